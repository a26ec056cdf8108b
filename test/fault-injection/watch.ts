import { TIMEOUT_MS } from './endpoint.js';
import { judge } from './exemptions.js';
import { replay } from './replay.js';

/** The longest that a caller or a call taker may be left in limbo, from the end of the last fault. */
export const BOUND_MS = 90_000;
/** Where nothing goes wrong: the limit of docs/failover.md for ringing or a final response. */
const TOLD_MS = 20_000;
const LONGEST_CALL_MS = 3_600_000;
const ASK_LRF_MS = 5000;

const isLive = ({ state }) => state !== 'ended';

/** What is amiss with a call at this moment, if anything. */
function limboOf(call) {
  const { dialog, leg, legs, isOver, cancelledAt } = call;
  if (isOver) return legs.some(isLive) ? 'the PSAP holds a call that is over' : undefined;
  if (!dialog)
    return cancelledAt || !legs.some((leg) => leg.state === 'early' && leg.rang)
      ? 'the caller waits for nobody'
      : undefined;
  if (leg?.state !== 'up') return 'the caller talks to nobody';
  if (!leg.acknowledged) return 'the PSAP has no ACK';
  return legs.some((other) => other !== leg && isLive(other)) ? 'a second PSAP holds the call' : undefined;
}

/** Looks at each call once a second, as its caller and its call taker see it. */
export class Watch {
  constructor(scene) {
    this.scene = scene;
  }

  /** False once every call is over at both ends. */
  look() {
    const { calls, isBusy } = this.scene;
    const open = [...calls.values()].filter(({ goneAt }) => !goneAt);
    for (const call of open) if (call.dialledAt) this.#lookAt(call);
    return isBusy || open.length > 0;
  }

  #lookAt(call) {
    const { scene } = this;
    const now = scene.scheduler.time;
    const limbo = limboOf(call);
    if (now - call.dialledAt > LONGEST_CALL_MS) throw new Error(`${call.id} does not end, with ${scene.title}`);
    if (now % ASK_LRF_MS === 0 && call.dialog?.state === 'up' && !limbo)
      scene.witness.askLrf(call, call.legs.find(isLive));
    call.connected ||= call.dialog?.state === 'up' && !limbo;
    if (limbo !== call.limbo) Object.assign(call, { limbo, limboSince: now });
    if (!limbo) return call.isOver && this.#close(call);

    const waited = now - Math.max(call.limboSince, ...scene.faults.of(call).map(({ until }) => until));
    if (waited <= BOUND_MS) return;
    judge(this.scene, 'no limbo', limbo, call);
    // People give up in the end, which lets the scene end.
    call.abandoned = true;
    call.hangUp();
    call.final ??= { status: 408, local: true };
    for (const leg of call.legs) {
      leg.hangUp();
      leg.end('given up');
    }
  }

  #close(call) {
    const { scene } = this;
    const { dialog, final, leg, legs, cancelledAt, toldAt, dialledAt } = call;
    call.goneAt = scene.scheduler.time;
    const outcome = call.abandoned
      ? 'left in limbo'
      : dialog
        ? 'answered'
        : cancelledAt
          ? 'cancelled'
          : final.local
            ? 'no response'
            : 'refused';
    scene.count(`outcome: ${outcome}`);
    if (call.abandoned) return;
    // A call lasts until its BYE has had a response, or timed out. An INVITE that was still on its way may revive it.
    const isStillOver = () => legs.every(({ endedAt }) => endedAt <= call.goneAt);
    if (scene.dice.chance(0.2))
      scene.scheduler.after(TIMEOUT_MS + 5000, () => isStillOver() && replay(scene, call, true));
    if (outcome === 'no response') judge(this.scene, 'a response', `the phone gave up with ${final.status}`, call);
    if (outcome === 'refused' && final.status !== 380) judge(this.scene, 'a 380', `it got ${final.status}`, call);
    if (!cancelledAt && toldAt - dialledAt > TOLD_MS + 1000)
      judge(this.scene, 'told in time', `after ${toldAt - dialledAt} ms`, call);

    const wanted = [dialog?.cause, leg?.cause].some((cause) => cause === 'hung-up' || cause === 'died');
    if (dialog && !wanted)
      judge(
        this.scene,
        'not cut',
        `phone: ${dialog.cause} ${dialog.reason ?? ''}, PSAP: ${leg?.cause} ${leg?.reason ?? ''}`,
        call,
        { leg },
      );
    const robbed = legs.find(
      (one) =>
        (one.rang ? one.takenAt : one.answeredAt) < call.finalAt &&
        !['died', 'hung-up'].includes(one.cause) &&
        one !== leg &&
        !(one.takenAt >= leg?.answeredAt),
    );
    if (robbed && !cancelledAt && (robbed.rang || !dialog))
      judge(
        this.scene,
        'not taken from a live PSAP',
        `${robbed.psap.name}: ${robbed.cause}, phone: ${final.status}`,
        call,
        { leg: robbed },
      );
  }
}
