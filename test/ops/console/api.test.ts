import { describe, expect, it, vi } from 'vitest';
import { MAX_TRACED_MESSAGES } from '../../../src/ops/calls/history.js';
import { callDetail, callList, phoneList, status } from '../../../src/ops/console/schemas.js';
import { ALICE, BOB, IMEI, startWithCore } from '../../simulator/core.js';
import { startRecorded } from '../../simulator/recording.js';
import { IN_NORTH, PSAPS } from '../../simulator/world.js';

const QUIET = { failover: { probeIntervalMs: 0 } };
const TOKEN = 'a token that only the tests use';
const BEARER = { authorization: `Bearer ${TOKEN}` };

describe('access to the API', () => {
  it.each([
    ['127.0.0.1', undefined, {}, 200],
    ['127.0.0.1', undefined, { host: '[::1]:9060', origin: 'http://[::1]:9060', 'sec-fetch-site': 'same-origin' }, 200],
    ['127.0.0.1', undefined, { host: 'rebound.example:9060', 'sec-fetch-site': 'same-origin' }, 403],
    ['127.0.0.1', undefined, { host: '127.0.0.1.rebound.example' }, 403],
    ['127.0.0.1', undefined, { origin: 'http://localhost:8000' }, 403],
    ['127.0.0.1', undefined, { origin: 'null' }, 403],
    ['127.0.0.1', undefined, { 'sec-fetch-site': 'same-site' }, 403],
    ['127.0.0.1', undefined, { 'x-forwarded-for': '192.0.2.1' }, 403],
    ['0.0.0.0', undefined, {}, 403],
    ['127.0.0.1', TOKEN, {}, 401],
    ['0.0.0.0', TOKEN, { authorization: 'Bearer another' }, 401],
    ['0.0.0.0', TOKEN, { ...BEARER, 'sec-fetch-site': 'cross-site' }, 403],
    ['0.0.0.0', TOKEN, { ...BEARER, host: 'sos.example' }, 200],
  ])('on %s with the token %s and the headers %j is %i', async (address, token, headers, expected) => {
    const reload = vi.fn(async () => ({ ok: true, findings: [] }));
    const { node } = await startRecorded(
      { ...QUIET, http: { listen: `${address}:9060` } },
      { console: { token, reload, explain: vi.fn() } },
    );
    const { paths } = await node.get('openapi.json');
    const everyRoute = Object.entries(paths).flatMap(([url, methods]) => Object.keys(methods).map((one) => [one, url]));
    for (const [method, url] of expected === 200
      ? [
          ['get', '/api/calls'],
          ['post', '/api/reload'],
        ]
      : everyRoute) {
      const response = await node.server.inject({ method, url, headers });
      expect([url, response.statusCode, response.headers['access-control-allow-origin']]).toEqual([
        url,
        expected,
        undefined,
      ]);
    }
    expect(reload).toHaveBeenCalledTimes(expected === 200 ? 1 : 0);
  });
});

