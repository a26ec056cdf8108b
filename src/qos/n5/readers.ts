import { STATUS_CODES } from 'node:http';
import type { Cell, Radio } from '../../location/cell.js';
import type { AbortCause, NetworkIdentities, PolicyEvent } from '../policy-client.js';
import { FEATURES } from './requests.js';

// Each attribute is read by itself, so that a faulty one does not cost the others.

const MAX_DETAIL = 200;
/** No digits, and none of the identities of TS 29.571 that can do without. */
const PLAIN_WORD = /^(?!nai-|gci-|gli-|extid-)[a-z_][a-z_>-]*[.,:]?$/i;

export function parseJson(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString().replace(/^\uFEFF/, ''));
  } catch {
    return undefined;
  }
}

const at = (value: unknown, name: string): unknown =>
  typeof value === 'object' && value !== null ? (value as Record<string, unknown>)[name] : undefined;

const listAt = (value: unknown, name: string): unknown[] => {
  const list = at(value, name);
  return Array.isArray(list) ? list : [];
};

/** The first group of the pattern, or all that it matches. */
function textAt(value: unknown, name: string, pattern: RegExp): string | undefined {
  const text = at(value, name);
  const match = typeof text === 'string' ? pattern.exec(text) : null;
  return match?.[1] ?? match?.[0];
}

const TAC = /^(?:[\da-f]{4}|[\da-f]{6})$/i;
const TWO_BYTES = /^[\da-f]{4}$/i;

function cellOf(radio: Radio, global: unknown, area: string | undefined, id: string | undefined): Cell | undefined {
  const plmn = at(global, 'plmnId');
  const [mcc, mnc] = [textAt(plmn, 'mcc', /^\d{3}$/), textAt(plmn, 'mnc', /^\d{2,3}$/)];
  if (!mcc || !mnc || !area || !id) return undefined;
  return { plmn: `${mcc}-${mnc}`, area: parseInt(area, 16), id: parseInt(id, 16), radio };
}

function trackedCell(radio: Radio, location: unknown, name: string, idName: string, id: RegExp): Cell | undefined {
  // A sender that knows only one of the two fills the other with a dummy, and says so.
  if (['ignoreEcgi', 'ignoreNcgi'].some((flag) => at(location, flag) === true)) return undefined;
  const global = at(location, name);
  const area = at(location, 'ignoreTai') === true ? '0' : textAt(at(location, 'tai'), 'tac', TAC);
  return cellOf(radio, global, area, textAt(global, idName, id));
}

function legacyCell(radio: Radio, location: unknown): Cell | undefined {
  const cgi = at(location, 'cgi');
  return cellOf(radio, cgi, textAt(cgi, 'lac', TWO_BYTES), textAt(cgi, 'cellId', TWO_BYTES));
}

/** A UserLocation of TS 29.571. */
const readCell = (location: unknown): Cell | undefined =>
  trackedCell('NR', at(location, 'nrLocation'), 'ncgi', 'nrCellId', /^[\da-f]{9}$/i) ??
  trackedCell('LTE', at(location, 'eutraLocation'), 'ecgi', 'eutraCellId', /^[\da-f]{7}$/i) ??
  legacyCell('UMTS', at(location, 'utraLocation')) ??
  legacyCell('GSM', at(location, 'geraLocation'));

/** Nothing if flows are named that cannot be read, since an empty list would mean all of them. */
function componentsOf(reports: readonly unknown[]): number[] | undefined {
  const namesNone = (flows: unknown): boolean => !flows || (Array.isArray(flows) && flows.length === 0);
  if (reports.some((report) => namesNone(at(report, 'flows')))) return [];
  const numbers = reports.flatMap((report) => listAt(report, 'flows')).map((flow) => at(flow, 'medCompN'));
  const valid = numbers.filter((number): number is number => Number.isSafeInteger(number));
  return valid.length > 0 ? [...new Set(valid)] : undefined;
}

