import { describe, expect, it } from 'vitest';
import { callRecord } from '../../../src/ops/calls/record-schema.js';
import { MAX_SHED_PER_TICK } from '../../../src/ops/calls/tracker.js';
import { logEvents } from '../../../src/ops/log.js';
import { circle, MIXED, multipart, pidfPart } from '../../location/samples.js';
import { ALICE, startWithCore } from '../../simulator/core.js';
import { memoryLog, startRecorded } from '../../simulator/recording.js';
import { INSTANCE, psapSdp, startWithEatf } from '../../simulator/transfer.js';
import { EATF, ECSCF, IN_NORTH, LAYOUTS, PSAPS } from '../../simulator/world.js';

const QUIET = { failover: { probeIntervalMs: 0 } };
const tried = ({ targets }) =>
  targets.map(({ kind, outcome, cause }) => [kind, outcome, cause].filter(Boolean).join(' '));

describe('the record of an attempt', () => {
  it('says who called from where, each target tried, the timings and the end', async () => {
    const world = await startRecorded(QUIET, { start: startWithCore });
    await world.register();
    const headers = { ...IN_NORTH, ...MIXED, Contact: `<${world.phone.uri}>;${INSTANCE}`, Geolocation: '<cid:a@b>' };
    const sent = await world.phone.invite(
      'tel:112',
      headers,
      multipart('b', pidfPart(circle('48.2 16.37', 50), '<a@b>')),
    );
    await world.clock.advance(1500);
    const invite = world.backup.take('INVITE');
    await world.backup.reply(invite, 180);
    await world.clock.advance(2000);
    const callee = world.backup.asCallee(invite, await world.backup.reply(invite, 200));
    await world.phone.asCaller(sent, world.phone.take(200, 'INVITE')).send('ACK');
    await world.clock.advance(60_000);
    world.phone.always('BYE', 200);
    await callee.send('BYE');

    const records = await world.node.records();
    expect(records).toMatchObject([
      {
        version: 1,
        role: 'pcscf',
        time: '2030-01-01T00:00:00.000Z',
        callId: sent.header('Call-ID'),
        dialled: 'tel:112',
        service: 'urn:service:sos',
        caller: { asserted: [ALICE.sip, ALICE.tel], instance: 'urn:gsma:imei:00101000-000051-0' },
        location: {
          access: [{ source: 'cell', id: '001-01-0001-0000001' }],
          positions: [{ latitude: 48.2, longitude: 16.37, uncertaintyM: 50 }],
        },
        decision: { outcome: 'route', reason: 'ordinary-registration' },
        routing: { psap: 'north', reason: 'cell', rule: 0 },
        targets: [
          { kind: 'ecscf', outcome: 'answered' },
          { kind: 'lrf', outcome: 'answered' },
          { target: PSAPS.north, outcome: 'failed', cause: 'silence', atMs: 0, tookMs: 1500 },
          { target: PSAPS.backup, outcome: 'answered', atMs: 1500, tookMs: 2000 },
        ],
        result: 'answered',
        status: 200,
        psap: 'north',
        timings: { ringingMs: 1500, finalMs: 3500 },
        end: { atMs: 63_500, cause: 'psap-hung-up' },
      },
    ]);
    expect(callRecord.parse(records[0])).toEqual(records[0]);
  });

  it('is written by each process for its own part, under the same Call-ID', async () => {
    const world = await startRecorded(QUIET, { layout: LAYOUTS[1] });
    const { caller, sent } = await world.call();
    world.north.always('BYE', 200);
    await caller.send('BYE');
    const common = { callId: sent.header('Call-ID'), location: { access: [{ id: '001-01-0001-0000001' }] } };
    const over = { ...common, result: 'answered', end: { cause: 'caller-hung-up' } };
    const { pcscf, ecscf, lrf } = world.nodes;
    expect(await pcscf.records()).toMatchObject([{ ...over, role: 'pcscf', targets: [{ kind: 'ecscf' }] }]);
    expect(await ecscf.records()).toMatchObject([
      { ...over, role: 'ecscf', psap: 'north', targets: [{ kind: 'lrf' }, { kind: 'psap' }] },
    ]);
    expect(await lrf.records()).toMatchObject([
      { ...common, result: 'looked-up', status: 300, routing: { psap: 'north' } },
    ]);
  });

  it.each(LAYOUTS)('follows a call through a transfer to its real end, %s', async (layout) => {
    const world = await startRecorded({}, { start: startWithEatf, layout });
    const node = world.nodes.eatf ?? world.node;
    await world.connect();
    const { circuit } = await world.transfer();
    world.phone.always('BYE', 200);
    await world.clock.advance(20_000);
    expect(world.phone.story).toContain('BYE');
    expect(await node.records()).toEqual([]);
    world.north.always('BYE', 200);
    await circuit.send('BYE');
    const records = await node.records();
    expect(records).toMatchObject([
      { anchored: true, transfers: [{ result: 'completed' }], end: { cause: 'caller-hung-up' } },
    ]);
    expect((await node.get(`calls/${records[0].id}`)).parties.map(({ name }) => name)).toContain('MSC');
  });

  it('follows the second INVITE when the first answer was lost with the EATF', async () => {
    const world = await startRecorded({ failover: {} }, { start: startWithEatf, layout: LAYOUTS[1] });
    await world.clock.advance(1000);
    const { sent, invite } = await world.dial();
    await world.north.reply(invite, 180);
    world.network.drops = ({ from, to }) => [from, to].some(({ address }) => address === EATF.address);
    await world.north.reply(invite, 200, {}, psapSdp());
    world.north.always('INVITE', 200).always('BYE', 200);
    await world.clock.advance(15_000);
    const caller = world.phone.asCaller(sent, world.phone.take(200));
    await caller.send('ACK');
    expect(await world.nodes.ecscf.records()).toEqual([]);
    await caller.send('BYE');
    expect(await world.nodes.ecscf.records()).toMatchObject([
      { result: 'answered', status: 200, psap: 'north', end: { cause: 'caller-hung-up' } },
    ]);
  });

  it('is written once for a 380, however often the INVITE is repeated, and not for other requests', async () => {
    const world = await startRecorded(QUIET);
    const sent = await world.phone.invite('tel:140', { 'P-Asserted-Identity': '<tel:+12025550199>' });
    await world.phone.sendRaw(sent.raw);
    await world.phone.invite('tel:+12025550123');
    expect(await world.node.records()).toMatchObject([
      {
        result: 'redirected',
        status: 380,
        decision: { reason: 'handling-redirect' },
        caller: { asserted: [] },
        targets: [],
      },
    ]);
  });

  it('names every target when none answers', async () => {
    const world = await startRecorded(QUIET);
    for (const psap of [world.north, world.backup, world.fallback]) psap.always('INVITE', 503);
    await world.phone.invite('tel:112', IN_NORTH);
    const [record] = await world.node.records();
    expect(record).toMatchObject({ result: 'failed', status: 380, end: { cause: 'not-connected' } });
    expect(tried(record)).toEqual(['ecscf failed 480', 'lrf answered', ...Array(3).fill('psap failed 503')]);
  });

  it('names the PSAP that was ringing when the caller gave up', async () => {
    const world = await startRecorded(QUIET);
    world.north.always('INVITE', 180);
    await world.phone.sameBranch('CANCEL', await world.phone.invite('tel:112', IN_NORTH));
    const [record] = await world.node.records();
    expect([record.result, tried(record).at(-1)]).toEqual(['cancelled', 'psap cancelled']);
  });

  it('is written for a request that is ignored, and for one from an untrusted peer', async () => {
    const world = await startRecorded({ ...QUIET, pcscf: { unregistered: 'ignore' } });
    await world.phone.invite('tel:112');
    await (await world.newPhone({ outbound: ECSCF })).invite('urn:service:sos');
    expect(await world.node.records()).toMatchObject([
      { result: 'ignored' },
      { role: 'ecscf', result: 'refused', status: 403, decision: { reason: 'untrusted' } },
    ]);
  });

  it('is written for a request that a limit refuses, but not for each of a flood', async () => {
    const world = await startRecorded({ ...QUIET, limits: { emergencyPerMinute: { flow: 1 } } });
    for (let count = 0; count < 50; count++) await world.phone.invite('tel:112');
    const records = await world.node.records();
    expect(records).toHaveLength(MAX_SHED_PER_TICK);
    expect(records[0]).toMatchObject({ result: 'shed', status: 380, decision: { reason: 'source-limit' } });
  });

  it('is not ended by a BYE that was refused', async () => {
    const world = await startRecorded(QUIET);
    const { ok } = await world.call();
    const headers = Object.fromEntries(['From', 'To', 'Call-ID'].map((name) => [name, ok.header(name)]));
    await (await world.newPhone()).request('BYE', PSAPS.north, { headers });
    expect(await world.node.records()).toEqual([]);
  });

  it('keeps apart two callers who chose the same Call-ID', async () => {
    const world = await startRecorded(QUIET);
    const first = await world.call({ headers: { ...IN_NORTH, 'Call-ID': 'same' } });
    await world.call({
      phone: await world.newPhone(),
      psap: world.police,
      uri: 'tel:110',
      headers: { 'Call-ID': 'same' },
    });
    world.north.always('BYE', 200);
    await first.caller.send('BYE');
    expect(await world.node.records()).toMatchObject([{ psap: 'north' }]);
    expect((await world.node.get('calls?state=live')).calls).toMatchObject([{ psap: 'police' }]);
  });

  it.each(LAYOUTS)('stays open when the PSAP refuses a BYE with 500, %s', async (layout) => {
    const world = await startRecorded(QUIET, { layout });
    const { caller, callee } = await world.call();
    await caller.send('BYE');
    await world.north.reply(world.north.take('BYE'), 500);
    const calling = [world.node, world.nodes.ecscf ?? world.node];
    for (const node of calling) expect(await node.records()).toEqual([]);
    world.phone.always('BYE', 200);
    await callee.send('BYE');
    for (const node of calling) expect(await node.records()).toMatchObject([{ end: { cause: 'psap-hung-up' } }]);
  });

  it('is written when an end no longer knows the dialog', async () => {
    const world = await startRecorded(QUIET);
    const { caller } = await world.call();
    await caller.send('UPDATE');
    await world.north.reply(world.north.take('UPDATE'), 481);
    expect(await world.node.records()).toMatchObject([{ result: 'answered', end: { cause: 'dialog-lost' } }]);
  });

  it('is written for a call whose ends have vanished, and for one that is up when the process stops', async () => {
    const world = await startRecorded(QUIET);
    await world.call();
    for (const end of [world.phone, world.north]) end.always('OPTIONS');
    await world.clock.advance(15 * 60_000);
    await world.call();
    await world.clock.advance(200);
    await world.node.recording.stop();
    expect((await world.node.records()).map(({ end }) => end.cause)).toEqual(['vanished', 'process-stopped']);
  });

  it.each([
    ['no EATF', undefined],
    ['an EATF', startWithEatf],
  ])('says that the call was released when the phone never acknowledges the answer, with %s', async (_, start) => {
    const world = await startRecorded(QUIET, { start });
    world.north.always('BYE', 200);
    world.phone.always('OPTIONS');
    await world.phone.invite('tel:112', { ...IN_NORTH, Contact: `<${world.phone.uri}>;${INSTANCE}` });
    await world.north.reply(world.north.take('INVITE'), 200, {}, psapSdp());
    await world.clock.advance(70_000);
    expect(await world.node.records()).toMatchObject([{ result: 'answered', end: { cause: 'released' } }]);
  });

  it.each([
    ['P-CSCF', {}, { role: 'pcscf', result: 'redirected', status: 380 }],
    ['E-CSCF', { outbound: ECSCF }, { role: 'ecscf', result: 'refused' }],
  ])('is written for an emergency INVITE with a To tag at the %s', async (_, options, expected) => {
    const world = await startRecorded(QUIET);
    const phone = await world.newPhone(options);
    await phone.invite('urn:service:sos', { ...IN_NORTH, To: '<urn:service:sos>;tag=stale' });
    expect(await world.node.records()).toMatchObject([
      { ...expected, caller: { asserted: [] }, location: { access: [{ id: '001-01-0001-0000001' }] } },
    ]);
  });

  it('is not opened by a re-INVITE, even to a Contact that is an emergency number', async () => {
    const world = await startRecorded(QUIET);
    const { caller } = await world.call({ answer: { Contact: '<sip:112@10.0.1.1:5060>' } });
    await caller.send('INVITE');
    await world.north.reply(world.north.take('INVITE'), 488);
    expect(await world.node.records()).toEqual([]);
    expect((await world.node.get('calls')).calls).toMatchObject([{ result: 'answered' }]);
  });

  it('does not repeat a cell that the phone passes off as network-provided', async () => {
    const world = await startRecorded(QUIET);
    const own = IN_NORTH['P-Access-Network-Info'];
    await world.phone.invite('tel:140', {
      'P-Access-Network-Info': [own, `${own.replace(/1$/, '2')};network-provided`],
    });
    const [{ location }] = await world.node.records();
    expect(location.access).toMatchObject([{ id: '001-01-0001-0000001', networkProvided: false }]);
  });

  it('stays one line whatever the caller writes', async () => {
    const world = await startRecorded(QUIET);
    await world.phone.invite('tel:140', { 'User-Agent': `"},\r\n {"a":\x1b[2J${'x'.repeat(900)}` });
    const [{ caller }] = await world.node.records();
    expect(caller.userAgent).toBe(`"}, {"a":\x1b[2J`.padEnd(256, 'x'));
  });
});

describe('the log', () => {
  function logged(personalData) {
    const log = memoryLog();
    const observe = logEvents(log, personalData);
    const callId = '001010000000111_ab@host';
    observe('lrf', { type: 'lookup', callId, psap: 'north', row: { table: 0, line: 4711 } });
    observe('lrf', {
      type: 'exception',
      callId,
      error: new Error('sip:alice@x tel:+12025550111 00101000-000051-0 at 48.20821'),
    });
    return JSON.stringify(log.lines.map((line) => ({ ...line, time: 0, pid: 0, hostname: '' })));
  }

  it.each(['001010000000111', '4711', 'alice', '12025550111', '00101000-000051', '48.20821'])(
    'masks %s unless told otherwise',
    (text) => {
      expect(logged(false)).not.toContain(text);
      expect(logged(true)).toContain(text);
    },
  );

  it.each([false, true])('names the caller and the place only with log.personalData (%s)', async (personalData) => {
    const world = await startRecorded({ ...QUIET, log: { personalData } });
    await world.phone.invite('tel:140', IN_NORTH);
    await world.node.records();
    expect(JSON.stringify(world.node.log.lines).includes('001-01-0001-0000001')).toBe(personalData);
  });
});
