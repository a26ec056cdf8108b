import { randomBytes } from 'node:crypto';
import type { Clock } from '../../sip/clock.js';
import type { Params } from '../../sip/message/syntax.js';
import type { SequenceNumbers } from '../aka/sequence-numbers.js';
import { drawVector, RAND_OCTETS, readAuts } from '../aka/vectors.js';
import { digestResponse } from '../user-agent/digest.js';
import { BoundedMap } from '../bounded-map.js';
import { LAB_PASSWORD, type Subscriber } from './subscribers.js';

const NONCE_LIFETIME_MS = 4 * 60_000;
const MAX_CHALLENGES = 1024;

export type Refusal =
  'password-from-afar' | 'wrong-private-identity' | 'network-rejected' | 'wrong-response' | 'bad-auts';

export type Authentication =
  | { readonly outcome: 'accept' }
  | { readonly outcome: 'challenge'; readonly reason: 'new' | 'resynchronised'; readonly challenge: string }
  | { readonly outcome: 'refuse'; readonly reason: Refusal };

interface Pending {
  readonly user: string;
  /** For AKA, the octets of RES (RFC 3310 3.3). */
  readonly password: string;
  readonly rand: Buffer;
  readonly expiresAt: number;
}

function isPrivateIdentity(name: string, { user, sim }: Subscriber): boolean {
  if (sim?.privateId) return name === sim.privateId;
  return name === user || (sim !== undefined && name.startsWith(`${user}@`));
}

/** Challenges each REGISTER, by AKAv1-MD5 (RFC 3310) or by digest. A challenge takes one answer. */
export class Authenticator {
  private readonly pending = new BoundedMap<Pending>(MAX_CHALLENGES);

  constructor(
    private readonly clock: Clock,
    private readonly sequenceNumbers: SequenceNumbers,
  ) {}

  /** `credentials` are the parameters of Authorization. */
  check(subscriber: Subscriber, credentials: Params, fromThisMachine: boolean): Authentication {
    const { sim, user } = subscriber;
    const refuse = (reason: Refusal): Authentication => ({ outcome: 'refuse', reason });
    if (!sim && !fromThisMachine) return refuse('password-from-afar');
    const nonce = credentials.get('nonce') ?? '';
    const pending = this.pending.get(nonce);
    if (pending?.user !== user || pending.expiresAt <= this.clock.now()) return this.challenge(subscriber);
    this.pending.delete(nonce);
    if (!isPrivateIdentity(credentials.get('username') ?? '', subscriber)) return refuse('wrong-private-identity');

    const [auts, response] = [credentials.get('auts'), credentials.get('response')];
    if (sim && auts) {
      const reported = readAuts(sim, pending.rand, Buffer.from(auts, 'base64'));
      return reported === undefined ? refuse('bad-auts') : this.challenge(subscriber, reported);
    }
    if (sim && !response) return refuse('network-rejected');
    const proved = response?.toLowerCase() === digestResponse(credentials, 'REGISTER', pending.password);
    return proved ? { outcome: 'accept' } : refuse('wrong-response');
  }

  private challenge({ user, domain, sim }: Subscriber, reportedSqn?: number): Authentication {
    const vector = sim && drawVector(sim, this.sequenceNumbers.next(user, reportedSqn));
    const rand = vector?.rand ?? randomBytes(RAND_OCTETS);
    const nonce = vector?.nonce ?? rand.toString('hex');
    const password = vector?.xres.toString('latin1') ?? LAB_PASSWORD;
    this.pending.set(nonce, { user, password, rand, expiresAt: this.clock.now() + NONCE_LIFETIME_MS });
    // The keys are for the P-CSCF, which cuts them out (TS 33.203 7.2).
    const scheme = vector
      ? `algorithm=AKAv1-MD5, qop="auth", ck="${vector.ck.toString('hex')}", ik="${vector.ik.toString('hex')}"`
      : 'algorithm=MD5, qop="auth"';
    return {
      outcome: 'challenge',
      reason: reportedSqn === undefined ? 'new' : 'resynchronised',
      challenge: `Digest realm="${domain}", nonce="${nonce}", ${scheme}`,
    };
  }
}
