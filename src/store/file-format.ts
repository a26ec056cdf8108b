import { hash } from 'node:crypto';
import { z } from 'zod';
import { FORMAT_VERSION } from './record.js';

export const HEADER = `sos-cscf state ${FORMAT_VERSION}\n`;
const ANY_HEADER = /^sos-cscf state (\d+)\n/;
const CHECKSUM_LENGTH = 8;
/** It cannot occur inside a record, where quotes are escaped. */
const RECORD_START = /(?=[0-9a-f]{8} \{"table":)/;

const fileRecord = z.object({
  table: z.string(),
  key: z.string(),
  expiresAt: z.number(),
  /** The wall time at which the line was written. */
  written: z.number().optional(),
  /** Absent after a deletion. */
  value: z.unknown().optional(),
});

/** One line of a state file. Of the lines for a key, the last stands, even when it has expired. */
export type FileRecord = z.output<typeof fileRecord>;

const checksum = (json: string): string => hash('sha1', `${HEADER}${json}`).slice(0, CHECKSUM_LENGTH);

export function formatLine({ table, key, expiresAt, written, value }: FileRecord): string {
  const json = JSON.stringify({ table, key, expiresAt, written, value });
  return `${checksum(json)} ${json}\n`;
}

export function parseLine(line: string): FileRecord | undefined {
  const json = line.slice(CHECKSUM_LENGTH + 1);
  return line.startsWith(checksum(json)) ? fileRecord.safeParse(JSON.parse(json)).data : undefined;
}

/** The whole records in a damaged line. There are some when the damage has hit a line end. */
export const salvage = (line: string): FileRecord[] =>
  line.split(RECORD_START).flatMap((part) => parseLine(part.slice(0, part.lastIndexOf('}') + 1)) ?? []);

/** Why a file that begins like this must be left alone, if it must. */
export function whyNotOurs(beginning: string): string | undefined {
  const version = ANY_HEADER.exec(beginning)?.[1];
  if (HEADER.startsWith(beginning) || Number(version) === FORMAT_VERSION) return undefined;
  if (version) return `it has format ${version}, and this release reads format ${FORMAT_VERSION}; it is left as it is`;
  const onlyHeaderIsDamaged = beginning.split('\n').some((line) => salvage(line).length > 0);
  return onlyHeaderIsDamaged ? undefined : 'it is not a state file of sos-cscf; it is left as it is';
}
