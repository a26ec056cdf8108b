import type { CallEndCause } from '../events.js';
import type { Fault, Message, Request, Response } from '../message/message.js';
import { detached, parseParameterized } from '../message/syntax.js';
import { TRANSACTION_TIMEOUT } from '../transaction/transaction.js';
import type { Flow } from '../transport/flow.js';
import type { TrunkLeg } from '../trunk/trunk-leg.js';
import type { CallKind, Side } from './call-kind.js';
import type { Phone } from './phone.js';
import type { CSeqShift } from './cseq-shift.js';

/** A peer can answer with any number of tags. Beyond this the oldest early dialog is forgotten. */
const MAX_DIALOGS = 16;
const DEFAULT_SUBSCRIPTION_S = 3600;
const REFRESHES_TARGET: ReadonlySet<string> = new Set(['INVITE', 'UPDATE', 'SUBSCRIBE', 'NOTIFY', 'REFER']);

export type CallState = 'calling' | 'early' | 'confirmed' | 'recovered' | 'ended';

/** `updated` is any change that is worth saving and has no name of its own. */
export type CallChange = 'opened' | 'answered' | 'updated' | 'moved' | 'ended';

/** One end of a dialog. What a token does not tell of it is undefined until a message does. */
export interface End {
  readonly tag: string;
  /** Its URI in From or To. */
  readonly uri: string;
  /** The flow that the dialog began on. A phone's present one is in `Call.phone`. */
  flow: Flow;
  /** The URIs of the proxies between us and it. */
  routeSet: readonly string[] | undefined;
  /** Its latest Contact. */
  target: string | undefined;
  /** Of its latest request. */
  cseq: number | undefined;
  shift?: CSeqShift | undefined;
  /** The CSeq of the latest ACK that was passed on to it. */
  lastAck?: number | undefined;
  /** For a callee that sees the dialog otherwise than the caller does. All else here is in the caller's terms. */
  trunk?: TrunkLeg | undefined;
  /** Its dialog is over, though the call may go on in another. */
  gone: boolean;
  /** Rounds of supervision since it last showed that it knows the dialog. */
  silentRounds: number;
}

/** The request that began a call, until it has its final response. */
export interface Setup {
  readonly request: Request;
  /** It was restored from the store, and no response has shown yet that it is still unanswered. */
  readonly isPresumed: boolean;
  /** Lets a presumed one go without a word: it had been answered. */
  dissolve(): void;
  /** Ends it as its CANCEL would. */
  abandon(reasons: readonly string[]): void;
  /** Cancels it downstream with this Reason, and refuses it upstream. */
  release(reason: string, refusal?: Fault): void;
}

/** Where the INVITE has been sent, so that another process can cancel it or go on with it. */
export interface SentInvite {
  readonly branch: string;
  /** Of our Via: where its responses go, and its other parameters. */
  readonly sentBy: string;
  readonly params: string;
  readonly flow: Flow;
  /** It was too large for that flow, and its CANCEL must follow it (RFC 3261 9.1). */
  readonly overTcp?: boolean;
  readonly uri: string;
  readonly routes: readonly string[];
  readonly trunk?: TrunkLeg | undefined;
  /** The INVITE of an emergency call, with our Via, so that it can be sent again. */
  readonly request?: Request | undefined;
}

/** A BYE whose sender has been told 480, and that is still being tried. */
export interface PendingBye extends Pick<End, 'flow' | 'trunk'> {
  readonly request: Request;
}

/** As much of the INVITE that came as a response to it needs. */
export interface InviteHead {
  readonly uri: string;
  readonly headers: readonly (readonly [name: string, value: string])[];
}

export interface CallOwner {
  readonly now: () => number;
  changed(call: Call, change: CallChange): void;
}

/** From the From or To of `message`, whichever names that end. */
export function endOf(message: Message, header: 'from' | 'to', flow: Flow): End {
  const { tag = '', uriText = '' } = message[header] ?? {};
  const [routeSet, target, cseq] = [undefined, undefined, undefined];
  return { tag: detached(tag), uri: detached(uriText), flow, routeSet, target, cseq, gone: false, silentRounds: 0 };
}

function retarget(end: End, { contact }: Message): void {
  if (contact?.uri && contact.uriText !== end.target) end.target = detached(contact.uriText);
}

const secondsIn = (value: string | undefined): number | undefined =>
  /^\d{1,10}/.test(value ?? '') ? parseInt(value ?? '') : undefined;

/** RFC 3261 15.1.1. After any other refusal of its BYE, the dialog stands. */
export const endsDialog = (status: number | undefined): boolean =>
  status === undefined || status < 300 || [408, 430, 480, 481].includes(status);

