import type { z } from 'zod';
import { integer, path, section, socketAddress } from './values.js';

/** After loading, `file` and `journal` are absolute paths. */
export const records = section({
  file: path,
  journal: path.optional(),
  rotateMiB: integer(0, 1_000_000).default(100),
  keep: integer(1, 1000).default(10),
});

export const hep = section({
  collector: socketAddress.refine(({ port }) => port > 0, 'the port of a collector cannot be 0'),
  captureId: integer(0, 0xffff_ffff).default(2001),
});

export const consoleLimits = section({
  calls: integer(0, 100_000).default(1000),
  memoryMiB: integer(1, 4096).default(64),
  tracesPerSecond: integer(0, 100_000).default(25),
});

export type RecordsConfig = z.output<typeof records>;
export type HepConfig = z.output<typeof hep>;
