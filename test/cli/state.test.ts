import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { circle, MIXED, multipart, part, pidfPart } from '../location/samples.js';
import { livePeer } from '../support/live-peer.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { until } from '../support/process.js';
import { configFile, logOf, SECRET, startProgram } from '../support/program.js';
import { E_STN_SR, INSTANCE, mscSdp, phoneSdp, psapSdp } from '../simulator/transfer.js';
import { heldRequest } from '../support/web.js';
import { scrape } from './peers.js';

const IDENTITY = '<tel:+12025550111>';
const KEY = '<tel:+12025110100>';
const STATE = { state: { file: 'state.db' } };

/** A site that starts again and again from one configuration file. */
async function newSite({ keys = [], anchors = false, ...more } = {}) {
  const ports = {};
  for (const name of ['pcscf', 'ecscf', 'lrf', 'eatf', 'held', 'http']) ports[name] = await freePort();
  const [phone, stranger, core] = [
    await livePeer(ports.pcscf),
    await livePeer(ports.pcscf),
    await livePeer(ports.pcscf),
  ];
  const [psap, msc] = [await livePeer(ports.ecscf), await livePeer(ports.eatf)];
  core.handlers.REGISTER = (request) =>
    core.respond(request, 200, { Contact: `${request.header('Contact')};expires=600`, 'P-Associated-URI': IDENTITY });
  const listen = (role) => ({ listen: `udp:${LOOPBACK}:${ports[role]}` });
  const file = configFile({
    pcscf: { ...listen('pcscf'), core: core.uri },
    ecscf: { ...listen('ecscf'), defaultPsap: psap.uri },
    lrf: {
      ...listen('lrf'),
      psaps: { north: { uris: psap.uri, keys } },
      rules: [{ psap: 'north' }],
      locationServer: { listen: `${LOOPBACK}:${ports.held}`, keyClients: LOOPBACK },
    },
    ...(anchors && { eatf: { ...listen('eatf'), eStnSr: E_STN_SR.slice(4) } }),
    http: { listen: `${LOOPBACK}:${ports.http}` },
    ...more,
  });
  const site = {
    phone,
    stranger,
    core,
    psap,
    msc,
    child: undefined,
    beside: (name) => join(dirname(file), name),
    metrics: () => scrape(`http://${LOOPBACK}:${ports.http}/metrics`),
    stored: (table, ...texts) =>
      until(table, () =>
        readFileSync(site.beside('state.db'), 'utf8')
          .split('\n')
          .some((line) => [`"${table}"`, ...texts].every((text) => line.includes(text))),
      ),
    async start(env?) {
      await site.child?.stop('SIGKILL');
      site.child = startProgram(['serve', '--config', file], { env: { SOS_CSCF_SECRET: SECRET, ...env } });
      await site.child.prints(/"msg":"ready"/);
    },
    /** Resolves with the Path. */
    async register() {
      await phone.request('REGISTER', 'sip:ims.invalid', { headers: { To: '<sip:caller@ims.invalid>' } });
      await phone.next(200, 'REGISTER');
      return (await core.next('REGISTER')).header('Path');
    },
    async call(from = phone, place = '48.2 16.3') {
      const body = multipart('b', part('application/sdp', phoneSdp()), pidfPart(circle(place, 30), '<a@b>'));
      const sent = await from.invite('tel:112', { ...MIXED, Contact: `<${from.uri}>;${INSTANCE}` }, body);
      const invite = await psap.next('INVITE');
      const callee = psap.asCallee(invite, psap.respond(invite, 200, {}, psapSdp()));
      await from.asCaller(sent, await from.next(200, 'INVITE')).send('ACK');
      await psap.next('ACK');
      return { callee, callId: invite.callId, identity: invite.header('P-Asserted-Identity') };
    },
    async hangUp({ callee }) {
      await callee.send('BYE');
      phone.respond(await phone.next('BYE'), 200);
      return (await psap.next(200, 'BYE')).status;
    },
    /** The LRF waits only 100 ms for the disk to confirm an ESQK. A call that goes without for that reason is redialled. */
    callForEsqk: () =>
      until('an ESQK that the disk confirms in time', async () => {
        const call = await site.call();
        if (call.identity === KEY || (await site.lackOfEsqk(call)) !== 'key-in-doubt') return call;
        await site.hangUp(call);
      }),
    async lackOfEsqk({ callId }) {
      const isWarning = (line) => line.event === 'record' && line.level === 'warn' && line.callId === callId;
      return (await until('why the call has no ESQK', () => logOf(site.child).find(isWarning))).change;
    },
    async callBack(Route) {
      const sent = await core.invite(phone.uri, { Route, Priority: 'psap-callback' });
      phone.respond(await phone.next('INVITE'), 486);
      const busy = await core.next(486);
      await core.sameBranch('ACK', sent, busy);
      return busy.status;
    },
    async locate() {
      const body = heldRequest(`<device><uri>${KEY.slice(1, -1)}</uri></device>`);
      return (await fetch(`http://${LOOPBACK}:${ports.held}/location`, { method: 'POST', body })).text();
    },
  };
  return site;
}

