import type { Fault, Request } from '../message/message.js';
import { findForwardingFault, findSyntaxFault, maxForwards } from '../message/validate.js';
import type { Signer } from '../signer.js';
import type { Core, Stack } from '../stack.js';
import type { ServerTransaction } from '../transaction/server.js';
import type { Flow } from '../transport/flow.js';
import { countHop, type Engine, ProxyContext } from './context.js';
import { locateInDialog } from './dialog-flows.js';
import { EarlyDialogs } from './early-dialogs.js';
import { LoopDetector } from './loop-detector.js';
import { RFC_PATIENCE } from './patience.js';
import type { ProxyRole } from './role.js';
import { RouteTokens } from './route-token.js';

const NOT_OUR_DIALOG: Fault = { status: 403, reason: 'Forbidden (Not Our Dialog)' };

/** A role of this process hands over only what it has checked, or made. */
const syntaxFaultOf = (request: Request, source: Flow): Fault | undefined =>
  source.handOver ? undefined : findSyntaxFault(request);

/** A stateful, record-routing proxy (RFC 3261 16). Where a request goes outside a dialog is up to the role. */
export class Proxy implements Core, Engine {
  readonly tokens: RouteTokens;
  readonly earlyDialogs = new EarlyDialogs<ProxyContext>();
  private readonly loops: LoopDetector;

  constructor(
    readonly stack: Stack,
    signer: Signer,
    readonly role: ProxyRole,
  ) {
    this.tokens = new RouteTokens(signer, stack.transport);
    this.loops = new LoopDetector(stack.ids.next());
  }

  request(request: Request, source: Flow, transaction: ServerTransaction): void {
    const context = new ProxyContext(this, request, source, transaction);
    context.guard(() => {
      const syntaxFault = syntaxFaultOf(request, source);
      if (!syntaxFault && this.stack.isPing(request)) return context.reply(200);
      context.branchPrefix = this.loops.branchPrefix(request);
      context.fault = syntaxFault ?? this.findForwardingFault(request, context.branchPrefix);
      // A REGISTER starts no dialog, whatever tag it repeats from an earlier response.
      if (!syntaxFault && request.to?.tag !== undefined && request.method !== 'REGISTER') {
        if (this.forwardInDialog(context)) return;
        context.fault = { ...(context.fault ?? NOT_OUR_DIALOG), curable: false };
      }
      this.role.initialRequest(context);
    });
  }

  ack(received: Request, source: Flow): void {
    const sound = !syntaxFaultOf(received, source) && maxForwards(received) !== 0;
    const route = sound ? this.tokens.redeem(received, source) : undefined;
    if (!route || !this.role.inDialogRequest(route)) {
      return this.stack.emit({ type: 'message-dropped', cause: 'unroutable-ack', flow: source });
    }
    countHop(route.request);
    locateInDialog(this.stack, route.hop, route.flow, (flows) => this.stack.send(route.request, flows[0]));
  }

  /** What the role would be given as `context.fault` with a request that has no To tag. */
  findFault(request: Request): Fault | undefined {
    return findSyntaxFault(request) ?? this.findForwardingFault(request, this.loops.branchPrefix(request));
  }

  private findForwardingFault(request: Request, branchPrefix: string): Fault | undefined {
    return findForwardingFault(request, this.role.extensions, this.loops.hasLooped(request, branchPrefix));
  }

  /** False if the request is in no dialog of ours. */
  private forwardInDialog(context: ProxyContext): boolean {
    const { source, fault } = context;
    const route = this.tokens.redeem(context.request, source);
    if (!route) return false;
    context.inDialog = true;
    const plan = this.role.inDialogRequest(route);
    if (!plan || fault) context.refuse(fault ?? NOT_OUR_DIALOG);
    else {
      const { request, hop, flow } = route;
      const parties = request.method === 'NOTIFY' ? plan.parties : undefined;
      context.trying();
      locateInDialog(this.stack, hop, flow, (flows) => {
        const targets = flows.map((uri) => ({ uri }));
        context.guard(() =>
          context.forward({ request, targets, patience: RFC_PATIENCE, response: plan.response, parties }),
        );
      });
      if (request.method === 'BYE') this.earlyDialogs.ownerOf(request)?.abandon(request.list('reason'));
    }
    return true;
  }
}
