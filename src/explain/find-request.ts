import { constants, gunzipSync } from 'node:zlib';
import type { Request } from '../sip/message/message.js';
import { decodeText } from '../tables/text-file.js';
import { captureFormat } from './capture/frames.js';
import { readCapture } from './capture/read-capture.js';
import { QuestionError } from './question-error.js';
import type { FoundRequest, ReadResult } from './read-result.js';
import { isFollow, readFollow } from './text/follow-stream.js';
import { isNgrep, readNgrep } from './text/ngrep.js';
import { readExact, readPasted } from './text/pasted.js';
import { someOf } from './wording.js';

export const MAX_INPUT_BYTES = 512 * 1024 * 1024;
export const TOO_LARGE = 'it holds more than 512 MiB; cut it down, as with editcap -A and -B or tshark -Y';
const MAX_TEXT = 32 * 1024 * 1024;
/** Of each kind, so many of the earliest requests are kept to choose from. */
const MAX_CANDIDATES = 1000;

/** By their first bytes. */
const OTHER_ARCHIVES = { zip: '504b0304', zstd: '28b52ffd', lz4: '04224d18', xz: 'fd377a58', '7z': '377abcaf' };

/** In the order in which they are taken. */
const KINDS = ['emergency request', 'INVITE', 'request', 'request within a call'] as const;
type Kind = (typeof KINDS)[number];

export interface Chosen {
  readonly request: Request;
  /** Lines that say which request it is. None for a text with just that one. */
  readonly origin: readonly string[];
  readonly packets: readonly number[] | undefined;
}

export const isWithinCall = ({ method, to }: Request): boolean =>
  method !== 'REGISTER' && (to?.tag !== undefined || method === 'ACK' || method === 'CANCEL');

function unpack(bytes: Buffer): Buffer {
  const magic = bytes.toString('hex', 0, 4);
  const [archive] = Object.entries(OTHER_ARCHIVES).find(([, start]) => start === magic) ?? [];
  if (archive) throw new QuestionError(`it is packed with ${archive}; unpack it first`);
  if (!magic.startsWith('1f8b')) return bytes;
  try {
    // One that breaks off still gives its beginning, and the readers see where that ends.
    return gunzipSync(bytes, { maxOutputLength: MAX_INPUT_BYTES, finishFlush: constants.Z_SYNC_FLUSH });
  } catch (error) {
    throw new QuestionError(error instanceof RangeError ? TOO_LARGE : 'it begins like gzip but is damaged');
  }
}

function readText(pasted: string, found: (found: FoundRequest) => void): ReadResult {
  const text = pasted.replace(/\r\r?\n|\r/g, '\n').replaceAll('\u00a0', ' ');
  if (text.includes('\0'))
    throw new QuestionError('it is neither text nor pcap or pcapng; editcap -F pcapng converts other captures');
  if (isFollow(text)) return readFollow(text, found);
  return isNgrep(text) ? readNgrep(text, found) : readPasted(text, found);
}

function read(input: string | Buffer, found: (found: FoundRequest) => void): ReadResult {
  const content = typeof input === 'string' ? input : unpack(input);
  if (typeof content !== 'string' && captureFormat(content)) return readCapture(content, found);
  if (content.length > MAX_TEXT) throw new QuestionError('the text is longer than 32 MiB; cut it down to the call');
  const request = readExact(typeof content === 'string' ? Buffer.from(content) : content);
  if (!request) return readText(typeof content === 'string' ? content : decodeText(content).text, found);
  found({ request, unit: 'line', at: [1] });
  return { name: 'the text', gaps: [] };
}

const startOf = ({ at }: FoundRequest): number => at[0] ?? 0;
const byStart = (one: FoundRequest, other: FoundRequest): number => startOf(one) - startOf(other);
const placeOf = ({ unit, at }: FoundRequest): string => `${unit}${at.length > 1 ? 's' : ''} ${someOf(at, 8)}`;

/** A retransmission, or the whole message after a line of a log that only mentions it. */
function repeats({ request: earlier }: FoundRequest, { request }: FoundRequest): boolean {
  if (request.fields.length === 0 || request.uriText !== earlier.uriText) return false;
  return !earlier.has('via') || request.via?.branch === earlier.via?.branch;
}

/**
 * The request to explain in a capture or a text: the first emergency request, or else the first that begins anything.
 * `packet` asks for the one that this packet is a part of.
 */
export function findRequest(
  input: string | Buffer,
  isEmergency: (request: Request) => boolean,
  packet?: number,
): Chosen {
  const kindOf = (request: Request): Kind => {
    if (isWithinCall(request)) return 'request within a call';
    return isEmergency(request) ? 'emergency request' : request.method === 'INVITE' ? 'INVITE' : 'request';
  };
  const candidates = new Map<Kind, FoundRequest[]>(KINDS.map((kind) => [kind, []]));
  let count = 0;
  const { name, gaps } = read(input, (found) => {
    count++;
    if (packet !== undefined && (found.unit !== 'packet' || !found.at.includes(packet))) return;
    const some = candidates.get(kindOf(found.request)) ?? [];
    if (some.push(found) >= 2 * MAX_CANDIDATES) some.sort(byStart).length = MAX_CANDIDATES;
  });

  const [kind, all = []] = [...candidates].find(([, some]) => some.length > 0) ?? [];
  const [first] = all.sort(byStart);
  if (!kind || !first) {
    const cause =
      packet === undefined
        ? `no SIP request line, such as "INVITE tel:112 SIP/2.0", was found in ${name}`
        : `packet ${packet} of ${name} has no SIP request`;
    throw new QuestionError([cause, ...gaps].join('; '));
  }
  const isPartial = first.flaw !== undefined || first.request.fields.length === 0;
  const copies = isPartial ? all.filter((one) => repeats(first, one)) : [];
  const chosen = copies.find((one) => one.flaw === undefined) ?? copies[0] ?? first;
  const { request, flaw, flow, warning, unit } = chosen;
  const calls = new Map(all.toReversed().map((one) => [one.request.callId, startOf(one)]));
  for (const callId of [request.callId, '']) calls.delete(callId);
  const starts = [...calls.values()].sort((a, b) => a - b);
  const others =
    kind === 'emergency request' && starts.length > 0
      ? [`other emergency calls begin at ${unit} ${someOf(starts)}${unit === 'packet' ? '; --packet takes one' : ''}`]
      : [];
  if (flaw) {
    const cause = `the ${request.method} in ${placeOf(chosen)} cannot be read whole: ${flaw}`;
    throw new QuestionError([cause, ...others].join('; '));
  }

  const none = kind === 'emergency request' ? '' : 'there is no emergency request; ';
  const which = packet === undefined ? `${none}the first ${kind} in ${name}` : name;
  const taken = count > 1 || unit === 'packet' ? [`${placeOf(chosen)}${flow ? `, ${flow}` : ''}`, which] : [];
  const packets = unit === 'packet' ? chosen.at : undefined;
  return { request, packets, origin: [...taken, ...others, ...gaps, ...(warning ? [warning] : [])] };
}
