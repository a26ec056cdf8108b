import { MIXED, multipart, part, pidfPart, point } from '../location/samples.js';
import { subscriber } from '../simulator/core.js';
import { lteCell } from '../simulator/world.js';
import { Dialog, mediaPortIn, sdp, SDP_TYPE } from './dialog.js';

/** An emergency call, as its caller makes it. The PSAPs add their `legs`. */
export class Call {
  legs = [];
  /** By the callee's tag. */
  dialogs = new Map();
  /** The dialog of the first 2xx. */
  dialog;
  /** The final response, which may be one of the phone's own stack. */
  final;
  exemptions = new Set();

  constructor(scene, phone) {
    const { dice } = scene;
    const { index } = phone;
    Object.assign(this, { scene, phone, id: `call${index}`, mediaPort: scene.newMediaPort() });
    this.dialled = dice.oneOf('urn:service:sos', 'tel:112', 'tel:110');
    this.area = dice.oneOf('north', 'north', 'south', undefined);
    this.cell = this.area && `00101${this.area === 'north' ? '0001' : '0002'}${String(index).padStart(7, '0')}`;
    this.latitude = dice.chance(0.4) ? 40 + (index + 1) / 100 : undefined;
    this.talkMs = scene.longCalls && dice.chance(0.3) ? 500_000 : 40_000;
    scene.calls.set(this.id, (phone.call = this));
  }

  /** The caller no longer waits or talks. */
  get isOver() {
    return this.dialog ? this.dialog.state === 'ended' : this.final !== undefined;
  }

  /** The leg whose answer the caller has. */
  get leg() {
    return this.legs.find(({ mediaPort }) => mediaPort === this.dialog?.hears);
  }

  dial() {
    const { scene, phone, id, dialled, cell, latitude } = this;
    const { dice } = scene;
    const other = subscriber(String(100 + phone.index));
    const claim = dice.oneOf(
      {},
      { 'P-Asserted-Identity': `<${other.sip}>` },
      { 'P-Preferred-Identity': `<${other.tel}>` },
    );
    const offer = sdp(this.mediaPort);
    const body = latitude
      ? multipart('b', part('application/sdp', offer), pidfPart(point(`${latitude} 16`), '<here@phone>'))
      : offer;
    this.headers = {
      ...{ From: `<sip:${phone.name}@test>;tag=${phone.name}`, To: `<${dialled}>`, 'Call-ID': id, CSeq: '1 INVITE' },
      ...{ Contact: phone.contact, Supported: '100rel', ...claim, ...(cell && lteCell(cell)) },
      ...(latitude ? { Geolocation: '<cid:here@phone>', ...MIXED } : SDP_TYPE),
    };
    this.dialledAt = scene.scheduler.time;
    this.registeredAt = phone.registeredAt;
    this.invite = phone.endpoint.request('INVITE', dialled, this.headers, body, phone.outbound, (one) =>
      this.#response(one),
    );
    this.invite.onCancelled = (response) => (this.cancelResult = response);
    if (dice.chance(0.15)) phone.process.after(dice.upTo(dice.oneOf(500, 5000, 20_000)), () => this.hangUp());
  }

  hangUp() {
    if (this.dialog) return this.dialog.hangUp();
    if (this.isOver || this.cancelledAt) return;
    this.cancelledAt = this.scene.scheduler.time;
    this.invite.cancel();
  }

  refreshTarget() {
    if (!this.isOver) (this.dialog ?? [...this.dialogs.values()].at(-1))?.refresh('UPDATE');
  }

  dialogOf({ callId, fromTag, toTag }) {
    return callId === this.id && toTag === this.phone.name ? this.dialogs.get(fromTag) : undefined;
  }

  #response(response) {
    const { status } = response;
    const { dice, scheduler } = this.scene;
    if (!response.local && !this.final) this.heardAt ??= scheduler.time;
    if (status === 100) return;
    this.toldAt ??= scheduler.time;
    const dialog = status < 300 ? this.#dialogFor(response) : undefined;
    if (status < 200) {
      const rseq = Number(response.header('RSeq'));
      const note = ({ status, local }) => (this.lostPrack ||= local && status === 503);
      if (rseq > (dialog.rseq ?? 0)) dialog.send('PRACK', { RAck: `${(dialog.rseq = rseq)} 1 INVITE` }, '', note);
      return;
    }
    const isFirst = !this.final;
    this.final ??= response;
    this.finalAt ??= scheduler.time;
    if (dialog) {
      dialog.acknowledge(1);
      if (dialog.answered) return;
      Object.assign(dialog, { answered: true, state: 'up' });
      if (isFirst) this.dialog = dialog;
      // RFC 3261 13.2.2.4 and 15: an answer that is not wanted is acknowledged, and then hung up.
      if (!isFirst || this.cancelledAt) dialog.hangUp();
      if (dice.chance(0.2)) dialog.clock.after(dice.upTo(20_000), () => dialog.refresh('INVITE'));
      dialog.clock.after(dice.upTo(this.talkMs), () => dialog.hangUp());
    }
    for (const one of this.dialogs.values()) if (one.state === 'early') one.end('not answered');
  }

  #dialogFor(response) {
    const { id: callId, headers, mediaPort, phone, dialogs } = this;
    const { toTag, contact: target } = response;
    const parts = { callId, local: headers.From, remote: response.header('To'), cseq: 1, mediaPort };
    const dialog = dialogs.get(toTag) ?? dialogs.set(toTag, new Dialog(phone, parts)).get(toTag);
    if (!dialog.answered) Object.assign(dialog, { routeSet: response.list('Record-Route').reverse(), target });
    dialog.hears ??= mediaPortIn(response);
    return dialog;
  }
}
