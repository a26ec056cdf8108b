import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { needs, shared, sharedFiles } from '../support/needs.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { logOf, serve } from '../support/program.js';
import { invite, scrape, startPsap } from './peers.js';

async function start() {
  const [port, httpPort, psap] = [await freePort(), await freePort(), await startPsap()];
  const config = {
    pcscf: { listen: [`udp:${LOOPBACK}:${port}`] },
    ecscf: { listen: [`udp:${LOOPBACK}:0`], defaultPsap: [psap] },
    lrf: { listen: [`udp:${LOOPBACK}:0`], psaps: { north: [psap], south: [psap] }, rules: [{ psap: 'north' }] },
    http: { listen: `${LOOPBACK}:${httpPort}` },
  };
  const child = await serve(config);
  const reloads = () => logOf(child).filter(({ event }) => event === 'reload');
  return {
    child,
    config,
    http: `http://${LOOPBACK}:${httpPort}`,
    write: (name, text) => writeFileSync(join(dirname(child.file), name), text),
    async reload(lrf, more) {
      const before = reloads().length;
      writeFileSync(child.file, stringify({ ...config, lrf: { ...config.lrf, ...lrf }, ...more }));
      child.process.kill('SIGHUP');
      return child.until('the reload', () => reloads()[before]);
    },
    async psapOfCall() {
      const { callId, status } = await invite(port, 'tel:112');
      expect(status).toBe(200);
      const isResult = (line) => line.callId === callId && line.event === 'result' && line.role === 'ecscf';
      return (await child.until('the result', () => logOf(child).find(isResult))).psap;
    },
  };
}

test('SIGHUP takes new rules, areas and cell tables', async () => {
  const { reload, write, psapOfCall, http } = await start();
  expect(await psapOfCall()).toBe('north');
  const ring = [
    [16, 48],
    [17, 48],
    [17, 49],
    [16, 49],
    [16, 48],
  ];
  write('area.geojson', JSON.stringify({ type: 'Polygon', coordinates: [ring] }));
  write('cells.csv', `mcc,mnc,tac,eci,latitude,longitude\n1,1,1,${0xabcdef},48.5,16.5\n`);
  const rules = [{ psap: 'north' }, { psap: 'south', area: 'area.geojson' }];
  expect(await reload({ rules, cellTables: [{ file: 'cells.csv', radix: 'decimal' }] })).toMatchObject({
    ok: true,
    findings: [],
    loaded: {
      psaps: 3,
      areas: 1,
      cells: 1,
      reach: [
        {
          psaps: [
            { psap: 'south', cells: 1 },
            { psap: 'default', cells: 0 },
          ],
        },
      ],
    },
  });
  expect(await psapOfCall()).toBe('south');
  expect(await scrape(`${http}/metrics`)).toMatchObject({ 'sos_cscf_reloads_total{result="ok"}': 1 });
});

describe('a Shapefile', () => {
  needs(sharedFiles('failing-inputs'));

  test('is read again when only its attributes have changed', async () => {
    const { reload, write, psapOfCall } = await start();
    const part = (extension) => readFileSync(shared('failing-inputs', `areas.${extension}`));
    for (const extension of ['shp', 'dbf', 'prj']) write(`areas.${extension}`, part(extension));
    write('cells.csv', `Site,mcc,mnc,eNB,Sector,lat,lon\nGate,1,1,${0xabcd},*,47.57,14.9\n`);
    const lrf = { rules: [{ area: 'areas.shp' }], cellTables: [{ file: 'cells.csv', radix: 'decimal' }] };
    await reload(lrf);
    expect(await psapOfCall()).toBe('north');
    write('areas.dbf', Buffer.from(part('dbf').toString('latin1').replace('north', 'south'), 'latin1'));
    await reload(lrf);
    expect(await psapOfCall()).toBe('south');
    write('areas.prj', 'LOCAL_CS["Works grid"]');
    expect(await reload(lrf)).toMatchObject({ ok: false });
  });
});

test('a reload warns as check does, and takes effect', async () => {
  const { reload, psapOfCall } = await start();
  const rules = [{ psap: 'south' }, { psap: 'north', service: 'urn:service:sos.fier' }];
  expect(await reload({ rules })).toMatchObject({
    level: 'warn',
    ok: true,
    findings: [expect.stringMatching(/config\.yaml:\d+: warning: lrf\.rules\[1\]\.service: nothing can ask for/)],
  });
  expect(await psapOfCall()).toBe('south');
});

test('a bad file, a bad table or a key that needs a restart leaves all of the old configuration in force', async () => {
  const { child, reload, write, psapOfCall, http } = await start();
  const rules = [{ psap: 'south' }];
  write('cells.csv', 'mcc,mnc,tac,eci,psap\n1,1,1,1E+05,south\n');
  const results = [
    await reload({ rules, rulse: [] }),
    await reload({ rules, cellTables: [{ file: 'cells.csv', radix: 'decimal' }] }),
    await reload({ rules }, { failover: { probeIntervalMs: 1000 } }),
  ];
  expect(results.map(({ level, ok }) => [level, ok])).toEqual(Array(3).fill(['error', false]));
  expect(results.map(({ findings }) => findings[0])).toEqual([
    expect.stringMatching(/config\.yaml:\d+: lrf\.rulse: unknown key; did you mean rules\?/),
    expect.stringMatching(/cells\.csv:2: .*1E\+05/),
    expect.stringMatching(/config\.yaml:\d+: failover\.probeIntervalMs: a change of this key needs a restart/),
  ]);
  expect(await psapOfCall()).toBe('north');
  expect(await scrape(`${http}/metrics`)).toMatchObject({ 'sos_cscf_reloads_total{result="failed"}': 3 });
  expect(child.stderr).toBe('');
});
