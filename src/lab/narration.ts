import type { Role, RoleEvent } from '../emergency/events.js';
import { describeDecision } from '../emergency/describe-decision.js';
import { readAccess } from '../location/access-network.js';
import { formatCell } from '../location/cell.js';
import { readGeolocation } from '../location/geolocation.js';
import type { Location } from '../location/pidf-lo.js';
import { representativePoint, uncertainty } from '../location/shape.js';
import type { SipEvent } from '../sip/events.js';
import type { Request, Response } from '../sip/message/message.js';

const ROLE_NAMES: Readonly<Record<Role, string>> = { pcscf: 'P-CSCF', ecscf: 'E-CSCF', lrf: 'LRF', eatf: 'EATF' };

/** Control characters from a phone reach neither the terminal nor a report. */
export const printable = (text: string): string => text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, '?');

/** One line of a call's story. */
export const line = (who: string, what: string): string => `  ${who.padEnd(8)}${printable(what)}`;

function tell(role: Role, event: RoleEvent | SipEvent): string | undefined {
  switch (event.type) {
    case 'decision': {
      const { method, service, list, outcome, reason } = event;
      if (method === 'REGISTER') return outcome === 'reject' ? `refuses a REGISTER, reason ${reason}` : undefined;
      const what = service ? `${service} (${list ?? ''} list)` : 'no emergency';
      return `${method} is ${what}: ${describeDecision(event)}`;
    }
    case 'registration':
      return event.change === 'deregistered' ? undefined : `${event.kind} registration: ${event.change}`;
    case 'ipsec':
      return `${event.kind} IPsec: ${event.change}${event.detail ? ` (${event.detail})` : ''}`;
    case 'ipsec-ready': {
      const { serverPort, clientPorts, algorithms, missing } = event;
      const lacks = missing.length > 0 ? `; the kernel lacks ${missing.join(', ')}` : '';
      return `has IPsec on ports ${[serverPort, ...clientPorts].join(', ')}, with ${algorithms.join(', ')}${lacks}`;
    }
    case 'network-location':
      return `the network has the caller in cell ${formatCell(event.cell)}${event.disagrees ? ', whatever the phone says' : ''}`;
    case 'network-identities':
      return `the network knows the caller as ${Object.entries(event.identities)
        .flatMap(([name, digits]) => (digits ? `${name.toUpperCase()} ${String(digits)}` : []))
        .join(', ')}`;
    case 'bearer':
      return `voice bearer over ${event.protocol === 'rx' ? 'Rx' : 'N5'}: ${event.state}${event.detail ? ` (${event.detail})` : ''}`;
    case 'anchored':
      return 'anchors the call';
    case 'transfer':
      return `transfer ${event.result}${event.phase ? ` (${event.phase} call)` : ''}`;
    case 'lookup':
      if (event.psap === undefined) return 'no rule applies';
      if (event.reason === 'lost') return `LoST maps the ${event.source} location: PSAP ${event.psap}`;
      if (event.row) return `line ${event.row.line} of the cell table matches by ${event.reason}: PSAP ${event.psap}`;
      return `rule ${event.rule ?? ''} matches by ${event.reason}: PSAP ${event.psap}`;
    case 'query':
      return `asks the ${event.protocol === 'lost' ? 'LoST' : 'location'} server: ${event.result}`;
    case 'target-failed':
      return `${event.target} failed (${event.cause === 'silence' ? 'timeout' : event.cause})`;
    case 'result':
      if (event.target) return `${event.target} answered after ${event.elapsedMs} ms`;
      return role === 'pcscf' && event.result === 'answered' ? undefined : `${event.result} (${event.status})`;
    case 'exception':
      return `internal error: ${String(event.error)}`;
    default:
      return undefined;
  }
}

/** What a role's event means, if it is part of a call's story. */
export function narrate(role: Role, event: RoleEvent | SipEvent): string | undefined {
  const text = tell(role, event);
  return text && line(ROLE_NAMES[role], text);
}

export function describeResponse(response: Response | undefined): string[] {
  if (!response) return [line('phone', 'got no answer')];
  const status = `got ${response.status} ${response.reason}`;
  if (response.status < 300)
    return [line('phone', `${status} from ${response.get('p-asserted-identity') ?? 'nobody known'}`)];
  if (response.body.length === 0) return [line('phone', status)];
  const body = /<alternative-service>(.*)<\/alternative-service>/s.exec(response.body.toString())?.[1] ?? '';
  const contact = response.get('contact');
  return [line('phone', contact ? `${status}, Contact ${contact}` : status), line('', body)];
}

export function describeCaller(psap: string, invite: Request): string {
  const identities = invite.list('p-asserted-identity').join(' and ');
  return line('PSAP', `${psap} takes ${invite.uriText} from ${identities || 'a caller without identity'}`);
}

function describePlace({ shape, civic, method }: Location): string {
  const point = shape && representativePoint(shape);
  const parts = [
    point && `${point.latitude.toFixed(5)}, ${point.longitude.toFixed(5)} within ${Math.round(uncertainty(shape))} m`,
    Object.entries(civic[0]?.elements ?? {})
      .map(([name, value]) => `${name}=${value}`)
      .join(' '),
    method && `by ${method}`,
  ];
  return parts.filter(Boolean).join('; ');
}

/** All that a request says about where its sender is. A reference is shown, not fetched. */
export function describeLocation(request: Request): string[] {
  const { entries, passedOver } = readGeolocation(request);
  const { type, cell } = readAccess(request);

  return [
    ...entries.flatMap((entry) =>
      entry.kind === 'value'
        ? entry.locations.map((location) => `location ${describePlace(location)}`)
        : `location by reference ${entry.uri}`,
    ),
    ...passedOver.map(({ reason }) => `a location that cannot be read (${reason})`),
    ...(type ? [cell ? `${type}, cell ${formatCell(cell)}` : type] : []),
  ];
}
