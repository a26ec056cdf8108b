import { createHmac } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { parseConfig } from '../../../src/config/load.js';
import { WebhookSender } from '../../../src/ops/incident/webhook-sender.js';
import { MemoryStore } from '../../../src/store/memory-store.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { ManualClock } from '../../simulator/clock.js';
import { ALICE, IMEI, startWithCore } from '../../simulator/core.js';
import { orderTried, startIncident } from '../../simulator/incident.js';
import { memoryLog } from '../../simulator/recording.js';
import { EARLY_TAGS, INSTANCE, MSC, startWithEatf } from '../../simulator/transfer.js';
import { EATF, ECSCF, IN_NORTH, LAYOUTS } from '../../simulator/world.js';
import { redirectTo, webServer } from '../../support/web.js';

const SECRET = 'a webhook secret of the tests';

function secretFile(text = `${SECRET}\r\n`) {
  const file = join(temporaryFolder(), 'secret');
  writeFileSync(file, text);
  return file;
}

async function start(
  { webhook = {}, start = startWithCore, layout, ...changes } = {},
  handle = (_, response) => void response.writeHead(204).end(),
) {
  const { url, requests } = await webServer(handle);
  const settings = { url, secretFile: secretFile(), ...webhook };
  const world = await startIncident({ ...changes, webhook: settings }, { start, layout });
  const sender = () => (world.nodes.ecscf ?? Object.values(world.nodes)[0]).recording.webhook;
  /** All that the receiver has had, once nothing is left to send. */
  async function events() {
    await world.clock.advance(400);
    await vi.waitFor(async () => (await world.clock.advance(), expect(sender().queued).toBe(0)), { interval: 2 });
    return requests.map(({ body }) => JSON.parse(body));
  }
  return Object.assign(world, { requests, sender, delivered: events });
}

const kinds = async (world) => (await world.delivered()).map(({ event }) => event);

async function abandon(world, headers = IN_NORTH) {
  const sent = await world.phone.invite('tel:112', headers);
  await world.north.reply(world.north.take('INVITE'), 180);
  await world.phone.sameBranch('CANCEL', sent);
}

