import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Recording } from '../../../src/cli/recording.js';
import { journalPath } from '../../../src/ops/calls/record-keeper.js';
import { callRecord } from '../../../src/ops/calls/record-schema.js';
import { ANSWERED_WAIT_MS, UNANSWERED_WAIT_MS } from '../../../src/ops/calls/takeover.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { ALICE, startWithCore } from '../../simulator/core.js';
import { linesIn, memoryLog, startRecorded } from '../../simulator/recording.js';
import { startWithEatf } from '../../simulator/transfer.js';
import { IN_NORTH, LAYOUTS } from '../../simulator/world.js';

const QUIET = { failover: { probeIntervalMs: 0 } };
const ORIGINAL = {
  time: '2030-01-01T00:00:00.000Z',
  caller: { asserted: [ALICE.sip, ALICE.tel] },
  location: { access: [{ id: '001-01-0001-0000001' }] },
};
const ROUTED = { ...ORIGINAL, routing: { psap: 'north' } };

const live = async ({ node }) => (await node.get('calls?state=live')).calls;
const journalOf = ({ node }) => journalPath(node.config.records);

async function registered(options = {}) {
  const world = await startRecorded(QUIET, { start: startWithCore, ...options });
  await world.register();
  for (const peer of [world.phone, world.north]) peer.always('BYE', 200);
  return world;
}

async function ringing(options?) {
  const world = await registered(options);
  const sent = await world.phone.invite('tel:112', IN_NORTH);
  const invite = world.north.take('INVITE');
  await world.north.reply(invite, 180);
  return Object.assign(world, { sent, invite });
}

it('the journal has an attempt and its answer at once, though it has only just been written', async () => {
  const world = await registered();
  await world.settle();
  async function inJournal() {
    for (let round = 0; round < 2; round++) await world.node.recording.keeper.flush().then(() => world.clock.advance());
    await world.node.recording.keeper.flush();
    return linesIn(journalOf(world)).at(-1).value.open.record;
  }
  await world.phone.invite('tel:112', IN_NORTH);
  const first = await inJournal();
  await world.north.reply(world.north.take('INVITE'), 200);
  expect((await inJournal()).result).toBe('answered');
  await world.phone.invite('tel:110');
  expect((await inJournal()).id).not.toBe(first.id);
});

it('a call stays answered on record when a store that has missed the answer has it refused', async () => {
  const world = await ringing({ shared: true });
  world.backend.state = 'down';
  await world.north.reply(world.invite, 200);
  await world.crashRecording(() => (world.backend.state = 'up'));
  await world.phone.asCaller(world.sent, world.phone.take(200, 'INVITE')).send('BYE');
  await world.clock.advance(15_000);
  expect(await world.node.records()).toMatchObject([{ result: 'answered', status: 200 }]);
});

