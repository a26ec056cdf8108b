import { isServiceUrn } from '../../emergency/service-urn.js';
import { readAccess } from '../../location/access-network.js';
import { canonicalAddress } from '../../sip/address.js';
import { parseAuthValue } from '../../sip/message/authentication.js';
import type { Message, Request, Response } from '../../sip/message/message.js';
import type { NameAddr } from '../../sip/message/name-addr.js';
import { findParam, parseParameterized } from '../../sip/message/syntax.js';
import { asTel, sameUri } from '../../sip/message/uri-comparison.js';
import type { HostPort, Uri } from '../../sip/message/uri.js';
import { maxForwards } from '../../sip/message/validate.js';
import { MAGIC_COOKIE } from '../../sip/message/via.js';
import { isNumber } from '../configuration.js';
import { nameIn } from '../core/directory.js';
import { LOCATION_REQUEST_TYPE, namesLocationPackage } from '../location/location-discovery.js';
import { type Direction, liveAudio, readSdp } from '../audio/sdp.js';
import { isEmergencyContact } from '../core/registrar.js';
import type { LoggedMessage } from './message-log.js';

// Each function gives what is wrong with one of the phone's messages, and nothing if it is right.

/** Each row is a requirement, and what to say if it is not met. */
export const unmet = (...rows: readonly (readonly [met: unknown, fault: string])[]): string[] =>
  rows.flatMap(([met, fault]) => (met ? [] : fault));

/** 19 quotes Release 9, with drafts that RFC 6442 and TS 24.229 have since replaced; it accepts both forms. */
export type Edition = 'lte' | '5gs';

/** A registration, as the phone saw it succeed. */
export interface Registration {
  readonly request: Request;
  readonly response: Response;
  /** The last 401. */
  readonly challenge: Response | undefined;
}

const IMEI_INSTANCE = /^<urn:gsma:imei:\d{8}-\d{6}-\d>$/i;

export const portOf = (at: HostPort | undefined): number | undefined => at && (at.port ?? 5060);

export const hasItem = (message: Message, name: string, wanted: string): boolean =>
  message.list(name).some((item) => parseParameterized(item).value.toLowerCase() === wanted);

export const credentialsOf = (request: Request) => parseAuthValue(request.get('authorization') ?? '').params;

const sameList = (one: readonly NameAddr[], other: readonly NameAddr[]): boolean =>
  one.length === other.length && one.every(({ uri }, index) => sameUri(uri, other[index]?.uri));

function anyRequest({ message: request, flow }: LoggedMessage<Request>): string[] {
  const { via, cseq, method } = request;
  return unmet(
    [
      via?.transport === flow.transport.toUpperCase(),
      `Via does not name ${flow.transport.toUpperCase()}, which it used`,
    ],
    [via?.branch?.startsWith(MAGIC_COOKIE), `the branch in Via does not begin with ${MAGIC_COOKIE}`],
    [maxForwards(request), 'Max-Forwards is missing or 0'],
    [request.from?.tag, 'From has no tag'],
    [cseq?.method === method, `CSeq does not name ${method}`],
  );
}

export function accessNetwork(request: Request): string[] {
  const { type, servingCell } = readAccess(request);
  if (!type) return ['P-Access-Network-Info is missing'];
  return unmet([servingCell ?? !type.startsWith('3GPP-'), 'P-Access-Network-Info has no cell that can be read']);
}

export const imeiInContact = ({ contact }: Request): string[] =>
  unmet([
    IMEI_INSTANCE.test(contact?.params.get('+sip.instance') ?? ''),
    'Contact has no +sip.instance="<urn:gsma:imei:NNNNNNNN-NNNNNN-N>", without further parameters',
  ]);

/** TS 24.229 5.1.1.2 and 5.1.6.2 */
export function emergencyRegister(seen: LoggedMessage<Request>, edition: Edition): string[] {
  const { message: request } = seen;
  const { uri, contact, from, to } = request;
  const marked = edition === '5gs' ? contact?.sipUri?.params.has('sos') : contact && isEmergencyContact(contact);
  const credentials = credentialsOf(request);
  const missing = ['username', 'realm', 'uri', 'nonce', 'response'].filter((name) => !credentials.has(name));
  return [
    ...anyRequest(seen),
    ...unmet(
      [marked, 'the URI in Contact has no sos parameter'],
      [uri?.kind === 'sip' && uri.user === undefined, 'the Request-URI is not a home domain'],
      [sameUri(from?.uri, to?.uri), 'From and To are not the same identity'],
      [to?.tag === undefined, 'To has a tag'],
      [Number(contact?.params.get('expires') ?? request.get('expires')) > 0, 'it asks for no expiry above 0'],
      [hasItem(request, 'supported', 'path'), 'Supported lacks path'],
      [
        missing.length === 0,
        request.has('authorization') ? `Authorization lacks ${missing.join(', ')}` : 'Authorization is missing',
      ],
    ),
  ];
}

