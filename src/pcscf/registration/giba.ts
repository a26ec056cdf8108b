import type { NetworkIdentities } from '../../emergency/events.js';
import { padPlmn, plmnOfDomain } from '../../emergency/plmn.js';
import { isAccessOf, readAccess } from '../../location/access-network.js';
import type { Bearers } from '../../qos/bearers.js';
import type { Request, Response } from '../../sip/message/message.js';
import type { ProxyContext } from '../../sip/proxy/context.js';
import { nameFlow } from '../../sip/transport/flow-name.js';
import type { Table } from '../../store/store.js';
import type { PcscfOptions } from '../common.js';
import { NO_SEC_AGREE } from '../ipsec/decide-agreement.js';
import { isAloneAtAddress } from '../network-info.js';
import { requiresSecAgree } from '../trust-boundary.js';
import { type Addresses, sentByPort } from './addresses.js';
import { endPathWithEdge } from './behind-edge.js';
import type { Bindings } from './bindings.js';
import { readRegisterResult } from './register-result.js';
import type { PathTokens } from './path.js';
import { canonicalAor, flowKey, kindOf } from './registration.js';

/** With the 3 s that a dead core may have cost, still well within the phone's 8 s. */
const WAIT_MS = 1000;
/** For the phone to register again after our 420. */
const OFFER_MS = 30_000;
const LONGEST_EXPIRES_S = 1800;

export interface GibaFacts {
  /** The user part of To. */
  readonly user: string | undefined;
  readonly asksForIpsec: boolean;
  readonly hasAuthorization: boolean;
  readonly network: NetworkIdentities | undefined;
}

/** TS 23.167 K.3 steps 8 to 10. Without a number, a registration would give the caller nothing that an anonymous call lacks. */
export function decideGiba(facts: GibaFacts): 'accept' | 'offer' | 'decline' {
  const { user, hasAuthorization, network } = facts;
  if (!network?.msisdn || !network.imsi) return 'decline';
  if (facts.asksForIpsec) return 'offer';
  return !hasAuthorization && user === network.imsi ? 'accept' : 'decline';
}

const asksForIpsec = (request: Request): boolean => requiresSecAgree(request) || request.has('security-client');

const addressOf = ({ source }: ProxyContext): string => (source.phone ?? source).address;

/** The emergency registration of a phone that has no core here, on the word of the PCRF or PCF. */
export class Giba {
  /** The addresses whose next REGISTER need not wait for a core that has just refused them. */
  private readonly expected: Table<true>;

  constructor(
    private readonly options: PcscfOptions,
    private readonly bearers: Bearers,
    private readonly bindings: Bindings,
    private readonly paths: PathTokens,
    private readonly addresses: Addresses,
  ) {
    this.expected = options.store.table('giba-addresses');
  }

  isExpected(context: ProxyContext): boolean {
    const { request } = context;
    return (
      this.expected.get(addressOf(context)) !== undefined && !request.has('authorization') && !asksForIpsec(request)
    );
  }

  /**
   * Takes an emergency REGISTER that no core has accepted. `refuse` is called with a 420 that offers GIBA, or with nothing
   * if it is not to be had.
   */
  register(context: ProxyContext, refuse: (offer?: Response) => void): void {
    const { request, stack } = context;
    if (!this.applies(context)) return refuse();
    let isDecided = false;
    const decide = (network?: NetworkIdentities): void => {
      if (isDecided) return;
      isDecided = true;
      limit.cancel();
      if (context.pending) context.guard(() => this.answer(context, network, refuse));
    };
    const limit = stack.clock.after(WAIT_MS, decide);
    this.bearers.identify(addressOf(context), readAccess(request).type).then(decide, () => decide());
  }

  /** GIBA rests on the address that the mobile network gave the phone (TS 33.203 T.4). */
  private applies(context: ProxyContext): boolean {
    const { request, source, fault } = context;
    const { pcscf, config } = this.options;
    if (!pcscf.bearers.giba || !pcscf.policy.enabled || fault || source.ipsec || !isAloneAtAddress(context))
      return false;
    const home = plmnOfDomain(request.to?.uriText ?? '') ?? plmnOfDomain(request.uriText);
    const isOurs = home === undefined || config.network.plmns.map(padPlmn).includes(home);
    const contacts = request.addresses('contact');
    const onlyEmergency = contacts.length > 0 && contacts.every((contact) => kindOf(contact) === 'emergency');
    return (!isOurs || pcscf.core.length === 0) && onlyEmergency && !isAccessOf(readAccess(request).type, 'IEEE-');
  }

  private answer(
    context: ProxyContext,
    network: NetworkIdentities | undefined,
    refuse: (offer?: Response) => void,
  ): void {
    const { request, stack } = context;
    const aor = canonicalAor(request.to?.uri);
    const decision = decideGiba({
      user: request.to?.sipUri?.user,
      asksForIpsec: asksForIpsec(request),
      hasAuthorization: request.has('authorization'),
      network,
    });
    if (decision === 'decline' || aor === undefined) {
      this.expected.delete(addressOf(context));
      return refuse();
    }
    const forMs = decision === 'offer' ? OFFER_MS : 1000 * LONGEST_EXPIRES_S;
    this.expected.set(addressOf(context), true, stack.clock.now() + forMs);
    if (decision === 'offer') refuse(context.refusal(NO_SEC_AGREE));
    else this.accept(context, aor, `tel:+${network?.msisdn ?? ''}`);
  }

  private accept(context: ProxyContext, aor: string, number: string): void {
    const { request, source, returnFlow, stack } = context;
    const path = this.paths.uri(source.listener, aor, source, returnFlow);
    const response = stack.response(request, 200).append('Path', `<${path}>`).append('P-Associated-URI', `<${number}>`);
    const now = stack.clock.now();
    const { granted, ends } = readRegisterResult(request, response, {
      ...{ aor, path, now, privateId: undefined, core: '', flow: nameFlow(returnFlow), known: [] },
      sentByPort: sentByPort(request, source),
      address: addressOf(context),
      vouched: (identities) => identities,
    });
    this.bindings.deregister(aor, (one) => one.byNetwork === true && ends(one));
    for (const asked of granted) {
      const expiresAt = Math.min(asked.expiresAt, now + 1000 * LONGEST_EXPIRES_S);
      const registration = { ...asked, expiresAt, byNetwork: true } as const;
      this.bindings.add(flowKey(source), registration);
      this.addresses.displace(flowKey(source), registration);
      response.append('Contact', `<${asked.contact}>;expires=${(expiresAt - now) / 1000}`);
    }
    endPathWithEdge(response, context);
    context.respond(response);
  }
}
