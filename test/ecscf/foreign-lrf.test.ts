import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { applyEmbedded, readEmbedded } from '../../src/ecscf/embedded-headers.js';
import { fromContacts } from '../../src/emergency/psap.js';
import { Response } from '../../src/sip/message/message.js';
import { invite as request, MIXED, multipart, part, pidf, pidfPart, point, SEEDED } from '../location/samples.js';
import { startWithCore } from '../simulator/core.js';
import { SDP, Text } from '../simulator/sip-text.js';
import { ECSCF, LRF, PSAPS } from '../simulator/world.js';

const PIDF = pidf(point('48.2 16.3'));
const escaped = (...pairs) => pairs.map(([name, value]) => `${name}=${encodeURIComponent(value)}`).join('&');

/** A registered phone calls, and the LRF answers with these Contacts. */
async function dial(Contact, { headers = {}, body = SDP, ecscf = {} } = {}) {
  const world = await startWithCore({ lrf: undefined, ecscf: { lrf: [`sip:${LRF.address}`], ...ecscf } });
  const lrf = await world.peer({ ...LRF, outbound: ECSCF });
  lrf.handlers.INVITE = (invite) => lrf.respond(invite, 300, { Contact });
  await world.register();
  const sent = await world.phone.invite('urn:service:sos', headers, body);
  return Object.assign(world, { lrf, sent });
}

async function arriving(embedded, options?) {
  const world = await dial(`<${PSAPS.north}?${embedded}>`, options);
  return Object.assign(world.north.take('INVITE'), { dropped: world.eventsOf('headers-dropped')[0]?.names });
}

describe("headers that another vendor's LRF embeds", () => {
  it("replace the caller's identity and add to its location, for that Contact alone", async () => {
    const embedded = escaped(
      ['P-Asserted-Identity', 'sip:+12025550191;cpc=emergency'],
      ['p-asserted-identity', '"Key" <tel:+12025550191>'],
      ['Geolocation', '<https://lis.invalid/a>;loc-src=lis.invalid'],
      ['Geolocation-Routing', 'yes'],
    );
    const headers = { Geolocation: '<https://phone.invalid/b>', 'Geolocation-Routing': 'no' };
    const { north, south } = await dial([`<${PSAPS.south}>;q=0.5`, `<${PSAPS.north}?${embedded}>`], { headers });
    const invite = north.take('INVITE');
    expect(invite.values('P-Asserted-Identity')).toEqual(['<sip:+12025550191;cpc=emergency>', '<tel:+12025550191>']);
    expect(invite.values('Geolocation')).toEqual([headers.Geolocation, '<https://lis.invalid/a>;loc-src=lis.invalid']);
    expect([invite.values('Geolocation-Routing'), invite.values('Route')]).toEqual([['yes'], [`<${PSAPS.north};lr>`]]);
    await north.reply(invite, 503);
    const next = south.take('INVITE');
    expect(next.raw).not.toMatch(/0191|lis\.invalid/);
    expect(next.header('P-Asserted-Identity')).toContain('+12025550111');
  });

  it.each([
    ['Route', '<sip:10.0.1.3;lr;x=evil>'],
    ['f', '<sip:evil@invalid>'],
    ['Call-ID', 'evil'],
    ['P-Asserted-Identity', '<tel:+1>\r\nVia: evil'],
    ['P-Asserted-Identity', '<http://evil.invalid>'],
    ['Geolocation', '<https://a.invalid>;a=\nevil'],
    ['Geolocation', '<file:///evil>'],
    ['Geolocation-Routing', 'evil'],
    ['a%0D%0Aevil', 'b'],
    ['body', 'v=0 evil'],
  ])('%s: %j is left out and reported, and the call goes on', async (name, value) => {
    const invite = await arriving(escaped([name, value]));
    expect(invite.raw).not.toContain('evil');
    expect(invite.header('P-Asserted-Identity')).toContain('+12025550111');
    expect([invite.body, invite.dropped.length]).toEqual([SDP, 1]);
  });

  it('a body of 17 kB joins the session description, under the pointer that came with it', async () => {
    const large = PIDF.replace('</presence>', `<!--${'x'.repeat(17_000)}--></presence>`);
    const invite = await arriving(
      escaped(['Geolocation', '<cid:l@lrf>'], ['Content-Type', 'application/pidf+xml'], ['body', large]),
    );
    const [, boundary] = /^multipart\/mixed;boundary=(\w+)$/.exec(invite.header('Content-Type'));
    const described = 'Content-ID: <l@lrf>\r\nContent-Disposition: render;handling=optional';
    const added = `Content-Type: application/pidf+xml\r\n${described}\r\n\r\n${large}`;
    expect(invite.body).toBe(multipart(boundary, part('application/sdp', SDP), added));
    expect([invite.values('Geolocation'), Number(invite.header('Content-Length'))]).toEqual([
      ['<cid:l@lrf>'],
      invite.body.length,
    ]);
  });

  it("a body goes behind the caller's parts, which keep their bytes, and gets a pointer", async () => {
    const binary = part('application/EmergencyCallData.eCall.MSD', String.fromCharCode(...Array(256).keys()));
    const body = multipart('b', part('application/sdp', SDP), binary);
    const invite = await arriving(escaped(['body', PIDF]), { headers: MIXED, body });
    const [, id] = /^<cid:(.+)>$/.exec(invite.header('Geolocation'));
    expect(invite.body.slice(0, body.length - 4)).toBe(body.slice(0, -4));
    expect(invite.body.slice(body.length - 4)).toContain(`Content-ID: <${id}>`);
    expect(invite.body.endsWith(`${PIDF}\r\n--b--\r\n`)).toBe(true);
  });

  it('of a multipart body only the location is taken, and a pointer to nothing is dropped', async () => {
    const body = multipart('b', part('application/sdp', 'v=evil'), pidfPart(point('48.2 16.3'), '<l@lrf>'));
    const invite = await arriving(
      escaped(['Geolocation', '<cid:none@lrf>'], ['Content-Type', MIXED['Content-Type']], ['body', body]),
    );
    expect(invite.values('Geolocation')).toEqual(['<cid:l@lrf>']);
    expect(invite.body).toMatch(/^(?!.*evil).*48.2 16.3/s);
  });

  it('can bring no other header into the request, whatever they hold', () => {
    const name = fc.constantFrom(
      'P-Asserted-Identity',
      'Geolocation',
      'Geolocation-Routing',
      'Content-ID',
      'Via',
      'body',
    );
    const piece = fc.constantFrom(
      '<tel:+1>',
      '<cid:a%0Ab>',
      'yes',
      '\r\n',
      '\n',
      '\0',
      'To: x',
      ',',
      ';',
      '"',
      '<',
      PIDF,
    );
    const value = fc.array(piece, { maxLength: 4 }).map((pieces) => pieces.join(''));
    const property = fc.property(fc.array(fc.tuple(name, value)), (pairs) => {
      const message = request({ 'Content-Type': 'application/sdp' }, SDP);
      applyEmbedded(
        message,
        readEmbedded(escaped(...pairs), () => 'id@host'),
      );
      for (const line of new Text(message.toBytes().toString('latin1')).lines) {
        expect(line).toMatch(/^(?:P-Asserted-Identity|Geolocation(?:-Routing)?|Content-(?:Type|Length)): [ -~]+$/);
      }
    });
    fc.assert(property, SEEDED);
  });

  it('a tel Contact goes through the BGCF with its ESQK, and is skipped without one', async () => {
    const contact = `<tel:+12025550177?${escaped(['P-Asserted-Identity', '<tel:+12025110100>'])}>`;
    const { south } = await dial(contact, { ecscf: { bgcf: PSAPS.south } });
    const invite = south.take('INVITE');
    expect([invite.uri, invite.header('P-Asserted-Identity')]).toEqual(['tel:+12025550177', '<tel:+12025110100>']);
    const without = await dial(contact);
    expect([without.fallback.story, without.eventsOf('target-failed')[0].cause]).toEqual([['INVITE'], 'no-bgcf']);
  });
});

