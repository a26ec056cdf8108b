import { once } from 'node:events';
import { createServer as createHttp1 } from 'node:http';
import { connect as connectHttp2, constants } from 'node:http2';
import { connect, createServer } from 'node:net';
import { describe, expect, it, vi } from 'vitest';
import { N5Client } from '../../../src/qos/n5/n5-client.js';
import { selfSigned } from '../../support/certificate.js';
import { command, needs } from '../../support/needs.js';
import { afterTest } from '../../support/cleanup.js';
import { freePort, LOOPBACK, silentPeer } from '../../support/ports.js';
import { AUDIO, CALL, TEXT, UE } from '../../simulator/media-components.js';
import { CELL, created, IDENTITIES, labPcf, n5Client, notify, scriptedPcf, SESSIONS } from './setup.js';

const soon = (check) => vi.waitFor(check, { timeout: 20_000, interval: 5 });
const has = (list, length) => soon(() => expect(list).toHaveLength(length));
const deadUrl = async () => `http://${LOOPBACK}:${await freePort()}`;
const granting = (request) => (request.line === `POST ${SESSIONS}` ? created(request) : request.answer(204));
const ENDED = { termCause: 'PDU_SESSION_TERMINATION', resUri: 'x' };

/** Passes bytes on, until it is frozen. */
async function freezable(pcf) {
  const sockets = [];
  const server = createServer((near) => {
    const far = connect(new URL(pcf.url).port, LOOPBACK);
    sockets.push(...[near, far].map((socket) => socket.on('error', () => undefined)));
    near.on('data', (bytes) => far.write(bytes));
    far.on('data', (bytes) => near.write(bytes));
  });
  await once(server.listen(0, LOOPBACK), 'listening');
  afterTest(() => void [server.close(), sockets.map((socket) => socket.destroy())]);
  return {
    url: `http://${LOOPBACK}:${server.address().port}`,
    freeze: () => sockets.forEach((socket) => socket.pause()),
    thaw: () => sockets.forEach((socket) => socket.resume()),
  };
}

