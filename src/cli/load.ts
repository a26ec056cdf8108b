import { formatFinding } from '../config/finding.js';
import { type Loaded, loadConfig } from '../config/load.js';
import type { Config } from '../config/schema.js';
import { StartupError } from '../config/startup-error.js';

export function loadOrFail(file: string): Loaded & { readonly config: Config } {
  const loaded = loadConfig(file);
  const { config, findings } = loaded;
  if (config) return { ...loaded, config };
  const faults = findings.filter(({ severity }) => severity === 'fault');
  throw new StartupError(faults.map((finding) => formatFinding(file, finding)).join('\n'));
}