describe('after a crash, an attempt that is not heard of again', () => {
  it('shows on the console at once, and soon has its line if it was ringing', async () => {
    const world = await ringing();
    const [before] = await live(world);
    await world.crashRecording();
    expect(await live(world)).toEqual([{ ...before, restored: true }]);
    await world.clock.advance(UNANSWERED_WAIT_MS - 1000);
    expect(await world.node.records()).toEqual([]);
    await world.clock.advance(4000);
    const records = await world.node.records();
    expect(records).toMatchObject([{ ...ROUTED, id: before.id, end: { cause: 'process-died' } }]);
    expect(records[0].end.atMs).toBeLessThan(1000);
    expect(callRecord.parse(records[0])).toEqual(records[0]);
    expect((await world.node.get('calls?state=troubled')).calls).toHaveLength(1);
  });

  it('is given hours if it was answered', async () => {
    const world = await registered();
    await world.call();
    await world.crashRecording();
    await world.clock.advance(2 * UNANSWERED_WAIT_MS);
    expect(await world.node.records()).toEqual([]);
    world.clock.time += ANSWERED_WAIT_MS;
    for (const timer of world.clock.timers) timer.due += ANSWERED_WAIT_MS;
    expect(await world.node.records()).toMatchObject([{ ...ROUTED, psap: 'north', end: { cause: 'process-died' } }]);
  });

  it('has one line through further crashes, which do not put it off', async () => {
    const world = await ringing();
    for (let crashes = 0; crashes < 3; crashes++) {
      await world.crashRecording();
      await world.clock.advance(UNANSWERED_WAIT_MS / 3 + 1000);
    }
    expect(await world.node.records()).toHaveLength(1);
    await world.crashRecording();
    await world.stopAndStart();
    expect(await world.node.records()).toMatchObject([ROUTED]);
  });

  it('has its line at a graceful stop, and leaves no personal data in the journal', async () => {
    const world = await ringing();
    await world.crashRecording();
    await world.stopAndStart();
    await world.stopAndStart();
    expect(await world.node.records()).toMatchObject([{ ...ROUTED, end: { cause: 'process-died' } }]);
    expect(readFileSync(journalOf(world), 'utf8')).not.toMatch(/alice|001-01-0001/);
  });

  it('is not written twice if the process died between its line and the note of that', async () => {
    const world = await ringing();
    await world.settle();
    const stale = readFileSync(journalOf(world));
    await world.phone.sameBranch('CANCEL', world.sent);
    await world.crashRecording(() => writeFileSync(journalOf(world), stale));
    await world.stopAndStart();
    expect(await world.node.records()).toMatchObject([{ result: 'cancelled' }]);
  });

  it('is written if it had ended while the records file could not be written', async () => {
    const folder = temporaryFolder();
    const records = { file: join(folder, 'later', 'calls'), journal: join(folder, 'journal') };
    const world = await ringing({ records });
    await world.phone.sameBranch('CANCEL', world.sent);
    await world.stopAndStart(() => mkdirSync(join(folder, 'later')));
    await world.settle();
    await world.node.recording.stop();
    expect(linesIn(records.file)).toMatchObject([{ ...ROUTED, result: 'cancelled' }]);
    expect(existsSync(records.journal)).toBe(false);
  });
});

describe('a step of the wall clock', () => {
  it('corrects the time of a record and its pcap, and neither its durations nor the wait after a crash', async () => {
    const world = await ringing();
    const time = '2030-01-01T02:00:00.000Z';
    world.clock.stepWall(2 * 3_600_000);
    const [{ id }] = await live(world);
    const pcap = (await world.node.server.inject(`/api/calls/${id}/pcap`)).rawPayload;
    expect(pcap.readUInt32BE(24)).toBe(Date.parse(time) / 1000);
    await world.north.reply(world.invite, 200);
    await world.crashRecording();
    await world.crashRecording();
    await world.clock.advance(5000);
    expect(await live(world)).toMatchObject([{ time, timings: { finalMs: 0 } }]);
  });
});

describe('a second process with the same configuration, which fails to listen', () => {
  it('leaves the journal and the records of the first alone', async () => {
    const world = await ringing();
    await world.settle();
    const before = readFileSync(journalOf(world), 'utf8');
    const double = new Recording(() => world.node.config, world.clock, memoryLog());
    await double.start(world.network);
    await world.clock.advance(200);
    await double.stop();
    expect([readFileSync(journalOf(world), 'utf8'), await world.node.records()]).toEqual([before, []]);
  });
});

