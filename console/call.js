import { badge, card, facts, html } from './dom.js';
import { drawLadder } from './ladder.js';
import { drawMap } from './map.js';
import { callerName, dateAndTime, destination, distance, duration, endOf, roleName, spaced, stateOf } from './words.js';

const step = (tone, title, detail, time) =>
  html(
    'li',
    { class: tone },
    html('strong', {}, title),
    html('span', { class: 'faint' }, time),
    html('p', { class: 'faint' }, detail),
  );

function decisionStep({ decision: { outcome, reason, list }, role, service, status }) {
  const verb = {
    route: 'routes it',
    redirect: `redirects it (${status})`,
    reject: 'refuses it',
    ignore: 'ignores it',
    shed: `sheds it (${status})`,
  }[outcome];
  const detail = `${service}${list ? `, from the ${list} list` : ''} · ${spaced(reason)}`;
  return step(outcome === 'route' ? 'good' : 'warn', `The ${roleName(role)} ${verb ?? outcome}`, detail);
}

function routingStep({ psap, reason, source, rule, feature, row, passedOver }) {
  const detail = [
    rule !== undefined && `lrf.rules[${rule}]`,
    feature !== undefined && `feature ${feature}`,
    row && `lrf.cellTables[${row.table}], line ${row.line}`,
    source !== 'none' && `location: ${source}`,
    ...passedOver.map((one) => `${one.source} passed over: ${spaced(one.reason)}`),
  ];
  const title = psap ? `The LRF chooses ${psap}, by ${spaced(reason)}` : 'No rule matches, so the default PSAP is next';
  return step(psap ? 'good' : 'warn', title, detail.filter(Boolean).join(' · '));
}

function targetStep({ kind, psap, target, outcome, cause, tookMs }) {
  const tone =
    outcome === undefined ? 'live' : ({ answered: 'good', failed: 'bad', refused: 'bad' }[outcome] ?? 'plain');
  const what = outcome === undefined ? 'is being tried' : `${spaced(outcome)}${cause ? `: ${spaced(cause)}` : ''}`;
  return step(tone, `${roleName(kind)} ${psap ?? ''} ${what}`, target, duration(tookMs));
}

/** Hops inside the core are shown only if they failed, or if this process saw no further. */
function story(record) {
  const { decision, routing, targets, transfers, anchored, end, result, status, restored, resumed } = record;
  const psaps = targets.filter(({ kind }) => kind === 'psap');
  const inner = targets.filter(({ kind, outcome }) => kind !== 'psap' && (psaps.length === 0 || outcome === 'failed'));
  const lost = ['failed', 'internal-error', 'shutdown'].includes(result);
  return html(
    'ol',
    { class: 'steps' },
    resumed &&
      step('warn', 'The call began before this record', resumed.continues && `It continues ${resumed.continues}`),
    decision && decisionStep(record),
    anchored && step('good', 'The EATF anchors it'),
    psaps.length > 0 && inner.map(targetStep),
    routing && routingStep(routing),
    (psaps.length > 0 ? psaps : inner).map(targetStep),
    transfers.map((one) =>
      step(
        one.result === 'completed' ? 'good' : 'bad',
        `Access transfer: ${spaced(one.result)}`,
        '',
        `at ${duration(one.atMs)}`,
      ),
    ),
    restored && step('warn', 'The process died, and this one took up the record'),
    lost && step('bad', `No PSAP was reached, and ${status} was sent`, spaced(result), `at ${duration(end?.atMs)}`),
    endOf(record) && step('plain', endOf(record), '', `at ${duration(end.atMs)}`),
  );
}

function place({ location: { access, positions, civic, references }, routing, resumed }, areas) {
  const pairs = [
    ...positions.map(({ latitude, longitude, uncertaintyM, method }) => [
      method ?? 'Position',
      `${latitude.toFixed(5)}, ${longitude.toFixed(5)}${uncertaintyM ? ` ± ${distance(uncertaintyM)}` : ''}`,
    ]),
    ...civic.map((elements) => ['Address', Object.values(elements).join(', ')]),
    ...access.map(({ source, id, radio, networkProvided }) => [
      spaced(source),
      [id, radio, networkProvided && 'from the network'].filter(Boolean).join(' · '),
    ]),
    ...references.map((uri) => ['Reference', uri]),
  ];
  if (pairs.length === 0)
    return html('p', { class: 'faint' }, resumed ? 'No location is known.' : 'The request gave no location.');
  const map = areas && drawMap(positions, areas.features, routing);
  return [map ?? html('p', { class: 'no-map faint' }, 'No coordinates to draw'), facts(pairs)];
}

function who({ caller, callId, dialled }) {
  return facts([
    ['Asserted', caller.asserted.join('\n') || 'No identity'],
    ['Claims', caller.from],
    ['Dialled', dialled],
    ['Device', [caller.instance, caller.userAgent].filter(Boolean).join('\n')],
    ['Source', caller.source],
    ['Call-ID', callId],
  ]);
}

function mediaOf({ role, relay, caller, psap, silent }) {
  const sent = ({ codec, packets, textPackets }) =>
    [
      codec ?? 'No codec',
      packets !== undefined && `${packets} packets`,
      textPackets !== undefined && `${textPackets} of text`,
    ]
      .filter(Boolean)
      .join(' · ');
  const path = caller.codec === psap.codec ? 'Relayed' : 'Transcoded';
  return [
    silent && badge('bad', `No audio from ${{ caller: 'the caller', psap: 'the PSAP' }[silent] ?? 'either end'}`),
    facts([
      [role === 'pcscf' ? 'Path' : 'After the transfer', relay ? `${path} at ${relay}` : 'Direct'],
      ['From the caller', sent(caller)],
      ['From the PSAP', sent(psap)],
    ]),
  ];
}

/** `view` holds what the user has chosen, which outlasts a redrawing. */
export function drawCall(detail, areas, view, save) {
  const { record, messages } = detail;
  const { ringingMs, finalMs } = record.timings;
  const when = [
    dateAndTime(record.time),
    ringingMs !== undefined && `rang after ${duration(ringingMs)}`,
    finalMs !== undefined && `${record.status} after ${duration(finalMs)}`,
  ];
  return [
    html(
      'div',
      { class: 'title' },
      html('h2', {}, `${callerName(record)} → ${destination(record)}`),
      badge(...stateOf(record)),
      html('p', { class: 'faint' }, when.filter(Boolean).join(' · ')),
      messages.length > 0 && html('button', { 'data-key': 'pcap', click: save }, 'Download pcap'),
    ),
    html(
      'div',
      { class: 'cards' },
      card('Decision', story(record)),
      card('Location', place(record, areas)),
      card('Caller', who(record)),
      record.media && card('Media', record.media.flatMap(mediaOf)),
    ),
    card('Messages', drawLadder(detail, view)),
  ];
}
