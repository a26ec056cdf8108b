import { dirname, resolve } from 'node:path';
import { z } from 'zod';
import { loadCertificates } from './certificates.js';
import { crossCheck } from './cross-checks.js';
import { loadDrachtioSecret } from './drachtio.js';
import { fault, type Finding, type KeyPath, warning } from './finding.js';
import { unknownPsaps } from './lrf-checks.js';
import type { LrfConfig } from './roles/lrf.js';
import { type LoadedRouting, readRoutingFiles, type RoutingSources, sourcesOf } from './routing-files.js';
import { type Config, schema, sections } from './schema.js';
import { FileError, readText } from '../tables/text-file.js';
import { loadPasswords } from './trunks.js';
import { unknownKey } from './typos.js';
import { loadWebhook } from './webhook.js';
import { YamlSource } from './yaml-source.js';

/** `config` is there when no finding is a fault. */
export interface Loaded {
  readonly config: Config | undefined;
  readonly findings: readonly Finding[];
  /** Gives a further finding its line. */
  readonly locate: (finding: Finding) => Finding;
}

/** The file that a configuration came from. */
export interface ConfigSource extends Pick<Loaded, 'locate'> {
  readonly file: string;
}

const mapping = z.record(z.string(), z.unknown()).catch({});

function schemaFaults(issues: readonly z.core.$ZodIssue[]): Finding[] {
  return issues.flatMap((issue) => {
    const path = issue.path as KeyPath;
    if (issue.code !== 'unrecognized_keys') return fault(path, issue.message);
    return issue.keys.map((key) => fault([...path, key], unknownKey(key, issue.message.split(', '))));
  });
}

function validSections(data: Record<string, unknown>): Partial<Config> {
  return Object.fromEntries(Object.entries(sections).map(([name, one]) => [name, one.safeParse(data[name]).data]));
}

/** A configuration that has been read, but for the area files and cell tables that it names. */
export interface Opened {
  readonly lrf: LrfConfig | undefined;
  readonly sources: RoutingSources;
  readonly directory: string;
  /** Reads those files itself, unless it is given them. */
  readonly finish: (routing?: LoadedRouting) => Loaded;
}

function unusable(findings: readonly Finding[]): Opened {
  return {
    lrf: undefined,
    sources: sourcesOf({}),
    directory: '',
    finish: () => ({ config: undefined, findings, locate: (one) => one }),
  };
}

function openText(text: string, directory: string, first: readonly Finding[] = []): Opened {
  const source = new YamlSource(text);
  if (source.findings.length > 0) return unusable([...first, ...source.hints, ...source.findings]);
  const data = mapping.parse(source.data);
  const parsed = schema.safeParse(source.data);
  const valid = parsed.data ?? validSections(data);
  const certificates = loadCertificates(valid.tls ?? {}, directory);
  const edge = loadDrachtioSecret(valid.drachtio, directory);
  const passwords = loadPasswords(valid, directory);
  const sources = sourcesOf(valid);
  const webhook = [...loadWebhook(valid, data, directory)];
  const locate = (finding: Finding): Finding => source.locate(finding);

  function finish(routing = readRoutingFiles(sources, directory)): Loaded {
    const findings = [
      ...schemaFaults(parsed.error?.issues ?? []),
      ...unknownPsaps(data.lrf),
      ...certificates.findings,
      ...routing.findings,
      ...edge.findings,
      ...passwords,
      ...webhook,
      ...crossCheck(valid, new Set(Object.keys(data))),
    ]
      .map(locate)
      .sort((a, b) => (a.line ?? 0) - (b.line ?? 0))
      .concat(routing.inFiles);
    const usable = parsed.data && findings.every(({ severity }) => severity !== 'fault');
    if (!usable) return { config: undefined, findings: [...first, ...source.hints, ...findings], locate };
    const lrf = parsed.data.lrf && { ...parsed.data.lrf, files: routing.files };
    const records = parsed.data.records && {
      ...parsed.data.records,
      file: resolve(directory, parsed.data.records.file),
      journal: parsed.data.records.journal && resolve(directory, parsed.data.records.journal),
    };
    const state = parsed.data.state && { file: resolve(directory, parsed.data.state.file) };
    return {
      config: { ...parsed.data, tls: certificates.tls, lrf, records, state, drachtio: edge.drachtio },
      findings: [...first, ...findings],
      locate,
    };
  }
  return { lrf: valid.lrf, sources, directory, finish };
}

export function openConfig(file: string): Opened {
  try {
    const { text, guessedAtLine: line } = readText(file);
    const guessed = { ...warning([], 'the file is not UTF-8, and was read as Windows-1252'), line };
    return openText(text, dirname(file), line ? [guessed] : []);
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    return unusable([fault([], `cannot be read: ${error.message}`)]);
  }
}

/** Paths in the text are relative to `directory`. */
export const parseConfig = (text: string, directory: string): Loaded => openText(text, directory).finish();

export const loadConfig = (file: string): Loaded => openConfig(file).finish();