/**
 * What a proxy knows of one INVITE, SUBSCRIBE or REFER and the dialogs that come of it. It sends nothing.
 *
 *     state       1xx with a tag   2xx         300-699   outcome of a BYE             481 to a re-INVITE or UPDATE
 *     calling     early            confirmed   ended     -                            -
 *     early       one more dialog  confirmed   ended     that dialog ends             -
 *     confirmed   -                -           -         ended, unless it is refused  ended
 *     recovered   early            confirmed   ended     ended, unless it is refused  ended with its last dialog
 *
 * A call is `recovered` when it is known only from a token, which does not say how far it had got.
 */
export class Call {
  state: CallState = 'calling';
  cause: CallEndCause | undefined;
  /** It has been in that state, so its one dialog is the call's. */
  confirmed = false;
  /** Of a recovered call: the other end has accepted a request, so the dialog was alive. */
  private proven = false;
  /** The caller has sent a BYE in an early dialog. */
  callerLeft = false;
  /** A side service has put the offer of its INVITE through a media relay. */
  isRelayed = false;
  /** One for each dialog, the latest last. After the answer there is only one. */
  callees: End[] = [];
  phone: Phone | undefined;
  setup: Setup | undefined;
  /** Until the final response: what a CANCEL has in common with the INVITE. */
  inviteKey: string | undefined;
  sentInvite: SentInvite | undefined;
  /** Of an INVITE that another process is forwarding, or was. */
  inviteHead: InviteHead | undefined;
  /** The CSeq of the INVITE whose 2xx has had no ACK yet. */
  awaitedAck: number | undefined;
  /** Of the INVITE that was answered. Its transactions are kept whole for as long as the 2xx may be needed. */
  answeredBranch: string | undefined;
  owedBye: PendingBye | undefined;
  /** RFC 4028 */
  sessionExpiresAt: number | undefined;
  /** A REFER's subscription may outlast the BYE (RFC 5057 2.1). */
  subscribedUntil = 0;
  /** This process saw its latest message. If not, it knows the call only from the store. */
  owned = true;

  constructor(
    private readonly home: CallOwner,
    readonly name: string,
    public kind: CallKind,
    readonly isSubscription: boolean,
    readonly callId: string,
    readonly caller: End,
  ) {}

  get callee(): End | undefined {
    return this.callees.findLast(({ gone }) => !gone);
  }

  get isAnswered(): boolean {
    return this.state === 'confirmed' || this.state === 'recovered';
  }

  /** Its INVITE was sent from an address that this node does not have, so no response to it can come here. */
  get respondsElsewhere(): boolean {
    return this.sentInvite !== undefined && this.sentInvite.sentBy !== this.sentInvite.flow.listener.sentBy;
  }

  end(side: Side): End | undefined {
    return side === 'caller' ? this.caller : this.callee;
  }

  dialog(calleeTag: string | undefined): End | undefined {
    return this.callees.find(({ tag }) => tag === calleeTag);
  }

  addDialog(callee: End): End {
    const others = this.callees.filter(({ tag }) => tag !== callee.tag);
    this.callees = [...others.slice(1 - MAX_DIALOGS), callee];
    return callee;
  }

  changed(change: CallChange = 'updated'): void {
    this.home.changed(this, change);
  }

  invited(sent: SentInvite): void {
    this.sentInvite = sent;
    this.changed();
  }

  /** A 1xx or 2xx to the request that began the call is going to the caller. */
  progressed(response: Response, flow: Flow, routeSet: readonly string[], sentTo: string, trunk?: TrunkLeg): void {
    const { status, to, cseq } = response;
    if (this.state === 'ended' || (status < 200 && (to?.tag === undefined || this.isSubscription))) return;
    const known = this.dialog(to?.tag ?? '');
    const callee = known ?? endOf(response, 'to', flow);
    const isNew = known?.gone !== false;
    // RFC 6228: a 199 ends its early dialog.
    Object.assign(callee, { flow, routeSet, gone: status === 199 });
    if (trunk && (isNew || !callee.trunk)) callee.trunk = { ...trunk };
    retarget(callee, response);
    callee.target ??= detached(sentTo);
    callee.cseq ??= this.state === 'recovered' ? undefined : 0;
    if (status < 200) {
      if (this.callees.at(-1) !== callee) this.addDialog(callee);
      this.state = 'early';
      return isNew ? this.changed() : undefined;
    }
    this.state = 'confirmed';
    this.confirmed = true;
    this.sentInvite = undefined;
    if (this.isSubscription) {
      this.addDialog(callee);
      this.subscribed(response.get('expires'));
    } else {
      this.callees = [callee];
      this.awaitedAck = cseq?.number;
      this.refreshSession(response);
    }
    this.changed('answered');
  }

  /** The target that the request was sent to has failed, and its early dialogs with it. */
  targetFailed(): void {
    for (const callee of this.callees) callee.gone = true;
    this.sentInvite = undefined;
    if (this.state === 'early') this.state = 'calling';
  }

