import type { Classification, Classifier } from '../emergency/identifiers.js';
import type { Access } from '../location/access-network.js';
import type { Fault } from '../sip/message/message.js';
import { findRefusal, type PolicyRefusal, type ServicePolicy } from './policy.js';

/** What is known about a request from a phone, outside a dialog. */
export interface Facts {
  readonly requestUri: string;
  /** The caller's own network, in padded form, if anything names it. */
  readonly homePlmn: string | undefined;
  readonly access: Access;
  readonly fault: Fault | undefined;
}

export interface Policy {
  readonly classifier: Classifier;
  readonly unregistered: 'allow' | 'redirect' | 'ignore';
  readonly service: ServicePolicy;
}

export type RedirectReason =
  PolicyRefusal | 'handling-redirect' | 'handling-unsupported' | 'unregistered' | 'malformed';

export type Decision =
  | { readonly outcome: 'route'; readonly reason: 'unregistered'; readonly call: Classification }
  | { readonly outcome: 'redirect'; readonly reason: RedirectReason; readonly call: Classification }
  | { readonly outcome: 'ignore'; readonly reason: 'unregistered'; readonly call: Classification }
  | {
      readonly outcome: 'reject';
      readonly reason: 'unregistered' | 'malformed';
      readonly fault: Fault;
      readonly call?: never;
    };

const NOT_REGISTERED: Fault = { status: 403, reason: 'Forbidden (Not Registered)' };

/** TS 24.229 5.2.10.2 and 5.2.10.5 */
export function decide({ requestUri, homePlmn, access, fault }: Facts, policy: Policy): Decision {
  const call = policy.classifier.classify(requestUri, homePlmn);
  if (!call) return { outcome: 'reject', reason: fault ? 'malformed' : 'unregistered', fault: fault ?? NOT_REGISTERED };

  const redirect = (reason: RedirectReason): Decision => ({ outcome: 'redirect', reason, call });
  if (policy.unregistered === 'ignore') return { outcome: 'ignore', reason: 'unregistered', call };
  if (call.identifier.handling !== 'route') return redirect(`handling-${call.identifier.handling}`);
  const refusal = findRefusal(policy.service, call, access);
  if (refusal) return redirect(refusal);
  if (policy.unregistered === 'redirect') return redirect('unregistered');
  if (fault && !fault.curable) return redirect('malformed');
  return { outcome: 'route', reason: 'unregistered', call };
}
