import { createPrivateKey, X509Certificate } from 'node:crypto';
import { resolve } from 'node:path';
import type { TlsCredentials } from '../sip/transport/network.js';
import { fault, type Finding } from './finding.js';
import type { Config } from './schema.js';
import { FileError, readText } from './text-file.js';

/** Reads the files that `tls` names, and sees that they are what they should be. */
export function loadCertificates(
  paths: Config['tls'],
  directory: string,
): { tls: TlsCredentials; findings: Finding[] } {
  const findings: Finding[] = [];
  function read<Parsed>(name: keyof typeof paths, kind: string, parse: (pem: string) => Parsed) {
    const path = paths[name] && resolve(directory, paths[name]);
    if (!path) return undefined;
    try {
      const pem = readText(path).text;
      return { pem, parsed: parse(pem) };
    } catch (error) {
      const cause = error instanceof FileError ? `cannot read ${path}: ${error.message}` : `${path} is not ${kind}`;
      findings.push(fault(['tls', name], cause));
      return undefined;
    }
  }

  const cert = read('cert', 'a certificate in PEM form', (pem) => new X509Certificate(pem));
  const key = read('key', 'a private key in PEM form without a passphrase', createPrivateKey);
  const ca = read('ca', 'a certificate in PEM form', (pem) => new X509Certificate(pem));
  if (!paths.cert !== !paths.key)
    findings.push(fault(['tls', paths.cert ? 'key' : 'cert'], 'missing; cert and key go together'));
  if (cert && key && !cert.parsed.checkPrivateKey(key.parsed)) {
    findings.push(fault(['tls', 'key'], 'this is not the key of the certificate in tls.cert'));
  }
  return { tls: { cert: cert?.pem, key: key?.pem, ca: ca?.pem }, findings };
}
