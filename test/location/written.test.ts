import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import * as held from '../../src/location/held.js';
import { readLostAnswer, writeFindService } from '../../src/location/lost.js';
import { readPidfLo } from '../../src/location/pidf-lo.js';
import { writePresence } from '../../src/location/pidf-writer.js';
import { representativePoint } from '../../src/location/shape.js';
import { temporaryFolder } from '../support/cleanup.js';
import { command, needs, shared, sharedFiles } from '../support/needs.js';
import { run } from '../support/process.js';
import { circle, civic, pidf } from './samples.js';

const SCHEMAS = {
  'http://www.w3.org/XML/1998/namespace': 'pidf-lo/xml.xsd',
  'urn:ietf:params:xml:ns:geopriv:held': 'held.xsd',
  'urn:ietf:params:xml:ns:pidf': 'pidf-lo/pidf.xsd',
  'urn:ietf:params:xml:ns:pidf:geopriv10': 'pidf-lo/geopriv10.xsd',
  'urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr': 'pidf-lo/civicAddr.xsd',
  'urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr:ext': 'pidf-lo/civicAddr-ext.xsd',
  'urn:ietf:params:xml:ns:geopriv:conf': 'pidf-lo/confidence.xsd',
  'http://www.opengis.net/pidflo/1.0': 'pidf-lo/gml-geoshape/GML-pidf-lo-shape.xsd',
};

function saved(documents) {
  const folder = temporaryFolder();
  return documents.map((document, index) => {
    writeFileSync(join(folder, `${index}.xml`), document);
    return join(folder, `${index}.xml`);
  });
}

async function faultsByXsd(documents) {
  const imports = Object.entries(SCHEMAS).map(
    ([namespace, file]) => `<import namespace="${namespace}" schemaLocation="${shared('data', 'schemas', file)}"/>`,
  );
  const [schema] = saved([`<schema xmlns="http://www.w3.org/2001/XMLSchema">${imports.join('')}</schema>`]);
  const { code, stderr } = await run('xmllint', ['--nonet', '--noout', '--schema', schema, ...saved(documents)]);
  return code === 0 ? '' : stderr.replace(/.* validates\n/g, '');
}

async function faultsByRnc(documents) {
  // The RFC's schema uses the prefix of its annotations without declaring it.
  const text = readFileSync(shared('data', 'schemas', 'lost1.rnc'), 'utf8');
  const declaration = /^namespace a\b/m.test(text) ? '' : 'namespace a = "urn:annotations"\n';
  const { code, stdout } = await run('jing', ['-i', '-c', ...saved([declaration + text]), ...saved(documents)]);
  return code === 0 ? '' : stdout;
}

/** Every location in the public samples, and some that no schema would take as they are. */
function locations() {
  const folder = shared('data', 'pidf-lo');
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((one) => one.isFile());
  const sloppy = [
    civic({ HNP: 'A', PC: '1 &lt; 2 &amp; "3"\x01', country: 'Austria', PN: '7', A1: 'Wien', STP: 'Am', MP: '4' }),
    civic({ country: 'uk', A3: 'Hull' }).replace('>', ' xml:lang="not a language">'),
    circle('48.2 16.3 170', 1e-7) + '<confidence>100</confidence>',
  ];
  const documents = [...files.map((one) => readFileSync(join(one.parentPath, one.name))), ...sloppy.map(pidf)];
  return documents.flatMap((document) => readPidfLo(Buffer.from(document)).locations);
}

const presenceOf = (location) =>
  writePresence({ entity: 'pres:a@b.invalid', locations: [location], learntAt: 0, contact: 'tel:+12025550111' });

const queries = () =>
  locations()
    .flatMap(({ shape, civic: addresses }) => [
      ...(shape ? [{ shape }] : []),
      ...addresses.map((address) => ({ address })),
    ])
    .map((place) => writeFindService(place, 'urn:service:sos.fire'));

