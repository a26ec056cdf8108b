import { nextHop } from '../sip/dialog.js';
import { parseAuthValue } from '../sip/message/authentication.js';
import type { Request } from '../sip/message/message.js';
import type { NameAddr } from '../sip/message/name-addr.js';
import type { Uri } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import { RFC_PATIENCE } from '../sip/proxy/patience.js';
import { Proxy } from '../sip/proxy/proxy.js';
import { Signer } from '../sip/signer.js';
import type { Core } from '../sip/stack.js';
import { digestResponse } from './digest.js';
import { Peer } from './peer.js';
import { LAB_PASSWORD, type Subscriber, SUBSCRIBERS } from './subscribers.js';

const LONGEST_EXPIRES_S = 3600;
const NONCE_LIFETIME_MS = 60_000;
const PARTY = { label: 'lab', isPhone: false };

interface Binding {
  readonly subscriber: Subscriber;
  readonly contact: string;
  readonly emergency: boolean;
  readonly path: readonly string[];
  readonly expiresAt: number;
}

/** By user name or number, at any domain, so that a softphone can use the lab's address as its domain. */
function findSubscriber(uri: Uri | undefined): Subscriber | undefined {
  const name = uri?.kind === 'tel' ? uri.number : uri?.kind === 'sip' ? uri.user : undefined;
  return SUBSCRIBERS.find(({ user, identities }) => user === name || identities.includes(`tel:${name ?? ''}`));
}

/** Stands in for the I-CSCF and the S-CSCF: a registrar with digest and Path, and a proxy to its bindings. */
export class Registrar extends Peer {
  private bindings: Binding[] = [];
  private readonly nonces = new Set<string>();

  get uri(): string {
    return this.listener.uri();
  }

  protected core(): Core {
    return new Proxy(this.stack, new Signer(this.stack.ids.next(), 'lab'), {
      extensions: [],
      initialRequest: (context) => {
        if (context.fault) context.refuse(context.fault);
        else if (context.request.method === 'REGISTER') this.register(context);
        else this.route(context);
      },
      inDialogRequest: () => ({}),
      internalError: (context) => context.reply(500),
    });
  }

  private register(context: ProxyContext): void {
    const { request } = context;
    const subscriber = findSubscriber(request.to?.uri);
    if (!subscriber) return context.reply(404);
    const { params } = parseAuthValue(request.get('authorization') ?? '');
    if (!this.nonces.delete(params.get('nonce') ?? '')) return this.challenge(context, subscriber);
    const proved = params.get('response') === digestResponse(params, 'REGISTER', LAB_PASSWORD);
    if (params.get('username') !== subscriber.user || !proved) return context.reply(403);

    if (request.get('contact') === '*') this.bindings = this.bindings.filter((one) => one.subscriber !== subscriber);
    else for (const contact of request.addresses('contact')) this.bind(subscriber, contact, request);
    const response = this.stack.response(request, 200);
    for (const { contact, expiresAt } of this.bindingsOf(subscriber)) {
      response.append('Contact', `<${contact}>;expires=${Math.ceil((expiresAt - this.stack.clock.now()) / 1000)}`);
    }
    for (const entry of request.list('path')) response.append('Path', entry);
    response.append('Service-Route', `<${this.listener.uri('orig')};lr>`);
    context.respond(response.append('P-Associated-URI', subscriber.identities.map((uri) => `<${uri}>`).join(', ')));
  }

  private challenge(context: ProxyContext, { domain }: Subscriber): void {
    const nonce = this.stack.ids.next();
    this.nonces.add(nonce);
    this.stack.clock.after(NONCE_LIFETIME_MS, () => this.nonces.delete(nonce));
    const challenge = `Digest realm="${domain}", nonce="${nonce}", algorithm=MD5, qop="auth"`;
    context.respond(this.stack.response(context.request, 401).append('WWW-Authenticate', challenge));
  }

  private bind(subscriber: Subscriber, { uriText: contact, sipUri, params }: NameAddr, request: Request): void {
    const asked = parseInt(params.get('expires') ?? request.get('expires') ?? '');
    const now = this.stack.clock.now();
    const expiresAt = now + 1000 * Math.min(Number.isNaN(asked) ? Infinity : asked, LONGEST_EXPIRES_S);
    const others = this.bindings.filter((one) => one.subscriber !== subscriber || one.contact !== contact);
    const binding = {
      subscriber,
      contact,
      emergency: sipUri?.params.has('sos') ?? false,
      path: request.list('path'),
      expiresAt,
    };
    this.bindings = [binding, ...others].filter((one) => one.expiresAt > now);
  }

  /** The newest first. */
  private bindingsOf(subscriber: Subscriber | undefined): Binding[] {
    return this.bindings.filter((one) => one.subscriber === subscriber && one.expiresAt > this.stack.clock.now());
  }

  private route(context: ProxyContext): void {
    const { request: received } = context;
    const subscriber = findSubscriber(received.uri);
    const isCallback = received.get('priority') === 'psap-callback';
    const binding = this.bindingsOf(subscriber).find(({ emergency }) => isCallback || !emergency);
    if (!binding) return context.reply(subscriber ? 480 : 404);

    const request = received.clone().remove('route').set('P-Called-Party-ID', `<${received.uriText}>`);
    request.uriText = binding.contact;
    for (const entry of binding.path) request.append('Route', entry);
    const uri = nextHop(request);
    context.forward({
      request,
      targets: uri ? [{ uri }] : [],
      patience: RFC_PATIENCE,
      parties: { caller: PARTY, callee: PARTY },
    });
  }
}
