import type { Request, Response } from '../../sip/message/message.js';
import type { NameAddr } from '../../sip/message/name-addr.js';
import { sameUri } from '../../sip/message/uri-comparison.js';
import { kindOf, type Registration, sameBinding, sameUriText } from './registration.js';

/** RFC 3261 10.2.1.1 */
const DEFAULT_EXPIRES_S = 3600;
const MAX_CONTACTS = 8;
const MAX_IDENTITIES = 64;

/** What the P-CSCF itself contributes to a registration. */
export type RegistrationContext = Pick<
  Registration,
  'aor' | 'privateId' | 'core' | 'partner' | 'path' | 'flow' | 'sentByPort'
> & {
  /** Where the REGISTER came from. */
  readonly address: string;
  readonly now: number;
  /** Of the identities that the core names, those that it may. */
  readonly vouched: (identities: string[]) => string[];
  /** The flow's registrations so far. */
  readonly known: readonly Registration[];
};

export interface RegisterResult {
  readonly granted: readonly Registration[];
  /** Whether a registration of this address of record has ended. */
  readonly ends: (registration: Registration) => boolean;
}

function seconds(text: string | undefined): number | undefined {
  return text !== undefined && /^\d+$/.test(text) ? Math.min(Number(text), 2 ** 32 - 1) : undefined;
}

const instanceOf = ({ params }: NameAddr): string | undefined => {
  const instance = params.get('+sip.instance');
  return instance === '' ? undefined : instance;
};

/** A registrar may list a contact with another port or other parameters, or at the address that it came from. */
function isRespelt(contact: NameAddr, listed: NameAddr, address: string): boolean {
  const [ours, theirs] = [contact.sipUri, listed.sipUri];
  const [instance, other] = [instanceOf(contact), instanceOf(listed)];
  if (
    !ours ||
    !theirs ||
    (instance !== undefined && other !== undefined) ||
    seconds(listed.params.get('expires')) === 0
  )
    return false;
  return (theirs.user ?? ours.user) === (ours.user ?? theirs.user) && [ours.host, address].includes(theirs.host);
}

/**
 * A 200 lists the contacts of all the subscriber's phones. As URIs, a phone's ordinary and emergency contacts are equal,
 * so the mark has to agree too, unless the core has dropped it.
 */
function findListed(contact: NameAddr, listed: readonly NameAddr[], address: string): NameAddr | undefined {
  const instance = instanceOf(contact);
  const candidates = [
    ...listed.filter((one) => sameUri(one.uri, contact.uri)),
    ...listed.filter((one) => instance !== undefined && instanceOf(one) === instance),
    ...listed.filter((one) => isRespelt(contact, one, address)),
  ];
  const kind = kindOf(contact);
  return candidates.find((one) => kindOf(one) === kind) ?? (kind === 'emergency' ? candidates[0] : undefined);
}

/** Copies, since a slice of a string keeps the whole message in memory. */
const detached = (registration: Registration): Registration => structuredClone(registration);

/** What a 2xx to a REGISTER says about the contacts that the request named (TS 24.229 5.2.2.1). */
export function readRegisterResult(
  request: Request,
  response: Response,
  circumstances: RegistrationContext,
): RegisterResult {
  if (request.list('contact').includes('*')) return { granted: [], ends: ({ kind }) => kind === 'ordinary' };

  const { now, known, address, vouched, ...own } = circumstances;
  const listed = response.addresses('contact');
  // Not `flatMap`, whose result has room for 17, and would keep it for as long as the registration.
  const uris = (name: string): string[] =>
    response
      .addresses(name)
      .filter(({ uri }) => uri)
      .map(({ uriText }) => uriText);
  const identities = vouched(uris('p-associated-uri').slice(0, MAX_IDENTITIES));
  const serviceRoute = uris('service-route');

  const all = request
    .addresses('contact')
    .slice(0, MAX_CONTACTS)
    .map((contact): Registration => {
      const binding = { kind: kindOf(contact), aor: own.aor, contact: contact.uriText, instance: instanceOf(contact) };
      const before = known.find((one) => sameBinding(one, binding));
      const entry = findListed(contact, listed, address);
      const asked = seconds(contact.params.get('expires')) ?? seconds(request.get('expires')) ?? DEFAULT_EXPIRES_S;
      const given = seconds(entry?.params.get('expires')) ?? seconds(response.get('expires')) ?? asked;
      const refused = asked === 0 || (listed.length > 0 && !entry);
      const gruus = ['pub-gruu', 'temp-gruu'].flatMap((name) => entry?.params.get(name) ?? []);
      return {
        ...own,
        ...binding,
        // Some cores leave these out of the 200 to a refresh.
        identities: identities.length > 0 ? identities : (before?.identities ?? vouched([own.aor])),
        serviceRoute: serviceRoute.length > 0 ? serviceRoute : (before?.serviceRoute ?? []),
        gruus: gruus.length > 0 ? gruus : (before?.gruus ?? []),
        expiresAt: now + (refused ? 0 : given * 1000),
      };
    });
  const ended = all.filter(({ expiresAt }) => expiresAt <= now);
  // A phone that has moved may remove its former contact afterwards, under the same instance ID.
  const outlives = ({ contact, kind }: Registration, gone: Registration): boolean =>
    !sameUriText(contact, gone.contact) &&
    listed.some(
      (one) => kindOf(one) === kind && seconds(one.params.get('expires')) !== 0 && sameUriText(one.uriText, contact),
    );
  return {
    granted: all.filter((one) => !ended.includes(one)).map(detached),
    ends: (registration) => ended.some((one) => sameBinding(one, registration) && !outlives(registration, one)),
  };
}
