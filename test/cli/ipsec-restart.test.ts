import { readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { akaCore, integrityOf } from '../simulator/aka-core.js';
import { AkaPhone } from '../simulator/aka-phone.js';
import { temporaryFolder } from '../support/cleanup.js';
import { callBack, hangUp, liveNetwork, livePeer, nextNew } from '../support/live-peer.js';
import { ipv6Loopback, needs, ROOT } from '../support/needs.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { until } from '../support/process.js';
import { logOf, SECRET, serve, sipUri } from '../support/program.js';
import { redisCommands, startRedis } from '../support/third-party/redis.js';
import { subscriber } from '../simulator/core.js';
import { SimPeer } from '../simulator/peer.js';
import { uriIn } from '../simulator/sip-text.js';

// The built program, its stores and real sockets, with a mock in place of `ip`: nothing here is in ESP. Phones are on
// IPv6, since the program refuses IPv4 loopback, where the kernel ignores policies.
const ACCESS = '::1';
const NEW_SECRET = { SOS_CSCF_SECRET: 'another secret that only the tests use', SOS_CSCF_PREVIOUS_SECRET: SECRET };

function mockIp() {
  const folder = temporaryFolder();
  const file = join(folder, 'kernel.json');
  writeFileSync(file, JSON.stringify({ policy: {}, state: {} }));
  const script = `#!/bin/sh\nexec '${process.execPath}' '${join(ROOT, 'test/cli/mock-ip.js')}' '${file}'\n`;
  writeFileSync(join(folder, 'ip'), script, { mode: 0o755 });
  return {
    PATH: folder + delimiter + process.env.PATH,
    held: (kind) => Object.keys(JSON.parse(readFileSync(file, 'utf8'))[kind]).sort(),
    commands: () => readFileSync(`${file}.log`, 'utf8').split('\n'),
  };
}

function stateFile() {
  const file = join(temporaryFolder(), 'state.db');
  return { section: { state: { file } }, stored: () => readFileSync(file, 'latin1') };
}

async function redis() {
  const { url, cli, child } = await startRedis();
  const stored = async () => cli('mget', 'none', ...(await cli('keys', '*')).split('\n'));
  return { section: { redis: { url } }, stored, child };
}

const network = liveNetwork();

async function startSite(store) {
  const [port, ecscfPort, serverPort] = [await freePort(), await freePort(), await freePort()];
  const [registrar, psap, ip] = [await livePeer(port), await livePeer(), mockIp()];
  const ipsec = { addresses: [ACCESS], serverPort, clientPorts: [serverPort + 1, serverPort + 2] };
  const listen = [`udp:${LOOPBACK}:${port}`, `udp:[${ACCESS}]:${port}`, `tcp:[${ACCESS}]:${port}`];
  const nodes = [];
  async function start({ env = {}, ports = {} } = {}) {
    const config = {
      network: { trusted: [LOOPBACK] },
      pcscf: { listen, core: [sipUri('', registrar.port)], ipsec: { ...ipsec, ...ports } },
      ecscf: { listen: [`udp:${LOOPBACK}:${ecscfPort}`], defaultPsap: [sipUri('psap', psap.port)] },
      failover: { silenceMs: 4500, probeIntervalMs: 0 },
      log: { level: 'debug' },
      ...store.section,
    };
    nodes.push(await serve(config, { env: { PATH: ip.PATH, ...env } }));
  }
  await start();

  const core = akaCore(registrar, nextNew, `<${sipUri('orig', registrar.port)};lr>`);
  const phones = [];
  for (const [index, transport] of ['udp', 'tcp'].entries()) {
    const own = await freePort();
    const outbound = { address: ACCESS, port };
    const unprotected = await new SimPeer(network, { address: ACCESS, port: own + 3, outbound }).start();
    const habits = { unprotected, port: own, esp: { add() {} }, who: subscriber(`30${index}`), transport };
    const phone = await new AkaPhone(network, habits).start();
    phone.binding = await core.authenticate(phone);
    await until('the store to have it', async () => (await store.stored?.())?.includes(phone.binding.contact) ?? true);
    phones.push(phone);
  }

  async function call(phone) {
    const sent = await phone.invite('urn:service:sos');
    const invite = await nextNew(psap, 'INVITE');
    const callee = psap.asCallee(invite, await psap.reply(invite, 200));
    const caller = phone.asCaller(sent, await nextNew(phone, 200, 'INVITE'));
    await caller.send('ACK');
    await nextNew(psap, 'ACK');
    return { identities: invite.list('P-Asserted-Identity').map(uriIn), caller, callee };
  }
  const stop = (signal?) => nodes.at(-1).stop(signal);
  const restored = () => logOf(nodes.at(-1)).filter(({ change }) => change === 'restored').length;
  return { ...core, registrar, ip, ipsec, psap, nodes, phones, start, stop, restored, call };
}

describe('phones with IPsec', () => {
  needs(ipv6Loopback(), redisCommands());

  it.each([
    ['a state file', stateFile],
    ['Redis', redis],
  ])('keep calls, callbacks and identity through kill -9 and a change of secret, with %s', async (_name, newStore) => {
    const store = await newStore();
    const world = await startSite(store);
    const { phones, psap, ip } = world;
    // Which has the node open a connection, whose ports it will need again.
    for (const phone of phones) await callBack(world.registrar, phone);
    const before = [ip.held('state'), ip.held('policy')];

    for (const [signal, env] of [['SIGKILL'], ['SIGTERM', NEW_SECRET]]) {
      for (const phone of phones) phone.calls = [await world.call(phone), await world.call(phone)];
      await world.stop(signal);
      await world.start({ env });
      for (const phone of phones) {
        await hangUp(phone.calls[0].callee, phone);
        await hangUp(phone.calls[1].caller, psap);
        expect(await callBack(world.registrar, phone)).toBe(phone.transport);
        expect((await world.call(phone)).identities).toEqual(phone.who.associated);
      }
      expect([world.restored(), ip.held('state'), ip.held('policy')]).toEqual([2, ...before]);
    }
    expect(ip.commands().filter((one) => /policy delete|state list$/.test(one))).toEqual([]);

    for (const phone of phones) {
      const { caller } = await world.call(phone);
      expect(integrityOf((await world.authenticate(phone)).first)).toBe('yes');
      await hangUp(caller, psap);
    }
    const written = (await store.stored()) + world.nodes.map(({ output }) => output).join();
    expect(written).toContain('ipsec-sets');
    expect(world.issued.flatMap(({ ck, ik }) => [ck, ik]).filter((key) => written.includes(key))).toEqual([]);
  });

  it('call without an identity while Redis is frozen at start, and have it again once it answers', async () => {
    const store = await redis();
    const world = await startSite(store);
    const [caller, idle] = world.phones;
    await world.stop('SIGKILL');
    store.child.process.kill('SIGSTOP');
    await world.start();
    const call = await world.call(caller);
    store.child.process.kill('SIGCONT');
    await until('the idle phone to be taken up', () => world.restored() > 0);
    expect([call.identities, (await world.call(idle)).identities]).toEqual([[], idle.who.associated]);
    await hangUp(call.callee, caller);
  });

  it('lose their SA sets, and nothing is left on the former ports, when those are changed', async () => {
    const world = await startSite(stateFile());
    const serverPort = await freePort();
    await world.stop();
    await world.start({ ports: { serverPort, clientPorts: [serverPort + 1, serverPort + 2] } });
    const ports = world.ip.held('policy').map((one) => Number(/port (\d+)/.exec(one)[1]) - serverPort);
    expect([world.ip.held('state'), ports.sort()]).toEqual([[], [0, 0, 1, 1, 2, 2]]);
  });

  it('lose their SA sets without a store: at the start after a crash, and all at exit', async () => {
    const world = await startSite({});
    await world.stop('SIGKILL');
    expect(world.ip.held('state')).toHaveLength(8);
    await world.start();
    expect([world.ip.held('state').length, world.ip.held('policy').length]).toEqual([0, 6]);
    await world.stop();
    expect(world.ip.held('policy')).toEqual([]);
  });
});
