import type { NameAddr } from '../sip/message/name-addr.js';
import { quote } from '../sip/message/syntax.js';
import type { SipUri } from '../sip/message/uri.js';

/** Where a PSAP's URI goes: in Route, with the URN kept (RFC 6881), or in the Request-URI, as softphones and PBXs need. */
export type Addressing = 'route' | 'request-uri';

export interface Psap {
  readonly uris: readonly SipUri[];
  readonly addressing: Addressing;
  readonly probe: boolean;
}

/** One URI of a PSAP. */
export interface PsapTarget {
  readonly psap: string;
  readonly uri: SipUri;
  readonly addressing: Addressing;
  readonly probe: boolean;
  readonly lastResort?: boolean;
}

export const DEFAULT_PSAP = 'default';

export const PSAP_NAME = /^[A-Za-z\d][\w.-]{0,63}$/;

export function targetsOf(name: string, { uris, addressing, probe }: Psap): PsapTarget[] {
  return uris.map((uri) => ({ psap: name, uri, addressing, probe }));
}

/** A Contact of the LRF's 300. Our E-CSCF reads the parameters after `q`; another vendor's ignores them. */
export function toContact({ uri, psap, addressing, probe }: PsapTarget, rank: number): string {
  const q = Math.max(100 - rank, 1) / 100;
  const options = `${addressing === 'route' ? '' : `;addressing=${addressing}`}${probe ? '' : ';probe=no'}`;
  return `<${uri.text}>;q=${q};psap=${quote(psap)}${options}`;
}

function qOf({ params }: NameAddr): number {
  const q = parseFloat(params.get('q') ?? '');
  return Number.isNaN(q) ? 1 : q;
}

/** The SIP targets in a redirection, by falling q. A PSAP that comes without a name is called `unnamed`. */
export function fromContacts(contacts: readonly NameAddr[]): PsapTarget[] {
  return contacts
    .toSorted((a, b) => qOf(b) - qOf(a))
    .flatMap(({ sipUri: uri, params }): PsapTarget[] => {
      const name = params.get('psap') ?? '';
      const addressing = params.get('addressing') === 'request-uri' ? 'request-uri' : 'route';
      const probe = params.get('probe') !== 'no';
      return uri ? [{ psap: PSAP_NAME.test(name) ? name : 'unnamed', uri, addressing, probe }] : [];
    });
}
