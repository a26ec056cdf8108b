import { z } from 'zod';
import { normalizeNumber } from '../emergency/dialled.js';
import { isPlmn } from '../emergency/plmn.js';
import { parsePsapUri } from '../emergency/psap.js';
import { combine, isServiceUrn, parseServiceUrns } from '../emergency/service-urn.js';
import { parseCellPattern } from '../location/cell.js';
import { canonicalAddress, isAddressOrRange } from '../sip/address.js';
import { parseHostPort, parseSipUri, parseUri } from '../sip/message/uri.js';
import { isTransport } from '../sip/transport/listener.js';
import { transportsOf } from '../sip/transport/locator.js';

// Numbers reach the schema as the text that was written, so that 000 and +1555 keep their digits.

/** What an editor and the reference are told of a value, which they cannot learn from a function. */
export interface Form {
  readonly expected?: string;
  readonly words?: readonly string[];
  readonly range?: readonly [number, number];
  /** A plain value stands for a mapping with this key. */
  readonly shortFor?: string;
}

/** By the innermost schema or function, which `refine` and the like do not copy. */
export const forms = new WeakMap<object, Form>();

function withForm<Part extends object>(part: Part, form: Form): Part {
  forms.set(part, form);
  return part;
}

/** Text that `parse` turns into a value, or into undefined when it is not `expected`. */
export function written<Value>(expected: string, parse: (text: string) => Value | undefined, form: Form = {}) {
  const error = ({ input }: { input: unknown }): string =>
    `${input === undefined ? 'missing; ' : ''}expected ${expected}`;
  return withForm(z.string({ error }), { expected, ...form }).transform((text, context): Value => {
    const value = parse(text.trim());
    if (value !== undefined) return value;
    context.addIssue({ code: 'custom', message: `${JSON.stringify(text)} is not ${expected}` });
    return z.NEVER;
  });
}

const matching = (expected: string, test: (text: string) => boolean) =>
  written(expected, (text) => (test(text) ? text : undefined));

/** A single item may stand for a list of one. */
export function listOf<Item extends z.ZodType>(item: Item, least = 0) {
  const asList = (value: unknown): unknown => (value === undefined || Array.isArray(value) ? value : [value]);
  const list = z.array(item, { error: 'missing; expected a list' }).min(least, 'the list is empty');
  return z.preprocess((value) => (value === null ? [] : asList(value)), list);
}

/** A mapping with no other keys than these. A key with nothing after it is an empty mapping. */
export function section<Shape extends z.ZodRawShape>(shape: Shape) {
  const known = Object.keys(shape).join(', ');
  // For unknown keys, whoever reports them makes a message for each from the bare list.
  const error = ({ code }: { code?: string }): string =>
    code === 'unrecognized_keys' ? known : `expected a mapping with the keys ${known}`;
  return z.preprocess((value) => value ?? {}, z.strictObject(shape, { error }));
}

export function mapOf<Value extends z.ZodType>(isKey: (key: string) => boolean, expected: string, value: Value) {
  const error = ({ code }: { code?: string }): string =>
    code === 'invalid_key' ? `this key is not ${expected}` : 'expected a mapping';
  return z.preprocess((map) => map ?? {}, z.record(z.string().refine(isKey), value, { error }));
}

export function oneOf<const Word extends string>(...words: Word[]) {
  return written(`one of ${words.join(', ')}`, (text) => words.find((word) => word === text.toLowerCase()), { words });
}

export const FLAG_FORM = '`true` or `false`';

export const flag = z.preprocess(
  withForm((value: unknown) => (typeof value === 'boolean' ? String(value) : value), { expected: FLAG_FORM }),
  z.stringbool({ error: 'expected true or false' }),
);

export function integer(least: number, most: number) {
  return written(
    `a whole number from ${least} to ${most}`,
    (text) => (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most ? Number(text) : undefined),
    { range: [least, most] },
  );
}

export const text = (longest: number) =>
  z.string({ error: 'expected text' }).max(longest, `the text is longer than ${longest} characters`);

export const path = matching('the path of a file', (value) => value !== '');

export const domain = written('a domain name', (value) => (/^[\w.-]+$/.test(value) ? value.toLowerCase() : undefined));

export const PLMN_FORM = 'a network written MCC-MNC, such as 001-01';
export const plmn = matching(PLMN_FORM, isPlmn);

