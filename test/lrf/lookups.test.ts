import { describe, expect, it, vi } from 'vitest';
import { LostClient } from '../../src/lrf/lost-client.js';
import { circle, civic, MIXED, multipart, part, pidf, pidfPart, point } from '../location/samples.js';
import { selfSigned } from '../support/certificate.js';
import { command, needs } from '../support/needs.js';
import { freePort } from '../support/ports.js';
import { until } from '../support/process.js';
import { SDP } from '../simulator/sip-text.js';
import { IN_NORTH, LAYOUTS, LRF, PSAPS, World } from '../simulator/world.js';
import * as web from '../support/web.js';
import { box, folderWith, lte, polygon } from './setup.js';

const { BROKEN, heldResponse, lostError, lostMapping, lostRedirect, redirectTo, SLOW, webServer } = web;
const IN_SOUTH = circle('46.5 15.5', 30);

/** SIP is simulated and the clock is manual; HTTP goes over real sockets. */
async function start(lrf, { tls, ...options } = {}) {
  const directory = folderWith({
    'south.json': polygon(box(15, 46, 16, 47)),
    'cells.csv': 'mcc,mnc,tac,eci,psap,lat,lon\n1,1,7,1,,10.5,20.5\n1,1,7,2,south,10.5,20.5\n',
    'ca.pem': tls ?? '',
  });
  const rules = [
    { psap: 'north', cells: ['001-01-0001'] },
    { psap: 'south', area: 'south.json' },
    { psap: 'police', service: 'urn:service:sos.police' },
  ];
  const cellTables = [{ file: 'cells.csv', radix: 'decimal' }];
  const changes = {
    lrf: { rules, cellTables, ...lrf },
    failover: { probeIntervalMs: 0 },
    tls: tls && { ca: 'ca.pem' },
  };
  const world = await World.start(changes, { directory, ...options });
  const mapped = await world.peer({ address: '10.0.1.7', port: 5060 });
  const peers = { mapped, ...Object.fromEntries(Object.keys(PSAPS).map((name) => [name, world[name]])) };

  function dial({ info, headers = {}, service = 'urn:service:sos' }) {
    const body = info ? multipart('b', part('application/sdp', SDP), pidfPart(info)) : SDP;
    return world.phone.invite(service, { ...IN_NORTH, ...(info && MIXED), ...headers }, body);
  }

  /** The name of the PSAP that the call reaches while the clock stands still. */
  const reached = ({ callId }) =>
    until('an INVITE at a PSAP', async () => {
      await world.clock.advance();
      return Object.keys(peers).find((name) => peers[name].all('INVITE').some((one) => one.callId === callId));
    });

  async function route(call) {
    const name = await reached(await dial(call));
    await peers[name].reply(peers[name].take('INVITE'), 200);
    return name;
  }

  const results = () => world.eventsOf('query').map(({ result }) => result);
  return Object.assign(world, { mapped, dial, reached, route, results });
}

const MAPPED = 'sip:mapped@10.0.1.7';

async function withLost(handle, options?) {
  const lost = await webServer(handle);
  return Object.assign(await start({ lost: `${lost.url}/lost` }, options), { lost });
}

describe.each(LAYOUTS)('LoST, %s', (layout) => {
  it('routes by the mapping, then to the PSAP of the local rules, and last to the default', async () => {
    const world = await withLost(() => lostMapping(['xmpp:psap@example.net', ` ${MAPPED} `]), { layout });
    expect(await world.reached(await world.dial({ info: IN_SOUTH }))).toBe('mapped');
    expect(world.lost.requests).toMatchObject([
      { method: 'POST', path: '/lost', headers: { 'content-type': 'application/lost+xml;charset=utf-8' } },
    ]);
    expect(world.eventsOf('lookup')).toMatchObject([{ psap: 'lost', reason: 'lost', source: 'geodetic' }]);
    await world.mapped.reply(world.mapped.take('INVITE'), 503);
    await world.south.reply(world.south.take('INVITE'), 503);
    expect(world.fallback.story).toEqual(['INVITE']);
  });

  it.each(SLOW)('falls back to the local rules within the wait of the E-CSCF when the server %s', async (_, handle) => {
    const world = await withLost(handle, { layout });
    const sent = await world.dial({ info: IN_SOUTH });
    await until('the query', () => world.lost.requests.length);
    await world.clock.advance(800);
    expect(await world.reached(sent)).toBe('south');
    expect(world.results()).toEqual(['timeout']);
    expect(world.eventsOf('target-failed')).toEqual([]);
  });

  it('sends a call that was cancelled during the query to no PSAP', async () => {
    const world = await withLost(() => undefined, { layout });
    await world.phone.sameBranch('CANCEL', await world.dial({ info: IN_SOUTH }));
    await world.clock.advance(5000);
    expect(world.phone.all(487)).not.toEqual([]);
    expect([...world.eventsOf('lookup'), ...world.south.story, ...world.fallback.story]).toEqual([]);
  });
});