describe('the webhook', () => {
  it('hears once of a call through all four roles while it rings, with caller, location and signature', async () => {
    const world = await start({ eatf: { listen: [`udp:${EATF.address}:5060`], eStnSr: '+12025550199' } });
    await world.register();
    await world.phone.invite('tel:112', { ...IN_NORTH, Contact: `<${world.phone.uri}>;+sip.instance="${IMEI}"` });
    const invite = world.north.take('INVITE');
    await world.north.reply(invite, 180);
    const caller = { asserted: [ALICE.sip, ALICE.tel], instance: IMEI.slice(1, -1) };
    const location = { access: [{ id: '001-01-0001-0000001' }] };
    expect(await world.delivered()).toMatchObject([{ event: 'started', call: { caller, location } }]);
    const [{ headers, body }] = world.requests;
    const signed = `${headers['sos-cscf-timestamp']}.${body}`;
    expect(headers['sos-cscf-signature']).toBe(`sha256=${createHmac('sha256', SECRET).update(signed).digest('hex')}`);
    expect(Number(headers['sos-cscf-timestamp'])).toBe(Math.floor(world.clock.now() / 1000));
    await world.north.reply(invite, 200);
    expect([await kinds(world), world.eventsOf('anchored').length]).toEqual([['started'], 1]);
  });

  it('hears of an abandoned call under the id of its record', async () => {
    const world = await start();
    await world.register();
    await abandon(world);
    const [, abandoned] = await world.delivered();
    const [{ id, caller }] = await world.node.records();
    expect(abandoned).toMatchObject({ id: `${id}-abandoned`, call: { id, caller, psaps: ['north'], status: 487 } });
  });

  it.each([
    ['every PSAP refuses', {}, 'tel:112', { result: 'failed', psaps: ['north', 'default'], status: 380 }],
    ['the policy redirects', {}, 'tel:140', { result: 'redirected', reason: 'handling-redirect', status: 380 }],
  ])('hears that a call reached no PSAP when %s', async (_, changes, uri, call) => {
    const world = await start(changes);
    await orderTried(world, IN_NORTH, uri);
    expect(await world.delivered()).toMatchObject([{ event: 'started' }, { event: 'failed', call }]);
  });

  it('hears of a caller who hangs up during a call that a restart has interrupted, and not of its start again', async () => {
    const world = await start();
    const sent = await world.phone.invite('tel:112', IN_NORTH);
    const invite = world.north.take('INVITE');
    await world.north.reply(invite, 180);
    await world.delivered();
    // A process that is killed sends nothing more.
    world.sender().add = () => {};
    await world.crashRecording();
    await world.phone.sameBranch('CANCEL', sent);
    await world.north.reply(invite, 487);
    expect(await kinds(world)).toEqual(['started', 'abandoned']);
  });

  it('hears of a caller who hangs up with a BYE while it rings', async () => {
    const world = await start();
    const sent = await world.phone.invite('tel:112', IN_NORTH);
    const invite = world.north.always('BYE', 200).take('INVITE');
    await world.north.reply(invite, 180);
    await world.phone.asCaller(sent, world.phone.take(180)).send('BYE');
    await world.north.reply(invite, 487);
    expect(await kinds(world)).toEqual(['started', 'abandoned']);
  });

  it.each([
    ['is answered', 0, ['started']],
    ['is answered', 10_000, ['started']],
    ['is abandoned', 0, ['started', 'abandoned']],
    ['is abandoned', 10_000, ['started', 'abandoned']],
  ])('follows a ringing call to the circuit, where it %s after %i ms', async (how, ms, expected) => {
    const world = await start({ start: startWithEatf });
    const { north, msc } = world;
    msc.always('INFO', 200);
    const { invite } = await world.dial({ params: `${INSTANCE};${EARLY_TAGS}` });
    await north.reply(invite, 180);
    const headers = {
      Contact: `<sip:${MSC.address}>;${INSTANCE};${EARLY_TAGS}`,
      'Recv-Info': 'g.3gpp.state-and-event',
    };
    const sent = await world.requestTransfer({ headers });
    const progress = msc.take(183);
    await msc.asCaller(sent, progress).send('PRACK', { headers: { RAck: `${progress.header('RSeq')} 1 INVITE` } });
    await world.clock.advance(ms);
    if (how === 'is abandoned') await msc.sameBranch('CANCEL', sent);
    await north.reply(invite, how === 'is abandoned' ? 487 : 200);
    await world.clock.advance(2000);
    expect(await kinds(world)).toEqual(expected);
  });

  it("has the registration's identity and IMEI of a caller who gets a 380 by policy, and never a claim", async () => {
    const world = await start();
    const claims = { 'P-Preferred-Identity': '<tel:+12025550199>', From: '<tel:+12025550199>;tag=1' };
    await world.phone.invite('tel:140', claims);
    await world.register({ headers: { Contact: `<${world.phone.uri}>;+sip.instance="${IMEI}"` } });
    await world.phone.invite('tel:140', claims);
    const callers = (await world.delivered()).filter(({ event }) => event === 'failed').map(({ call }) => call.caller);
    const known = { asserted: [], registered: [ALICE.sip, ALICE.tel], instance: IMEI.slice(1, -1) };
    expect(callers.filter(({ registered }) => registered)).toMatchObject([known]);
    expect((await world.node.records())[1].caller).toMatchObject(known);
  });

  describe.each([
    ['in one process', {}],
    ['with an EATF', { eatf: { listen: [`udp:${EATF.address}:5060`], eStnSr: '+12025550199' } }],
    ['at an E-CSCF of its own', { layout: LAYOUTS[1] }],
  ])('%s', (_, changes) => {
    async function answered() {
      const world = await start(changes);
      if (changes.layout) for (const role of ['pcscf', 'lrf']) world.nodes[role].recording.webhook.add = () => {};
      const Contact = `<${world.phone.uri}>;+sip.instance="${IMEI}"`;
      const sent = await world.phone.invite('tel:112', { ...IN_NORTH, Contact });
      const invite = world.north.always('BYE', 200).take('INVITE');
      const ok = await world.north.reply(invite, 200);
      return { world, sent, psap: world.north.asCallee(invite, ok) };
    }

    it('hears of a caller who has vanished when the PSAP answers', async () => {
      const { world } = await answered();
      world.phone.handlers.OPTIONS = () => {};
      await world.clock.advance(80_000);
      expect(await world.delivered()).toMatchObject([{}, { event: 'dropped', call: { end: { cause: 'released' } } }]);
    });

    it('hears of that caller also if the PSAP hangs up first', async () => {
      const { world, psap } = await answered();
      world.phone.always('BYE', 481);
      await psap.send('BYE');
      await world.clock.advance(80_000);
      expect(await kinds(world)).toEqual(['started', 'dropped']);
    });

    it('hears no more of a call that was connected until the PSAP hung up', async () => {
      const { world, sent, psap } = await answered();
      await world.phone.asCaller(sent, world.phone.take(200)).send('ACK');
      await psap.send('BYE');
      await world.clock.advance(80_000);
      expect(await kinds(world)).toEqual(['started']);
    });
  });

  it('hears of a caller whose CANCEL crosses the answer', async () => {
    const world = await start();
    const sent = await world.phone.invite('tel:112', IN_NORTH);
    await world.north.reply(world.north.always('BYE', 200).take('INVITE'), 200);
    const caller = world.phone.asCaller(sent, world.phone.take(200));
    await world.phone.sameBranch('CANCEL', sent);
    for (const method of ['ACK', 'BYE']) await caller.send(method);
    expect(await kinds(world)).toEqual(['started', 'abandoned']);
  });

  it('hears nothing of tests, ordinary requests, or strangers at the E-CSCF', async () => {
    const world = await start();
    await world.phone.invite('urn:service:test.sos', IN_NORTH);
    await world.phone.invite('tel:+12025550122');
    await (await world.newPhone({ outbound: ECSCF })).invite('urn:service:sos');
    expect(await kinds(world)).toEqual([]);
  });

  it('hears only of the events that are asked for', async () => {
    const world = await start({ webhook: { events: 'abandoned' } });
    await abandon(world);
    expect(await kinds(world)).toEqual(['abandoned']);
  });

  it.each([
    ['forward', undefined, 'id', false],
    ['withhold', undefined, 'id', true],
    ['withhold', undefined, undefined, false],
    ['withhold', 'always', 'id', false],
    ['forward', 'never', undefined, true],
  ])(
    'with privacy %s, personalData %s and Privacy: %s, withholds: %s',
    async (privacy, personalData, Privacy, withheld) => {
      const world = await start({ ecscf: { privacy }, webhook: { personalData } });
      await world.register();
      await abandon(world, { ...IN_NORTH, Privacy });
      const seen = (await world.delivered()).map((event) =>
        /2025550111|0001-0000001|10\.9\.0|call-109/.test(JSON.stringify(event)),
      );
      expect(seen).toEqual([!withheld, !withheld]);
    },
  );

  it('follows no redirect, and a call does not wait for it', async () => {
    const elsewhere = await webServer(() => '');
    const world = await start({ webhook: { retryMinutes: 0 } }, redirectTo(elsewhere.url));
    const began = world.clock.now();
    expect((await world.call()).ok.at).toBe(began);
    await world.delivered();
    expect([world.sender().counts.expired, elsewhere.requests]).toEqual([1, []]);
  });

  it.each([
    [{ url: 'ftp://127.0.0.1/' }, /not an http or https URL/],
    [{ url: 'https://user:password@127.0.0.1/' }, /^remove the user and password; the signature/],
    [{ url: 'http://gate.invalid/' }, /unencrypted/],
    [{ secretFile: 'short' }, /at least 16 characters/],
  ])(
    'is not configured as %j without a word',
    ({ url = 'https://gate.invalid/', secretFile: secret = SECRET }, message) => {
      const webhook = { url, secretFile: secretFile(secret) };
      const { findings } = parseConfig(JSON.stringify({ ecscf: { defaultPsap: 'sip:192.0.2.1' }, webhook }), '.');
      expect(findings.filter(({ path }) => path[0] === 'webhook')).toMatchObject([
        { cause: expect.stringMatching(message) },
      ]);
    },
  );
});

