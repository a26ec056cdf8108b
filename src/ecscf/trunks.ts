import { editPartHeaders, removeParts } from '../location/body-edits.js';
import { contentOf, readBody } from '../location/multipart.js';
import type { Request, Response } from '../sip/message/message.js';
import { detached, paramName, split } from '../sip/message/syntax.js';
import type { Stack } from '../sip/stack.js';
import type { Flow } from '../sip/transport/flow.js';
import { replaceUri, renumber, type TrunkLeg } from '../sip/trunk/trunk-leg.js';
import { TrunkRequest } from '../sip/trunk/trunk-request.js';
import { type Hop, nameOf } from './hops.js';

/** RFC 3261 19.1.1 keeps these out of To. */
const ROUTING_PARAMS = /;(?:transport|maddr|ttl|method|lr)(?:=[^;@]*)?(?=;[^@]*$|$)/gi;

const aliasOf = ({ target }: Hop): string | undefined =>
  target.addressing === 'request-uri' ? nameOf(target).replace(ROUTING_PARAMS, '') : undefined;

/** The legs of one request to its PSAPs. */
export class TrunkLegs {
  private readonly sent: { readonly flow: Flow; readonly trunk: TrunkRequest }[] = [];

  constructor(
    private readonly stack: Stack,
    private readonly anonymous = false,
  ) {}

  open(request: Request, hop: Hop, flow: Flow): TrunkRequest {
    const trunk = new TrunkRequest(this.stack, request, this.legFor(request, hop, flow), flow);
    this.sent.push({ flow, trunk });
    return trunk;
  }

  private legFor({ to, cseq }: Request, hop: Hop, { address, port }: Flow): TrunkLeg | undefined {
    const { account, behindNat } = hop.target;
    const [alias, way] = [aliasOf(hop), hop.proxy ? ('proxy' as const) : behindNat ? ('flow' as const) : undefined];
    const anonymous = this.anonymous || undefined;
    if (!alias && !account && !way && !anonymous) return undefined;
    // A PBX takes a CSeq that it has just refused for a loop, also when another number is dialled (RFC 3261 8.2.2.2).
    const before = this.sent.findLast(({ flow }) => flow.address === address && flow.port === port)?.trunk;
    const first = account || (alias && before) ? cseq?.number : undefined;
    const firstSent = first !== undefined && before ? before.number + 1 : first;
    return { original: alias && to && detached(to.uriText), alias, account, first, firstSent, way, anonymous };
  }
}

/** The CANCELs that may match an INVITE which went to that hop: at once, or after one challenge. */
export function cancelsFor(cancel: Request, hop: Hop): Request[] {
  replaceUri(cancel, 'To', aliasOf(hop));
  if (!hop.target.account) return [cancel];
  const second = cancel.clone();
  renumber(second, (cancel.cseq?.number ?? 0) + 1);
  return [second, cancel];
}

const isSdp = ({ type }: { type: string }): boolean => type === 'application/sdp';

/** A gateway refuses an offer with 415 for a part that it cannot read, unless that part is optional (RFC 5621 8.2). */
export function markPartsOptional(request: Request): void {
  if (!['INVITE', 'UPDATE', 'PRACK'].includes(request.method) || request.body.length === 0) return;
  editPartHeaders(request, (part) => {
    const [type = '', ...params] = split(part.headers.get('content-disposition') ?? '', ';');
    if (isSdp(part) || params.some((param) => /^handling[ \t]*=[ \t]*optional$/i.test(param))) return undefined;
    const others = params.filter((param) => paramName(param) !== 'handling');
    return { 'content-disposition': [type || 'render', ...others, 'handling=optional'].join(';') };
  });
}

/** After a 415, leaves an INVITE only its SDP (RFC 3261 8.1.3.5). False if that would change nothing. */
export function reduceToSdp(invite: Request, { status }: Response): boolean {
  if (status !== 415 || invite.method !== 'INVITE' || invite.body.length === 0) return false;
  const [type, body] = [invite.get('content-type') ?? '', invite.body];
  if (/^application\/sdp/i.test(type)) return false;
  const offer = readBody(invite).parts.find(isSdp);
  if (offer) {
    invite.fields = invite.fields.filter(({ name }) => !name.startsWith('content-'));
    invite.setBody('application/sdp', contentOf(offer));
  } else removeParts(invite, () => true);
  for (const name of ['geolocation', 'call-info'])
    invite.editItems(name, (item) => (/^<?cid:/i.test(item) ? undefined : item));
  if (!invite.has('geolocation')) invite.remove('geolocation-routing');
  return invite.body !== body;
}
