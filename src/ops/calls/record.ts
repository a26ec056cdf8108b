import { imeiOf, instanceOf } from '../../emergency/instance.js';
import type { Psap } from '../../emergency/psap.js';
import { isTestService } from '../../emergency/service-urn.js';
import { readAccess } from '../../location/access-network.js';
import { type AccessPlace, readAccessPlaces } from '../../location/access-places.js';
import { formatCell } from '../../location/cell.js';
import { readGeolocation } from '../../location/geolocation.js';
import { representativePoint, uncertainty } from '../../location/shape.js';
import { type Clock, toWall } from '../../sip/clock.js';
import type { Request } from '../../sip/message/message.js';
import { describeFlow } from '../../sip/transport/flow.js';
import { redactReference, redactUri } from '../capture/redact.js';
import type { Attempt } from './attempt.js';
import { withNetworkCell } from './bearer.js';
import { type CallRecord, RECORD_VERSION } from './record-schema.js';

const MAX_TEXT_LENGTH = 256;
const MAX_IDENTITIES = 4;

/** Which process wrote a record. `run` tells it from an earlier one on the same host. */
export interface Origin {
  readonly node: string;
  readonly run: string;
  readonly clock: Clock;
}

/** Header text has one character for each byte, and the bytes are UTF-8. */
export function readable(text: string): string {
  const short = text.length > MAX_TEXT_LENGTH ? text.slice(0, MAX_TEXT_LENGTH) : text;
  return /[\x80-\xff]/.test(short) ? Buffer.from(short, 'latin1').toString() : short;
}

const optional = (text: string | undefined): string | undefined => text && readable(text);
export const readableUri = (text: string): string => readable(redactUri(text));

function describePlace(place: AccessPlace): CallRecord['location']['access'][number] {
  const { source, networkProvided } = place;
  if (!('cell' in place)) return { source, id: readable(place.id), networkProvided };
  return {
    source,
    id: formatCell(place.cell),
    radio: place.cell.radio,
    networkProvided,
    ageS: 'ageS' in place ? place.ageS : undefined,
  };
}

export function locationIn(request: Request | undefined): CallRecord['location'] {
  const location: CallRecord['location'] = { access: [], positions: [], civic: [], references: [] };
  if (!request) return location;
  try {
    location.access = readAccessPlaces(request).places.map(describePlace);
    location.accessType = /^[\w.-]{1,64}/.exec(request.get('p-access-network-info') ?? '')?.[0];
    if (!location.accessType?.startsWith('3GPP')) location.accessCountry = readAccess(request).country;
    const order: CallRecord['location']['order'] = [];
    for (const entry of readGeolocation(request).entries) {
      if (entry.kind === 'reference') location.references.push(readable(redactReference(entry.uri)));
      for (const { shape, civic, method } of entry.kind === 'value' ? entry.locations : []) {
        order.push({
          position: shape && location.positions.length,
          civic: civic[0] && location.civic.length,
          translations: civic.length > 1 ? civic.slice(1).map(({ elements }) => elements) : undefined,
        });
        if (civic[0]) location.civic.push(civic[0].elements);
        if (!shape) continue;
        const uncertaintyM = Math.round(uncertainty(shape));
        location.positions.push({ ...representativePoint(shape), uncertaintyM, shape: { ...shape }, method });
      }
    }
    if (location.civic.length > 0) location.order = order;
  } catch {
    // The LRF reports a fault in reading the body. It must not cost the attempt its record.
  }
  return location;
}

export const describePsap = ({ uris, outboundProxy }: Psap): NonNullable<CallRecord['routedTo']> => ({
  uris: uris.map(({ text }) => redactUri(text)),
  outboundProxy: outboundProxy && redactUri(outboundProxy.text),
});

export function locationOf(attempt: Attempt): CallRecord['location'] {
  const { facts } = attempt.opening;
  if (!('request' in facts)) return facts.location;
  return withNetworkCell((attempt.location ??= locationIn(facts.request)), attempt.network);
}

const assertedIn = (request: Request | undefined): string[] =>
  (request?.addresses('p-asserted-identity') ?? []).slice(0, MAX_IDENTITIES).map((one) => readableUri(one.uriText));

/** A P-Asserted-Identity that a phone or an untrusted peer sent is not repeated as if it were verified. */
export function callerOf({ opening: { role, facts }, forwarded, lookup, registered }: Attempt): CallRecord['caller'] {
  if (!('request' in facts)) return facts.caller;
  const { request, flow } = facts;
  const { from } = request;
  const claimed = request.contact?.params.get('+sip.instance');
  const instance = forwarded?.contact?.params.get('+sip.instance') ?? instanceOf(claimed, registered?.instance);
  const shown = (text: string | undefined): string | undefined => optional(text?.replace(/[<>]/g, ''));
  return {
    source: describeFlow(flow),
    from: from && readableUri(from.uriText),
    asserted: assertedIn(forwarded ?? (role === 'lrf' && lookup ? request : undefined)),
    registered: forwarded ? undefined : registered?.identities.map(readableUri),
    instance: shown(instance),
    claimedInstance: claimed === instance || imeiOf(claimed) === imeiOf(instance) ? undefined : shown(claimed),
    userAgent: optional(request.get('user-agent')),
  };
}

function resultOf({ answered, decision, result, status, opening, lookup }: Attempt): string | undefined {
  if (answered) return 'answered';
  if (decision?.outcome === 'ignore') return 'ignored';
  if (status === undefined) return undefined;
  if (result) return result;
  if (decision?.outcome === 'shed') return 'shed';
  if (decision?.outcome === 'redirect') return 'redirected';
  if (opening.role === 'lrf' && lookup) return 'looked-up';
  return status === 487 ? 'cancelled' : 'refused';
}

export const idOf = ({ serial, opening: { facts } }: Attempt, { run }: Origin): string =>
  ('id' in facts ? facts.id : undefined) ?? `${run}-${serial}`;

export function recordOf(attempt: Attempt, origin: Origin): CallRecord {
  const { opening, lookup } = attempt;
  const { facts } = opening;
  const inherited = 'request' in facts ? undefined : facts;
  return {
    version: RECORD_VERSION,
    id: idOf(attempt, origin),
    node: origin.node,
    role: opening.role,
    time: new Date(toWall(origin.clock, opening.at)).toISOString(),
    callId: readable(opening.callId),
    method: readable(opening.method),
    dialled: 'request' in facts ? readableUri(facts.request.uriText) : facts.dialled,
    service: opening.service,
    test: isTestService(opening.service) || undefined,
    caller: callerOf(attempt),
    location: locationOf(attempt),
    decision: attempt.decision,
    routing: lookup && {
      psap: lookup.psap,
      reason: lookup.reason,
      source: lookup.source,
      rule: lookup.rule,
      feature: lookup.feature,
      row: lookup.row,
      passedOver: lookup.passedOver,
    },
    routedTo: attempt.routedTo,
    diversion: attempt.diversion,
    targets: attempt.targets.map((tried) => {
      const target = redactUri(tried.target);
      return target === tried.target ? tried : { ...tried, target };
    }),
    anchored: attempt.anchored || attempt.targets.some((one) => one.kind === 'eatf' && one.outcome === 'answered'),
    transfers: attempt.transfers,
    media: attempt.media,
    bearer: attempt.bearer,
    network: attempt.network,
    result: resultOf(attempt),
    status: attempt.status,
    psap: attempt.psap,
    timings: { ringingMs: attempt.ringingMs, finalMs: attempt.finalMs },
    end: attempt.end,
    restored: inherited?.restored,
    resumed: inherited?.resumed,
  };
}
