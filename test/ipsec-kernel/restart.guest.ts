import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { integrityOf } from '../simulator/aka-core.js';
import { temporaryFolder } from '../support/cleanup.js';
import { callBack, hangUp } from '../support/live-peer.js';
import { Child, outputOf, until } from '../support/process.js';
import { logOf, SECRET } from '../support/program.js';
import { subscriber } from '../simulator/core.js';
import { uriIn } from '../simulator/sip-text.js';
import {
  atPcscf,
  configuration,
  CORE,
  dropCount,
  emptyKernel,
  modprobe,
  PCSCF,
  PHONE,
  policies,
  readyNode,
  states,
  surroundings,
} from './guest.js';

const NEW_SECRET = { SOS_CSCF_SECRET: 'another secret that only the tests use', SOS_CSCF_PREVIOUS_SECRET: SECRET };
const BESIDE_PCSCF = ['netns', 'exec', 'pcscf'];

/** `stored` resolves with all that a store holds, as text. */
function stateFile() {
  const file = join(temporaryFolder(), 'state.db');
  return { section: { state: { file } }, stored: () => readFileSync(file, 'latin1') };
}

async function redis() {
  const server = new Child('ip', [...BESIDE_PCSCF, 'redis-server', '--bind', '127.0.0.1', '--save', '']);
  await server.prints(/Ready to accept connections/);
  const script =
    "local all = {} for _, key in ipairs(redis.call('keys', '*')) do all[#all + 1] = redis.call('get', key) end return all";
  const stored = () => outputOf('ip', [...BESIDE_PCSCF, 'redis-cli', 'eval', script, '0']);
  return { section: { redis: { url: 'redis://127.0.0.1:6379' } }, stored, server };
}

const spisOf = ({ associations }) => associations.map(({ spi }) => spi);
const heldSpis = () => [...states().keys()].sort();
const identitiesIn = (invite) => invite.list('P-Asserted-Identity').map(uriIn);
const restoredBy = (node) => logOf(node).filter(({ change }) => change === 'restored').length;

let count = 0;
async function startSite(store, habits) {
  const world = await surroundings(20_000 + 200 * ++count);
  const phones = [];
  for (const [index, habit] of habits.entries()) {
    phones.push(await world.newPhone({ who: subscriber(String(300 + index)), ...habit }));
  }

  /** Changes are written behind, and in order. */
  async function register(phone) {
    phone.binding = await world.authenticate(phone);
    await until('the store to have it', async () => (await store.stored()).includes(phone.binding.contact));
  }
  async function assertedFor(phone) {
    const { invite, caller } = await world.call(phone);
    await hangUp(caller, world.psap);
    return identitiesIn(invite);
  }
  return { ...world, phones, register, assertedFor };
}

async function sendClearText({ unprotected, outbound }) {
  const before = dropCount('XfrmInPolBlock');
  await unprotected.request('INVITE', 'urn:service:sos', { to: { ...outbound, transport: 'udp' } });
  await until('the kernel to drop clear text', () => dropCount('XfrmInPolBlock') > before);
}

beforeAll(() => {
  modprobe(...'xfrm_user esp4 esp6 authenc hmac cbc ctr sha512_generic drbg echainiv seqiv'.split(' '));
  modprobe('des_generic', 'gcm', 'ghash-generic');
});
beforeEach(emptyKernel);

