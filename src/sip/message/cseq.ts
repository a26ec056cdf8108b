/** RFC 3261 20.16 */
export interface CSeq {
  readonly number: number;
  readonly method: string;
}

const CSEQ = /^(\d+)[ \t]+([^ \t]+)$/;

export function parseCSeq(text: string): CSeq | undefined {
  const [, digits, method = ''] = CSEQ.exec(text) ?? [];
  const number = Number(digits);
  return number < 2 ** 32 ? { number, method } : undefined;
}
