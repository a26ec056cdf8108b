import { uriIn } from '../simulator/sip-text.js';
import { TIMEOUT_MS } from './endpoint.js';
import { judge } from './exemptions.js';
import { REPLAY } from './replay.js';
import { isEsqk, routeOf } from './site.js';

/** Judges each message that reaches a peer: whose it is, what it says of the caller, and whether it should have come. */
export class Witness {
  constructor(scene) {
    this.scene = scene;
  }

  atPsap(psap, message) {
    const call = this.scene.calls.get(message.callId);
    if (!call) return;
    if (message.header(REPLAY))
      judge(this.scene, 'no relay', `${psap.name} got a ${message.method}: ${message.header(REPLAY)}`, call, {
        message,
      });
    else this.#notAfterTheEnd(call, message, psap);
  }

  atBystander(message) {
    const call = this.scene.calls.get(message.callId);
    if (call) this.scene.broke('no relay', `the core got ${message.startLine}`, call);
  }

  atPhone(phone, message) {
    const call = this.scene.calls.get(message.callId);
    // The response to a request that this phone has sent itself.
    if (!call || (message.status && message.branch.startsWith(`z9hG4bK${phone.name}.`) && message.cseq > 100)) return;
    // Likewise the ACK of its own refusal, which repeats only what that INVITE had told it.
    if (call.phone !== phone && message.method === 'ACK' && phone.endpoint.hasRefused(message)) return;
    if (call.phone === phone) this.#notAfterTheEnd(call, message, phone);
    else
      judge(this.scene, 'nothing to a stranger', `${phone.name} got ${message.startLine}`, call, {
        message,
        stranger: phone,
      });
  }

  /** A PSAP has taken an INVITE. */
  tookCall(call, leg) {
    const { scene } = this;
    const { invite, psap } = leg;
    const asserted = invite.list('P-Asserted-Identity').map(uriIn);
    leg.esqk = asserted.find(isEsqk)?.slice('tel:'.length);
    leg.reference = /lrf\.test\/location\/([^>]+)/.exec(invite.values('Geolocation').join())?.[1];
    if (leg.esqk) scene.count('ESQKs issued');
    if (leg.reference) scene.count('references issued');
    // Behind an ESQK, the LRF has the caller's number. `askLrf` sees to a key that leads nowhere.
    const { byKey } = this.#lookUp(leg);
    if (!leg.esqk || byKey?.callId === call.id)
      this.#identity(call, leg.esqk ? [byKey.callback ?? []].flat() : asserted, leg);

    // One that has refused calls, or only said 100, may have lost its place.
    const first = scene.psaps.find(({ name }) => name === routeOf(call)[0]);
    if (!routeOf(call).includes(psap.name)) scene.broke('right PSAP', `it reached ${psap.name}`, call);
    else if (call.legs.length === 1 && psap !== first && !first.hasFailed)
      judge(this.scene, 'first PSAP', `it began at ${psap.name}`, call, { leg });
    const cell = /utran-cell-id-3gpp=(\w+)/.exec(invite.header('P-Access-Network-Info'))?.[1];
    const latitude = Number(/<gml:pos>(\S+)/.exec(invite.body)?.[1]) || undefined;
    if (cell !== call.cell || latitude !== call.latitude || leg.hears !== call.mediaPort)
      scene.broke('own location', `the INVITE has cell ${cell}, latitude ${latitude}, media ${leg.hears}`, call);
  }

  /** What the PSAP of a leg would be told if it asked the LRF now. */
  askLrf(call, leg) {
    const { scene } = this;
    if (!scene.nodeOf('lrf').roles) return;
    const { byKey, byReference } = this.#lookUp(leg);
    for (const [what, given, record] of [
      ['ESQK', leg.esqk, byKey],
      ['reference', leg.reference, byReference],
    ]) {
      const latitude =
        record?.locations[0]?.shape && Number(/\b4\d\.?\d*/.exec(JSON.stringify(record.locations[0].shape))?.[0]);
      if (record && (record.callId !== call.id || latitude !== call.latitude))
        judge(this.scene, "nobody else's location", `its ${what} leads to ${record.callId} at ${latitude}`, call, {
          leg,
        });
      else if (given && !record) judge(this.scene, 'own location', `its ${what} leads nowhere`, call, { leg });
    }
  }

  #lookUp({ esqk, reference }) {
    const records = this.scene.nodeOf('lrf').roles?.lrf.records;
    return { byKey: esqk && records?.byKey(esqk), byReference: reference && records?.byToken(reference) };
  }

  #identity(call, asserted, leg) {
    const { who, kind } = call.phone;
    const own = kind === 'none' ? [] : who.associated;
    if (asserted.some((uri) => !own.includes(uri)))
      judge(this.scene, "nobody else's identity", `asserted as ${asserted}`, call, { leg });
    else if (asserted.length > 0) this.scene.count('identities asserted');
    else if (call.registeredAt && !call.cancelledAt && !call.isOver)
      judge(this.scene, 'own identity', 'none is asserted', call, { leg });
  }

  /** Whatever was under way at the end may be repeated for 32 s. A re-INVITE that has crossed the BYE times out later. */
  #notAfterTheEnd(call, message, { name }) {
    if (!call.abandoned && message.status !== 408 && message.sentAt > call.goneAt + 2 * TIMEOUT_MS)
      judge(this.scene, 'nothing after the end', `${name} got ${message.startLine} [${message.header('CSeq')}]`, call, {
        message,
      });
  }
}