describe("a flaw in an optional part of an LRF's Contact", () => {
  const { north, south } = PSAPS;
  const KEY = '<tel:+12025550191>';

  /** The flawed Contact is tried in the place that its q gives it, whichever way the line is ordered. */
  async function tried(contact) {
    const other = `<${north}>;q=0.5;psap="north"`;
    const first = await dial(`${other}, ${contact};q=0.9`);
    const invite = first.south.take('INVITE');
    expect(first.north.story).toEqual([]);
    const second = await dial(`${contact};q=0.1, ${other}`);
    expect(second.south.story).toEqual([]);
    await second.north.reply(second.north.take('INVITE'), 503);
    expect(second.south.story).toEqual(['INVITE']);
    return invite;
  }

  it.each([
    [`<${south}?P-Asserted-Identity=${KEY}>`, [KEY]],
    [`<${south}?P-Asserted-Identity="Key, 1" ${KEY}>`, [KEY]],
    [`<${south}?P-Asserted-Identity=${KEY}, <${north}>>`, [KEY, `<${north}>`]],
    [`<${south}?Geolocation=<https://lis.invalid/?a=1&b=2>;loc-src=lis&P-Asserted-Identity=${KEY}>`, [KEY]],
    [`<sip:10.0.1.3?P-Asserted-Identity=${north}>`, [`<${north}>`]],
    [`<${south}?Subject=a > b&P-Asserted-Identity=${KEY}>`, [KEY]],
    [`<${south}?body=${PIDF.replace(/\s+/g, ' ')}&P-Asserted-Identity=${KEY}>`, [KEY]],
    [`${south}?P-Asserted-Identity=${KEY}`, [KEY]],
  ])('%s keeps its place and its identity', async (contact, identities) => {
    expect((await tried(contact)).values('P-Asserted-Identity')).toEqual(identities);
  });

  it.each([
    `<${south}?P-Asserted-Identity=<tel:+12025550191>`,
    `<${south}?P-Asserted-Identity=tel:+12025550191>>`,
    `<${south}?Subject="open>`,
    `<${south}?Subject=100%&=&&\x01\xff>`,
    `<${south}?>`,
    `< ${south}; transport=udp;x=<y> >`,
    `"South <${south}>`,
    `"South "2"" <${south}>`,
    `"a <b>, c" <${south}>`,
    `South, County <${south}>`,
    `<${south}>;x="open`,
    `<${south}>;x=<open`,
    `<${south}> South`,
    `<${south}>;;=;+sip.instance="<urn:a>;q=0.5,b"`,
  ])('%j keeps its place', async (contact) => {
    expect((await tried(contact)).header('P-Asserted-Identity')).toContain('+12025550111');
  });

  it('a q with a decimal comma is read, and a tel Contact keeps its ESQK', async () => {
    const contacts = `<${north}>;q=0.5,<tel:+12025550177?P-Asserted-Identity=${KEY}>;q=0,9`;
    const invite = (await dial(contacts, { ecscf: { bgcf: south } })).south.take('INVITE');
    expect([invite.uri, invite.header('P-Asserted-Identity')]).toEqual(['tel:+12025550177', KEY]);
  });

  it('never changes the targets or their order, whatever the embedded value holds', () => {
    const piece = fc.constantFrom(...'<>"\\ @?&=%\0\xff', KEY, 'a', `<${north}>`);
    const property = fc.property(fc.array(piece), fc.boolean(), (pieces, comesFirst) => {
      const contacts = [`<sip:10.0.1.3?X=${pieces.join('')}>;q=0.9`, `<${north}>;q=0.5`];
      const line = (comesFirst ? contacts : contacts.reverse()).join(', ');
      const targets = fromContacts(new Response(300, '').append('Contact', line).addresses('contact'));
      expect(targets.map(({ uri }) => uri.host)).toEqual(['10.0.1.3', '10.0.1.1']);
    });
    fc.assert(property, { ...SEEDED, numRuns: 3000 });
  });
});

