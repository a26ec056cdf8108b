import { describe, expect, it } from 'vitest';
import { Explainer } from '../../src/explain/explainer.js';
import { findRequest } from '../../src/explain/find-request.js';
import { loadConfig } from '../../src/config/load.js';
import { startWithCore } from '../simulator/core.js';
import { IN_NORTH, lteCell, PSAPS } from '../simulator/world.js';
import { detail, SITE_FILE } from './site.js';

function explain(question) {
  const { config, locate } = loadConfig(SITE_FILE);
  return new Explainer(config, { file: 'site.yaml', locate }).explain(question);
}

const PIDF = `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:a@b.invalid"><tuple id="a"><status>
<geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10"><location-info>
<Point xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326"><pos>-34.4 150.9</pos></Point>
</location-info></geopriv></status></tuple></presence>`;

const REQUEST = `INVITE tel:112 SIP/2.0
Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1
From: "A" <sip:+12025550101@ims.example>;tag=1
To: <tel:112>
Call-ID: 1
CSeq: 1 INVITE
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;
 utran-cell-id-3gpp=9997000010000001
Geolocation: <cid:a@b.invalid>
Content-Type: multipart/mixed;boundary=b

--b
Content-Type: application/pidf+xml
Content-ID: <a@b.invalid>

${PIDF}
--b--
`;

describe('explain', () => {
  it('names the list entry, the location source, the rule with its line, and the targets in order', () => {
    const answer = explain({ number: '911', cell: '999-70-0001-0000001' });
    expect(answer).toMatchObject({
      outcome: 'route',
      service: 'urn:service:sos',
      psap: 'north',
      reason: 'unregistered',
    });
    expect(detail(answer, 'List entry')).toContain('identifiers.local[0] (site.yaml:6)');
    expect(detail(answer, 'Location')).toContain('routed by: cell');
    expect(detail(answer, 'Rule')).toContain('lrf.rules[0] (site.yaml:22)');
    expect(answer.targets.map((uri) => uri.split('@')[0])).toEqual(['sip:north', 'sip:north-backup', 'sip:default']);
  });

  it.each([
    [{ latitude: -34.4, longitude: 150.9, cell: '999-70-0001-0000001' }, 'route', 'south'],
    [{ cell: '999-70-000001-0000000FF' }, 'route', 'south'],
    [{ number: '110' }, 'route', 'police'],
    [{ number: 'urn:service:sos.gas' }, 'route', 'default'],
    [{ number: '140' }, 'redirect', null],
    [{ number: '+12025550123' }, 'reject', null],
    [{ number: '+12025550123', registration: 'ordinary', identity: '+12025550101' }, 'ordinary', null],
    [{ request: 'INVITE tel:112 SIP/2.0' }, 'route', 'default'],
    [{ request: REQUEST, number: '110' }, 'route', 'police'],
  ])('%j is %s to %s', (question, outcome, psap) => {
    expect(explain(question)).toMatchObject({ outcome, psap });
  });

  it.each([
    [{ request: 'SIP/2.0 200 OK\nVia: x' }, 'this is a SIP response'],
    [{ request: 'hello' }, 'no SIP request line'],
    [{ request: REQUEST.replace('<tel:112>', '<tel:112>;tag=2') }, 'within a call'],
    [{ number: 'one one two' }, 'neither a number nor a URI'],
    [{ cell: '999-70' }, 'MCC-MNC-TAC-cell'],
    [{ latitude: 150.9, longitude: -34.4 }, 'in that order'],
    [{ latitude: 48 }, 'in that order'],
  ])('refuses %j', (question, cause) => {
    expect(() => explain(question)).toThrow(cause);
  });
});

describe('a request as people have one', () => {
  const lines = REQUEST.split('\n');
  const crlf = lines.join('\r\n');
  it.each([
    ['with LF and no Content-Length', REQUEST],
    ['with CRLF and a wrong Content-Length', crlf.replace('CSeq', 'Content-Length: 3\r\nCSeq')],
    ['with CR alone', lines.join('\r')],
    [
      'indented, among other lines',
      `received 800 bytes\n${lines.map((line) => `    ${line}`).join('\n')}\nSIP/2.0 100 Trying\n`,
    ],
    ['quoted in a mail', lines.map((line) => `> ${line}`.trimEnd()).join('\n')],
    ['with a time before each line', lines.map((line, index) => `12:00:0${index % 10}.123 [sip] ${line}`).join('\n')],
    ['from ngrep', `U 192.0.2.1:5060 -> 192.0.2.2:5060\n${lines.join('.\n')}`],
    ['in a line of JSON', JSON.stringify({ level: 'debug', message: crlf, more: 1 })],
    ['from syslog', `Dec 18 host kamailio[7]: ${lines.join('#015#012')}`],
    ['double-spaced', lines.join('\n\n')],
  ])('%s', (_, request) => {
    expect(findRequest(request, () => true).request.list('p-access-network-info')[0]).toContain('9997000010000001');
    expect(explain({ request })).toMatchObject({ psap: 'south', match: { source: 'geodetic' } });
  });
});

describe('what explain says is what a call does', () => {
  const dialled = ['tel:112', 'tel:110', 'tel:140', 'tel:118', 'tel:999', 'urn:service:sos.fire', 'tel:+12025550123'];
  const places = [IN_NORTH, lteCell('00101000100000FF'), lteCell('2341500010000001'), { 'Max-Forwards': '0' }];

  it.each(
    ['allow', 'redirect', 'ignore'].flatMap((policy) => [
      [policy, 'none'],
      [policy, 'ordinary'],
    ]),
  )('with unregistered: %s and registration %s', async (unregistered, registration) => {
    const world = await startWithCore({ pcscf: { unregistered } });
    if (registration !== 'none') await world.register();
    const explainer = new Explainer(world.parse(world.configurations[0]));
    for (const name of Object.keys(PSAPS)) world[name].always('INVITE', 200);
    for (const [uri, headers] of dialled.flatMap((one) => places.map((place) => [one, place]))) {
      const sent = await world.phone.invite(uri, headers);
      const told = explainer.explain({ request: sent.raw, registration });
      const about = (type) => world.eventsOf(type).find(({ callId }) => callId === sent.callId);
      const { outcome, reason } = about('decision');
      const { psap = null, target } = about('result') ?? {};
      expect([uri, told.outcome, told.reason, told.psap, told.targets[0]]).toEqual([
        uri,
        outcome,
        reason,
        psap,
        target,
      ]);
      const redirection = world.phone.all(380).find(({ callId }) => callId === sent.callId);
      expect(told.response?.split('\r\n\r\n')[1]).toBe(redirection?.body);
    }
  });
});
