import { describe, expect, it } from 'vitest';
import { siteOf } from '../../src/location/cell-table.js';
import { formatAccessInfo } from '../../src/location/access-network.js';
import { formatCell, parseCell } from '../../src/location/cell.js';
import { CellIdentity } from '../../src/tables/cell-identity.js';
import { parseDegrees } from '../../src/tables/degrees.js';
import { box, collection, load, polygon } from '../lrf/setup.js';

const AREAS = collection(
  [{ psap: 'g' }, polygon(box(16, 48, 17, 49))],
  [{ psap: 'h' }, polygon(box(-17, -49, -16, -48))],
);
function open(csv, table = {}, rules = []) {
  const cellTables = [{ file: 't.csv', radix: 'decimal', plmn: '001-01', ...table }];
  const loaded = load({ rules: [{ area: 'a.json' }, ...rules], cellTables }, { 'a.json': AREAS, 't.csv': csv });
  const psapOf = (cell) => loaded.decide({ access: formatAccessInfo(parseCell(`001-01-${cell}`)) }).psap;
  return { ...loaded, psapOf };
}

const LTE = 'tac7-enb100-cell2';
const NR = 'tac7-gnb100/24-cell2';

describe('a cell that is listed by its station', () => {
  it.each([
    ['TAC,eNB ID,Cell ID\n7,100,2', LTE],
    ['tac,eNBId,cellId\n7,100,2', LTE],
    ['TAC,eNodeB ID,Local Cell ID\n7,100,2', LTE],
    ['TAC,eNodeB ID,Cell ID,Local Cell ID\n7,100,2,02', LTE],
    ['tac,LNBTS,lcrId\n7,100,2', LTE],
    ['Tracking Area Code,eNodeB,Sector\n7,100,2', LTE],
    ['eNB,CID\n100,2', LTE],
    ['TAC,eNB (hex),CI\n7,64,2', LTE],
    ['TAC,eNB ID,Cell ID\n7,100,25602', LTE],
    ['TAC,eNB ID,Sector,ECI\n7,100,B,25602', LTE],
    ['TAC,eNodeB,ECI\n7,VIE001,25602', LTE],
    ['TAC,eNodeB,eNodeB ID,Cell ID\n7,VIE001,100,2', LTE],
    ['TAC,RNC,Cell ID\n7,12,25602', LTE, { columns: { cell: 'Cell ID' } }],
    ['TAC,Site ID,Cell ID\n7,4711,25602', LTE],
    ['TAC,ECGI\n7,001-01-100-2', LTE],
    ['TAC,ECGI\n7,00101-25602', LTE],
    ['cell\n001-01-tac7-enb100-cell2', LTE],
    ['TAC,Knoten,Nummer\n7,100,2', LTE, { columns: { enb: 'Knoten', localCell: 'Nummer' } }],
    ['TAC,eNB ID,Cell ID\n7,100,2', LTE, { columns: { cell: 'Cell ID' } }],
    ['TAC,eNB ID,Cell ID,Local Cell ID\n7,100,2,0', LTE, { columns: { localCell: 'Cell ID' } }],
    ['nRTAC,gNBId,gNBIdLength,cellLocalId\n7,100,24,2', NR],
    ['TAC,gNodeB ID,Cell ID\n7,100,2', NR, { gnbIdLength: 24 }],
    ['TAC,gNB ID,gNB ID length (bits),Cell ID\n7,100,32,2', 'tac7-nci1602', { gnbIdLength: 24 }],
    ['TAC,gNB ID,Cell ID\n7,100,409602', NR],
    ['TAC,NCGI\n7,001-01-100-2', NR, { gnbIdLength: 24 }],
    ['TAC,eNB,gNB,Cell ID\n7,,100,2', NR, { gnbIdLength: 24 }],
    ['RAT,TAC,eNB,gNB,Cell ID\n5G,7,55,100,2', NR, { gnbIdLength: 24 }],
    ['RAT,TAC,eNB/gNB ID,Cell ID\nLTE,7,100,2', LTE],
    ['LAC,RNC ID,CI\n7,100,2', 'lac7-rnc100-ci2'],
    ['Tech,LAC,RNC,CI\n2G,7,,2', 'lac7-ci2'],
    ['RAT,LAC,CI\n3G,7,2', 'lac7-rnc100-ci2'],
    ['LAC,CI,BSC\n7,2,14', 'lac7-rnc100-ci2'],
    ['TAC,LNBTS,Sector,LNCEL\n7,100,3,2', LTE],
    ['TAC,LNBTS,LNCEL,lcrId\n7,100,2,2', LTE],
    ['*Mobile country code,*Mobile network code,TAC,ECI\n1,1,7,25602', LTE, { plmn: undefined }],
    ['TAC,eNB,Sector,PCI,Richtung\n7,100,2,5,270', LTE],
    ['RAT,LAC,TAC,CI\n2G,7,,2', 'lac7-ci2', { columns: { area: 'TAC' } }],
    ['LAC,TAC,ECI\n500,7,25602', LTE, { columns: { area: 'TAC' } }],
    ['Area,Location Area,ECI\n7,500,25602', LTE],
    ['TAC,MRBTS,LNBTS,LNCEL\n7,100,100,2', LTE],
    ['Area,Tracking Area,ECI\n7,7,25602', LTE],
    ['TAC,Location Area Code,ECI\n7,500,25602', LTE],
  ])('is read from %j', (csv, cell, table = {}) => {
    const { messages, psapOf } = open(`${csv.replace('\n', ',psap\n')},a`, table);
    expect([messages, psapOf(cell), psapOf('tac7-enb101-cell2'), psapOf('tac7-eci3')]).toEqual([
      [],
      'a',
      undefined,
      undefined,
    ]);
  });

  it('claims the whole station where no cell is given, after the rows for single cells', () => {
    const { messages, psapOf } = open('tac,enb,gnb,ci,psap\n7,100,,*,a\n7,100,,2,b\n7,,6,*,c\n7,*,,*,d', {
      gnbIdLength: 24,
    });
    const cells = ['enb100-cell0', 'enb100-cell255', 'enb100-cell2', 'nci25602', 'enb101-cell0'];
    expect([messages, cells.map((cell) => psapOf(`tac7-${cell}`)).join('')]).toEqual([[], 'aabcd']);
  });

  it.each([
    ['tac,gnb,cell id,psap\n7,100,2,a', 'set gnbIdLength'],
    ['tac,基站号,cell id,psap\n7,100,1,a\n7,101,2,b\n7,*,*,a', 'nothing reads "基站号"'],
    ['tac,Knoten,cell id,psap\n7,100,1,a\n7,101,1,a', 'nothing reads "Knoten"'],
    ['tac,enb,sector,Celda,psap\n7,100,1,0,a\n7,100,2,1,b', 'nothing reads "Celda"'],
    ['Area,TrackingArea,eci,psap\n3,7,25602,a', 'both "Area" and "TrackingArea" could be the TAC or LAC'],
    ['lac,tac,eci,psap\n500,7,25602,a', 'add a column radio, or name one in columns.area'],
    ['tac,enb,cell id,psap\n7,100,A,a', "is a name and not the cell's number"],
    ['tac,gnb,gnb id length,cell id,psap\n7,100,21,2,a', 'is not a number of bits from 22 to 32'],
    [
      'tac,enb,cell id,local cell id,psap\n7,100,2,0,a',
      'differ; name the one that is part of the cell identity in columns.localCell',
    ],
    ['tac,enb,cell id,psap\n7,100,1002,a', 'is no cell of enb 100'],
    ['tac,enb,local cell id,psap\n7,100,256,a', 'above the largest number of a cell in its station, 255'],
    ['tac,enb,cell id,psap\n7,,2,a', 'the row has no station under enb'],
    ['plmn,enb,psap\n00101,,a', 'the row has no station under enb'],
    ['tac,enb,cell id,psap\n7,1048576,2,a', 'above the largest possible, 1048575'],
    ['tac,enb,gnb,cell id,psap\n7,1,2,3,a', 'add a column radio'],
    ['tac,enb,cell name,psap\n7,100,x,a', 'each row would claim a whole station'],
    ['tac,Ort,lat,lon\n7,x,48.5,16.5\n7,y,-48.5,-16.5', 'its coordinates lead to another PSAP'],
  ])('is refused in %j', (csv, message) => {
    const { config, messages } = open(csv);
    expect([config, messages]).toEqual([undefined, [expect.stringContaining(message)]]);
  });

  it.each([
    ['tac,Knoten,Sektor,psap\n7,100,2,a', 'nothing reads "Knoten", "Sektor", and each row claims its whole TAC'],
    ['tac,enb,sector,Celda,psap\n7,100,2,12,a', 'nothing reads "Celda", and "sector" is taken'],
    ['tac,enb,local cell id,Kennung,psap\n7,100,0,1,a\n7,100,1,2,b', 'nothing reads "Kennung"'],
    ['tac,Nodo,cell id,psap\n7,100,1,a\n7,101,2,b', 'nothing reads "Nodo"'],
    ['tac,cell,Floor,psap\n7,1,3,a\n7,2,4,b\n7,*,,c', 'nothing reads "Floor"'],
    ['rat,ci,psap\n3G,101,a', 'needs its LAC or its RNC'],
    ['7,25601,b\ntac,eci,psap\n7,25602,a', 't.csv:1: warning: this row is above the header'],
    ['tac,enb,sector,psap\n7,100,A,a', "is a name and not the cell's number; add a column local cell id"],
    ['tac,gnb,psap\n7,100,a', 'nothing reads "gnb"'],
    ['tac,enb,Nummer,psap\n7,100,2,a', 'nothing reads "Nummer", and each row claims its whole station'],
    [
      'tac,Site ID,Cell ID,psap\n7,100,2,a',
      'nothing reads "Site ID", and each cell number is taken as a whole identity',
    ],
    ['tac,enb,eci,psap\n7,101,25602,a', 'eci 25602 is no cell of enb 101'],
    [
      'tac,enb,cell id,sector,psap\n7,100,12,2,a\n7,100,13,3,a',
      'cell id is used; name the one that is part of the cell identity in columns.localCell (2 rows',
    ],
    ['lac,rnc,psap\n7,RNC_WIEN,a', 'is not a whole number; the row claims its whole TAC'],
    ['tac,gnb,sector,psap\n7,100,1,a', 'set gnbIdLength'],
    ['tac,enb,sector,psap\n7,100,A,a', 'the row claims its whole TAC'],
    ['cell,psap\n001-01-100-2,a', 'is read as MCC-MNC-TAC-cell in hex'],
    ['eci,Tracking Area,psap\n25602,north,a', 'the cell matches in any TAC'],
    ['eci,Site Lat,Site Lon,psap\n25602,tbd,tbd,a', 'the row is used without coordinates'],
    ['tac,Ort,lat,lon\n7,x,48.5,16.5\n7,y,48.6,16.6', 'has other coordinates for this TAC'],
  ])('loads with a warning from %j', (csv, message) => {
    const { config, messages } = open(csv);
    expect([config !== undefined, messages]).toEqual([true, [expect.stringContaining(message)]]);
  });

  it('is refused when rows whose sectors cannot be read disagree about their area', () => {
    expect(open('tac,enb,sector,psap\n7,100,A,a\n7,101,A,b').config).toBeUndefined();
  });

  it('is not read in hex from the letter of its sector', () => {
    const { messages, psapOf } = open('tac,enb,sector,psap\n7,64,A,a', { radix: 'hex' });
    expect([messages, psapOf(LTE)]).toEqual([[expect.stringContaining('is a name')], 'a']);
  });

  it('takes its LAC or its TAC in a list of several generations', () => {
    const rows = ['GSM,5,,,,2,a', 'UMTS,5,,3,,2,b', 'LTE,5,7,,100,2,c'];
    const { messages, psapOf } = open(`Tech,LAC,TAC,RNC,eNB,Cell ID,psap\n${rows.join('\n')}`);
    const cells = ['lac5-ci2', 'lac5-rnc3-ci2', LTE, 'lac5-rnc4-ci2', 'tac5-enb100-cell2'];
    expect([messages, cells.map(psapOf)]).toEqual([[], ['a', 'b', 'c', undefined, undefined]]);
  });

  it('is not taken for a 3G cell that ends in the same 16 bits', () => {
    expect(open('tac,eci,psap\n7,25602,a').psapOf('lac7-rnc1-ci25602')).toBeUndefined();
    expect(open('rat,lac,ci,psap\n2G,7,2,a').psapOf('lac7-rnc1-ci2')).toBeUndefined();
  });

  it('is silent about the columns that it is told to ignore', () => {
    const { messages, psapOf } = open('tac,enb,cells,psap\n7,5,12,a', { ignoreColumns: ['eNB', 'Cells'] });
    expect([messages, psapOf(LTE)]).toEqual([[], 'a']);
  });

  it("has its site's name", () => {
    const rows = Array.from({ length: 600 }, (_, index) => `${index},Höhe ${index >> 1},x,a`);
    const { config } = open(`eci,Site Name,name,psap\n${rows.join('\n')}\n600,,x,a`);
    const site = (id) => siteOf(parseCell(`001-01-tac7-eci${id}`), config.lrf.files.cellTables);
    expect([0, 1, 599, 600, 601].map(site)).toEqual(['Höhe 0', 'Höhe 0', 'Höhe 299', undefined, undefined]);
  });

  it.each([
    ['mcc,mnc,tac,eci', '999,70,1200,25601', '999-70-04B0-0006401'],
    ['mcc,mnc,tac,nci', '1,1,1200,25601', '001-01-0004B0-000006401'],
    ['plmn,tac,enb,sector', '310-010,1200,100,1', '310-010-04B0-0006401'],
    ['mcc,mnc,lac,ci', '999,70,1200,5', '999-70-04B0-0005'],
    ['cell', '999-70-04B0-0005', '999-70-04B0-0005'],
    ['mcc,mnc,tac,eci', '999,70,,', undefined],
  ])('is one cell for other tables, under %s', (headings, row, expected) => {
    const cell = CellIdentity.of(headings.split(','), { radix: 'decimal' }).cellOf(row.split(','), expect.unreachable);
    expect(cell && formatCell(cell)).toBe(expected);
  });
});

