import type { Logger } from 'pino';
import { callerOf, locationOf, readable } from './record.js';
import type { AttemptWatcher } from './tracker.js';

/** One line for each attempt, with who called and from where. Only for `log.personalData`. */
export const logCallers = (log: Logger): AttemptWatcher => ({
  ended(attempt) {
    const { role, callId } = attempt.opening;
    const personal = { caller: callerOf(attempt), location: locationOf(attempt) };
    log.info({ role, event: 'caller', callId: readable(callId), ...personal }, 'emergency caller');
  },
});
