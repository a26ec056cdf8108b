import type { CallRecord, Tone } from './types.js';

type Words = Readonly<Partial<Record<string, string>>>;

const ROLES: Words = {
  pcscf: 'P-CSCF',
  ecscf: 'E-CSCF',
  lrf: 'LRF',
  eatf: 'EATF',
  psap: 'PSAP',
  bgcf: 'BGCF',
  core: 'IMS core',
  pcrf: 'PCRF',
  pcf: 'PCF',
};

const CAUSES: Words = {
  silence: 'no response',
  'only-trying': 'nothing after 100 Trying',
  'timer-c': 'Timer C expired',
  'no-answer': 'nobody picked up',
  died: 'it stopped responding',
  transport: 'transport error',
  'no-address': 'its name did not resolve',
};

/** The reason code of a routed call only says how its caller is registered. */
const CALLERS: Words = {
  unregistered: 'caller not registered',
  'ordinary-registration': 'registered caller',
  'emergency-registration': 'caller with an emergency registration',
};

export const describeReason = (reason: string): string => CALLERS[reason] ?? spaced(reason);

const REASONS: Words = { 'handling-redirect': 'not served here', 'handling-unsupported': 'not supported' };

export const roleName = (role: string): string => ROLES[role] ?? role;

export const spaced = (code: string): string => code.replaceAll('-', ' ');

export const causeName = (cause: string): string => CAUSES[cause] ?? spaced(cause);

export const shorten = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length - 1)}…` : text;

export const figure = (number: number): string => number.toLocaleString('en-GB');

export const count = (number: number, noun: string): string => `${figure(number)} ${noun}${number === 1 ? '' : 's'}`;

/** Those that are not empty, on one line. */
export const joined = (...parts: (string | false | undefined)[]): string => parts.filter(Boolean).join(' · ');

/** A number and its unit stay on one line. */
export function duration(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)}\u00a0ms`;
  return ms < 59_950 ? `${(ms / 1000).toFixed(1)}\u00a0s` : roughly(ms + 50);
}

/** In its two largest units. */
export function roughly(ms: number): string {
  const seconds = Math.max(Math.floor(ms / 1000), 0);
  const parts = [
    [Math.floor(seconds / 86_400), 'd'],
    [Math.floor(seconds / 3600) % 24, 'h'],
    [Math.floor(seconds / 60) % 60, 'min'],
    [seconds % 60, 's'],
  ] as const;
  const first = parts.findIndex(([amount, unit]) => amount > 0 || unit === 's');
  const kept = parts.slice(first, first + 2).filter(([amount], at) => at === 0 || amount > 0);
  return kept.map(([amount, unit]) => `${amount}\u00a0${unit}`).join('\u00a0');
}

export const distance = (metres: number): string =>
  metres < 1000 ? `${metres}\u00a0m` : `${Number((metres / 1000).toFixed(1))}\u00a0km`;

export const imeiIn = (instance = ''): string | undefined => /imei:([\d*-]+)/i.exec(instance)?.[1];

/** Those that the network vouches for. */
export const identitiesOf = ({ asserted, registered = [] }: CallRecord['caller']): string[] => [
  ...asserted,
  ...registered,
];

export function callerName({ caller }: CallRecord): string {
  const [{ instance, source }, identities] = [caller, identitiesOf(caller)];
  const identity = identities.find((uri) => uri.startsWith('tel:')) ?? identities[0];
  const imei = imeiIn(instance);
  const byAddress = source ? `Caller at ${source.replace(/^\w+:|:\d+$/g, '')}` : 'Unknown caller';
  return identity?.replace(/^tel:/, '') ?? (imei ? `IMEI ${imei}` : byAddress);
}

export const serviceName = ({ service = 'emergency' }: CallRecord): string => service.replace(/^urn:service:/, '');

/** The tone and the word of a call's badge. */
export function stateOf({ result, end, timings, status, resumed, media }: CallRecord): [Tone, string] {
  if (media?.some(({ silent }) => silent)) return ['bad', 'Audio missing'];
  if (!end && result === 'answered') return ['live', 'In call'];
  if (!end && resumed) return ['live', 'Resumed'];
  if (end?.cause === 'process-died' && result === undefined) return ['bad', 'Lost in a crash'];
  if (!end) return ['live', timings.ringingMs === undefined ? 'Routing' : 'Ringing'];
  if (result === undefined) return ['plain', 'Unknown'];
  if (result === 'answered' && ['released', 'dialog-lost', 'expired', 'vanished'].includes(end.cause))
    return ['warn', 'Cut off'];
  if (['answered', 'looked-up', 'transferred'].includes(result)) return ['good', spaced(result)];
  if (result === 'cancelled') return ['warn', 'Cancelled'];
  return [result === 'redirected' ? 'warn' : 'bad', `${spaced(result)} ${status ?? ''}`];
}

/** Where the call went, or why it went nowhere. */
export function destination({ psap, routing, decision, targets, end, result = '', resumed }: CallRecord): string {
  if (psap) return `PSAP ${psap}`;
  if (resumed) return 'PSAP not known';
  if (decision && decision.outcome !== 'route') return REASONS[decision.reason] ?? spaced(decision.reason);
  if (result === 'looked-up') return routing?.psap ? `PSAP ${routing.psap}` : 'no rule';
  const last = targets.at(-1);
  if (!last && !end) return 'being routed';
  if (!last || (end && !['answered', 'cancelled', 'transferred'].includes(result))) return 'no PSAP reached';
  return last.psap ? `PSAP ${last.psap}` : roleName(last.kind);
}
