import { formatFinding } from '../config/finding.js';
import { loadConfig } from '../config/load.js';

export function check(file: string): number {
  const { config, findings } = loadConfig(file);
  for (const finding of findings) console.error(formatFinding(file, finding));
  if (config) console.log(`${file}: ok`);
  return config ? 0 : 1;
}
