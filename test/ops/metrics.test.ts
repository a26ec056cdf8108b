import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { parseConfig } from '../../src/config/load.js';
import { createMetrics } from '../../src/ops/metrics.js';
import { IN_NORTH, LAYOUTS, lteCell, PSAPS, World } from '../simulator/world.js';

const configOf = (data) => parseConfig(stringify(data), '.').config;

/** Our own samples, by their line without the prefix. */
async function samples({ registry }) {
  const lines = (await registry.metrics()).matchAll(/^sos_cscf_(?!process|nodejs)(.*) (\S+)$/gm);
  return Object.fromEntries([...lines].map(([, name, value]) => [name, Number(value)]));
}

async function start(changes?, options?) {
  const world = await World.start(changes, options);
  const metrics = createMetrics(() => world.processes.flatMap((roles) => roles.status()));
  for (const data of world.configurations) metrics.prepare(configOf(data));
  return Object.assign(world, { metrics, onEvent: metrics.observe, read: () => samples(metrics) });
}

describe.each(LAYOUTS)('metrics, %s', (layout) => {
  test('take set-up time to the first ringing, and time to answer to the 200', async () => {
    const { phone, backup, clock, read } = await start({}, { layout });
    await phone.invite('tel:112', IN_NORTH);
    await clock.advance(1750);
    const invite = backup.take('INVITE');
    await backup.reply(invite, 180);
    await clock.advance(8000);
    await backup.reply(invite, 180);
    await backup.reply(invite, 200);
    expect(await read()).toMatchObject({
      'setup_time_seconds_sum{role="pcscf"}': 1.75,
      'setup_time_seconds_count{role="pcscf"}': 1,
      'setup_time_seconds_sum{role="ecscf"}': 1.75,
      'time_to_answer_seconds_sum{role="pcscf"}': 9.75,
      'target_failures_total{kind="psap",cause="silence"}': 1,
      'psap_answers_total{psap="north"}': 1,
    });
  });

  test('take the set-up time of a call that never rings to its 380', async () => {
    const { phone, clock, read } = await start({}, { layout });
    await phone.invite('tel:112', IN_NORTH);
    await clock.advance(5000);
    expect(await read()).toMatchObject({
      'setup_time_seconds_sum{role="pcscf"}': 4.7,
      'time_to_answer_seconds_count{role="pcscf"}': 0,
      'emergency_results_total{role="pcscf",result="failed"}': 1,
    });
  });

  test('count calls by the location that routed them', async () => {
    const world = await start({}, { layout });
    await world.call();
    await world.call({ psap: world.fallback, headers: lteCell('0010100990000001') });
    expect(await world.read()).toMatchObject({
      'location_sources_total{source="cell",network_provided="false"}': 1,
      'location_sources_total{source="none",network_provided="false"}': 1,
      'locations_passed_over_total{source="cell",reason="no-rule"}': 1,
      'psap_answers_total{psap="default"}': 1,
    });
  });

  test('give the health of each address under the name of its PSAP, and no other target such a name', async () => {
    const world = await start({}, { layout });
    await world.call();
    const north = `psap_up{psap="north",target="${PSAPS.north}"}`;
    expect(await world.read()).toMatchObject({ [north]: 1 });
    delete world.backup.handlers.OPTIONS;
    await world.clock.advance(15_000);
    const psaps = Object.entries(await world.read()).filter(([name]) => name.startsWith('psap_up'));
    expect(psaps).toContainEqual([`psap_up{psap="north",target="${PSAPS.backup}"}`, 0]);
    expect(psaps.filter(([name]) => !name.includes('@10.0.1.'))).toEqual([]);
  });
});

