import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../../src/config/load.js';
import { Pcrf } from '../../../src/lab/policy/pcrf.js';
import {
  AA,
  AS,
  avp,
  DP,
  E,
  experimental,
  features,
  hex,
  message,
  P,
  RA,
  result,
  ST,
  tgpp,
} from '../../simulator/diameter.js';
import { AUDIO, CALL } from '../../simulator/media-components.js';
import { IDENTITY, peerAt, simRx } from '../../simulator/rx.js';

const CELL = { plmn: '001-01', area: 0x1234, id: 0xabcdef1, radio: 'LTE' };
const LOCATION = tgpp(22, hex('82 00f110 1234 00f110 0abcdef1'));
const ASKING = { ...CALL, wantsLocation: true, wantsIdentities: true };

/** What the client makes of a successful AAA with these AVPs. */
async function granted(...avps) {
  const { peers, after, authorize } = await simRx();
  peers[0].script = () => peers[0].success(...avps);
  return after(0, authorize(ASKING));
}

describe('an AAR', () => {
  test('subscribes and offers features only at first, but names the phone and the service each time', async () => {
    const { peers, after, authorize } = await simRx();
    const { session } = await after(0, authorize(ASKING));
    await after(0, authorize({ ...CALL, forking: true }, session));
    await after(0, authorize({ ...CALL, wantsLocation: true }, session));
    const each = (read) => peers[0].requests(AA).map(read);
    expect(each((one) => one.numbers(513))).toEqual([[12, 2, 3, 4, 8, 9], [], [12]]);
    expect(each((one) => one.groups(628).map((list) => list.numbers(630)))).toEqual([[[0x33]], [], []]);
    expect(each((one) => [533, 536, 551, 523].map((code) => one.numbers(code)[0]))).toEqual([
      [0, 0, 1, undefined],
      [1, undefined, undefined, 1],
      [1, 0, undefined, undefined],
    ]);
    expect(each((one) => `${one.all(8)[0].join('.')} ${one.text(525)} ${one.text(293)}`)).toEqual([
      '10.45.0.2 sos undefined',
      '10.45.0.2 sos a.epc.test',
      '10.45.0.2 sos a.epc.test',
    ]);
  });

  test('goes to the configured host', async () => {
    const site = await simRx({ hosts: ['a.epc.test', 'b.epc.test'], settings: { destinationHost: 'b.epc.test' } });
    await site.after(0, site.authorize());
    expect(site.peers.map((peer) => peer.requests(AA).map((one) => one.text(293)))).toEqual([[], ['b.epc.test']]);
  });

  test('is sent whatever rates and lengths the SDP had', async () => {
    const { peers, after, authorize } = await simRx();
    const media = { ...AUDIO, maxUplink: 1e30, maxDownlink: NaN, rr: -1, rs: 0.5, codecData: ['x'.repeat(70_000)] };
    expect(await after(0, authorize({ ...CALL, components: [media] }))).toMatchObject({ outcome: 'granted' });
    const [sent] = peers[0].requests(AA)[0].groups(517);
    expect([516, 515, 521, 522, 524].map((code) => sent.numbers(code))).toEqual([[0xffffffff], [], [], [1], []]);
  });

  test('that cannot be made or is too long is not sent', async () => {
    const { peers, authorize } = await simRx();
    expect(await authorize({ ...CALL, ueAddress: 'phone.test' })).toMatchObject({ outcome: 'refused' });
    expect((await authorize({ ...CALL, components: Array(300).fill(AUDIO) })).detail).toMatch(/longer than 65535/);
    expect(peers[0].requests(AA)).toEqual([]);
  });

  test('has a Session-Id that cannot be guessed', async () => {
    const { client } = await simRx();
    expect(client.newSession()).toEqual({ id: expect.stringMatching(/^pcscf\.ims\.test;\d+;\d+;[\da-f]{20}$/) });
  });
});

