import { spawnSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { Explainer } from '../../src/explain/explainer.js';
import { civic, MIXED, multipart, part, pidf, pidfPart, point } from '../location/samples.js';
import { folderWith, load } from '../lrf/setup.js';
import { command, needs, shared, sharedFiles } from '../support/needs.js';
import { ALICE, startWithCore } from '../simulator/core.js';
import { SDP } from '../simulator/sip-text.js';
import { INSTANCE, startWithEatf } from '../simulator/transfer.js';
import { HOME, IN_NORTH, LAYOUTS, lteCell, PSAPS, World } from '../simulator/world.js';

const SOS = 'urn:service:sos';
const sdpPart = part('application/sdp', SDP);
const LOCATED = multipart('b', sdpPart, pidfPart(point('48.2 16.3'), '<a@b>'));
const dispositions = ({ body }) => body.match(/^Content-Disposition:.*/gim) ?? [];

describe.each(LAYOUTS)('towards the PSAP, %s', (layout) => {
  describe('through a BGCF', () => {
    const changes = { ecscf: { bgcf: [PSAPS.south] }, lrf: { psaps: { north: { uris: 'tel:+12025550177' } } } };

    it('the location is optional and the charging vector stays, which the next PSAP does not get', async () => {
      const { phone, south, fallback } = await World.start(changes, { layout });
      await phone.invite(SOS, { ...IN_NORTH, ...MIXED, Geolocation: '<cid:a@b>' }, LOCATED);
      const invite = south.take('INVITE');
      expect(dispositions(invite)).toEqual(['Content-Disposition: render;handling=optional']);
      for (const kept of [SDP, pidf(point('48.2 16.3')), 'Content-ID: <a@b>']) expect(invite.body).toContain(kept);
      expect(invite.header('P-Charging-Vector')).toMatch(`orig-ioi=${HOME}`);
      await south.reply(invite, 503);
      const next = fallback.take('INVITE');
      expect([next.body, next.header('P-Charging-Vector')]).toEqual([LOCATED, undefined]);
    });

    it('so is a part that was required, and a location that comes later', async () => {
      const world = await World.start(changes, { layout });
      const { caller } = await world.call({ psap: world.south });
      const data = `Content-Disposition: by-reference; handling=required\r\n${part('application/x', '\x00\xff')}`;
      await caller.send('INVITE', { headers: MIXED, body: multipart('b', sdpPart, data) });
      await caller.send('UPDATE', { headers: { 'Content-Type': 'application/pidf+xml' }, body: pidf(point('1 2')) });
      expect(dispositions(world.south.take('INVITE'))).toEqual(['Content-Disposition: by-reference;handling=optional']);
      expect(world.south.take('UPDATE').header('Content-Disposition')).toBe('render;handling=optional');
    });

    it('a gateway that answers 415 all the same gets the SDP alone', async () => {
      const { phone, south } = await World.start(changes, { layout });
      await phone.invite(SOS, { ...IN_NORTH, ...MIXED }, LOCATED);
      await south.reply(south.take('INVITE'), 415);
      await south.reply(south.take('INVITE'), 200, {}, SDP);
      expect([south.all('INVITE')[1].body, phone.story.at(-1)]).toEqual([SDP, 200]);
    });
  });

  it.each([false, true])('a withheld number is in no message of the call, with a restart: %s', async (restarts) => {
    const world = await startWithCore({ ecscf: { privacy: 'withhold' } }, { layout });
    const { phone, north } = world;
    await world.register();
    const From = `"Alice 2025550111" <${ALICE.sip}>;tag=1`;
    const own = { Contact: `<sip:+12025550111@${phone.sentBy}>;audio`, 'Reply-To': `<${ALICE.tel}>` };
    const body = SDP.replace('o=-', `o=${ALICE.sip}`);
    const sent = await phone.invite(SOS, { ...IN_NORTH, ...own, From, Privacy: 'id' }, body);
    const invite = north.take('INVITE');
    const callee = north.asCallee(invite, await north.reply(invite, 200, {}, SDP));
    const ok = phone.take(200, 'INVITE');
    const caller = phone.asCaller(sent, ok);
    await caller.send('ACK', { headers: own });
    if (restarts) await world.restart();
    await callee.send('UPDATE', { body: SDP });
    const update = phone.take('UPDATE');
    await phone.reply(update, 200, own, body);
    await caller.send('BYE', { headers: own });
    expect(north.story).toEqual(['INVITE', 'ACK', 200, 'BYE']);
    expect(north.received.map(({ raw }) => raw).join()).not.toMatch(/2025550111|Alice/);
    expect(invite.header('From')).toBe('"Anonymous" <sip:anonymous@anonymous.invalid>;tag=1');
    expect(invite.header('Contact')).toBe(`<sip:${phone.sentBy}>;audio`);
    expect(ok.header('From')).toBe(From);
    // A node that has lost the call has only its token, which must not hold the number.
    expect(update.header('To').includes(ALICE.sip)).toBe(!restarts);
  });

  it('a withheld caller is in no other header or body, and what the call needs stays', async () => {
    const { phone, north } = await World.start({ ecscf: { privacy: 'withhold', nenaDomain: 'a.test' } }, { layout });
    const names = ['Subject', 's', 'In-Reply-To', 'User-Agent', 'Organization', 'Server', 'Warning'];
    const ecall = '<cid:msd@a>;purpose=EmergencyCallData.eCall.MSD';
    const headers = {
      ...Object.fromEntries(names.map((name) => [name, 'Alice'])),
      'Call-Info': [
        '<http://a.test/Alice>;purpose=icon',
        ecall,
        '<cid:Alice>;purpose=EmergencyCallData.SubscriberInfo',
      ],
    };
    const named = 's=Alice\r\ni=Alice\r\nu=http://a.test/Alice\r\ne=Alice@a.test\r\np=+1 Alice';
    const body = multipart(
      'b',
      part('application/sdp', `${SDP.replace('o=-', 'o=Alice B').replace(/^s=.*/m, named)}a=ssrc:1 cname:Alice\r\n`),
      part('application/EmergencyCallData.eCall.MSD', '\x02\xff\np=1'),
      part('application/EmergencyCallData.SubscriberInfo+xml', '<n>Alice</n>'),
    );
    await phone.invite(SOS, { ...IN_NORTH, ...MIXED, ...headers, Privacy: 'id' }, body);
    const invite = north.take('INVITE');
    expect(invite.raw).not.toMatch(/Alice/);
    for (const kept of [`${SDP}a=ssrc:1 cname:anonymous`, '\x02\xff\np=1']) expect(invite.body).toContain(kept);
    expect(invite.list('Call-Info')).toEqual([
      ecall,
      expect.stringMatching(/CallId/),
      expect.stringMatching(/IncidentId/),
    ]);

    const text = '\r\n\r\nContent-Type: text/plain\r\n\r\nFrom: the bridge';
    await phone.request('MESSAGE', SOS, {
      headers: { ...IN_NORTH, Privacy: 'id', 'Content-Type': 'message/cpim' },
      body: `From: Alice <${ALICE.tel}>${text}`,
    });
    expect(north.take('MESSAGE').body).toBe(`From: <sip:anonymous@anonymous.invalid>${text}`);
  });

  it('a withheld number is not in the CANCEL either', async () => {
    const { phone, north } = await World.start({ ecscf: { privacy: 'withhold' } }, { layout });
    const sent = await phone.invite(SOS, { ...IN_NORTH, From: `<${ALICE.tel}>;tag=1`, Privacy: 'user' });
    const invite = north.take('INVITE');
    await north.reply(invite, 180);
    await phone.sameBranch('CANCEL', sent);
    expect(north.take('CANCEL').header('From')).toBe(invite.header('From'));
  });

  it('a caller with only an IMSI has that, and the non-dialable number', async () => {
    const world = await startWithCore({ ecscf: { nonDialablePrefix: '911' } }, { layout });
    await world.register({ who: { ...ALICE, associated: [ALICE.aor] } });
    expect(await world.assertedFor()).toEqual([ALICE.aor, `tel:9110000000;phone-context=${HOME}`]);
  });

  describe.each(['audio', INSTANCE])('an early dialog that failover ends, with the Contact parameter %s', (params) => {
    async function failOver(headers, fail = (world, invite) => world.north.reply(invite, 503)) {
      const world = await startWithEatf({ lrf: { psaps: { north: { noAnswerMs: 5000 } } } }, { layout });
      const { sent, invite } = await world.dial({ params, headers });
      await world.north.reply(invite, 183, {}, SDP);
      await fail(world, invite);
      await world.backup.reply(world.backup.take('INVITE'), 200, {}, SDP);
      await world.phone.asCaller(sent, world.phone.take(200)).send('ACK');
      expect(world.backup.story).toEqual(['INVITE', 'ACK']);
      return world.phone;
    }

    it.each([
      ['a refusal', undefined, 'SIP;cause=503'],
      ['no answer', ({ clock }) => clock.advance(5000), 'SIP;cause=408'],
    ])('gets a 199 after %s', async (_, fail, reason) => {
      const phone = await failOver({ Supported: '100rel, 199' }, fail);
      const ended = phone.take(199);
      expect(phone.story).toEqual([100, 183, 199, 200]);
      expect([ended.header('To'), ended.header('Reason'), ended.body]).toEqual([
        phone.take(183).header('To'),
        reason,
        '',
      ]);
    });

    it.each([{ Supported: '100rel' }, { Supported: '199', Require: '100rel' }])(
      'gets none with %j',
      async (headers) => {
        expect((await failOver(headers)).story).toEqual([100, 183, 200]);
      },
    );

    it('gets only one if the PSAP has sent its own', async () => {
      const fail = async ({ north }, invite) => (await north.reply(invite, 199), north.reply(invite, 503));
      expect((await failOver({ Supported: '199' }, fail)).story).toEqual([100, 183, 199, 200]);
    });
  });

  describe('a call without a location', () => {
    const PLACE = { latitude: 48.2, longitude: -16.37, radiusM: 20000, civic: { country: 'AT', A1: 'Wien & Südost' } };

    async function dial(defaultLocation, headers = IN_NORTH, body = SDP, ecscf = {}) {
      const directory = folderWith({ 'c.csv': 'mcc,mnc,tac,eci,lat,lon\n001,01,1,1,48.1,16.1\n' });
      const lrf = { cellTables: [{ file: 'c.csv', radix: 'hex' }], psaps: { north: { defaultLocation } } };
      const defaultPsap = { uris: PSAPS.fallback, defaultLocation: PLACE };
      const world = await World.start({ lrf, ecscf: { defaultPsap, ...ecscf } }, { layout, directory });
      await world.phone.invite(SOS, headers, body);
      return world.north.all('INVITE')[0] ?? world.fallback.take('INVITE');
    }

    it.each([
      ['the cell’s', { cell: true, ...PLACE }, IN_NORTH, /48.1 16.1.*<gp:method>Cell</],
      [
        'the configured one for an unknown cell',
        { cell: true, ...PLACE },
        lteCell('0010100010000002'),
        /48.2 -16.37.*20000.*Wien &amp; .*>Default</,
      ],
      ['the configured one', { civic: PLACE.civic }, IN_NORTH, /<country>AT<.*<gp:method>Default</],
      ['the default PSAP’s own', undefined, {}, /48.2 -16.37.*<gp:method>Default</],
    ])('gets %s, marked as the network’s', async (_, setting, headers, expected) => {
      const invite = await dial(setting, headers);
      expect(invite.values('Geolocation')).toEqual([`<cid:default-location@${HOME}>;loc-src=${HOME}`]);
      expect(invite.body).toMatch(expected);
      for (const text of [SDP, `Content-ID: <default-location@${HOME}>`, 'handling=optional'])
        expect(invite.body).toContain(text);
    });

    it('gets it beside a location that is only a country', async () => {
      const body = multipart('b', sdpPart, pidfPart(civic({ country: 'AT' })));
      expect((await dial(PLACE, { ...IN_NORTH, ...MIXED }, body)).body.match(/<presence/g)).toHaveLength(2);
    });

    it.each([
      ['the PSAP has no such option', undefined, IN_NORTH, SDP],
      ['its cell is unknown', { cell: true }, lteCell('0010100010000002'), SDP],
      ['it has one after all', PLACE, { ...IN_NORTH, ...MIXED }, LOCATED],
      ['it has a reference', PLACE, { ...IN_NORTH, Geolocation: '<https://lis.test/1>' }, SDP],
      ['its location is withheld', PLACE, { ...IN_NORTH, Privacy: 'id' }, SDP, { privacy: 'withhold' }],
    ])('gets none if %s', async (_, setting, headers, body, ecscf?) => {
      expect((await dial(setting, headers, body, ecscf)).body).toBe(body);
    });

    describe('by xmllint', () => {
      needs(command('xmllint', 'libxml2-utils'), sharedFiles('data', 'schemas'));

      it('gets a valid PIDF', async () => {
        const input = Buffer.from(/<\?xml.*<\/presence>/s.exec((await dial(PLACE)).body)[0], 'latin1');
        const args = ['--noout', '--nonet', '--schema', shared('data', 'schemas', 'pidf-lo', 'pidf.xsd'), '-'];
        expect(spawnSync('xmllint', args, { input, encoding: 'utf8' }).stderr).toContain('- validates');
        expect(input.toString()).toContain('Südost');
      });
    });
  });
});

it('explain shows the default location that each PSAP would get', () => {
  const defaultLocation = { latitude: 48.2, longitude: 16.37 };
  const { config } = load({
    psaps: { a: { uris: 'sip:a@127.0.0.1', defaultLocation } },
    rules: [{ psap: 'a', cells: ['001-01-0001'] }],
  });
  const added = (more) =>
    new Explainer(config)
      .explain({ cell: '001-01-0001-0000001', ...more })
      .steps.find(({ title }) => title === 'Added');
  expect(added({}).detail).toBe('PSAP a gets its defaultLocation, as configured: geodetic 48.2, 16.37');
  expect(added({ latitude: 1, longitude: 2 })).toBeUndefined();
});

it.each([
  [{}, 'set cell to true'],
  [{ latitude: 48 }, 'give both latitude and longitude'],
  [{ latitude: 148, longitude: 16 }, 'is not a latitude'],
  [{ civic: { A1: 'Wien' } }, 'needs a country code'],
])('the default location %j is a fault', (defaultLocation, message) => {
  const { config, messages } = load({ psaps: { a: { uris: 'sip:a@127.0.0.1', defaultLocation } } });
  expect([config, messages.join()]).toEqual([undefined, expect.stringContaining(message)]);
});