export const addressOrRange = matching('an IP address or a CIDR range, such as 10.0.0.0/24', isAddressOrRange);

export const number = written('a number to dial, such as 112', normalizeNumber);

export const serviceUrn = written('an sos service URN, such as urn:service:sos.fire', (value) =>
  isServiceUrn(value.toLowerCase()) ? value.toLowerCase() : undefined,
);

export const combinedServiceUrn = written('an sos service URN, such as urn:service:sos.fire', (value) =>
  value !== '' && combine(parseServiceUrns(value)) === value.toLowerCase() ? value.toLowerCase() : undefined,
);

const isAscii = (value: string): boolean => /^[!-~]+$/.test(value);

export const anyUri = matching('a URI, such as tel:+12025550118', (value) => isAscii(value) && !!parseUri(value));

export const sipUri = written(
  'a SIP URI over udp, tcp or tls, such as sip:psap@192.0.2.7:5060;transport=tcp',
  (value) => {
    const uri = isAscii(value) ? parseSipUri(value) : undefined;
    return uri && uri.headers === undefined && transportsOf(uri).length > 0 ? uri : undefined;
  },
);

export const psapUri = written(
  'a SIP URI over udp, tcp or tls, such as sip:psap@192.0.2.7:5060;transport=tcp, or a tel URI',
  (value) => {
    const uri = parsePsapUri(value);
    return uri?.kind === 'sip' && uri.headers !== undefined ? undefined : uri;
  },
);

const CELL_FORM =
  'written MCC-MNC[-TAC[-cell]] with TAC and cell in hex, such as 001-01-0001-00000FF, or in decimal, such as 001-01-tac1-enb100-cell1';

export const cellRange = written(`a cell, a TAC or a range (from..to) ${CELL_FORM}`, parseCellPattern);

export const numberPrefix = written(
  'the beginning of an international number, such as "+44"',
  (text) => /^\+\d{1,15}$/.exec(text)?.[0],
);

export const accessType = written('an access type, such as IEEE-802.11 or 3GPP-NR', (value) =>
  /^[\w.-]+$/.test(value) ? value.toUpperCase() : undefined,
);

/** Port 0 asks the system for a free one. */
function parseSocketAddress(value: string): { address: string; port: number } | undefined {
  const [, bracketed, plain, digits] = /^(?:\[(.+)\]|([^:]+)):(\d{1,5})$/.exec(value) ?? [];
  const address = plain === 'localhost' ? '127.0.0.1' : canonicalAddress(bracketed ?? plain ?? '');
  return address !== undefined && Number(digits) <= 0xffff ? { address, port: Number(digits) } : undefined;
}

export const socketAddress = written(
  'an IP address and a port, such as 127.0.0.1:9060 or [::]:9060',
  parseSocketAddress,
);

export const dnsServer = matching(
  'the IP address of a DNS server, with or without a port',
  (value) =>
    canonicalAddress(value) !== undefined || (!!parseSocketAddress(value)?.port && !value.startsWith('localhost')),
);

export const advertised = written('a host name or an IP address, with or without a port', (value) => {
  const address = canonicalAddress(value);
  return address === undefined ? parseHostPort(value) : { host: address, port: undefined };
});

const bind = written('transport:address:port, such as udp:0.0.0.0:5060 or tls:[::1]:5061', (value) => {
  const transport = value.slice(0, 3).toLowerCase();
  const at = value[3] === ':' ? parseSocketAddress(value.slice(4)) : undefined;
  return at && isTransport(transport) ? { transport, ...at } : undefined;
});

/** Lets a plain value stand for a mapping with that value under `key`. */
export function orJust<Schema extends z.ZodType>(key: string, schema: Schema) {
  const isMapping = (value: unknown): boolean => typeof value === 'object' && value !== null && !Array.isArray(value);
  return z.preprocess(
    withForm((value: unknown) => (isMapping(value) ? value : { [key]: value }), { shortFor: key }),
    schema,
  );
}

export const listener = orJust(
  'bind',
  section({
    bind: bind.describe('Such as `udp:0.0.0.0:5060` or `tls:[::1]:5061`'),
    advertise: advertised.optional().describe('As `advertise`, for this listener'),
  }),
).transform(({ bind: at, advertise }) => ({ ...at, advertise }));
