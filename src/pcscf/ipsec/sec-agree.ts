import type { IpsecAlgorithm, IpsecConfig } from '../../config/roles/ipsec.js';
import type { EmitRoleEvent, IpsecChange } from '../../emergency/events.js';
import { familyOf, isWildcard } from '../../sip/address.js';
import type { Fault, Response } from '../../sip/message/message.js';
import type { ProxyContext } from '../../sip/proxy/context.js';
import type { Signer } from '../../sip/signer.js';
import type { Stack } from '../../sip/stack.js';
import type { Flow, FlowProtection } from '../../sip/transport/flow.js';
import { chooseListener } from '../../sip/transport/listener.js';
import type { ProtectedPorts } from '../../sip/transport/protected-ports.js';
import type { Store } from '../../store/store.js';
import type { Bindings } from '../registration/bindings.js';
import type { RegisterFacts } from '../registration/decide-register.js';
import { protectedKey, type RegistrationKind } from '../registration/registration.js';
import { requiresSecAgree, SEC_AGREE } from '../trust-boundary.js';
import type { SaSet } from './sa-set.js';
import { SecurityAssociations } from './security-associations.js';
import {
  type Agreeing,
  AGREEMENT_REQUIRED,
  type AgreementDecision,
  decideAgreement,
  NO_SEC_AGREE,
} from './decide-agreement.js';
import { mayNameSource, readAgreement } from './facts.js';
import type { Association, Kernel } from './kernel.js';
import { type Challenge, expandKeys } from './keys.js';
import { fingerprint, listedWith, parseMechanisms, writeMechanisms } from './mechanisms.js';
import { SavedSaSets } from './saved-sa-sets.js';
import { SaRecovery } from './sa-recovery.js';

/** With the 4.8 s that the core may take, still within the 8 s that a phone gives an emergency registration. */
const INSTALL_TIMEOUT_MS = 2000;

const PURPOSES = { ordinary: 'o', emergency: 'e' } as const;

const PORTS_IN_USE: Fault = { status: 403, reason: 'Forbidden (Port Or SPI In Use)' };
const NOT_INSTALLED: Fault = { status: 500, reason: 'Security Associations Not Set Up' };

export interface SecAgreeOptions {
  readonly stack: Stack;
  readonly kernel: Kernel;
  readonly store: Store;
  readonly signer: Signer;
  readonly config: IpsecConfig;
  readonly emit: EmitRoleEvent;
}

/** A REGISTER of a phone that has IPsec or is agreeing on it. */
export interface Attempt extends Agreeing {
  readonly context: ProxyContext;
  readonly kind: RegistrationKind;
  readonly aor: string;
}

/** The security agreement of RFC 3329 and TS 33.203 7: what the P-CSCF adds to a registration for IPsec. */
export class SecAgree {
  readonly ports: ProtectedPorts;
  /** Those of the configuration that the kernel has. */
  algorithms: readonly IpsecAlgorithm[] = [];
  private readonly associations: SecurityAssociations;
  /** Undefined without a store that outlives the process. */
  private readonly takeUp: SaRecovery | undefined;
  private bindings: Bindings | undefined;

  constructor(private readonly options: SecAgreeOptions) {
    const { stack, kernel, emit, config, store } = options;
    const saved = store.shared ? new SavedSaSets(store) : undefined;
    const disconnect: ProtectedPorts['disconnect'] = (peer) => this.ports.disconnect(peer);
    this.associations = new SecurityAssociations({ ...config, clock: stack.clock, kernel, emit, disconnect, saved });
    this.takeUp = saved && new SaRecovery(stack.clock, config, saved, this.associations);
    this.ports = stack.transport.protect(this.associations);
  }

  get saSetCount(): number {
    return this.associations.size;
  }

  /** Of what an earlier run left in the kernel, the sets that are to stay. */
  keep(found: readonly Association[]): (readonly Association[])[] {
    return this.takeUp?.choose(found) ?? [];
  }

  /** Associations last as long as the registrations that they carry. Those that were kept are recovered now. */
  follow(bindings: Bindings): void {
    this.bindings = bindings;
    bindings.byFlow.watch((key, registrations = []) => {
      this.associations.registered(key, Math.max(0, ...registrations.map(({ expiresAt }) => expiresAt)));
    });
    this.takeUp?.start(bindings);
  }

  /** A set that reaches an emergency caller neither expires nor makes way. `key` is the `flowKey` of the caller's flow. */
  holdWhile(inCall: (key: string) => boolean): void {
    this.associations.inCall = inCall;
  }

  decide({ request, source }: ProxyContext, register: RegisterFacts): AgreementDecision {
    const written = readAgreement(request, register);
    const facts = {
      ...written,
      carrier: this.carrierOf(source),
      answersForSet: this.associations.awaitsAnswer(written.privateId ?? '', written.answered),
      overTls: source.transport === 'tls',
      hasProtectedPorts: this.localAddress(source) !== undefined,
      viaNamesSource: mayNameSource(request, source),
    };
    return decideAgreement(facts, { algorithms: this.algorithms, required: this.options.config.required });
  }

  /** Whether a flow may hold a registration. A core may accept a REGISTER that we marked as unprotected. */
  allows({ ipsec, transport }: Flow): boolean {
    return !this.options.config.required || ipsec !== undefined || transport === 'tls';
  }

