import { describe, expect, it } from 'vitest';
import { SDP } from '../simulator/sip-text.js';
import { IN_NORTH, lteCell, World } from '../simulator/world.js';

const V2 = { Accept: 'application/sdp, application/3gpp-ims+xml;sv=2' };
const content = (response) => /<alternative-service>(.*)<\/alternative-service>/.exec(response.body)[1];
const REASON = '<reason>Redial &amp; wait</reason>';

async function dial(pcscf, uri, headers = IN_NORTH) {
  const world = await World.start({ pcscf });
  await world.phone.invite(uri, headers);
  const [response] = world.phone.all(380);
  return { ...world, response, reason: world.eventsOf('decision')[0].reason };
}

describe('the 380', () => {
  it('has the version 1 body, the service in Contact and the P-CSCF in P-Asserted-Identity', async () => {
    const { response, phone, north } = await dial({}, 'tel:140');
    expect(phone.story).toEqual([380]);
    expect(north.story).toEqual([]);
    expect(response.header('Content-Type')).toBe('application/3gpp-ims+xml');
    expect(response.list('Contact')).toEqual(['<urn:service:sos.mountain>']);
    expect(response.list('P-Asserted-Identity')).toEqual(['<sip:10.0.0.1:5060;lr>']);
    expect(response.header('To')).toMatch(/^<tel:140>;tag=\w+$/);
    expect(response.body).toContain('<ims-3gpp version="1">');
    expect(content(response)).toBe(`<type>emergency</type>${REASON}`);
  });

  it.each([
    ['urn', 'urn:service:sos.mountain', true],
    ['urn', 'tel:140', false],
    ['always', 'tel:140', true],
    ['never', 'urn:service:sos.mountain', false],
    ['always', 'urn:service:sos.marine', false],
  ])('with action %s, for %s, asks for an emergency registration: %s', async (action, uri, expected) => {
    const { response } = await dial({ action }, uri);
    expect(response.body.includes('<action>emergency-registration</action>')).toBe(expected);
  });

  it('leaves the type empty for a service that is no emergency here', async () => {
    const { response } = await dial({}, 'tel:118');
    expect(content(response)).toBe(`<type/>${REASON}`);
    expect(response.header('Contact')).toBe('<urn:service:sos.marine>');
  });

  it('is of version 2, with alternates, for a request that asks for it', async () => {
    const emergency = (await dial({}, 'urn:service:sos.mountain', V2)).response;
    expect(emergency.header('Content-Type')).toBe('application/3gpp-ims+xml;sv="2"');
    expect(content(emergency)).toBe(
      `<type alternate="urn:service:sos.mountain"><emergency/></type>${REASON}<action><emergency-registration/></action>`,
    );
    expect(content((await dial({}, 'tel:118', V2)).response)).toBe(`<type alternate="tel:+12025550118"/>${REASON}`);
  });

  it('names one service in Contact and all in alternate for a combined URN', async () => {
    const urn = 'urn:service:sos.ambulance-urn:service:sos.fire';
    const { response } = await dial({ unregistered: 'redirect' }, urn, V2);
    expect(response.header('Contact')).toBe('<urn:service:sos.ambulance>');
    expect(response.body).toContain(`alternate="${urn}"`);
  });

  it('counts the bytes of a reason in any script', async () => {
    const { response } = await dial({ reason: 'Überlastet 緊急' }, 'tel:140');
    expect(Buffer.from(response.body, 'latin1').toString()).toContain('<reason>Überlastet 緊急</reason>');
    expect(Number(response.header('Content-Length'))).toBe(response.body.length);
  });

  it('is repeated over UDP until it is acknowledged', async () => {
    const { phone, clock } = await World.start();
    const sent = await phone.invite('tel:140');
    await clock.advance(1500);
    await phone.sameBranch('ACK', sent, phone.take(380));
    await clock.advance(40_000);
    expect(phone.all(380).map(({ at }) => at - sent.at)).toEqual([0, 500, 1500]);
  });

  it.each([
    ['no hops left', (raw) => raw.replace('Max-Forwards: 70', 'Max-Forwards: 0')],
    ['one hop left', (raw) => raw.replace('Max-Forwards: 70', 'Max-Forwards: 1')],
    ['a body cut short', (raw) => raw.slice(0, -10)],
    ['the wrong method in CSeq', (raw) => raw.replace('1 INVITE', '1 BYE')],
    ['no From', (raw) => raw.replace(/From.*\r\n/, '')],
    ['the To tag of an earlier attempt', (raw) => raw.replace('To: <tel:112>', 'To: <tel:112>;tag=old')],
    ['a thousand header lines', (raw) => raw.replace('Contact', `${'X: y\r\n'.repeat(1000)}Contact`)],
  ])('answers an emergency INVITE with %s', async (_, spoil) => {
    const { phone, fallback } = await World.start();
    await phone.sendRaw(spoil(phone.compose('INVITE', 'tel:112', { body: SDP })));
    expect(phone.story.at(-1)).toBe(380);
    expect(fallback.story).toEqual([]);
  });

  it.each([
    ['too large', (raw) => raw.replace(/Content-Length: \d+/, 'Content-Length: 99999999'), 0],
    ['never completed', (raw) => raw.slice(0, -10), 4000],
  ])('answers an emergency INVITE over TCP that is %s', async (_, spoil, ms) => {
    const world = await World.start();
    const phone = await world.newPhone({ transport: 'tcp' });
    await phone.sendRaw(spoil(phone.compose('INVITE', 'tel:112', { body: SDP })));
    await world.clock.advance(ms);
    expect(phone.story).toEqual([380]);
  });

  it('answers at once when there is no E-CSCF', async () => {
    const { phone } = await World.start({ ecscf: undefined, lrf: undefined });
    await phone.invite('tel:112');
    expect(phone.story).toEqual([100, 380]);
  });
});

