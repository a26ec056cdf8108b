import { join } from 'node:path';
import { pino } from 'pino';
import { afterAll, describe, expect, test } from 'vitest';
import { Recording } from '../../src/cli/recording.js';
import { parseConfig } from '../../src/config/load.js';
import { addCertificateMetrics } from '../../src/ops/certificate-metrics.js';
import { addDiversionMetrics } from '../../src/ops/incident/diversion-reports.js';
import { addWebhookMetrics } from '../../src/ops/incident/webhook-metrics.js';
import { createMetrics } from '../../src/ops/metrics.js';
import { addRedisMetrics, addStateFileMetrics } from '../../src/ops/store-metrics.js';
import { ManualClock } from '../simulator/clock.js';
import { command, needs, ROOT } from '../support/needs.js';
import { run } from '../support/process.js';
import { alerts, dashboardQueries, read, readYaml } from './files.js';

const { config } = parseConfig('lrf: {}\nrecords: { file: /dev/null }\nhep: { collector: "127.0.0.1:9" }', '.');
/** It is never started, so nothing is sent. */
const recording = new Recording(() => config, new ManualClock(), pino({ level: 'silent' }));
afterAll(() => recording.stop());

function everyMetric() {
  const metrics = createMetrics(() => []);
  recording.addMetrics(metrics.registry);
  const store = { up: true, unwrittenCount: 0, unreadable: 0, losses: 0, fileBytes: 0, compactionFails: false };
  addRedisMetrics(metrics.registry, store);
  addStateFileMetrics(metrics.registry, store);
  addDiversionMetrics(metrics.registry, { inForce: new Map() }, new ManualClock());
  addWebhookMetrics(metrics.registry, { counts: { expired: 0 }, failedTries: 0, queued: 0, oldestMs: 0 });
  addCertificateMetrics(metrics.registry, () => ({}));
  return metrics;
}

/** The names of the labels, by the name of the series. */
const LABELS = new Map(
  everyMetric()
    .registry.getMetricsAsArray()
    .flatMap(({ name, type, labelNames }) =>
      type === 'histogram'
        ? ['_bucket', '_sum', '_count'].map((end) => [name + end, [...labelNames, 'le']])
        : [[name, labelNames]],
    ),
).set('up', []);

const selectorsIn = (query) => [...query.matchAll(/\b(sos_cscf_\w+|up\b)(?:\{([^}]*)\})?/g)];

/** The metrics and labels in a query that do not exist. */
function unknownIn(query) {
  const selectors = selectorsIn(query);
  if (selectors.length === 0) return ['no metric of ours'];
  const known = ['job', 'instance', ...selectors.flatMap(([, name]) => LABELS.get(name) ?? [])];
  const grouped = [...query.matchAll(/\b(?:by|without) \(([^)]*)\)/g)].flatMap(([, names]) => names.split(', '));
  const matched = selectors.flatMap(([, , matchers = '']) => matchers.match(/\w+(?=[=!][=~]?")/g) ?? []);
  return [
    ...selectors.map(([, name]) => name).filter((name) => !LABELS.has(name)),
    ...[...grouped, ...matched].filter((label) => !known.includes(label)),
  ];
}

describe('queries', () => {
  test('are found out when they name a metric or a label that does not exist', () => {
    expect(unknownIn('sos_cscf_nothing')).toEqual(['sos_cscf_nothing']);
    expect(unknownIn('sum by (a) (sos_cscf_psap_up{b!~"x",psap="y"})')).toEqual(['a', 'b']);
  });

  test.each([
    ['dashboard', dashboardQueries()],
    ['alerts', alerts().map(({ expr }) => expr)],
  ])('of the %s name only metrics and labels that exist', (_, queries) => {
    expect(queries.length).toBeGreaterThan(10);
    expect(queries.flatMap((query) => unknownIn(query).map((name) => `${name} in ${query}`))).toEqual([]);
  });

  test('of the alerts count only series that exist from the start', async () => {
    const metrics = everyMetric();
    const all =
      'pcscf: { ipsec: {}, n5: { pcfs: "http://127.0.0.1:9", listen: "127.0.0.1:0" }, rtpengine: { servers: "127.0.0.1:9" } }\necscf: { defaultPsap: "sip:192.0.2.1" }\nlrf: {}\neatf: { eStnSr: "+12025550100" }';
    metrics.prepare(parseConfig(all, '.').config);
    const lines = (await metrics.registry.metrics()).split('\n');
    const counted = alerts()
      .flatMap(({ expr }) => selectorsIn(expr))
      .filter(([, name]) => /_(?:total|count|bucket)$/.test(name));
    const missing = counted.filter(([, name, matchers = '']) => {
      const labels = matchers.match(/\w+="[^"]*"/g) ?? [];
      return !lines.some((line) => line.split(/[{ ]/)[0] === name && labels.every((label) => line.includes(label)));
    });
    expect(missing.map(([text]) => text)).toEqual([]);
  });
});

test('every metric is in the manual', () => {
  const names = everyMetric()
    .registry.getMetricsAsArray()
    .map(({ name }) => name.replace('sos_cscf_', ''));
  const manual = read('docs/operations.md');
  expect(names.filter((name) => !/^(?:process|nodejs)_/.test(name) && !manual.includes(`\`${name}\``))).toEqual([]);
});

describe('every alert', () => {
  const names = alerts().map(({ alert }) => alert);

  test('links to its entry in the runbook', () => {
    expect(read('docs/runbook.md').match(/(?<=^## ).*/gm)).toEqual(names);
    const links = names.map((name) => `docs/runbook.md#${name.toLowerCase()}`);
    expect(alerts().map(({ annotations }) => annotations.runbook)).toEqual(links);
  });

  test('has a rule test in which it fires and one in which it does not', () => {
    const cases = readYaml('deploy/prometheus/alerts.test.yml').tests.flatMap((one) => one.alert_rule_test);
    const has = (name, fires) => cases.some((one) => one.alertname === name && one.exp_alerts.length > 0 === fires);
    expect(names.filter((name) => !has(name, true) || !has(name, false))).toEqual([]);
  });
});

describe('promtool', () => {
  needs(command('promtool', 'prometheus'));

  test.each(['check config prometheus.yml', 'test rules alerts.test.yml'])('passes %s', async (args) => {
    const { code, stdout, stderr } = await run('promtool', args.split(' '), { cwd: join(ROOT, 'deploy/prometheus') });
    expect(code, stdout + stderr).toBe(0);
  });
});
