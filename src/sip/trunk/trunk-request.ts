import type { ChallengeResult } from '../events.js';
import type { Request, Response } from '../message/message.js';
import type { Stack } from '../stack.js';
import { describeFlow, type Flow } from '../transport/flow.js';
import { type Challenge, challengesIn, type Credentials, isChallenge, type DigestParams, realmKey } from './digest.js';
import { anonymize, inviteNumber, nextNumber, replaceUri, renumber, takeNumber, type TrunkLeg } from './trunk-leg.js';

/** Enough for a proxy and the server behind it, with a stale nonce each. */
const MAX_CHALLENGES = 4;

/** TLS stays TLS. Between UDP and TCP, the size of a request decides. */
export const isSamePeer = (flow: Flow, began: Flow): boolean =>
  flow.address === began.address && flow.port === began.port && (flow.transport === 'tls' || began.transport !== 'tls');

/** One request of the caller's on its way to the callee, through as many tries as challenges and refusals make it take. */
export class TrunkRequest {
  /** The CSeq of the present try. */
  number: number;
  private readonly original: number;
  private readonly inDialog: boolean;
  /** Another proxy's audit, or ours. It must not use up numbers. */
  private readonly isProbe: boolean = false;
  private challenges: Map<string, Challenge> | undefined;
  /** The realms whose nonce the present try is the first to use. */
  private fresh: readonly string[] = [];
  private challengeCount = 0;

  constructor(
    private readonly stack: Stack,
    private readonly request: Request,
    /** Undefined while the callee gets the request as it is. */
    public leg: TrunkLeg | undefined,
    /** The flow that the dialog begins or began on. No other peer gets credentials. */
    private readonly began: Flow,
  ) {
    const { method, cseq, to } = request;
    const number = (this.original = cseq?.number ?? 0);
    this.inDialog = to?.tag !== undefined;
    if (!leg || !this.inDialog) this.number = leg?.firstSent ?? number;
    else if (method === 'ACK') this.number = inviteNumber(leg, number);
    else {
      this.isProbe = method === 'OPTIONS' && number <= (leg.latest ?? leg.first ?? 0);
      this.number = takeNumber(leg, number);
    }
  }

  private get credentials(): Credentials | undefined {
    const account = this.leg?.account;
    return account === undefined ? undefined : this.stack.accounts.get(account);
  }

  /** Makes a copy of the request what the callee is to get. */
  translate(copy: Request, flow: Flow): Request {
    const { leg, original, number } = this;
    if (!leg) return copy;
    replaceUri(copy, 'To', leg.alias);
    if (leg.anonymous) anonymize(copy);
    renumber(copy, number);
    copy.editLines('rack', ({ value }) =>
      value.replace(/^(\d+[ \t]+)(\d+)/, (_, rseq: string, cseq: string) => rseq + String(inviteNumber(leg, +cseq))),
    );
    if (leg.account !== undefined) copy.remove('authorization').remove('proxy-authorization');
    const credentials = isSamePeer(flow, this.began) ? this.credentials : undefined;
    const proofs = credentials ? this.proofsFor(copy, credentials) : [];
    if (credentials) for (const proof of proofs) copy.append(proof.header, credentials.authorization(proof));
    const isKnown = leg.invite?.sent === number && proofs.length === 0;
    if (copy.method === 'INVITE' && !isKnown) leg.invite = { number: original, sent: number, proofs };
    return copy;
  }

  /** Another try needs a new CSeq (RFC 3261 8.1.3.5). */
  again(): void {
    const { leg, original: first } = this;
    this.fresh = [];
    if (!this.inDialog) this.leg = { ...leg, first, firstSent: ++this.number };
    else if (leg?.first !== undefined && !this.isProbe) this.number = nextNumber(leg);
  }

  /** Takes a final response from `flow`. True if it is a challenge that the next try will answer. */
  answers(response: Response, flow: Flow): boolean {
    if (!isChallenge(response) || (this.inDialog && this.leg?.account === undefined)) return false;
    const { credentials, request } = this;
    const offered = challengesIn(response).filter(({ realm }) => (credentials?.realm ?? realm) === realm);
    const result = this.judge(offered, flow);
    const { callId, method } = request;
    this.stack.emit({ type: 'challenge', callId, method, target: describeFlow(flow), result });
    // Within a dialog, a challenge that is not answered here may yet be answered on the next flow.
    if (result === 'answered' || (result === 'other-peer' && this.inDialog)) this.again();
    if (result !== 'answered') return false;
    this.challengeCount++;
    this.fresh = offered.map(realmKey);
    for (const challenge of offered) (this.challenges ??= new Map()).set(realmKey(challenge), challenge);
    return true;
  }

  /** A trunk may lock the account, so a password that a fresh nonce has shown to be wrong is not tried again. */
  private judge(offered: readonly Challenge[], flow: Flow): ChallengeResult {
    if (!this.credentials) return 'no-credentials';
    if (!isSamePeer(flow, this.began)) return 'other-peer';
    if (offered.length === 0) return 'unsupported';
    const isRefused = offered.some((one) => !one.stale && this.fresh.includes(realmKey(one)));
    return isRefused || this.challengeCount >= MAX_CHALLENGES ? 'refused' : 'answered';
  }

  /** An ACK has those of its INVITE (RFC 3261 13.2.2.4). */
  private proofsFor(copy: Request, credentials: Credentials): readonly DigestParams[] {
    const { invite } = this.leg ?? {};
    if (copy.method === 'ACK') return invite?.number === this.original ? invite.proofs : [];
    return [...(this.challenges?.values() ?? [])].map((one) => credentials.prove(one, copy, this.stack.ids.next()));
  }
}
