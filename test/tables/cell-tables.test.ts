import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { MAX_TABLE_LINES } from '../../src/tables/cell-file.js';
import { readRows } from '../../src/tables/csv.js';
import { MAX_FINDINGS } from '../../src/tables/data-file.js';
import { readDataFile } from '../../src/tables/sheets.js';
import { MAX_DATA_FILE_BYTES } from '../../src/tables/unpack.js';
import { CellTable } from '../../src/location/cell-table.js';
import { SEEDED } from '../location/samples.js';
import { box, collection, folderWith, gsm, load, lte, nr, polygon } from '../lrf/setup.js';

const POLICE = 'urn:service:sos.police';
const AREAS = {
  'areas.json': collection([{ psap: 'g' }, polygon(box(16, 48, 17, 49))]),
  'police.json': polygon(box(10, 40, 20, 50)),
};
const open = (csv, table = { radix: 'decimal' }, rules = []) =>
  load(
    { rules: [{ area: 'areas.json' }, ...rules], cellTables: [{ file: 't.csv', ...table }] },
    { ...AREAS, 't.csv': csv },
  );
const psapsOf = ({ decide }, ...cells) => cells.map((access) => decide({ access }).psap);

const HEAD = 'mcc,mnc,area,cell,psap,lat,lon,name\n';
const CLEAN = `${HEAD}001,01,10,255,a,,,Süd\n001,01,10,256,,48.5,16.5,Ost\n`;

describe('a cell table', () => {
  it('routes by the PSAP of a row, or by the area that holds its coordinates', () => {
    const { decide } = open(CLEAN);
    expect([255, 256, 257].map((id) => decide({ access: lte(10, id) }))).toMatchObject([
      { psap: 'a', reason: 'cell-table', source: 'cell', rule: undefined, row: { table: 0, line: 2 } },
      { psap: 'g', reason: 'cell-area', source: 'cell', rule: 0, feature: 0, row: { table: 0, line: 3 } },
      { reason: 'no-rule' },
    ]);
  });

  it.each([
    ['a byte-order mark and CRLF', `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`],
    ['UTF-16 and tabs', Buffer.from(`\ufeff${CLEAN.replaceAll(',', '\t')}`, 'utf16le')],
    ['a Windows code page', Buffer.from(CLEAN, 'latin1')],
    ['semicolons and decimal commas', `sep=;\n${CLEAN.replaceAll(',', ';').replaceAll('.', ',')}`],
    ['quoted decimal commas', CLEAN.replace(/(\d+)\.5/g, '"$1,5"')],
    ['a title and empty rows', `"Cells, by area; 5" masts,,,\n\n${CLEAN.replaceAll('\n', '\n,,,\n \n')}# end`],
    ['upper case and padding', CLEAN.toUpperCase().replaceAll(',', ' , ')],
    ['every field quoted and padded', CLEAN.replace(/[^,\n]+/g, ' "$&" ')],
    ['the leading zeros gone', CLEAN.replaceAll('001,01', '1,1')],
    ['numbers kept as text, or as floats', CLEAN.replaceAll('001,01', `="001",'01`).replace('255', '255.0')],
    ['a line break and a stray quote in a note', CLEAN.replace('Süd', '"S\nd"').replace('Ost', '5" mast')],
    ['a delimiter at the end of each row', CLEAN.replace(/(d|st)\n/g, '$1,\n')],
    ['full-width digits and a NUL in a note', CLEAN.replace('255', '２５５').replace('Süd', '\0')],
    ['words for missing coordinates', CLEAN.replace('a,,,', 'a,NULL,#N/A,')],
    ['gzip', gzipSync(CLEAN)],
    ['itself appended', CLEAN + CLEAN],
  ])('is read with %s', (_, csv) => {
    const table = open(csv);
    expect([table.messages, psapsOf(table, lte(10, 255), lte(10, 256))]).toEqual([[], ['a', 'g']]);
  });

  it.each([
    ['radix', 'mcc,mnc,tac,eci,psap\n1,1,10,1E05,a', { radix: 'hex' }],
    ['the headings', 'MCC,MNC,TAC (dec),Cell ID (hex),PSAP\n1,1,16,1e05,a', {}],
    ['a heading, before radix', 'mcc,mnc,tac_hex,eci,psap\n1,1,10,7685,a', { radix: 'decimal' }],
    ['0x', 'plmn,tac,eci,psap\n001-01,0x10,0x1E05,a', {}],
    ['the notation of the rules', 'cell,psap\n001-01-0010-0001E05,a', {}],
    [
      'columns and plmn',
      'Zelle;Gebiet;Leitstelle\n7685;16;a',
      { radix: 'decimal', plmn: '001-01', columns: { cell: 'zelle', area: 'Gebiet', psap: 'Leitstelle' } },
    ],
  ])('has its numbers explained by %s', (_, csv, table) => {
    expect(psapsOf(open(csv, table), lte(0x10, 0x1e05), lte(10, 0x1e05))).toEqual(['a', undefined]);
  });

  it.each([
    ['with', 'radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n'],
    ['without', ''],
  ])("is read from OpenCelliD's columns %s a header, and keeps the generations apart", (_, header) => {
    const rows = [
      'LTE,1,1,10,20,0,16.5,48.5',
      'GSM,1,1,10,20,0,1.5,1.5',
      'NR,1,1,70000,68719476735,0,16.5,48.5',
      'CDMA,1,4139,1,1,0,1,1',
    ];
    const table = open(header + rows.map((row) => `${row},1000,5,1,1459669222,1459669222,0\n`).join(''), {});
    expect(psapsOf(table, lte(10, 20), gsm(10, 20), nr(70_000, 2 ** 36 - 1))).toEqual(['g', undefined, 'g']);
    expect(table.messages).toEqual([expect.stringContaining('warning: 1 CDMA rows are left out')]);
  });

  it('takes its turn in the longest match, after a rule of the same length', () => {
    const csv = `${HEAD}1,1,1,1,a\n1,1,1,2,a\n1,1,*,3,b\n1,1,1,*,c\n1,1,2,*,c\n1,1,1,4,,1,1`;
    const rules = [
      { psap: 'd', cells: ['001-01-1-1', '001-01-1'] },
      { psap: 'e', cells: ['001-01'] },
    ];
    const cells = [lte(1, 1), lte(1, 2), lte(1, 3), gsm(1, 3), lte(1, 4), lte(2, 9), lte(3, 9)];
    expect(psapsOf(open(csv, undefined, rules), ...cells).join('')).toBe('dabddce');
  });

  it('names PSAPs for its own service, while its coordinates serve every service', () => {
    const csv = `${HEAD}1,1,1,1,a,48.5,16.5`;
    const both = ({ decide }) => [undefined, POLICE].map((service) => decide({ service, access: lte(1, 1) }).psap);
    expect(both(open(csv, undefined, [{ psap: 'h', service: POLICE, area: 'police.json' }]))).toEqual(['a', 'h']);
    expect(both(open(csv, { radix: 'decimal', service: POLICE }))).toEqual(['g', 'a']);
  });

  it("corrects another table's coordinates with a PSAP", () => {
    const files = { ...AREAS, '1.csv': 'cell,lat,lon\n001-01-1-1,48.5,16.5', '2.csv': 'cell,psap\n001-01-1-1,a' };
    const { decide } = load({ rules: [{ area: 'areas.json' }], cellTables: ['1.csv', '2.csv'] }, files);
    expect(decide({ access: lte(1, 1) })).toMatchObject({ psap: 'a', row: { table: 1, line: 2 } });
  });
});

