import { describe, expect, it } from 'vitest';
import { SDP } from '../../simulator/sip-text.js';
import { phoneSdp, psapSdp, startWithEatf } from '../../simulator/transfer.js';
import { LAYOUTS, World } from '../../simulator/world.js';

const QUIET = { failover: { probeIntervalMs: 0 } };

describe.each(LAYOUTS)('the 200 to a re-INVITE that passed before a restart, %s', (layout) => {
  describe.each(['caller', 'callee'])('from the %s', (sender) => {
    const endsOf = ({ phone, north }) => (sender === 'caller' ? [phone, north] : [north, phone]);

    it.each([false, true])('is screened and passed on, with a store: %s', async (shared) => {
      const world = await World.start(QUIET, { layout, shared });
      const [asker, asked] = endsOf(world);
      const leg = (await world.call())[sender];
      const sent = await leg.send('INVITE', { body: SDP });
      await world.restart();
      await asked.reply(asked.take('INVITE'), 200, { 'P-Charging-Vector': 'icid-value=1' }, SDP);
      const ok = asker.take(200, 'INVITE');
      await leg.send('ACK');
      expect([ok.list('Via'), ok.header('P-Charging-Vector')]).toEqual([sent.list('Via'), undefined]);
      expect(asked.received.at(-1).header('CSeq')).toBe(`${sent.cseq} ACK`);
    });

    it('is acknowledged in an anchored call', async () => {
      const world = await startWithEatf({}, { layout, shared: true });
      const [, asked] = endsOf(world);
      const sdps = sender === 'caller' ? [phoneSdp(2), psapSdp(2)] : [psapSdp(2), phoneSdp(2)];
      await (await world.connect())[sender].send('INVITE', { body: sdps[0] });
      const reinvite = asked.take('INVITE');
      await world.restart();
      await asked.reply(reinvite, 200, {}, sdps[1]);
      expect(asked.received.at(-1).header('CSeq')).toBe(`${reinvite.cseq} ACK`);
    });
  });
});
