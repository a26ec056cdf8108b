import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import type { CallTaker } from './call-taker.js';

/** A job in the background is stopped if it reads its terminal. Linux tells which process group may. */
function mayReadInput(): boolean {
  if (!process.stdin.isTTY) return true;
  try {
    const stat = readFileSync('/proc/self/stat', 'latin1');
    const [, , group, , , foreground] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return group === foreground;
  } catch {
    return true;
  }
}

/** The end of the input does not end the lab. */
export function takeCommands(callTaker: CallTaker): void {
  if (!mayReadInput()) return;
  createInterface({ input: process.stdin })
    .on('line', (text) => void callTaker.command(text))
    .on('error', () => undefined);
}
