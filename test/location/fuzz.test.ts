import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readAccess } from '../../src/location/access-network.js';
import { readAccessPlaces } from '../../src/location/access-places.js';
import { addParts, removeParts } from '../../src/location/body-edits.js';
import { readGeoUri } from '../../src/location/geo-uri.js';
import { isPidf, readGeolocation } from '../../src/location/geolocation.js';
import { contentOf, readBody } from '../../src/location/multipart.js';
import { readPidfLo } from '../../src/location/pidf-lo.js';
import { isOnEarth, representativePoint } from '../../src/location/shape.js';
import { screenFromPhone } from '../../src/pcscf/trust-boundary.js';
import { parseMessage } from '../../src/sip/message/parse.js';
import { civic, invite, MIXED, multipart, part, pidf, point } from './samples.js';
import { FUZZ_TIMEOUT, holds, mutantsOf, valueMutantsOf } from '../support/mutants.js';
import { ACCESS, PIDF, SHAPES } from '../support/specimens.js';

const text = (bytes) => bytes.toString('latin1');
const contents = (message) => readBody(message).parts.map(({ body }) => text(body));
const asSent = (message) => parseMessage(message.toBytes());

describe('a damaged multipart body', FUZZ_TIMEOUT, () => {
  const BODY = multipart(
    'b',
    part('application/sdp', 'v=0\r\n'),
    part('multipart/related;\r\n boundary="c"', multipart('c', part('application/pidf+xml', '<a/>', '<a@b>'))),
    `Content-Transfer-Encoding: quoted-printable\r\n${part('text/plain', '=41=\r\n\0\xff')}`,
  );
  const messages = mutantsOf(BODY, ['\r\n--b\r\n', '\r\n--b--', '\n--b\n', '--', '\r\nContent-Length: 1']).map((body) =>
    invite(MIXED, body),
  );

  it('gives parts that are its own bytes, in order and apart, and stays as it was', () => {
    holds(messages, (message) => {
      const before = text(message.toBytes());
      let end = message.body.byteOffset;
      for (const one of readBody(message).parts.filter(({ body }) => body.length > 0)) {
        expect(one.body.buffer === message.body.buffer && one.body.byteOffset >= end).toBe(true);
        expect(contentOf(one).length).toBeLessThanOrEqual(one.body.length);
        end = one.body.byteOffset + one.body.length;
      }
      readGeolocation(message);
      expect(text(message.toBytes())).toBe(before);
    });
  });

  it('keeps the bytes of its parts when one is added, and shows the new one', () => {
    const added = { headers: new Map([['content-type', 'text/new']]), body: Buffer.from('new') };
    holds(messages, (message) => {
      const before = contents(message);
      addParts(message, [added]);
      expect(contents(asSent(message))).toEqual([...before, 'new']);
    });
  });

  it('keeps the bytes of the other parts when the location is withheld', () => {
    holds(messages, (message) => {
      const others = readBody(message).parts.filter((one) => !isPidf(one));
      removeParts(message, isPidf);
      expect(contents(asSent(message)).filter(Boolean)).toEqual(others.map(({ body }) => text(body)).filter(Boolean));
    });
  });
});

describe('a damaged access header', FUZZ_TIMEOUT, () => {
  const values = valueMutantsOf(ACCESS, [';network-provided', ';NETWORK-PROVIDED=""', 'F', '00', '\xdf']);
  const requests = fc
    .tuple(values, values)
    .map(([serving, last]) => invite({ 'P-Access-Network-Info': serving, 'Cellular-Network-Info': last }));

  it('gives only places that are well formed, and the cell that the policy sees is among those written', () => {
    holds(requests, (request) => {
      const { places } = readAccessPlaces(request);
      const written = text(request.toBytes()).replaceAll('\\', '').toLowerCase();
      for (const { plmn, area, id } of [readAccess(request), ...places].flatMap(({ cell }) => cell ?? [])) {
        expect(plmn).toMatch(/^\d{3}-\d{2,3}$/);
        expect(written).toMatch(new RegExp(`${plmn.replace('-', '')}0*${area.toString(16)}0*${id.toString(16)}`));
      }
      for (const { id } of places.filter(({ source }) => source === 'access-point'))
        expect(id).toMatch(/^[\da-f]{12}$/);
    });
  });

  it('of a phone never speaks for the network', () => {
    holds(requests, (request) => {
      const { places } = readAccessPlaces(asSent(screenFromPhone(request)));
      expect(places.filter(({ networkProvided }) => networkProvided)).toEqual([]);
    });
  });

  it('does not hide the cell that the network adds on a line of its own', () => {
    holds(requests, (request) => {
      const provided = '3GPP-GERAN;cgi-3gpp=2341500020003;network-provided';
      const screened = asSent(screenFromPhone(request).append('P-Access-Network-Info', provided));
      const cell = { plmn: '234-15', area: 2, id: 3, radio: 'GSM' };
      expect([readAccessPlaces(screened).places[0].cell, readAccess(screened).cell]).toEqual([cell, cell]);
    });
  });
});

