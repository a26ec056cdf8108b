import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { NETWORK_PARAMS, TRUST_DOMAIN } from '../../src/emergency/trust-domain.js';
import { ALICE, BOB, startWithCore } from '../simulator/core.js';
import { SDP } from '../simulator/sip-text.js';
import { ECSCF, IN_NORTH, LAYOUTS } from '../simulator/world.js';

// Written out, and not taken from the product's table, so that a name which is dropped there fails here.
const INTERNAL =
  `P-Charging-Vector P-Charging-Function-Addresses Relayed-Charge P-Served-User P-Profile-Key P-User-Database
  P-Visited-Network-ID P-Private-Network-Indication Restoration-Info Service-Interact-Info Priority-Share Resource-Share
  P-DCS-Billing-Info P-DCS-LAES P-DCS-OSPS P-DCS-Redirect P-DCS-Trace-Party-ID`.split(/\s+/);
const NOT_FOR_PHONES = [
  ...INTERNAL,
  ...'Attestation-Info Origination-Id Priority-Verstat P-Charge-Info Response-Source'.split(' '),
];
const ASSERTED = [
  ...NOT_FOR_PHONES,
  ...`P-Asserted-Identity Remote-Party-ID Identity Identity-Info P-Asserted-Service P-Called-Party-ID P-Associated-URI
  P-Refused-URI-List Feature-Caps Resource-Priority P-Media-Authorization Path Service-Route Flow-Timer Security-Server`.split(
    /\s+/,
  ),
];

const marked = (names) => Object.fromEntries(names.map((name) => [name, '<sip:marked@a.test>']));
const FORGED = {
  ...marked([...ASSERTED, 'History-Info', 'Diversion', 'y', 'n', 'N', 'fc', 'fEATURE-cAPS ']),
  'P-Access-Network-Info': '3GPP-E-UTRAN;marked;network-provided',
  'Cellular-Network-Info': '3GPP-E-UTRAN;marked;network-provided',
  Geolocation: '<https://lis.test/1>;loc-src=marked',
  'Call-Info': [
    '<urn:emergency:uid:incidentid:marked:a.test>;purpose=emergency-IncidentId',
    '<https://a.test/marked>;purpose=jcard; Verified="true"',
  ],
  Priority: 'psap-callback;marked',
  'P-Early-Media': 'marked',
  'Proxy-Authorization': 'Digest username="a",integrity-protected="marked"',
  'Referred-By': '<sip:+1;verstat=marked@a.test;user=phone>',
  'Refer-To': '<sip:b@a.test?P-Asserted-Identity=marked&Replaces=1>',
};
const leaks = (...peers) =>
  peers.flatMap(({ received }) => received.flatMap(({ lines }) => lines.filter((line) => line.includes('marked'))));

/** A call in which one end writes `headers` into every request and response that it can. */
async function talk(world, psap, uri, side, headers) {
  const { phone } = world;
  const [own, theirs] = side === 'phone' ? [headers, {}] : [{}, headers];
  const sent = await phone.invite(uri, own);
  const invite = psap.take('INVITE');
  await psap.reply(invite, 183, theirs);
  const callee = psap.asCallee(invite, await psap.reply(invite, 200, theirs, SDP));
  const caller = phone.asCaller(sent, phone.take(200, 'INVITE'));
  await caller.send('ACK', { headers: own });
  await caller.send('UPDATE', { headers: own });
  await psap.reply(psap.take('UPDATE'), 200, theirs);
  await callee.send('INFO', { headers: theirs });
  await phone.reply(phone.take('INFO'), 488, own);
  expect([phone.story.slice(1), psap.story]).toEqual([
    [100, 183, 200, 200, 'INFO'],
    ['INVITE', 'ACK', 'UPDATE', 488],
  ]);
}

async function registered(changes = {}, options = {}) {
  const world = await startWithCore(changes, options);
  return Object.assign(world, { registration: await world.register() });
}

