import type { LrfConfig } from '../config/roles/lrf.js';
import type { Config } from '../config/schema.js';
import { admit } from '../emergency/admission.js';
import type { Diversions } from '../emergency/diversion.js';
import type { EmitRoleEvent } from '../emergency/events.js';
import { timeLeft } from '../emergency/failover.js';
import { Classifier } from '../emergency/identifiers.js';
import { FALLBACK_CONTACT, writeOrder } from '../emergency/psap-order.js';
import { DEFAULT_PSAP, forTestCall, NO_TEST_CALLS, type PsapTarget, targetsOf, toContact } from '../emergency/psap.js';
import { isTest } from '../emergency/reporting.js';
import { carriesLocation, chooseDefaultLocation, embedDefaultLocation } from '../location/default-location.js';
import { toWall } from '../sip/clock.js';
import { Field } from '../sip/message/field.js';
import type { Request } from '../sip/message/message.js';
import { findSyntaxFault } from '../sip/message/validate.js';
import type { Core, Stack } from '../sip/stack.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import type { Dns } from '../sip/transport/dns.js';
import { describeFlow, type Flow } from '../sip/transport/flow.js';
import { mayLackRecords, type Store } from '../store/store.js';
import { type Allocation, CallRecords, type NewCall } from './call-records.js';
import { DialogSubscriber, reportsEnd } from './dialog-subscriber.js';
import { divertedTargets } from './diverted-targets.js';
import { gatherFacts, type RoutingFacts } from './facts.js';
import { HttpClient } from '../http/http-client.js';
import { LocationServer } from './location-server.js';
import { Lookups, type Routing } from './lookups.js';
import { RoutingTable } from './routing-table.js';

export interface LrfOptions {
  readonly stack: Stack;
  readonly store: Store;
  /** For the leases of ESQKs, where `store` does not outlive the process. */
  readonly esqkLeases?: Store | undefined;
  readonly dns: Dns;
  readonly config: Config;
  readonly lrf: LrfConfig;
  readonly diversions: Diversions;
  readonly emit: EmitRoleEvent;
}

/** All that a reload replaces. */
interface Routes {
  readonly classifier: Classifier;
  readonly table: RoutingTable;
  readonly targets: ReadonlyMap<string, readonly PsapTarget[]>;
  /** The same as lines of a 300. An E-CSCF of this process parses each only once. */
  readonly contacts: ReadonlyMap<string, readonly Field[]>;
  readonly lookups: Lookups | undefined;
}

/** For an ESQK to be confirmed, and the 300 to get back before the E-CSCF stops waiting. */
const RETURN_MARGIN_MS = 150;

/** How long a call waits for the store to confirm its ESQK. */
const KEY_WAIT_MS = 100;

const embed = (name: string, value: string): string => `${name}=${encodeURIComponent(value)}`;

const takesTests = ({ testCalls }: PsapTarget): boolean | undefined => testCalls;

const contactsOf = (targets: readonly PsapTarget[], header = 'Contact'): Field[] =>
  targets.map((target, rank) => Field.of(header, toContact(target, rank)));

/** The LRF (TS 24.229 5.12): a redirect server that answers 300 with a PSAP's URIs, or 404 when no rule applies. */
export class Lrf implements Core {
  private routes: Routes;
  private readonly http: HttpClient;
  private readonly records: CallRecords;
  private readonly subscriber: DialogSubscriber;
  private readonly server: LocationServer | undefined;

  constructor(private readonly options: LrfOptions) {
    const { stack, store, dns, config, lrf, emit } = options;
    this.http = new HttpClient(stack.clock, dns, config.tls);
    this.routes = this.routesOf(options);
    this.records = new CallRecords(store, lrf, stack.clock, emit, options.esqkLeases);
    this.subscriber = new DialogSubscriber(stack, this.records, emit);
    this.server =
      lrf.locationServer && new LocationServer(lrf.locationServer, config.tls, this.records, stack.clock, emit);
  }

  reconfigure(changes: Pick<LrfOptions, 'config' | 'lrf'>): void {
    this.routes = this.routesOf(changes);
    Object.assign(this.options, changes);
    this.records.lrf = changes.lrf;
    this.http.renewCredentials(changes.config.tls);
    this.server?.renewCredentials(changes.config.tls);
  }