describe('the check of a cell table', () => {
  it.each([
    ['1,1,1,1E+05,a', 'cell "1E+05" was turned into scientific notation'],
    ['1,1,1,"1,23E+08",a', 'cell "1,23E+08" was turned into scientific notation'],
    ['1,1,1,00FF,a', 'cell "00FF" is not decimal'],
    ['1,1,1,1.234,a', 'cell "1.234" has a decimal or thousands separator'],
    ['1,1,1,05-Mar,a', 'cell "05-Mar" is not a whole number'],
    ['1,1,1,,a', 'cell is empty'],
    ['1,1,*,*,a', 'the row names neither a TAC nor a cell'],
    ['1,1,16777216,1,a', 'area "16777216" is above the largest possible, 16777215'],
    ['1,1,1,1,nort', 'psap "nort" is not in lrf.psaps'],
    ['1,1,1,1,,0,0', 'the row has neither a PSAP nor coordinates'],
    ['1,1,1,1,,48.5,', 'lon is empty'],
    ['1,1,1,1,,485123,16.5', 'lat "485123" is no latitude'],
    ['1,1,1,1,,48,5,16,5,', 'the row has 10 fields and the header 8'],
    ['1,1,10,255,b', 'line 2 already sends this cell to a'],
    ['1,1,1,1,a,,,"x\n1,1,1,2,a,,,y', 'a quote opens in this row and is never closed'],
    ['1,1,1,1,a,,,"x\n1,1,1,2,a,,,y"', 'a quote in this row runs on over the rows below it'],
  ])('refuses the row %j', (row, message) => {
    const { config, messages } = open(CLEAN + row);
    expect([config, messages]).toEqual([undefined, [expect.stringContaining(`t.csv:4: ${message}`)]]);
  });

  it.each([
    ['mcc,mnc,tac,ci,psap\n1,1,10,20,a', 't.csv:2: tac "10" could be decimal or hex'],
    ['tac dec,psap\n10,a', 't.csv:2: nothing names the network'],
    ['radio,plmn,lac dec,ci dec,psap\n2G,00101,1,65536,a', 'is above the largest possible, 65535'],
    ['mcc,mnc,lac,tac,ci,psap\n1,1,2,3,0x4,a', 't.csv:2: both "lac" and "tac" could be the TAC or LAC'],
    ['mcc,mnc,eNodeB ID,Cell ID dec,psap\n1,1,100,1,a', 't.csv:2: eNodeB ID "100" could be decimal or hex'],
    ['mcc,mnc,tac,Cell No,psap', 'each row would claim a whole TAC'],
    ['mcc,mnc,tac,ci', 'there is no column psap'],
    ['1,1,10,20,a', 't.csv:1: there is no header'],
    [HEAD, 't.csv: the table has no usable row'],
    ['PK\x03\x04', 'cannot read t.csv: it is a workbook'],
    [gzipSync(CLEAN).subarray(0, 40), 'cannot read t.csv: it is a damaged gzip file'],
  ])('refuses faulty file %#', (csv, message) => {
    const { config, messages } = open(csv, {});
    expect([config, messages]).toEqual([undefined, [expect.stringContaining(message)]]);
  });

  it('lists the first faults and counts the rest', () => {
    const { messages } = open(HEAD + '1,1,1,x,a\n'.repeat(MAX_FINDINGS + 5));
    expect(messages.slice(MAX_FINDINGS)).toEqual(['t.csv: and 5 more, not listed']);
  });

  it('only warns of bad rows with skipBadRows', () => {
    const table = open(`${CLEAN}1,1,1,x,a`, { radix: 'decimal', skipBadRows: true });
    expect([table.messages, psapsOf(table, lte(10, 255))]).toEqual([
      [expect.stringContaining('t.csv:4: warning')],
      ['a'],
    ]);
  });

  it('warns of coordinates when there are no areas', () => {
    const { messages } = load({ cellTables: [{ file: 't.csv', radix: 'decimal' }] }, { 't.csv': CLEAN });
    expect(messages).toEqual([expect.stringContaining('no rule has an area')]);
  });

  it('refuses a file beyond the limits', () => {
    expect(open(CLEAN + '\n'.repeat(MAX_TABLE_LINES)).messages).toEqual([
      't.csv: the file has more than 5000000 lines',
    ]);
    const sparse = join(folderWith({ 't.csv': '' }), 't.csv');
    truncateSync(sparse, MAX_DATA_FILE_BYTES + 1);
    expect(() => readDataFile(sparse)).toThrow('larger than 256 MiB');
  });
});

