import type { PcscfConfig } from '../config/roles/pcscf.js';
import type { Config } from '../config/schema.js';
import type { EmitRoleEvent } from '../emergency/events.js';
import type { PolicyClient } from '../qos/policy-client.js';
import { formatHostPort } from '../sip/address.js';
import type { Request } from '../sip/message/message.js';
import type { SipUri } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import type { Failure } from '../sip/proxy/forwarding-plan.js';
import type { Signer } from '../sip/signer.js';
import type { Stack } from '../sip/stack.js';
import type { TargetHealth } from '../sip/health/target-health.js';
import type { Store } from '../store/store.js';
import type { SecAgree } from './ipsec/sec-agree.js';

export interface PcscfOptions {
  readonly stack: Stack;
  readonly health: TargetHealth;
  readonly store: Store;
  readonly pathSigner: Signer;
  readonly config: Config;
  readonly pcscf: PcscfConfig;
  readonly ecscfs: readonly SipUri[];
  readonly emit: EmitRoleEvent;
  /** Undefined when IPsec is off. */
  readonly secAgree?: SecAgree | undefined;
  /** Undefined without `rx` and `n5`. */
  readonly policyControl?: { readonly clients: readonly PolicyClient[]; readonly signer: Signer } | undefined;
}

/** A request, and the flow that it came on. */
export type Received = Pick<ProxyContext, 'request' | 'source' | 'stack'>;

/** The URI that a phone saw last in Path, or the one that stands for it if the phone has not registered. */
export function lastInPath({ source, stack }: Received, registration: { readonly path: string } | undefined): string {
  return stack.edge?.isAt(source) ? stack.edge.path : (registration?.path ?? `${source.listener.uri()};lr`);
}

/** RFC 7315 4.6 */
export function addChargingVector(request: Request, { stack, source }: ProxyContext, domain: string | undefined): void {
  const generatedAt = formatHostPort(source.listener.advertisedHost);
  const ioi = domain ? `;orig-ioi=${domain}` : '';
  request.append('P-Charging-Vector', `icid-value=${stack.ids.next()};icid-generated-at=${generatedAt}${ioi}`);
}

/** TS 24.229 5.2.2.1, 5.2.10.2. Silence, 3xx, 408, 480 and 5xx speak of the node rather than of the request. */
export function anotherNodeMayHelp({ response }: Failure): boolean {
  const status = response?.status ?? 408;
  return status < 400 || status === 408 || status === 480 || (status >= 500 && status < 600);
}
