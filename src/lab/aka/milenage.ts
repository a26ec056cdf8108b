import { createCipheriv } from 'node:crypto';

/** A subscriber's secrets, of 16 octets each. */
export interface Keys {
  readonly k: Buffer;
  readonly opc: Buffer;
}

const BLOCK = 16;

export const xor = (one: Buffer, other: Buffer): Buffer =>
  Buffer.from(one.map((octet, index) => octet ^ (other[index] ?? 0)));

const encrypt = (k: Buffer, block: Buffer): Buffer => createCipheriv('aes-128-ecb', k, null).update(block);

const rotate = (block: Buffer, bits: number): Buffer =>
  Buffer.concat([block.subarray(bits / 8), block.subarray(0, bits / 8)]);

export const deriveOpc = (k: Buffer, op: Buffer): Buffer => xor(encrypt(k, op), op);

/** The functions of TS 35.206 4.1 for one RAND, with the default constants r1 to r5 and c1 to c5. */
export class Milenage {
  private readonly temp: Buffer;

  constructor(
    private readonly keys: Keys,
    rand: Buffer,
  ) {
    this.temp = encrypt(keys.k, xor(rand, keys.opc));
  }

  /** MAC-A */
  f1(sqn: Buffer, amf: Buffer): Buffer {
    return this.out1(sqn, amf).subarray(0, 8);
  }

  /** MAC-S */
  f1Star(sqn: Buffer, amf: Buffer): Buffer {
    return this.out1(sqn, amf).subarray(8);
  }

  /** RES */
  f2(): Buffer {
    return this.out(0, 1).subarray(8);
  }

  /** CK */
  f3(): Buffer {
    return this.out(32, 2);
  }

  /** IK */
  f4(): Buffer {
    return this.out(64, 4);
  }

  /** AK */
  f5(): Buffer {
    return this.out(0, 1).subarray(0, 6);
  }

  /** AK for resynchronisation */
  f5Star(): Buffer {
    return this.out(96, 8).subarray(0, 6);
  }

  private out1(sqn: Buffer, amf: Buffer): Buffer {
    const { k, opc } = this.keys;
    const input = Buffer.concat([sqn, amf, sqn, amf]);
    return xor(encrypt(k, xor(this.temp, rotate(xor(input, opc), 64))), opc);
  }

  private out(r: number, c: number): Buffer {
    const { k, opc } = this.keys;
    const constant = Buffer.alloc(BLOCK).fill(c, BLOCK - 1);
    return xor(encrypt(k, xor(rotate(xor(this.temp, opc), r), constant)), opc);
  }
}
