import type { z } from 'zod';
import { integer, path, section, socketAddress } from './values.js';

/** After loading, `file` and `journal` are absolute paths. */
export const records = section({
  file: path.describe('Takes one line of JSON for each emergency attempt'),
  journal: path
    .optional()
    .describe('Keeps [open attempts](records.md#restarts) across a crash. Left out, it is `.NAME.open` beside `file`.'),
  rotateMiB: integer(0, 1_000_000)
    .default(100)
    .describe('The size at which the file is rotated; 0 leaves that to another program'),
  keep: integer(1, 1000).default(10).describe('Rotated files to keep'),
});

export const hep = section({
  collector: socketAddress
    .refine(({ port }) => port > 0, 'the port of a collector cannot be 0')
    .describe('Takes HEP 3 over UDP'),
  captureId: integer(0, 0xffff_ffff).default(2001).describe('Names this node there'),
});

export const consoleLimits = section({
  calls: integer(0, 100_000).default(1000).describe('Ended calls'),
  memoryMiB: integer(1, 4096).default(64).describe('For those, and for the messages of all calls'),
  tracesPerSecond: integer(0, 100_000).default(25).describe('New calls a second whose messages are kept'),
});

export type RecordsConfig = z.output<typeof records>;
export type HepConfig = z.output<typeof hep>;