describe('an AAA', () => {
  test.each([
    ['00 62f210 1234 5678', { plmn: '262-01', area: 0x1234, id: 0x5678, radio: 'GSM' }],
    ['81 130014 fabcdef1', { plmn: '310-410', area: 0, id: 0xabcdef1, radio: 'LTE' }],
    ['82 00f110 1234 00f110 0abcdef1', CELL],
    ['82 62f220 1234 001100 0abcdef1', { ...CELL, plmn: '001-001' }],
    ['87 00f110 0123456789', { plmn: '001-01', area: 0, id: 0x123456789, radio: 'NR' }],
    ['89 130062 abcdef 130062 0123456789', { plmn: '310-260', area: 0xabcdef, id: 0x123456789, radio: 'NR' }],
    ['89 130062 abcdef 130062 1234567890', { plmn: '310-260', area: 0xabcdef, id: 0x123456789, radio: 'NR' }],
    ...['', '80 00f110 1234', '01 00f110 1234 5678', '82 00f110 1234 00f110 0abcde', '81 0af110 00000001'].map(
      (none) => [none, undefined],
    ),
    ['82 00f110 0000 00f110 00000000', undefined],
  ])('with the location %s', async (bytes, cell) => {
    const answer = await granted(tgpp(22, hex(bytes)));
    expect([answer.outcome, answer.cell]).toEqual(['granted', cell]);
  });

  const subscription = (type, data) => avp(443, [avp(450, type), avp(444, data)]);
  const equipment = (type, value) => avp(458, [avp(459, type), avp(460, value)]);

  test.each([
    [[subscription(2, 'sip:a@b'), subscription(0, '+12025550123')], { msisdn: '12025550123' }],
    [[subscription(1, '001010000000001')], { imsi: '001010000000001' }],
    [[equipment(0, hex('5302099178564321'))], { imei: '3520901987653412' }],
    [[equipment(0, hex('53020991785643f0'))], { imei: '352090198765340' }],
    [[equipment(0, '3520901987653412')], { imei: '3520901987653412' }],
    [[avp(653, [avp(658, '352090198765340')])], { imei: '352090198765340' }],
    [[equipment(1, hex('5302099178564321')), subscription(0, '1202555\r\nVia: x')], undefined],
    [[equipment(0, Buffer.alloc(8)), subscription(0, '000000000000000'), subscription(1, '1'.repeat(16))], undefined],
  ])('with identities, case %#', async (avps, identities) => {
    const answer = await granted(...avps);
    expect([answer.outcome, answer.identities]).toEqual(['granted', identities]);
  });

  test('says whether a location may follow, for updates too', async () => {
    const cases = [[], [features(0x13)], [features(0x33)], [features(0x33), tgpp(2824, 0)]];
    const answers = await Promise.all(cases.map((avps) => granted(...avps)));
    expect(answers.map(({ reportsLocation }) => reportsLocation)).toEqual([false, false, true, false]);

    const { peers, after, authorize } = await simRx();
    peers[0].script = (request) => peers[0].success(...request.all(628).map(() => features(0x33)));
    const { session } = await after(0, authorize());
    expect(await after(0, authorize(ASKING, session))).toMatchObject({ reportsLocation: true });
  });

  test.each([
    [experimental(5063), '5063 REQUESTED_SERVICE_NOT_AUTHORIZED'],
    [experimental(5005), '5005 MISSING_AVP'],
    [result(5012), '5012 UNABLE_TO_COMPLY'],
    [result(77), 'result 77'],
  ])('that refuses gives the code and none of its text, case %#', async (refusal, detail) => {
    const { peers, after, authorize } = await simRx();
    peers[0].script = () => [refusal, ...peers[0].origin(), avp(281, 'IMSI 001010000000001')];
    expect(await after(0, authorize())).toEqual({ outcome: 'refused', detail });
  });

  const sound = (request) => [avp(263, request.text(263)), result(2001), avp(264, 'a.epc.test')];
  const answer = (request, avps, header = {}) => message({ ...request, flags: P, ...header }, avps);

  test.each([
    ['no result', (request) => answer(request, sound(request).toSpliced(1, 1))],
    ['no Origin-Host', (request) => answer(request, sound(request).slice(0, 2))],
    ['no Session-Id', (request) => answer(request, sound(request).slice(1))],
    ["another caller's session", (request) => answer(request, [...sound(request).with(0, avp(263, 'x')), LOCATION])],
    ['another command', (request) => answer(request, sound(request), { command: ST })],
    ['the E bit on success', (request) => answer(request, sound(request), { flags: P | E })],
    ['a broken group', (request) => answer(request, [...sound(request), avp(443, 'abc')])],
    ['a length of 16 MB', () => hex('01ffffff')],
    ['a length of 0', () => hex('01000000')],
    ['HTTP', () => Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n')],
  ])('with %s is invalid', async (_, nonsense) => {
    const { peers, after, authorize } = await simRx();
    peers[0].script = (request) => void peers[0].write(nonsense(request));
    expect(await after(0, authorize())).toMatchObject({ outcome: 'invalid' });
  });

  test('is seen before a RAR that came in the same segment', async () => {
    const { peers, after, authorize, events } = await simRx();
    peers[0].script = (request) => {
      const report = message({ flags: 0xc0, command: RA }, [avp(263, request.text(263)), LOCATION]);
      peers[0].write(Buffer.concat([answer(request, sound(request)), report]));
    };
    const eventsAtAnswer = authorize().then(() => events.length);
    expect([await after(0, eventsAtAnswer), events.length]).toEqual([0, 1]);
  });
});

describe('a notification', () => {
  const action = (value) => tgpp(513, value);
  const flows = (number) => tgpp(510, [tgpp(518, number), tgpp(509, 1)]);
  const none = { type: 'location', cell: undefined };

  test.each([
    [RA, [action(12), LOCATION], [{ type: 'location', cell: CELL }]],
    [RA, [action(12), tgpp(2824, 0)], [none]],
    [RA, [action(14)], [none]],
    [RA, [action(2), flows(1), flows(2), flows(1)], [{ type: 'lost', components: [1, 2] }]],
    [RA, [action(3)], [{ type: 'recovered', components: [] }]],
    [RA, [action(8), action(8)], [{ type: 'established', components: [] }]],
    [RA, [action(9), flows(2)], [{ type: 'failed', components: [2] }]],
    [RA, [action(4), LOCATION], [{ cell: CELL }, { type: 'released' }]],
    [RA, [action(6), avp(99_999, 'unknown and mandatory')], []],
    [AS, [], [{ type: 'aborted', cause: 'bearer-released' }]],
    [AS, [tgpp(500, 1)], [{ cause: 'server-overloaded' }]],
    [AS, [tgpp(500, 2)], [{ cause: 'no-bearer-resources' }]],
    [AS, [tgpp(500, 3)], [{ cause: 'ps-to-cs-handover' }]],
    [AS, [tgpp(500, 77)], [{ cause: 'bearer-released' }]],
  ])('of command %i is passed on and answered, case %#', async (command, avps, expected) => {
    const { peers, clock, events } = await simRx();
    peers[0].notify(command, 'known', avps);
    await clock.advance();
    expect(events).toMatchObject(expected.map((event) => ({ id: 'known', ...event })));
    expect(peers[0].answers(command).map((one) => one.numbers(268))).toEqual([[2001]]);
  });

  test.each([RA, AS])('of command %i for an unknown session gets 5002', async (command) => {
    const { peers, clock } = await simRx();
    peers[0].notify(command, 'unknown', [action(4)]);
    await clock.advance();
    expect(peers[0].answers(command)[0].numbers(268)).toEqual([5002]);
  });
});

describe('an STR', () => {
  test('is answered after the DPR of a peer that is going away', async () => {
    const { peers, client, after } = await simRx();
    peers[0].script = () => (peers[0].ask(DP, [...peers[0].origin(), avp(273, 0)]), peers[0].success());
    expect(await after(0, client.end({ id: 'id', remote: 'a.epc.test' }))).toMatchObject({ outcome: 'granted' });
  });

  test.each([
    [[result(2001), LOCATION], { outcome: 'granted', cell: CELL }],
    [[result(5002)], { outcome: 'granted' }],
    [[result(5012)], { outcome: 'refused' }],
  ])('is answered, case %#', async (avps, expected) => {
    const { peers, client, after } = await simRx();
    peers[0].script = () => [...avps, ...peers[0].origin()];
    expect(await after(0, client.end({ id: 'id', remote: 'a.epc.test' }))).toMatchObject(expected);
  });

  test('goes to every peer when no PCRF has been heard to hold the session', async () => {
    const { peers, client, after } = await simRx({ hosts: ['a.epc.test', 'b.epc.test'] });
    peers[0].script = () => [result(5012), ...peers[0].origin()];
    expect(await after(0, client.end({ id: 'id' }))).toMatchObject({ session: { remote: 'b.epc.test' } });
    expect(peers.map((peer) => peer.requests(ST).length)).toEqual([1, 1]);
  });
});

describe("the lab's PCRF", () => {
  const identities = { msisdn: '12025550123', imsi: '001010000000001', imei: '352090198765340' };
  const NR_CELL = { plmn: '310-260', area: 0xabcdef, id: 0x123456789, radio: 'NR' };
  const PHONES = { '10.45.0.2': { cell: CELL, ...identities }, '2001:db8::2': { cell: NR_CELL }, '10.45.0.3': {} };
  const WITH_TEXT = { ...CALL, components: [AUDIO, { ...AUDIO, number: 2, type: 'text' }] };

  async function lab(options = {}) {
    let pcrf;
    const before = ({ clock, network }) => {
      pcrf = new Pcrf({ clock, network, phoneAt: (address) => PHONES[address], ...options });
      return pcrf.start(peerAt(0));
    };
    return { ...(await simRx({ hosts: [], settings: { peers: '10.0.0.1' }, before })), pcrf };
  }

  test('keeps the rules of a session, and tells what the network knows', async () => {
    const { pcrf, client, after, authorize, events } = await lab();
    const answer = await after(0, authorize(ASKING));
    const { id } = answer.session;
    expect(answer).toMatchObject({ identities, reportsLocation: true });
    expect(events).toEqual([
      { id, type: 'location', cell: CELL },
      { id, type: 'established', components: [1] },
    ]);
    expect([pcrf.sessionsOf('10.45.0.2')[0].service, pcrf.rules.get(id)]).toEqual(['sos', [AUDIO]]);
    await after(0, authorize({ ...CALL, components: [{ ...AUDIO, status: 'removed' }] }, answer.session));
    expect([pcrf.sessions.size, pcrf.rules.size]).toEqual([1, 0]);
    await after(0, client.end(answer.session));
    expect(pcrf.sessions.size).toBe(0);
  });

  test('finds an IPv6 phone, says when it has no cell, and refuses an unknown phone', async () => {
    const { after, authorize, events } = await lab();
    const ask = (ueAddress) => after(0, authorize({ ueAddress, components: [], wantsLocation: true }));
    await ask('2001:db8::2');
    await ask('10.45.0.3');
    expect(events.map(({ cell }) => cell)).toEqual([NR_CELL, undefined]);
    expect((await ask('10.45.0.4')).detail).toMatch(/^5065/);
  });

  test('reports events and aborts', async () => {
    const { pcrf, after, authorize, events } = await lab();
    const { id } = (await after(0, authorize())).session;
    for (const event of ['lost', 'recovered', 'released']) expect(await after(0, pcrf.report(id, event))).toBe(2001);
    expect([pcrf.rules.size, await after(0, pcrf.abort(id, 'ps-to-cs-handover'))]).toEqual([0, 2001]);
    expect(events.map(({ type }) => type)).toEqual(['established', 'lost', 'recovered', 'released', 'aborted']);
  });

  test('as Open5GS tells nothing, and loses the filters after a refused first request', async () => {
    const { pcrf, client, after, authorize, events } = await lab({ likeOpen5gs: true });
    const session = client.newSession();
    expect((await after(0, authorize(WITH_TEXT, session))).detail).toMatch(/^5005/);
    const { reportsLocation, identities: told } = await after(0, authorize(ASKING, session));
    await after(0, pcrf.report(session.id, 'lost'));
    expect([reportsLocation, told, events]).toEqual([false, undefined, []]);
    expect(pcrf.rules.get(session.id)[0].subComponents).toEqual([]);
  });

  test('as Open5GS keeps the rule after a refused update, until the session is revived and ended', async () => {
    const { pcrf, client, after, authorize } = await lab({ likeOpen5gs: true });
    const { session } = await after(0, authorize());
    await after(0, authorize(WITH_TEXT, session));
    expect((await after(0, client.end(session))).detail).toMatch(/^5012/);
    await after(0, authorize(CALL, session));
    expect(pcrf.rules.get(session.id)).toEqual([AUDIO]);
    expect([(await after(0, client.end(session))).outcome, pcrf.rules.size]).toEqual(['granted', 0]);
  });
});

describe('pcscf.rx', () => {
  const load = (rx) => parseConfig(JSON.stringify({ pcscf: { rx: { ...IDENTITY, ...rx } } }), '.');

  test.each([
    [{ peers: ['127.0.0.1:23868', '::1', 'pcrf.test'] }, ['127.0.0.1 23868', '::1 3868', 'pcrf.test 3868']],
    [{ peers: 'pcrf.test', tls: true }, ['pcrf.test 5868']],
  ])('takes %j', (rx, peers) => {
    expect(load(rx).config.pcscf.rx.peers.map(({ host, port }) => `${host} ${port}`)).toEqual(peers);
  });

  test.each([
    [{ peers: 'aaa://pcrf.test' }, /is not a host name or an IP address/],
    [{ peers: ['pcrf.test', 'PCRF.test:3868'] }, /listed twice/],
    [{ peers: { address: '10.0.0.1', serverName: 'a.test' } }, /set tls/],
    [{ peers: '10.0.0.1', localAddress: '::1' }, /which is IPv6/],
    [{ peers: '10.0.0.1', originHost: 'a;b' }, /is not a host name/],
    [{}, /missing/],
  ])('refuses %j', (rx, cause) => {
    const faults = load(rx).findings.filter(({ severity }) => severity === 'fault');
    expect(faults.map(({ cause }) => cause)).toEqual([expect.stringMatching(cause)]);
  });
});