describe('a LoST server', () => {
  it.each([
    ...BROKEN,
    ['reports an error under HTTP 200', 'internalError', () => lostError('internalError')],
    ['does not know the place', 'notFound', () => lostError('notFound')],
    ['names no SIP or tel URI', 'no-usable-uri', () => lostMapping(['xmpp:a@example.net', 'sip:a b@c', 'sip:'])],
    ['maps another service', 'no-usable-uri', () => lostMapping(MAPPED, { service: 'urn:service:counseling' })],
    ['answers for another place', 'other-location', () => lostMapping(MAPPED, { more: '<locationUsed id="x"/>' })],
    ['redirects to a server that is not configured', 'unknown-redirect', () => lostRedirect('lost.invalid')],
  ])('that %s leaves the call to the local rules', async (_, result, handle) => {
    const world = await withLost(handle);
    expect(await world.route({ info: IN_SOUTH })).toBe('south');
    expect(world.results()).toEqual([result]);
  });

  it('that is dead is skipped for the next, and then asked last', async () => {
    const second = await webServer(() => lostMapping(MAPPED));
    const world = await start({ lost: [`http://127.0.0.1:${await freePort()}`, second.url] });
    expect([await world.route({ info: IN_SOUTH }), await world.route({ info: IN_SOUTH })]).toEqual([
      'mapped',
      'mapped',
    ]);
    expect(world.results()).toEqual(['unreachable', 'ok', 'ok']);
  });

  it('that is slow leaves the next its share of the time', async () => {
    const [first, second] = [await webServer(() => undefined), await webServer(() => lostMapping(MAPPED))];
    const world = await start({ lost: [first.url, second.url] });
    const sent = await world.dial({ info: IN_SOUTH });
    await world.clock.advance(400);
    expect(await world.reached(sent)).toBe('mapped');
  });

  it('has less time when the E-CSCF says that it has less', async () => {
    const world = await withLost(() => undefined);
    const ecscf = await world.peer({ address: '10.0.0.77', port: 5060, outbound: LRF });
    const headers = { Route: '<sip:10.0.0.3;lr;time-left=400>', 'Content-Type': 'application/pidf+xml' };
    await ecscf.invite('urn:service:sos', headers, pidf(IN_SOUTH));
    await world.clock.advance(250);
    expect(ecscf.take(300).header('Contact')).toContain(PSAPS.south);
  });

  it.each([
    ['is followed to a configured peer', () => lostMapping(MAPPED), 'mapped', 'ok'],
    ['ends when it comes round again', () => lostRedirect('one.example'), 'south', 'redirect-loop'],
  ])('redirect %s', async (_, handle, psap, result) => {
    const [one, two] = [await webServer(() => lostRedirect('Two.Example')), await webServer(handle)];
    const world = await start({
      lost: { servers: one.url, peers: { 'one.example': one.url, 'two.example': two.url } },
    });
    expect(await world.route({ info: IN_SOUTH })).toBe(psap);
    expect([one.requests.length, two.requests.length, ...world.results()]).toEqual([1, 1, result]);
  });

  it('cannot put headers into the call', async () => {
    const world = await withLost(() => lostMapping(`${MAPPED}?P-Asserted-Identity=tel:+12025550666`));
    await world.reached(await world.dial({ info: IN_SOUTH }));
    expect(world.mapped.take('INVITE').raw).not.toContain('0666');
  });

  it.each([
    ['2030-01-01T00:01:00Z', ['ok', 'cached', 'ok']],
    ['NO-EXPIRATION', ['ok', 'cached', 'cached']],
    ['NO-CACHE', ['ok', 'ok', 'ok']],
    ['2007-01-01T00:00:00Z', ['ok', 'ok', 'ok']],
    ['tomorrow', ['ok', 'ok', 'ok']],
  ])('whose mapping expires at %s is asked again no sooner and no later', async (expires, results) => {
    const world = await withLost(() => lostMapping(MAPPED, { expires }));
    for (const ms of [0, 59_000, 1000]) {
      await world.clock.advance(ms);
      expect(await world.route({ info: IN_SOUTH })).toBe('mapped');
    }
    expect(world.results()).toEqual(results);
  });

  it('is asked again for another place or service', async () => {
    const world = await withLost(() => lostMapping(MAPPED, { expires: 'NO-EXPIRATION' }));
    await world.route({ info: IN_SOUTH });
    await world.route({ info: circle('46.6 15.5', 30) });
    await world.route({ info: IN_SOUTH, service: 'urn:service:sos.fire' });
    expect(world.lost.requests).toHaveLength(3);
  });

  it('is asked for the parent of a service that it lacks, and for the address when it does not know the shape', async () => {
    const world = await withLost(({ body }) => {
      if (body.includes('sos.fire')) return lostError('serviceNotImplemented');
      return body.includes('"civic"') ? lostMapping(MAPPED) : lostError('notFound');
    });
    const info = IN_SOUTH + civic({ country: 'AT', A3: 'Graz' });
    expect(await world.route({ info, service: 'urn:service:sos.fire' })).toBe('mapped');
    expect(world.results()).toEqual(['serviceNotImplemented', 'notFound', 'serviceNotImplemented', 'ok']);
  });

  it('gives way to a local rule when it names its default, or substitutes a more general service', async () => {
    const more = '<warnings><defaultMappingReturned/></warnings>';
    const world = await withLost(({ body }) => lostMapping(MAPPED, body.includes('police') ? {} : { more }));
    expect(await world.route({ info: IN_SOUTH })).toBe('south');
    expect(await world.route({ info: IN_SOUTH, service: 'urn:service:sos.police' })).toBe('police');
    expect(await world.route({ info: point('1 1'), headers: { 'P-Access-Network-Info': undefined } })).toBe('mapped');
  });

  it("is asked about a cell's coordinates, and not at all where there is nothing to ask", async () => {
    const world = await withLost(() => lostMapping(MAPPED));
    expect(await world.route({})).toBe('north');
    expect(await world.route({ info: civic({ country: 'AT' }) })).toBe('north');
    expect(await world.route({ headers: { 'P-Access-Network-Info': lte(7, 2) } })).toBe('south');
    expect(await world.route({ headers: { 'P-Access-Network-Info': lte(7, 1) } })).toBe('mapped');
    expect(world.lost.requests).toMatchObject([{ body: expect.stringContaining('>10.5 20.5<') }]);
  });

  it('is not needed when our own code throws', async () => {
    const world = Object.assign(await withLost(() => lostMapping(MAPPED)), { expectsExceptions: true });
    vi.spyOn(LostClient.prototype, 'find').mockRejectedValueOnce(new Error('a bug'));
    expect(await world.route({ info: IN_SOUTH })).toBe('south');
    expect(world.eventsOf('exception')).toHaveLength(1);
  });
});

