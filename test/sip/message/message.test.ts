import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { AddressSet } from '../../../src/sip/address.js';
import { Framer, MAX_HEAD_BYTES } from '../../../src/sip/message/framer.js';
import { Request } from '../../../src/sip/message/message.js';
import { parseNameAddr } from '../../../src/sip/message/name-addr.js';
import { parseMessage } from '../../../src/sip/message/parse.js';
import { findParam, parseParams } from '../../../src/sip/message/syntax.js';
import { parseUri } from '../../../src/sip/message/uri.js';
import { findSyntaxFault } from '../../../src/sip/message/validate.js';
import { chooseListener, Listener } from '../../../src/sip/transport/listener.js';
import { orderSrv } from '../../../src/sip/transport/locator.js';

const SEEDED = { seed: 112, numRuns: 300 };
const bytes = (text) => Buffer.from(text, 'latin1');
const request = (...lines) => parseMessage(bytes(['INVITE tel:112 SIP/2.0', ...lines, '', ''].join('\r\n')));
const head = (message) => message.fields.map(({ text }) => text);

const anyText = fc.uint8Array().map((array) => Buffer.from(array).toString('latin1'));
const anyValue = anyText.map((text) => text.replace(/[\r\n]/g, ''));
const anyLine = fc
  .tuple(fc.stringMatching(/^[A-Za-z][\w.!%-]{1,9}[ \t]{0,2}$/), anyValue, fc.option(anyValue))
  .map(([name, value, folded]) => `${name}:${value}${folded === null ? '' : `\r\n x${folded}`}`);
const anyMessage = fc
  .tuple(fc.array(anyLine), anyText)
  .map(([lines, body]) => ['INVITE urn:x:y SIP/2.0', ...lines, `l: ${body.length}`, '', body].join('\r\n'));

describe('a packed message', () => {
  it('reads, and is sent, as it was before', () => {
    const head = 'v: SIP/2.0/UDP a;branch=1\r\nSubject :  one\r\n\ttwo\r\nX-Empty:\r\nl: 2';
    const message = parseMessage(Buffer.from(`MESSAGE sip:a SIP/2.0\r\n${head}\r\n\r\nhi`)).append('Route', '<sip:b>');
    const read = () => [message.toBytes(), message.fields.map(({ name, value }) => [name, value]), message.via.branch];
    const before = read();
    message.pack();
    expect(read()).toEqual(before);
  });
});

describe('a message', () => {
  it('is written byte for byte as it was read', () => {
    fc.assert(
      fc.property(anyMessage, (raw) => void expect(parseMessage(bytes(raw)).toBytes().toString('latin1')).toBe(raw)),
      SEEDED,
    );
  });

  it('never makes the parser or the checks throw, however it is damaged', () => {
    const sound =
      'INVITE sip:a@b SIP/2.0\r\nv: SIP/2.0/UDP h;branch=1\r\nf: "a" <sip:a@b>;tag=1\r\nt: tel:1\r\ni: 1\r\nCSeq: 1 INVITE\r\n\r\n';
    const edits = fc.array(fc.tuple(fc.nat(sound.length), fc.nat(3), fc.constantFrom(...'"<>;,:@[]\\%\r\n \0', '')));
    const damage = (list) =>
      list.reduce((text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut), sound);
    const check = (list) => {
      const message = parseMessage(bytes(damage(list)));
      expect([undefined, 400, 505]).toContain(
        message?.kind === 'request' ? findSyntaxFault(message)?.status : undefined,
      );
    };
    fc.assert(fc.property(edits, check), { ...SEEDED, numRuns: 3000 });
  });

  it('finds a header by its long name, whatever its case or compact form', () => {
    const message = request('Call-Id: a4@192.0.2.2', 'K: path', 'SUPPORTED: 100rel,timer');
    expect([message.callId, message.list('supported')]).toEqual(['a4@192.0.2.2', ['path', '100rel', 'timer']]);
  });

  it('splits a list at no comma inside quotes or brackets', () => {
    expect(request('Contact: "a, \\"b" <sip:c,d@e>;f="g,h" ,<sip:i>').list('contact')).toEqual([
      '"a, \\"b" <sip:c,d@e>;f="g,h"',
      '<sip:i>',
    ]);
  });

  it('keeps the last byte of a UTF-8 letter that looks like a Latin-1 space', () => {
    expect(request('Subject: voil\xc3\xa0').get('subject')).toBe('voil\xc3\xa0');
  });

  it('rewrites only the line that an edit changes, and never the original of a clone', () => {
    const original = request('route:<sip:a;lr>,<sip:b;lr>', 'Route :  <sip:c;lr>');
    expect(head(original.clone().shift('route'))).toEqual(['route: <sip:b;lr>', 'Route :  <sip:c;lr>']);
    expect(original.list('route')).toHaveLength(3);
  });

  it.each(['\r\n', '\n', '\r', '\u010d\u010a'])('lets no value start a new line with %j', (lineEnd) => {
    const written = request().append('Subject', `a${lineEnd}Evil: b`).toBytes().toString('latin1');
    expect(written).toMatch(/\r\nSubject: a +Evil: b\r\n/);
  });
});