describe('after a crash, a call that goes on', () => {
  it.each(LAYOUTS)('has one line in each process when it is answered and ended, %s', async (layout) => {
    const world = await ringing({ layout });
    await world.crashRecording();
    await world.north.reply(world.invite, 200);
    const caller = world.phone.asCaller(world.sent, world.phone.take(200, 'INVITE'));
    await caller.send('ACK');
    await world.clock.advance(2 * UNANSWERED_WAIT_MS);
    await world.crashRecording();
    await caller.send('BYE');
    await world.stopAndStart();
    const whole = { ...ORIGINAL, restored: true, result: 'answered', status: 200, end: { cause: 'caller-hung-up' } };
    expect(await world.node.records()).toMatchObject([whole]);
    const records = await (world.nodes.ecscf ?? world.node).records();
    expect(records).toMatchObject([{ ...whole, psap: 'north' }]);
    expect(records[0].targets.at(-1)).toMatchObject({ psap: 'north', outcome: 'answered' });
  });

  it('is not given up while the PSAP says that it rings, and has one line when it is cancelled', async () => {
    const world = await ringing();
    await world.crashRecording();
    for (let minutes = 0; minutes < 2; minutes++) {
      await world.clock.advance(60_000);
      await world.north.reply(world.invite, 180);
    }
    await world.phone.sameBranch('CANCEL', world.sent);
    await world.north.reply(world.invite, 487);
    await world.stopAndStart();
    expect(await world.node.records()).toMatchObject([
      { ...ROUTED, result: 'cancelled', status: 487, end: { cause: 'not-connected' } },
    ]);
  });

  it('has one line when the PSAP refuses it', async () => {
    const world = await ringing();
    await world.crashRecording();
    await world.north.reply(world.invite, 503);
    await world.stopAndStart();
    expect(await world.node.records()).toMatchObject([{ ...ROUTED, status: 380, end: { cause: 'not-connected' } }]);
  });

  it('has one line when the phone repeats its INVITE to the new process', async () => {
    const world = await ringing();
    await world.crashRecording();
    await world.phone.sendRaw(world.sent.raw);
    await world.north.reply(world.north.take('INVITE'), 200);
    await world.phone.asCaller(world.sent, world.phone.take(200, 'INVITE')).send('ACK');
    await world.clock.advance(2 * UNANSWERED_WAIT_MS);
    await world.stopAndStart();
    expect(await world.node.records()).toMatchObject([{ ...ROUTED, status: 200, end: { cause: 'process-stopped' } }]);
  });

  it.each(LAYOUTS)('has one line when it is anchored, and transferred afterwards, %s', async (layout) => {
    const world = await startRecorded({}, { start: startWithEatf, layout, shared: true });
    await world.connect();
    await world.crashRecording();
    const { circuit } = await world.transfer();
    for (const peer of [world.phone, world.north]) peer.always('BYE', 200);
    await world.clock.advance(20_000);
    const inner = [world.nodes.ecscf ?? world.node, world.nodes.eatf ?? world.node];
    for (const node of inner) expect(await node.records()).toEqual([]);
    await circuit.send('BYE');
    for (const node of inner)
      expect(await node.records()).toMatchObject([
        { time: ORIGINAL.time, anchored: true, end: { cause: 'caller-hung-up' } },
      ]);
  });

  it('is closed when it was anchored, and the EATF has lost it', async () => {
    const world = await startRecorded({}, { start: startWithEatf });
    const { caller } = await world.connect();
    await world.crashRecording();
    await caller.send('BYE');
    await world.clock.advance(40_000);
    expect(await world.node.records()).toMatchObject([{ time: ORIGINAL.time, psap: 'north', anchored: true }]);
  });
});

describe.each(LAYOUTS)('after a crash with a store, a call that is never answered, %s', (layout) => {
  const ENDS = {
    'is cancelled': [180, 487, ({ phone }, sent) => phone.sameBranch('CANCEL', sent)],
    'is refused': [180, 380, ({ north }, _, invite) => north.reply(invite, 503)],
    'had only a 100': [100, 380, () => {}],
    'had no response': [undefined, 380, () => {}],
  };
  const cases = Object.keys(ENDS).flatMap((end) => [`${end}`, `${end}, anchored`]);

  it.each(cases)('has one line in each process that says so: %s', async (title) => {
    const [end, anchored] = title.split(', ');
    const [first, status, finish] = ENDS[end];
    const world = await startRecorded({}, { start: startWithEatf, layout, shared: true });
    if (!first) world.north.handlers = {};
    const { sent, invite } = await world.dial(anchored ? {} : { params: '' });
    if (first) await world.north.reply(invite, first);
    await world.crashRecording();
    await finish(world, sent, invite);
    await world.clock.advance(3 * UNANSWERED_WAIT_MS);
    expect(world.phone.story).toContain(status);
    const records = await world.node.records();
    expect(records).toMatchObject([
      { status, anchored: !!anchored && layout === LAYOUTS[0], end: { cause: 'not-connected' } },
    ]);
    expect(records[0].result).not.toBe('answered');
    for (const node of Object.values(world.nodes)) {
      const lines = await node.records();
      expect(lines.length).toBeLessThan(2);
      expect(lines.filter(({ result }) => result === 'answered')).toEqual([]);
    }
  });
});

