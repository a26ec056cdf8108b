import { describe, expect, it } from 'vitest';
import { Explainer } from '../../../src/explain/explainer.js';
import { parseCoordinates } from '../../../src/explain/question.js';
import { invite, OPTIONS } from '../capture/packets.js';
import { detail, explainAtSite, siteConfig } from '../site.js';

const TEXT = invite().toString();
const HEAD = TEXT.slice(0, TEXT.indexOf('Geolocation')).replace(/Content-Length.*\r\n/, '');

describe('a text', () => {
  it.each([
    ['after other requests', `${OPTIONS}${invite({ uri: 'tel:5550100' })}${TEXT}`],
    ['after a line that mentions it', `got INVITE urn:service:sos SIP/2.0 from the phone\n${TEXT}`],
    ['in JSON that escapes brackets', JSON.stringify({ msg: TEXT, n: 1 }).replaceAll('<', '\\u003c')],
    ['on one line with its quotes as they were', `msg="${TEXT.replaceAll('\r', '\\r').replaceAll('\n', '\\n')}" n=1`],
    ['in a code fence', `\`\`\`\n${TEXT}\`\`\`\n`],
  ])('is read %s', (_, text) => {
    expect(explainAtSite(text)).toMatchObject({ psap: 'south' });
  });

  it.each([
    ['its line ends lost', TEXT.replace(/\s+/g, ' '), 'its line ends are lost'],
    ['its lines wrapped', TEXT.replace(/.{30}/g, '$&\n').replace('SIP/2.0\n', 'SIP/2.0'), 'is no header'],
    ['headers left out', TEXT.replace(/P-Access.*/, '[...]'), '"[...]" is no header'],
    ['an empty line among the headers', HEAD.replace('CSeq', '\nCSeq'), 'an empty line parts'],
    [
      'a line of a log in its XML',
      TEXT.replace('<pos>', '<p\n12:00:01 <warn> busy\nos>'),
      'its location cannot be read',
    ],
    ['no body', TEXT.slice(0, TEXT.indexOf('--b.1')), 'its body is missing'],
    ['the next packet of tcpdump -A in it', TEXT.replace('<pos>', '\n12:00:00.1 IP a > b: udp\nE..<pos>'), 'closing'],
  ])('with %s gets a message', (_, text, cause) => {
    expect(() => explainAtSite(text)).toThrow(cause);
  });

  it('that is cut off anywhere gets a message or the right route', () => {
    const [outcomes, explainer] = [new Set(), new Explainer(siteConfig())];
    for (let length = TEXT.indexOf('Via:') + 4; length < TEXT.length; length++) {
      try {
        outcomes.add(explainer.explain({ request: TEXT.slice(0, length) }).psap);
      } catch (error) {
        outcomes.add(/cannot be read whole/.test(error.message) ? 'message' : error);
      }
    }
    outcomes.delete('south');
    expect([...outcomes]).toEqual(['message']);
  });

  const outcomesOfSplits = (print, step = 1) => {
    const [outcomes, explainer] = [new Set(), new Explainer(siteConfig())];
    for (let at = TEXT.indexOf('Via:'); at < TEXT.length; at += step) {
      try {
        outcomes.add(explainer.explain({ request: print(TEXT.slice(0, at), TEXT.slice(at)) }).psap);
      } catch (error) {
        outcomes.add(/cannot be read whole/.test(error.message) ? 'message' : error);
      }
    }
    return [...outcomes];
  };

  it('from tshark -z follow is read wherever its segments part', () => {
    const print = (one, other) =>
      `Follow: tcp,ascii\nNode 0: a:1\n${one.length}\n${one}\n\t2\n\r\n\n${other.length}\n${other}\n${'='.repeat(67)}\n`;
    expect(outcomesOfSplits(print, 7)).toEqual(['south']);
  });

  it('from tcpdump -A gets a message or the right route wherever its fragments part', () => {
    const print = (one, other) =>
      `12:00:00.1 IP a.1 > b.2: SIP: INVITE urn:service:sos SIP/2.0\nE..4.. .@....${one}\n12:00:00.2 IP a > b: udp\nE.....${other}\n`;
    expect(outcomesOfSplits(print).filter((one) => one !== 'south')).toEqual(['message']);
  });

  it('that only mentions a request gets a message', () => {
    expect(() => explainAtSite('12:00:00.1 IP a.1 > b.2: SIP: INVITE tel:112 SIP/2.0\n')).toThrow('only mentions');
  });

  it('that may be cut off at the end of a header says so', () => {
    expect(detail(explainAtSite(HEAD), 'Input')).toContain('no empty line ends its headers');
    expect(detail(explainAtSite(`${HEAD}\n`), 'Input')).toBeUndefined();
  });

  it('whose Content-Length shows that the phone sent broken XML is routed as the call was', () => {
    const broken = invite({ location: '<Point><pos>47.52 14.9</Point>' });
    for (const request of [broken, broken.toString()]) expect(explainAtSite(request)).toMatchObject({ psap: 'north' });
  });
});

describe('a cell', () => {
  it('is not made up for a station, and not in silence for a TAC', () => {
    expect(() => explainAtSite(undefined, { cell: '999-70-tac1200-enb100' })).toThrow('is many cells');
    expect(detail(explainAtSite(undefined, { cell: '999-70-04B0' }), 'Input')).toContain('only its cell 0 is tried');
  });

  it('is shown in hex and in decimal, with its site', () => {
    expect(detail(explainAtSite(undefined, { cell: '999-70-tac1200-eci25602' }), 'Location')).toContain(
      'cell 999-70-04B0-0006402 (999-70-tac1200-enb100-cell2, Harbour)',
    );
  });

  it.each([
    '999-70-04B0-0006401',
    '999-70-lac1-ci2',
    '999-70-lac1-rnc2-ci3',
    '999-700-tac1-gnb100/24-cell1',
    '999-70-tac70000-enb1-cell1',
  ])('%s can be typed back in each form that is shown', (cell) => {
    const shown = (text) => /has: (.*)/.exec(detail(explainAtSite(undefined, { cell: text }), 'Location'))[1];
    const [whole, hex, decimal] = /^cell (\S+) \(([^,)]+).*/.exec(shown(cell));
    expect([whole, hex, decimal].map(shown)).toEqual(Array(3).fill(whole));
  });
});

it.each(['47.5,-14.25', '47.5, -14.25', '47,5; -14,25', '47,5 -14,25', `47°30'N 14°15'W`, `47° 30' N 14° 15' W`])(
  'the coordinates %s are read',
  (text) => {
    expect(parseCoordinates(text)).toEqual({ latitude: 47.5, longitude: -14.25 });
  },
);
