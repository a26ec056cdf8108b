import { describe, expect, it } from 'vitest';
import { ALICE, startWithCore } from '../../simulator/core.js';
import { SDP } from '../../simulator/sip-text.js';
import { lteCell, World } from '../../simulator/world.js';

describe('filler on a connection', () => {
  it.each(['\0', '\0\0\0\0', ' \t\r\n\0'])(
    "%j after a PSAP's 180 costs neither the 200 nor the connection",
    async (filler) => {
      const world = await World.start({ ecscf: { defaultPsap: ['sip:psap@10.0.1.20;transport=tcp'] } });
      const psap = await world.peer({ address: '10.0.1.20', port: 5060, transport: 'tcp' });
      await world.phone.invite('urn:service:sos');
      const invite = psap.take('INVITE');
      psap.respond(invite, 180);
      invite.sendBack(Buffer.from(filler));
      // Longer than a half-sent message may take.
      await world.clock.advance(4500);
      invite.sendBack(Buffer.from(filler));
      await psap.reply(invite, 200, {}, SDP);
      expect(world.phone.story).toEqual([100, 180, 200]);
      expect([world.network.connects.length, world.eventsOf('message-dropped')]).toEqual([1, []]);
    },
  );
});

describe('a placeholder for a cell', () => {
  const ZEROS = '0000000000000000';

  it.each([
    lteCell(ZEROS),
    lteCell('9999999999999999'),
    { 'P-Access-Network-Info': 'IEEE-802.11', 'Cellular-Network-Info': `3GPP-E-UTRAN;utran-cell-id-3gpp=${ZEROS}` },
  ])('does not make a home subscriber a roamer: %j', async (headers) => {
    const world = await startWithCore();
    await world.register();
    await world.phone.invite('tel:112', headers);
    expect(world.fallback.take('INVITE').header('P-Asserted-Identity')).toContain(ALICE.associated[0]);
  });
});
