import { DIALOG_INFO_TYPE, dialogEvent } from '../emergency/dialog-event.js';
import type { EmitRoleEvent } from '../emergency/events.js';
import { contentOf, readBody } from '../location/multipart.js';
import { PIDF_TYPE } from '../location/pidf-writer.js';
import { readXml } from '../location/xml.js';
import { formatHostPort } from '../sip/address.js';
import { Dialog, nextHop } from '../sip/dialog.js';
import { createRequest } from '../sip/message/build.js';
import type { Request, Response } from '../sip/message/message.js';
import type { Stack } from '../sip/stack.js';
import type { Flow } from '../sip/transport/flow.js';
import type { CallRecords } from './call-records.js';

/** The subscription is asked to outlast the record. */
const MARGIN_S = 60;
const SHORTEST_REFRESH_MS = 5000;

/** Whether a NOTIFY says that every dialog of the call is over. The end of the subscription alone does not. */
export function reportsEnd(notify: Request): boolean {
  const part = readBody(notify).parts.find(({ type }) => type === DIALOG_INFO_TYPE);
  const root = part && readXml(contentOf(part)).root;
  const states = (root?.children ?? [])
    .filter(({ name }) => name === 'dialog')
    .map(({ children }) => children.find(({ name }) => name === 'state')?.text);
  // A partial document may speak of one early dialog among several.
  const whole = root?.attributes.get('state') === 'full' || /^terminated/i.test(notify.get('subscription-state') ?? '');
  return whole && states.length > 0 && states.every((state) => state === 'terminated');
}

/**
 * Subscribes to the dialog event package (RFC 4235) for one call, at the E-CSCF that asked about it. The subscription's
 * Call-ID is the id of the call's record, so any node that has the record can take a NOTIFY.
 */
export class DialogSubscriber {
  constructor(
    private readonly stack: Stack,
    private readonly records: CallRecords,
    private readonly emit: EmitRoleEvent,
  ) {}

  /** `flow` is the one that the 300 took. An E-CSCF that sent a large INVITE over TCP may not listen for TCP. */
  subscribe(id: string, invite: Request, flow: Flow): void {
    const { stack } = this;
    const { host = flow.address, port } = invite.via ?? {};
    const [ecscf, own] = [`sip:${formatHostPort(host, port)}`, `<${flow.listener.uri()}>`];
    const complete = (request: Request): Request =>
      request
        .append('Contact', own)
        .append('P-Asserted-Identity', own)
        .append('Event', dialogEvent(invite))
        .append('Accept', `${DIALOG_INFO_TYPE}, multipart/mixed, ${PIDF_TYPE}`)
        .append('Expires', String(this.secondsLeft(id) + MARGIN_S));
    const parts = { from: `${own};tag=${stack.ids.next()}`, to: `<${ecscf}>`, callId: id, cseq: 1 };
    const request = complete(createRequest('SUBSCRIBE', ecscf, parts));
    stack.send(request, flow, this.awaitAnswer(id, request, complete));
  }

  private secondsLeft(id: string): number {
    return Math.max(Math.ceil(((this.records.get(id)?.expiresAt ?? 0) - this.stack.clock.now()) / 1000), 0);
  }

  /** An E-CSCF that grants less time than the record has left is asked again. */
  private awaitAnswer(id: string, sent: Request, complete: (request: Request) => Request, known?: Dialog) {
    const response = (answer: Response): void => {
      if (answer.status >= 300) return this.failed(id);
      const granted = parseInt(answer.get('expires') ?? '');
      if (answer.status < 200 || !(granted > 0 && granted < this.secondsLeft(id))) return;
      const dialog = known ?? Dialog.asCaller(sent, answer);
      this.stack.clock.after(Math.max(granted * 500, SHORTEST_REFRESH_MS), () => {
        if (!this.records.get(id)) return;
        const request = complete(dialog.request('SUBSCRIBE'));
        const hop = nextHop(request);
        if (hop) this.stack.sendTo(request, hop, this.awaitAnswer(id, request, complete, dialog));
      });
    };
    return { response, failed: () => this.failed(id) };
  }

  private failed(id: string): void {
    const record = this.records.get(id);
    if (record) this.emit({ type: 'record', callId: record.callId, change: 'not-subscribed', psap: undefined });
  }
}
