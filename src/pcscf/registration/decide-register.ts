import type { Fault } from '../../sip/message/message.js';
import { SEC_AGREE } from '../trust-boundary.js';
import type { RegistrationKind } from './registration.js';

export interface RegisterFacts {
  readonly kind: RegistrationKind;
  readonly aor: string | undefined;
  readonly fault: Fault | undefined;
  /** It came through a proxy that does not tell us the phone's own flow. */
  readonly relayed: boolean;
  readonly soundAuthorization: boolean;
  readonly requiresSecAgree: boolean;
}

export interface RegisterPolicy {
  readonly hasCore: boolean;
  readonly emergencyEnabled: boolean;
}

export type RegisterDecision =
  | { readonly outcome: 'ordinary'; readonly reason: 'register'; readonly aor: string }
  | {
      readonly outcome: 'reject';
      readonly reason: 'malformed' | 'no-core' | 'service-off' | 'shared-flow' | 'sec-agree';
      readonly fault: Fault;
    };

type Rejection = Extract<RegisterDecision, { outcome: 'reject' }>;

const reject = (reason: Rejection['reason'], fault: Fault): Rejection => ({ outcome: 'reject', reason, fault });
const forbidden = (why: string): Fault => ({ status: 403, reason: `Forbidden (${why})` });

/** Whether a REGISTER goes to the core (TS 24.229 5.2.2.1). */
export function decideRegister(facts: RegisterFacts, policy: RegisterPolicy): RegisterDecision {
  const { kind, aor, fault } = facts;
  if (fault) return reject('malformed', fault);
  if (!policy.hasCore) return reject('no-core', forbidden('No Registrar'));
  if (kind === 'emergency' && !policy.emergencyEnabled) return reject('service-off', forbidden('No Emergency Service'));
  if (aor === undefined) return reject('malformed', { status: 400, reason: 'Bad To' });
  if (!facts.soundAuthorization) return reject('malformed', { status: 400, reason: 'Bad Authorization' });
  // Everybody behind a proxy would share its flow, and with it an identity. A forged Via could also fool GIBA.
  if (facts.relayed) return reject('shared-flow', forbidden('Register Directly'));
  // On a 420 a phone may register again without IPsec (TS 33.203 T.7).
  if (facts.requiresSecAgree)
    return reject('sec-agree', { status: 420, reason: 'Bad Extension', unsupported: [SEC_AGREE] });
  return { outcome: 'ordinary', reason: 'register', aor };
}
