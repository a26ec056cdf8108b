import { FileError } from '../../tables/text-file.js';
import { Calls } from '../../sip/call/calls.js';
import { nextHop } from '../../sip/dialog.js';
import { parseAuthValue } from '../../sip/message/authentication.js';
import type { Request } from '../../sip/message/message.js';
import { type NameAddr, parseNameAddr } from '../../sip/message/name-addr.js';
import { paramName, split } from '../../sip/message/syntax.js';
import type { ProxyContext } from '../../sip/proxy/context.js';
import { RFC_TIMERS } from '../../sip/proxy/search-timers.js';
import { Proxy } from '../../sip/proxy/proxy.js';
import { Signer } from '../../sip/signer.js';
import type { Core } from '../../sip/stack.js';
import type { Flow } from '../../sip/transport/flow.js';
import { MemoryTable } from '../../store/memory-store.js';
import type { SequenceNumbers } from '../aka/sequence-numbers.js';
import { Authenticator, type Refusal } from './authenticator.js';
import { isNumber, NUMBERS } from '../configuration.js';
import { Directory, nameIn } from './directory.js';
import { originOf } from './origin.js';
import { Peer } from '../user-agent/peer.js';
import { isRegSubscription, type RegistrationState, RegNotifier } from './reg-notifier.js';
import type { Subscriber } from './subscribers.js';

const LONGEST_EXPIRES_S = 3600;
const MAX_BINDINGS = 1024;
const PARTY = { label: 'lab', isPhone: false };
const KIND = { code: 'L', caller: PARTY, callee: PARTY, emergency: false };

const REFUSALS: Readonly<Record<Refusal, string>> = {
  'password-from-afar': "the lab's password counts only from this machine",
  'wrong-private-identity': 'the user name in Authorization is not its private identity; for an ISIM, give impi',
  'network-rejected':
    "the SIM did not accept the challenge: its K or OPc is not the file's, or OP and OPc are confused",
  'wrong-response': 'the response to the challenge is wrong',
  'bad-auts': 'its AUTS was not made with its keys',
};

export interface RegistrarOptions {
  /** Those with a SIM. */
  readonly subscribers: readonly Subscriber[];
  readonly sequenceNumbers: SequenceNumbers;
  readonly isThisMachine: (address: string) => boolean;
  /** The URI of whoever answers the ordinary number. */
  readonly echo: () => string;
  readonly say: (what: string) => void;
}

interface Binding {
  readonly user: string;
  readonly contact: string;
  readonly instance: string | undefined;
  /** Feature tags and the like, as they were written. A phone reads from them what the network allows (RFC 3840 6). */
  readonly params: readonly string[];
  readonly emergency: boolean;
  readonly path: readonly string[];
  readonly expiresAt: number;
}

export const isEmergencyContact = ({ sipUri }: NameAddr): boolean =>
  sipUri !== undefined && (sipUri.params.has('sos') || sipUri.params.get('reg-type')?.toLowerCase() === 'sos');

/** Stands in for the I-CSCF and the S-CSCF: a registrar with Path, and a proxy to its bindings and to nowhere else. */
export class Registrar extends Peer {
  private bindings: Binding[] = [];
  private readonly directory: Directory;
  private readonly authenticator: Authenticator;
  private readonly notifier = new RegNotifier();

  constructor(private readonly options: RegistrarOptions) {
    super();
    this.directory = new Directory(options.subscribers);
    this.authenticator = new Authenticator(this.stack.clock, options.sequenceNumbers);
  }

  get uri(): string {
    return this.listener.uri();
  }

  isAt({ address, port }: Flow): boolean {
    return address === this.listener.address && port === this.listener.port;
  }

  protected core(): Core {
    return new Proxy(this.stack, new Signer(this.stack.ids.next(), 'lab'), {
      extensions: [],
      calls: new Calls(this.stack, [KIND], new MemoryTable(this.stack.clock), { shared: false }),
      initialRequest: (context) => {
        if (isRegSubscription(context.request)) this.subscribe(context);
        else if (context.fault) context.refuse(context.fault);
        else if (context.request.method === 'REGISTER') this.register(context);
        else this.route(context);
      },
      requestWithoutToken: (context) => isRegSubscription(context.request) && (this.subscribe(context), true),
      isSender: () => true,
      resume: () => ({ timers: RFC_TIMERS }),
      cancelTargets: () => undefined,
      giveUp: (context) => context.reply(500),
    });
  }

  private register(context: ProxyContext): void {
    const { request } = context;
    const subscriber = this.directory.find(request.to?.uri);
    if (!subscriber) {
      this.options.say(`does not know ${request.to?.uriText ?? ''}`);
      return context.reply(404);
    }
    try {
      if (this.authenticate(context, subscriber)) this.accept(context, subscriber);
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
      this.options.say(`cannot challenge ${subscriber.user}: the state file ${error.message}`);
      context.reply(500);
    }
  }

