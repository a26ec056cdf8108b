import { dirname } from 'node:path';
import { z } from 'zod';
import { loadCertificates } from './certificates.js';
import { crossCheck } from './cross-checks.js';
import { loadDrachtioSecret } from './drachtio.js';
import { fault, type Finding, type KeyPath, warning } from './finding.js';
import { unknownPsaps } from './lrf-checks.js';
import { loadRoutingFiles } from './routing-files.js';
import { type Config, schema, sections } from './schema.js';
import { FileError, readText } from './text-file.js';
import { YamlSource } from './yaml-source.js';

/** `config` is there when no finding is a fault. */
export interface Loaded {
  readonly config: Config | undefined;
  readonly findings: readonly Finding[];
}

const mapping = z.record(z.string(), z.unknown()).catch({});

function schemaFaults(issues: readonly z.core.$ZodIssue[]): Finding[] {
  return issues.flatMap((issue) => {
    const path = issue.path as KeyPath;
    const paths = issue.code === 'unrecognized_keys' ? issue.keys.map((key) => [...path, key]) : [path];
    return paths.map((one) => fault(one, issue.message));
  });
}

function soundSections(data: Record<string, unknown>): Partial<Config> {
  return Object.fromEntries(Object.entries(sections).map(([name, one]) => [name, one.safeParse(data[name]).data]));
}

/** Paths in the text are relative to `directory`. */
export function parseConfig(text: string, directory: string): Loaded {
  const source = new YamlSource(text);
  if (source.findings.length > 0) return { config: undefined, findings: [...source.hints, ...source.findings] };
  const data = mapping.parse(source.data);
  const parsed = schema.safeParse(source.data);
  const sound = parsed.data ?? soundSections(data);
  const certificates = loadCertificates(sound.tls ?? {}, directory);
  const routing = loadRoutingFiles(sound.lrf, directory);
  const edge = loadDrachtioSecret(sound.drachtio, directory);
  const findings = [
    ...schemaFaults(parsed.error?.issues ?? []),
    ...unknownPsaps(data.lrf),
    ...certificates.findings,
    ...routing.findings,
    ...edge.findings,
    ...crossCheck(sound, new Set(Object.keys(data))),
  ]
    .map((finding) => source.locate(finding))
    .sort((a, b) => (a.line ?? 0) - (b.line ?? 0))
    .concat(routing.inFiles);
  const usable = parsed.data && findings.every(({ severity }) => severity !== 'fault');
  if (!usable) return { config: undefined, findings: [...source.hints, ...findings] };
  return { config: { ...parsed.data, tls: certificates.tls, lrf: routing.lrf, drachtio: edge.drachtio }, findings };
}

export function loadConfig(file: string): Loaded {
  try {
    const { text, guessedAtLine: line } = readText(file);
    const { config, findings } = parseConfig(text, dirname(file));
    const guessed = { ...warning([], 'the file is not UTF-8, and was read as Windows-1252'), line };
    return { config, findings: line ? [guessed, ...findings] : findings };
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    return { config: undefined, findings: [fault([], `cannot be read: ${error.message}`)] };
  }
}