describe('with a state file', () => {
  it('kill -9 loses no registration and no anchored call, and SIGTERM does not wait for that call', async () => {
    const site = await newSite({ ...STATE, anchors: true });
    await site.start();
    await site.register();
    await site.call();
    await site.stored('anchored-calls');
    await site.start();
    expect(await site.child.stop()).toMatchObject({ code: 0 });
    expect(site.child.output).not.toContain('calls in progress');
    await site.start();

    const { msc, psap } = site;
    const sent = await msc.invite(E_STN_SR, { Contact: `<${msc.uri}>;${INSTANCE}` }, mscSdp());
    psap.respond(await psap.next('INVITE'), 200, {}, psapSdp(2));
    await msc.asCaller(sent, await msc.next(200)).send('ACK');
    await psap.next('ACK');
    expect((await site.call()).identity).toBe(IDENTITY);
  });

  it('the only ESQK stays with its call across kill -9, leads to its caller, and is free after the BYE', async () => {
    const site = await newSite({ ...STATE, keys: '+12025110100', failover: { lrfMs: 4000 } });
    await site.start();
    const first = await site.callForEsqk();
    await site.stored('lrf-calls', first.callId);
    for (const table of ['pcscf-calls', 'ecscf-calls']) await site.stored(table, first.callId, '"confirmed"');
    await site.start();

    const second = await site.call(site.stranger, '10 10');
    expect([first.identity, second.identity, await site.lackOfEsqk(second)]).toEqual([KEY, undefined, 'pool-empty']);
    expect(await site.locate()).toContain('48.2 16.3');
    await site.hangUp(first);
    await until('the release', async () => (await site.locate()).includes('notLocatable'));
    expect((await site.callForEsqk()).identity).toBe(KEY);
  });

  it('that is not ours, calls go on, and the log and the metrics say why', async () => {
    const site = await newSite(STATE);
    writeFileSync(site.beside('state.db'), 'notes\n');
    await site.start();
    await site.register();
    expect((await site.call()).identity).toBe(IDENTITY);
    expect(await site.metrics()).toMatchObject({ sos_cscf_state_file_up: 0 });
    expect(logOf(site.child).filter(({ event }) => event === 'store')).toMatchObject([
      { level: 'error', file: site.beside('state.db'), cause: expect.stringContaining('not a state file') },
    ]);
    expect(readFileSync(site.beside('state.db'), 'utf8')).toBe('notes\n');
  });

  it('whose folder comes late, and that is then damaged, the registration still outlives kill -9', async () => {
    const site = await newSite({ state: { file: 'later/state.db' } });
    await site.start();
    await site.register();
    mkdirSync(site.beside('later'));
    await until('the file', async () => (await site.metrics()).sos_cscf_state_file_up === 1);
    await site.child.stop('SIGKILL');
    writeFileSync(site.beside('later/state.db'), '0123', { flag: 'a' });
    await site.start();
    expect((await site.call()).identity).toBe(IDENTITY);
    expect(await site.metrics()).toMatchObject({ sos_cscf_state_file_up: 1, sos_cscf_state_file_damaged_lines: 1 });
    expect(site.child.output).toContain('the state file is damaged');
  });
});

it("without a store, the first caller gets the only ESQK, and after kill -9 it leads to nobody else's place", async () => {
  const site = await newSite({ keys: '+12025110100' });
  await site.start();
  await site.register();
  expect((await site.callForEsqk()).identity).toBe(KEY);
  await site.start();
  expect((await site.call(site.stranger, '10 10')).identity).toBeUndefined();
  expect(await site.locate()).toContain('notLocatable');
  expect(readFileSync(site.beside('config.yaml.esqk'), 'utf8')).not.toMatch(/2025550111|48\.2/);
});

describe.each([
  ['without a store', {}],
  ['with a state file', STATE],
])('a change of the secret, %s', (_, store) => {
  const NEW = 'the secret that comes after the first';

  it("loses neither the PSAP's BYE nor its callback, and nothing new is signed with the old", async () => {
    const site = await newSite(store);
    await site.start();
    const oldPath = await site.register();
    const before = await site.call();
    await site.start({ SOS_CSCF_SECRET: NEW, SOS_CSCF_PREVIOUS_SECRET_FILE: configFile(SECRET) });
    expect(await site.hangUp(before)).toBe(200);
    if (!store.state) await site.register();
    expect(await site.callBack(oldPath)).toBe(486);
    expect(site.child.output).not.toContain(SECRET);

    const [newPath, after] = [await site.register(), await site.call()];
    await site.start({ SOS_CSCF_SECRET: NEW });
    expect(await site.hangUp(after)).toBe(200);
    await site.register();
    expect(await site.callBack(newPath)).toBe(486);
    await site.core.invite(site.phone.uri, { Route: oldPath });
    expect((await site.core.next(403)).status).toBe(403);
  });
});