describe('a PIDF-LO document', FUZZ_TIMEOUT, () => {
  const NUMBERS = ['9', '-', 'e999', 'e308', ' 0', ',', 'NaN', 'N', '\xc2\xb0', '&#0;', '&#xD800;', ' __proto__="a"'];
  const numbersIn = (value) => (typeof value === 'object' ? Object.values(value).flatMap(numbersIn) : [value]);

  function expectUsable(shape) {
    expect(numbersIn(shape).filter((one) => typeof one === 'number' && !Number.isFinite(one))).toEqual([]);
    expect(isOnEarth(representativePoint(shape))).toBe(true);
  }

  it('gives back any position, in UTF-8 or UTF-16', () => {
    const degrees = (most) => fc.integer({ min: -most * 1e6, max: most * 1e6 }).map((millionths) => millionths / 1e6);
    holds(degrees(90), degrees(180), fc.constantFrom('utf8', 'utf16le'), (latitude, longitude, encoding) => {
      fc.pre(Math.hypot(latitude, longitude) > 0.01);
      const { locations } = readPidfLo(Buffer.from(pidf(point(`${latitude} ${longitude}`)), encoding));
      expect(locations[0].shape).toEqual({ type: 'Point', center: { latitude, longitude } });
    });
  });

  it('gives back any name of a place, written as references or as CDATA', () => {
    const forms = fc.constantFrom(
      (name) => [...name].map((one) => `&#${one.codePointAt(0)};`).join(''),
      (name) => `<![CDATA[${name}]]>`,
    );
    holds(fc.string({ unit: fc.constantFrom(...'a1&<>"\'#;ß€𐍈'), minLength: 1 }), forms, (name, written) => {
      const { locations } = readPidfLo(Buffer.from(pidf(civic({ A1: written(name) }))));
      expect(locations[0].civic[0].elements).toEqual({ A1: name });
    });
  });

  it('that is damaged gives a usable place, or says why not', () => {
    const shapes = SHAPES.map((shape) => mutantsOf(shape, NUMBERS).map(pidf));
    holds(fc.oneof(mutantsOf(PIDF, NUMBERS), ...shapes), (mutant) => {
      const { locations, passedOver } = readPidfLo(Buffer.from(mutant, 'latin1'));
      expect(locations.length + passedOver.length).toBeGreaterThan(0);
      locations.flatMap(({ shape }) => shape ?? []).forEach(expectUsable);
    });
  });

  it('with any numbers in a shape gives a usable place, or says why not', () => {
    const number = fc.oneof(fc.constantFrom(0, 90, -90, 180, -180, 360, 1e308, 5e-324), fc.double(), fc.nat(90));
    holds(fc.constantFrom(...SHAPES), fc.infiniteStream(fc.option(number, { freq: 2 })), (shape, numbers) => {
      const changed = shape.replace(/(?<=[> ])[\d.]+(?=[< ])/g, (old) => numbers.next().value ?? old);
      const { locations, passedOver } = readPidfLo(Buffer.from(pidf(changed)));
      expect(locations.length + passedOver.length).toBe(1);
      locations.map((one) => one.shape).forEach(expectUsable);
    });
  });

  it('that is cut off gives no place', () => {
    holds(fc.noBias(fc.nat(PIDF.length - 1)), (length) => {
      expect(readPidfLo(Buffer.from(PIDF.slice(0, length))).locations).toEqual([]);
    });
  });

  it('may be replaced by a geo URI, which is usable or refused however it is damaged', () => {
    holds(valueMutantsOf('48.2,16.4,100;crs=wgs84;u=30', NUMBERS), (mutant) => {
      const shape = readGeoUri(`geo:${mutant}`);
      fc.pre(typeof shape !== 'string');
      expect(shape.type).toMatch(/^(?:Point|Circle)$/);
      expectUsable(shape);
    });
  });
});
