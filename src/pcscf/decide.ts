import type { Classification, Classifier } from '../emergency/identifiers.js';
import type { Access } from '../location/access-network.js';
import type { Fault } from '../sip/message/message.js';
import type { Uri } from '../sip/message/uri.js';
import { chooseRegistration, emergencyIdentities, ordinaryIdentities } from './identity.js';
import { findRefusal, type PolicyRefusal, type ServicePolicy } from './policy.js';
import type { Registration, RegistrationKind } from './registration/registration.js';
import {
  findRoaming,
  homeNetworkOf,
  type Roaming,
  type RoamingPolicy,
  type CallerNetworks,
  callerNetworksOf,
} from './roaming.js';

/** What is known about a phone's request outside a dialog, other than REGISTER. */
export interface Facts {
  readonly requestUri: string;
  /** Those of the flow that the request came on. */
  readonly registrations: readonly Registration[];
  /** From P-Preferred-Identity. */
  readonly preferred: readonly Uri[];
  /** The network, in padded form, that the request names as the caller's. It only picks a list of numbers. */
  readonly claimedHome: string | undefined;
  readonly access: Access;
  readonly fault: Fault | undefined;
}

export interface Policy {
  readonly classifier: Classifier;
  readonly unregistered: 'allow' | 'redirect' | 'ignore';
  readonly service: ServicePolicy;
  readonly roaming: RoamingPolicy;
}

export type RedirectReason =
  PolicyRefusal | Roaming | 'handling-redirect' | 'handling-unsupported' | 'unregistered' | 'malformed';

export interface Emergency {
  readonly call: Classification;
  readonly registration: Registration | undefined;
  /** The caller's home network in padded form, if it is known. */
  readonly home?: string | undefined;
}

export interface Route extends Emergency {
  readonly outcome: 'route';
  readonly reason: 'unregistered' | `${RegistrationKind}-registration`;
  readonly identities: readonly string[];
}

export interface Ordinary {
  readonly outcome: 'ordinary';
  readonly reason: 'originating';
  readonly registration: Registration;
  readonly identities: readonly string[];
  readonly call?: never;
}

export type Decision =
  | Route
  | Ordinary
  /** `identities` are those of the registration, on which the caller can be called back. */
  | (Emergency & {
      readonly outcome: 'redirect';
      readonly reason: RedirectReason;
      readonly identities: readonly string[];
    })
  | (Emergency & { readonly outcome: 'ignore'; readonly reason: 'unregistered' })
  /** A test call. A 380 would make the phone place a real emergency call. */
  | (Emergency & { readonly outcome: 'reject'; readonly reason: RedirectReason; readonly fault: Fault })
  | {
      readonly outcome: 'reject';
      readonly reason: 'unregistered' | 'emergency-registration' | 'malformed';
      readonly fault: Fault;
      readonly call?: never;
    };

const NO_TEST: Fault = { status: 403, reason: 'Forbidden (Test Call Not Served)' };

function registrationOf({ registrations, preferred }: Facts, kind: RegistrationKind): Registration | undefined {
  return chooseRegistration(
    registrations.filter((one) => one.kind === kind),
    preferred,
  );
}

function decideOrdinary(facts: Facts): Decision {
  if (facts.fault) return { outcome: 'reject', reason: 'malformed', fault: facts.fault };
  const registration = registrationOf(facts, 'ordinary');
  if (registration) {
    return {
      outcome: 'ordinary',
      reason: 'originating',
      registration,
      identities: ordinaryIdentities(registration, facts.preferred),
    };
  }
  return facts.registrations.length > 0
    ? {
        outcome: 'reject',
        reason: 'emergency-registration',
        fault: { status: 403, reason: 'Forbidden (Emergency Calls Only)' },
      }
    : { outcome: 'reject', reason: 'unregistered', fault: { status: 403, reason: 'Forbidden (Not Registered)' } };
}

/** Whose numbers count for the caller, in padded form. */
export function networksOf(facts: Facts): CallerNetworks & { readonly home: string | undefined } {
  const registration = registrationOf(facts, 'emergency') ?? registrationOf(facts, 'ordinary');
  const home = registration ? homeNetworkOf(registration) : facts.claimedHome;
  return { home, ...callerNetworksOf(registration?.kind, facts.access) };
}

/** TS 24.229 5.2.10.2 to 5.2.10.5 */
export function decide(facts: Facts, policy: Policy): Decision {
  const { access, fault, preferred } = facts;
  const registration = registrationOf(facts, 'emergency') ?? registrationOf(facts, 'ordinary');
  const { home, serving, possible } = networksOf(facts);
  const call = policy.classifier.classifyWithTests(facts.requestUri, home, serving, possible);
  if (!call) return decideOrdinary(facts);

  const identities = registration ? emergencyIdentities(registration, preferred, policy.roaming.plmns) : [];
  const redirect = (reason: RedirectReason): Decision =>
    call.test
      ? { outcome: 'reject', reason, fault: NO_TEST, call, registration, home }
      : { outcome: 'redirect', reason, call, registration, home, identities };
  if (!registration && policy.unregistered === 'ignore')
    return { outcome: 'ignore', reason: 'unregistered', call, registration, home };
  if (call.identifier.handling !== 'route') return redirect(`handling-${call.identifier.handling}`);
  const refusal =
    findRefusal(policy.service, call, access) ?? findRoaming(registration?.kind, home, access, policy.roaming);
  if (refusal) return redirect(refusal);
  if (!registration && policy.unregistered === 'redirect') return redirect('unregistered');
  if (fault && !fault.curable) return redirect('malformed');
  if (!registration) return { outcome: 'route', reason: 'unregistered', call, registration, home, identities };
  return { outcome: 'route', reason: `${registration.kind}-registration`, call, registration, home, identities };
}