describe('a location by reference', () => {
  const IS_IN_SOUTH = () => heldResponse(pidf(IN_SOUTH));
  const by = (...uris) => ({ headers: { Geolocation: uris.map((uri) => `<${uri}>;purpose=heldDeref`) } });

  async function withHeld(handle, options?) {
    const lis = await webServer(handle);
    return Object.assign(await start({ held: lis.url }, options), { lis });
  }

  it.each(LAYOUTS)('is fetched and routed by, and reaches the PSAP as it came, %s', async (layout) => {
    const world = await withHeld(IS_IN_SOUTH, { layout });
    const call = by(`${world.lis.url}/secret?a=1`);
    expect(await world.route(call)).toBe('south');
    expect(world.south.all('INVITE')[0].values('Geolocation')).toEqual(call.headers.Geolocation);
    expect(world.lis.requests).toMatchObject([
      { path: '/secret?a=1', body: expect.stringMatching(/emergencyRouting/) },
    ]);
    expect(JSON.stringify(world.events)).not.toContain('secret');
  });

  it('may be a bare PIDF-LO, behind a redirect between configured hosts', async () => {
    const second = await webServer(() => pidf(IN_SOUTH));
    const first = await webServer(redirectTo(`${second.url}/b`, 302));
    const world = await start({ held: [first.url, second.url] });
    expect(await world.route(by(first.url))).toBe('south');
  });

  it.each([
    ...BROKEN,
    ['reports an error under HTTP 200', 'locationUnknown', () => '<error code="locationUnknown"/>'],
    ['invents an error', 'generalLisError', () => '<error code="whatever"/>'],
    ['names an absurd place', 'no-location', () => heldResponse(pidf(point('946 15')))],
    ['gives only another URI', 'no-location', () => heldResponse('<locationUriSet/>')],
  ])('leaves the call to the cell when the server %s', async (_, result, handle) => {
    const world = await withHeld(handle);
    expect(await world.route(by(world.lis.url))).toBe('north');
    expect(world.results()).toEqual([result]);
    expect(world.eventsOf('lookup')[0].passedOver).toEqual([{ source: 'reference', reason: 'fetch-failed' }]);
  });

  it('leaves the call to the cell when the server is dead', async () => {
    const url = `http://127.0.0.1:${await freePort()}`;
    const world = await start({ held: url });
    expect([await world.route(by(url)), ...world.results()]).toEqual(['north', 'unreachable']);
  });

  it.each(SLOW)('leaves LoST half of the time when the server %s', async (_, handle) => {
    const [lis, lost] = [await webServer(handle), await webServer(() => lostMapping(MAPPED))];
    const world = await start({ held: lis.url, lost: lost.url });
    const sent = await world.dial({ info: IN_SOUTH, ...by(lis.url) });
    await until('the query', () => lis.requests.length);
    await world.clock.advance(400);
    expect([await world.reached(sent), ...world.results()]).toEqual(['mapped', 'timeout', 'ok']);
  });

  it('is not fetched from any other host, port or scheme, however it is disguised or redirected', async () => {
    const other = await webServer(IS_IN_SOUTH);
    const world = await withHeld(redirectTo(other.url));
    const { url, port } = world.lis;
    const disguised = [
      `${url}@127.0.0.1:${other.port}/`,
      `http://user@127.0.0.1:${port}/`,
      `https://127.0.0.1:${port}/`,
    ];
    expect(await world.route(by(other.url, ...disguised, `sip:lis@127.0.0.1:${port}`))).toBe('north');
    expect(world.lis.requests).toEqual([]);
    expect(await world.route(by(url))).toBe('north');
    expect([other.requests, world.results()]).toEqual([[], ['host-not-allowed']]);
  });

  it('is fetched twice at most for one call, and not at all behind a value that decides', async () => {
    const world = await withHeld(IS_IN_SOUTH);
    await world.route({ info: IN_SOUTH, ...by('cid:a@b', world.lis.url) });
    expect(world.lis.requests).toEqual([]);
    await world.route(by(...[1, 2, 3, 4].map((path) => `${world.lis.url}/${path}`)));
    expect(world.lis.requests).toHaveLength(2);
  });

  it('is fetched although the server has closed the connection that was kept open', async () => {
    const world = await withHeld((_, response) =>
      world.lis.requests.length === 2 ? void response.destroy() : IS_IN_SOUTH(),
    );
    expect([await world.route(by(world.lis.url)), await world.route(by(world.lis.url))]).toEqual(['south', 'south']);
  });

  describe('over HTTPS', () => {
    needs(command('openssl'));

    it.each([
      ['is taken from a server that tls.ca vouches for', 'DNS:lis.invalid', 'south'],
      ['is not taken from a server of another name', 'DNS:other.invalid', 'north'],
    ])('%s', async (_, names, psap) => {
      const tls = selfSigned(names);
      const host = `lis.invalid:${(await webServer(IS_IN_SOUTH, tls)).port}`;
      const dns = { addresses: async () => ({ records: ['127.0.0.1'] }) };
      const world = await start({ held: host }, { tls: tls.cert, dns });
      expect(await world.route(by(`https://${host}/a`))).toBe(psap);
    });
  });
});
