import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { delimiter } from 'node:path';
import { createInterface } from 'node:readline';
import { Alarm, type Clock } from '../../sip/clock.js';

/** Without a line of output. */
const SILENCE_MS = 20_000;
const MAX_COMPLAINT_LENGTH = 2000;

// `ip` says nothing when a command succeeds, and exits when one fails. So a last command that prints is the receipt.
const RECEIPT_COMMAND = 'link show dev lo';
const RECEIPT = /^\d+: lo:/;

/** `ip` quotes an argument that it does not like. */
const withoutKeys = (text: string): string => text.replace(/(?:0x)?[\da-f]{12,}/gi, '…');

interface Job {
  /** Takes each line of a listing. */
  readonly print: ((line: string) => void) | undefined;
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
  lineCount: number;
}

/**
 * One `ip -batch -` that is kept running. Commands go to its standard input, where no other user can read a key, and
 * nothing waits for a fork. A caller lets one run end before it starts the next.
 */
export class IpBatch {
  private child: ChildProcessWithoutNullStreams | undefined;
  private job: Job | undefined;
  private readonly watchdog: Alarm;

  constructor(clock: Clock) {
    this.watchdog = new Alarm(clock);
  }

  /** The commands after one that fails are not run. */
  run(commands: readonly string[]): Promise<void> {
    return this.send(commands);
  }

  /** Calls back with each entry as it comes. Some releases of `ip` exit after a listing. */
  list(command: string, print: (line: string) => void): Promise<void> {
    return this.send([command], print);
  }

  close(): void {
    this.child?.stdin.end();
    this.child = undefined;
  }

  private send(commands: readonly string[], print?: Job['print']): Promise<void> {
    return new Promise((resolve, reject) => {
      const child = (this.child ??= this.start());
      this.job = { print, resolve, reject, lineCount: 0 };
      this.watch(child);
      if (child.pid !== undefined) child.stdin.write([...commands, RECEIPT_COMMAND, ''].join('\n'));
    });
  }

  private start(): ChildProcessWithoutNullStreams {
    const PATH = [process.env.PATH, '/usr/sbin', '/sbin'].filter(Boolean).join(delimiter);
    // In a process group of its own, so that it survives Ctrl-C to clean up. It ends with its input.
    const child = spawn('ip', ['-oneline', '-batch', '-'], { env: { PATH, LC_ALL: 'C' }, detached: true });
    let complaint = '';
    child.on('error', (error) => this.ended(child, error));
    child.on('close', (code, signal) => {
      if (code === 0 && this.child === child && this.job?.print) this.takeJob()?.resolve();
      const text = withoutKeys(complaint).replace(/\s+/g, ' ').trim();
      this.ended(child, new Error(text || `ip ended with ${code ?? signal ?? ''}`));
    });
    // Out of file descriptors, there are no streams, and only the error follows.
    if (child.pid === undefined) return child;
    child.stdin.on('error', () => undefined);
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      if (complaint.length < MAX_COMPLAINT_LENGTH) complaint += text;
    });
    createInterface({ input: child.stdout }).on('line', (line) => this.child === child && this.read(child, line));
    return child;
  }

  private read(child: ChildProcessWithoutNullStreams, line: string): void {
    const { job } = this;
    if (!job) return;
    if (RECEIPT.test(line)) return this.takeJob()?.resolve();
    job.print?.(line);
    if (++job.lineCount % 1000 === 0) this.watch(child);
  }

  private watch(child: ChildProcessWithoutNullStreams): void {
    this.watchdog.set(SILENCE_MS, () => {
      child.kill('SIGKILL');
      this.ended(child, new Error('ip does not answer'));
    });
  }

  private ended(child: ChildProcessWithoutNullStreams, error: Error): void {
    if (this.child !== child) return;
    this.child = undefined;
    this.takeJob()?.reject(error);
  }

  private takeJob(): Job | undefined {
    const { job } = this;
    this.job = undefined;
    this.watchdog.clear();
    return job;
  }
}
