/** An IP fragment or a TCP segment. */
export interface Fragment {
  readonly offset: number;
  readonly bytes: Buffer;
  /** The packets of the capture that brought it. */
  readonly packets: readonly number[];
}

/** Pieces that follow each other without a gap, and no longer overlap. */
export interface ContiguousRun {
  readonly start: number;
  end: number;
  readonly pieces: Fragment[];
}

/** Puts pieces in order, and drops what was sent twice. Each gap begins a new run. */
export function runsOf(pieces: readonly Fragment[]): ContiguousRun[] {
  const runs: ContiguousRun[] = [];
  for (const { offset, bytes, packets } of pieces.toSorted((a, b) => a.offset - b.offset)) {
    let run = runs.at(-1);
    if (!run || offset > run.end) runs.push((run = { start: offset, end: offset, pieces: [] }));
    const fresh = bytes.subarray(run.end - offset);
    if (fresh.length > 0) run.pieces.push({ offset: run.end, bytes: fresh, packets });
    run.end += fresh.length;
  }
  return runs;
}

export const bytesOf = ({ pieces }: ContiguousRun): Buffer => Buffer.concat(pieces.map(({ bytes }) => bytes));

export const packetsOf = (pieces: readonly Fragment[]): number[] =>
  [...new Set(pieces.flatMap(({ packets }) => packets))].sort((a, b) => a - b);