  /** Relays the core's 401 once the kernel has the temporary set, or calls `refuse`. */
  challenge(attempt: Attempt, response: Response, challenge: Challenge, refuse: (fault: Fault) => void): void {
    const { context, kind, aor, privateId, offer } = attempt;
    const { request, source } = context;
    const { emit, config, stack } = this.options;
    const fail = (change: IpsecChange, fault: Fault, detail?: string): void => {
      emit({ type: 'ipsec', kind, change, callId: request.callId, detail });
      refuse(fault);
    };
    const { keys, nonce, usesAka } = challenge;
    if (!keys) {
      if (usesAka || config.required) return fail('no-keys', NOT_INSTALLED);
      return requiresSecAgree(request) && !source.ipsec ? fail('no-keys', NO_SEC_AGREE) : context.respond(response);
    }
    const local = this.localAddress(source);
    if (!offer || local === undefined) return fail('no-offer', AGREEMENT_REQUIRED);

    const { algorithm, ...side } = offer;
    const agreement = this.agreementFor(privateId, kind, source.address, local);
    const carrier = this.carrierOf(source);
    const placement = this.associations.place(agreement, local, { ...side, address: source.address }, carrier);
    if (!placement) return fail('in-use', PORTS_IN_USE);

    const others = config.securityServer === 'all' ? this.algorithms : [];
    const listed = writeMechanisms(listedWith(algorithm, others), placement.ours);
    response.set('Security-Server', listed.join(', '));
    // The 401 goes the way its REGISTER came, so if that set must make way, the 401 cannot wait for the kernel.
    if (carrier && placement.displaced.includes(carrier)) context.respond(response);
    const client = fingerprint(parseMechanisms(request.list('security-client')));
    // A copy, since a slice of a string keeps the whole message in memory, and with it the keys.
    const terms = structuredClone({
      kind,
      aor,
      privateId,
      nonce,
      client,
      server: fingerprint(parseMechanisms(listed.slice(0, 1))),
      serverList: fingerprint(parseMechanisms(listed)),
    });
    const { set, installed } = this.associations.create(
      agreement,
      terms,
      placement,
      expandKeys(algorithm, keys),
      carrier,
    );

    let settled = false;
    const settle = (failure?: string): void => {
      if (settled) return;
      settled = true;
      timer.cancel();
      context.guard(() => {
        if (failure === undefined && set.state !== 'removed') return context.respond(response);
        if (failure === undefined) return refuse(NOT_INSTALLED);
        fail('not-installed', NOT_INSTALLED, failure);
        this.associations.remove(set);
      });
    };
    const timer = stack.clock.after(INSTALL_TIMEOUT_MS, () => settle('the kernel did not answer in time'));
    installed.then(
      () => settle(),
      (error: unknown) => settle((error as Error).message),
    );
  }

  /** The core has answered a REGISTER with 2xx. */
  accepted({ request, source }: ProxyContext): void {
    const set = this.carrierOf(source);
    if (set) this.associations.establish(set, request.via?.branch);
  }

  /** Ends the temporary set of a REGISTER that has failed, and completes a refusal of RFC 3329 2.3. */
  refused({ source }: ProxyContext, refusal: Response): void {
    const set = this.carrierOf(source);
    if (set) this.associations.abort(set);
    if (refusal.status === 421 && !refusal.has('require')) refusal.append('Require', SEC_AGREE);
    if (refusal.status === 421 || refusal.status === 494) {
      refusal.set('Security-Server', writeMechanisms(this.algorithms).join(', '));
    }
  }

  /** Once the ports are closed, for without a store the kernel then lets clear text through to them. */
  async stop(): Promise<void> {
    const { kernel, stack } = this.options;
    this.takeUp?.stop();
    this.associations.stop();
    const stopped = this.takeUp ? kernel.leave() : kernel.close();
    await stopped.catch((error: unknown) => stack.emit({ type: 'exception', error }));
  }

  private carrierOf({ ipsec }: Flow): SaSet | undefined {
    const set = ipsec && this.associations.find(ipsec);
    return set?.ours.spiS === ipsec?.spi ? set : undefined;
  }

  /** The phone sets up its side towards the address that it sent to, which behind a wildcard we can only guess. */
  private localAddress({ listener, address }: Flow): string | undefined {
    // An association cannot name the zone of a link-local address.
    if (address.includes('%')) return undefined;
    const fitting = this.ports.listeners.filter((one) =>
      isWildcard(listener.address) ? familyOf(one.address) === familyOf(address) : one.address === listener.address,
    );
    return chooseListener(fitting, 'udp', address)?.address;
  }

  /**
   * The same again after a restart or a new registration, so that tokens keep their meaning. It hides the IMSI. A new
   * secret changes it only for a phone that has neither a set nor a registration.
   */
  private agreementFor(privateId: string, kind: RegistrationKind, address: string, local: string): FlowProtection {
    const { signer } = this.options;
    const ownerBy = (one: Signer): string =>
      Buffer.from(one.signature('', JSON.stringify([privateId, address, local])), 'base64url').toString('hex');
    const isRegistered = (owner: string): boolean =>
      Object.values(PURPOSES).some((purpose) => this.bindings?.on(protectedKey({ owner, purpose })).length);
    const earlier = signer.previous && ownerBy(signer.previous);
    const owner =
      this.associations.ownerOf(privateId, address, local) ??
      (earlier !== undefined && isRegistered(earlier) ? earlier : ownerBy(signer));
    return { owner, purpose: PURPOSES[kind] };
  }
}
