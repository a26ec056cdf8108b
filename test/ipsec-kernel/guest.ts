import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { akaCore } from '../simulator/aka-core.js';
import { AkaPhone } from '../simulator/aka-phone.js';
import { afterTest } from '../support/cleanup.js';
import { liveNetwork, nextNew } from '../support/live-peer.js';
import { ROOT } from '../support/needs.js';
import { Child, outputOf, until } from '../support/process.js';
import { configFile, SECRET } from '../support/program.js';
import { SimPeer } from '../simulator/peer.js';

if (!readFileSync('/proc/cpuinfo', 'utf8').includes('User Mode Linux')) {
  throw new Error('These tests change the kernel that they run on. Use npm run test:ipsec.');
}

export const PCSCF = { 4: '10.9.0.1', 6: '2001:db8::1' };
export const PHONE = { 4: '10.9.0.2', 6: '2001:db8::2' };
export const CORE = '10.9.0.20';

export const modprobe = (...modules) => execFileSync('modprobe', ['-d', '/run/kernel', '-a', ...modules]);

const ip = (args, input?) => execFileSync('ip', args, { input, encoding: 'utf8' });
export const atPcscf = (command) => ip(['-n', 'pcscf', '-oneline', '-stats', ...command.split(' ')]);
const linesOf = (text) => text.split('\n').filter(Boolean);

export function emptyKernel() {
  for (const place of [[], ['-n', 'pcscf']]) ip([...place, '-batch', '-'], 'xfrm policy flush\nxfrm state flush\n');
}

export const policies = () => linesOf(atPcscf('xfrm policy list'));

const packetsBySpi = (listing) =>
  new Map(
    linesOf(listing).map((line) => [
      Number(/ spi (0x\w+)/.exec(line)[1]),
      Number(/lifetime current:.*?(\d+)\(packets\)/.exec(line)[1]),
    ]),
  );

/** The packets that each of the P-CSCF's states has carried, by SPI. */
export const states = () => packetsBySpi(atPcscf('xfrm state list nokeys'));
export const phoneStates = () => packetsBySpi(ip('-oneline -stats xfrm state list nokeys'.split(' ')));

export const dropCount = (name) =>
  Number(new RegExp(`${name}\\s+(\\d+)`).exec(ip(['netns', 'exec', 'pcscf', 'cat', '/proc/net/xfrm_stat']))[1]);

const KERNEL_NAMES = { 'hmac-sha-1-96': 'sha1', 'hmac-md5-96': 'md5', 'aes-cbc': 'aes', 'des-ede3-cbc': 'des3_ede' };
const ends = ({ from, to }) => `src ${from.address} dst ${to.address}`;
const selectors = (one) =>
  ['udp', 'tcp'].map(
    (proto) => `${ends(one)} proto ${proto} sport ${one.from.port} dport ${one.to.port} dir ${one.direction}`,
  );

/** The phones' side of ESP, in the namespace of the tests. It is written apart from the P-CSCF's, and in another style. */
export const phoneEsp = {
  add({ algorithm, keys, associations }) {
    const [alg, ealg] = algorithm.split('/');
    const cipher = ealg === 'null' ? 'cipher_null ""' : `${KERNEL_NAMES[ealg]} 0x${keys.encryption}`;
    const transform =
      ealg === 'aes-gcm'
        ? `aead rfc4106(gcm(aes)) 0x${keys.encryption} 128`
        : alg === 'aes-gmac'
          ? `aead rfc4543(gcm(aes)) 0x${keys.integrity} 128`
          : `auth ${KERNEL_NAMES[alg]} 0x${keys.integrity} enc ${cipher}`;
    const commands = associations.flatMap((one) => [
      `xfrm state add ${ends(one)} proto esp spi ${one.spi} reqid ${one.spi} ${transform}`,
      ...selectors(one).map((selector) => `xfrm policy add ${selector} tmpl proto esp reqid ${one.spi}`),
    ]);
    ip(['-batch', '-'], commands.join('\n') + '\n');
  },
  delete({ associations }) {
    const commands = associations.flatMap((one) => [
      `xfrm state delete ${ends(one)} proto esp spi ${one.spi}`,
      ...selectors(one).map((selector) => `xfrm policy delete ${selector}`),
    ]);
    ip(['-batch', '-'], commands.join('\n') + '\n');
  },
};

