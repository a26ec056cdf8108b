import { describe, expect, it } from 'vitest';
import { checkExpectedRoutes } from '../../src/explain/expected-routes.js';
import { saved } from '../support/cleanup.js';
import { siteConfig } from './site.js';

const check = (text, config = siteConfig()) =>
  checkExpectedRoutes(saved('routes.csv', text), config).findings.map(
    ({ severity, line, cause }) => `${severity} ${line}: ${cause}`,
  );

describe('expected routes', () => {
  it.each([
    'cell,psap\n999-70-tac1200-enb100-cell2,south',
    'TAC,eNodeB ID,Sector,Expected PSAP\n1200,100,2,South',
    'plmn,tac (hex),eci hex,psap\n99970,04B0,6402,south',
    'site,Called Number,lat,lon,psap\nWorks,112,47 31 12 N,14.9,south',
    'number,service,psap\n122,urn:service:sos.fire,fire',
    'cell,tac,eci,psap\n999-70-04B0-0006402,1200,25602,south\n999-70-04B0-0006401,1200,,north\n,1200,25601,north',
    'coordinates;psap\n47.52, 14.9;south',
    'service,psap,note 2\nurn:service:sos.fire,fire,122',
    'tac,eci,lat,lon,psap\n,,47.52,14.9,south\n1200,25601,,,north\n# a comment\ntac,eci,lat,lon,psap',
    'cell,psap\n3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=9997004B00006402,south',
  ])('pass %j', (text) => {
    expect(check(text)).toEqual([]);
  });

  it.each([
    ['Notruf,psap\n122,default', /^fault 1: the column "Notruf" is not known; did you mean number\?/],
    ['Zelle,psap\n999-70-04B0-0006401,default', /^fault 1: .*"Zelle".* mean cell\?/],
    ['lncel,psap\n25601,default', /^fault 1: .*"lncel".* mean cell\?/],
    ['Breite,Länge,psap\n47.52,14.9,default', /^fault 1: .*"Breite".* mean latitude/],
    ['latitude,psap\n47.52,default', /^fault 1: .*latitude and longitude go together/],
    ['number,number,psap\n112,122,default', /^fault 1: there are two columns "number"/],
    ['tac,enb,psap\n1200,100,north', /^fault 2: the row names no single cell/],
    ['eci,psap\n25601,north', /^fault 2: .*add a column tac/],
    ['tac,eci,psap\n04B0,6401,north', /^fault 2: .*end its heading with "hex"$/],
    ['tac,gnb,sector,psap\n1200,100,1,north', /^fault \d: .*bits; add a column "gNB ID length"/],
    ['number,dialled,psap\n112,122,default', /^fault 2: expected the PSAP default, but the call goes to fire/],
    ['number,psap,expected\n122,fire,south', /^fault 2: expected the PSAP south/],
    ['number,Notruf,psap\n112,122,default', /^fault 1: .*"Notruf".* mean number\?/],
    ['number,Leitstelle,outcome\n122,south,route', /^fault 1: .*"Leitstelle".* mean psap\?/],
    ['122,south\nnumber,psap\n122,fire', /^fault 1: this row is above the header/],
    ['cell,tac,eci,psap\n999-70-04B0-0006401,1200,25602,north', /^fault 2: .*contradicts "tac", "eci"/],
    ['tac,enb,eci,psap\n1200,101,25601,north', /^fault 2: eci 25601 is no cell of enb 101$/],
    ['tac,cell,eci,psap\n1200,1,25601,north', /^fault 1: the column "cell" is not read, since another/],
    ['cell,psap\n999-70-tac1200-enb100,default', /^fault 2: .* is many cells/],
    ['cell,psap\n999-70-tac1200,default', /^fault 2: .* is many cells/],
    ['cell,psap\n999-70-04B0,default', /^warning 2: .*only its cell 0 is tried/],
    ['number,area,psap\n112,Upper valley,default', /^warning 1: the column "area" is ignored/],
    ['cell,tac,psap\n999-70-04B0-0006401,1300,north', /^fault 2: .*contradicts "tac"/],
  ])('say of %j: %s', (text, finding) => {
    expect(check(text)).toEqual([expect.stringMatching(finding)]);
  });

  it('do not guess the radix where a cell table is in hex', () => {
    const config = siteConfig();
    config.lrf.cellTables[0].radix = 'hex';
    expect(check('tac,eci,psap\n1200,25601,north', config)).toEqual([
      expect.stringMatching(/could be decimal or hex; head the column "tac dec" or "tac hex"/),
    ]);
  });
});