  /** A request in the dialog with `callee` is being passed on. */
  requested(request: Request, sender: Side, callee: End): void {
    const { method, cseq } = request;
    const end = sender === 'caller' ? this.caller : callee;
    // An OPTIONS may be the audit of another proxy, which says nothing of the end in whose name it asks.
    if (method !== 'OPTIONS') end.silentRounds = 0;
    if (method !== 'ACK') end.cseq = Math.max(end.cseq ?? 0, cseq?.number ?? 0);
    else if (sender === 'caller') this.awaitedAck = undefined;
    if (method === 'BYE' && sender === 'caller') this.callerLeft = true;
    if (method === 'ACK' && sender === 'caller' && this.state !== 'recovered') this.confirmLate(callee);
    this.changed();
  }

  /** That request has had a response, or with undefined will never have one. */
  responded(request: Request, sender: Side, callee: End, response: Response | undefined): void {
    const { method } = request;
    const [from, to] = sender === 'caller' ? [this.caller, callee] : [callee, this.caller];
    const status = response?.status;
    if (response && response.status < 300) {
      to.silentRounds = 0;
      this.accepted(request, response, from, to);
      if (response.status < 200) return;
      this.proven ||= method !== 'OPTIONS';
      if (method === 'INVITE') this.confirmLate(callee);
    }
    if (method === 'BYE') {
      if (endsDialog(status)) this.dialogEnded(callee, status !== 481, sender);
    } else if (method === 'NOTIFY' || method === 'SUBSCRIBE') {
      const over = /^terminated/i.test(request.get('subscription-state') ?? '') || status === 481;
      if (over) this.subscriptionEnded(callee);
    } else if (status === 481 && !['PRACK', 'REFER', 'OPTIONS'].includes(method)) {
      // Some say 481 to an INFO that they do not want, so only a call in doubt ends on that.
      if ((this.state === 'recovered' && !this.proven) || REFRESHES_TARGET.has(method)) this.dialogEnded(callee, false);
    }
  }

  finish(cause: CallEndCause): void {
    if (this.state === 'ended') return;
    this.state = 'ended';
    this.cause = cause;
    if (this.awaitedAck !== undefined) this.answeredBranch = undefined;
    this.setup = this.sentInvite = this.awaitedAck = undefined;
    this.changed('ended');
  }

  /** Another process passed the answer on, and left no word of it. */
  private confirmLate(callee: End): void {
    if (this.setup?.isPresumed === false || this.confirmed || this.isSubscription || this.state === 'ended') return;
    this.setup?.dissolve();
    Object.assign(this, { state: 'confirmed', confirmed: true, callees: [callee], sentInvite: undefined });
    this.changed('answered');
  }

  /** RFC 6141 4: a new Contact counts once its request has had a 2xx or a provisional response. */
  private accepted(request: Request, response: Response, from: End, to: End): void {
    const { method } = request;
    if (!REFRESHES_TARGET.has(method)) return;
    retarget(from, request);
    retarget(to, response);
    if (response.status >= 200) {
      const state = method === 'NOTIFY' ? parseParameterized(request.get('subscription-state') ?? '') : undefined;
      if (method === 'SUBSCRIBE' || method === 'REFER') this.subscribed(response.get('expires'));
      else if (!state) this.refreshSession(response);
      else if (state.params.has('expires')) this.subscribed(state.params.get('expires'));
    }
    this.changed();
  }

  private refreshSession(answer: Response): void {
    const seconds = this.state === 'early' ? undefined : secondsIn(answer.get('session-expires'));
    this.sessionExpiresAt = seconds ? this.home.now() + 1000 * seconds : undefined;
  }

  /** The last NOTIFY follows the expiry, so there is time for it. */
  private subscribed(expires: string | undefined): void {
    const seconds = secondsIn(expires) ?? DEFAULT_SUBSCRIPTION_S;
    this.subscribedUntil = this.home.now() + 1000 * seconds + TRANSACTION_TIMEOUT;
  }

  private subscriptionEnded(callee: End): void {
    if (!this.isSubscription) return void (this.subscribedUntil = 0);
    callee.gone = true;
    if (this.callee) return;
    this.subscribedUntil = 0;
    this.finish('expired');
  }

  /** `known` says that the receiver did not deny the dialog. A token may be of another dialog than the one that lives. */
  private dialogEnded(callee: End, known: boolean, hungUp?: Side): void {
    if (this.state === 'ended' || callee.gone || !this.callees.includes(callee)) return;
    const recovered = this.state === 'recovered';
    if (hungUp && (this.state === 'confirmed' || (recovered && known))) return this.finish(`${hungUp}-hung-up`);
    const isLast = this.callees.every((one) => one.gone || one === callee);
    if (this.isAnswered && isLast) return this.finish('dialog-lost');
    callee.gone = recovered || hungUp !== undefined;
    this.changed();
  }
}
