import { canonicalAddress } from '../sip/address.js';
import type { Response } from '../sip/message/message.js';
import type { PhoneFlow } from '../sip/transport/flow.js';
import { isTransport } from '../sip/transport/listener.js';
import type { SrfRequest, SrfResponse } from './srf.js';

/** The server copies these from the request, or works them out. */
const SERVERS_OWN: ReadonlySet<string> = new Set(['via', 'from', 'to', 'call-id', 'cseq', 'content-length']);

export interface Forwarding {
  /** Tried in order: the next after any failure response, or after `silenceMs`. */
  readonly destinations: readonly string[];
  readonly headers?: Readonly<Record<string, string>>;
  /** For an INVITE. Without it, the timers of RFC 3261 apply. */
  readonly silenceMs?: number;
  /** Called at the end, with the addresses that gave a final response. */
  readonly done?: (answeredBy: readonly string[]) => void;
}

/** A request outside a dialog that the server holds for us. */
export interface EdgeRequest {
  /** The start line and headers, one character for each byte. The body stays with the server. */
  readonly head: string;
  /** Where the server saw it come from. */
  readonly source: Omit<PhoneFlow, 'sentBy'> | undefined;
  /** The host and port under which the sender knows the server. */
  readonly reached: string | undefined;
  respond(response: Response): void;
  forward(forwarding: Forwarding): void;
}

/** From two lists like `udp/10.0.0.5:5060,tcp/10.0.0.5:5060`: the public host and port of each listener. */
export function readListeners(advertised: string, bound: string): ReadonlyMap<string, string> {
  const names = advertised.split(',').map((one) => one.slice(one.indexOf('/') + 1));
  return new Map(bound.split(',').map((listener, index) => [listener, names[index] ?? '']));
}

const addressIn = (text = ''): string | undefined => canonicalAddress(text.replace(/^\[|\]$/g, ''));

export function edgeRequestOf(req: SrfRequest, res: SrfResponse, listeners: ReadonlyMap<string, string>): EdgeRequest {
  const { protocol: transport, source_port: port, receivedOn, stackTxnId } = req;
  const address = addressIn(req.source_address);
  const [head = ''] = req.raw.split(/\r?\n\r?\n/, 1);
  return {
    head: Buffer.from(head).toString('latin1'),
    source: address !== undefined && isTransport(transport) ? { transport, address, port } : undefined,
    reached: listeners.get(`${transport}/${receivedOn ?? ''}`) ?? receivedOn,

    respond({ status, reason, fields, body }) {
      const own = fields.filter(({ name }) => !SERVERS_OWN.has(name));
      const headers = Object.fromEntries(own.map(({ name, value }) => [name, value]));
      res.send(status, reason, { headers, body: body.toString() });
    },

    // Not `req.proxy`: it waits for a report that never comes when a request other than INVITE times out, and so leaks.
    forward({ destinations: destination, headers = {}, silenceMs, done }) {
      const timeouts = { provisionalTimeout: silenceMs ? `${silenceMs}ms` : '', finalTimeout: '' };
      const options = { stackTxnId, destination, headers, remainInDialog: true, fullResponse: !!done, ...timeouts };
      const answeredBy: string[] = [];
      req.agent.proxy(req, options, ([verdict, detail], _raw, from) => {
        if (verdict !== 'OK' || detail === 'done') done?.(answeredBy);
        else answeredBy.push(addressIn(from.address) ?? '');
      });
    },
  };
}
