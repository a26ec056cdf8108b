// The usual forms are read in one step. Each such short cut must give what the general reader gives.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Field } from '../../../src/sip/message/field.js';
import { parseHead } from '../../../src/sip/message/parse.js';
import { split } from '../../../src/sip/message/syntax.js';
import { parseUri } from '../../../src/sip/message/uri.js';

const RUNS = { seed: 9, numRuns: 3000 };
const oneOf = (...choices) => fc.constantFrom(...choices);
const joined = (...parts) => fc.tuple(...parts).map((all) => all.join(''));
const some = (...pieces) => fc.array(oneOf(...pieces), { maxLength: 8 }).map((all) => all.join(''));

const hostPort = joined(
  oneOf('10.0.0.1', 'psap.example', 'psap.example', 'PSAP.example', '[::1]', 'a_b'),
  oneOf(':5060', ':5060', ':59999', ':65535', ':65536', ':0', ':05060', '', ':'),
);
const params = some(';', ';lr', ';rport', ';transport=udp', ';branch=b', ';X=Y', '=', ';a=%41', ' ', ';q="a,b"');

describe('the short cut for', () => {
  it('a SIP URI', () => {
    const rest = joined(oneOf('', 'a~b@', '+1-2@', 'a%41@', 'a:b@', '@'), hostPort, params, oneOf('', '', '?a=b'));
    const read = (text) => ({ ...parseUri(text), text: undefined });
    fc.assert(
      fc.property(rest, (text) => void expect(read(`sip:${text}`)).toEqual(read(`SIP:${text}`))),
      RUNS,
    );
  });

  it('a common header', () => {
    const line = joined(
      oneOf('Via', 'v', 'To', 'Tone', 'Content-Length', 'Route'),
      some(':', ' ', '\t', 'x', '\r', '\r\n '),
    );
    const read = (text) => {
      const { method, uriText, fields } = parseHead(text).message as never as Record<string, Field[]>;
      return [method, uriText, fields.map(({ name, value }) => [name, value.toLowerCase()])];
    };
    const property = fc.property(line, (text) => {
      const plain = read(`INVITE tel:112 SIP/2.0\r\n${text}\r\n\r\n`);
      expect(plain).toEqual(read(`INVITE  tel:112 sip/2.0\r\n${text.toUpperCase()}\r\n\r\n`));
    });
    fc.assert(property, RUNS);
  });

  it('the rest of a list', () => {
    const read = (field) => [field?.values, field?.addresses.map((one) => one?.uriText), field?.address?.uriText];
    const property = fc.property(some('<sip:a>', '<sip:b,c>', ',', ', ', '"x,y"', '"', '<', ';lr'), (value) => {
      const field = Field.of('Route', value);
      read(field);
      const rest = field.withoutFirst();
      expect(read(rest)).toEqual(read(rest && Field.of('Route', rest.value)));
    });
    fc.assert(property, RUNS);
  });
});

describe('a list', () => {
  it.each([
    ['a, <b,c>;d , "e,\\"f" <g>,,', ['a', '<b,c>;d', '"e,\\"f" <g>']],
    ['<a"b>, c', ['<a"b>', 'c']],
    ['a, <b, c', ['a', '<b, c']],
    ['a, "b, c', ['a', '"b, c']],
    ['<a><b,c>,d', ['<a><b,c>', 'd']],
  ])('%s is split outside quotes and brackets', (text, items) => expect(split(text, ',')).toEqual(items));
});
