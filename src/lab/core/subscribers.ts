import type { Keys } from '../aka/milenage.js';

export const LAB_DOMAIN = 'ims.mnc001.mcc001.3gppnetwork.org';

/** No secret, so it counts only from this machine, and never for a subscriber with a SIM. */
export const LAB_PASSWORD = 'lab';

export interface Sim extends Keys {
  /** Of an ISIM. A USIM's is made from the IMSI. */
  readonly privateId?: string | undefined;
}

export interface Subscriber {
  /** The user name for digest, and the user part of the address of record. */
  readonly user: string;
  readonly domain: string;
  /** The first is the default identity. */
  readonly identities: readonly string[];
  /** With it, `user` is the IMSI and authentication is by AKA alone. */
  readonly sim?: Sim;
}

export function subscriber(user: string, number: string, domain = LAB_DOMAIN): Subscriber {
  return { user, domain, identities: [`sip:${number}@${domain}`, `tel:${number}`] };
}

// The simulated phones register with an identity made from the IMSI, which is barred.
export const CALLER = subscriber('001010000000111', '+12025550111');
export const FRIEND = subscriber('001010000000122', '+12025550122');
export const VISITOR = subscriber('234150000000133', '+447700900133', 'ims.mnc015.mcc234.3gppnetwork.org');
export const SOFTPHONE = subscriber('softphone', '+12025550144');
/** The registrar does not know this one. */
export const UNKNOWN_SUBSCRIBER = subscriber('001010000000199', '+12025550199');

export const SUBSCRIBERS = [CALLER, FRIEND, VISITOR, SOFTPHONE];