export const configuration = (pcscf = {}) => ({
  network: { trusted: [CORE] },
  pcscf: {
    listen: ['udp', 'tcp'].flatMap((one) => [`${one}:${PCSCF[4]}:5060`, `${one}:[${PCSCF[6]}]:5060`]),
    core: [`sip:${CORE}:4060`],
    ipsec: null,
    ...pcscf,
  },
  ecscf: { listen: [`udp:${PCSCF[4]}:5062`], defaultPsap: [`sip:psap@${CORE}:5070`] },
  failover: { silenceMs: 4500, probeIntervalMs: 0 },
  log: { level: 'debug' },
});

/** The built program in the P-CSCF's namespace. */
export function startNode(config = configuration(), { cleanup = afterTest, env: changes = {} } = {}) {
  const serve = [process.execPath, join(ROOT, 'dist/cli/main.js'), 'serve', '--config', configFile(config, cleanup)];
  const env = { SOS_CSCF_SECRET: SECRET, ...changes };
  return new Child('ip', ['netns', 'exec', 'pcscf', ...serve], { env, cleanup });
}

/**
 * Only the start-up of the program's kernel part, which is quicker to load. It exits without closing, and resolves with the
 * algorithms or the complaint. `through` is a command that it is run by.
 */
export function openKernel(ports, { through = [], algorithms = ['hmac-sha-1-96/aes-cbc'] } = {}) {
  const script = `
    import { Xfrm } from './dist/pcscf/ipsec/xfrm.js';
    import { systemClock } from './dist/sip/system-clock.js';
    console.log(String(await new Xfrm(systemClock).open(...JSON.parse(process.argv[1])).catch((error) => error.message)));
    process.exit();`;
  const node = [process.execPath, '--input-type=module', '--eval', script, JSON.stringify([ports, algorithms])];
  return outputOf('ip', ['netns', 'exec', 'pcscf', ...through, ...node], { cwd: ROOT });
}

export async function readyNode(config?, options?) {
  const node = startNode(config, options);
  // Each system call of the guest goes through ptrace, so on a busy machine loading takes a minute.
  await until('the node to start', () => node.status ?? node.stdout.includes('"msg":"ready"'), 180_000);
  await node.prints(/"msg":"ready"/);
  return node;
}

/** The core, a PSAP and phones, until the end of the test. */
export async function surroundings(firstPort) {
  const network = liveNetwork(afterTest);
  const peer = (address, port, outbound?) => new SimPeer(network, { address, port, outbound }).start();
  const [registrar, psap] = [await peer(CORE, 4060, { address: PCSCF[4], port: 5060 }), await peer(CORE, 5070)];
  let port = firstPort - 20;

  async function newPhone({ family = 4, ...habits }) {
    port += 20;
    const unprotected = await peer(PHONE[family], port + 19, { address: PCSCF[family], port: 5060 });
    return new AkaPhone(network, { unprotected, esp: phoneEsp, port, ...habits }).start();
  }

  /** An answered and acknowledged emergency call. */
  async function call(phone, headers = {}) {
    const sent = await phone.invite('urn:service:sos', headers);
    const invite = await nextNew(psap, 'INVITE');
    const callee = psap.asCallee(invite, await psap.reply(invite, 200));
    const caller = phone.asCaller(sent, await nextNew(phone, 200, 'INVITE'));
    await caller.send('ACK');
    await nextNew(psap, 'ACK');
    return { invite, caller, callee };
  }

  return { ...akaCore(registrar, nextNew, `<sip:orig@${CORE}:4060;lr>`), registrar, psap, newPhone, call };
}
