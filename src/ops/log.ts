import { createRequire } from 'node:module';
import { type Logger, pino } from 'pino';
import type Pretty from 'pino-pretty';
import type { Config } from '../config/schema.js';
import type { Observer, Role } from '../emergency/events.js';
import { formatCell } from '../location/cell.js';
import { toWall } from '../sip/clock.js';
import { systemClock } from '../sip/system-clock.js';
import { describeFlow } from '../sip/transport/flow.js';
import { escapeJson, escapeJsonStrings } from './escape.js';
import { type Event, lineFor } from './log-lines.js';
import { maskError, maskNumbers } from './mask.js';

/** Beyond this, lines are dropped: a reader that has stalled must not hold calls up, or fill the memory. */
const MAX_UNWRITTEN_BYTES = 16 * 1024 * 1024;
const MAX_CALL_ID_LENGTH = 200;
const LAST_WRITE_MS = 1000;
const FLUSH_MS = 50;

export type Log = Logger & {
  /** Writes what is left, or gives it up. Without this, pino retries at exit for as long as the output is stuck. */
  close(): Promise<void>;
};

const pretty = (options: Pretty.PrettyOptions): Pretty.PrettyStream =>
  (createRequire(import.meta.url)('pino-pretty') as typeof Pretty)(options);

export function createLogger({ level, format }: Pick<Config['log'], 'level' | 'format'>): Log {
  const output = pino.destination({ sync: false, maxLength: MAX_UNWRITTEN_BYTES });
  // A full disk or a closed pipe costs the log, and nothing else.
  output.on('error', () => undefined);
  // Each write is a trip to a worker thread, which costs more than the rest of a line.
  const lines: string[] = [];
  function flush(): void {
    process.off('exit', flush);
    if (lines.length > 0) output.write(escapeJson(lines.splice(0).join('')));
  }
  const batched = {
    write(line: string): void {
      if (lines.push(line) > 1) return;
      systemClock.after(FLUSH_MS, flush);
      // Before pino's own listener, which writes what it has been given.
      process.prependListener('exit', flush);
    },
  };
  const options = {
    level,
    timestamp: () => `,"time":"${new Date(toWall(systemClock)).toISOString()}"`,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  const prettifier = format === 'pretty' && pretty({ destination: output, singleLine: true, ignore: 'pid,hostname' });
  const log = pino(options, prettifier ? { write: (line) => prettifier.write(escapeJsonStrings(line)) } : batched);
  async function close(): Promise<void> {
    log.level = 'silent';
    flush();
    await new Promise<void>((done) => {
      systemClock.after(LAST_WRITE_MS, done);
      output.once('close', done).end();
    });
    output.destroy();
  }
  return Object.assign(log, { close });
}

function fieldsOf(role: Role, event: Event, personalData: boolean): object {
  const written = 'callId' in event ? event.callId?.slice(0, MAX_CALL_ID_LENGTH) : undefined;
  const callId = written && !personalData ? maskNumbers(written) : written;
  switch (event.type) {
    // These two have more than belongs in the log, such as the caller's identities.
    case 'decision': {
      const { method, outcome, reason, service, list } = event;
      return { role, event: event.type, callId, method, outcome, reason, service, list };
    }
    case 'result': {
      const { result, status, elapsedMs, setupMs, psap, target } = event;
      return { role, event: event.type, callId, result, status, elapsedMs, setupMs, psap, target };
    }
    case 'message-dropped':
      return { role, event: event.type, cause: event.cause, source: describeFlow(event.flow) };
    case 'dialog-refused': {
      const { method, reason, flow } = event;
      return { role, event: event.type, callId, method: method.slice(0, 32), reason, source: describeFlow(flow) };
    }
    case 'diverted':
      return { role, event: event.type, callId, reason: event.reason, from: event.from, to: event.to };
    case 'network-location': {
      const { late, disagrees, cell, claimed } = event;
      const cells = personalData && { cell: formatCell(cell), claimed: claimed && formatCell(claimed) };
      return { role, event: event.type, callId, late, disagrees, ...cells };
    }
    case 'network-identities':
      return { role, event: event.type, callId, late: event.late, ...(personalData && event.identities) };
    case 'call-resumed':
      return { role, event: event.type, callId };
    case 'call-ended':
      return { role, event: event.type, callId, cause: event.cause };
    case 'exception':
      return { role, event: event.type, callId, err: personalData ? event.error : maskError(event.error) };
    default: {
      const { type, ...details } = event;
      // The row of a cell table and the feature of an area file say where the caller is.
      const hidden = type === 'lookup' && !personalData && { row: undefined, feature: undefined };
      return { role, event: type, ...details, callId, ...hidden };
    }
  }
}

/** What came from outside is in fields, and the caller's identity and place are masked. */
export function logEvents(log: Logger, personalData = false): Observer {
  return (role, event) => {
    const line = lineFor(role, event);
    if (line && log.isLevelEnabled(line.level)) log[line.level](fieldsOf(role, event, personalData), line.message);
  };
}