describe('a rule in decimal', () => {
  it('is for the generation that it names', () => {
    const { psapOf } = open('eci,psap\n1,h', {}, [
      { psap: 'a', cells: ['001-01-tac7-eci25602'] },
      { psap: 'b', cells: ['001-01-tac7-nci25602'] },
      { psap: 'c', cells: ['001-01-tac7'] },
    ]);
    expect([LTE, 'tac7-nci25602', 'lac7-ci25602'].map(psapOf)).toEqual(['a', 'b', 'c']);
  });

  it('may be a station or a range, and the narrowest counts', () => {
    const { messages, psapOf } = open('tac,enb,ci,psap\n7,100,1,e\n7,101,*,f\n7,102,*,g\n8,*,*,h', {}, [
      { psap: 'a', cells: ['001-01-tac7-enb100..103'] },
      { psap: 'b', cells: ['001-01-tac7-enb102'] },
      { psap: 'c', cells: ['001-01-tac7..9'] },
      { psap: 'd', cells: ['001-01-tac7-enb100-cell3'] },
    ]);
    const cells = ['100-cell2', '102-cell0', '104-cell0', '100-cell3', '100-cell1', '101-cell9', '103-cell255'];
    const found = [...cells.map((one) => `tac7-enb${one}`), 'tac8-eci1', 'tac9-eci1', 'tac10-eci1'].map(psapOf);
    expect([messages, found.join()]).toEqual([[], 'a,b,c,d,e,f,a,h,c,']);
  });

  it.each([
    ['tac7-enb100..102', 'tac7-enb102..103', 'already sends a part of this range to a'],
    ['tac7..9', 'tac5..7', 'already sends a part of this range to a'],
    ['tac7-enb100', 'tac7-enb100-cell0..255', 'already sends the same calls to a'],
  ])('for %s is the rival of one for %s', (one, other, message) => {
    const rules = [one, other].map((cell, index) => ({ psap: 'ab'[index], cells: [`001-01-${cell}`] }));
    expect(load({ rules }).messages).toEqual([expect.stringContaining(message)]);
  });

  it('is the rival of one in hex for the same cell', () => {
    const rules = [
      { psap: 'a', cells: [`001-01-${LTE}`] },
      { psap: 'b', cells: ['001-01-0007-0006402'] },
    ];
    expect(load({ rules }).messages).toEqual([expect.stringContaining('already sends the same calls to a')]);
  });
});