describe('a session', () => {
  it('is created with the phone, the service, the media and our subscriptions', async () => {
    const pcf = await scriptedPcf(granting);
    const { open, port } = await n5Client([pcf]);
    const { session } = await open({ ...CALL, wantsLocation: true, wantsIdentities: true });
    const notifUri = `http://${LOOPBACK}:${port}/n5/${session.id}`;
    expect(session).toMatchObject({ id: expect.stringMatching(/^\w{40}$/), remote: `${pcf.url}${SESSIONS}/1` });
    expect(pcf.requests[0].headers['content-type']).toBe('application/json');
    expect(pcf.requests[0].body.ascReqData).toEqual({
      ueIpv4: UE,
      notifUri,
      suppFeat: '8000030',
      servUrn: 'sos',
      afReqData: 'UE_IDENTITY',
      evSubsc: {
        notifUri,
        reqAnis: ['USER_LOCATION'],
        events: [
          { event: 'SUCCESSFUL_RESOURCES_ALLOCATION', notifMethod: 'EVENT_DETECTION' },
          { event: 'FAILED_RESOURCES_ALLOCATION', notifMethod: 'EVENT_DETECTION' },
          { event: 'ANI_REPORT', notifMethod: 'ONE_TIME' },
        ],
      },
      medComponents: {
        1: {
          medCompN: 1,
          medType: 'AUDIO',
          fStatus: 'ENABLED',
          marBwUl: '41000 bps',
          marBwDl: '49000 bps',
          rrBw: '2000 bps',
          rsBw: '600 bps',
          codecs: AUDIO.codecData,
          medSubComps: {
            1: { fNum: 1, fDescs: AUDIO.subComponents[0].filters, flowUsage: 'NO_INFO' },
            2: { fNum: 2, fDescs: AUDIO.subComponents[1].filters, flowUsage: 'RTCP' },
          },
        },
      },
    });
  });

  it('names an IPv6 phone in the form that the API demands, and uses the configured URIs', async () => {
    const pcf = await scriptedPcf((request) => created(request));
    const { open } = await n5Client([`${pcf.url}/site`], { notifyUri: 'http://pcscf.test:7777/in' });
    const { session } = await open({ ueAddress: '2001:DB8:0:0:0:0:0:0A', components: [] });
    expect(pcf.requests[0].line).toBe(`POST /site${SESSIONS}`);
    expect(pcf.requests[0].body.ascReqData).toMatchObject({
      ueIpv6: '2001:db8::a',
      notifUri: `http://pcscf.test:7777/in/n5/${session.id}`,
    });
    expect(session.remote).toBe(`${pcf.url}/site${SESSIONS}/1`);
  });

  it('learns the identities from the answer, and the cell and the bearer from notifications', async () => {
    const { open, events, client } = await n5Client([await labPcf()]);
    const asked = await open({ ...CALL, components: [], wantsLocation: true, wantsIdentities: true });
    expect(asked).toMatchObject({ outcome: 'granted', reportsLocation: true, identities: IDENTITIES });
    await has(events, 1);
    expect(await client.authorize(asked.session, CALL)).toMatchObject({ reportsLocation: true });
    await has(events, 2);
    expect(events).toEqual([
      { type: 'location', cell: CELL },
      { type: 'established', components: [] },
    ]);
  });

  it('takes a location and events from the answers themselves', async () => {
    const plmnId = { mcc: '310', mnc: '026' };
    const ueLoc = { eutraLocation: { tai: { plmnId, tac: '00Ff' }, ecgi: { plmnId, eutraCellId: '00000A1' } } };
    const evsNotif = { evNotifs: [{ event: 'ANI_REPORT' }, { event: 'SUCCESSFUL_RESOURCES_ALLOCATION' }], ueLoc };
    const pcf = await scriptedPcf((request, n) =>
      request.answer(n > 1 ? 200 : 201, { evsNotif }, { location: 'app-sessions/a' }),
    );
    const { open, client, clock, events } = await n5Client([pcf]);
    const cell = { plmn: '310-026', area: 255, id: 161, radio: 'LTE' };
    const answer = await open();
    expect(answer.cell).toEqual(cell);
    await clock.advance();
    expect(events).toEqual([{ type: 'established', components: [] }]);
    expect(await client.end(answer.session)).toMatchObject({ outcome: 'granted', cell });
  });

  it.each([
    ['echoes our features', (request) => request.body],
    ['lacks NetLoc', () => ({ ascRespData: { suppFeat: '10' } })],
    [
      'has an SMF without it',
      () => ({ ascRespData: { suppFeat: '30' }, evsNotif: { noNetLocSupp: 'ANR_NOT_SUPPORTED' } }),
    ],
    ['writes no JSON', () => '{"asc'],
    ['writes too much', () => ({ ascRespData: { suppFeat: '30' }, more: 'x'.repeat(300_000) })],
  ])('expects no location of a PCF that %s', async (_, body) => {
    const pcf = await scriptedPcf((request) => request.answer(201, body(request), { location: `${SESSIONS}/1` }));
    const { open } = await n5Client([pcf]);
    expect(await open({ ...CALL, wantsLocation: true })).toMatchObject({ outcome: 'granted', reportsLocation: false });
  });

  it.each([
    ['left out', []],
    ['removed', [{ ...TEXT, status: 'removed' }]],
  ])('is patched to what a new one would be, by another process too, when text is %s', async (_, text) => {
    const pcf = await labPcf();
    const [first, second] = [await n5Client([pcf]), await n5Client([pcf])];
    const { session } = await first.open({ ...CALL, components: [AUDIO, TEXT] });
    const muxed = { ...AUDIO, status: 'enabled-uplink', rr: undefined, subComponents: AUDIO.subComponents.slice(0, 1) };
    const changed = { ...CALL, components: [muxed, ...text] };
    await second.client.authorize(JSON.parse(JSON.stringify(session)), changed);
    await second.open(changed);
    const [patched, fresh] = pcf.sessions.map(({ data }) => data);
    expect(patched.medComponents).toEqual(fresh.medComponents);
    expect(Object.keys(patched.medComponents)).toEqual(['1']);
    expect(patched.notifUri).toContain(`:${first.port}/`);
    expect(patched.evSubsc.notifUri).toContain(`:${second.port}/`);
  });

  it('keeps the media of every early dialog until one is answered', async () => {
    const pcf = await labPcf();
    const { open, client } = await n5Client([pcf]);
    const held = () => [pcf.sessions[0].data.sipForkInd, ...Object.keys(pcf.sessions[0].data.medComponents)];
    let { session } = await open({ ...CALL, components: [AUDIO, TEXT] });
    ({ session } = await client.authorize(session, { ...CALL, forking: true }));
    ({ session } = await client.authorize(session, { ...CALL, components: [], wantsLocation: true }));
    expect(held()).toEqual(['SEVERAL_DIALOGUES', '1', '2']);
    await client.authorize(session, CALL);
    expect(held()).toEqual(['SINGLE_DIALOGUE', '1']);
  });

  it('is deleted, and counts as ended when the PCF does not know it or never had it', async () => {
    const pcf = await labPcf();
    const { open, client } = await n5Client([pcf]);
    const { session } = await open();
    for (const one of [session, session, client.newSession()]) expect((await client.end(one)).outcome).toBe('granted');
    expect(pcf.sessions).toEqual([]);
  });

  it('is created anew when the PCF has forgotten it', async () => {
    const pcf = await scriptedPcf((request, n) => (n === 2 ? request.answer(404) : created(request, n)));
    const { open, client } = await n5Client([pcf]);
    const { session } = await client.authorize((await open()).session, CALL);
    expect(pcf.lines()).toEqual(['POST ', 'PATCH /1', 'POST ']);
    expect(pcf.requests[1].headers['content-type']).toBe('application/merge-patch+json');
    expect(session.remote).toMatch(/\/3$/);
  });

  it("leaves another call's session alone when a restarted PCF has given it the same name", async () => {
    const pcf = await scriptedPcf(granting);
    const { open, client } = await n5Client([pcf]);
    const [old, young] = [await open(), await open()];
    await client.end(old.session);
    expect(pcf.lines()).toEqual(['POST ', 'POST ']);
    await client.end(young.session);
    expect(pcf.lines().at(-1)).toBe('POST /1/delete');
  });

  it("meets Open5GS's refusals without repeating the IMSI, and stays usable", async () => {
    const pcf = await labPcf({ likeOpen5gs: true });
    const { open, client, events } = await n5Client([pcf]);
    expect(await open({ ...CALL, components: [] })).toEqual({ outcome: 'refused', detail: '400 No media component' });
    const { session, reportsLocation, identities } = await open({
      ...CALL,
      wantsLocation: true,
      wantsIdentities: true,
    });
    expect([reportsLocation, identities]).toEqual([false, undefined]);
    expect((await client.authorize(session, { ...CALL, components: [AUDIO, TEXT] })).detail).toBe(
      '400 Unknown media type',
    );
    expect((await client.authorize(session, CALL)).outcome).toBe('granted');
    expect(await pcf.terminate(pcf.sessions[0])).toBe(204);
    expect(events).toEqual([{ type: 'aborted', cause: 'bearer-released' }]);
    expect((await client.end(session)).outcome).toBe('granted');
  });

  it.each([
    ['200', (request) => request.answer(200, '<html>')],
    ['201 alone', (request) => request.answer(201, {})],
    ['201 with another resource', (request) => request.answer(201, {}, { location: `${SESSIONS}/../x` })],
    ['201 with no URI', (request) => request.answer(201, {}, { location: 'http://[' })],
    ['a reset', (request) => request.stream.close(constants.NGHTTP2_INTERNAL_ERROR)],
    ['the end of the connection', (request) => request.stream.session.destroy()],
  ])('is invalid when the answer is %s', async (_, script) => {
    const { open } = await n5Client([await scriptedPcf(script)]);
    expect((await open()).outcome).toBe('invalid');
  });

  it('times out, and is deleted when the PCF creates it after all', async () => {
    const pcf = await scriptedPcf();
    const { open, clock } = await n5Client([pcf]);
    const answer = open();
    await has(pcf.requests, 1);
    await clock.advance(4000);
    expect(await answer).toEqual({ outcome: 'timeout', detail: 'no answer within 4000 ms' });
    created(pcf.requests[0], 'late');
    await soon(() => expect(pcf.lines()).toEqual(['POST ', 'POST /late/delete']));
  });

  it.each(['authorize', 'end'])('times out in %s too, and frees the stream in the end', async (method) => {
    const pcf = await scriptedPcf((request, n) => n === 1 && created(request));
    const { open, client, clock } = await n5Client([pcf]);
    const answer = client[method]((await open()).session, CALL);
    await has(pcf.requests, 2);
    await clock.advance(4000);
    expect((await answer).outcome).toBe('timeout');
    await clock.advance(30_000);
    await soon(() => expect(pcf.requests[1].stream.closed).toBe(true));
  });
});