describe('a parameter', () => {
  it('is the same whether it is found quickly or by parsing them all', () => {
    const texts = fc.string({
      unit: fc.constantFrom('tag', 'Tag', 'x', ';', '=', ' ', '"', '<', '>', '\\'),
      maxLength: 12,
    });
    fc.assert(
      fc.property(texts, (text) => void expect(findParam(text, 'tag')).toBe(parseParams(text).get('tag'))),
      { ...SEEDED, numRuns: 5000 },
    );
  });
});

describe('a URI', () => {
  it.each([
    [
      'SIP:Alice:pw@Example.NET:5070;Transport=TCP;lr?a=b',
      { user: 'Alice', host: 'example.net', port: 5070, headers: 'a=b' },
    ],
    ['sips:[2001:DB8:0::1]', { secure: true, host: '2001:db8::1', user: undefined }],
    ['sip:112;phone-context=home@home;user=phone', { user: '112;phone-context=home', host: 'home' }],
    ['tel:+1-202-555.0111;ext=7', { kind: 'tel', number: '+12025550111' }],
    ['urn:service:sos;phone-context=home@home;user=phone', { kind: 'other' }],
    ['urn:emergency:service:sos', { kind: 'other' }],
  ])('%s parses', (text, expected) => {
    expect(parseUri(text)).toMatchObject({ ...expected, text });
  });

  it.each(['', 'sip:', 'alice', 'sip:a@', 'sip:h:0', 'sip:h:65536', 'sip:[::g]', 'sip:a b@h', 'sip:h>'])(
    '%j does not',
    (text) => {
      expect(parseUri(text)).toBeUndefined();
    },
  );

  it.each([
    ['sip:12025550111@home', 'sip:12025550111@home', {}],
    ['sip:a@b;+sip.instance="<urn:gsma:imei:1>"', 'sip:a@b', { '+sip.instance': '<urn:gsma:imei:1>' }],
    ['"<x>;" <sip:a@b;sos>;audio;expires = 600', 'sip:a@b;sos', { audio: '', expires: '600' }],
  ])('is found in the address %s', (text, uri, params) => {
    const address = parseNameAddr(text);
    expect([address.uriText, Object.fromEntries(address.params)]).toEqual([uri, params]);
  });
});