describe('the API', () => {
  it('lists live calls first, and searches every value', async () => {
    const world = await startRecorded(QUIET);
    const { node } = world;
    await world.call();
    await world.phone.invite('tel:140');
    const found = async (query) => callList.parse(await node.get(`calls?${query}`)).calls.map(({ result }) => result);
    expect(await found('')).toEqual(['answered', 'redirected']);
    expect(await found('q=NORTH+0001-0000001')).toEqual(['answered']);
    expect(await found('q=north+mountain')).toEqual([]);
    expect(await found('state=troubled')).toEqual(['redirected']);
    expect((await node.get('calls?limit=1')).more).toBe(true);
    expect((await node.get('calls?limit=many')).error).toMatch(/^limit: /);
    expect((await node.server.inject('/api/calls/gone')).statusCode).toBe(404);
  });

  it('names the parties of a ladder, and the health of every target', async () => {
    const world = await startRecorded({ lrf: { psaps: { police: { probe: false } } } });
    await world.south.socket.close();
    await world.call();
    await world.clock.advance(13_000);
    const [{ id }] = (await world.node.get('calls')).calls;
    const { parties } = callDetail.parse(await world.node.get(`calls/${id}`));
    expect(parties.map(({ name }) => name)).toEqual(['Caller', 'P-CSCF', 'E-CSCF', 'LRF', 'PSAP north']);
    const health = status
      .parse(await world.node.get('status'))
      .targets.map((one) => `${one.name ?? one.kind} ${one.target} ${one.health}`);
    expect(health).toEqual(
      expect.arrayContaining([
        'lrf sip:10.0.0.3:5060 up',
        `north ${PSAPS.north} up`,
        `south ${PSAPS.south} down`,
        `police ${PSAPS.police} not-probed`,
      ]),
    );
  });

  it('says of a refusing target since when, why and with what last response', async () => {
    const { node, north, phone, clock } = await startRecorded();
    const ofNorth = async () =>
      status.parse(await node.get('status')).targets.find(({ target }) => target === PSAPS.north);
    expect((await ofNorth()).health).toBe('unknown');
    north.always('INVITE', 404);
    for (let count = 0; count < 2; count++) await phone.invite('tel:112', IN_NORTH);
    const at = new Date(clock.now()).toISOString();
    const lastResponse = { status: 404, method: 'INVITE', at };
    expect(await ofNorth()).toMatchObject({ health: 'refusing', since: at, cause: '404', lastResponse });
  });

  it('reads the areas from the configuration in force', async () => {
    const { node } = await startRecorded(QUIET);
    const square = (x) => ({
      psap: `at-${x}`,
      feature: x,
      polygons: [
        [
          [
            [x, 0],
            [x + 1, 0],
            [x + 1, 1],
            [x, 0],
          ],
        ],
      ],
    });
    expect((await node.get('areas')).features).toEqual([]);
    const areas = new Map([[0, Array.from({ length: 100 }, (_, x) => square(x))]]);
    node.config = { ...node.config, lrf: { ...node.config.lrf, files: { areas } } };
    const { features } = await node.get('areas?latitude=0.5&longitude=70.5');
    expect([features.length, features[0].properties.psap]).toEqual([40, 'at-70']);
    areas.set(0, [{ ...square(1), valid: { from: -Infinity, until: Date.parse('2020-01-01') } }]);
    const counts = ['areas', 'areas?time=2019-12-31'].map(async (path) => (await node.get(path)).features.length);
    expect(await Promise.all(counts)).toEqual([0, 1]);
  });

  it('has explain and reload only when it is given them', async () => {
    const { node } = await startRecorded(QUIET);
    for (const url of ['/api/explain', '/api/reload']) {
      expect((await node.server.inject({ method: 'POST', url })).statusCode).toBe(404);
      expect((await node.get('openapi.json')).paths).not.toHaveProperty([url]);
    }
  });

  it('passes on what explain and reload object to', async () => {
    const explain = () => Promise.reject(new Error('that is no cell'));
    const reload = async () => ({ ok: false, findings: ['line 3'] });
    const { node } = await startRecorded(QUIET, { console: { explain, reload } });
    const post = (url, payload) =>
      node.server.inject({ method: 'POST', url, payload }).then((one) => [one.statusCode, one.json()]);
    expect(await post('/api/explain', { cell: 'x' })).toEqual([422, { error: 'that is no cell' }]);
    expect(await post('/api/explain', { latitude: 91 })).toEqual([400, { error: expect.stringMatching(/^latitude/) }]);
    expect(await post('/api/reload')).toEqual([422, { ok: false, findings: ['line 3'] }]);
  });
});