  async start(): Promise<void> {
    await this.server?.listen();
  }

  beginDrain(): void {
    this.records.stop();
  }

  async stop(): Promise<void> {
    this.records.stop();
    this.http.close();
    await this.server?.close();
  }

  request(request: Request, source: Flow, transaction: ServerTransaction): void {
    const { stack, lrf, emit } = this.options;
    const { callId } = request;
    const reply = (status: number, reason?: string): void =>
      transaction.respond(stack.response(request, status, reason));
    if (stack.isPing(request)) return reply(200);
    const [trusted, fault] = [stack.isTrusted(source), findSyntaxFault(request)];
    if (request.method === 'NOTIFY' && trusted && !fault && request.to?.tag !== undefined) {
      return reply(this.notified(request) ? 200 : 481);
    }
    const admission = admit({ requestUri: request.uriText, trusted, fault }, this.routes.classifier);
    if (!admission.call) {
      const { reason, fault: refusal } = admission;
      emit({ type: 'refusal', callId, source: describeFlow(source), status: refusal.status, reason });
      return reply(refusal.status, refusal.reason);
    }

    const { routes } = this;
    const report = this.reporter(callId);
    const facts = gatherFacts(request, admission.call.services, report);
    const local = { facts, decision: routes.table.decide(facts) };
    const budgetMs = routes.lookups ? Math.min(lrf.lookupMs, (timeLeft(request) ?? Infinity) - RETURN_MARGIN_MS) : 0;
    const better = budgetMs > 0 ? routes.lookups?.improve(local, callId, budgetMs) : undefined;
    if (!better) return this.answer(request, transaction, routes, local);

    transaction.onShutdown = () => this.answer(request, transaction, routes, local);
    if (request.method === 'INVITE') {
      transaction.onCancel = () => reply(487);
      reply(100);
    }
    better
      .catch((error: unknown) => (report(error), local))
      .then((routing) => transaction.pending && this.answer(request, transaction, routes, routing))
      .catch((error: unknown) => (report(error), reply(500)));
  }

  ack(): void {
    // It sends no 2xx to an INVITE, so no such ACK is meant for it.
  }

  private routesOf({ config, lrf }: Pick<LrfOptions, 'config' | 'lrf'>): Routes {
    const { stack, emit } = this.options;
    const table = new RoutingTable(lrf, stack.clock);
    const targets = new Map(Object.entries(lrf.psaps).map(([name, psap]) => [name, targetsOf(name, psap)]));
    return {
      classifier: new Classifier(config.identifiers),
      table,
      targets,
      contacts: new Map([...targets].map(([name, ofPsap]) => [name, contactsOf(ofPsap)])),
      lookups: (lrf.lost ?? lrf.held) && new Lookups(lrf, table, this.http, stack.clock, emit),
    };
  }

