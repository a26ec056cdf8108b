import type { Request } from '../message/message.js';

/** Our own requests in an end's name have used up CSeq numbers, so its later ones are raised. Part of the stored format. */
export interface CSeqShift {
  /** The end's own number when we last took one. */
  readonly after: number;
  readonly by: number;
}

interface NumberedEnd {
  cseq: number | undefined;
  shift?: CSeqShift | undefined;
}

const shifted = ({ after, by }: CSeqShift, number: number): number => number + (number > after ? by : by - 1);

/** A number for a request of ours in the name of `end`. */
export function takeNumberOf(end: NumberedEnd): number {
  const [latest, by] = [end.cseq ?? 0, end.shift?.by ?? 0];
  end.shift = { after: latest - by, by: by + 1 };
  return (end.cseq = latest + 1);
}

/** Gives a request of `end` the numbers that the other end expects. */
export function applyShift(request: Request, { shift }: NumberedEnd): void {
  const { cseq } = request;
  if (!shift || !cseq) return;
  request.set('CSeq', `${shifted(shift, cseq.number)} ${cseq.method}`);
  request.editLines('rack', ({ value }) =>
    value.replace(/^(\d+[ \t]+)(\d+)/, (_, rseq: string, invite: string) => rseq + String(shifted(shift, +invite))),
  );
}