describe('a host that is not a configured PCF', () => {
  it('is not asked, though Location, a redirection or a stored session names it', async () => {
    const other = await scriptedPcf(granting);
    const location = `${other.url}${SESSIONS}/7`;
    const pcf = await scriptedPcf((request, n) => request.answer(n === 1 ? 201 : 307, {}, { location }));
    const { open, client } = await n5Client([pcf]);
    const { session } = await open();
    expect(await client.end(session)).toEqual({ outcome: 'refused', detail: '307 redirection, not followed' });
    expect((await client.end({ id: 'a', remote: location })).outcome).toBe('unreachable');
    expect(pcf.lines()).toEqual(['POST ', 'POST /7/delete']);
    expect(other.connections).toEqual([]);
  });
});

describe('several PCFs', () => {
  it.each([
    ['is dead', deadUrl],
    ['says 404', () => labPcf({ phoneAt: () => undefined, likeOpen5gs: true })],
    ['says PDU_SESSION_NOT_AVAILABLE', () => labPcf({ phoneAt: () => undefined })],
    ['is overloaded', () => scriptedPcf((request) => request.answer(503))],
  ])('the second gets the session, and keeps it, when the first %s', async (_, first) => {
    const second = await labPcf();
    const { open, client } = await n5Client([await first(), second]);
    const { session } = await open();
    expect(session.remote).toBe(second.sessions[0].uri);
    await client.end(session);
    expect(second.sessions).toEqual([]);
  });

  it('a refusal of the service is final', async () => {
    const first = await scriptedPcf((request) => request.answer(403, { cause: 'REQUESTED_SERVICE_NOT_AUTHORIZED' }));
    const { open } = await n5Client([first, await labPcf()]);
    expect(await open()).toEqual({ outcome: 'refused', detail: '403 REQUESTED_SERVICE_NOT_AUTHORIZED' });
  });

  it("a PCF's word is reported rather than another's absence", async () => {
    const { open } = await n5Client([await labPcf(), await deadUrl()]);
    expect((await open({ ...CALL, ueAddress: '192.0.2.99' })).detail).toBe('500 PDU_SESSION_NOT_AVAILABLE');
  });

  it('a silent one has half of the time, and its late session is deleted', async () => {
    const [first, second] = [await scriptedPcf(), await labPcf()];
    const { open, clock } = await n5Client([first, second]);
    const answer = open();
    await has(first.requests, 1);
    await clock.advance(2000);
    expect((await answer).session.remote).toBe(second.sessions[0].uri);
    created(first.requests[0]);
    await soon(() => expect(first.lines()).toEqual(['POST ', 'POST /1/delete']));
  });

  it('a slow one still counts when the other does not know the phone', async () => {
    const [first, second] = [await scriptedPcf(), await scriptedPcf((request) => request.answer(404))];
    const { open, clock } = await n5Client([first, second]);
    const answer = open();
    await has(first.requests, 1);
    await clock.advance(2000);
    await has(second.requests, 1);
    created(first.requests[0]);
    expect((await answer).session.remote).toBe(`${first.url}${SESSIONS}/1`);
  });

  it('a redirection from one to another is followed, once', async () => {
    const to = (index) => (request) =>
      request.answer(307, undefined, { location: pcfs[index].url + request.headers[':path'] });
    const pcfs = [await scriptedPcf(to(1)), await scriptedPcf((request, n) => (n === 1 ? created : to(0))(request))];
    const { open, client } = await n5Client(pcfs);
    const { session } = await open();
    expect(session.remote).toBe(`${pcfs[1].url}${SESSIONS}/1`);
    expect((await client.end(session)).outcome).toBe('refused');
    expect(pcfs.map((pcf) => pcf.lines())).toEqual(Array(2).fill(['POST ', 'POST /1/delete']));
  });
});

