import type { Response } from '../sip/message/message.js';
import type { NameAddr } from '../sip/message/name-addr.js';
import { quote } from '../sip/message/syntax.js';
import { parseUri, type SipUri, type TelUri } from '../sip/message/uri.js';
import { transportsOf } from '../sip/transport/locator.js';
import type { Credentials } from '../sip/trunk/digest.js';

/** Where a PSAP's URI goes: in Route, with the URN kept (RFC 6881), or in the Request-URI, as softphones and PBXs need. */
export type Addressing = 'route' | 'request-uri';

/** A tel URI is a PSAP on the PSTN. */
export type PsapUri = SipUri | TelUri;

/** Undefined for a URI that no call can be sent to. */
export function parsePsapUri(text: string): PsapUri | undefined {
  const uri = /^[!-~]+$/.test(text) ? parseUri(text) : undefined;
  if (uri?.kind === 'tel') return /^\+?[\da-f*#]+$/.test(uri.number) && !text.includes('?') ? uri : undefined;
  return uri?.kind === 'sip' && transportsOf(uri).length > 0 ? uri : undefined;
}

export interface PsapAuth {
  readonly username: string;
  readonly passwordFile: string;
  readonly realm?: string | undefined;
  /** Set when the file is loaded, where it has an E-CSCF. */
  credentials?: Credentials;
}

export interface Psap {
  readonly uris: readonly PsapUri[];
  readonly addressing: Addressing;
  readonly probe: boolean;
  readonly noAnswerMs?: number | undefined;
  readonly outboundProxy?: SipUri | undefined;
  readonly behindNat?: boolean | undefined;
  /** It takes the calls of phones to a test URN. */
  readonly testCalls?: boolean | undefined;
  readonly auth?: PsapAuth | undefined;
}

/** The range of `noAnswerMs`. */
export const NO_ANSWER_MS = [1000, 3_600_000] as const;

/** One URI of a PSAP. */
export interface PsapTarget extends Omit<Psap, 'uris' | 'auth'> {
  readonly psap: string;
  readonly uri: PsapUri;
  /** Names its credentials. Only the E-CSCF's own file gives a target one. */
  readonly account?: string | undefined;
  /** The headers that an LRF embedded in the URI, still escaped. */
  readonly embedded?: string | undefined;
}

export const DEFAULT_PSAP = 'default';

/** One that a LoST server named, and `lrf.psaps` does not have. */
export const LOST_PSAP = 'lost';

export const PSAP_NAME = /^[A-Za-z\d][\w.-]{0,63}$/;

export function targetsOf(name: string, psap: Psap): PsapTarget[] {
  const { uris, addressing, probe, noAnswerMs, outboundProxy, behindNat, testCalls } = psap;
  return uris.map((uri) => ({ psap: name, uri, addressing, probe, noAnswerMs, outboundProxy, behindNat, testCalls }));
}

/** The same for two URIs that ring at the same place: the transport and a default port make no difference. */
export function addressOf({ uri, outboundProxy }: Pick<PsapTarget, 'uri' | 'outboundProxy'>): string {
  const params = [...uri.params].filter(([name]) => !['transport', 'lr', 'user'].includes(name)).sort();
  // A short number leads to another PSAP on each trunk.
  if (uri.kind === 'tel') return [uri.number, uri.number.startsWith('+') ? '' : outboundProxy?.host, params].join(' ');
  return [uri.user, uri.host, uri.port === 5060 || uri.port === 5061 ? '' : uri.port, params].join(' ');
}

/** Where a file has the PSAPs that calls can be sent to. */
export interface PsapSections {
  readonly lrf?: { readonly psaps: Readonly<Record<string, Psap>> } | undefined;
  readonly ecscf?: { readonly psaps?: Readonly<Record<string, Psap>>; readonly defaultPsap: Psap } | undefined;
}

export function configuredTargets({ lrf, ecscf }: PsapSections, name: string): PsapTarget[] {
  const sections = [lrf?.psaps, ecscf?.psaps, ecscf && { [DEFAULT_PSAP]: ecscf.defaultPsap }];
  return sections.flatMap((psaps = {}) =>
    Object.hasOwn(psaps, name) && psaps[name] ? targetsOf(name, psaps[name]) : [],
  );
}

/** A test is of the PSAP that a real call would get. If that one takes none, an answer from another would mislead. */
export const forTestCall = <Item>(items: readonly Item[], takesTests: (item: Item) => boolean | undefined): Item[] =>
  items[0] !== undefined && takesTests(items[0]) ? items.filter(takesTests) : [];

export const NO_PSAP = { status: 480, reason: 'No PSAP Available' };

/** From the LRF and the E-CSCF. It is no 404, which from an LRF leads to the default PSAP. */
export const NO_TEST_CALLS = { status: 403, reason: 'Forbidden (PSAP Takes No Test Calls)' };

/** A Contact of the LRF's 300. Our E-CSCF reads the parameters after `q`; another vendor's ignores them. */
export function toContact(target: PsapTarget, rank: number): string {
  const { uri, psap, addressing, probe, noAnswerMs, outboundProxy, behindNat, testCalls, embedded } = target;
  const q = Math.max(100 - rank, 1) / 100;
  const options = `${addressing === 'route' ? '' : `;addressing=${addressing}`}${probe ? '' : ';probe=no'}`;
  const noAnswer = noAnswerMs === undefined ? '' : `;no-answer=${noAnswerMs}`;
  const way = `${outboundProxy ? `;outbound-proxy=${quote(outboundProxy.text)}` : ''}${behindNat ? ';behind-nat' : ''}`;
  return `<${uri.text}${embedded ? `?${embedded}` : ''}>;q=${q};psap=${quote(psap)}${options}${noAnswer}${way}${testCalls ? ';test-calls' : ''}`;
}

function qOf({ params }: NameAddr): number {
  const q = parseFloat(params.get('q') ?? '');
  return Number.isNaN(q) ? 1 : q;
}

function noAnswerOf({ params }: NameAddr): number | undefined {
  const ms = Number(params.get('no-answer'));
  return ms >= NO_ANSWER_MS[0] && ms <= NO_ANSWER_MS[1] ? ms : undefined;
}

function proxyOf({ params }: NameAddr): SipUri | undefined {
  const uri = params.has('outbound-proxy') ? parsePsapUri(params.get('outbound-proxy') ?? '') : undefined;
  return uri?.kind === 'sip' ? uri : undefined;
}

/** A 305 names a proxy and a 380 another service, and neither a PSAP. */
export const redirectsIn = (response: Response | undefined): readonly NameAddr[] =>
  response && response.status >= 300 && response.status <= 302 ? response.addresses('contact') : [];

/** RFC 3966 gives a tel URI no headers, but an LRF has no other place for the ESQK of a PSAP on the PSTN. */
function uriOf({ uri, uriText }: NameAddr): Pick<PsapTarget, 'uri' | 'embedded'> | undefined {
  if (uri?.kind === 'sip') return { uri, embedded: uri.headers };
  const [, bare = '', embedded] = /^([^?]*)(?:\?(.*))?$/.exec(uriText) ?? [];
  const number = uri?.kind === 'tel' ? parsePsapUri(bare) : undefined;
  return number && { uri: number, embedded };
}

/** The targets in a redirection, by falling q. A PSAP that comes without a name is called `unnamed`. */
export function fromContacts(contacts: readonly NameAddr[]): PsapTarget[] {
  const targets: PsapTarget[] = [];
  for (const contact of contacts.length > 1 ? contacts.toSorted((a, b) => qOf(b) - qOf(a)) : contacts) {
    const { params } = contact;
    const found = uriOf(contact);
    if (!found) continue;
    const name = params.get('psap') ?? '';
    targets.push({
      psap: PSAP_NAME.test(name) ? name : 'unnamed',
      uri: found.uri,
      addressing: params.get('addressing') === 'request-uri' ? 'request-uri' : 'route',
      probe: params.get('probe') !== 'no',
      noAnswerMs: noAnswerOf(contact),
      outboundProxy: proxyOf(contact),
      behindNat: params.has('behind-nat'),
      testCalls: params.has('test-calls'),
      embedded: found.embedded,
    });
  }
  return targets;
}
