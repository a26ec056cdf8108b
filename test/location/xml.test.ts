import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { childrenOf, readXml, XML_LIMITS } from '../../src/location/xml.js';
import { pidf, point, SEEDED } from './samples.js';

const read = (text, options?) => readXml(Buffer.from(text), options);

describe('the XML reader', () => {
  it('resolves prefixes in the scope where they are declared', () => {
    const { root } = read('<a xmlns="urn:1" xmlns:p=" urn:2"><p:b xmlns:p="urn:3"/><p:b/><b xmlns=""/><q:b/><b/></a>');
    expect(root.children.map(({ namespace }) => namespace)).toEqual(['urn:3', 'urn:2', '', '', 'urn:1']);
    expect(childrenOf(root, 'urn:2', 'b')).toEqual([root.children[1]]);
  });

  it('joins text around comments, resolves references once, and leaves CDATA and stray ampersands alone', () => {
    const { root } = read(`<a k='1 > &quot;0'> 0<!-- <x> -->1 &amp;lt; &#228;&#xE4; A & B &x; <![CDATA[&lt;<]]></a>`);
    expect(root.text).toBe('01 &lt; ää A & B &x; &lt;<');
    expect([...root.attributes]).toEqual([['k', '1 > "0']]);
  });

  it('ignores what surrounds the root element', () => {
    expect(read('\r\n <?xml version="1.0"?><!-- c --><a>1</a>\0\r\n<b>').root.text).toBe('1');
  });

  it.each([
    ['UTF-8 with a byte-order mark', Buffer.from('\ufeff<a>é</a>')],
    ['UTF-16LE', Buffer.from('\ufeff<a>é</a>', 'utf16le')],
    ['UTF-16BE without a mark', Buffer.from('<a>é</a>', 'utf16le').swap16()],
    ['UTF-8 that is declared UTF-16', Buffer.from('<?xml version="1.0" encoding="utf-16"?><a>é</a>')],
    ['Latin-1 that is declared UTF-8', Buffer.from('<?xml version="1.0" encoding="UTF-8"?><a>é</a>', 'latin1')],
    ['an unknown encoding', Buffer.from('<?xml version="1.0" encoding="x"?><a>é</a>', 'latin1')],
  ])('reads %s', (_, bytes) => {
    expect(readXml(bytes).root.text).toBe('é');
  });

  it('takes a code page from the declaration or from Content-Type', () => {
    const declared = Buffer.from('<?xml version="1.0" encoding="ISO-8859-2"?><a>\xb3</a>', 'latin1');
    expect(readXml(declared).root.text).toBe('ł');
    expect(readXml(Buffer.from('<a>\xb3</a>', 'latin1'), { charset: 'iso-8859-2' }).root.text).toBe('ł');
  });

  it.each([
    ['an entity declaration', '<!DOCTYPE a [<!ENTITY b "bb">]><a>&b;</a>', 'xml-doctype'],
    ['an external entity', '<!DOCTYPE a [<!ENTITY b SYSTEM "b.txt">]><a>&b;</a>', 'xml-doctype'],
    ['a DOCTYPE inside the root', '<a><!DOCTYPE a></a>', 'xml-doctype'],
    ['tags that do not pair up', '<a><b></a></b>', 'xml-malformed'],
    ['a tag with 65 attributes', `<a${' b=""'.repeat(65)}/>`, 'xml-malformed'],
    ['an open comment', '<a><!-- </a>', 'xml-malformed'],
    ['a reserved name', '<a><__proto__/></a>', 'xml-malformed'],
    ['nothing', '', 'xml-malformed'],
  ])('refuses %s', (_, text, fault) => {
    expect(read(text)).toEqual({ fault });
  });

  it.each([
    ['depth', (count) => '<a>'.repeat(count) + '</a>'.repeat(count), 'xml-too-deep'],
    ['elements', (count) => `<a>${'<b/>'.repeat(count - 1)}</a>`, 'xml-too-large'],
    ['bytes', (count) => `<a>${' '.repeat(count - 7)}</a>`, 'xml-too-large'],
  ])('reads up to the limit on %s and no further', (limit, make, fault) => {
    const over = make(XML_LIMITS[limit] + 1);
    expect(read(make(XML_LIMITS[limit])).root.name).toBe('a');
    expect(read(over)).toEqual({ fault });
    expect(read(over, { limits: { ...XML_LIMITS, [limit]: XML_LIMITS[limit] + 1 } }).root.name).toBe('a');
  });

  it('refuses a document that is cut off anywhere', () => {
    const whole = pidf(point('48.25 16.35'));
    for (let end = 0; end < whole.length; end++) expect(read(whole.slice(0, end)).fault).toBe('xml-malformed');
  });

  it('gives an element or a fault for any jumble of markup', () => {
    const pieces = fc.constantFrom(
      ...`<a> </a> <a/> <b:c < > " ' = <!-- --> <![CDATA[ ]]> <? ?> &#0; & x`.split(' '),
      ' ',
    );
    const holds = (parts) => {
      const { root, fault } = read(`<r>${parts.join('')}</r>`);
      expect(root?.name ?? fault).toMatch(/^(r|xml-malformed)$/);
    };
    fc.assert(fc.property(fc.array(pieces), holds), { ...SEEDED, numRuns: 2000 });
  });
});