describe('metrics', () => {
  test('show no target as up or down before it has answered, nor one that is not probed', async () => {
    const { read, clock } = await start({ lrf: { psaps: { police: { probe: false } } } });
    const state = (uri, name) => `target_state{role="ecscf",target="${uri}",state="${name}"}`;
    const before = await read();
    expect(before).toMatchObject({ [state(PSAPS.north, 'unknown')]: 1, [state(PSAPS.north, 'up')]: 0 });
    expect(Object.keys(before).filter((name) => /^(?:psap|target)_up/.test(name))).toEqual([]);
    await clock.advance(60_000);
    const after = await read();
    expect(after).toMatchObject({ [state(PSAPS.north, 'up')]: 1, [state(PSAPS.police, 'unknown')]: 1 });
    expect(Object.keys(after).filter((name) => /_up\{.*police/.test(name))).toEqual([]);
  });

  test('show a PSAP that refuses every call, since when and with what, though it answers probes', async () => {
    const { read, clock, phone, north, backup } = await start();
    north.always('INVITE', 407);
    backup.always('INVITE', 200);
    await clock.advance(1000);
    for (let count = 0; count < 2; count++) await phone.invite('tel:112', IN_NORTH);
    const seconds = clock.now() / 1000;
    await clock.advance(20_000);
    const labels = `role="ecscf",target="${PSAPS.north}"`;
    expect(await read()).toMatchObject({
      [`psap_up{psap="north",target="${PSAPS.north}"}`]: 0,
      [`target_up{${labels}}`]: 0,
      [`target_state{${labels},state="refusing"}`]: 1,
      [`target_state_timestamp_seconds{${labels}}`]: seconds,
      [`target_last_response_code{${labels}}`]: 407,
      [`target_last_response_timestamp_seconds{${labels}}`]: seconds,
    });
  });

  test('name an address under each PSAP that shares it', async () => {
    const { read, clock } = await start({ lrf: { psaps: { south: { uris: [PSAPS.fallback] } } } });
    await clock.advance(100);
    expect(await read()).toMatchObject({
      [`psap_up{psap="south",target="${PSAPS.fallback}"}`]: 1,
      [`psap_up{psap="default",target="${PSAPS.fallback}"}`]: 1,
    });
  });

  test('drop the name of a PSAP that a reload has renamed', async () => {
    const world = await start();
    const [data] = structuredClone(world.configurations);
    data.lrf = { ...data.lrf, psaps: { arctic: [PSAPS.north] }, rules: [{ psap: 'arctic', cells: ['001-01-0001'] }] };
    world.processes[0].reconfigure(configOf(data));
    await world.clock.advance(100);
    expect(Object.keys(await world.read()).filter((name) => name.startsWith('psap_up'))).toEqual([
      `psap_up{psap="arctic",target="${PSAPS.north}"}`,
      `psap_up{psap="default",target="${PSAPS.fallback}"}`,
    ]);
  });

  test('gain no series from what callers make up', async () => {
    const world = await start();
    async function callWith(word) {
      const headers = { 'P-Access-Network-Info': `${word};utran-cell-id-3gpp=${word}`, Geolocation: `<cid:${word}>` };
      await world.call({ psap: world.fallback, uri: `urn:service:sos.${word}`, headers });
      await world.phone.request(word.toUpperCase(), `sip:${word}@10.0.0.1`);
      return Object.keys(await world.read());
    }
    const first = await callWith('quux');
    expect(await callWith('xyzzy')).toEqual(first);
    expect(first.join()).not.toMatch(/quux/i);
  });

  test("count the names beyond 2,000 from another vendor's LRF as other, and the default as itself", async () => {
    const metrics = createMetrics(() => []);
    const answer = (psap) =>
      metrics.observe('ecscf', { type: 'result', result: 'answered', elapsedMs: 1, setupMs: 1, psap });
    for (let index = 0; index < 2100; index++) answer(`psap-${index}`);
    answer('default');
    expect(await samples(metrics)).toMatchObject({
      'psap_answers_total{psap="other"}': 101,
      'psap_answers_total{psap="default"}': 1,
    });
  });

  test('count reloads, and say whether the last one took effect', async () => {
    const metrics = createMetrics(() => []);
    const state = async () => {
      const all = await samples(metrics);
      return [all['reloads_total{result="ok"}'], all['reloads_total{result="failed"}'], all.last_reload_successful];
    };
    expect(await state()).toEqual([0, 0, 1]);
    metrics.reloaded(false);
    expect(await state()).toEqual([0, 1, 0]);
    metrics.reloaded(true);
    expect(await state()).toEqual([1, 1, 1]);
  });

  test('count a shed request in a series that was there at 0', async () => {
    const { metrics, read } = await start();
    const name = 'shed_requests_total{role="pcscf",kind="emergency",cause="transactions"}';
    expect((await read())[name]).toBe(0);
    metrics.observe('pcscf', { type: 'shed', kind: 'emergency', cause: 'transactions' });
    expect((await read())[name]).toBe(1);
  });

  test('keep every count when a new configuration adds a PSAP', async () => {
    const world = await start();
    await world.call();
    const before = await world.read();
    const [data] = structuredClone(world.configurations);
    data.lrf.psaps.west = { uris: ['sip:west@10.0.1.8'] };
    world.metrics.prepare(configOf(data));
    expect(await world.read()).toEqual({ ...before, 'psap_answers_total{psap="west"}': 0 });
  });

  test('have no series of LRF failures where there is no LRF, by which the alert on the default PSAP keeps quiet', async () => {
    const hasSeries = async (changes) =>
      'target_failures_total{kind="lrf",cause="silence"}' in (await (await start(changes)).read());
    expect([await hasSeries({}), await hasSeries({ lrf: undefined })]).toEqual([true, false]);
  });
});
