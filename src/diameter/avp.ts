import ipaddr from 'ipaddr.js';
import { Malformed, RESULT } from './result.js';

const VENDOR_BIT = 0x80;
const MANDATORY_BIT = 0x40;
const HEADER_BYTES = 8;
const VENDOR_HEADER_BYTES = 12;

/** A data format (RFC 6733 4.2 and 4.3). */
export interface Format<Written, Read = Written> {
  /** Where every value has the same length. */
  readonly bytes?: number;
  write(value: Written): Buffer;
  /** Undefined for data that is not of this format. */
  read(data: Buffer): Read | undefined;
}

interface AvpHeader {
  readonly code: number;
  /** 0 for the IETF. */
  readonly vendor: number;
  readonly mandatory: boolean;
}

export interface AvpType<Written, Read = Written> extends AvpHeader {
  readonly name: string;
  readonly format: Format<Written, Read>;
}

/** Encoded AVPs. What is false or undefined is left out, so that an optional one can be written in its place. */
export type AvpList = readonly (Buffer | false | undefined)[];

export const joinAvps = (list: AvpList): Buffer => Buffer.concat(list.filter((one) => Buffer.isBuffer(one)));

const padded = (length: number): number => (length + 3) & ~3;

function encode({ code, vendor, mandatory }: AvpHeader, data: Buffer): Buffer {
  const start = vendor ? VENDOR_HEADER_BYTES : HEADER_BYTES;
  const bytes = Buffer.alloc(padded(start + data.length));
  bytes.writeUInt32BE(code, 0);
  bytes.writeUInt8((vendor ? VENDOR_BIT : 0) | (mandatory ? MANDATORY_BIT : 0), 4);
  bytes.writeUIntBE(start + data.length, 5, 3);
  if (vendor) bytes.writeUInt32BE(vendor, 8);
  data.copy(bytes, start);
  return bytes;
}

export function avp<Written>(type: AvpType<Written, unknown>, value: Written | undefined): Buffer | undefined {
  return value === undefined ? undefined : encode(type, type.format.write(value));
}

/** What Failed-AVP holds for one that is missing or cannot be repeated (RFC 6733 7.5). */
const example = (type: AvpType<never, unknown>): Buffer => encode(type, Buffer.alloc(type.format.bytes ?? 1));

/**
 * The AVPs of a message or of a group. A value is decoded when it is asked for, so an unknown group costs nothing however
 * deep it is. Whatever is wrong is thrown as Malformed. An unknown AVP is ignored even with the M bit, so that no report
 * of a lost bearer is refused over one.
 */
export class Avps {
  private readonly entries: (AvpHeader & { readonly data: Buffer })[] = [];

  constructor(readonly bytes: Buffer) {
    for (let at = 0; at < bytes.length;) {
      const left = bytes.length - at;
      const head = left < VENDOR_HEADER_BYTES ? Buffer.concat([bytes.subarray(at)], VENDOR_HEADER_BYTES) : undefined;
      const word = (offset: number): number => (head ? head.readUInt32BE(offset) : bytes.readUInt32BE(at + offset));
      const [code, flags, length] = [word(0), word(4) >>> 24, word(4) & 0xffffff];
      const [start, vendor] = flags & VENDOR_BIT ? [VENDOR_HEADER_BYTES, word(8)] : [HEADER_BYTES, 0];
      const mandatory = (flags & MANDATORY_BIT) !== 0;
      if (length < start || length > left) {
        const failed = encode({ code, vendor, mandatory }, Buffer.alloc(4));
        throw new Malformed(`AVP ${code} has a wrong length`, RESULT.INVALID_AVP_LENGTH, failed);
      }
      this.entries.push({ code, vendor, mandatory, data: bytes.subarray(at + start, at + length) });
      at += padded(length);
    }
  }

  all<Read>(type: AvpType<never, Read>): Read[] {
    return this.entries
      .filter(({ code, vendor }) => code === type.code && vendor === type.vendor)
      .map(({ data }) => decode(type, data));
  }

  get<Read>(type: AvpType<never, Read>): Read | undefined {
    const entry = this.entries.find(({ code, vendor }) => code === type.code && vendor === type.vendor);
    return entry && decode(type, entry.data);
  }

  need<Read>(type: AvpType<never, Read>): Read {
    const value = this.get(type);
    if (value === undefined) throw new Malformed(`${type.name} is missing`, RESULT.MISSING_AVP, example(type));
    return value;
  }
}

function decode<Read>(type: AvpType<never, Read>, data: Buffer): Read {
  if (data.length !== (type.format.bytes ?? data.length))
    throw new Malformed(`${type.name} has a wrong length`, RESULT.INVALID_AVP_LENGTH, example(type));
  const value = type.format.read(data);
  if (value !== undefined) return value;
  throw new Malformed(
    `${type.name} has an invalid value`,
    RESULT.INVALID_AVP_VALUE,
    encode(type, data.subarray(0, 256)),
  );
}

export const octets: Format<Buffer> = { write: (value) => value, read: (data) => data };

/** One character for each byte, like the text of SIP. */
export const text: Format<string> = {
  write: (value) => Buffer.from(value, 'latin1'),
  read: (data) => data.toString('latin1'),
};

/** DiameterIdentity. It ends up in logs and records, so nothing but a name is let through. */
export const identity: Format<string> = {
  write: (value) => text.write(value),
  read: (data) => /^[\w.:@-]{1,255}$/.exec(data.toString('latin1', 0, 256))?.[0],
};

/** Also for Enumerated: no value that we know is negative. */
export const unsigned32: Format<number> = {
  bytes: 4,
  write(value) {
    const data = Buffer.alloc(4);
    data.writeUInt32BE(value);
    return data;
  },
  read: (data) => data.readUInt32BE(),
};

export const address: Format<string> = {
  write(value) {
    const bytes = ipaddr.process(value).toByteArray();
    return Buffer.from([0, bytes.length === 4 ? 1 : 2, ...bytes]);
  },
  read: (data) => ([6, 18].includes(data.length) ? ipaddr.fromByteArray([...data.subarray(2)]).toString() : undefined),
};

export const grouped: Format<AvpList, Avps> = { write: joinAvps, read: (data) => new Avps(data) };

/** For the dictionary of one vendor. */
export const avpsOf =
  (vendor: number) =>
  <Written, Read>(
    name: string,
    code: number,
    format: Format<Written, Read>,
    { mandatory = true } = {},
  ): AvpType<Written, Read> => ({ name, code, vendor, mandatory, format });
