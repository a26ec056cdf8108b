import { join } from 'node:path';
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { temporaryFolder } from '../support/cleanup.js';
import { livePeer } from '../support/live-peer.js';
import { needs } from '../support/needs.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { until } from '../support/process.js';
import { APART, logOf, ONE_PROCESS, serve, sipUri } from '../support/program.js';
import { redisCommands, startRedis } from '../support/third-party/redis.js';
import { E_STN_SR, INSTANCE, mscSdp, phoneSdp, psapSdp } from '../simulator/transfer.js';

const CRASHES = [
  ['only the EATF', APART, false],
  ['all roles in one process', ONE_PROCESS, true],
  ['all roles, each in its own process', APART, true],
];

/** `config` gives a process its section, and `holds` says whether the EATF's records have this text. */
const STORES = {
  'a state file'() {
    const folder = temporaryFolder();
    return {
      config: (name) => ({ state: { file: join(folder, `${name}.db`) } }),
      holds: (text) => readFileSync(join(folder, 'eatf.db'), 'utf8').includes(text),
    };
  },
  async Redis() {
    const redis = await startRedis();
    async function holds(text) {
      const keys = await redis.cli('keys', 'sos-cscf:record:*anchored-calls:*');
      return keys !== '' && (await redis.cli('mget', ...keys.split('\n'))).includes(text);
    }
    return { redis, holds, config: () => ({ redis: { url: redis.url } }) };
  },
};

async function start(layout, all, store) {
  const ports = { pcscf: await freePort(), ecscf: await freePort(), eatf: await freePort() };
  const [phone, psap, msc] = [await livePeer(ports.pcscf), await livePeer(), await livePeer(ports.eatf)];
  const listen = (role) => ({ listen: `udp:${LOOPBACK}:${ports[role]}` });
  const link = (role) => layout === APART && { [role]: [sipUri('', ports[role])] };
  const roles = {
    eatf: { ...listen('eatf'), eStnSr: E_STN_SR.slice(4) },
    ecscf: { ...listen('ecscf'), ...link('eatf'), defaultPsap: psap.uri },
    pcscf: { ...listen('pcscf'), ...link('ecscf') },
  };
  const parts =
    layout === APART ? Object.entries(roles).map(([role, own]) => [role, { [role]: own }]) : [['eatf', roles]];
  const children = {};
  async function launch(some) {
    for (const [name, part] of some)
      children[name] = await serve({ ...part, ...store?.config(name), failover: { probeIntervalMs: 0 } });
  }
  await launch(parts);

  /** Once the record has `saved` in it. */
  async function crash(saved, meanwhile = () => {}) {
    if (store) await until(`a record with ${saved}`, () => store.holds(saved));
    const dying = all ? parts : parts.slice(0, 1);
    await Promise.all(dying.map(([name]) => children[name].stop('SIGKILL')));
    meanwhile();
    await launch(dying);
  }

  async function ring(headers = {}, body = '') {
    const sent = await phone.invite('urn:service:sos', { Contact: `<${phone.uri}>;${INSTANCE}` }, phoneSdp());
    const invite = await psap.next('INVITE');
    psap.respond(invite, 180, headers, body);
    return { sent, invite, early: phone.asCaller(sent, await phone.next(180)) };
  }

  async function pickUp({ sent, invite }) {
    const callee = psap.asCallee(invite, psap.respond(invite, 200, {}, psapSdp()));
    return { callee, caller: phone.asCaller(sent, await phone.next(200, 'INVITE')) };
  }
  return { phone, psap, msc, children, crash, ring, pickUp };
}

const RINGING = '"ringing":true';

describe.each(CRASHES)('kill -9 of %s', (_, layout, all) => {
  describe.each(Object.keys(STORES))('with %s', (kind) => {
    if (kind === 'Redis') needs(redisCommands());
    const begin = async () => start(layout, all, await STORES[kind]());

    it('while an anchored call rings: its early dialog goes on, and the answer connects it', async () => {
      const { ring, crash, pickUp, phone, psap } = await begin();
      const call = await ring({ Require: '100rel', RSeq: 1 }, psapSdp());
      await crash(RINGING);
      await call.early.send('PRACK', { headers: { RAck: '1 1 INVITE' } });
      psap.respond(await psap.next('PRACK'), 200);
      await phone.next(200, 'PRACK');
      const { caller, callee } = await pickUp(call);
      await caller.send('ACK');
      await psap.next('ACK');
      await callee.send('BYE');
      expect((await phone.next('BYE')).header('From')).toBe(call.early.remote);
    });

    it('while an anchored call rings: it can be cancelled', async () => {
      const { ring, crash, phone, psap } = await begin();
      const { sent, invite } = await ring();
      await crash(RINGING);
      await phone.sameBranch('CANCEL', sent);
      const cancel = await psap.next('CANCEL');
      await phone.next(200, 'CANCEL');
      await phone.next(487);
      expect(cancel.list('Via')[0].split(';', 2)).toEqual(invite.list('Via')[0].split(';', 2));
    });

    it("while an anchored call rings: the PSAP's refusal becomes a 380", async () => {
      const { ring, crash, phone, psap } = await begin();
      const { sent, invite } = await ring();
      await crash(RINGING);
      psap.respond(invite, 486);
      expect((await phone.next(380)).callId).toBe(sent.callId);
    });

    it('between the 200 and the ACK: the 200 is repeated, and the ACK passed on', async () => {
      const { ring, crash, pickUp, phone, psap } = await begin();
      const call = await ring();
      const { caller } = await pickUp(call);
      let before;
      await crash('"unacknowledged"', () => (before = phone.all(200).length));
      psap.respond(call.invite, 200, {}, psapSdp());
      await until('the 200 again', () => phone.all(200).length > before);
      await caller.send('ACK');
      expect((await psap.next('ACK')).cseq).toBe(call.invite.cseq);
    });
  });

  it('without a store: the PSAP that answers is hung up on, and the phone gets a 380', async () => {
    const { ring, crash, phone, psap } = await start(layout, all, undefined);
    const { invite } = await ring();
    await crash();
    psap.respond(invite, 200, {}, psapSdp());
    await psap.next('BYE');
    await phone.next(380);
    expect(psap.story.slice(0, 3)).toEqual(['INVITE', 'ACK', 'BYE']);
  });
});

describe('a restart while Redis is frozen', () => {
  needs(redisCommands());

  it("asks for a retry of the PSAP's refresh and of a transfer, and both work once Redis is back", async () => {
    const store = await STORES.Redis();
    const { ring, pickUp, crash, phone, psap, msc, children } = await start(ONE_PROCESS, true, store);
    const { caller, callee } = await pickUp(await ring());
    await caller.send('ACK');
    await crash('"hasSdp"', () => store.redis.child.process.kill('SIGSTOP'));
    const transfer = () => msc.invite(E_STN_SR, { Contact: `<${msc.uri}>;${INSTANCE}` }, mscSdp());
    await callee.send('UPDATE');
    await transfer();
    const refusals = [await psap.next(500, 'UPDATE'), await msc.next(500)];
    expect(refusals.map((one) => one.header('Retry-After'))).toEqual(['1', '1']);

    store.redis.child.process.kill('SIGCONT');
    await until('Redis', () => logOf(children.eatf).some(({ event, up }) => event === 'store' && up));
    await callee.send('UPDATE');
    phone.respond(await phone.next('UPDATE'), 200);
    await psap.next(200, 'UPDATE');
    await transfer();
    psap.respond(await psap.next('INVITE'), 200, {}, psapSdp(2));
    expect((await msc.next(200)).body).toBe(psapSdp(2));
  });
});
