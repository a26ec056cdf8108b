import { Alarm, type Clock } from '../sip/clock.js';
import type { Leg } from './leg.js';

const SILENT_ROUNDS = 2;
/** By then an E-CSCF has given up an EATF that died. */
const GIVEN_UP_MS = 20_000;

/** What a proxy says for a peer that it cannot reach, or for a dialog that it does not know. */
const provesNothing = (status: number): boolean =>
  [403, 404, 408, 430, 480].includes(status) || (status >= 500 && status !== 501);

/** By its response to a request in the dialog. */
export const knowsDialog = (status: number): boolean => status >= 200 && status !== 481 && !provesNothing(status);

/**
 * Asks both ends of a call, with OPTIONS in the dialog, whether they are still there. Media may flow where signalling
 * does not, so only a 481 ends a call. Silence from both ends, twice in a row, makes the EATF forget it.
 */
export class SessionAudit {
  private readonly alarm: Alarm;
  private silentRounds = 0;

  constructor(
    clock: Clock,
    private readonly intervalMs: number,
    private readonly legs: () => readonly Leg[],
    private readonly gone: (leg?: Leg) => void,
  ) {
    this.alarm = new Alarm(clock);
  }

  start(): void {
    this.alarm.set(this.intervalMs, () => this.ask());
  }

  /**
   * For a ringing call of another process, which may have missed the CANCEL. The OPTIONS gets no further than the hop
   * behind the E-CSCF, since a phone might deny an early dialog.
   */
  startEarly(phoneLeg: () => Leg | undefined): void {
    this.alarm.set(GIVEN_UP_MS, () => {
      const leg = phoneLeg();
      leg?.send(leg.request('OPTIONS').set('Max-Forwards', '1'), {
        failed: () => undefined,
        response: ({ status }) => void (status === 481 && leg === phoneLeg() && this.gone(leg)),
      });
    });
  }

  /** An end has shown that it is there. */
  heard(): void {
    this.silentRounds = 0;
  }

  stop(): void {
    this.alarm.clear();
  }

  private ask(): void {
    if (this.silentRounds++ === SILENT_ROUNDS) return this.gone();
    this.start();
    for (const leg of this.legs()) {
      leg.send(leg.request('OPTIONS'), {
        failed: () => undefined,
        response: ({ status }) => {
          if (status === 481 && !leg.closed) this.gone(leg);
          else if (knowsDialog(status)) this.heard();
        },
      });
    }
  }
}
