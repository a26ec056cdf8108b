import { Dialog, nextHop } from '../../sip/dialog.js';
import type { Request } from '../../sip/message/message.js';
import { parseParameterized } from '../../sip/message/syntax.js';
import { escapeXml, xmlDocument } from '../../sip/message/xml-text.js';
import type { ProxyContext } from '../../sip/proxy/context.js';
import { BoundedMap } from '../bounded-map.js';

const LONGEST_EXPIRES_S = 600_000;
const MAX_SUBSCRIPTIONS = 256;

export interface RegistrationState {
  readonly identities: readonly string[];
  readonly contacts: readonly { readonly uri: string; readonly expires: number }[];
}

export const isRegSubscription = (request: Request): boolean =>
  request.method === 'SUBSCRIBE' && parseParameterized(request.get('event') ?? '').value.toLowerCase() === 'reg';

function reginfo(version: number, { identities, contacts }: RegistrationState): Buffer {
  const registrations = identities.map((aor, id) => {
    const listed = contacts.map(
      ({ uri, expires }, index) =>
        `<contact id="c${id}-${index}" state="active" event="registered" expires="${expires}"><uri>${escapeXml(uri)}</uri></contact>`,
    );
    const state = listed.length > 0 ? 'active' : 'terminated';
    return `<registration aor="${escapeXml(aor)}" id="r${id}" state="${state}">${listed.join('')}</registration>`;
  });
  const root = `reginfo xmlns="urn:ietf:params:xml:ns:reginfo" version="${version}" state="full"`;
  return xmlDocument(`<${root}>${registrations.join('')}</reginfo>`);
}

/** A phone subscribes to its own registration (RFC 3680). Each SUBSCRIBE gets one NOTIFY; changes get none. */
export class RegNotifier {
  private readonly subscriptions = new BoundedMap<{ dialog: Dialog; version: number; state: () => RegistrationState }>(
    MAX_SUBSCRIPTIONS,
  );

  /** `state` is undefined for one who may not begin this subscription. */
  subscribe(context: ProxyContext, contact: string, state: (() => RegistrationState) | undefined): void {
    const { request, stack } = context;
    const asked = parseInt(request.get('expires') ?? '');
    const expires = asked >= 0 ? Math.min(asked, LONGEST_EXPIRES_S) : LONGEST_EXPIRES_S;
    const response = stack.response(request, 200).set('Contact', `<${contact}>`).set('Expires', String(expires));
    for (const entry of request.list('record-route')) response.append('Record-Route', entry);

    const tag = response.to?.tag ?? '';
    const isNew = request.to?.tag === undefined;
    if (isNew && state) this.subscriptions.set(tag, { dialog: Dialog.asCallee(request, response), version: 0, state });
    const subscription = this.subscriptions.get(tag);
    if (!subscription) return context.reply(isNew ? 403 : 481);
    if (expires === 0) this.subscriptions.delete(tag);
    context.respond(response);

    const notify = subscription.dialog
      .request('NOTIFY')
      .append('Contact', `<${contact}>`)
      .append('Event', request.get('event') ?? '')
      .append('Subscription-State', expires > 0 ? `active;expires=${expires}` : 'terminated;reason=timeout')
      .setBody('application/reginfo+xml', reginfo(subscription.version++, subscription.state()));
    const hop = nextHop(notify);
    if (hop) stack.sendTo(notify, hop);
  }
}