describe("the dialog event package for another vendor's LRF", () => {
  async function subscribed(headers = {}) {
    const world = await dial(`<${PSAPS.north}?${escaped(['P-Asserted-Identity', '<tel:+12025110100>'])}>`);
    const { sent, lrf, north, phone } = world;
    lrf.always('NOTIFY', 200);
    const Event = `dialog;call-id="${sent.callId}";to-tag=${sent.header('From').split('tag=')[1]}`;
    const subscribe = (more = {}, peer = lrf) =>
      peer.request('SUBSCRIBE', 'sip:10.0.0.2', { to: ECSCF, headers: { Event, Expires: 600, ...headers, ...more } });
    async function answer() {
      await north.reply(north.take('INVITE'), 200, {}, SDP);
      return phone.asCaller(sent, phone.take(200, 'INVITE'));
    }
    const notified = () =>
      lrf.all('NOTIFY').map((one) => `${/<state>(\w+)/.exec(one.body)[1]} ${one.header('Subscription-State')}`);
    world.north.always('BYE', 200);
    return Object.assign(world, { subscribe, answer, notified });
  }

  it('reports the answer and the end, and no location that was not asked for', async () => {
    const { subscribe, answer, notified, lrf } = await subscribed();
    await subscribe();
    const caller = await answer();
    await caller.send('INFO', { headers: { 'Content-Type': 'application/pidf+xml' }, body: PIDF });
    await caller.send('BYE');
    expect(notified()).toEqual([
      'trying active;expires=600',
      'confirmed active;expires=600',
      'terminated terminated;reason=noresource',
    ]);
    expect(lrf.all('NOTIFY').map(({ body }) => /info" version="(\d)/.exec(body)[1])).toEqual(['0', '1', '2']);
  });

  it('tells a subscriber that comes late that the call is over', async () => {
    const { subscribe, answer, notified } = await subscribed();
    await (await answer()).send('BYE');
    await subscribe();
    expect(notified()).toEqual(['terminated terminated;reason=noresource']);
  });

  it('can be renewed and ended', async () => {
    const { subscribe, answer, notified, lrf } = await subscribed();
    const dialog = lrf.asCaller(await subscribe(), lrf.take(200, 'SUBSCRIBE'));
    for (const Expires of [900, 0, 900]) await dialog.send('SUBSCRIBE', { headers: { Event: 'dialog', Expires } });
    await answer();
    expect(notified().slice(1)).toEqual(['trying active;expires=900', 'trying terminated;reason=timeout']);
    expect(lrf.all(481)).toHaveLength(1);
  });

  it('is refused to a stranger, by way of a proxy, for all calls, and for another package', async () => {
    const { subscribe, notified, lrf, phone } = await subscribed();
    await subscribe({}, phone);
    await subscribe({ Via: ['SIP/2.0/UDP 10.0.0.3;branch=z9hG4bKa', 'SIP/2.0/UDP 10.9.0.1;branch=z9hG4bKb'] });
    await subscribe({ Event: 'dialog' });
    await subscribe({ Event: 'presence' });
    expect([phone.story.at(-1), ...lrf.story.slice(-3), ...notified()]).toEqual([403, 403, 403, 489]);
  });
});