describe('the storage of cells', () => {
  it('keeps rows and line numbers right in a long file with quoted line breaks', () => {
    const note = (index) => (index === 9000 ? 'x\n'.repeat(99_000) : index < 12_000 ? 'a,\n"b"\nc' : 'plain');
    const notes = Array.from({ length: 30_000 }, (_, index) => note(index));
    const text = notes
      .map((one, index) => `${index},${one === 'plain' ? one : `"${one.replaceAll('"', '""')}"`}\n\n`)
      .join('');
    let line = 1;
    const expected = notes.map(
      (one, index) => `${(line += one.split('\n').length + 1) - one.split('\n').length - 1}:${index}:${one}`,
    );
    const rows = [...readRows(text, ',', 1)].filter(({ fields }) => fields.length > 1);
    expect(rows.map((row) => [row.line, ...row.fields].join(':'))).toEqual(expected);
  });

  it('finds the first row added for each cell, and no other', () => {
    const cell = fc.record({
      area: fc.constantFrom(0, 1, 0xffffff),
      id: fc.tuple(fc.nat(15), fc.nat(3)).map(([a, b]) => a * 2 ** 32 + b),
    });
    const holds = (added, sought) => {
      const table = new CellTable(added.length);
      added.forEach((one, line) => table.add({ mcc: 999, mnc: 999, ...one }, { line }));
      for (const one of [...added, sought]) {
        const first = added.findIndex(({ area, id }) => area === one.area && id === one.id);
        expect(table.findCell({ plmn: '999-999', radio: 'NR', ...one })?.line ?? -1).toBe(first);
      }
    };
    fc.assert(fc.property(fc.array(cell, { maxLength: 50, size: 'max' }), cell, holds), SEEDED);
  });
});
