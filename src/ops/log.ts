import { type Logger, pino } from 'pino';
import pretty from 'pino-pretty';
import type { Config } from '../config/schema.js';
import type { Observer } from '../emergency/events.js';
import { systemClock } from '../sip/clock.js';
import { describeFlow } from '../sip/transport/flow.js';
import { maskError, maskNumbers } from './mask.js';

/** Beyond this, lines are dropped: a reader that has stalled must not hold calls up, or fill the memory. */
const MAX_UNWRITTEN_BYTES = 16 * 1024 * 1024;
const MAX_CALL_ID_LENGTH = 200;
const LAST_WRITE_MS = 1000;
const WRITE_BYTES = 12_000;
const FLUSH_MS = 20;

export type Log = Logger & {
  /** Writes what is left, or gives it up. Without this, pino retries at exit for as long as the output is stuck. */
  close(): Promise<void>;
};

export function createLogger({ level, format }: Pick<Config['log'], 'level' | 'format'>): Log {
  const output = pino.destination({
    sync: false,
    minLength: format === 'json' ? WRITE_BYTES : 0,
    maxLength: MAX_UNWRITTEN_BYTES,
  });
  // A full disk or a closed pipe costs the log, and nothing else.
  output.on('error', () => undefined);
  // Each write is a trip to a worker thread, which costs more than the rest of a line.
  let flushing = false;
  const batched = {
    write(line: string): void {
      output.write(line);
      if (flushing) return;
      flushing = true;
      systemClock.after(FLUSH_MS, () => {
        flushing = false;
        if (log.level !== 'silent') output.flush();
      });
    },
  };
  const options = {
    level,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  const log = pino(
    options,
    format === 'pretty' ? pretty({ destination: output, singleLine: true, ignore: 'pid,hostname' }) : batched,
  );
  async function close(): Promise<void> {
    log.level = 'silent';
    await new Promise<void>((done) => {
      systemClock.after(LAST_WRITE_MS, done);
      output.once('close', done).end();
    });
    output.destroy();
  }
  return Object.assign(log, { close });
}

/** Messages are fixed text. What came from outside is in fields, and the caller's identity and place are masked. */
export function logEvents(log: Logger, personalData = false): Observer {
  return (role, event) => {
    if (event.type === 'target-tried') return;
    const written = 'callId' in event ? event.callId?.slice(0, MAX_CALL_ID_LENGTH) : undefined;
    const callId = written && !personalData ? maskNumbers(written) : written;
    const { type, ...details } = event;
    const fields = { role, event: type, ...details, callId };
    switch (event.type) {
      case 'decision':
        if (event.service === undefined) return log.debug(fields, 'request that is no emergency');
        return event.outcome === 'route'
          ? log.info(fields, 'emergency request')
          : log.warn(fields, 'emergency request not routed');
      case 'registration':
        if (event.kind === 'ordinary') return log.debug(fields, 'registration');
        return log[event.status === undefined ? 'info' : 'warn'](fields, 'emergency registration');
      case 'ipsec':
        if (event.detail !== undefined) return log.error(fields, 'the kernel failed to change security associations');
        if (event.callId !== undefined) return log.warn(fields, 'no security associations for a challenge');
        return log.debug(fields, 'security associations');
      case 'ipsec-ready':
        return event.missing.length > 0
          ? log.warn(fields, 'IPsec is on, without the algorithms that the kernel lacks')
          : log.info(fields, 'IPsec is on');
      case 'anchored':
        return log.debug(fields, 'call anchored');
      case 'drachtio':
        return event.up
          ? log.info(fields, 'connected to drachtio')
          : log.error(fields, 'no connection to drachtio, which refuses new calls with 503 meanwhile; trying again');
      case 'transfer':
        return log[event.result === 'completed' ? 'info' : 'warn'](fields, 'access transfer');
      case 'lookup':
        // The row of a cell table and the feature of an area file say where the caller is.
        return log.debug(personalData ? fields : { ...fields, row: undefined, feature: undefined }, 'PSAP lookup');
      case 'query':
        return ['ok', 'cached'].includes(event.result)
          ? log.debug(fields, 'query answered')
          : log.warn(fields, 'query to a LoST or location server failed');
      case 'record':
        if (event.change === 'not-subscribed') {
          return log.warn(
            fields,
            "the E-CSCF will not report the call's end, so its key and reference last their full time",
          );
        }
        return event.change === 'pool-empty' || event.change === 'table-full'
          ? log.warn(fields, 'the call goes on without a key or reference that it should have')
          : log.debug(fields, 'location record');
      case 'location-request':
        return log[event.callId === undefined ? 'debug' : 'info'](fields, 'location request');
      case 'headers-dropped':
        return log.warn(fields, 'headers that the LRF embedded were not allowed or not sound, and were left out');
      case 'refusal':
        if (event.reason !== 'untrusted') return log.info(fields, 'request refused');
        return log.warn(
          fields,
          'request from an untrusted address refused; if it is a peer, add it to network.trusted',
        );
      case 'target-failed':
        return log.warn(fields, 'target failed');
      case 'result':
        if (['failed', 'internal-error', 'shutdown'].includes(event.result)) {
          return log.error(fields, 'emergency request reached no PSAP');
        }
        return log[role === 'pcscf' && event.result === 'answered' ? 'debug' : 'info'](
          fields,
          `emergency request ${event.result}`,
        );
      case 'late-answer-released':
        return log.warn(fields, 'a target answered after it had been given up, and was hung up on');
      case 'target-health':
        return event.up
          ? log.info(fields, 'target is back')
          : log.error(fields, 'target does not answer OPTIONS, and is tried last');
      case 'message-dropped':
        return log.debug(
          { role, event: type, cause: event.cause, source: describeFlow(event.flow) },
          'message dropped',
        );
      case 'shed':
        return;
      case 'exception':
        return log.error(
          { role, event: type, callId, err: personalData ? event.error : maskError(event.error) },
          'internal error; please report it',
        );
    }
  };
}
