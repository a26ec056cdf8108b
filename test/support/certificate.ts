import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A self-signed certificate and its key as PEM text. `names` is a subjectAltName, such as `IP:127.0.0.1`. */
export function selfSigned(names, days = 2) {
  const folder = mkdtempSync(join(tmpdir(), 'sos-cscf-'));
  try {
    const key = '-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem';
    const args = `req -x509 ${key} -out cert.pem -days ${days} -subj /CN=test -addext subjectAltName=${names}`;
    execFileSync('openssl', args.split(' '), { cwd: folder, stdio: 'pipe' });
    return { cert: readFileSync(join(folder, 'cert.pem'), 'utf8'), key: readFileSync(join(folder, 'key.pem'), 'utf8') };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
