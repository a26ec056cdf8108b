import { spawn } from 'node:child_process';
import { basename } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { afterTest } from './cleanup.js';

/** Below the limit for a test, so that the failure says what was awaited. */
const TIMEOUT_MS = 40_000;
const POLL_MS = 10;

/** Resolves with the first truthy result of `condition`. `what` is text, or a function that gives it. */
export async function until(what, condition, timeoutMs = TIMEOUT_MS) {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    const result = await condition();
    if (result) return result;
    if (performance.now() > deadline)
      throw new Error(`Gave up waiting for ${what instanceof Function ? what() : what}`);
    await pause(POLL_MS);
  }
}

/** A program that runs until it ends, is stopped, or is killed by `cleanup`. A variable set to undefined is removed. */
export class Child {
  stdout = '';
  stderr = '';
  /** `{ code, signal }` once it has ended and all its output has been read. */
  status;

  constructor(command, args, { cwd, env, stdin = 'ignore', cleanup = afterTest } = {}) {
    this.name = [basename(command), ...args].join(' ').slice(0, 200);
    this.process = spawn(command, args, { cwd, env: { ...process.env, ...env }, stdio: [stdin, 'pipe', 'pipe'] });
    for (const stream of ['stdout', 'stderr']) {
      this.process[stream].setEncoding('utf8').on('data', (text) => (this[stream] += text));
    }
    this.process.on('error', (error) => (this.stderr += `${error.message}\n`));
    this.ended = new Promise((resolve) => {
      this.process.on('close', (code, signal) => resolve((this.status = { code, signal })));
    });
    cleanup(() => this.stop('SIGKILL'));
  }

  get output() {
    return this.stdout + this.stderr;
  }

  /** Like `until`, but fails as soon as the program has ended, and shows what it printed. */
  until(what, condition) {
    const story = () => `${what} from ${this.name}, which printed:\n${this.output}`;
    return until(story, async () => {
      const { status } = this;
      const result = await condition();
      if (!result && status) throw new Error(`It ended (${status.code ?? status.signal}) before ${story()}`);
      return result;
    });
  }

  /** Resolves with the match. */
  prints(pattern) {
    return this.until(String(pattern), () => pattern.exec(this.output));
  }

  stop(signal = 'SIGTERM') {
    this.process.kill(signal);
    return this.ended;
  }
}

/** Runs a program to its end. */
export async function run(command, args, options) {
  const child = new Child(command, args, options);
  const { code } = await child.ended;
  return { code, stdout: child.stdout, stderr: child.stderr };
}

/** Runs a program that must succeed, and resolves with its standard output. */
export async function outputOf(command, args, options) {
  const { code, stdout, stderr } = await run(command, args, options);
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${code}:\n${stdout}${stderr}`);
  return stdout;
}
