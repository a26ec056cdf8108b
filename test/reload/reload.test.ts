import { describe, expect, it } from 'vitest';
import { allKeys } from '../../src/config/reference/keys.js';
import { needsRestart, RELOADABLE } from '../../src/config/reloadable.js';
import { startWithCore } from '../simulator/core.js';
import { SDP } from '../simulator/sip-text.js';
import { ECSCF, IN_NORTH, PSAPS, World } from '../simulator/world.js';

const TO_SOUTH = { lrf: { rules: [{ psap: 'south', cells: ['001-01-0001'] }] } };

describe('a new configuration', () => {
  it('routes the next call, while one that is ringing and one that is up go on as they began', async () => {
    const world = await World.start();
    const up = await world.call();
    const second = await world.newPhone();
    await second.invite('tel:112', IN_NORTH);
    const ringing = world.north.take('INVITE');
    await world.north.reply(ringing, 180);

    world.reconfigure({ lrf: { ...TO_SOUTH.lrf, psaps: { north: undefined } } });
    await world.call({ phone: await world.newPhone(), psap: world.south });

    await world.north.reply(ringing, 200, {}, SDP);
    expect(second.take(200, 'INVITE').body).toBe(SDP);
    await up.caller.send('BYE');
    expect(world.north.take('BYE').callId).toBe(up.invite.callId);
  });

  it('gives every role the new numbers at once', async () => {
    const world = await World.start();
    await world.phone.invite('tel:000', IN_NORTH);
    expect(world.phone.story.at(-1)).toBe(403);
    world.reconfigure({ identifiers: { local: [{ numbers: ['000'] }] } });
    expect((await world.call({ uri: 'tel:000' })).invite.uri).toBe('urn:service:sos');
    const peer = await world.peer({ address: '10.0.5.5', port: 5060, outbound: ECSCF });
    await world.call({ phone: peer, uri: 'tel:000' });
  });

  it('changes the policy and the text of the 380', async () => {
    const world = await World.start();
    world.reconfigure({ pcscf: { unregistered: 'redirect', reason: 'Use the other network' } });
    await world.phone.invite('tel:112', IN_NORTH);
    expect(world.phone.take(380).body).toContain('Use the other network');
  });

  it('keeps registrations', async () => {
    const world = await startWithCore();
    await world.register();
    world.reconfigure(TO_SOUTH);
    const { invite } = await world.call({ psap: world.south });
    expect(invite.header('P-Asserted-Identity')).toBeDefined();
  });

  it('stops trusting an address that was taken off the list', async () => {
    const world = await World.start();
    const peer = await world.peer({ address: '10.0.5.5', port: 5060, outbound: ECSCF });
    await world.call({ phone: peer });
    world.reconfigure({ network: { trusted: ['10.0.0.0/23'] } });
    await peer.invite('urn:service:sos', IN_NORTH);
    expect(peer.story.at(-1)).toBe(403);
  });

  it('probes new targets, forgets old ones, and remembers that one which stays is down', async () => {
    const world = await World.start();
    const targets = () => world.processes[0].status().find(({ role }) => role === 'ecscf').targets;
    delete world.north.handlers.OPTIONS;
    await world.clock.advance(13_000);
    const other = 'sip:other@10.0.1.20:5060';
    world.reconfigure({ ecscf: { defaultPsap: [other] } });
    expect(targets().map(({ target }) => target)).toContain(other);
    expect(targets().map(({ target }) => target)).not.toContain(PSAPS.fallback);
    expect(targets().find(({ target }) => target === PSAPS.north)).toMatchObject({ up: false });
  });
});

describe('what needs a restart', () => {
  async function refused(changes) {
    const world = await World.start();
    const [data] = world.configurations;
    const wanted = Object.fromEntries(
      Object.entries(changes).map(([name, keys]) => [name, keys && { ...data[name], ...keys }]),
    );
    return needsRestart(world.parse(data), world.parse({ ...data, ...wanted })).map(({ path }) => path.join('.'));
  }

  it.each([
    [{}, []],
    [TO_SOUTH, []],
    [{ ...TO_SOUTH, pcscf: { listen: ['udp:10.0.0.1:5070'] } }, ['pcscf.listen']],
    [{ lrf: undefined }, ['lrf']],
    [{ http: {} }, ['http']],
    [
      { limits: { transactions: 5000 }, log: { level: 'debug', format: 'pretty' } },
      ['limits.transactions', 'log.format'],
    ],
  ])('%j: %j', async (changes, keys) => {
    expect(await refused(changes)).toEqual(keys);
  });

  it('lists only keys that exist, and what is loaded from their files', () => {
    const known = allKeys().map(({ path }) => path);
    const listed = Object.entries(RELOADABLE).flatMap(([name, keys]) => keys.map((key) => `${name}.${key}`));
    expect(listed.filter((key) => !known.includes(key))).toEqual(['lrf.files', 'webhook.secret']);
  });
});