describe('a stream', () => {
  function frame(...chunks) {
    const seen = [];
    const framer = new Framer({
      message: (message) => seen.push(message.defect?.status ?? message.toBytes().toString('latin1')),
      ping: () => seen.push('ping'),
      broken: () => seen.push('broken'),
    });
    for (const chunk of chunks) framer.push(bytes(chunk));
    return seen;
  }
  const EMPTY = 'OPTIONS sip:h SIP/2.0\r\nl: 0\r\n\r\n';

  it('yields the same messages wherever it is cut', () => {
    const check = (messages, sizes) => {
      const chunks = [];
      for (let rest = messages.join('\r\n'); rest; rest = rest.slice(chunks.at(-1).length)) {
        chunks.push(rest.slice(0, sizes[chunks.length % sizes.length]));
      }
      expect(frame(...chunks)).toEqual(messages);
    };
    fc.assert(
      fc.property(
        fc.array(anyMessage, { maxLength: 4 }),
        fc.array(fc.integer({ min: 1, max: 99 }), { minLength: 1 }),
        check,
      ),
      SEEDED,
    );
  });

  it('skips filler between messages, wherever it is cut, and leaves a body as it is', () => {
    const WITH_BODY = 'OPTIONS sip:h SIP/2.0\r\nl: 2\r\n\r\n\0\0';
    const filler = fc.string({ unit: fc.constantFrom(...'\0\t \r\n\x1a\x7f\xef\xbb\xbf\xff') });
    const check = (first, second, third, cut) => {
      const text = first + EMPTY + second + WITH_BODY + third + EMPTY;
      const seen = frame(text.slice(0, cut), text.slice(cut));
      expect(seen.filter((one) => one !== 'ping')).toEqual([EMPTY, WITH_BODY, EMPTY]);
      expect(parseMessage(bytes(first + EMPTY + second)).toBytes()).toEqual(bytes(EMPTY));
    };
    fc.assert(fc.property(filler, filler, filler, fc.nat(120), check), SEEDED);
  });

  it('takes a double CRLF for a ping, also in pieces, and a single one for none', () => {
    expect(frame('\r\n\r\n', EMPTY, '\r\n', EMPTY, '\r\n\r', '\n')).toEqual(['ping', EMPTY, EMPTY, 'ping']);
  });

  it.each([
    ['a negative length', 'INVITE sip:h SIP/2.0\r\nl: -9\r\n\r\n', [400, 'broken']],
    ['two lengths', 'INVITE sip:h SIP/2.0\r\nl: 1\r\nl: 2\r\n\r\n', [400, 'broken']],
    ['a body without a length', 'INVITE sip:h SIP/2.0\r\nc: text/plain\r\n\r\nabc', [400, 'broken']],
    ['an endless head', `INVITE sip:h SIP/2.0\r\nX: ${'x'.repeat(MAX_HEAD_BYTES)}`, [513, 'broken']],
    ['another protocol', 'GET / HTTP/1.1\r\n\r\n', ['broken']],
  ])('ends at %s', (_, text, expected) => {
    expect(frame(text, EMPTY)).toEqual(expected);
  });
});

describe('addresses', () => {
  it('are trusted singly or by range, in either family', () => {
    const set = new AddressSet(['192.0.2.1', '10.1.0.0/16', '2001:DB8:0::1', 'fd00::/8']);
    const asked = [
      '192.0.2.1',
      '192.0.2.10',
      '10.1.255.3',
      '10.2.0.1',
      '2001:db8::1',
      'fd12::1',
      'fe80::1%eth0',
      'name',
    ];
    expect(asked.filter((address) => set.has(address))).toEqual(['192.0.2.1', '10.1.255.3', '2001:db8::1', 'fd12::1']);
  });

  it('are reached from the listener on their network', () => {
    const listeners = ['127.0.0.1', '192.168.101.1', '172.22.0.21'].map(
      (address) => new Listener({ transport: 'udp', address }, 5060),
    );
    const from = (transport, address) => chooseListener(listeners, transport, address)?.address;
    expect([from('udp', '172.22.0.19'), from('tcp', '192.168.101.7'), from('udp', '::1')]).toEqual([
      '172.22.0.21',
      '192.168.101.1',
      undefined,
    ]);
    expect(from('udp', '126.0.0.1')).not.toBe('127.0.0.1');
  });

  it('from SRV come by priority, and among equals in proportion to weight', () => {
    const records = [
      { name: 'spare', priority: 20, weight: 100 },
      { name: 'small', priority: 10, weight: 1 },
      { name: 'large', priority: 10, weight: 3 },
    ];
    let state = 112;
    const random = () => (state = (state * 48271) % 2147483647) / 2147483647;
    const orders = Array.from({ length: 2000 }, () => orderSrv(records, random).map(({ name }) => name));
    expect(new Set(orders.map((order) => order[2]))).toEqual(new Set(['spare']));
    expect(orders.filter(([first]) => first === 'large').length / orders.length).toBeCloseTo(0.75, 1);
  });
});

describe('the footprint of a message', () => {
  const large = `Subject: ${'x'.repeat(10_000)}`;

  it.each(['INVITE tel:112 SIP/2.0', 'SIP/2.0 200 OK'])('counts the text that a copy of %s keeps alive', (start) => {
    const message = parseMessage(bytes(`${start}\r\nCall-ID: a\r\n${large}\r\n\r\n`));
    expect(message.clone().clone().remove('subject').footprint).toBeGreaterThan(10_000);
  });

  it('counts the headers of a message of our own', () => {
    expect(new Request('BYE', 'tel:112', request(large).fields).footprint).toBeGreaterThan(10_000);
  });
});