describe('a call that goes on without an open attempt', () => {
  it('names the line that a graceful stop wrote, even two starts later', async () => {
    const world = await registered();
    const { caller } = await world.call();
    await world.stopAndStart();
    await world.stopAndStart();
    await caller.send('BYE', { headers: { 'P-Asserted-Identity': '<tel:+12025550199>' } });
    const [first, second, ...others] = await world.node.records();
    expect([first.end.cause, others]).toEqual(['process-stopped', []]);
    expect(second).toMatchObject({
      callId: first.callId,
      resumed: { continues: first.id },
      caller: { asserted: [] },
      result: 'answered',
      psap: 'north',
      end: { cause: 'caller-hung-up' },
    });
    expect(callRecord.parse(second)).toEqual(second);
  });

  it('names the line that was written for it as lost', async () => {
    const world = await ringing();
    await world.crashRecording();
    await world.clock.advance(UNANSWERED_WAIT_MS + 5000);
    await world.north.reply(world.invite, 200);
    const [{ id }] = await world.node.records();
    expect(await live(world)).toMatchObject([{ resumed: { continues: id }, result: 'answered', status: 200 }]);
  });

  it.each([
    ['caller', 'no EATF', {}],
    ['callee', 'no EATF', {}],
    ['caller', 'an EATF', { start: startWithEatf, shared: true }],
    ['callee', 'an EATF', { start: startWithEatf, shared: true }],
  ])('has one line when nothing is known of it, the %s hangs up, and there is %s', async (side, _, options) => {
    const world = await startRecorded(QUIET, options);
    for (const peer of [world.phone, world.north]) peer.always('BYE', 200);
    const call = await (world.connect ?? world.call).call(world);
    await world.crashRecording(() => writeFileSync(journalOf(world), ''));
    await call[side].send('BYE');
    await world.stopAndStart();
    const records = await world.node.records();
    const cause = side === 'caller' ? 'caller-hung-up' : 'psap-hung-up';
    expect(records).toMatchObject([{ role: 'pcscf', callId: call.sent.header('Call-ID'), end: { cause } }]);
    expect([records[0].resumed, records[0].caller.asserted]).toEqual([{}, []]);
  });

  it('is kept apart from that of another caller who chose the same Call-ID', async () => {
    const world = await startRecorded(QUIET);
    const headers = { ...IN_NORTH, 'Call-ID': 'same' };
    const calls = [await world.call({ headers }), await world.call({ headers, phone: await world.newPhone() })];
    await world.crashRecording(() => writeFileSync(journalOf(world), ''));
    world.north.always('UPDATE', 200);
    for (const { caller } of calls) await caller.send('UPDATE');
    expect((await live(world)).map(({ caller }) => caller.source)).toEqual(['udp:10.9.0.2:5060', 'udp:10.9.0.1:5060']);
  });
});

describe('after the wall clock has stepped by 2 h', () => {
  it('a call that began before has the right time and length, also through a crash, and so has the next', async () => {
    const world = await ringing();
    world.clock.stepWall(7_200_000);
    await world.clock.advance(3000);
    await world.crashRecording();
    await world.clock.advance(UNANSWERED_WAIT_MS + 3000);
    const begins = new Date(world.clock.now() + 7_200_000).toISOString();
    const { caller } = await world.call();
    await caller.send('BYE');
    await world.clock.advance(5000);
    const records = await world.node.records();
    expect(records.map(({ time }) => time)).toEqual(['2030-01-01T02:00:00.000Z', begins]);
    expect(records.map(({ end }) => end.atMs >= 0 && end.atMs <= 3000)).toEqual([true, true]);
  });
});
