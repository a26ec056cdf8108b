import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { formatFinding } from '../../src/config/finding.js';
import { parseConfig } from '../../src/config/load.js';
import { gatherFacts } from '../../src/lrf/facts.js';
import { RoutingTable } from '../../src/lrf/routing-table.js';
import { invite, pidf, utf8 } from '../location/samples.js';

/** A folder with these files, for one test. What is neither text nor bytes is written as JSON. */
export function folderWith(files) {
  const directory = mkdtempSync(join(tmpdir(), 'sos-cscf-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    const raw = typeof content === 'string' || Buffer.isBuffer(content);
    writeFileSync(join(directory, name), raw ? content : JSON.stringify(content));
  }
  return directory;
}

export const box = (west, south, east, north) => [
  [west, south],
  [east, south],
  [east, north],
  [west, north],
  [west, south],
];
export const polygon = (...coordinates) => ({ type: 'Polygon', coordinates });
export const collection = (...pairs) => ({
  type: 'FeatureCollection',
  features: pairs.map(([properties, geometry]) => ({ type: 'Feature', properties, geometry })),
});

const hex = (value, digits) => value.toString(16).padStart(digits, '0');
export const lte = (area, id, plmn = '00101') =>
  `3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=${plmn}${hex(area, 4)}${hex(id, 7)}`;
export const nr = (area, id) => `3GPP-NR-TDD;utran-cell-id-3gpp=00101${hex(area, 6)}${hex(id, 9)}`;
export const gsm = (area, id) => `3GPP-GERAN;cgi-3gpp=00101${hex(area, 4)}${hex(id, 4)}`;

/** Loads an `lrf` section with the PSAPs a to h. `decide` takes a call as its access header and its location. */
export function load(lrf, files = {}) {
  const directory = folderWith(files);
  const psaps = Object.fromEntries([...'abcdefgh'].map((name) => [name, `sip:${name}@127.0.0.1`]));
  const { config, findings } = parseConfig(stringify({ lrf: { psaps, ...lrf } }), directory);
  const messages = findings.map((finding) => formatFinding('c.yaml', finding).replaceAll(`${directory}/`, ''));
  const table = config && new RoutingTable(config.lrf);
  function decide({ service = 'urn:service:sos', access, info, document = info && pidf(info), headers = {} }) {
    if (!table) throw new Error(messages.join('\n'));
    const all = { 'P-Access-Network-Info': access, 'Content-Type': document && 'application/pidf+xml', ...headers };
    const rethrow = (error) => {
      throw error;
    };
    return table.decide(gatherFacts(invite(all, utf8(document ?? '')), [service], rethrow));
  }
  return { config, messages, decide };
}
