import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import { folder, freePort, LOOPBACK, PROXY_CORE, start, untilListening } from './processes.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const AREA = {
  type: 'Polygon',
  coordinates: [
    [
      [16, 48],
      [17, 48],
      [17, 49],
      [16, 49],
      [16, 48],
    ],
  ],
};

// Each subject is `{ port, children, stop }`.

const stopAll = (children) => () => Promise.all(children.map((child) => child.stop()));

/** Logging, metrics and the console are as they are by default, and call records are written. */
export async function product({
  psapPort,
  transport = 'udp',
  corePort,
  anchored,
  listensOn = [transport],
  limits,
  capMiB,
  stateFile,
  pcscf,
  without,
}) {
  const [port, httpPort] = [await freePort(), await freePort()];
  const listen = (at) => [...new Set([...listensOn, 'udp'])].map((one) => `${one}:${LOOPBACK}:${at}`);
  const psap = `sip:north@${LOOPBACK}:${psapPort}${transport === 'udp' ? '' : `;transport=${transport}`}`;
  const config = {
    network: { domain: 'ims.mnc001.mcc001.3gppnetwork.org', plmns: ['001-01'] },
    pcscf: { listen: listen(port), core: corePort && `sip:${LOOPBACK}:${corePort}`, ...pcscf },
    ecscf: { listen: listen(0), defaultPsap: { uris: `sip:${LOOPBACK}:9`, probe: false } },
    lrf: {
      listen: listen(0),
      psaps: { north: psap },
      rules: [
        { psap: 'north', cells: '001-01-0001' },
        { psap: 'north', area: 'area.geojson' },
      ],
    },
    // SIPp has forgotten a call that it holds, and would not answer for it.
    eatf: anchored ? { listen: listen(0), eStnSr: '+12375553333', auditIntervalMs: 3_600_000 } : undefined,
    http: { listen: `${LOOPBACK}:${httpPort}` },
    records: { file: `records-${port}.jsonl`, keep: 1 },
    state: stateFile && { file: `state-${port}.db` },
    limits,
    shutdown: { drainMs: 0 },
  };
  // The next hop is then the PSAP itself.
  if (without) [config.lrf, config.ecscf.defaultPsap] = [undefined, psap];
  if (without === 'ecscf') [config.ecscf, config.pcscf.ecscf] = [undefined, psap];
  const file = join(folder, `config-${port}.yaml`);
  writeFileSync(file, stringify(config));
  writeFileSync(join(folder, 'area.geojson'), JSON.stringify(AREA));
  const flags = process.env.BENCH_NODE_FLAGS?.split(' ') ?? [];
  // V8 sizes its heap by a container's limit, but knows nothing of this one.
  const node = capMiB
    ? ['prlimit', `--data=${capMiB * 2 ** 20}`, process.execPath, `--max-old-space-size=${0.75 * capMiB}`]
    : [process.execPath];
  const [command, ...args] = [...node, ...flags, MAIN, 'serve', '--config', file];
  const child = start(PROXY_CORE, command, args, {
    SOS_CSCF_SECRET: 'the secret of this benchmark',
  });
  await untilListening(child, transport, port);

  /** The sum of a metric over its labels, or over those that match a pattern. */
  async function metric(name, labels = '') {
    const text = await (await fetch(`http://${LOOPBACK}:${httpPort}/metrics`)).text();
    return [...text.matchAll(new RegExp(`^sos_cscf_${name}(?=.*(?:${labels}))(?:\\{.*\\})? (\\S+)$`, 'gm'))].reduce(
      (sum, [, value]) => sum + Number(value),
      0,
    );
  }
  return { port, children: [child], metric, stop: stopAll([child]) };
}

const PCSCF_STEPS = `
  if (!($ru =~ "^urn:service:sos" || $rU == "112" || $rU == "911")) { sl_send_reply("403", "Forbidden"); exit; }
  remove_hf("P-Asserted-Identity");
  $ru = "urn:service:sos";`;

const ECSCF_STEPS = `
  $var(area) = $(hdr(P-Access-Network-Info){param.value,utran-cell-id-3gpp}{s.substr,0,9});
  $var(next) = $sht(cells=>$var(area));
  t_on_reply("MARK");`;

function kamailioConfig(port, steps, next, dialog) {
  const modules = ['kex', 'tm', 'tmx', 'sl', 'rr', 'pv', 'maxfwd', 'textops', 'siputils', 'htable'];
  return `#!KAMAILIO
debug=0
children=1
disable_tcp=yes
auto_aliases=no
dns=no
rev_dns=no
maxbuffer=4194304
listen=udp:${LOOPBACK}:${port}
${modules.map((name) => `loadmodule "${name}.so"`).join('\n')}
${dialog ? 'loadmodule "dialog.so"\nmodparam("dialog", "hash_size", 16384)' : ''}
modparam("htable", "htable", "cells=>size=8")
event_route[htable:mod-init] { $sht(cells=>001010001) = "${next}"; }
request_route {
  if (!mf_process_maxfwd_header("10")) { sl_send_reply("483", "Too Many Hops"); exit; }
  if (has_totag()) { if (loose_route()) { t_relay(); } else if (is_method("ACK") && t_check_trans()) { t_relay(); } exit; }
  if (t_precheck_trans()) { t_check_trans(); exit; }
  $var(next) = "${next}";
  ${steps}
  remove_hf("Route");
  append_hf("Route: <$var(next);lr>\\r\\n");
  $du = $var(next);
  record_route();
  ${dialog ? 'if (!dlg_manage()) { sl_send_reply("500", "No Dialog"); exit; }' : ''}
  t_relay();
}
onreply_route[MARK] {
  if (status =~ "(18[0-9])|(2[0-9][0-9])") { remove_hf("P-Asserted-Identity"); append_hf("P-Asserted-Identity: <tel:112>\\r\\n"); }
}
`;
}

async function startKamailio(steps, nextPort, dialog) {
  const port = await freePort();
  const file = join(folder, `kamailio-${port}.cfg`);
  writeFileSync(file, kamailioConfig(port, steps, `sip:${LOOPBACK}:${nextPort}`, dialog));
  // Its default allocator slows down as its memory fragments, which is why operators choose TLSF.
  const child = start(PROXY_CORE, 'kamailio', ['-f', file, '-DD', '-E', '-m', 1024, '-Y', folder, '-x', 'tlsf']);
  await untilListening(child, 'udp', port);
  return { port, child };
}

/**
 * The same job as two stateful, record-routing hops: classify, strip the forged identity, look up the cell, assert the
 * number. With `dialog`, each hop tracks the call, as each of our roles does.
 */
export const kamailio =
  ({ dialog }) =>
  async ({ psapPort }) => {
    const last = await startKamailio(ECSCF_STEPS, psapPort, dialog);
    const first = await startKamailio(PCSCF_STEPS, last.port, dialog);
    const children = [first.child, last.child];
    return { port: first.port, children, stop: stopAll(children) };
  };

/** No proxy at all: the delay that SIPp has by itself. */
export const nothing = async ({ psapPort }) => ({ port: psapPort, children: [], stop: stopAll([]) });
