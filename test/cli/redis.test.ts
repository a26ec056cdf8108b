import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { temporaryFolder } from '../support/cleanup.js';
import { livePeer } from '../support/live-peer.js';
import { needs } from '../support/needs.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { until } from '../support/process.js';
import { configFile, logOf, runProgram, SECRET, serve } from '../support/program.js';
import { redisCommands, startRedis } from '../support/third-party/redis.js';
import { E_STN_SR, INSTANCE, mscSdp, phoneSdp, psapSdp, summary } from '../simulator/transfer.js';

const IDENTITY = '<tel:+12025550111>';

async function startNet(redis) {
  const [phone, core, psap, msc] = [await livePeer(), await livePeer(), await livePeer(), await livePeer()];
  core.handlers.REGISTER = (request) =>
    core.respond(request, 200, { Contact: `${request.header('Contact')};expires=600`, 'P-Associated-URI': IDENTITY });

  async function node(env?) {
    const ports = { pcscf: await freePort(), ecscf: await freePort(), eatf: await freePort(), http: await freePort() };
    const listen = (role) => ({ listen: `udp:${LOOPBACK}:${ports[role]}` });
    const config = {
      pcscf: { ...listen('pcscf'), core: core.uri },
      ecscf: { ...listen('ecscf'), defaultPsap: psap.uri },
      eatf: { ...listen('eatf'), eStnSr: E_STN_SR.slice(4), sourceReleaseMs: 0 },
      http: { listen: `${LOOPBACK}:${ports.http}` },
      ...(redis && { redis }),
    };
    const one = {
      child: await serve(config, { env }),
      get: (path) => fetch(`http://${LOOPBACK}:${ports.http}${path}`),
      use() {
        phone.outbound = { address: LOOPBACK, port: ports.pcscf };
        msc.outbound = { address: LOOPBACK, port: ports.eatf };
        return one;
      },
      async crashAndRestart() {
        await one.child.stop('SIGKILL');
        one.child = await serve(config, { env });
      },
    };
    return one.use();
  }

  async function register() {
    await phone.request('REGISTER', 'sip:ims.invalid', { headers: { To: '<sip:caller@ims.invalid>' } });
    await phone.next(200, 'REGISTER');
  }

  async function ring(Contact = `<${phone.uri}>;${INSTANCE}`) {
    const sent = await phone.invite('tel:112', { Contact }, phoneSdp());
    const invite = await psap.next('INVITE');
    psap.respond(invite, 180);
    await phone.next(180);
    return { sent, invite };
  }

  async function answer({ sent, invite }) {
    const callee = psap.asCallee(invite, psap.respond(invite, 200, {}, psapSdp()));
    const caller = phone.asCaller(sent, await phone.next(200, 'INVITE'));
    await caller.send('ACK');
    await psap.next('ACK');
    return { caller, callee, identity: invite.header('P-Asserted-Identity') };
  }

  async function transfer() {
    const sent = await msc.invite(E_STN_SR, { Contact: `<${msc.uri}>;${INSTANCE}` }, mscSdp());
    const reinvite = await psap.next('INVITE');
    psap.respond(reinvite, 200, {}, psapSdp(2));
    await msc.asCaller(sent, await msc.next(200)).send('ACK');
    phone.respond(await phone.next('BYE'), 200);
    return summary(reinvite).slice(0, 2);
  }
  return {
    phone,
    psap,
    msc,
    node,
    register,
    ring,
    answer,
    transfer,
    call: async (contact?) => answer(await ring(contact)),
  };
}

const MOVED = ['phone 7 2 IN IP4 10.9.0.1', 'IN IP4 10.0.6.1'];
const saved = (redis, table) => until(`a record of ${table}`, () => redis.cli('keys', `sos-cscf:record:${table}:*`));

