import type { Role } from '../../emergency/events.js';
import type { Message, Request } from '../../sip/message/message.js';
import type { Flow } from '../../sip/transport/flow.js';
import { whoAndWhere } from './excerpt.js';
import type { CallRecord } from './record-schema.js';

/** A message as one of our roles sent or received it. */
export interface TappedMessage<M extends Message = Message> {
  readonly at: number;
  readonly role: Role;
  readonly direction: 'in' | 'out';
  readonly message: M;
  readonly flow: Flow;
}

/** The request, of which this is an excerpt, came to this process. */
interface Received {
  readonly request: Request;
  readonly flow: Flow;
}

/** The request came to another process, and this is what is known of it. */
export interface Inherited extends Pick<CallRecord, 'dialled' | 'caller' | 'location' | 'restored' | 'resumed'> {
  readonly id?: string;
  /** The keys by which access transfer finds the call. */
  readonly devices: readonly string[];
}

/** How an attempt began, as far as this process knows. */
export interface AttemptStart {
  readonly at: number;
  readonly role: Role;
  readonly callId: string;
  readonly method: string;
  readonly service: string | undefined;
  readonly callerTag: string | undefined;
  readonly branch: string | undefined;
  readonly cseq: number | undefined;
  /** The memory that it takes. */
  readonly bytes: number;
  readonly facts: Received | Inherited;
}

export function attemptStartOf({ at, role, flow, message }: TappedMessage<Request>, service: string): AttemptStart {
  return {
    at,
    role,
    callId: message.callId,
    method: message.method,
    service,
    callerTag: message.from?.tag,
    branch: message.via?.branch,
    cseq: message.cseq?.number,
    bytes: message.footprint,
    facts: { request: whoAndWhere(message, role), flow },
  };
}
