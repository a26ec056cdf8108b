import { randomBytes, timingSafeEqual } from 'node:crypto';
import { type Keys, Milenage, xor } from './milenage.js';

export const RAND_OCTETS = 16;
const SQN_OCTETS = 6;
const AUTS_OCTETS = 14;

/** Without the separation bit, which marks a vector for the radio network. MAC-S always uses zeros (TS 33.102 6.3.3). */
const AMF = Buffer.alloc(2);

function octets(sqn: number): Buffer {
  const buffer = Buffer.alloc(SQN_OCTETS);
  buffer.writeUIntBE(sqn, 0, SQN_OCTETS);
  return buffer;
}

export interface Vector {
  readonly rand: Buffer;
  /** RAND and AUTN in base64 (RFC 3310 3.2). */
  readonly nonce: string;
  readonly xres: Buffer;
  readonly ck: Buffer;
  readonly ik: Buffer;
}

/** TS 33.102 6.3.2 */
export function makeVector(keys: Keys, sqn: number, rand: Buffer): Vector {
  const milenage = new Milenage(keys, rand);
  const autn = [xor(octets(sqn), milenage.f5()), AMF, milenage.f1(octets(sqn), AMF)];
  const nonce = Buffer.concat([rand, ...autn]).toString('base64');
  return { rand, nonce, xres: milenage.f2(), ck: milenage.f3(), ik: milenage.f4() };
}

/** With a RES that has no zero octet. Some clients, SIPp 3.6 among them, take it for the end of the password. */
export function drawVector(keys: Keys, sqn: number): Vector {
  for (;;) {
    const vector = makeVector(keys, sqn, randomBytes(RAND_OCTETS));
    if (!vector.xres.includes(0)) return vector;
  }
}

/** The SIM's sequence number, if the SIM did make this AUTS (TS 33.102 6.3.5). */
export function readAuts(keys: Keys, rand: Buffer, auts: Buffer): number | undefined {
  if (auts.length !== AUTS_OCTETS) return undefined;
  const milenage = new Milenage(keys, rand);
  const sqn = xor(auts.subarray(0, SQN_OCTETS), milenage.f5Star());
  const genuine = timingSafeEqual(milenage.f1Star(sqn, AMF), auts.subarray(SQN_OCTETS));
  return genuine ? sqn.readUIntBE(0, SQN_OCTETS) : undefined;
}

/** The card's side (TS 33.102 6.3.3), for the simulated phone. */
export class Usim {
  constructor(
    private readonly keys: Keys,
    /** The highest that it has accepted. */
    public sqn = 0,
  ) {}

  /** Neither, if the network does not know the keys. */
  authenticate(nonce: string): { res?: Buffer; auts?: Buffer } {
    const bytes = Buffer.from(nonce, 'base64');
    const autn = bytes.subarray(RAND_OCTETS, 2 * RAND_OCTETS);
    if (autn.length < RAND_OCTETS) return {};
    const milenage = new Milenage(this.keys, bytes.subarray(0, RAND_OCTETS));
    const sqn = xor(autn.subarray(0, SQN_OCTETS), milenage.f5());
    if (!milenage.f1(sqn, autn.subarray(SQN_OCTETS, 8)).equals(autn.subarray(8))) return {};
    if (sqn.readUIntBE(0, SQN_OCTETS) <= this.sqn) {
      const own = octets(this.sqn);
      return { auts: Buffer.concat([xor(own, milenage.f5Star()), milenage.f1Star(own, AMF)]) };
    }
    this.sqn = sqn.readUIntBE(0, SQN_OCTETS);
    return { res: milenage.f2() };
  }
}
