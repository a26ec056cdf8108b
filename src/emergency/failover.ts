import type { Request, Response } from '../sip/message/message.js';
import type { SearchTimers } from '../sip/proxy/search-timers.js';
import type { Failure } from '../sip/proxy/forwarding-plan.js';

export interface FailoverTimes {
  readonly silenceMs: number;
  readonly tryingMs: number;
}

/** The phone must have its 380 within 5 s. Each hop keeps a margin for the way back. */
const PCSCF_DEADLINE_MS = 4800;
export const HOP_MARGIN_MS = 100;
/** An LRF that is not told `time-left` takes it that it has this long. */
export const USUAL_LRF_MS = 1000;
/** A PSAP that rings or queues is not abandoned. This timer C only keeps a call whose ends both vanished from leaking. */
export const RINGING_MS = 60 * 60_000;

/**
 * A parameter of the E-CSCF's URI in Route, there when an earlier E-CSCF has used up time: the milliseconds until the
 * P-CSCF owes the phone its 380. Another vendor's E-CSCF ignores it. On the LRF's URI, it is how long the E-CSCF will wait.
 */
export const TIME_LEFT_PARAM = 'time-left';

export function timeLeft(request: Request): number | undefined {
  const value = request.field('route')?.address?.sipUri?.params.get(TIME_LEFT_PARAM) ?? '';
  return /^\d+$/.test(value) ? Number(value) : undefined;
}

/** Three targets may each say only 100 Trying. A phone waits 15 to 20 s for an 18x. */
const ceilingMs = ({ tryingMs }: FailoverTimes): number => Math.max(3 * tryingMs + 1000, PCSCF_DEADLINE_MS);

export function ecscfTimers(times: FailoverTimes): SearchTimers {
  return {
    silenceMs: times.silenceMs,
    tryingMs: times.tryingMs,
    ringingMs: RINGING_MS,
    deadlineMs: PCSCF_DEADLINE_MS,
    ceilingMs: ceilingMs(times) + 1000,
    waitsForLast: true,
    targetsSearch: true,
  };
}

export function psapTimers(times: FailoverTimes, timeLeftMs = PCSCF_DEADLINE_MS): SearchTimers {
  return {
    silenceMs: times.silenceMs,
    tryingMs: times.tryingMs,
    ringingMs: RINGING_MS,
    deadlineMs: Math.min(timeLeftMs, PCSCF_DEADLINE_MS) - HOP_MARGIN_MS,
    ceilingMs: ceilingMs(times),
    waitsForLast: true,
  };
}

/**
 * A coarse route in time is worth more than an exact one too late. So all LRFs together get twice `lrfMs`, and of the
 * time that is left at most half, or the greater share that `lrfMs` is of the whole.
 */
export function lrfTimers(lrfMs: number, overall: SearchTimers, elapsedMs: number): SearchTimers {
  const leftMs = overall.deadlineMs - elapsedMs;
  const shareMs = Math.max(leftMs / 2, Math.floor((leftMs * lrfMs) / (PCSCF_DEADLINE_MS - HOP_MARGIN_MS)));
  // Counted from now: an EATF may have had the call for long.
  const deadlineMs = elapsedMs + Math.min(2 * lrfMs, shareMs);
  return { silenceMs: lrfMs, tryingMs: lrfMs, ringingMs: 0, deadlineMs, ceilingMs: deadlineMs };
}

/** RFC 3326. On the failure response that ends the phone's INVITE when the call has gone on over circuit switching. */
export const COMPLETED_ELSEWHERE = 'SIP;cause=200;text="Call completed elsewhere"';

export const isCompletedElsewhere = ({ response }: Failure): boolean => response?.get('reason') === COMPLETED_ELSEWHERE;

/** A phone that is told that one of these is unsupported calls again without requiring it (RFC 3261 8.1.3.5). */
const DISPENSABLE: ReadonlySet<string> = new Set(['precondition', '100rel']);

/** A refusal that the phone corrects by itself and calls again: a longer session interval, other media, fewer extensions. */
export function actionableResponse(request: Request, failures: readonly Failure[]): Response | undefined {
  const tagsIn = (tags: string[]): string[] => tags.map((tag) => tag.toLowerCase());
  const isDispensable = (tag: string): boolean => DISPENSABLE.has(tag) && tagsIn(request.list('require')).includes(tag);
  const isActionable = (response: Response): boolean =>
    response.status === 420
      ? tagsIn(response.list('unsupported')).some(isDispensable)
      : response.status === 422 || response.status === 488;
  return failures.find(({ response }) => response && isActionable(response))?.response;
}