describe('the registered phones', () => {
  async function withPhones(changes = {}) {
    const world = await startRecorded({ ...QUIET, ...changes }, { start: startWithCore });
    await world.register({ sos: true, headers: { Contact: `<${world.phone.uri};sos>;+sip.instance="${IMEI}"` } });
    await world.register({ phone: await world.newPhone(), who: BOB });
    const list = async (query = {}) =>
      phoneList.parse(await world.node.get(`registrations?${new URLSearchParams(query)}`));
    return Object.assign(world, { list, kinds: async (query) => (await list(query)).phones.map(({ kind }) => kind) });
  }

  it('are masked, and found by a whole number or its end but not by a piece', async () => {
    const { list, kinds, clock } = await withPhones();
    const all = await list();
    expect(all).toMatchObject({ total: 2, emergency: 1, masked: true });
    expect(all.phones[0]).toMatchObject({ instance: 'urn:gsma:imei:***51', source: 'udp:10.9.0.1:5060' });
    expect(all.phones[0].identities).toContain('tel:***11');
    expect(JSON.stringify(all)).not.toMatch(/\d{6}/);
    for (const q of [ALICE.tel, '+12025550111', '5550111', '001010000000111', '001010000000517', '10.9.0.1:'])
      expect([q, await kinds({ q })]).toEqual([q, ['emergency']]);
    for (const q of ['+1202555', '111']) expect([q, await kinds({ q })]).toEqual([q, []]);
    expect(await kinds({ kind: 'ordinary' })).toEqual(['ordinary']);
    expect(await list({ offset: 1, limit: 1 })).toMatchObject({ matching: 2, phones: [{ kind: 'ordinary' }] });
    await clock.advance(601_000);
    expect((await list()).total).toBe(0);
  });

  it('are shown whole with log.personalData', async () => {
    const { list } = await withPhones({ log: { personalData: true } });
    expect(await list({ q: '55012' })).toMatchObject({ masked: false, phones: [{ identities: BOB.associated }] });
  });
});

describe("the console's memory", () => {
  async function afterCalls(count, limits, headers = {}) {
    const world = await startRecorded({ ...QUIET, console: limits });
    for (let index = 0; index < count; index++)
      await world.phone.invite('tel:140', { ...headers, 'Call-ID': `call-${index}` });
    expect(await world.node.records()).toHaveLength(count);
    const { calls } = await world.node.get('calls');
    const details = await Promise.all(calls.map(({ id }) => world.node.get(`calls/${id}`)));
    expect(calls).toHaveLength(count);
    return { ...world.node, calls: calls.filter((_, index) => details[index].source === 'memory') };
  }

  it('holds so many calls', async () => {
    expect((await afterCalls(5, { calls: 2 })).calls.map(({ callId }) => callId)).toEqual(['call-4', 'call-3']);
  });

  it('holds so many bytes', async () => {
    const { calls, recording } = await afterCalls(30, { memoryMiB: 1 }, { Subject: 'x'.repeat(30_000) });
    expect(calls[0].callId).toBe('call-29');
    expect(calls.length).toBeLessThan(30);
    expect(recording.history.bytes).toBeLessThanOrEqual(1 << 20);
  });

  it('keeps the record but not the messages of calls that come too fast', async () => {
    const { calls, get } = await afterCalls(5, { tracesPerSecond: 1 });
    const details = await Promise.all(calls.map(({ id }) => get(`calls/${id}`)));
    expect(details.map(({ traced }) => traced)).toEqual([false, true, true, true, true]);
  });

  it('leaves such calls to the records file while they push each other out', async () => {
    const { calls } = await afterCalls(4, { calls: 3, tracesPerSecond: 0 });
    expect(calls.map(({ callId }) => callId)).toEqual(['call-2', 'call-1']);
  });

  it('keeps them even then if that file cannot be written', async () => {
    const limits = { ...QUIET, console: { calls: 1, tracesPerSecond: 0 } };
    const { phone, node, clock } = await startRecorded(limits, { records: { file: '/nonexistent/records.jsonl' } });
    for (const id of ['first', 'second']) await phone.invite('tel:140', { 'Call-ID': id });
    await clock.advance(200);
    expect((await node.get('calls')).calls).toMatchObject([{ callId: 'second' }]);
    // Stopping waits for the file on this clock.
    await Promise.all([node.recording.stop(), clock.advance(5000)]);
  });

  it('keeps so many messages of a call, and counts the rest', async () => {
    const world = await startRecorded(QUIET);
    const { caller } = await world.call({ headers: IN_NORTH });
    world.north.always('INFO', 200);
    for (let count = 0; count < 40; count++) await caller.send('INFO');
    const { messages, omitted } = await world.node.get(`calls/${(await world.node.get('calls')).calls[0].id}`);
    expect([messages.length, omitted > 0]).toEqual([MAX_TRACED_MESSAGES, true]);
  });
});
