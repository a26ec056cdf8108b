import type { Call } from '../call/call.js';
import { inviteKeyOf } from '../call/calls.js';
import type { Side } from '../call/call-kind.js';
import type { Message, Request, Response } from '../message/message.js';
import { findParam } from '../message/syntax.js';
import { MAGIC_COOKIE } from '../message/via.js';
import { payloadOf, type Signer, TOKEN_SEPARATOR } from '../signer.js';
import { nameFlow } from '../transport/flow-name.js';
import type { Flow } from '../transport/flow.js';
import { readLeg, type TrunkLeg, writeLeg } from '../trunk/trunk-leg.js';

// What our Via on an INVITE carries, so that another process can finish what this one began (RFC 3261 16.11).

/** Beside the token: the target is not to be sent OPTIONS, or does not answer them. */
export const NOT_PROBED = ';no-probe';

/** Likewise: the offer has gone through a media relay, so its answer is of no use as it comes. */
export const RELAYED = ';relayed';

/** Likewise: the place of the target in its search. A store may have missed that the call has moved on. */
export const writeTry = (count: number): string => (count > 1 ? `;try=${count}` : '');
export const readTry = (params: string): number => Number(/;try=(\d+)/.exec(params)?.[1] ?? 1);

export interface ViaToken {
  readonly kind: string;
  readonly name: string;
  /** The names of the flows to each end. */
  readonly back: string;
  readonly onward: string;
  readonly subscriber: string;
  readonly trunk: TrunkLeg | undefined;
  /** Only of a re-INVITE. */
  readonly sender: Side | undefined;
}

/**
 * The branch of an INVITE on its way to one target, which its CANCEL gives too. `received` is either as it came from
 * `source`, and `onward` as it goes out on `flow`.
 */
export function branchFor(signer: Signer, received: Request, source: Flow, onward: Request, flow: Flow): string {
  const sender = source.ipsec?.owner ?? source.address;
  const again = onward.cseq?.number === received.cseq?.number ? '' : ` ${onward.cseq?.number ?? ''}`;
  const target = `${onward.uriText} ${onward.field('route')?.address?.sipUri?.user ?? ''}${again}`;
  const signature = signer.signature(
    'branch',
    `${inviteKeyOf(received)} ${sender} ${target} ${flow.address} ${flow.port}`,
  );
  return MAGIC_COOKIE + signature;
}

const context = (branch: string, { callId, from, cseq }: Message): string =>
  `ticket ${branch} ${cseq?.number ?? ''} ${from?.tag ?? ''} ${callId}`;

/** A Via parameter, which every response to the INVITE brings back. */
export function writeViaToken(
  signer: Signer,
  call: Call,
  invite: Request,
  branch: string,
  back: Flow,
  onward: Flow,
  { leg, sender }: { leg?: TrunkLeg | undefined; sender?: Side },
): string {
  const head = sender ? `${call.kind.code}.${sender}` : call.kind.code;
  const fields = [head, call.name, nameFlow(back), nameFlow(onward), call.phone?.owner.subscriber];
  const ticket = signer.sign([...fields, ...writeLeg(leg)].join(TOKEN_SEPARATOR), context(branch, invite));
  return `;ticket=${ticket}${call.isRelayed ? RELAYED : ''}`;
}

export function readViaToken(signer: Signer, response: Response): ViaToken | undefined {
  const { branch = '', paramText = '' } = response.via ?? {};
  const token = findParam(paramText, 'ticket') ?? '';
  if (!signer.verify(token, context(branch, response))) return undefined;
  const [head = '', name = '', back = '', onward = '', subscriber = '', leg] = payloadOf(token).split(TOKEN_SEPARATOR);
  const [kind = '', side] = head.split('.');
  const sender = side === 'caller' || side === 'callee' ? side : undefined;
  return { kind, name, back, onward, subscriber, trunk: readLeg(leg), sender };
}
