import { type Address, canonicalAddress, formatHostPort } from './address.js';
import type { Request } from './message/message.js';
import { findParam } from './message/syntax.js';
import { parseVia, withSource } from './message/via.js';
import { type Signer, TOKEN_SEPARATOR } from './signer.js';
import { namePhone, readPhone } from './transport/flow-name.js';
import type { Flow, PhoneFlow } from './transport/flow.js';
import { isTransport } from './transport/listener.js';

export const STAMP_HEADER = 'X-Edge-Stamp';
const STAMP = STAMP_HEADER.toLowerCase();

/** What the edge's application knows of a phone's request, and the proxied request no longer shows. */
export interface EdgeStamp {
  readonly phone: PhoneFlow;
  /** The URI under which this phone reaches the edge. */
  readonly facing: string;
  /** The Request-URI as it was sent, since the edge replaces one that names the edge. Empty to leave it at that. */
  readonly uri: string;
}

const encode = (text: string): string => Buffer.from(text, 'latin1').toString('base64url');
const decode = (text: string): string => Buffer.from(text, 'base64url').toString('latin1');

/** A token is good for one request, in one direction. */
const context = (direction: 'from' | 'to', { callId, cseq, from, to }: Request): string =>
  JSON.stringify([direction, callId, cseq?.number, cseq?.method, from?.tag, to?.tag]);

export const uriOf = ({ transport, address, port }: Omit<PhoneFlow, 'sentBy'>): string =>
  `sip:${formatHostPort(address, port)}${transport === 'udp' ? '' : `;transport=${transport}`}`;

/** The source as the edge wrote it into the phone's Via. A second `received` or `rport` is of the phone's making. */
function phoneInVia(text: string): PhoneFlow | undefined {
  const via = parseVia(text);
  if (!via || /(received|rport).*\1/i.test(via.paramText)) return undefined;
  const transport = via.transport.toLowerCase();
  const address = canonicalAddress(findParam(via.paramText, 'received') ?? via.host);
  const port = Number(findParam(via.paramText, 'rport') ?? via.port);
  return isTransport(transport) && address ? { transport, address, port, sentBy: via.host } : undefined;
}

/**
 * A proxy between the phones and us that can only add headers, and that relays any request with a To tag wherever its
 * sender asks. So its address proves nothing by itself: its application and we sign what we tell each other.
 */
export class EdgeProxy implements Address {
  readonly address: string;
  readonly port: number;
  readonly uri: string;
  /** Its entry in Path, which is the last that a phone sees. */
  readonly path: string;

  constructor(
    { address, port }: Address,
    private readonly signer: Signer,
  ) {
    this.address = address;
    this.port = port;
    this.uri = uriOf({ transport: 'udp', address, port });
    this.path = `${this.uri};lr`;
  }

  isAt(flow: Flow): boolean {
    return flow.address === this.address && !flow.handOver;
  }

  /** The value of `STAMP_HEADER` for that request. */
  stamp(request: Request, { phone, facing, uri }: EdgeStamp): string {
    const payload = [namePhone(phone), encode(facing), encode(uri)].join(TOKEN_SEPARATOR);
    return this.signer.sign(payload, context('from', request));
  }

  /** The edge appends, so any earlier line is the phone's. */
  readStamp(request: Request): EdgeStamp | undefined {
    const token = request.list(STAMP).at(-1) ?? '';
    const [name = '', facing = '', uri = ''] = token.split(TOKEN_SEPARATOR);
    const phone = this.signer.verify(token, context('from', request)) ? readPhone(name) : undefined;
    return phone && { phone, facing: decode(facing), uri: decode(uri) };
  }

  /**
   * Finds the phone behind a request that came from the edge, and undoes what the edge did to it. Requests in a dialog
   * pass the application by. For them Via must do, and it serves only to check the dialog's token.
   */
  admit(request: Request): PhoneFlow | undefined {
    const stamp = this.readStamp(request);
    request.remove(STAMP);
    // The edge addresses its CANCEL to us. After a restart, only To can tell where the INVITE went.
    if (request.method === 'CANCEL' && request.to) request.uriText = request.to.uriText;
    if (!stamp) {
      const inDialog = request.to?.tag !== undefined && request.method !== 'REGISTER';
      return inDialog ? phoneInVia(request.list('via')[1] ?? '') : undefined;
    }
    const { phone, facing, uri } = stamp;
    if (uri) request.uriText = uri;
    // With GIBA the core takes `received` for proof.
    request.editItems('via', (via, index) => (index === 1 ? withSource(via, phone.address, phone.port) : via));
    // The edge names the side that faces us, which would turn a phone from TCP or TLS to UDP.
    request.editItems('record-route', (entry, index) => (index === 0 ? `<${facing};lr>` : entry));
    return phone;
  }

  /** Makes the edge pass a request on to that flow, whatever the phone's Contact says. */
  direct(request: Request, phone: PhoneFlow): void {
    if (request.to?.tag === undefined) {
      const token = this.signer.sign(namePhone(phone), context('to', request));
      // The edge removes this entry. With `lr` it would relay our ACK of a failure to the Contact.
      request.prepend('Route', `<sip:${token}@${formatHostPort(this.address, this.port)}>`);
      return;
    }
    request
      .shift('route')
      .prepend('Route', `<${uriOf(phone)};lr>`)
      .prepend('Route', `<${this.path}>`);
    // A NOTIFY can establish the dialog (RFC 6665 4.3), and the edge adds no entry to a request with a To tag.
    if (request.method === 'NOTIFY') request.prepend('Record-Route', `<${this.path}>`);
  }

  /** The flow that `direct` named in a request outside a dialog. */
  readDirection(request: Request): PhoneFlow | undefined {
    const token = request.field('route')?.address?.sipUri?.user ?? '';
    const [name = ''] = token.split(TOKEN_SEPARATOR);
    return this.signer.verify(token, context('to', request)) ? readPhone(name) : undefined;
  }
}