/** The flows are in the reports, or else in the event. ACTIVE says that a change failed, and the bearer stays as it was. */
function failedComponents(failures: readonly unknown[], reports: readonly unknown[]): number[] | undefined {
  const inactive = reports.filter((report) => at(report, 'mcResourcStatus') !== 'ACTIVE');
  if (failures.length === 0 || (reports.length > 0 && inactive.length === 0)) return undefined;
  return componentsOf(inactive.some((report) => at(report, 'flows')) ? inactive : failures);
}

/** An EventsNotification (TS 29.514 4.2.5.2). Nothing if it is not one. */
export function readEvents(notification: unknown): PolicyEvent[] | undefined {
  const entries = listAt(notification, 'evNotifs');
  const named = (event: string): unknown[] => entries.filter((entry) => at(entry, 'event') === event);
  const events: PolicyEvent[] = [];

  const cell = readCell(at(notification, 'ueLoc'));
  if (cell || named('ANI_REPORT').length > 0 || at(notification, 'noNetLocSupp')) {
    events.push({ type: 'location', cell });
  }

  const established = componentsOf(named('SUCCESSFUL_RESOURCES_ALLOCATION'));
  if (established) events.push({ type: 'established', components: established });

  const failed = failedComponents(
    named('FAILED_RESOURCES_ALLOCATION'),
    listAt(notification, 'failedResourcAllocReports'),
  );
  if (failed) events.push({ type: 'failed', components: failed });

  return entries.length > 0 || events.length > 0 ? events : undefined;
}

const ABORT_CAUSES = new Map<string, AbortCause>([
  ['PS_TO_CS_HO', 'ps-to-cs-handover'],
  ['INSUFFICIENT_SERVER_RESOURCES', 'server-overloaded'],
  ['INSUFFICIENT_QOS_FLOW_RESOURCES', 'no-bearer-resources'],
]);

/** A TerminationInfo (TS 29.514 4.2.5.3). Nothing if it is not one. */
export function readTermination(info: unknown): PolicyEvent[] | undefined {
  const cause = textAt(info, 'termCause', /^\w+$/);
  return cause ? [{ type: 'aborted', cause: ABORT_CAUSES.get(cause) ?? 'bearer-released' }] : undefined;
}

function readIdentities(ueIds: readonly unknown[]): NetworkIdentities | undefined {
  // Different values of one kind leave open which is the caller's.
  function only(name: string, pattern: RegExp): string | undefined {
    const values = new Set(ueIds.flatMap((ids) => textAt(ids, name, pattern) ?? []));
    return values.size === 1 ? [...values][0] : undefined;
  }
  const msisdn = only('gpsi', /^msisdn-(\d{5,15})$/);
  const imsi = only('supi', /^imsi-(\d{5,15})$/);
  const imei = only('pei', /^imei(?:sv)?-(\d{15,16})$/);
  return (msisdn ?? imsi ?? imei) ? { msisdn, imsi, imei } : undefined;
}

export interface Context {
  readonly netLoc: boolean;
  readonly identities: NetworkIdentities | undefined;
  readonly events: readonly PolicyEvent[];
}

/** The AppSessionContext of an answer. Features count only in `ascRespData`: the rest may be our request, echoed. */
export function readContext(context: unknown): Context {
  const data = at(context, 'ascRespData');
  const features = parseInt(textAt(data, 'suppFeat', /^[\da-f]+$/i)?.slice(-2) ?? '0', 16);
  return {
    netLoc: (features & FEATURES.NetLoc) !== 0,
    identities: readIdentities(listAt(data, 'ueIds')),
    events: readEvents(at(context, 'evsNotif')) ?? [],
  };
}

/** The status, with the cause or title of a ProblemDetails. Only plain words are kept: a title may hold the IMSI. */
export function describeProblem(status: number, problem: unknown): string {
  const words = (name: string): string | undefined =>
    textAt(problem, name, /^.{1,1000}/)
      ?.split(' ')
      .filter((word) => PLAIN_WORD.test(word))
      .join(' ');
  const text = [words('cause'), words('title'), STATUS_CODES[status]].find(Boolean);
  return `${status} ${text ?? ''}`.slice(0, MAX_DETAIL).trim();
}
