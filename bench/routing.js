// Loads a national-size routing table and times the LRF's lookups. Run it with `npm run bench:routing`.
import { Buffer } from 'node:buffer';
import { spawnSync } from 'node:child_process';
import console from 'node:console';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import process from 'node:process';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { formatFinding } from '../dist/config/finding.js';
import { loadConfig } from '../dist/config/load.js';
import { gatherFacts } from '../dist/lrf/facts.js';
import { RoutingTable } from '../dist/lrf/routing-table.js';
import { parseMessage } from '../dist/sip/message/parse.js';

const { values: options } = parseArgs({
  options: {
    cells: { type: 'string', default: '1000000' },
    areas: { type: 'string', default: '10000' },
    vertices: { type: 'string', default: '100' },
    quoted: { type: 'boolean', default: false },
    measure: { type: 'string' },
  },
});
const [CELLS, AREAS, VERTICES] = [options.cells, options.areas, options.vertices].map(Number);
const [PSAPS, SAMPLES, LOOKUP_LIMIT_US] = [100, 20_000, 50];
const SIDE = Math.ceil(Math.sqrt(AREAS));
const STEP = 10 / SIDE;
const SOS = ['urn:service:sos'];

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
/** Spreads consecutive numbers over 0 to 1, the same way in every run. */
const scatter = (index, salt) => (Math.imul(index + 1, 0x9e3779b1 + 2 * salt * 0x1234567) >>> 0) / 2 ** 32;
const middle = (area) => [5 + ((area % SIDE) + 0.5) * STEP, 45 + (Math.floor(area / SIDE) + 0.5) * STEP];
const psapOf = (index) => `p${(index % AREAS) % PSAPS}`;
const cellOf = (index) => ({ area: 1 + (index % 50_000), id: index * 7 });

/** Longitude and latitude, inside the area that `psapOf` goes by and no other. */
function placeOf(index) {
  return middle(index % AREAS).map((degrees, axis) => (degrees + (scatter(index, axis) - 0.5) * 0.5 * STEP).toFixed(6));
}

/** Wavy rings on a grid, large enough for their bounding boxes to overlap. */
function feature(area) {
  const [x, y] = middle(area);
  const ring = times(VERTICES + 1, (vertex) => {
    const angle = (2 * Math.PI * (vertex % VERTICES)) / VERTICES;
    const radius = STEP * (0.62 + 0.08 * Math.sin(7 * angle));
    return [x + radius * Math.cos(angle), y + radius * Math.sin(angle)].map((degrees) => Number(degrees.toFixed(6)));
  });
  return { type: 'Feature', properties: { psap: psapOf(area) }, geometry: { type: 'Polygon', coordinates: [ring] } };
}

function generate(directory) {
  const rows = times(CELLS, (index) => {
    const { area, id } = cellOf(index);
    const radio = options.quoted ? '"LTE"' : 'LTE';
    return `${radio},1,1,${area},${id},0,${placeOf(index).join()},1000,5,1,1700000000,1700000000,0\n`;
  });
  const lrf = {
    psaps: Object.fromEntries(times(PSAPS, (index) => [`p${index}`, `sip:p${index}@127.0.0.1`])),
    rules: [
      { area: 'areas.json' },
      ...times(1000, (index) => ({ psap: psapOf(index), civic: { country: 'AT', A3: `Ort ${index}` } })),
    ],
    cellTables: ['cells.csv'],
  };
  writeFileSync(join(directory, 'cells.csv'), rows.join(''));
  writeFileSync(
    join(directory, 'areas.json'),
    JSON.stringify({ type: 'FeatureCollection', features: times(AREAS, feature) }),
  );
  writeFileSync(join(directory, 'config.yaml'), JSON.stringify({ lrf }));
}

function request(index, type, body) {
  const { area, id } = cellOf(index);
  const cell = `00101${area.toString(16).padStart(4, '0')}${id.toString(16).padStart(7, '0')}`;
  const access = `P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=${cell}`;
  return parseMessage(
    Buffer.from(`INVITE urn:service:sos SIP/2.0\r\n${access}\r\nContent-Type: ${type}\r\n\r\n${body}`),
  );
}

function located(index, info) {
  const pidf =
    '<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" ' +
    'xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" entity="pres:a@example.com">' +
    `<tuple id="a"><status><gp:geopriv><gp:location-info>${info}</gp:location-info><gp:usage-rules/>` +
    '<gp:method>GPS</gp:method></gp:geopriv></status></tuple></presence>';
  const parts = `--b\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n--b\r\nContent-Type: application/pidf+xml\r\n\r\n${pidf}`;
  return request(index, 'multipart/mixed;boundary=b', `${parts}\r\n--b--\r\n`);
}