/** RFC 3310 3.3. Whether the response is right is for the registrar to say. */
export function answerToChallenge(request: Request, first: Request, challenge: Response): string[] {
  const [given, asked] = [credentialsOf(request), parseAuthValue(challenge.get('www-authenticate') ?? '').params];
  const complete = given.get('qop') === 'auth' && given.get('cnonce') && /^[\da-f]{8}$/.test(given.get('nc') ?? '');
  return unmet(
    [request.callId === first.callId, 'Call-ID is not that of the first REGISTER'],
    [(request.cseq?.number ?? 0) > (challenge.cseq?.number ?? 0), 'CSeq has not been raised'],
    [given.get('algorithm')?.toLowerCase() === 'akav1-md5', 'the algorithm in Authorization is not AKAv1-MD5'],
    [given.get('nonce') === asked.get('nonce'), 'the nonce is not that of the 401'],
    [given.get('realm') === asked.get('realm'), 'the realm is not that of the 401'],
    [complete, 'Authorization lacks qop=auth, cnonce or nc'],
    [given.get('response'), 'the response is empty: the SIM did not accept the challenge'],
  );
}

/** The P-CSCF, at the port that the request went to, and then the Service-Route. */
function preloadedRoute({ message, flow }: LoggedMessage<Request>, registration: Registration | undefined): string[] {
  const [first, ...rest] = message.addresses('route');
  const address = canonicalAddress(first?.sipUri?.host ?? '');
  const { listener } = flow;
  const isPcscf = portOf(first?.sipUri) === listener.port && (address ?? listener.address) === listener.address;
  return unmet(
    [isPcscf, `Route does not begin with the P-CSCF at port ${listener.port}`],
    [
      sameList(rest, registration?.response.addresses('service-route') ?? []),
      'after the P-CSCF, Route is not the Service-Route of this registration',
    ],
  );
}

/** Without a GRUU, which the lab gives to nobody, Contact is the address and server port that Via has too. */
export function contactAddress({ contact, via }: Request): string[] {
  if (!contact?.sipUri) return ['Contact has no SIP URI'];
  return unmet([portOf(contact.sipUri) === portOf(via), 'Contact and Via name different ports']);
}

/** A.2.1 under A4: what holds for each INVITE that creates a dialog. */
function initialInvite(seen: LoggedMessage<Request>, registration: Registration | undefined): string[] {
  const { message: request } = seen;
  return [
    ...anyRequest(seen),
    ...preloadedRoute(seen, registration),
    ...contactAddress(request),
    ...accessNetwork(request),
    ...unmet(
      [request.callId !== registration?.request.callId, 'Call-ID is that of the REGISTER'],
      [hasItem(request, 'supported', '100rel'), 'Supported lacks 100rel'],
      [hasItem(request, 'accept', 'application/sdp'), 'Accept lacks application/sdp'],
      [hasItem(request, 'accept', 'application/3gpp-ims+xml'), 'Accept lacks application/3gpp-ims+xml'],
      [liveAudio(readSdp(request)), 'the body has no SDP offer of audio'],
    ),
  ];
}

function isOneOf(uri: Uri | undefined, identities: readonly (NameAddr | undefined)[]): boolean {
  const tel = asTel(uri);
  return identities.some((one) => sameUri(one?.uri, uri) || sameUri(one?.uri, tel));
}

function emergencyTarget(request: Request): string[] {
  const urn = request.uriText.toLowerCase();
  const accepts = !namesLocationPackage(request, 'recv-info') || hasItem(request, 'accept', LOCATION_REQUEST_TYPE);
  return unmet(
    [isServiceUrn(urn), `the Request-URI is ${request.uriText}, not an sos service URN`],
    [request.to?.uriText.toLowerCase() === urn, 'To is not the same as the Request-URI'],
    [accepts, `Recv-Info offers location discovery, but Accept lacks ${LOCATION_REQUEST_TYPE}`],
  );
}

/** A.2.1 under A7, and TS 24.229 5.1.6.8.3 */
export function registeredEmergencyInvite(seen: LoggedMessage<Request>, registration: Registration): string[] {
  const { message: request } = seen;
  const own = [registration.request.to, ...registration.response.addresses('p-associated-uri')];
  const preferred = request.addresses('p-preferred-identity');
  return [
    ...emergencyTarget(request),
    ...initialInvite(seen, registration),
    ...unmet(
      [isOneOf(request.from?.uri, own), 'From is not an identity of the emergency registration'],
      [preferred.length === 1 || preferred.length === 2, 'there must be one or two P-Preferred-Identity values'],
      [preferred.every(({ uri }) => isOneOf(uri, own)), 'P-Preferred-Identity is not of the emergency registration'],
    ),
  ];
}

