import { cpSync, existsSync, readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { invite, startPsap } from '../cli/peers.js';
import { temporaryFolder } from '../support/cleanup.js';
import { command, needs, ROOT } from '../support/needs.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { Child, run } from '../support/process.js';
import { configFile, SECRET } from '../support/program.js';
import { read } from './files.js';

const stages = read('Dockerfile')
  .replaceAll('\\\n', '')
  .split(/^FROM /m)
  .slice(1);
const steps = (stage, instruction) => stage.match(new RegExp(`(?<=^${instruction} ).*`, 'gm')) ?? [];
const [build, runtime] = stages;

test('the default image runs as a numeric user that is not root', () => {
  expect(steps(stages.at(-1), 'USER')).toEqual([expect.stringMatching(/^[1-9]\d*:[1-9]\d*$/)]);
});

describe("the image's steps, in a clean folder", { timeout: 300_000 }, () => {
  needs(command('npm'));

  test('give a program without its build tools that passes the health check and carries a call', async ({ skip }) => {
    const cwd = temporaryFolder();
    const ignored = read('.dockerignore').split('\n');
    for (const [, instruction, rest] of build.matchAll(/^(COPY|RUN) (.*)/gm)) {
      if (instruction === 'COPY') {
        const names = rest === '. .' ? readdirSync(ROOT) : rest.split(' ').slice(0, -1);
        for (const name of names.filter((one) => !ignored.includes(one) && !one.endsWith('.tgz'))) {
          cpSync(join(ROOT, name), join(cwd, name), { recursive: true });
        }
        continue;
      }
      const { code, stdout, stderr } = await run('sh', ['-c', rest], { cwd, env: { npm_config_offline: 'true' } });
      skip(stderr.includes('ENOTCACHED'), "needs the dependencies in npm's cache (run npm ci)");
      expect(code, stdout + stderr).toBe(0);
    }
    const home = join(temporaryFolder(), 'sos-cscf');
    renameSync(join(cwd, 'package'), home);
    expect(['src', 'node_modules/typescript'].filter((path) => existsSync(join(home, path)))).toEqual([]);

    const [port, httpPort] = [await freePort(), await freePort()];
    const config = configFile({
      pcscf: { listen: `udp:${LOOPBACK}:${port}` },
      ecscf: { listen: `udp:${LOOPBACK}:0`, defaultPsap: [await startPsap()] },
      http: { listen: `${LOOPBACK}:${httpPort}` },
    });
    const url = /SOS_CSCF_HEALTH_URL=(\S+)/.exec(runtime)[1].replace('9060', httpPort);
    const [check, ...args] = JSON.parse(steps(runtime, 'HEALTHCHECK')[0].replace(/.* CMD /, ''));
    const health = async () => (await run(check, args, { env: { SOS_CSCF_HEALTH_URL: url } })).code;
    expect(await health()).toBe(1);

    const program = /ln -s \/opt\/sos-cscf\/(\S+)/.exec(runtime)[1];
    const serve = JSON.parse(steps(runtime, 'CMD')[0]).with(-1, config);
    const child = new Child(join(home, program), serve, { env: { SOS_CSCF_SECRET: SECRET } });
    await child.prints(/"msg":"ready"/);
    expect(await health()).toBe(0);
    for (const path of ['/', '/console/base.css', '/console/main.js'])
      expect([path, (await fetch(new URL(path, url))).status]).toEqual([path, 200]);
    expect((await invite(port, 'tel:112')).status).toBe(200);
  });
});
