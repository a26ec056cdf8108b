import { formatHostPort } from '../address.js';
import type { Message, Request, Response } from '../message/message.js';
import { isToken, split } from '../message/syntax.js';
import type { DigestParams } from './digest.js';

/**
 * Each number of the caller's stands for so many of the callee's, which leaves room for repeating a request. So a node
 * that has lost count still numbers the next request high enough. RFC 3261 12.2.2 allows the gaps.
 */
const STRIDE = 16;
/** RFC 3261 8.1.1.5 */
const HIGHEST_CSEQ = 2 ** 31 - 1;
/** A longer URI is left out of a token. Tags identify the dialog all the same. */
const LONGEST_URI = 200;

/** Every request goes on the flow that the dialog began on. With `proxy`, that is an outbound proxy's. */
export type TrunkRouting = 'flow' | 'proxy';

/**
 * How the callee's side of a dialog differs from the caller's. It is plain data, and part of the stored format. Tokens and
 * tickets carry what is known when the dialog begins.
 */
export interface TrunkLeg {
  /** The callee's URI as the caller knows it, and as the callee does. */
  readonly original?: string | undefined;
  readonly alias?: string | undefined;
  /** Names the credentials that answer its challenges. */
  readonly account?: string | undefined;
  /** The CSeq of the first request, from the caller and to the callee. Without them, numbers pass as they are. */
  readonly first?: number | undefined;
  readonly firstSent?: number | undefined;
  way?: TrunkRouting | undefined;
  /** The callee is not to see who calls (RFC 3323 5.3). */
  readonly anonymous?: boolean | undefined;
  /** Likewise of the latest request. */
  latest?: number | undefined;
  latestSent?: number | undefined;
  /** The latest INVITE, to which an ACK or a RAck refers. */
  invite?: { readonly number: number; readonly sent: number; readonly proofs: readonly DigestParams[] } | undefined;
}

/** The number of the first try of a request, as far as it follows from the dialog's beginning. */
function slotOf({ first, firstSent }: TrunkLeg, number: number): number {
  if (first === undefined || firstSent === undefined || number < first) return number;
  return Math.max(Math.min(firstSent + (number - first) * STRIDE, HIGHEST_CSEQ - STRIDE), firstSent);
}

export const inviteNumber = (leg: TrunkLeg, number: number): number =>
  leg.invite?.number === number ? leg.invite.sent : slotOf(leg, number);

/** A number above all that the callee has had. */
export const nextNumber = (leg: TrunkLeg): number =>
  (leg.latestSent = Math.min((leg.latestSent ?? leg.firstSent ?? 0) + 1, 2 ** 32 - 1));

/** The callee's number for a request in the dialog. One that is repeated or out of order stays so. */
export function takeNumber(leg: TrunkLeg, number: number): number {
  const { first, latest = first, latestSent = leg.firstSent } = leg;
  if (latest === undefined || latestSent === undefined || number < latest) return slotOf(leg, number);
  if (number === latest) return latestSent;
  leg.latest = number;
  return (leg.latestSent = Math.max(slotOf(leg, number), nextNumber(leg)));
}

/** Of its parameters only the tag stays, since the others belong to the URI that goes. */
export function replaceUri(message: Message, header: 'From' | 'To', uri: string | undefined): void {
  if (uri === undefined) return;
  const { tag } = (header === 'To' ? message.to : message.from) ?? {};
  message.set(header, `<${uri}>${tag === undefined ? '' : `;tag=${tag}`}`);
}

export const ANONYMOUS = 'sip:anonymous@anonymous.invalid';

/** Makes the From of a caller's request anonymous, and takes the user and any GRUU out of the caller's Contact. */
export function anonymize(message: Message): void {
  const tag = message.from?.tag;
  if (message.kind === 'request')
    message.set('From', `"Anonymous" <${ANONYMOUS}>${tag === undefined ? '' : `;tag=${tag}`}`);
  message.editLines('contact', ({ address }) => {
    const uri = address?.sipUri;
    if (!uri) return undefined;
    const transport = uri.params.get('transport');
    const place = `${uri.secure ? 'sips' : 'sip'}:${formatHostPort(uri.host, uri.port)}`;
    const params = split(address.paramText, ';').map((param) => `;${param}`);
    return `<${place}${transport && isToken(transport) ? `;transport=${transport}` : ''}>${params.join('')}`;
  });
}

export function renumber(message: Message, number: number | undefined): void {
  const { cseq } = message;
  if (cseq && number !== undefined && number !== cseq.number) message.set('CSeq', `${number} ${cseq.method}`);
}

/** A copy of a response that has crossed a leg, with From, To and CSeq as the sender of `request` wrote them. */
export function restored(response: Response, request: Request): Response {
  const copy = response.clone().remove('authentication-info').remove('proxy-authentication-info');
  const tag = request.to?.tag === undefined ? response.to?.tag : undefined;
  for (const name of ['from', 'to', 'cseq']) {
    const field = request.field(name);
    if (field) copy.setField(name === 'to' && tag !== undefined ? field.with(`${field.value};tag=${tag}`) : field);
  }
  return copy;
}

const encode = (uri = ''): string => (uri.length > LONGEST_URI ? '' : Buffer.from(uri, 'latin1').toString('base64url'));
const decode = (text = ''): string | undefined => Buffer.from(text, 'base64url').toString('latin1') || undefined;
const numberIn = (text: string | undefined): number | undefined => (text ? Number(text) : undefined);

/** As the last field of a route or Via token, if there is a leg: `original.alias.account.first.firstSent.way[.a]`. */
export function writeLeg(leg: TrunkLeg | undefined): string[] {
  return leg
    ? [
        [encode(leg.original), encode(leg.alias), leg.account, leg.first, leg.firstSent, leg.way].join('.') +
          (leg.anonymous ? '.a' : ''),
      ]
    : [];
}

export function readLeg(text: string | undefined): TrunkLeg | undefined {
  if (!text) return undefined;
  const [original, alias, account, first, firstSent, way, anonymous] = text.split('.');
  return {
    original: decode(original),
    alias: decode(alias),
    account: account === '' ? undefined : account,
    first: numberIn(first),
    firstSent: numberIn(firstSent),
    way: way === 'flow' || way === 'proxy' ? way : undefined,
    anonymous: anonymous === 'a' || undefined,
  };
}