describe("a PCF's health", () => {
  it('is down while it refuses connections, which fails requests at once, and up when it is back', async () => {
    const port = await freePort();
    const { open, clock, changes } = await n5Client([`http://${LOOPBACK}:${port}`]);
    expect(await open()).toEqual({ outcome: 'unreachable', detail: 'ECONNREFUSED' });
    const pcf = await scriptedPcf(granting, { port });
    expect((await open()).outcome).toBe('unreachable');
    await clock.advance(1000);
    await has(changes, 2);
    expect((await open()).outcome).toBe('granted');
    await pcf.stop();
    await soon(() =>
      clock.advance(1000).then(() => expect(changes.map(({ state }) => state)).toEqual(['down', 'up', 'down'])),
    );
  });

  it('is down when it takes the connection and says nothing', async () => {
    const { port } = await silentPeer('tcp');
    const { open, clock, changes } = await n5Client([`http://${LOOPBACK}:${port}`]);
    const answer = open();
    await clock.advance(4000);
    expect((await answer).outcome).toBe('unreachable');
    expect(changes).toMatchObject([{ state: 'down', cause: 'no answer to a new connection' }]);
  });

  it('is down when it speaks only HTTP/1.1', async () => {
    const server = createHttp1();
    await once(server.listen(0, LOOPBACK), 'listening');
    afterTest(() => void server.close());
    const { open } = await n5Client([`http://${LOOPBACK}:${server.address().port}`]);
    expect(await open()).toEqual({ outcome: 'unreachable', detail: 'it does not speak HTTP/2' });
  });

  it('is down when a PING goes unanswered, and what it creates on waking is still deleted', async () => {
    const pcf = await scriptedPcf(granting);
    const path = await freezable(pcf);
    const { open, clock, changes } = await n5Client([path], { pingIntervalMs: 1000 });
    await has(changes, 1);
    path.freeze();
    const answer = open();
    await clock.advance(5000);
    expect((await answer).outcome).toBe('timeout');
    expect(changes[1]).toMatchObject({ state: 'down', cause: 'no answer to PING' });
    path.thaw();
    await soon(() => expect(pcf.lines()).toEqual(['POST ', 'POST /1/delete']));
  });

  it('stays up over a GOAWAY: what was under way is answered, and what follows gets a new connection', async () => {
    const pcf = await scriptedPcf((request, n) => n > 1 && created(request, n));
    const { open, changes } = await n5Client([pcf]);
    const first = open();
    await has(pcf.requests, 1);
    pcf.connections[0].close();
    expect((await open()).outcome).toBe('granted');
    created(pcf.requests[0]);
    expect((await first).outcome).toBe('granted');
    expect([pcf.connections.length, changes.length]).toEqual([2, 1]);
  });

  it('settles what is under way at a stop, and leaves no timer', async () => {
    const pcf = await scriptedPcf();
    const { open, client, clock } = await n5Client([pcf]);
    const answer = open();
    await has(pcf.requests, 1);
    await client.stop();
    expect((await answer).outcome).not.toBe('granted');
    expect((await open()).outcome).toBe('unreachable');
    expect(clock.timers).toEqual([]);
  });
});