describe('with Redis', () => {
  needs(redisCommands());

  it('kill -9 loses no registration and no anchored call', async () => {
    const redis = await startRedis();
    const net = await startNet({ url: redis.url });
    const node = await net.node();
    await net.register();
    const { callee } = await net.call();
    await saved(redis, 'anchored-calls');
    await node.crashAndRestart();

    expect(await net.transfer()).toEqual(MOVED);
    await callee.send('BYE');
    expect((await net.msc.next('BYE')).method).toBe('BYE');
    expect((await net.call()).identity).toBe(IDENTITY);
  });

  it('a second node asserts the identity, and takes the transfer', async () => {
    const redis = await startRedis();
    const net = await startNet({ url: redis.url });
    const first = await net.node();
    await net.register();
    const { callee } = await net.call();
    await saved(redis, 'anchored-calls');
    await net.node();

    expect(await net.transfer()).toEqual(MOVED);
    await until('the first node to hear of it', async () =>
      /anchored_calls 0/.test(await (await first.get('/metrics')).text()),
    );
    await callee.send('BYE');
    expect((await net.msc.next('BYE')).method).toBe('BYE');
    expect((await net.call()).identity).toBe(IDENTITY);
  });

  it('a frozen Redis stops no call, leaves /readyz at 200, and costs one log line and a metric', async () => {
    const redis = await startRedis();
    const net = await startNet({ url: redis.url });
    const node = await net.node();
    const isUp = async () => /^sos_cscf_redis_up 1$/m.test(await (await node.get('/metrics')).text());
    expect(await isUp()).toBe(true);
    redis.child.process.kill('SIGSTOP');
    await net.register();
    expect((await net.call()).identity).toBe(IDENTITY);
    await until('the metric', async () => !(await isUp()));
    expect((await node.get('/readyz')).status).toBe(200);

    redis.child.process.kill('SIGCONT');
    await saved(redis, 'registrations');
    const lines = await until('the log', () => {
      const found = logOf(node.child).filter(({ event }) => event === 'store');
      return found.length > 2 && found;
    });
    expect(lines.map(({ up }) => up)).toEqual([true, false, true]);
  });

  it('the password and the secret can come from files, and neither is logged', async () => {
    const redis = await startRedis(() => ['requirepass hunter2hunter2']);
    const [password, secret] = ['password', 'secret'].map((name) => join(temporaryFolder(), name));
    writeFileSync(password, 'hunter2hunter2\r\n');
    writeFileSync(secret, `${SECRET}\n`);
    const env = { SOS_CSCF_REDIS_PASSWORD_FILE: password, SOS_CSCF_SECRET: undefined, SOS_CSCF_SECRET_FILE: secret };
    const { child } = await (await startNet({ url: redis.url })).node(env);
    expect(logOf(child).filter(({ event, level }) => event === 'store' || level === 'warn')).toMatchObject([
      { up: true },
    ]);
    expect(child.output).not.toMatch(new RegExp(`hunter2|${SECRET}`));
  });
});

describe('serve', () => {
  it('starts and serves calls when Redis is not there', async () => {
    const net = await startNet({ url: `redis://${LOOPBACK}:${await freePort()}` });
    const node = await net.node();
    await net.register();
    expect([(await node.get('/readyz')).status, (await net.call()).identity]).toEqual([200, IDENTITY]);
    expect(logOf(node.child).filter(({ event }) => event === 'store')).toMatchObject([
      { cause: expect.stringContaining('ECONNREFUSED') },
    ]);
  });

  it('names a secret file that is missing, and does not repeat a Redis URL that is wrong', async () => {
    const run = (config, env) => runProgram(['serve', '--config', configFile(config)], { env });
    const pcscf = { listen: `udp:${LOOPBACK}:0` };
    expect(await run({ pcscf }, { SOS_CSCF_SECRET_FILE: '/nowhere' })).toMatchObject({
      code: 1,
      stderr: 'SOS_CSCF_SECRET_FILE: cannot use /nowhere: no such file\n',
    });
    expect((await run({ pcscf, redis: { url: 'http://:hunter2@127.0.0.1' } }, {})).stderr).toMatch(
      /redis.url: expected redis:(?!.*hunter2)/,
    );
  });

  it('on SIGTERM turns unready, lets a ringing emergency call be answered, and then exits', async () => {
    const net = await startNet(undefined);
    const node = await net.node();
    const ringing = await net.ring(`<${net.phone.uri}>`);
    node.child.process.kill('SIGTERM');
    await node.child.until('/readyz to turn 503', async () => (await node.get('/readyz')).status === 503);
    await net.answer(ringing);
    expect(await node.child.ended).toMatchObject({ code: 0 });
  });

  it('on a second signal does not wait, and the ringing call gets its 380', async () => {
    const net = await startNet(undefined);
    const { child } = await net.node();
    await net.ring();
    child.process.kill('SIGTERM');
    await child.prints(/"stopping"/);
    expect(await child.stop()).toMatchObject({ code: 0 });
    expect([(await net.phone.next(380)).status, (await net.psap.next('CANCEL')).method]).toEqual([380, 'CANCEL']);
  });
});
