const ROLES = {
  pcscf: 'P-CSCF',
  ecscf: 'E-CSCF',
  lrf: 'LRF',
  eatf: 'EATF',
  psap: 'PSAP',
  bgcf: 'BGCF',
  core: 'IMS core',
};

const ENDS = {
  'caller-hung-up': 'The caller hung up',
  'psap-hung-up': 'The PSAP hung up',
  released: 'The network released the call',
  'dialog-lost': 'One end no longer knew the call',
  expired: 'The call ran out of time',
  vanished: 'Neither end answered any more',
  'process-stopped': 'The process stopped',
  'process-died': 'The process died, and nothing more was heard of the call',
  unknown: 'Its end was not seen',
  delivered: 'Delivered',
};

const REASONS = { 'handling-redirect': 'not served here', 'handling-unsupported': 'not supported' };

export const roleName = (role) => ROLES[role] ?? role;

export const spaced = (code) => code.replaceAll('-', ' ');

export const endOf = ({ end }) => end && ENDS[end.cause];

export const shorten = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

export const count = (number, noun) => `${number} ${noun}${number === 1 ? '' : 's'}`;

export const timeOfDay = (time) => new Date(time).toLocaleTimeString('en-GB');

export const dateAndTime = (time) => new Date(time).toLocaleString('en-GB', { dateStyle: 'medium', timeStyle: 'long' });

export function duration(ms) {
  if (ms === undefined) return undefined;
  if (ms < 1000) return `${ms} ms`;
  return ms < 60_000 ? `${(ms / 1000).toFixed(1)} s` : `${Math.floor(ms / 60_000)} min ${Math.floor(ms / 1000) % 60} s`;
}

export const distance = (metres) => (metres < 1000 ? `${metres} m` : `${Number((metres / 1000).toFixed(1))} km`);

export function callerName({ caller: { asserted, instance, source } }) {
  const identity = asserted.find((uri) => uri.startsWith('tel:')) ?? asserted[0];
  const imei = /imei:([\d-]+)/i.exec(instance ?? '')?.[1];
  const byAddress = source ? `Caller at ${source.replace(/^\w+:|:\d+$/g, '')}` : 'Unknown caller';
  return identity?.replace(/^tel:/, '') ?? (imei ? `IMEI ${imei}` : byAddress);
}

export const serviceName = ({ service = 'emergency' }) => service.replace(/^urn:service:/, '');

export const failures = ({ targets }) => targets.filter(({ outcome }) => outcome === 'failed').length;

/** The tone and the word of a call's badge. */
export function stateOf({ result, end, timings, status, resumed, media }) {
  if (media?.some(({ silent }) => silent)) return ['bad', 'Audio missing'];
  if (!end && result === 'answered') return ['live', 'In call'];
  if (!end && resumed) return ['live', 'Resumed'];
  if (end?.cause === 'process-died' && result === undefined) return ['bad', 'Lost in a crash'];
  if (!end) return ['live', timings.ringingMs === undefined ? 'Routing' : 'Ringing'];
  if (['answered', 'looked-up', 'transferred'].includes(result)) return ['good', spaced(result)];
  if (result === 'redirected') return ['warn', `Redirected ${status}`];
  if (result === 'cancelled' || result === undefined) return ['plain', result ?? 'unknown'];
  return ['bad', `${spaced(result)} ${status ?? ''}`];
}

/** Where the call went, or why it went nowhere. */
export function destination({ psap, routing, decision, targets, end, result, resumed }) {
  if (psap) return `PSAP ${psap}`;
  if (resumed) return 'PSAP not known';
  if (decision && decision.outcome !== 'route') return REASONS[decision.reason] ?? spaced(decision.reason);
  if (result === 'looked-up') return routing.psap ? `PSAP ${routing.psap}` : 'no rule';
  const last = targets.at(-1);
  if (!last || (end && !['answered', 'cancelled', 'transferred'].includes(result))) return 'no PSAP reached';
  return last.psap ? `PSAP ${last.psap}` : roleName(last.kind);
}