describe('TLS', () => {
  needs(command('openssl'));

  it('proves both ends, by a name from our DNS, and takes new credentials', async () => {
    const [theirs, ours] = [selfSigned('DNS:pcf.test'), selfSigned(`IP:${LOOPBACK}`)];
    const pcf = await scriptedPcf(granting, { tls: { ...theirs, ca: ours.cert, requestCert: true } });
    const dns = { addresses: async () => ({ records: [LOOPBACK] }) };
    const { open, client, clock, changes, port, events } = await n5Client(
      [pcf.url.replace(LOOPBACK, 'pcf.test')],
      { tls: true },
      { dns, tls: { ...ours, ca: ours.cert } },
    );
    expect(await open()).toEqual({ outcome: 'unreachable', detail: 'DEPTH_ZERO_SELF_SIGNED_CERT' });
    client.renewCredentials({ ...ours, ca: theirs.cert });
    await clock.advance(1000);
    await has(changes, 2);
    await open();
    const { origin, pathname } = new URL(pcf.requests[0].body.ascReqData.notifUri);
    expect(origin).toBe(`https://${LOOPBACK}:${port}`);
    expect(await notify(origin, `${pathname}/terminate`, ENDED, { ca: ours.cert })).toBe(204);
    expect(events).toHaveLength(1);
  });
});