describe('degrees', () => {
  // prettier-ignore
  it.each([
    '47.57', '47,57', '47.57°', '47.57° N', 'N 47.57', '47.57 North', '47 34 12 N', 'N47 34 12', '47 34 12', '47:34:12',
    `47°34'12"N`, `47° 34' 12.0" N`, '47° 34′ 12″', '47º34’12,0”N', `47°34'12''N`, '47-34-12N', '47d34m12s', '47d 34m 12s N',
    `47 deg 34' 12" N`, `N 47° 34.2'`, '47 34,2 N', '473412N', 'N473412.0', '47N3412', '47N34 12',
  ])('are read from %s', (text) => {
    expect(parseDegrees(text).degrees).toBeCloseTo(47.57, 9);
  });

  it.each(['-47 34 12', '−47,57', '47 34 12 S', '47d34m12sS', '47d34m12S', '0473412W', 'W 47°34.2'])(
    'are negative in %s',
    (text) => {
      expect(parseDegrees(text).degrees).toBeCloseTo(-47.57, 9);
    },
  );

  it.each(['47 60 00', '47.5 34', '-47 34 12 N', '14 54 O', '47°12"', '47.57, 14.9', '47 34 12 5', '47.571.234', ''])(
    'are not read from %j',
    (text) => {
      expect(parseDegrees(text)).toBeUndefined();
    },
  );

  it.each([
    'Lat Deg,Lat Min,Lat Sec,Lat Dir,Lon Deg,Lon Min,Lon Sec,Lon Dir\n48,30,0,S,16,30,0,W',
    'lat,N/S,lon,E/W\n48.5,S,16.5,W',
    'lat,N/S,lon,E/W\n-48.5,S,-16.5,W',
    'Site Latitude (WGS84),Site Longitude (WGS84)\n-48.5,-16.5',
    'lat,lat_min,lat_max,lon\n-48.5,1,2,-16.5',
  ])('are put together from %j', (csv) => {
    const { config } = open(`eci,${csv.replace('\n', '\n25602,')}`);
    expect([...config.lrf.files.cellTables[0].cells][0].point).toEqual({ latitude: -48.5, longitude: -16.5 });
  });
});
