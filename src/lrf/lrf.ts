import type { LrfConfig } from '../config/roles/lrf.js';
import type { Config } from '../config/schema.js';
import { admit } from '../emergency/admission.js';
import type { EmitRoleEvent } from '../emergency/events.js';
import { Classifier } from '../emergency/identifiers.js';
import { targetsOf, toContact } from '../emergency/psap.js';
import type { Request, Response } from '../sip/message/message.js';
import { findSyntaxFault } from '../sip/message/validate.js';
import type { Core, Stack } from '../sip/stack.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import { describeFlow, type Flow } from '../sip/transport/flow.js';
import { gatherFacts } from './facts.js';
import { RoutingTable } from './routing-table.js';

export interface LrfOptions {
  readonly stack: Stack;
  readonly config: Config;
  readonly lrf: LrfConfig;
  readonly emit: EmitRoleEvent;
}

/** The LRF (TS 24.229 5.12): a redirect server that answers 300 with a PSAP's URIs, or 404 when no rule applies. */
export class Lrf implements Core {
  private readonly classifier: Classifier;
  private readonly table: RoutingTable;
  private readonly contacts: ReadonlyMap<string, readonly string[]>;

  constructor(private readonly options: LrfOptions) {
    const { psaps } = options.lrf;
    this.classifier = new Classifier(options.config.identifiers);
    this.table = new RoutingTable(options.lrf);
    this.contacts = new Map(Object.entries(psaps).map(([name, psap]) => [name, targetsOf(name, psap).map(toContact)]));
  }

  request(request: Request, source: Flow, transaction: ServerTransaction): void {
    transaction.respond(this.answer(request, source));
  }

  ack(): void {
    // It sends no 2xx to an INVITE, so no such ACK is meant for it.
  }

  private answer(request: Request, source: Flow): Response {
    const { stack, emit } = this.options;
    const { callId } = request;
    if (stack.isPing(request)) return stack.response(request, 200);
    const facts = { requestUri: request.uriText, trusted: stack.isTrusted(source), fault: findSyntaxFault(request) };
    const admission = admit(facts, this.classifier);
    if (!admission.call) {
      const { reason, fault } = admission;
      emit({ type: 'refusal', callId, source: describeFlow(source), status: fault.status, reason });
      return stack.response(request, fault.status, fault.reason);
    }

    const report = (error: unknown): void => stack.emit({ type: 'exception', error, callId });
    const decision = this.table.decide(gatherFacts(request, admission.call.services, report));
    emit({ type: 'lookup', callId, ...decision });
    if (decision.psap === undefined) return stack.response(request, 404, 'No PSAP For This Location');
    const response = stack.response(request, 300);
    for (const contact of this.contacts.get(decision.psap) ?? []) response.append('Contact', contact);
    return response;
  }
}
