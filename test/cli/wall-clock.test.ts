import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { livePeer } from '../support/live-peer.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { until } from '../support/process.js';
import { configFile, SECRET, startProgram } from '../support/program.js';

const IDENTITY = '<tel:+12025550111>';
/** The wall clock of the process is 2 h slow until it gets SIGUSR2. */
const SLOW_UNTIL_STEPPED = `
  const [now, origin] = [Date.now, performance.timeOrigin];
  let wrong = -7_200_000;
  Date.now = () => now() + wrong;
  Object.defineProperty(performance, 'timeOrigin', { value: origin + wrong });
  process.on('SIGUSR2', () => (wrong = 0));`;

it('after a step of 2 h, records have the right time, and a registration from before it outlives kill -9', async () => {
  const port = await freePort();
  const [phone, core, psap] = [await livePeer(port), await livePeer(), await livePeer()];
  core.handlers.REGISTER = (request) =>
    core.respond(request, 200, { Contact: `${request.header('Contact')};expires=600`, 'P-Associated-URI': IDENTITY });
  const file = configFile({
    pcscf: { listen: `udp:${LOOPBACK}:${port}`, core: core.uri },
    ecscf: { listen: `udp:${LOOPBACK}:0`, defaultPsap: psap.uri },
    state: { file: 'state.db' },
    records: { file: 'calls.jsonl' },
  });
  const beside = (name) => join(dirname(file), name);
  writeFileSync(beside('slow.cjs'), SLOW_UNTIL_STEPPED);
  async function start(env?) {
    const child = startProgram(['serve', '--config', file], { env: { SOS_CSCF_SECRET: SECRET, ...env } });
    await child.prints(/"msg":"ready"/);
    return child;
  }
  const lastWritten = () =>
    Number([...readFileSync(beside('state.db'), 'utf8').matchAll(/"registrations".*?"written":(\d+)/g)].at(-1)?.[1]);
  const hoursAgo = (time) => Math.abs(Math.round((Date.now() - time) / 3_600_000));

  const slow = await start({ NODE_OPTIONS: `--require ${beside('slow.cjs')}` });
  await phone.request('REGISTER', 'sip:ims.invalid', { headers: { To: '<sip:caller@ims.invalid>' } });
  await until('the registration', () => hoursAgo(lastWritten()) === 2);
  slow.process.kill('SIGUSR2');
  await until('it to be written again', () => hoursAgo(lastWritten()) === 0);
  const sent = await phone.invite('tel:112');
  psap.respond(await psap.next('INVITE'), 486);
  await phone.sameBranch('ACK', sent, await phone.next(380));
  const line = await until('the record', () => {
    try {
      return readFileSync(beside('calls.jsonl'), 'utf8');
    } catch {
      return undefined;
    }
  });
  expect(hoursAgo(Date.parse(JSON.parse(line).time))).toBe(0);

  await slow.stop('SIGKILL');
  await start();
  await phone.invite('tel:112');
  expect((await psap.next('INVITE')).header('P-Asserted-Identity')).toBe(IDENTITY);
});