const circle = (index) =>
  `<gs:Circle srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>${placeOf(index).reverse().join(' ')}</gml:pos>` +
  '<gs:radius uom="urn:ogc:def:uom:EPSG::9001">30</gs:radius></gs:Circle>';
const address = (index) => `<civicAddress><country>AT</country><A3>ORT ${(index % AREAS) % 1000}</A3></civicAddress>`;

const CALLS = [
  ['cell-area', (index) => request(index, 'application/sdp', 'v=0\r\n')],
  ['area', (index) => located(index, circle(index))],
  ['civic', (index) => located(index, address(index))],
];

/** Bodies that are costly to read, by their size in bytes. */
const AWKWARD = {
  attributes: (size) => `<a ${times(60, (index) => `a${index}=""`).join(' ')}/>`.repeat(size / 420),
  elements: (size) => times(size / 32, (index) => `<e${index} xmlns:p${index}="urn:x"/>`).join(''),
  spaces: (size) => `<a${' '.repeat(size)}b="" />`,
  digits: (size) => `<gml:Point><gml:pos>${'1'.repeat(size)}x 1</gml:pos></gml:Point>`,
  vertices: (size) =>
    `<gml:Polygon><gml:posList>${times(size / 8, (index) => `1 1.${index % 999}`).join(' ')}</gml:posList></gml:Polygon>`,
  lines: (size) => '\n--bb'.repeat(size / 5),
};

const cpuSeconds = () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6;

function rethrow(error) {
  throw error;
}

/** Microseconds for each input, sorted, and the results. */
function timeEach(inputs, run) {
  const spent = new Float64Array(inputs.length);
  const results = inputs.map((input, index) => {
    const start = performance.now();
    const result = run(input);
    spent[index] = (performance.now() - start) * 1000;
    return result;
  });
  spent.sort();
  return { results, median: spent[inputs.length >> 1], p99: spent[Math.floor(inputs.length * 0.99)] };
}

function measure(directory) {
  const start = performance.now();
  const { config, findings } = loadConfig(join(directory, 'config.yaml'));
  if (!config) throw new Error(findings.map((finding) => formatFinding('config.yaml', finding)).join('\n'));
  const table = new RoutingTable(config.lrf);
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  const cpu = cpuSeconds().toFixed(1);
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  const [kept, peak] = [heapUsed + arrayBuffers, process.resourceUsage().maxRSS * 1024].map((bytes) =>
    Math.round(bytes / 1e6),
  );
  console.log(`${cpus()[0].model}, Node.js ${process.version}: ${CELLS} cells, ${AREAS} areas of ${VERTICES} vertices`);
  console.log(`load: ${seconds} s (${cpu} s of CPU); kept: ${kept} MB; peak resident: ${peak} MB`);

  const read = (message) => gatherFacts(message, SOS, rethrow);
  const figures = ({ median, p99 }) => `median ${median.toFixed(1)} µs, 99% ${p99.toFixed(1)} µs`;
  for (const [reason, make] of CALLS) {
    // The first round warms the compiler up, on other calls.
    const [, { reading, lookup }] = [1, 2].map((round) => {
      const indexes = times(SAMPLES, (index) => Math.floor(scatter(index, round) * CELLS));
      const reading = timeEach(indexes.map(make), read);
      const lookup = timeEach(reading.results, (facts) => table.decide(facts));
      const wrong = lookup.results.find((one, at) => one.reason !== reason || one.psap !== psapOf(indexes[at]));
      if (wrong) throw new Error(`a call was routed wrongly: ${JSON.stringify(wrong)}`);
      return { reading, lookup };
    });
    console.log(`${reason}: lookup ${figures(lookup)}; reading the request ${figures(reading)}`);
    if (lookup.median > LOOKUP_LIMIT_US) process.exitCode = 1;
  }
  for (const [name, make] of Object.entries(AWKWARD)) {
    const ms = (size) => {
      const messages = times(200, () => located(0, make(size)));
      const before = cpuSeconds();
      messages.forEach((message) => read(message));
      return (((cpuSeconds() - before) * 1000) / messages.length).toFixed(2);
    };
    console.log(`a body of many ${name}: ${ms(15_000)} ms of CPU for 15 kB, ${ms(60_000)} ms for 60 kB`);
  }
}

if (options.measure) measure(options.measure);
else {
  const directory = mkdtempSync(join(tmpdir(), 'sos-cscf-bench-'));
  try {
    generate(directory);
    // In a process of its own, so that making the files does not count towards the memory.
    const script = [fileURLToPath(import.meta.url), ...process.argv.slice(2), '--measure', directory];
    process.exitCode = spawnSync(process.execPath, ['--expose-gc', ...script], { stdio: 'inherit' }).status ?? 1;
  } finally {
    rmSync(directory, { recursive: true });
  }
}
