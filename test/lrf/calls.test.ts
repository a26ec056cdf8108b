import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { gatherFacts } from '../../src/lrf/facts.js';
import { RoutingTable } from '../../src/lrf/routing-table.js';
import { circle, civic, invite, MIXED, multipart, part, pidfPart } from '../location/samples.js';
import { siteConfig } from '../explain/site.js';
import { needs, shared, sharedFiles } from '../support/needs.js';
import { SDP } from '../simulator/sip-text.js';
import { LAYOUTS, PSAPS, World } from '../simulator/world.js';
import { box, folderWith, lte, polygon } from './setup.js';

const EVERY_BYTE = String.fromCharCode(...Array(256).keys());
const bodyWith = (location) =>
  multipart('b', location, part('application/sdp', SDP), part('application/EmergencyCallData.eCall.MSD', EVERY_BYTE));

describe.each(LAYOUTS)('an emergency call, %s', (layout) => {
  function start() {
    const directory = folderWith({
      'south.json': polygon(box(15, 46, 16, 47)),
      'cells.csv': 'MCC;MNC;TAC hex;ECI hex;PSAP;Lat;Lon\r\n1;1;2;A;South;;\r\n1;1;2;B;;46,5;15,5\r\n',
    });
    const rules = [
      { psap: 'north', cells: ['001-01-0001'] },
      { psap: 'south', area: 'south.json' },
      { psap: 'south', civic: { country: 'AT', A1: 'Kärnten' } },
      { psap: 'south', accessPoints: ['00:00:5e:00:53:01'] },
      { psap: 'south', lines: ['graz/7'] },
    ];
    return World.start({ lrf: { rules, cellTables: ['cells.csv'] } }, { layout, directory });
  }

  it.each([
    ['coordinates', 'south', 'area', lte(1, 1), pidfPart(circle('46.5 15.5', 30))],
    ['civic address', 'south', 'civic', lte(1, 1), pidfPart(civic({ country: 'at', A1: 'KÄRNTEN' }))],
    ["a table's PSAP", 'south', 'cell-table', lte(2, 10), pidfPart('')],
    ["a table's coordinates", 'south', 'cell-area', lte(2, 11), pidfPart('')],
    ['access point', 'south', 'access-point', 'IEEE-802.11;i-wlan-node-id=00005E005301', pidfPart('')],
    ['line', 'south', 'line', 'VDSL;dsl-location="Graz/7"', pidfPart('')],
    ['cell when its XML is broken', 'north', 'cell', lte(1, 1), pidfPart('<a>')],
    ['default when its place is absurd', 'fallback', 'no-rule', undefined, pidfPart(circle('946 15', 30))],
  ])('is routed by %s, and its body arrives byte for byte', async (_, psap, reason, access, location) => {
    const world = await start();
    const headers = {
      ...MIXED,
      Geolocation: '<cid:l@x>',
      'Geolocation-Routing': 'no',
      'P-Access-Network-Info': access,
    };
    await world.phone.invite('urn:service:sos', headers, bodyWith(location));
    expect(Object.keys(PSAPS).filter((name) => world[name].story.length > 0)).toEqual([psap]);
    expect(world[psap].take('INVITE').body).toBe(bodyWith(location));
    expect(world.eventsOf('lookup')).toMatchObject([{ reason }]);
  });

  it("is not routed by a value that the phone marked as the network's", async () => {
    const world = await start();
    await world.phone.invite('tel:112', { 'P-Access-Network-Info': [lte(1, 1), `${lte(2, 10)};network-provided`] });
    expect(world.eventsOf('lookup')).toMatchObject([{ psap: 'north', source: 'cell', networkProvided: false }]);
  });
});

describe('an exception while the body is read', () => {
  it('is reported, and leaves the cell to route by', () => {
    const request = invite({ ...MIXED, 'P-Access-Network-Info': lte(1, 1) });
    const [error, reported] = [new Error('a bug'), []];
    Object.defineProperty(request, 'body', {
      get() {
        throw error;
      },
    });
    const facts = gatherFacts(request, [], (one) => reported.push(one));
    expect(facts).toMatchObject({ access: [{ source: 'cell' }], passedOver: [{ reason: 'internal-error' }] });
    expect(reported).toEqual([error]);
  });
});

describe('a site with an area around Wollongong', () => {
  needs(sharedFiles('data', 'pidf-lo'));

  it.each(['02', '03', '04'])('sends example %s of RFC 5491 to the PSAP of its area', (number) => {
    const config = siteConfig();
    const body = readFileSync(shared('data', 'pidf-lo', 'rfc5491', `${number}-presence.xml`), 'latin1');
    const request = invite({ 'Content-Type': 'application/pidf+xml', 'P-Access-Network-Info': lte(1, 1) }, body);
    const decision = new RoutingTable(config.lrf).decide(gatherFacts(request, [], expect.unreachable));
    expect(decision).toMatchObject({ psap: 'south', reason: 'area', rule: 2 });
  });
});