  /** `routes` are those that `routing` was found in, which a reload may have replaced since. */
  private answer(request: Request, transaction: ServerTransaction, routes: Routes, routing: Routing): void {
    const { stack, config, diversions, emit } = this.options;
    const [{ callId }, test] = [request, isTest(request)];
    const { decision, facts, mapped } = routing;
    const { psap, reason, rule, service, source, networkProvided, feature, row, passedOver } = decision;
    emit({
      type: 'lookup',
      callId,
      psap,
      reason,
      service,
      rule,
      feature,
      row,
      source,
      networkProvided,
      passedOver,
      test,
    });
    const local = routes.targets.get((mapped ? mapped.fallback : psap) ?? '') ?? [];
    const routed = mapped
      ? [...new Map([...mapped.targets, ...local].map((one) => [one.uri.text, one])).values()]
      : local;
    const diverted = divertedTargets(request, routed, routes.targets, diversions, config.ecscf);
    const [first] = diverted?.order ?? [];
    if (first?.move) emit({ type: 'diverted', callId, ...first.move, test });
    const all = diverted?.targets ?? routed;
    const targets = test ? forTestCall(all, takesTests) : all;
    if (targets.length === 0 && all.length > 0) return transaction.respond(stack.refusal(request, NO_TEST_CALLS));
    const chosen = first?.psap ?? psap ?? DEFAULT_PSAP;
    const respond = (given?: Allocation): void => {
      if (!transaction.pending) return void (given && this.records.release(given.id));
      const response =
        targets.length === 0 ? stack.response(request, 404, 'No PSAP For This Location') : stack.response(request, 300);
      const complete = (some: readonly PsapTarget[]): readonly PsapTarget[] =>
        some.map((one) => this.withDefaultLocation(given ? this.withHeaders(one, chosen, given) : one, facts));
      const usual =
        !given && targets === local && !this.options.lrf.psaps[chosen]?.defaultLocation
          ? routes.contacts.get(chosen)
          : undefined;
      for (const contact of usual ?? contactsOf(complete(targets))) response.appendField(contact);
      if (diverted) {
        for (const contact of contactsOf(complete(diverted.fallbacks), FALLBACK_CONTACT)) response.appendField(contact);
        writeOrder(response, diverted.order);
      }
      // For the default PSAP, which only the E-CSCF knows.
      if (given && this.server) response.append('Geolocation', this.server.geolocation(given.token));
      transaction.respond(response);
      if (given && request.method === 'INVITE') this.subscriber.subscribe(given.id, request, transaction.flow);
    };
    const report = this.reporter(callId);
    const opening = { request, facts, psap: chosen, wantsReference: this.server !== undefined };
    // Tests must not use up the ESQKs of real calls.
    if (test || this.records.poolFor(request, opening.psap).length === 0) return respond(this.tryToOpen(opening));

    transaction.onShutdown = () => respond();
    transaction.onCancel = () => transaction.respond(stack.response(request, 487));
    this.records
      .openWithKey(opening, KEY_WAIT_MS)
      .catch((error: unknown) => void report(error))
      .then(respond)
      .catch((error: unknown) => (report(error), transaction.respond(stack.response(request, 500))));
  }

  private tryToOpen(opening: NewCall): Allocation | undefined {
    try {
      return opening.wantsReference ? this.records.open(opening) : undefined;
    } catch (error) {
      return void this.reporter(opening.request.callId)(error);
    }
  }

  /** Embeds a location reference for each PSAP that takes one, and the ESQK for the PSAP that was chosen. */
  private withHeaders(target: PsapTarget, chosen: string, { token, key }: Allocation): PsapTarget {
    const takesReference = this.options.lrf.psaps[target.psap]?.locationReference !== false;
    const identity = key && target.psap === chosen && embed('P-Asserted-Identity', `<tel:${key}>`);
    const location = this.server && takesReference && embed('Geolocation', this.server.geolocation(token));
    return { ...target, embedded: [identity, location].filter(Boolean).join('&') };
  }

  private withDefaultLocation(target: PsapTarget, { geolocation, access }: RoutingFacts): PsapTarget {
    const { stack, config, lrf } = this.options;
    const setting = lrf.psaps[target.psap]?.defaultLocation;
    if (!setting || carriesLocation(geolocation)) return target;
    const location = chooseDefaultLocation(setting, access, lrf.files.cellTables);
    if (!location) return target;
    const embedded = embedDefaultLocation(location, config.network.domain, toWall(stack.clock, stack.clock.now()));
    return { ...target, embedded: [target.embedded, embedded].filter(Boolean).join('&') };
  }

  /** False if the NOTIFY belongs to no call that we remember, or may yet read. A 481 ends the subscription. */
  private notified(notify: Request): boolean {
    const { callId: id, cseq } = notify;
    const mayExist = this.records.knows(id) || mayLackRecords(this.options.store);
    if (reportsEnd(notify)) this.records.release(id);
    const record = this.records.get(id);
    if (!record) return mayExist;
    const report = this.reporter(record.callId);
    const facts = gatherFacts(notify, [], report);
    const refresh = (known: RoutingFacts): void => this.records.refresh(id, known, cseq?.number ?? 0);
    const fetched = this.routes.lookups?.dereference(facts, record.callId);
    if (fetched) fetched.then(refresh).catch(report);
    else refresh(facts);
    return true;
  }

  private reporter(callId: string): (error: unknown) => void {
    return (error) => this.options.stack.emit({ type: 'exception', error, callId });
  }
}