describe('policy (TS 24.229 5.2.10.5)', () => {
  const WIFI = { 'P-Access-Network-Info': 'IEEE-802.11n; i-wlan-node-id=00005e005301' };
  const notOffered = (...entries) => ({ policy: { notOffered: entries } });
  const fire = notOffered({ services: ['urn:service:sos.fire'] });
  const range = notOffered({ cells: ['001-01-0001-0000010..000001F', '001-01-00A0..00AF'] });
  const policeOnWifi = notOffered({ services: ['urn:service:sos.police'], access: ['ieee-802.11'] });

  it.each([
    ['unregistered', { unregistered: 'redirect' }, 'tel:112', IN_NORTH],
    ['service-off', { policy: { enabled: false } }, 'urn:service:sos', IN_NORTH],
    ['urn-required', { policy: { requireUrn: true } }, 'tel:112', IN_NORTH],
    ['service-not-offered', fire, 'urn:service:sos.fire', IN_NORTH],
    ['service-not-offered', fire, 'urn:service:sos.fire.forest', IN_NORTH],
    ['access-not-offered', notOffered({ access: ['IEEE-802.11'] }), 'tel:112', WIFI],
    ['access-not-offered', policeOnWifi, 'tel:110', WIFI],
    ['cell-not-offered', range, 'tel:112', lteCell('0010100010000010')],
    ['cell-not-offered', range, 'tel:112', lteCell('001010001000001f')],
    ['cell-not-offered', range, 'tel:112', lteCell('0010100A71234567')],
  ])('redirects with the reason %s under %j for %s', async (expected, pcscf, uri, headers) => {
    const { phone, reason, network } = await dial(pcscf, uri, headers);
    expect(phone.story).toEqual([380]);
    expect(reason).toBe(expected);
    expect(network.datagrams).toHaveLength(2);
  });

  it.each([
    ['a URN where one is required', { policy: { requireUrn: true } }, 'urn:service:sos', IN_NORTH],
    ['another service', fire, 'tel:112', IN_NORTH],
    ['a combined URN that is offered in part', fire, 'urn:service:sos.fire-urn:service:sos.ambulance', IN_NORTH],
    ['a call that meets only one condition of an entry', policeOnWifi, 'tel:112', WIFI],
    ['the cell after a range', range, 'tel:112', lteCell('0010100010000020')],
    ['a call that names no cell', range, 'tel:112', {}],
  ])('serves %s', async (_, pcscf, uri, headers) => {
    const { phone, north, fallback } = await dial(pcscf, uri, headers);
    expect(phone.story).toEqual([100]);
    expect([...north.story, ...fallback.story]).toEqual(['INVITE']);
  });

  it('with unregistered: ignore sends nothing, reports the call once, and forgets it', async () => {
    const world = await World.start({ pcscf: { unregistered: 'ignore' }, failover: { probeIntervalMs: 0 } });
    const sent = await world.phone.invite('tel:112', IN_NORTH);
    await world.phone.sendRaw(sent.raw);
    await world.clock.advance(33_000);
    expect([...world.phone.story, ...world.north.story]).toEqual([]);
    expect(world.eventsOf('decision')).toMatchObject([{ outcome: 'ignore', service: 'urn:service:sos' }]);
    expect(world.transactionCount).toBe(0);
  });
});
