import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Framer } from '../../../src/sip/message/framer.js';
import { parseNameAddr } from '../../../src/sip/message/name-addr.js';
import { parseMessage } from '../../../src/sip/message/parse.js';
import { findParam, parseParams, quote, split } from '../../../src/sip/message/syntax.js';
import { findForwardingFault, findSyntaxFault } from '../../../src/sip/message/validate.js';
import { parseVia } from '../../../src/sip/message/via.js';
import { anyCase, blanks, FUZZ_TIMEOUT, holds, mutantsOf, valueMutantsOf } from '../../support/mutants.js';
import { INVITE, REGISTER } from '../../support/specimens.js';

const RESPONSE = REGISTER.replace(/^.*/, 'SIP/2.0 200 OK');
const mutants = fc.oneof(
  ...[INVITE, REGISTER, RESPONSE].map((text) => mutantsOf(text, ['\r\nl: 3', '\r\nv:', '\nt :'])),
);
const parse = (text) => parseMessage(Buffer.from(text, 'latin1'));
const write = (message) => message.toBytes().toString('latin1');
const anyLine = fc.string({ unit: fc.constantFrom(...'a "\\<>;,:=@\t\xa0\xff') });

function frame(chunks) {
  const seen = [];
  const framer = new Framer({
    message: (one) => seen.push(one.defect?.reason ?? write(one)),
    ping: () => seen.push('ping'),
    broken: () => seen.push('broken'),
  });
  for (const chunk of chunks) framer.push(Buffer.from(chunk, 'latin1'));
  return seen;
}

describe('a damaged message', FUZZ_TIMEOUT, () => {
  it('passes the checks only with all that a proxy needs', () => {
    holds(mutants, (mutant) => {
      const message = parse(mutant);
      fc.pre(message?.kind === 'request' && !findSyntaxFault(message) && !findForwardingFault(message, []));
      const { via, from, to, callId, cseq, uri } = message;
      expect([via.host, from.params, to.params, callId, uri.text].every(Boolean)).toBe(true);
      expect(cseq.method).toBe(message.method);
    });
  });

  it('is written the same after every header was read in every way', () => {
    holds(mutants, (mutant) => {
      const message = parse(mutant);
      fc.pre(message !== undefined);
      for (const { name, via, address } of message.fields) void [via, address?.tag, message.addresses(name)[1]?.uri];
      expect(write(message)).toBe(write(parse(mutant)));
    });
  });

  it('shows the next hop the headers that we saw, and no other', () => {
    holds(mutants, (mutant) => {
      const message = parse(mutant);
      fc.pre(message !== undefined);
      const [head] = write(message).split(/\r?\n\r?\n/);
      const lines = head.split(/(?:\r\n|\r(?!\n)|\n)(?![ \t])/).slice(1);
      const added = message.has('content-length') ? [] : [`Content-Length: ${message.body.length}`];
      expect(lines).toEqual([...message.fields.map(({ text }) => text), ...added]);
    });
  });

  it('that is written out reads back the same, as a datagram and in a stream', () => {
    holds(mutants, fc.nat(2000), (mutant, cut) => {
      const message = parse(mutant);
      fc.pre(message !== undefined && !message.defect);
      const text = write(message);
      expect([write(parse(text)), ...frame([text.slice(0, cut), text.slice(cut)])]).toEqual([text, text]);
    });
  });

  it('in a stream is framed the same wherever the stream is cut', () => {
    const stream = `\r\n\r\n${REGISTER}${write(parse(INVITE))}\r\n${RESPONSE}`;
    holds(mutantsOf(stream), fc.integer({ min: 1, max: 200 }), (mutant, size) => {
      expect(frame(mutant.match(new RegExp(`[^]{1,${size}}`, 'g')))).toEqual(frame([mutant]));
    });
  });

  it('keeps the bytes of every other line, and its body, when one header is edited', () => {
    const edits = fc.constantFrom(
      (message) => message.shift('via'),
      (message) => message.remove('via'),
      (message) => message.set('Via', 'a'),
      (message) => message.prepend('v', 'a'),
      (message) => message.append('Via', 'a'),
      (message) => message.editItems('via', (item) => `${item};a`),
    );
    const rest = ({ fields, body }) => [
      body.toString('latin1'),
      ...fields.filter(({ name }) => name !== 'via').map(({ text }) => text),
    ];
    holds(mutants, edits, (mutant, edit) => {
      const message = parse(mutant);
      fc.pre(message !== undefined && !message.defect);
      const before = write(message);
      expect(rest(parse(write(edit(message.clone()))))).toEqual(rest(parse(before)));
      expect(write(message)).toBe(before);
    });
  });
});

describe('a header value', FUZZ_TIMEOUT, () => {
  it('gives back the addresses of a list, whatever their names and parameters hold', () => {
    const address = fc.record({
      name: fc.option(anyLine),
      uri: fc.constantFrom('sip:a,b@c;lr', 'tel:+1;ext=2', 'urn:service:sos'),
      tag: anyLine,
      blank: blanks,
    });
    const written = ({ name, uri, tag, blank }) =>
      [name === null ? '' : quote(name), `<${uri}>`, ';', 'TAG', '=', quote(tag), ''].join(blank);
    holds(fc.array(address, { maxLength: 4 }), (list) => {
      const read = split(list.map(written).join(), ',').map(parseNameAddr);
      expect(read.map(({ uriText, tag = '' }) => [uriText, tag])).toEqual(list.map(({ uri, tag }) => [uri, tag]));
    });
  });

  it('gives back the parts of a Via, however it is spaced and spelt', () => {
    const hosts = fc.constantFrom('a.example', '192.0.2.1', '[2001:db8::1]');
    holds(blanks, anyCase('udp'), hosts, fc.integer({ min: 1, max: 65_535 }), (blank, transport, host, port) => {
      const text = ['SIP', '/', '2.0', '/', `${transport} `, host, ':', port, ';', 'Branch', '=', 'z9'].join(blank);
      expect(parseVia(text)).toMatchObject({ transport: 'UDP', host: host.replace(/[[\]]/g, ''), port, branch: 'z9' });
    });
  });

  it('that is damaged loses only separators and blanks when it is split', () => {
    const significant = (text) => text.replace(/[, \t]/g, '');
    holds(valueMutantsOf('"a, \\"b" <sip:c,d@e>;f="g,h" ,<sip:i>, j'), (text) => {
      expect(significant(split(text, ',').join(''))).toBe(significant(text));
    });
  });

  it('that is damaged has the same parameter, whether it is found quickly or by parsing them all', () => {
    holds(valueMutantsOf('rport;x=tag;tag=a.1;y', [';tag', ';tag=b', 'TAG', '\xa0']), (text) => {
      expect(findParam(text, 'tag')).toBe(parseParams(text).get('tag'));
    });
  });
});
