import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { beforeAll, describe, expect, it } from 'vitest';
import { integrityOf } from '../simulator/aka-core.js';
import { afterSuite } from '../support/cleanup.js';
import { nextNew } from '../support/live-peer.js';
import { until } from '../support/process.js';
import { logOf } from '../support/program.js';
import { subscriber } from '../simulator/core.js';
import { uriIn } from '../simulator/sip-text.js';
import {
  atPcscf,
  configuration,
  dropCount,
  modprobe,
  openKernel,
  PCSCF,
  PHONE,
  phoneEsp,
  policies,
  readyNode,
  startNode,
  states,
  surroundings,
} from './guest.js';

/** Each test has a subscriber and ports of its own, since a node serves several. */
let count = 0;
async function startSite(habits = {}) {
  const world = await surroundings(7000 + 100 * ++count);
  const who = subscriber(String(200 + count));
  return { ...world, who, ue: await world.newPhone({ who, ...habits }) };
}

const spisOf = ({ associations }) => associations.map(({ spi }) => spi);
const packetsOf = (set) => {
  const held = states();
  return spisOf(set).map((spi) => held.get(spi));
};
const identitiesIn = (invite) => invite.list('P-Asserted-Identity').map(uriIn);

async function hangUp({ ue, psap }, { callee }) {
  await callee.send('BYE');
  const bye = await nextNew(ue, 'BYE');
  await ue.reply(bye, 200);
  await nextNew(psap, 200, 'BYE');
  return bye;
}

// In this order: a module that has been loaded stays.
describe('start-up says what to do', () => {
  const ports = [{ address: PCSCF[4], port: 6100 }];

  it('on a kernel without IPsec', async () => {
    const node = startNode();
    expect((await node.ended).code).toBe(1);
    expect(node.stderr).toMatch(
      /^pcscf.ipsec: the kernel has no IPsec .* load the module xfrm_user.* remove this section.\n$/,
    );
  });

  it('on a kernel without ESP', async () => {
    modprobe('xfrm_user', 'hmac', 'cbc');
    expect(await openKernel(ports)).toMatch(/^the kernel has no ESP .* load the modules esp4, authenc/);
  });

  it('without NET_ADMIN', async () => {
    const through = ['setpriv', '--bounding-set', '-net_admin'];
    expect(await openKernel(ports, { through })).toMatch(/^the process lacks CAP_NET_ADMIN; give it/);
  });

  it('on an interface that ignores policies', async () => {
    const message = await openKernel([{ address: '127.0.0.1', port: 6100 }]);
    expect(message).toContain('sysctl -w net/ipv4/conf/lo/disable_policy=0');
  });

  it('by finding out which algorithms the kernel has', async () => {
    modprobe('esp4', 'esp6', 'authenc', 'sha512_generic', 'drbg', 'echainiv');
    const algorithms = ['hmac-md5-96/des-ede3-cbc', 'hmac-sha-1-96/aes-cbc', 'null/aes-gcm'];
    expect([await openKernel(ports, { algorithms }), states().size]).toEqual(['hmac-sha-1-96/aes-cbc\n', 0]);
  });
});