describe('what a phone may not assert', () => {
  it.each(LAYOUTS)('reaches no PSAP, %s', async (layout) => {
    const world = await registered({}, { layout });
    await talk(world, world.fallback, 'urn:service:sos', 'phone', { ...FORGED, ...marked(['Additional-Identity']) });
    expect(leaks(world.fallback)).toEqual([]);
  });

  it('reaches no core, in a call of its own, in its REGISTER, or in its answers to a call', async () => {
    const world = await registered();
    await talk(world, world.scscf, BOB.tel, 'phone', FORGED);
    await world.register({ headers: { ...FORGED, 'Proxy-Authorization': undefined } });
    await world.terminate(world.registration);
    const invite = world.phone.take('INVITE');
    await world.phone.reply(invite, 180, FORGED);
    await world.phone.reply(invite, 486, { ...FORGED, Reason: 'Q.850;cause=1;text="marked", SIP;cause=486' });
    expect([leaks(world.scscf, world.icscf), world.scscf.take(486).header('Reason')]).toEqual([[], 'SIP;cause=486']);
  });

  it.each([
    ['<tel:+1;verstat=TN-Validation-Passed>', '<tel:+1>'],
    ['"A" <sip:+1;VerStat=TN-Validation-Passed;cpc=police@a.test;user=phone>', '"A" <sip:+1@a.test;user=phone>'],
    ['<sip:+1@a.test;user=phone;oli=27;iotl=homea-homeb>', '<sip:+1@a.test;user=phone>'],
    ['<sip:+1%3Bverstat%3DTN-Validation-Passed%3Bext=1@a.test>', '<sip:+1%3Bext=1@a.test>'],
    ['<sip:+1;%56erst%61t=x;tgrp=1;trunk-context=a.test@a.test>', '<sip:+1@a.test>'],
    ['<sip:a@a.test> ; verstat = "TN-Validation-Passed";isup-oli=62', '<sip:a@a.test> '],
    ['<tel:+1;ver;cpc="x"stat=y;npdi;rn=+2;rn-context=+1>', '<tel:+1;ver>'],
    ['<sip:a@a.test?P-Asserted-Identity=b&n=c>', '<sip:a@a.test>'],
    ['<sip:olivia@a.test;olive=1;cpcx>', '<sip:olivia@a.test;olive=1;cpcx>'],
  ])('is cut from the From %s, and the call works', async (from, expected) => {
    const world = await startWithCore();
    const { invite, caller } = await world.call({ headers: { ...IN_NORTH, From: `${from};tag=1` } });
    await caller.send('BYE');
    expect([invite, world.north.take('BYE')].map((one) => one.header('From'))).toEqual(
      Array(2).fill(`${expected};tag=1`),
    );
  });

  it('is cut from From and To within a call, in responses too', async () => {
    const world = await registered();
    const { phone, scscf } = world;
    const { caller, callee } = await world.call({ psap: scscf, uri: BOB.tel });
    const forged = (message) =>
      Object.fromEntries(['From', 'To'].map((name) => [name, message.header(name).replace('>', ';verstat=marked>')]));
    await caller.send('INFO', { headers: forged(scscf.take('ACK')) });
    await callee.send('INFO');
    const info = phone.take('INFO');
    await phone.reply(info, 200, forged(info));
    expect([scscf.story.slice(-2), leaks(scscf)]).toEqual([['INFO', 200], []]);
  });

  it('is not in the requests that the P-CSCF sends in its name', async () => {
    const { phone, scscf, clock } = await registered();
    await phone.invite(BOB.tel, { From: '<tel:+1;verstat=marked>;tag=1', To: `<${BOB.tel};cpc=marked>` });
    phone.handlers = {};
    await scscf.reply(scscf.take('INVITE'), 200, {}, SDP);
    await clock.advance(40_000);
    expect([scscf.all('BYE')[0].header('From'), leaks(scscf)]).toEqual(['<tel:+1>;tag=1', []]);
  });

  it('leaves what is the phone’s own to say', async () => {
    const { phone, scscf } = await registered();
    const own = {
      'P-Early-Media': 'supported',
      'P-Preferred-Service': 'urn:urn-7:3gpp-service.ims.icsi.mmtel',
      'Additional-Identity': '<tel:+12025550133>',
      'Refer-To': '<sip:b@a.test?Replaces=1%3Bto-tag%3D2&Priority=urgent>',
      Reason: 'Q.850;cause=16',
    };
    await phone.invite(`${BOB.tel};cic=+1-6789;npdi;rn=+1900`, own);
    const invite = scscf.take('INVITE');
    expect(Object.keys(own).map((name) => invite.header(name))).toEqual(Object.values(own));
    expect(invite.uri).toBe(`${BOB.tel};cic=+1-6789`);
  });
});