  /** Responds unless the subscriber has proved itself. */
  private authenticate(context: ProxyContext, subscriber: Subscriber): boolean {
    const { request } = context;
    const { say, isThisMachine } = this.options;
    const { params } = parseAuthValue(request.get('authorization') ?? '');
    const verdict = this.authenticator.check(subscriber, params, isThisMachine(originOf(request)));
    if (verdict.outcome === 'refuse') {
      say(`refuses ${subscriber.user}: ${REFUSALS[verdict.reason]}`);
      context.reply(403);
    } else if (verdict.outcome === 'challenge') {
      if (verdict.reason === 'resynchronised') say(`takes the sequence number of ${subscriber.user} from its AUTS`);
      context.respond(this.stack.response(request, 401).append('WWW-Authenticate', verdict.challenge));
    } else if (subscriber.sim) say(`${subscriber.user} has proved itself by AKA`);
    return verdict.outcome === 'accept';
  }

  private accept(context: ProxyContext, subscriber: Subscriber): void {
    const { request } = context;
    const contacts = request.addresses('contact');
    if (request.get('contact') === '*') this.bindings = this.bindings.filter(({ user }) => user !== subscriber.user);
    else for (const contact of request.list('contact')) this.bind(subscriber, contact, request);
    const response = this.stack.response(request, 200);
    for (const binding of this.bindingsOf(subscriber)) {
      const { contact, params } = binding;
      response.append('Contact', [`<${contact}>`, `expires=${this.secondsLeft(binding)}`, ...params].join(';'));
    }
    for (const entry of request.list('path')) response.append('Path', entry);
    // No emergency call comes this way.
    if (!contacts.some(isEmergencyContact)) response.append('Service-Route', `<${this.listener.uri('orig')};lr>`);
    context.respond(response.append('P-Associated-URI', subscriber.identities.map((uri) => `<${uri}>`).join(', ')));
  }

  private bind({ user }: Subscriber, written: string, request: Request): void {
    const address = parseNameAddr(written);
    if (!address) return;
    const { uriText: contact, params } = address;
    const asked = parseInt(params.get('expires') ?? request.get('expires') ?? '');
    const now = this.stack.clock.now();
    const expiresAt = now + 1000 * Math.min(Number.isNaN(asked) ? Infinity : asked, LONGEST_EXPIRES_S);
    const [instance, emergency] = [params.get('+sip.instance'), isEmergencyContact(address)];
    // A phone comes back from flight mode with another address or port.
    const isSame = (one: Binding): boolean =>
      one.contact === contact || (instance !== undefined && one.instance === instance && one.emergency === emergency);
    const others = this.bindings.filter((one) => one.user !== user || !isSame(one));
    const kept = split(written, ';').filter((item, index) => index > 0 && paramName(item) !== 'expires');
    const binding = { user, contact, instance, params: kept, emergency, path: request.list('path'), expiresAt };
    this.bindings = [binding, ...others].filter((one) => one.expiresAt > now).slice(0, MAX_BINDINGS);
  }

  /** The newest first. */
  private bindingsOf(subscriber: Subscriber | undefined): Binding[] {
    return this.bindings.filter((one) => one.user === subscriber?.user && this.secondsLeft(one) > 0);
  }

  private secondsLeft({ expiresAt }: Binding): number {
    return Math.ceil((expiresAt - this.stack.clock.now()) / 1000);
  }

  private subscribe(context: ProxyContext): void {
    const { request } = context;
    const subscriber = this.directory.find(request.addresses('p-asserted-identity')[0]?.uri);
    const isOwn = subscriber !== undefined && subscriber.user === this.directory.find(request.uri)?.user;
    const state = (): RegistrationState => ({
      identities: subscriber?.identities ?? [],
      contacts: this.bindingsOf(subscriber)
        .filter(({ emergency }) => !emergency)
        .map((binding) => ({ uri: binding.contact, expires: this.secondsLeft(binding) })),
    });
    this.notifier.subscribe(context, this.uri, isOwn ? state : undefined);
  }

  private route(context: ProxyContext): void {
    const { request: received } = context;
    const subscriber = this.directory.find(received.uri);
    const isCallback = received.get('priority') === 'psap-callback';
    const binding = isNumber(nameIn(received.uri), NUMBERS.ordinary)
      ? { contact: this.options.echo(), path: [] }
      : this.bindingsOf(subscriber).find(({ emergency }) => isCallback || !emergency);
    if (!binding) return context.reply(subscriber ? 480 : 404);

    const request = received.clone().remove('route').set('P-Called-Party-ID', `<${received.uriText}>`);
    request.uriText = binding.contact;
    for (const entry of binding.path) request.append('Route', entry);
    const uri = nextHop(request);
    context.forward({
      request,
      targets: uri ? [{ uri }] : [],
      timers: RFC_TIMERS,
      kind: KIND,
    });
  }
}
