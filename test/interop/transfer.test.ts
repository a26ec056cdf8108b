import { describe, expect, test } from 'vitest';
import { needs } from '../support/needs.js';
import { freePort } from '../support/ports.js';
import { until } from '../support/process.js';
import { APART, ONE_PROCESS, startCore } from '../support/program.js';
import { sippCommand, startSipp } from '../support/third-party/sipp.js';
import { tsharkCommand, verdictOn, wiretap } from '../support/third-party/tshark.js';
import { configFor, PHONE_KEYS } from './calls.js';

const TEXT = 'm=text 5248 RTP/AVP 112\r\na=rtpmap:112 t140/1000';
const NO_TEXT = 'm=text 0 RTP/AVP 112';
const FIRST_VERSION = 2987933615;

const ANSWERED = {
  attributes: TEXT,
  phone: ['transfer/dial', 'phone/ringing', 'phone/answered', 'dialog/take-bye'],
  psap: ['psap/invited', 'psap/ring', 'transfer/answer', 'transfer/moved', 'transfer/hold'],
  msc: ['msc/invite', 'msc/answered', 'dialog/update', 'dialog/take-reinvite'],
  isReady: ({ psap }) => psap.received('ACK'),
};

/** The MSC's digit is the PSAP's cue to pick up. */
const RINGING = {
  attributes: 'a=sendrecv',
  phone: ['transfer/dial', 'phone/prack', 'phone/ringing', 'transfer/let-go', 'phone/ack-failure'],
  psap: ['psap/invited', 'psap/progress', 'psap/ring', 'dialog/take-update', 'dialog/take-info', 'psap/answer'],
  msc: ['msc/invite', 'msc/early', 'dialog/info', 'msc/answered'],
  isReady: ({ phone }) => phone.received('SIP/2.0 180'),
};

async function startNet(layout, transport, env?) {
  const psapPort = await freePort();
  const config = { ...configFor(psapPort, transport), eatf: { eStnSr: '+12375553333' } };
  return { transport, psapPort, core: await startCore(config, { layout, transport, env }) };
}

/** Rejects unless all three complete. `leaving` hangs up at the end. */
async function play({ core, transport, psapPort }, flow, leaving) {
  const parts = (who) => [...flow[who], who === leaving ? 'dialog/bye' : 'dialog/take-bye'];
  const keys = { ...PHONE_KEYS, attributes: flow.attributes, imei: '00101000-000051-0' };
  const psap = await startSipp(parts('psap'), { transport, port: psapPort, keys: { user: 'north' } });
  const phone = await startSipp(flow.phone, { transport, to: core.ports.pcscf, keys });
  const ready = until('the call to transfer', () => flow.isReady({ phone, psap }));
  await Promise.race([ready, phone.completed(), psap.completed()]);
  // An MSC has the IMEI with its check digit.
  const mscKeys = { user: 'msc', imei: '00101000-000051-7' };
  const msc = await startSipp(parts('msc'), { transport, to: core.ports.eatf, keys: mscKeys });
  await Promise.all([phone, psap, msc].map((end) => end.completed()));
  return { phone, psap, msc };
}

/** The o= and m= lines of each description that an end has received. */
const sessionAt = (end) =>
  end
    .allReceived()
    .map((text) => text.match(/^[om]=.*/gm))
    .filter(Boolean);

const ofPhone = (raise) => `o=phone ${FIRST_VERSION} ${FIRST_VERSION + raise} IN IP4 127.0.0.1`;
const audioOf = ({ mediaPort }) => `m=audio ${mediaPort} RTP/AVP 8`;

describe.each([
  ['udp', APART, 'msc'],
  ['udp', APART, 'psap'],
  ['tcp', APART, 'psap'],
  ['udp', ONE_PROCESS, 'msc'],
])('SIPp as phone, MSC and PSAP over %s, %s, until the %s hangs up:', (transport, layout, leaving) => {
  needs(sippCommand());

  test('an answered call is transferred, and each end sees one session (TS 24.237 A.17.3)', async () => {
    const { phone, psap, msc } = await play(await startNet(layout, transport), ANSWERED, leaving);
    expect(sessionAt(psap)).toEqual([
      [ofPhone(0), audioOf(phone), 'm=text 5248 RTP/AVP 112'],
      ...[1, 2, 3].map((raise) => [ofPhone(raise), audioOf(msc), NO_TEXT]),
    ]);
    expect(sessionAt(msc)).toEqual([2, 3, 4].map((version) => [`o=psap 1 ${version} IN IP4 127.0.0.1`, audioOf(psap)]));
    const [, reinvite] = psap.allReceived().filter((text) => text.startsWith('INVITE'));
    expect(reinvite).toContain('\r\nP-Asserted-Identity: <tel:+1-237-555-1111>\r\n');
    expect(reinvite).toContain(/^From: .*/m.exec(psap.received('INVITE').text)[0]);
  });

  test('a ringing call is transferred, and then answered', async () => {
    const { phone, psap, msc } = await play(await startNet(layout, transport), RINGING, leaving);
    expect(sessionAt(psap)).toEqual([
      [ofPhone(0), audioOf(phone)],
      [ofPhone(1), audioOf(msc)],
    ]);
    expect(sessionAt(msc)).toEqual(Array(2).fill(['o=- 1 2 IN IP4 127.0.0.1', audioOf(psap)]));
    expect(msc.received('INFO').text).toContain('<state-info>early</state-info>');
  });
});

describe('tshark', () => {
  needs(tsharkCommand(), sippCommand());

  test('finds nothing malformed in what is sent for a transfer', async () => {
    const tap = wiretap();
    const net = await startNet(APART, 'udp', tap.env);
    await play(net, ANSWERED, 'msc');
    await play(net, RINGING, 'psap');
    expect(await verdictOn('udp', tap.sent('udp'))).toEqual({
      kinds: expect.arrayContaining(['INVITE', 'ACK', 'PRACK', 'UPDATE', 'INFO', 'BYE', '183', '200', '404']),
      complaints: [],
    });
  });
});