describe("the webhook's queue", () => {
  function sender(answer, more = {}) {
    const [clock, log, tries] = [new ManualClock(), memoryLog(), []];
    const began = clock.now();
    async function deliver(_, headers) {
      tries.push([headers['Sos-Cscf-Event-Id'], headers['Sos-Cscf-Timestamp'] - began / 1000]);
      return answer(headers['Sos-Cscf-Event-Id'], clock.now() - began, clock);
    }
    const settings = () => ({ url: 'https://gate.invalid/', secret: SECRET, retryMinutes: 2, queue: 20, ...more });
    const queue = new WebhookSender({ settings, clock, log, http: { deliver, close() {} } });
    const add = (id) => queue.add({ id, call: id[0], needsCallback: id[1] === '2', body: '{}' });
    return { queue, add, clock, log, tries };
  }

  it('retries ever more slowly with a new timestamp, and gives up with a word', async () => {
    const { queue, add, clock, log, tries } = sender(() => 500);
    add('a1');
    await clock.advance(50_000);
    expect(queue.oldestMs).toBe(50_000);
    await clock.advance(600_000);
    expect(tries.map(([, at]) => at)).toEqual([0, 1, 3, 7, 15, 31, 61, 91]);
    expect(log.lines.map(({ cause }) => cause)).toEqual(['500', 'expired']);
    expect([queue.counts.expired, queue.failedTries, clock.timers]).toEqual([1, 8, []]);
  });

  it("keeps one call's events in order, and does not hold another's behind them", async () => {
    const { queue, add, clock, tries } = sender((id, ms) => (id === 'a1' && ms < 1000 ? 'unreachable' : 200));
    for (const id of ['a1', 'a2', 'b1']) add(id);
    await clock.advance(5000);
    expect([tries.map(([id]) => id), queue.counts.delivered]).toEqual([['a1', 'b1', 'a1', 'a2'], 3]);
  });

  it('stays within its bounds while the receiver hangs, and stops in time', async () => {
    const { queue, add, clock, tries } = sender(() => new Promise(() => {}));
    for (const id of 'abcdefghijklmnopqrstuvwxyz') add(id);
    await clock.advance();
    expect([queue.queued, queue.counts['queue-full'], tries.map(([id]) => id).join('')]).toEqual([20, 6, 'ghijklmn']);
    const stopped = queue.stop();
    await clock.advance(2000);
    await stopped;
    expect(queue.counts.shutdown).toBe(20);
  });

  it('loses the events that need no callback first', async () => {
    const { add, clock, tries } = sender(() => 200, { queue: 2 });
    for (const id of ['a1', 'a2', 'b1', 'c1', 'd1']) add(id);
    await clock.advance();
    expect(tries.map(([id]) => id)).toEqual(['a2', 'd1']);
  });

  it("takes up its own events from the store, in order, and not another node's", async () => {
    const [first, next] = [sender(() => 503), sender(() => 200)];
    const table = new MemoryStore(first.clock).table('events');
    first.queue.keepIn(table, 'here');
    for (const id of ['a2', 'a1']) first.add(id);
    table.set('b1', { ...table.get('a1'), id: 'b1', call: 'b', owner: 'there' }, first.clock.now() + 1000);
    next.queue.keepIn(table, 'here');
    await next.clock.advance();
    expect([next.tries.map(([id]) => id), table.size]).toEqual([['a1', 'a2'], 1]);
  });

  it('tries once more when the process stops', async () => {
    const { queue, add, clock } = sender((_, ms) => (ms === 0 ? 503 : 200));
    add('a1');
    await clock.advance(100);
    await queue.stop();
    expect(queue.counts.delivered).toBe(1);
  });
});
