import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../support/cleanup.js';

export const PASSWORD = 'pässword: of the "trunk"';
export const AUTH = { username: 'site', passwordFile: 'password' };

/** A folder with the file that `AUTH` names. */
export function folderWithPassword(password = PASSWORD) {
  const directory = temporaryFolder();
  writeFileSync(join(directory, 'password'), `${password}\n`);
  return directory;
}

export const paramsOf = (value = '') =>
  Object.fromEntries([...value.matchAll(/(\w+)=(?:"([^"]*)"|([^\s,]+))/g)].map(([, name, a, b]) => [name, a ?? b]));

/** Checks a header as RFC 7616 has a server do it. It shares no code with the product. */
export function isSound(value, { method, uri, body }, password = PASSWORD) {
  const p = paramsOf(value);
  const name = { 'SHA-256': 'sha256', 'SHA-512-256': 'sha512-256' }[p.algorithm?.replace('-sess', '')] ?? 'md5';
  const h = (...parts) => createHash(name).update(parts.join(':')).digest('hex');
  const secret = h('site', p.realm, password);
  const ha1 = p.algorithm?.endsWith('-sess') ? h(secret, p.nonce, p.cnonce) : secret;
  const ha2 = p.qop === 'auth-int' ? h(method, uri, h(body)) : h(method, uri);
  const expected = p.qop ? h(ha1, p.nonce, p.nc, p.cnonce, p.qop, ha2) : h(ha1, p.nonce, ha2);
  return p.username === 'site' && p.uri === uri && p.response === expected;
}

/**
 * Makes a scripted peer challenge every request that can be challenged, and mind the order of CSeq as a PBX does. What
 * gets through is in `peer.accepted`, and all of it but an INVITE has had a 200.
 */
export function demandDigest(peer, { status = 401, params = ', qop="auth"', password = PASSWORD } = {}) {
  const [asks, answers] =
    status === 401 ? ['WWW-Authenticate', 'Authorization'] : ['Proxy-Authenticate', 'Proxy-Authorization'];
  const latest = new Map();
  let nonces = 0;
  peer.accepted = [];
  for (const method of ['INVITE', 'PRACK', 'UPDATE', 'INFO', 'BYE', 'OPTIONS', 'MESSAGE']) {
    peer.handlers[method] = (request) => {
      if (method !== 'OPTIONS' && request.cseq <= (latest.get(request.callId) ?? -1)) return peer.respond(request, 500);
      latest.set(request.callId, request.cseq);
      if (!isSound(request.header(answers), request, password))
        return peer.respond(request, status, { [asks]: `Digest realm="trunk", nonce="n${++nonces}"${params}` });
      peer.accepted.push(request);
      if (method !== 'INVITE') peer.respond(request, 200);
    };
  }
  return peer;
}
