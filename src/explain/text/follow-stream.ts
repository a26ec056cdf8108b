import type { FoundRequest, ReadResult } from '../read-result.js';
import { hasLostLetters } from './ngrep-dots.js';
import { readPasted } from './pasted.js';
import { hasBrokenLocation } from './truncation.js';

const HEAD = /^Follow: \w+,(?:ascii|utf-8)$/m;
/** Before each segment stands its length, after a tab for the other direction. */
const LENGTH_LINE = /^(\t?)\d+$/;

export const isFollow = (text: string): boolean => HEAD.test(text);

interface Direction {
  readonly lines: string[];
  /** For each, its number in the whole text. */
  readonly numbers: number[];
}

/** A segment ends with a line end of tshark's own, so its last line goes on in the next one. */
function directionsOf(text: string): Direction[] {
  const all: Direction[] = [];
  let open = new Map<string, Direction>();
  let [current, goesOn] = [undefined as Direction | undefined, false];
  for (const [index, line] of text.split('\n').entries()) {
    const side = LENGTH_LINE.exec(line)?.[1];
    if (/^={20,}$/.test(line)) [open, current] = [new Map<string, Direction>(), undefined];
    else if (side !== undefined && !goesOn) {
      current = open.get(side) ?? { lines: [''], numbers: [0] };
      if (!open.has(side)) all.push(current);
      open.set(side, current);
      goesOn = true;
    } else if (current) {
      const [start = '', number = 0] = goesOn ? [current.lines.pop(), current.numbers.pop()] : [];
      current.lines.push(start + line);
      current.numbers.push(start ? number : index + 1);
      goesOn = false;
    }
  }
  return all;
}

/** The requests in the output of tshark -z follow, which has a dot for each tab and each byte beyond ASCII. */
export function readFollow(text: string, found: (found: FoundRequest) => void): ReadResult {
  for (const { lines, numbers } of directionsOf(text)) {
    if (!lines.some((line) => /\sSIP\/2\.0$/.test(line))) continue;
    readPasted(lines.join('\n'), (one) => {
      const isSpoilt = hasBrokenLocation(one.request) || hasLostLetters(one.request, '.');
      const flaw = isSpoilt
        ? 'its location cannot be read from what tshark prints; give the capture itself'
        : undefined;
      found({ ...one, flaw: one.flaw ?? flaw, at: one.at.map((line) => numbers[line - 1] ?? line) });
    });
  }
  return { name: "tshark's output", gaps: [] };
}
