import type { Call } from '../call/call.js';
import type { Calls } from '../call/calls.js';
import type { CallKind, Party, Side } from '../call/call-kind.js';
import type { Request, Response } from '../message/message.js';
import type { SipUri } from '../message/uri.js';
import type { Flow } from '../transport/flow.js';
import type { GiveUpCause, ProxyContext } from './context.js';
import type { ResumedPlan } from './forwarding-plan.js';
import type { EngineParts } from './response-context.js';

export interface InDialogRequest {
  /** The copy that will be forwarded, without our Route entries. */
  readonly request: Request;
  readonly source: Flow;
  /** The flow that reaches the sender. */
  readonly back: Flow;
  readonly call: Call;
  readonly sender: Side;
}

/** A CANCEL with the Request-URI and the Route that the INVITE would have had on its way to `hop`. */
export interface CancelTarget {
  readonly hop: SipUri | Flow;
  readonly request: Request;
}

/** The phone of a call, by what its requests must come from and by whose it is. */
export interface PhoneClaim {
  readonly sender: string;
  readonly subscriber: string;
}

/** What a role adds to the proxy engine. */
export interface ProxyRole {
  /** Option tags in Proxy-Require that the role deals with. */
  readonly extensions: readonly string[];
  readonly calls: Calls;
  /** A request outside a dialog. The role must heed `context.fault`. */
  initialRequest(context: ProxyContext): void;
  /** A request with a To tag and no token. True if the role has dealt with it; any other is refused. */
  requestWithoutToken?(context: ProxyContext): boolean;
  /** Whether a request that proves to be of a call can be that party's, coming from `source`. */
  isSender(party: Party, source: Flow, phone: PhoneClaim): boolean;
  /** A request that is about to pass in a live dialog. */
  inDialogRequest?(inDialog: InDialogRequest): void;
  /** Edits each response but 100 to such a request of `sender`. */
  inDialogResponse?(response: Response, kind: CallKind, sender: Side, source: Flow): void;
  /** How to go on with an INVITE that another process forwarded. The context has only its main headers. */
  resume(context: ProxyContext, kind: CallKind): ResumedPlan;
  /**
   * Where the INVITE of a CANCEL that matches nothing may have gone, each with a clone of `blank`. Undefined if we
   * would not have forwarded it.
   */
  cancelTargets(cancel: Request, source: Flow, blank: Request): readonly CancelTarget[] | undefined;
  /** An initial request must have its final response now. */
  giveUp(context: ProxyContext, cause: GiveUpCause): void;
}

export interface Engine extends EngineParts {
  readonly role: ProxyRole;
}