describe.each([
  ['a state file', stateFile],
  ['Redis', redis],
])('with %s', (_name, newStore) => {
  it('phones keep calls, callbacks and identity through kill -9, and through a stop with a new secret', async () => {
    const store = await newStore();
    const config = { ...configuration(), ...store.section };
    const nodes = [await readyNode(config)];
    const habits = [
      {},
      { transport: 'tcp' },
      { family: 6, algorithms: ['null/aes-gcm'] },
      { family: 6, transport: 'tcp' },
    ];
    const world = await startSite(store, habits);
    const { phones, psap } = world;
    for (const phone of phones) await world.register(phone);
    // Which has the node open its own connections, whose ports it will need again.
    for (const phone of phones) await callBack(world.registrar, phone);
    const spis = heldSpis();
    const monitor = new Child('ip', ['-n', 'pcscf', '-oneline', 'xfrm', 'monitor', 'policy']);

    for (const [signal, env] of [['SIGKILL'], ['SIGTERM', NEW_SECRET]]) {
      for (const phone of phones) phone.calls = [await world.call(phone), await world.call(phone)];
      await nodes.at(-1).stop(signal);
      await sendClearText(phones[0]);
      nodes.push(await readyNode(config, { env }));
      await sendClearText(phones[2]);
      expect([heldSpis(), restoredBy(nodes.at(-1))]).toEqual([spis, 4]);
      for (const phone of phones) {
        await hangUp(phone.calls[0].callee, phone);
        await hangUp(phone.calls[1].caller, psap);
        expect(await callBack(world.registrar, phone)).toBe(phone.transport);
        expect(await world.assertedFor(phone)).toEqual(phone.who.associated);
      }
    }
    // The policies against clear text were renewed in place, and none was ever away.
    expect(monitor.stdout).toMatch(/^Updated .* action block /m);
    expect(monitor.stdout).not.toMatch(/^Deleted /m);

    for (const phone of phones) {
      const { caller } = await world.call(phone);
      expect(integrityOf((await world.authenticate(phone)).first)).toBe('yes');
      await hangUp(caller, psap);
      await callBack(world.registrar, phone);
    }
    const isGone = (held) => spis.every((spi) => !held.has(spi));
    await until('the SA sets that were taken up to go', () => isGone(states()), 120_000);
    expect(states().size).toBe(16);

    const written = (await store.stored()) + nodes.map(({ output }) => output).join();
    expect(written).toContain('ipsec-sets');
    expect(world.issued.flatMap(({ ck, ik }) => [ck, ik]).filter((key) => written.includes(key))).toEqual([]);
    expect(nodes.flatMap(logOf).filter(({ level }) => level === 'error')).toEqual([]);
  });
});

it('an SA set that has lost a part goes, and so does all on ports that are no longer configured', async () => {
  const store = stateFile();
  const start = (ipsec) => readyNode({ ...configuration({ ipsec }), ...store.section });
  const node = await start({ clientPorts: [5100, 5101] });
  const world = await startSite(store, [{}, {}, {}]);
  const [damaged, moved, kept] = world.phones;
  for (const phone of world.phones) await world.register(phone);
  await world.authenticate(moved);
  await world.assertedFor(moved);
  await node.stop();
  atPcscf(`xfrm state delete src ${PHONE[4]} dst ${PCSCF[4]} proto esp spi ${spisOf(damaged.set)[1]}`);

  const second = await start({ clientPorts: [5100, 5102] });
  expect(
    spisOf(damaged.set)
      .concat(spisOf(moved.set))
      .filter((spi) => states().has(spi)),
  ).toEqual([]);
  expect(policies().filter((line) => /port 5101 /.test(line))).toEqual([]);
  expect(await world.assertedFor(kept)).toEqual(kept.who.associated);
  await second.stop('SIGKILL');

  await start({ serverPort: 6200, clientPorts: [5200, 5201] });
  expect([states().size, policies().length]).toEqual([0, 2 * 3 * 2]);
});

it('a node leaves the SA sets of another on its host alone, and takes up its own when Redis answers late', async () => {
  const store = await redis();
  const config = { ...configuration(), ...store.section };
  const node = await readyNode(config);
  const world = await startSite(store, [{}, { transport: 'tcp' }]);
  const [caller, idle] = world.phones;
  for (const phone of world.phones) await world.register(phone);
  const spis = heldSpis();
  await node.stop('SIGKILL');

  const neighbour = await readyNode({
    ...configuration({ listen: [`udp:${PCSCF[4]}:5080`], ipsec: { serverPort: 6200, clientPorts: [5200, 5201] } }),
    ecscf: { listen: [`udp:${PCSCF[4]}:5082`], defaultPsap: [`sip:psap@${CORE}:5070`] },
    ...store.section,
  });
  await neighbour.stop();
  expect([heldSpis(), restoredBy(neighbour)]).toEqual([spis, 0]);

  store.server.process.kill('SIGSTOP');
  const restarted = await readyNode(config);
  const call = await world.call(caller);
  expect(identitiesIn(call.invite)).toEqual([]);
  store.server.process.kill('SIGCONT');
  await restarted.until('the idle phone to be taken up', () => restoredBy(restarted) > 0);
  expect(await world.assertedFor(idle)).toEqual(idle.who.associated);
  await hangUp(call.callee, caller);
  await until('the caller to be taken up', () => restoredBy(restarted) === 2, 120_000);
  expect([await world.assertedFor(caller), heldSpis()]).toEqual([caller.who.associated, spis]);
  expect(policies().filter((line) => /port 6200 /.test(line))).toHaveLength(2);
});