/** A.2.1 under A6 */
export function unregisteredEmergencyInvite(seen: LoggedMessage<Request>): string[] {
  const { message: request } = seen;
  const { via, from, contact } = request;
  const isAddress = (at: HostPort | undefined): unknown => canonicalAddress(at?.host ?? '');
  return [
    ...emergencyTarget(request),
    ...initialInvite(seen, undefined),
    ...imeiInContact(request),
    ...unmet(
      [
        from?.sipUri && /^"?anonymous"?[ \t]*</i.test(request.get('from') ?? ''),
        'From is not a SIP URI named "Anonymous"',
      ],
      [findParam(via?.paramText ?? '', 'rport') !== undefined, 'Via has no rport'],
      [isAddress(via) && isAddress(contact?.sipUri), 'Via or Contact has no IP address'],
      [
        !hasItem(request, 'require', 'sec-agree') && !request.has('proxy-require'),
        'it has Proxy-Require, or requires sec-agree',
      ],
      [!request.has('security-verify'), 'it has Security-Verify'],
    ),
  ];
}

/** A.2.1 under neither A6 nor A7. The identity made from the IMSI is barred, and so is not among the associated ones. */
export function ordinaryInvite(seen: LoggedMessage<Request>, registration: Registration, number: string): string[] {
  const { message: request } = seen;
  const { uri, from, to } = request;
  const preferred = request.addresses('p-preferred-identity');
  const isDialstring = uri?.kind !== 'sip' || ['phone', 'dialstring'].includes(uri.params.get('user') ?? '');
  return [
    ...initialInvite(seen, registration),
    ...unmet(
      [isNumber(nameIn(uri), number), `the Request-URI is ${request.uriText}, not ${number}`],
      [isDialstring, 'the Request-URI has neither user=phone nor user=dialstring'],
      [sameUri(to?.uri, uri), 'To is not the same as the Request-URI'],
      [
        isOneOf(from?.uri, registration.response.addresses('p-associated-uri')),
        'From is not an identity in P-Associated-URI',
      ],
      [preferred.length === 0 || isOneOf(from?.uri, preferred), 'From and P-Preferred-Identity differ'],
    ),
  ];
}

/** The SDP of 19.3.2 */
export function amrOffer(request: Request): string[] {
  const audio = liveAudio(readSdp(request));
  return unmet(
    [audio?.formats.some(({ encoding }) => encoding === 'AMR/8000'), 'the offer has no AMR'],
    [audio?.bandwidth, 'the audio has no b=AS'],
    [audio?.address, 'the audio has no c= line with an IP address'],
  );
}

export function mediaDirection(request: Request, allowed: readonly Direction[]): string[] {
  const direction = liveAudio(readSdp(request))?.direction;
  if (!direction) return ['it has no SDP offer of audio'];
  return unmet([allowed.includes(direction), `the audio is ${direction}, not ${allowed.join(' or ')}`]);
}

function sameCall({ from, to, cseq }: Request, response: Response, number: number | undefined): string[] {
  return unmet(
    [from?.tag === response.from?.tag && sameUri(from?.uri, response.from?.uri), 'From is not that of the call'],
    [to?.tag === response.to?.tag && sameUri(to?.uri, response.to?.uri), `To is not that of the ${response.status}`],
    [cseq?.number === number, `CSeq is ${cseq?.number ?? 'unreadable'}, not ${number ?? ''}`],
  );
}

/** RFC 3261 12.2.1.1. `response` made the dialog, and `number` is the CSeq that is due. */
export function inDialog(seen: LoggedMessage<Request>, response: Response, number: number | undefined): string[] {
  const { message: request } = seen;
  const routeSet = response.addresses('record-route').reverse();
  return [
    ...anyRequest(seen),
    ...sameCall(request, response, number),
    ...unmet(
      [sameUri(request.uri, response.contact?.uri), `the Request-URI is not the Contact of the ${response.status}`],
      [sameList(request.addresses('route'), routeSet), 'Route is not Record-Route in reverse'],
    ),
  ];
}

/** RFC 3261 17.1.1.3 */
export function ackOfFailure(ack: Request, invite: Request, response: Response): string[] {
  return [
    ...sameCall(ack, response, invite.cseq?.number),
    ...unmet(
      [ack.via?.branch === invite.via?.branch, "the branch is not the INVITE's"],
      [sameUri(ack.uri, invite.uri), "the Request-URI is not the INVITE's"],
    ),
  ];
}
