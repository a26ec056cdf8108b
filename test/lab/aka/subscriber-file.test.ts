import { describe, expect, test } from 'vitest';
import { readSubscriberFile } from '../../../src/lab/aka/subscriber-file.js';
import { HOME, SIM, subscriberFile } from '../bench.js';

const { imsi, k, op, opc, msisdn } = SIM;
const PLAIN = `imsi,k,opc,msisdn\n${imsi},${k},${opc},${msisdn}\n`;
const read = (content) => readSubscriberFile(subscriberFile(content));
const keysOf = ({ user, sim }) => [user, sim.k.toString('hex'), sim.opc.toString('hex')];

describe('the subscriber file', () => {
  test.each([
    ['with OPc', PLAIN],
    ['with OP', `imsi,k,op\n${imsi},${k},${op}`],
    ['with both', `imsi,k,op,opc\n${imsi},${k},${op},${opc}`],
    ['with an empty OP', `imsi,k,op,opc\n${imsi},${k},NULL,${opc}`],
    ['with a byte-order mark and CRLF', `\ufeff${PLAIN.replaceAll('\n', '\r\n')}`],
    ['in UTF-16 with tabs', Buffer.from(`\ufeff${PLAIN.replaceAll(',', '\t')}`, 'utf16le')],
    ['with semicolons, a title and empty rows', `sep=;\nOur SIMs\n\n${PLAIN.replaceAll(',', ';')};;;\n`],
    ['with the header in a comment, and a row put aside', `# ${PLAIN}#${imsi},x,y\n`],
    [
      'from a card vendor',
      `"ICCID","IMSI","PIN1","Ki (hex)","OPC"\n"8988","${imsi}","1234","${k.toUpperCase()}","${opc}"`,
    ],
    ['with leading zeros kept for a spreadsheet', `imsi,k,opc\n="${imsi}",'${k},${opc}`],
    ['with hex in groups', `imsi,k,opc\n${imsi}, ${k.replace(/.{8}/g, '$& ')},0x${opc}`],
    ['of srsRAN', `# Name,Auth,IMSI,Key\nue1,mil,${imsi},${k},op,${op},8000,000000001234,7,dynamic\n`],
  ])('is read %s', (_, content) => {
    const { subscribers, findings } = read(content);
    expect(findings).toEqual([]);
    expect(keysOf(subscribers[0])).toEqual([imsi, k, opc]);
  });

  test('gives a USIM the home domains of both lengths of MNC, and a number if it has none', () => {
    expect(read(`imsi,k,opc\n310410123456789,${k},${opc}`).subscribers.map(({ identities }) => identities)).toEqual(
      ['041', '410'].map((mnc) => [
        `sip:+999410123456789@ims.mnc${mnc}.mcc310.3gppnetwork.org`,
        'tel:+999410123456789',
      ]),
    );
  });

  test('gives an ISIM its own identities', () => {
    const { subscribers } = read(
      `imsi,k,opc,msisdn,impi,impu\n${imsi},${k},${opc},1 202 555-0161,ann@${HOME},sip:ann@${HOME}`,
    );
    expect(subscribers).toMatchObject([
      { sim: { privateId: `ann@${HOME}` }, identities: [`sip:${msisdn}@${HOME}`, `tel:${msisdn}`, `sip:ann@${HOME}`] },
    ]);
  });

  test('leaves out, with a warning, a SIM of another algorithm', () => {
    const row = (auth, id) => `ue,${auth},${id},${k},opc,${opc},8000,0,7,dynamic\n`;
    const { subscribers, findings } = read(row('xor', '001010000000002') + row('mil', imsi));
    expect(new Set(subscribers.map(({ user }) => user))).toEqual(new Set([imsi]));
    expect(findings).toMatchObject([{ severity: 'warning', line: 1 }]);
  });

  test.each([
    ['an IMSI without its zeros', PLAIN.replace(imsi, '1010000000001'), 2, 'leading zeros'],
    ['an IMSI as a float', PLAIN.replace(imsi, '1.01E+12'), 2, 'format the column as text'],
    ['a short key', PLAIN.replace(k, k.slice(1)), 2, 'K has 31 hex digits'],
    ['a letter O in a key', PLAIN.replace(opc, opc.replace('0', 'O')), 2, 'OPc has a character'],
    ['no OP or OPc', `imsi,k\n${imsi},${k}`, 2, 'OP or OPc is missing'],
    ['OP and OPc that disagree', `imsi,k,op,opc\n${imsi},${k},${opc},${op}`, 2, 'does not follow from K and OP'],
    ['a column that may be either', `imsi,k,OP/OPc\n${imsi},${k},${op}`, 2, 'whether this is OP or OPc'],
    ['two columns for K', `imsi,k,ki,opc\n${imsi},${k},${k},${opc}`, 1, 'two columns'],
    ['slipped fields', `imsi,k,opc\n${k},${opc},${imsi}`, 2, 'the IMSI needs'],
    ['a field too many', `imsi,k,opc\n${imsi},${k},${op},${opc}`, 2, 'has 4 fields'],
    ['an open quote', `imsi,k,opc\n"${imsi},${k},${opc}`, 2, 'a quote'],
    ['an IMSI twice', `${PLAIN}${imsi},${k},${opc},123`, 3, 'line 2 has the same IMSI'],
    ['a number twice', `${PLAIN}001010000000002,${k},${opc},${msisdn}`, 3, 'line 2 has the same number'],
    ['no header', `${imsi},${k},${opc}`, undefined, 'no line names the columns'],
    ['no rows', 'imsi,k,opc\n', undefined, 'no subscriber'],
  ])('with %s is refused, by line and cause and without showing a key', (_, content, line, cause) => {
    const { subscribers, findings } = read(content);
    expect(subscribers).toEqual([]);
    expect(findings).toMatchObject([{ severity: 'fault', line, cause: expect.stringContaining(cause) }]);
    expect(findings[0].cause).not.toMatch(/[\da-f]{8}/i);
  });
});