describe('what we send', () => {
  needs(
    sharedFiles('data', 'schemas'),
    sharedFiles('data', 'pidf-lo'),
    command('xmllint', 'libxml2-utils'),
    command('jing'),
  );

  it('to a LoST server is valid, and flat, for every location in the samples', async () => {
    const all = queries();
    const shapes = all.flatMap((query) => /"geodetic-2d"><\w+:(\w+)/.exec(query)?.[1] ?? []);
    expect(new Set(shapes)).toEqual(new Set(['Point', 'Polygon', 'Circle', 'Ellipse', 'ArcBand']));
    expect(all.join()).not.toMatch(/EPSG::4979|<gml:pos>[^ <]+ [^ <]+ /);
    expect(await faultsByRnc(all)).toBe('');
    expect(await faultsByXsd(all.map((query) => /profile="[^"]+">(.*)<\/location>/.exec(query)[1]))).toBe('');
    expect(await faultsByRnc([String(all[0]).replace(' id=', ' di=')])).toMatch(/error/);
  });

  it('by HELD is valid, for every location in the samples', async () => {
    const responses = locations().map((location) => held.writeLocationResponse(presenceOf(location)));
    expect(responses.join()).toMatch(/^(?=.*gs:Sphere)(?=.*gs:Ellipsoid)(?=.*gs:Prism)/s);
    expect(await faultsByXsd([held.writeLocationRequest(), held.writeHeldError('notLocatable'), ...responses])).toBe(
      '',
    );
    expect(
      await faultsByXsd([
        responses
          .find((one) => one.includes('radius'))
          .toString()
          .replaceAll('radius', 'r'),
      ]),
    ).toMatch(/error/);
  });

  it('names the place that was read', () => {
    for (const { shape } of locations().filter((one) => one.shape)) {
      const [again] = readPidfLo(Buffer.from(presenceOf({ shape, civic: [] }))).locations;
      const { latitude, longitude } = representativePoint(shape);
      expect(representativePoint(again.shape)).toEqual({
        latitude: expect.closeTo(latitude, 7),
        longitude: expect.closeTo(longitude, 7),
      });
    }
  });
});

describe('the public examples', () => {
  needs(sharedFiles('data', 'lost'), sharedFiles('data', 'held'));
  const mapping = (uri) => ({ mappings: [{ uris: expect.arrayContaining([uri]), expiresAt: 1_167_615_873_000 }] });

  it.each([
    ['02-findServiceResponse', { ...mapping('sip:nypd@example.com'), isDefault: false }],
    ['04-findServiceResponse', mapping('sip:munich-police@example.com')],
    ['06-findServiceResponse', mapping('sip:munich-police@example.com')],
    ['08-findServiceResponse', mapping('sip:nypd@example.com')],
    ['15-findServiceResponse', mapping('sip:nypd@example.com')],
    ['17-findServiceResponse', { ...mapping('sip:nypd@example.com'), isDefault: true }],
    ['16-errors', { error: 'internalError' }],
    ['18-redirect', { target: 'eastpsap.example' }],
  ])('%s of RFC 5222 is read', (name, expected) => {
    const text = readFileSync(shared('data', 'lost', 'rfc5222', `${name}.xml`), 'utf8');
    expect(readLostAnswer(Buffer.from(text.replace(/(locationUsed id=")[^"]*/, '$1caller')))).toMatchObject(expected);
  });

  it('of HELD are read', () => {
    const file = (name) => readFileSync(shared('data', 'held', name));
    const latitude = (name) => held.readLocationResponse(file(name))[0].shape.center.latitude;
    expect([latitude('Location_response'), latitude('Default_location')]).toEqual([
      40.71668300756087, -63.184694571164925,
    ]);
    expect(held.readLocationRequest(file('Location_request'))).toEqual(held.ANY_LOCATION);
    expect(held.readLocationRequest(file('Location_request_with_device_URI'))).toEqual({
      types: ['locationURI'],
      exact: false,
      devices: ['DEVICE_URI'],
    });
  });
});
