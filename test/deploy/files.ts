import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, parseAllDocuments } from 'yaml';
import { ROOT } from '../support/needs.js';

export const read = (path) => readFileSync(join(ROOT, path), 'utf8');
export const readYaml = (path) => parse(read(path), { merge: true });

/** The objects of the Kubernetes manifest, by kind. */
export const manifest = () =>
  Object.fromEntries(
    parseAllDocuments(read('deploy/kubernetes/sos-cscf.yaml')).map((one) => [one.get('kind'), one.toJS()]),
  );

export const alerts = () => readYaml('deploy/prometheus/alerts.yml').groups.flatMap(({ rules }) => rules);

/** The dashboard's queries, with values in place of Grafana's variables. */
export const dashboardQueries = () =>
  JSON.parse(read('deploy/grafana/dashboard.json'))
    .panels.flatMap(({ targets = [] }) => targets)
    .map(({ expr }) => expr.replaceAll('$instance', '.*').replace(/\$__rate_interval|\$__range/g, '5m'));