describe('with an empty ipsec section', () => {
  const cleanup = afterSuite();
  let node;
  beforeAll(async () => {
    modprobe(...'xfrm_user esp4 esp6 authenc hmac cbc ctr sha512_generic drbg echainiv seqiv'.split(' '));
    modprobe('des_generic', 'gcm', 'ghash-generic');
    node = await readyNode(configuration(), { cleanup });
  });

  it.each([
    ['udp', 4],
    ['tcp', 4],
    ['udp', 6],
    ['tcp', 6],
  ])(
    'a phone on %s and IPv%i registers, calls, re-authenticates and is hung up on, in ESP',
    async (transport, family) => {
      const world = await startSite({ transport, family });
      const { ue, who, psap } = world;
      const first = await world.authenticate(ue);
      expect([integrityOf(first.first), integrityOf(first.request)]).toEqual(['no', 'yes']);
      const early = await world.call(ue);
      expect(identitiesIn(early.invite)).toEqual(who.associated);
      const bye = await hangUp(world, early);
      expect([bye.transport, bye.source.port]).toEqual([transport, Number(first.set.theirs['port-c'])]);

      const call = await world.call(ue);
      const second = await world.authenticate(ue);
      await call.caller.send('INFO');
      await psap.reply(await nextNew(psap, 'INFO'), 200);
      await nextNew(ue, 200, 'INFO');
      expect(second.set.theirs['port-c']).not.toBe(first.set.theirs['port-c']);
      expect((await hangUp(world, call)).source.port).toBe(Number(second.set.theirs['port-c']));

      // To our server port, to our client port, to the phone's client port, to its server port. UDP uses only two.
      const used = transport === 'tcp' ? [true, true, true, true] : [true, false, false, true];
      for (const { set } of [first, second]) expect(packetsOf(set).map((packets) => packets > 0)).toEqual(used);
    },
  );

  it.each([
    'hmac-sha-1-96/aes-cbc',
    'hmac-sha-1-96/des-ede3-cbc',
    'hmac-sha-1-96/null',
    'hmac-md5-96/aes-cbc',
    'hmac-md5-96/des-ede3-cbc',
    'hmac-md5-96/null',
    'null/aes-gcm',
    'aes-gmac/null',
  ])('%s carries a registration both ways', async (algorithm) => {
    const world = await startSite({ algorithms: [algorithm], nextSpi: 3_750_000_000 + 10 * count });
    const { set } = await world.authenticate(world.ue);
    expect([set.algorithm, packetsOf(set)]).toEqual([algorithm, [1, 0, 0, 1]]);
  });

  it.each([4, 6])('an INVITE of 4,000 bytes arrives in fragments over IPv%i', async (family) => {
    const world = await startSite({ family });
    await world.authenticate(world.ue);
    const { invite } = await world.call(world.ue, { Subject: 'x'.repeat(4000) });
    expect(invite.header('Subject')).toHaveLength(4000);
  });

  it('an emergency registration has an SA set of its own, and both are called over TCP from one port', async () => {
    const world = await startSite({ transport: 'tcp' });
    const sos = await world.newPhone({ who: world.who, sos: true, transport: 'tcp' });
    const bindings = [await world.authenticate(world.ue), await world.authenticate(sos)];
    for (const [index, phone] of [world.ue, sos].entries()) {
      const { path, contact } = bindings[index];
      await world.registrar.request('MESSAGE', contact, { headers: { Route: path, Priority: 'psap-callback' } });
      const message = await nextNew(phone, 'MESSAGE');
      expect([message.transport, message.source.port]).toEqual(['tcp', 5100]);
      await phone.reply(message, 200);
      await nextNew(world.registrar, 200, 'MESSAGE');
    }
  });

  it('when TCP closes while the call rings, the answer goes between protected ports', async () => {
    const { ue, psap, authenticate } = await startSite({ transport: 'tcp' });
    await authenticate(ue);
    await ue.invite('urn:service:sos');
    const invite = await nextNew(psap, 'INVITE');
    await psap.reply(invite, 180);
    await nextNew(ue, 180);
    await ue.client.closeConnections();
    // The P-CSCF has seen the close once it has answered something that was sent after it.
    await ue.request('OPTIONS', `sip:${PCSCF[4]}:6100`, { to: { ...ue.outbound, transport: 'udp' } });
    await nextNew(ue, 200, 'OPTIONS');
    await psap.reply(invite, 200);
    expect(await nextNew(ue, 200, 'INVITE')).toMatchObject({ transport: 'tcp', source: { port: 5100 } });
  });

  it.each([4, 6])(
    'clear text to a protected port is dropped on IPv%i, and has no identity elsewhere',
    async (family) => {
      const world = await startSite({ family });
      const { ue, psap } = world;
      const { set } = await world.authenticate(ue);
      phoneEsp.delete(set);
      for (const [sender, counter] of [
        [ue, 'XfrmInTmplMismatch'],
        [ue.unprotected, 'XfrmInPolBlock'],
      ]) {
        for (const transport of ['udp', 'tcp']) {
          const before = dropCount(counter);
          await sender.request('INVITE', 'urn:service:sos', { to: { ...ue.outbound, transport } });
          await until(`${counter} to count ${transport}`, () => dropCount(counter) > before);
        }
      }
      await ue.request('INVITE', 'urn:service:sos', { to: ue.unprotected.outbound, headers: { 'Call-ID': 'clear' } });
      const invite = await nextNew(psap, 'INVITE');
      await psap.reply(invite, 200);
      expect([invite.callId, identitiesIn(invite)]).toEqual(['clear', []]);
    },
  );

  it('the keys of one subscriber are no good for the ports of another', async () => {
    const world = await startSite();
    const other = await world.newPhone({ who: subscriber('199') });
    const [ours, theirs] = [await world.authenticate(world.ue), await world.authenticate(other)];
    for (const { set } of [ours, theirs]) phoneEsp.delete(set);
    const [toServerPort] = ours.set.associations;
    phoneEsp.add({ ...theirs.set, associations: [{ ...toServerPort, spi: spisOf(theirs.set)[0] }] });
    const before = dropCount('XfrmInStateMismatch');
    // A fresh state starts at a sequence number that the P-CSCF has seen.
    for (let sent = 0; sent < 3; sent++) await world.ue.invite('urn:service:sos');
    await until('the kernel to drop it', () => dropCount('XfrmInStateMismatch') > before);
    expect(world.psap.story).toEqual([]);
  });

  it('a state of another program in the way gets an emergency registration its 403, and stays', async () => {
    const world = await startSite({ sos: true });
    const { ue } = world;
    ue.propose();
    const foreign = `src ${PCSCF[4]} dst ${PHONE[4]} proto esp spi ${ue.proposal.spiS}`;
    atPcscf(`xfrm state add ${foreign} enc aes 0x${'11'.repeat(16)}`);
    const before = [...states().keys()];
    await ue.sendRegister();
    await world.sendChallenge();
    expect((await nextNew(ue.unprotected, 403)).body).toContain('anonymous-emergencycall');
    await until('our part of the SA set to go', () => [...states().keys()].every((spi) => before.includes(spi)));
    expect(states().has(ue.proposal.spiS)).toBe(true);
    atPcscf(`xfrm state delete ${foreign}`);
    expect(identitiesIn((await world.call(ue.unprotected)).invite)).toEqual([]);
    expect((await world.authenticate(ue)).ok.status).toBe(200);
  });

  it('an SA set goes after its registration, even when a part of it is missing', async () => {
    const world = await startSite();
    const { ue } = world;
    const { set } = await world.authenticate(ue);
    await ue.sendRegister({ headers: { Expires: 0 } });
    await world.accept(ue);
    await nextNew(ue, 200);
    atPcscf(`xfrm state delete src ${PHONE[4]} dst ${PCSCF[4]} proto esp spi ${spisOf(set)[0]}`);
    const left = () => policies().filter((line) => new RegExp(`port (${set.portC}|${ue.port}) `).test(line));
    expect(left()).toHaveLength(4);
    const isGone = (held) => spisOf(set).every((spi) => !held.has(spi));
    await until('the SA set to expire', () => pause(1000).then(() => isGone(states())), 120_000);
    expect(left()).toEqual([]);
  });

  it('no key is in the log or in a command line', async () => {
    const world = await startSite();
    const { ck, ik } = await world.authenticate(world.ue);
    const commandLines = readdirSync('/proc')
      .filter((name) => /^\d+$/.test(name))
      .map((pid) => readFileSync(`/proc/${pid}/cmdline`, 'latin1').replaceAll('\0', ' '));
    expect(commandLines.filter((line) => line.startsWith('ip '))).toEqual(['ip -oneline -batch - ']);
    expect(logOf(node).filter(({ level }) => level === 'error')).toMatchObject([{ change: 'not-installed' }]);
    for (const key of [ck, ik]) expect(node.output).not.toContain(key);
  });

  it('what a node added goes after a crash and at exit, and what other programs and nodes added stays', async () => {
    atPcscf(`xfrm state add src ${PCSCF[4]} dst 10.9.0.77 proto esp spi 4711 enc aes 0x${'11'.repeat(16)}`);
    atPcscf(`xfrm policy add src ${PCSCF[4]} dst 10.9.0.77 sport 6100 dir out tmpl proto esp`);
    await openKernel([{ address: PCSCF[4], port: 6200 }]);
    const held = () => [states().size, policies().length];
    const [others, blocks] = [1 + 2, 2 * 7 * 2];

    const world = await startSite();
    const { set } = await world.authenticate(world.ue);
    await world.authenticate(await world.newPhone({ who: subscriber('198'), family: 6 }));
    const call = await world.call(world.ue);
    await node.stop('SIGKILL');
    expect(packetsOf(set)).not.toContain(undefined);

    const restarted = await readyNode();
    expect(held()).toEqual([1, others + blocks]);
    phoneEsp.delete(set);
    await world.authenticate(world.ue, { over: world.ue.unprotected });
    await hangUp(world, call);
    expect(await restarted.stop()).toMatchObject({ code: 0 });
    expect([[...states().keys()], policies().length]).toEqual([[4711], others]);
  });
});
