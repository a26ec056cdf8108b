import { createHash } from 'node:crypto';
import type { Request } from '../../sip/message/message.js';
import { type Signer, TOKEN_SEPARATOR } from '../../sip/signer.js';
import { findFlow, nameFlow } from '../../sip/transport/flow-name.js';
import type { Flow } from '../../sip/transport/flow.js';
import type { Listener } from '../../sip/transport/listener.js';
import type { TransportLayer } from '../../sip/transport/transport-layer.js';
import { flowKey } from './registration.js';

const LABEL = 'term';

export interface PathTarget {
  /** The flow that reaches the phone. */
  readonly flow: Flow;
  /** The key of its registrations. */
  readonly key: string;
  /** Whether the token was made for that address of record. */
  readonly isFor: (aor: string) => boolean;
}

const digest = (aor: string): string => createHash('sha256').update(aor, 'latin1').digest('hex').slice(0, 10);

/**
 * Our URI in Path (RFC 3327, RFC 5626 5.2), with the user part `term~subscriber~source port~flow~signature`. It is the
 * same for every REGISTER of a subscriber on a flow, the emergency one included.
 */
export class PathTokens {
  constructor(
    private readonly signer: Signer,
    private readonly transport: TransportLayer,
  ) {}

  /** `back` reaches the phone, and differs from `source` when the phone sends from one port and listens on another. */
  uri(towardsCore: Listener, aor: string, source: Flow, back: Flow): string {
    const payload = [LABEL, digest(aor), source.port === back.port ? '' : source.port, nameFlow(back)];
    return `${towardsCore.uri(this.signer.sign(payload.join(TOKEN_SEPARATOR)))};lr;ob`;
  }

  /** The phone that a request's top Route names, if that is a Path URI of ours. */
  redeem(request: Request): PathTarget | undefined {
    const token = request.field('route')?.address?.sipUri?.user ?? '';
    const [label, subscriber, sourcePort, flowName = ''] = token.split(TOKEN_SEPARATOR);
    const flow = label === LABEL && this.signer.verify(token) ? findFlow(flowName, this.transport) : undefined;
    if (!flow) return undefined;
    const key = flowKey(sourcePort ? { ...flow, port: Number(sourcePort) } : flow);
    return { flow, key, isFor: (aor) => digest(aor) === subscriber };
  }
}
