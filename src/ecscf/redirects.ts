import { fromContacts, type PsapTarget, redirectsIn } from '../emergency/psap.js';
import { canonicalAddress } from '../sip/address.js';
import type { Request, Response } from '../sip/message/message.js';
import { sameUri } from '../sip/message/uri-comparison.js';
import type { SipUri } from '../sip/message/uri.js';
import { parseVia } from '../sip/message/via.js';
import type { Stack } from '../sip/stack.js';
import type { Flow } from '../sip/transport/flow.js';
import { defaultPort } from '../sip/transport/listener.js';
import { type Hop, hopsTo } from './hops.js';

/** For one call, however many redirections name them. */
export const MAX_REDIRECTED_TARGETS = 5;

export interface RedirectFacts {
  /** The hops that the call had from the start. */
  readonly planned: readonly Hop[];
  readonly configured: readonly PsapTarget[];
  readonly bgcfs: readonly SipUri[];
  /** The names of the PSAPs that take no location reference. */
  readonly withoutReference: (psap: string) => boolean;
}

const sameServer = ({ uri: one }: PsapTarget, { uri: other }: PsapTarget): boolean =>
  one.kind === 'sip' && other.kind === 'sip' && one.host === other.host && one.port === other.port;

/** A location is the call's. An ESQK stands for the caller only at the PSAP whose pool it is from. */
export const withoutEsqk = (embedded: string | undefined): string | undefined =>
  embedded
    ?.split('&')
    .filter((header) => /^(?:geolocation(?:-routing)?|content-[a-z]+|body)=/i.test(header))
    .join('&');

/** Where the 300, 301 and 302 of PSAPs send one call (RFC 3261 16.7 step 4). */
export class Redirects {
  private readonly followed: PsapTarget[] = [];

  constructor(private readonly facts: RedirectFacts) {}

  /** The hops to try next. One that the call was to take later is that very object. */
  follow(from: Hop, response: Response | undefined, tried: readonly Hop[]): Hop[] {
    const hops: Hop[] = [];
    for (const contact of fromContacts(redirectsIn(response))) {
      const isIt = ({ uri }: PsapTarget): boolean => sameUri(uri, contact.uri);
      if (this.followed.length >= MAX_REDIRECTED_TARGETS) break;
      if (this.followed.some(isIt) || tried.some(({ target }) => isIt(target))) continue;
      const planned = this.facts.planned.filter(({ target }) => isIt(target));
      const found = planned.length > 0 ? planned : this.hopsOf(contact, from);
      if (found.length > 0) this.followed.push(contact);
      hops.push(...found);
    }
    return hops;
  }

  /** Only the URI is taken from the Contact: what a PSAP embeds, or says of the target, counts for nothing. */
  private hopsOf(contact: PsapTarget, { target: from, unconfigured }: Hop): Hop[] {
    const { planned, configured, bgcfs, withoutReference } = this.facts;
    const psaps = [...planned.map(({ target }) => target), ...configured];
    const exact = psaps.find(({ uri }) => sameUri(uri, contact.uri));
    const known =
      exact ?? (!unconfigured && sameServer(from, contact) ? from : psaps.find((one) => sameServer(one, contact)));
    // Any other number would make a BGCF dial whatever a PSAP asks for.
    if (!known && contact.uri.kind === 'tel') return [];
    const target: PsapTarget = {
      ...(known ?? { psap: 'unnamed', addressing: from.addressing, probe: true }),
      uri: (exact ?? contact).uri,
      // Or a PSAP could have any number dialled on the operator's account.
      account: exact?.account,
      embedded: known && withoutReference(known.psap) ? undefined : withoutEsqk(from.embedded),
    };
    return hopsTo([target], [], bgcfs).map((hop) => ({ ...hop, unconfigured: !known, probe: target.probe }));
  }
}

/** A target that is not configured must be trusted, and must not be this process or a node that the request has passed. */
export function mayRedirectTo(stack: Stack, request: Request, { uri }: Hop, flow: Flow): boolean {
  if (!stack.isTrusted(flow) || flow.handOver || stack.transport.isOwn({ ...uri, host: flow.address, port: flow.port }))
    return false;
  return !request.list('via').some((text) => {
    const { host = '', port = defaultPort(flow.transport) } = parseVia(text) ?? {};
    return port === flow.port && (host === uri.host || canonicalAddress(host) === flow.address);
  });
}
