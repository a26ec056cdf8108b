import type { CallKind } from '../sip/call/call-kind.js';
import { hopToPhone, isLostConnection } from '../sip/call/phone.js';
import type { Fault, Request } from '../sip/message/message.js';
import type { Uri } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import { RFC_TIMERS } from '../sip/proxy/search-timers.js';
import type { ResumedPlan } from '../sip/proxy/forwarding-plan.js';
import type { Flow } from '../sip/transport/flow.js';
import type { Table } from '../store/store.js';
import { ownerOf, sharesPhone } from './calls/decide-follow.js';
import { CALLBACK, TERMINATING } from './calls/call-kinds.js';
import type { PhoneCalls } from './calls/phone-calls.js';
import type { PcscfOptions } from './common.js';
import { assertIdentities, ordinaryIdentities, urisIn } from './identity.js';
import type { Addresses } from './registration/addresses.js';
import type { Bindings } from './registration/bindings.js';
import type { PathTarget } from './registration/path.js';
import { pinned, type Registration } from './registration/registration.js';
import { isPsapCallback, screenFromPhone, screenToPhone } from './trust-boundary.js';

/** RFC 6881 SP-35 */
const CALLBACK_WINDOW_MS = 30 * 60_000;

/** On it a registrar tries the phone's other flows, and drops this one. */
const FLOW_FAILED: Fault = { status: 430, reason: 'Flow Failed' };

const usesOutbound = (request: Request): boolean => request.field('route')?.address?.sipUri?.params.has('ob') ?? false;

export interface TerminatingFacts {
  readonly fault: Fault | undefined;
  /** The registrations, on the flow that Path names, of the subscriber that it names. */
  readonly registrations: readonly Registration[];
  /** Another subscriber has registered on that flow since. */
  readonly flowTaken: boolean;
  /** It is a connection that has closed and that we cannot open, and the core knows of flows (RFC 5626 5.3). */
  readonly flowFailed: boolean;
  readonly markedAsCallback: boolean;
  readonly calledForHelpLately: boolean;
}

export type TerminatingDecision =
  | { readonly outcome: 'ordinary'; readonly reason: 'terminating' | 'callback' }
  | {
      readonly outcome: 'reject';
      readonly reason: 'malformed' | 'not-registered' | 'flow-failed' | 'emergency-registration';
      readonly fault: Fault;
    };

/**
 * TS 24.229 5.2.6.4. A callback needs no live registration. One that came through the PSTN has lost its mark
 * (RFC 7090), so for a while after an emergency call any request counts as one.
 */
export function decideTerminating(facts: TerminatingFacts): TerminatingDecision {
  const { fault, registrations, markedAsCallback } = facts;
  if (fault) return { outcome: 'reject', reason: 'malformed', fault };
  if (facts.flowFailed) return { outcome: 'reject', reason: 'flow-failed', fault: FLOW_FAILED };
  if (!facts.flowTaken && (markedAsCallback || facts.calledForHelpLately))
    return { outcome: 'ordinary', reason: 'callback' };
  if (registrations.some(({ kind }) => kind === 'ordinary')) return { outcome: 'ordinary', reason: 'terminating' };
  return registrations.length > 0
    ? {
        outcome: 'reject',
        reason: 'emergency-registration',
        fault: { status: 403, reason: 'Forbidden (Emergency Calls Only)' },
      }
    : { outcome: 'reject', reason: 'not-registered', fault: { status: 480, reason: 'Not Registered' } };
}

/** Requests from the core that arrive on our Path. */
export class Terminating {
  /** By the key of a flow: the addresses of record that were registered on it when it called for help. */
  private readonly recentCallers: Table<readonly string[]>;

  constructor(
    private readonly options: PcscfOptions,
    private readonly bindings: Bindings,
    private readonly addresses: Addresses,
    private readonly phones: PhoneCalls,
  ) {
    this.recentCallers = options.store.table('recent-callers');
  }

  /** An emergency call on that flow has begun or ended. Only a phone that had registered can be called back. */
  expectCallback(key: string, subscriber = ''): void {
    const onFlow = this.bindings.on(key);
    if (subscriber && onFlow.length > 0 && !onFlow.some((one) => sharesPhone({ subscriber }, ownerOf(one)))) return;
    const registered = onFlow.map(({ aor }) => aor);
    const aors = registered.length > 0 ? registered : this.recentCallers.get(key);
    if (aors) this.recentCallers.set(key, aors, this.options.stack.clock.now() + CALLBACK_WINDOW_MS);
  }

  deliver(context: ProxyContext, { flow: named, key, isFor }: PathTarget): void {
    const { request: received, fault } = context;
    const onFlow = this.bindings.on(key);
    const registrations = onFlow.filter(({ aor }) => isFor(aor));
    const isShared = this.addresses.sharingPlace(key, named).some(({ registration }) => !isFor(registration.aor));
    const flow = isShared && named.transport === 'tcp' ? pinned(named) : named;
    const decision = decideTerminating({
      fault,
      registrations,
      flowTaken: (onFlow.length > 0 || isShared) && registrations.length === 0,
      flowFailed: usesOutbound(received) && isLostConnection(context.stack.transport, named),
      markedAsCallback: isPsapCallback(received.get('priority') ?? ''),
      calledForHelpLately: this.recentCallers.get(key)?.some(isFor) ?? false,
    });
    const { outcome, reason } = decision;
    this.options.emit({ type: 'decision', callId: received.callId, method: received.method, outcome, reason });
    if (decision.outcome === 'reject') context.refuse(decision.fault);
    else
      this.forward(
        context,
        received.clone().remove('route'),
        flow,
        registrations[0],
        reason === 'callback' ? CALLBACK : TERMINATING,
      );
  }

  private forward(
    context: ProxyContext,
    request: Request,
    flow: Flow,
    registration: Registration | undefined,
    kind: CallKind,
  ): void {
    const called = urisIn(request, 'p-called-party-id');
    screenToPhone(request);
    context.openCall(kind, this.phones.newPhone(flow, registration));
    context.forward({
      ...towardsPhone(context, registration, called),
      request,
      targets: [
        { uri: hopToPhone(context.stack.transport, flow, request.uri?.kind === 'sip' ? request.uri : undefined) },
      ],
      kind,
    });
  }
}

/** What becomes of a phone's responses to a request from the core. */
export function towardsPhone(
  context: ProxyContext,
  registration?: Registration,
  called: readonly Uri[] = [],
): ResumedPlan {
  return {
    timers: RFC_TIMERS,
    response(response) {
      const claims = [...called, ...urisIn(response, 'p-preferred-identity')];
      const asserts = registration && response.status < 300;
      assertIdentities(screenFromPhone(response), asserts ? ordinaryIdentities(registration, claims) : []);
    },
    // A 5xx would make the core count us as failing, where it is only this phone that is out of reach.
    exhausted([failure]) {
      if (failure?.cause !== 'transport' && failure?.cause !== 'no-address') context.relayFailure(failure);
      else if (usesOutbound(context.request)) context.refuse(FLOW_FAILED);
      else context.reply(480);
    },
  };
}
