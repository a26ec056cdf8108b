import { createHash, createHmac } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { LAYOUTS, PCSCF, World } from '../../simulator/world.js';

const CALL_ID = 'from-the-first-release';
const counted = (text) => `${text.length}:${text}`;

/** As release 262935f signed it. `beyond` is the user and host of the next Route entry. */
function token(role, payload, phone, beyond?) {
  const key = createHmac('sha256', 'the secret of these tests').update(`${role} record-route`).digest('hex');
  const route = beyond ? `${counted(beyond[0])}${counted(beyond[1])}5060/${counted('')}` : '';
  const text = `${key}${payload}\n${counted(CALL_ID)}${counted(phone)}${route}`;
  return `${payload}~${createHash('sha256').update(text).digest('base64url').slice(0, 16)}`;
}

describe.each(LAYOUTS)('a token of the first release, %s', (layout) => {
  async function start() {
    const world = await World.start({ failover: { probeIntervalMs: 0 } }, { layout });
    const second = token('ecscf', 'core~~udp5060-5060-10.0.1.1~', '');
    const first = token('pcscf', 'sos~f~udp5060-5060-10.0.0.2~', world.phone.address, [second, '10.0.0.2']);
    const Route = [`<sip:${first}@10.0.0.1:5060;lr>`, `<sip:${second}@10.0.0.2:5060;lr>`];
    const send = (method, { uri = world.north.uri, tag = 'a', phone = world.phone } = {}) => {
      const headers = { Route, 'Call-ID': CALL_ID, From: `<tel:+1>;tag=${tag}`, To: '<tel:112>;tag=b' };
      return phone.request(method, uri, { to: PCSCF, headers });
    };
    return Object.assign(world, { send });
  }

  it('is honoured for a day after the start', async () => {
    const { send, clock, north, phone } = await start();
    north.always('INFO', 200);
    await clock.advance(24 * 3_600_000 - 60_000);
    await send('INFO');
    await clock.advance(60_000);
    await send('INFO', { tag: 'another' });
    expect([north.story, phone.story]).toEqual([['INFO'], [200, 481]]);
  });

  it('leads only to the PSAP, only from its own address, and not after the BYE', async () => {
    const world = await start();
    world.north.always('BYE', 200);
    const thief = await world.newPhone();
    await world.send('BYE', { phone: thief });
    for (let times = 0; times < 2; times++) await world.send('BYE', { uri: 'tel:+19005550199' });
    expect([thief.story, world.phone.story, world.north.take('BYE').uri]).toEqual([[403], [200, 481], world.north.uri]);
  });
});
