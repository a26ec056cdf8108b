import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { temporaryFolder } from '../support/cleanup.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { Child, outputOf } from '../support/process.js';
import { startProgram } from '../support/program.js';
import { read, readYaml } from './files.js';

/** A real Prometheus with the shipped rules and job, which scrapes `target` more often than a deployment would. */
export async function startPrometheus(target, cleanup) {
  const [cwd, port] = [temporaryFolder(cleanup), await freePort()];
  const { rule_files, scrape_configs } = readYaml('deploy/prometheus/prometheus.yml');
  const job = { job_name: scrape_configs[0].job_name, static_configs: [{ targets: [target] }] };
  const global = { scrape_interval: '500ms', evaluation_interval: '500ms' };
  writeFileSync(join(cwd, 'prometheus.yml'), stringify({ global, rule_files, scrape_configs: [job] }));
  for (const name of rule_files) writeFileSync(join(cwd, name), read(`deploy/prometheus/${name}`));
  const args = ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=${LOOPBACK}:${port}`];
  const child = new Child('prometheus', args, { cwd, cleanup });
  await child.prints(/Server is ready/);

  async function query(text) {
    const url = `http://${LOOPBACK}:${port}/api/v1/query?${new URLSearchParams({ query: text })}`;
    const { data, error } = await (await fetch(url)).json();
    if (error) throw new Error(`${text}: ${error}`);
    return data.result;
  }
  const firing = async () =>
    (await query('ALERTS{alertstate="firing",alertname!="SosCscfDown"}'))
      .map(({ metric }) => [metric.alertname, metric.psap].filter(Boolean).join(' '))
      .sort();
  await child.until('the first scrape', async () => (await query('up == 1')).length > 0);
  return { child, query, firing };
}

/**
 * The services of docker-compose.yml as processes: their own commands, variables and configurations, with loopback for
 * the network, free ports, and a folder for the volumes.
 */
export async function composeLab(cleanup) {
  const { services } = readYaml('docker-compose.yml');
  const root = temporaryFolder(cleanup);
  const ports = new Map();
  for (const at of ['10:5060', '10:5062', '10:5064', '10:9060', '11:6379', '12:5060', '15:2223'])
    ports.set(at, await freePort());
  const local = (text) =>
    text
      .replace('0.0.0.0:9060', '172.28.112.10:9060')
      .replace(/172\.28\.112\.(\d+:\d+)/g, (_, at) => `${LOOPBACK}:${ports.get(at)}`)
      .replace(/172\.28\.112\./g, '127.0.0.')
      .replaceAll('/secrets/', `${root}/`)
      .replaceAll('/var/lib/sos-cscf/', `${root}/`)
      .replaceAll('$$', '$');
  for (const volume of services.secrets.volumes) mkdirSync(local(volume.split(':')[1]));

  async function started(child, pattern) {
    await child.prints(pattern);
    return child;
  }
  return {
    root,
    sipPort: ports.get('10:5060'),
    http: `${LOOPBACK}:${ports.get('10:9060')}`,
    redisPort: ports.get('11:6379'),
    makeSecrets: () => outputOf('sh', services.secrets.entrypoint.slice(1).map(local), { cleanup }),
    startRedis() {
      const bound = `redis-server - --bind ${LOOPBACK} --port ${ports.get('11:6379')}`;
      const args = services.redis.entrypoint.slice(1).map((arg) => local(arg).replace('redis-server -', bound));
      return started(new Child('sh', args, { cwd: root, cleanup }), /Ready to accept/);
    },
    startRtpengine: () =>
      started(new Child('rtpengine', services.rtpengine.command.map(local), { cleanup }), /Startup complete/),
    startPsap: () => started(startProgram(services.psap.command.map(local), { cleanup }), /answers at sip:/),
    startProxy(edit = (text) => text) {
      const file = join(root, 'config.yaml');
      writeFileSync(file, edit(local(read('deploy/compose/proxy/config.yaml'))));
      const env = Object.fromEntries(Object.entries(services.proxy.environment).map(([name, to]) => [name, local(to)]));
      return started(startProgram(['serve', '--config', file], { env, cleanup }), /"msg":"ready"/);
    },
  };
}
