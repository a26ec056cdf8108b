import { describe, expect, it } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { MIXED, multipart, part, pidf, pidfPart, point } from '../location/samples.js';
import { startWithCore } from '../simulator/core.js';
import { SDP } from '../simulator/sip-text.js';
import { INSTANCE, startWithEatf } from '../simulator/transfer.js';
import { HOME, IN_NORTH, LAYOUTS, PSAPS, World } from '../simulator/world.js';

describe.each(LAYOUTS)('the E-CSCF, %s', (layout) => {
  describe('with a PSAP on the PSTN', () => {
    const NUMBER = 'tel:+12025550177';
    const changes = { ecscf: { bgcf: [PSAPS.south, PSAPS.police] }, lrf: { psaps: { north: { uris: NUMBER } } } };

    it('puts its number in the Request-URI and the BGCF in Route, and stays in the call', async () => {
      const world = await World.start(changes, { layout });
      const { invite, ok, callee } = await world.call({ psap: world.south });
      expect([invite.uri, invite.values('Route')]).toEqual([NUMBER, [`<${PSAPS.south};lr>`]]);
      expect(ok.header('P-Asserted-Identity')).toBe('<tel:112>');
      expect(world.eventsOf('result')).toContainEqual(expect.objectContaining({ psap: 'north', target: NUMBER }));
      await callee.send('BYE');
      expect(world.phone.story.at(-1)).toBe('BYE');
    });

    it('tries each BGCF, and then the default PSAP with the URN', async () => {
      const world = await World.start(changes, { layout });
      await world.phone.invite('urn:service:sos', IN_NORTH);
      await world.clock.advance(3000);
      expect([world.police.take('INVITE').uri, world.fallback.take('INVITE').uri]).toEqual([NUMBER, 'urn:service:sos']);
    });
  });

  it('gives a non-dialable callback number only to a caller without identity', async () => {
    const world = await startWithCore({ ecscf: { nonDialablePrefix: '911' } }, { layout });
    const Contact = `<${world.phone.uri}>;+sip.instance="<urn:gsma:imei:00101003-456789-0>"`;
    expect(await world.assertedFor(world.phone, { Contact })).toEqual([`tel:9113456789;phone-context=${HOME}`]);
    expect(await world.assertedFor()).toEqual([`tel:9110000000;phone-context=${HOME}`]);
    await world.register();
    expect((await world.assertedFor()).join()).not.toContain('911');
  });

  it("adds NENA's identifiers in place of the caller's, the same for each PSAP and new for each call", async () => {
    const world = await World.start({ ecscf: { nenaDomain: 'esinet.example' } }, { layout });
    const data = '<cid:msd@car>;purpose=EmergencyCallData.eCall.MSD';
    const forged = '<urn:emergency:uid:incidentid:0123456789:a.example>;purpose=emergency-IncidentId';
    world.north.always('INVITE', 503);
    const first = await world.call({ psap: world.backup, headers: { ...IN_NORTH, 'Call-Info': `${forged}, ${data}` } });
    const values = first.invite.list('Call-Info');
    expect(values).toEqual([
      data,
      expect.stringMatching(/^<urn:emergency:uid:callid:[a-z\d]{10,32}:esinet.example>;purpose=emergency-CallId$/),
      expect.stringMatching(/^<urn:emergency:uid:incidentid:\w{20}:esinet.example>;purpose=emergency-IncidentId$/),
    ]);
    expect(world.north.take('INVITE').list('Call-Info')).toEqual(values);
    expect(values).not.toContain((await world.call({ psap: world.backup })).invite.header('Call-Info'));
  });

  describe('asked for privacy', () => {
    const REVEALS = /2025550111|2025110100|Geolocation|utran-cell|48\.2|imei/i;
    const body = multipart('b', part('application/sdp', SDP), pidfPart(point('48.2 16.3')));

    async function dial(privacy, Privacy = 'header;id') {
      const lrf = { psaps: { north: { keys: privacy === 'withhold' ? '+12025110100' : [] } } };
      const world = await startWithCore({ ecscf: { privacy }, lrf }, { layout });
      await world.register();
      const Contact = `<${world.phone.uri}>;${INSTANCE};audio`;
      const headers = { ...IN_NORTH, ...MIXED, Privacy, Contact, Geolocation: '<cid:a@b>' };
      const sent = await world.phone.invite('urn:service:sos', headers, body);
      return Object.assign(world, { sent, invite: world.north.take('INVITE') });
    }

    it.each([
      [undefined, 'header;id'],
      ['override', undefined],
    ])('under the policy %s passes identity and location on, with Privacy %s', async (policy, header) => {
      const { invite } = await dial(policy);
      expect([invite.header('Privacy'), invite.body]).toEqual([header, body]);
      expect(invite.header('P-Asserted-Identity')).toContain('2025550111');
    });

    it('under the policy withhold routes by the location, and keeps it and the identity back all through the call', async () => {
      const { invite, north, phone, sent } = await dial('withhold');
      expect([invite.header('Content-Type'), invite.body]).toEqual(['application/sdp', SDP]);
      const callee = north.asCallee(invite, await north.reply(invite, 200, {}, SDP));
      const located = { ...IN_NORTH, 'Content-Type': 'application/pidf+xml' };
      const document = pidf(point('48.2 16.3'));
      await phone.asCaller(sent, phone.take(200, 'INVITE')).send('UPDATE', { headers: located, body: document });
      await callee.send('INFO');
      await phone.reply(phone.take('INFO'), 200, located, document);
      expect(north.story).toEqual(['INVITE', 'UPDATE', 200]);
      expect(north.received.map(({ raw }) => raw).join()).not.toMatch(REVEALS);
    });

    it('under the policy withhold keeps nothing back from a caller who says none', async () => {
      expect((await dial('withhold', 'none')).invite.body).toBe(body);
    });
  });

  describe.each(['', INSTANCE])('when a PSAP refuses an eCall with the Contact parameter %j', (params) => {
    const MSD = part('application/EmergencyCallData.eCall.MSD', '\x02\x00\xff', '<msd@car>');
    const control = (attributes) =>
      multipart(
        'b',
        part(
          'application/EmergencyCallData.Control+xml',
          `<EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control"><ack ${attributes}/></EmergencyCallData.Control>`,
          '<ack@psap>',
        ),
      );
    const ACK = control('received="true" ref="msd@car"');
    const CALL_INFO = '<cid:ack@psap>;purpose=EmergencyCallData.Control';

    async function refuse(status, answer, data = [MSD]) {
      const world = await startWithEatf({}, { layout });
      const body = multipart('b', part('application/sdp', SDP), ...data);
      const { invite } = await world.dial({ params: params || 'audio', headers: MIXED, body });
      await world.north.reply(invite, status, { ...MIXED, 'Call-Info': CALL_INFO }, answer);
      return world;
    }

    it.each([486, 600, 603])('passes a %i that acknowledges the data back to the vehicle', async (status) => {
      const world = await refuse(status, ACK);
      const refusal = world.phone.take(status);
      expect([refusal.body, refusal.header('Call-Info')]).toEqual([ACK, CALL_INFO]);
      expect(world.eventsOf('anchored')).toHaveLength(params ? 1 : 0);
      await world.clock.advance(10_000);
      expect([...world.backup.story, ...world.fallback.story, ...world.eventsOf('target-failed')]).toEqual([]);
    });

    it.each([
      ['the data was not received', 486, control('received="false" ref="msd@car"'), [MSD]],
      ['other data is acknowledged', 486, control('received="true" ref="other@car"'), [MSD]],
      ['the status is no refusal of a busy PSAP', 503, ACK, [MSD]],
      ['the call carried no data', 486, ACK, []],
    ])('goes on to the next PSAP if %s', async (_, status, answer, data) => {
      expect((await refuse(status, answer, data)).backup.story).toEqual(['INVITE']);
    });
  });
});

describe('the P-CSCF', () => {
  it('removes a loc-src that the phone wrote, and nothing else of Geolocation', async () => {
    const world = await World.start();
    const Geolocation = ['<https://a.invalid/;loc-src=x>;LOC-SRC = net.example;a=1, <cid:b>;loc-src=c', '<cid:d> ; e'];
    const { invite, caller } = await world.call({ headers: { ...IN_NORTH, Geolocation } });
    expect(invite.values('Geolocation')).toEqual(['<https://a.invalid/;loc-src=x>;a=1, <cid:b>', '<cid:d> ; e']);
    await caller.send('UPDATE', { headers: { Geolocation: '<cid:b>;loc-src=c' } });
    expect(world.north.take('UPDATE').header('Geolocation')).toBe('<cid:b>');
  });
});

describe('the configuration', () => {
  it('refuses a PSAP on the PSTN without a BGCF', () => {
    const { config, findings } = parseConfig('ecscf: { defaultPsap: "tel:+12025550177" }', '.');
    expect([config, JSON.stringify(findings)]).toEqual([undefined, expect.stringContaining('set ecscf.bgcf')]);
  });
});