describe('the listener', () => {
  async function listening() {
    const pcf = await labPcf();
    const n5 = await n5Client([pcf]);
    const { session } = await n5.open({ ...CALL, components: [] });
    return { ...n5, pcf, origin: `http://${LOOPBACK}:${n5.port}`, path: `/n5/${session.id}` };
  }

  it('passes on failures and the cause of a termination', async () => {
    const { pcf, events } = await listening();
    await pcf.fail(pcf.sessions[0], [2]);
    await pcf.terminate(pcf.sessions[0], 'PS_TO_CS_HO');
    expect(events).toEqual([
      { type: 'failed', components: [2] },
      { type: 'aborted', cause: 'ps-to-cs-handover' },
    ]);
  });

  it('lets nothing in without the id of a session, or that is no notification', async () => {
    const { origin, path, events } = await listening();
    expect([
      await notify(origin, `/n5/${'0'.repeat(40)}/terminate`, ENDED),
      await notify(origin, '/terminate', ENDED),
      await notify(origin, `${path}/terminate`, ENDED, { method: 'PUT' }),
      await notify(origin, `${path}/terminate`, {}),
      await notify(origin, `${path}/notify`, '{"evNotifs":'),
      await notify(origin, `${path}/terminate`, { ...ENDED, more: 'x'.repeat(200_000) }),
      await notify(origin, `${path}/notify`, { evNotifs: [{ event: 'PLMN_CHG' }] }),
    ]).toEqual([404, 404, 405, 400, 400, 413, 204]);
    expect(events).toEqual([]);
  });

  it('drops a request that never ends, and does not act on it', async () => {
    const { origin, path, clock, events } = await listening();
    const connection = connectHttp2(origin).on('error', () => undefined);
    afterTest(() => connection.destroy());
    const stream = connection.request({ ':method': 'POST', ':path': `${path}/terminate` }).on('error', () => undefined);
    stream.resume().write(JSON.stringify(ENDED));
    await soon(() => clock.advance(1000).then(() => expect(stream.closed).toBe(true)));
    expect(events).toEqual([]);
  });

  it('makes room for a PCF among idle connections, and keeps the one that has named a session', async () => {
    const { origin, path, port } = await listening();
    const proven = connectHttp2(origin);
    afterTest(() => proven.destroy());
    const terminate = async () => {
      const stream = proven.request({ ':method': 'POST', ':path': `${path}/terminate` }).end(JSON.stringify(ENDED));
      return (await once(stream, 'response'))[0][':status'];
    };
    await terminate();
    const idle = Array.from({ length: 100 }, () =>
      connect(port, LOOPBACK)
        .on('error', () => undefined)
        .resume(),
    );
    afterTest(() => idle.forEach((socket) => socket.destroy()));
    await soon(() => expect(idle.filter(({ destroyed }) => !destroyed)).toHaveLength(63));
    expect([await terminate(), await notify(origin, `${path}/terminate`, ENDED)]).toEqual([204, 204]);
  });

  it('fails the start when its port is taken', async () => {
    const { port, clock } = await listening();
    const client = new N5Client({ pcfs: [], listen: { address: LOOPBACK, port } }, { clock });
    await expect(client.start({})).rejects.toThrow('EADDRINUSE');
  });
});
