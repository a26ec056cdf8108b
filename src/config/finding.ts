import type { KeyPath } from '../tables/data-file.js';

export type { KeyPath };

/** Something wrong with a configuration. A fault stops it from being used; a warning does not. */
export interface Finding {
  readonly severity: 'fault' | 'warning';
  readonly path: KeyPath;
  readonly cause: string;
  /** Where the path does not give it. */
  readonly line?: number | undefined;
  /** Set when it lies in a file that the configuration names. */
  readonly file?: string;
  /** Once located: whether the file has the key, which otherwise has its default. */
  readonly given?: boolean;
}

export const fault = (path: KeyPath, cause: string): Finding => ({ severity: 'fault', path, cause });
export const warning = (path: KeyPath, cause: string): Finding => ({ severity: 'warning', path, cause });

export function formatKey(path: KeyPath): string {
  return path.map((part, index) => (typeof part === 'number' ? `[${part}]` : `${index ? '.' : ''}${part}`)).join('');
}

/** `file:line: key: cause`, as editors and compilers have it. */
export function formatFinding(main: string, { severity, path, cause, line, file = main }: Finding): string {
  const parts = [line ? `${file}:${line}` : file, severity === 'warning' ? 'warning' : '', formatKey(path), cause];
  return parts.filter(Boolean).join(': ');
}