describe('what the network keeps to itself', () => {
  const HEADERS = marked([...NOT_FOR_PHONES, 'P-Access-Network-Info', 'Cellular-Network-Info']);

  it('reaches no phone', async () => {
    const world = await registered();
    await talk(world, world.scscf, BOB.tel, 'core', HEADERS);
    await world.terminate(world.registration, HEADERS);
    await world.register({ answer: HEADERS });
    expect([world.phone.all('INVITE').length, leaks(world.phone)]).toEqual([1, []]);
  });

  it('reaches no PSAP from another vendor’s P-CSCF, whose attestation does', async () => {
    const world = await startWithCore();
    world.phone = await world.peer({ address: '10.0.7.7', port: 5060, outbound: ECSCF });
    world.phone.received.push({ status: 200, lines: [] });
    await talk(world, world.fallback, 'urn:service:sos', 'phone', { ...marked(INTERNAL), 'Attestation-Info': 'A' });
    expect([leaks(world.fallback), world.fallback.all('INVITE')[0].header('Attestation-Info')]).toEqual([[], 'A']);
  });

  it.each([
    [{ Privacy: 'id', ...marked(['P-Asserted-Identity', 'Remote-Party-ID', 'Identity']) }],
    [{ Privacy: 'history', ...marked(['History-Info', 'Diversion']) }],
    [{ 'History-Info': '<sip:marked@a.test?Privacy=history>;index=1', Diversion: '<sip:marked@a.test>;privacy=full' }],
    [{ 'P-Asserted-Identity': '<tel:+1;cpc=marked;oli=marked>' }],
  ])('includes %j', async (headers) => {
    const { phone, terminate, registration } = await registered();
    await terminate(registration, headers);
    expect([phone.story.at(-1), leaks(phone)]).toEqual(['INVITE', []]);
  });

  it('does not include what a phone needs', async () => {
    const { phone, terminate, registration } = await registered();
    const headers = {
      'P-Asserted-Identity': '<tel:+1;verstat=TN-Validation-Passed>',
      'P-Called-Party-ID': `<${ALICE.tel}>`,
      'Feature-Caps': '*;+g.3gpp.srvcc-alerting',
      'History-Info': '<sip:a@a.test>;index=1',
      'P-Early-Media': 'supported',
    };
    await terminate(registration, headers);
    const invite = phone.take('INVITE');
    expect(Object.keys(headers).map((name) => invite.header(name))).toEqual(Object.values(headers));
  });
});

it('a PSAP outside the trusted addresses asserts nothing, and has its early media', async () => {
  const world = await registered({ ecscf: { defaultPsap: ['sip:10.77.0.1'] } });
  const psap = await world.peer({ address: '10.77.0.1', port: 5060 });
  await talk(world, psap, 'urn:service:sos', 'psap', { ...marked(ASSERTED), 'P-Early-Media': 'sendrecv' });
  expect([leaks(world.phone), world.phone.take(183).header('P-Early-Media')]).toEqual([[], 'sendrecv']);
});

it('the manual has the table, row for row', () => {
  const manual = readFileSync(new URL('../../docs/trust.md', import.meta.url), 'utf8');
  const rows = manual
    .split('## The trust domain')[1]
    .match(/^\| .*/gm)
    .slice(1);
  const documented = rows.map((row) =>
    row
      .split('|')
      .slice(1, 6)
      .map((cell, index) => (index ? cell.trim() !== '' : cell.trim())),
  );
  const crossings = ['fromPhone', 'toPhone', 'fromPsap', 'toPsap'];
  expect(documented).toEqual(
    TRUST_DOMAIN.map(([names, rule]) => [names.join(', '), ...crossings.map((one) => one in rule)]),
  );
  expect(NETWORK_PARAMS.filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
});
