import { z } from 'zod';

/** The format of what is stored. A change to it, or to the value of any table, needs a migration in `parseRecord`. */
export const FORMAT_VERSION = 1;

const record = z.object({
  version: z.literal(FORMAT_VERSION),
  /** Of two records for a key, the one whose stamp sorts last stands. */
  stamp: z.string().regex(/^\d{15}-\w+$/),
  table: z.string(),
  key: z.string(),
  expiresAt: z.number(),
  /** The writer's wall time as it sent the record. Those who get it at once see from this how its clock differs. */
  sent: z.number().optional(),
  /** Absent in the record of a deletion, which keeps a node that missed it from writing the old value back. */
  value: z.unknown().optional(),
});

export type StoredRecord = z.output<typeof record>;
export type SentRecord = StoredRecord & { readonly sent: number };

/** The name of a table has no space. */
export const nameOf = (table: string, key: string): string => `${table} ${key}`;

export function splitName(name: string): [table: string, key: string] {
  const space = name.indexOf(' ');
  return [name.slice(0, space), name.slice(space + 1)];
}

export function parseRecord(text: string): StoredRecord | undefined {
  try {
    return record.safeParse(JSON.parse(text)).data;
  } catch {
    return undefined;
  }
}

export const writerOf = ({ stamp }: StoredRecord): string => stamp.slice(stamp.indexOf('-') + 1);

/** The wall time and the node. It is later than the stamp before it, even if that node's clock was ahead of ours. */
export function nextStamp(now: number, node: string, previous = ''): string {
  return `${String(Math.max(now, (parseInt(previous) || 0) + 1)).padStart(15, '0')}-${node}`;
}
