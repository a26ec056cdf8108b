import { execFileSync } from 'node:child_process';
import { createCipheriv, createHash } from 'node:crypto';

// The phone's side of AKA. None of it is the lab's code.

export const SIM = { k: '465b5ce8b199b49faa5f0a2ee238a6bc', opc: 'cd63cb71954a9f4e48a5994e37a02baf' };

const hex = (text) => Buffer.from(text, 'hex');
const xor = (one, other) => one.map((octet, index) => octet ^ other[index]);
const randOf = (nonce) => Buffer.from(nonce, 'base64').subarray(0, 16);

function osmocom(rand, sqn) {
  const args = `-3 -a milenage -k ${SIM.k} -o ${SIM.opc} -f 0000 -r ${rand.toString('hex')} -s ${sqn}`.split(' ');
  const output = execFileSync('osmo-auc-gen', args, { encoding: 'utf8' });
  return Object.fromEntries([...output.matchAll(/^([\w. ]+):\t(.*)/gm)].map((match) => match.slice(1)));
}

/** RES, CK and IK by osmo-auc-gen, and the network's sequence number. Throws unless AUTN was made with the SIM's keys. */
export function runAka(nonce) {
  const rand = randOf(nonce);
  // With a sequence number of 0, AUTN begins with AK.
  const sqn = xor(Buffer.from(nonce, 'base64').subarray(16, 22), hex(osmocom(rand, 0).AUTN)).readUIntBE(0, 6);
  const vector = osmocom(rand, sqn);
  if (vector['IMS nonce'] !== nonce) throw new Error(`The SIM does not accept the nonce ${nonce}.`);
  return { sqn, res: hex(vector.RES), ck: vector.CK, ik: vector.IK };
}

/** TS 33.102 6.3.3, with f1* and f5* of TS 35.206, which osmo-auc-gen does not print. */
export function autsFor(nonce, sqn) {
  const opc = hex(SIM.opc);
  const encrypt = (block) => createCipheriv('aes-128-ecb', hex(SIM.k), null).update(block);
  const rotate = (block, octets) => Buffer.concat([block.subarray(octets), block.subarray(0, octets)]);
  const sqnMs = sqn.toString(16).padStart(12, '0');
  const temp = encrypt(xor(randOf(nonce), opc));
  const out1 = xor(encrypt(xor(temp, rotate(xor(hex(`${sqnMs}0000`.repeat(2)), opc), 8))), opc);
  const out5 = xor(encrypt(xor(rotate(xor(temp, opc), 12), hex('08'.padStart(32, '0')))), opc);
  return Buffer.concat([xor(hex(sqnMs), out5), out1.subarray(8)]).toString('base64');
}

const md5 = (...parts) => createHash('md5').update(parts.join(':'), 'latin1').digest('hex');

/** RFC 3310: without a nonce for the first REGISTER, with `res` for an answer, with `auts` for a resynchronisation. */
export function authorization({ username, realm, uri }, { nonce = '', res = Buffer.alloc(0), auts = '' } = {}) {
  const start = `Digest username="${username}",realm="${realm}",uri="${uri}",nonce="${nonce}"`;
  if (!nonce) return `${start},response=""`;
  const [nc, cnonce] = ['00000001', '0a4f113b'];
  const response = md5(md5(username, realm, res.toString('latin1')), nonce, nc, cnonce, 'auth', md5('REGISTER', uri));
  const answer = `${start},response="${response}",algorithm=AKAv1-MD5,qop=auth,nc=${nc},cnonce="${cnonce}"`;
  return auts ? `${answer},auts="${auts}"` : answer;
}
