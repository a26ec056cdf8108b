import { describe, expect, it } from 'vitest';
import { MAX_DOCUMENTS, MAX_GEOLOCATION_VALUES, readGeolocation } from '../../src/location/geolocation.js';
import { SDP } from '../simulator/sip-text.js';
import { invite, MIXED, multipart, part, pidf, pidfPart, point } from './samples.js';

const at = (latitude, id?) => pidfPart(point(`${latitude} 1`), id);
const read = (Geolocation, ...parts) =>
  readGeolocation(invite({ Geolocation, ...MIXED }, multipart('b', part('application/sdp', SDP), ...parts)));
const order = ({ entries }) => entries.map((entry) => entry.uri ?? entry.locations[0].shape.center.latitude);
const reasons = ({ passedOver }) => passedOver.map(({ reason }) => reason);

describe('the location that a request conveys', () => {
  it('is not looked for in the body of a plain call', () => {
    const message = invite({ 'Content-Type': 'application/sdp' }, SDP);
    Object.defineProperty(message, 'body', { get: () => expect.unreachable('the body was read') });
    expect(readGeolocation(message)).toEqual({ entries: [], passedOver: [] });
  });

  it('is parsed once for all copies of the request, unless one names its parts otherwise', () => {
    const first = invite({ Geolocation: '<cid:1@x>', ...MIXED }, multipart('b', at(1, '<1@x>'), at(2, '<2@x>')));
    expect(readGeolocation(first.clone().set('Subject', 'x'))).toBe(readGeolocation(first));
    const other = first.clone().set('Geolocation', '<cid:2@x>');
    expect([other, first].map((one) => order(readGeolocation(one)).join())).toEqual(['2,1', '1,2']);
  });

  it('comes in the order of the header, with references unfetched and unnamed documents last', () => {
    const header = [
      '<HTTPS://lis.invalid/a,b>;purpose=heldDeref, <cid:2@x>',
      '<sip:lis.invalid>, <cid:1@x>, <cid:2@x>',
    ];
    const found = read(header, at(3), at(1, '<1@x>'), at(2, '<2@x>'));
    expect(order(found)).toEqual(['HTTPS://lis.invalid/a,b', 2, 'sip:lis.invalid', 1, 3]);
    expect([found.entries[0].scheme, found.entries[0].params.get('purpose')]).toEqual(['https', 'heldDeref']);
  });

  it.each([
    ['<cid:a%40x>', '<a@x>'],
    ['<CID:A@X>', 'a@x'],
    ['cid:a@x', '<cid:a@x>'],
    ['<a@x>', '<a@x>'],
    ['<sip:+1@x>', '<sip:+1@x>'],
  ])('is the part that %s names as %s', (pointer, id) => {
    expect(order(read(pointer, at(9, '<other@x>'), at(1, id)))).toEqual([1, 9]);
  });

  it('is the unnamed document when the pointer names nothing', () => {
    const found = read('<cid:+1@x>, <http://lis.invalid/>', at(1, '<sip:+1@x>'));
    expect([order(found), reasons(found)]).toEqual([[1, 'http://lis.invalid/'], []]);
  });

  it('is found without a header: as the whole body, nested, or under a general XML type', () => {
    const whole = invite({ 'Content-Type': 'application/pidf+xml' }, pidf(point('1 1')));
    expect(order(readGeolocation(whole))).toEqual([1]);
    expect(order(read(undefined, part('multipart/mixed;boundary=c', multipart('c', at(2)))))).toEqual([2]);
    expect(order(read(undefined, part('text/xml', '<a/>'), part('text/xml', pidf(point('3 1')))))).toEqual([3]);
  });

  it('is taken from a geo URI', () => {
    const { entries } = read('<geo:48.2,16.3;u=40>');
    expect(entries[0].locations[0].shape).toEqual({
      type: 'Circle',
      center: { latitude: 48.2, longitude: 16.3 },
      radius: 40,
    });
  });

  it.each([
    ['<cid:a@x>', [], 'part-not-found'],
    ['<ftp://lis.invalid/>', [], 'unsupported-uri'],
    ['<geo:1,2;crs=moon>', [], 'unknown-crs'],
    ['<geo:91,2>', [], 'out-of-range'],
    ['<cid:a@x>', [part('application/pidf+xml', '<presence>', '<a@x>')], 'xml-malformed'],
  ])('is the next one when %s is of no use', (first, parts, reason) => {
    const found = read(`${first}, <cid:b@x>`, ...parts, at(2, '<b@x>'));
    expect([order(found), reasons(found)]).toEqual([[2], [reason]]);
  });

  it('is read up to the limits on documents and on values', () => {
    const documents = read(undefined, ...Array(MAX_DOCUMENTS + 1).fill(at(1)));
    const values = read(Array(MAX_GEOLOCATION_VALUES + 1).fill('<pres:a@lis.invalid>'));
    expect([documents.entries.length, values.entries.length]).toEqual([MAX_DOCUMENTS, MAX_GEOLOCATION_VALUES]);
    expect([...reasons(documents), ...reasons(values)]).toEqual(['too-many-locations', 'too-many-locations']);
  });
});
