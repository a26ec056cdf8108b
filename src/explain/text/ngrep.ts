import type { FoundRequest, ReadResult } from '../read-result.js';
import { readDotted } from './ngrep-dots.js';
import { startLines } from './truncation.js';

/** `T 2026/01/31 12:00:00.000001 a:1 -> b:2 [AP] +id@offset:length #7`. With -W single the payload follows. */
const PACKET_LINE =
  /^#*([TU?])(?:\(\d+\))? (?:[\d/]{10} [\d:.]+ |\+[\d.]+ )?(\S+) -> (\S+)(?: \[([A-Z]*)\])?(?: [+-]?\d+@(\d+):\d+)?(?: #(\d+)$|$| (.*))/;
const LAST_WORDS = /^#*(?:\^C)?(?:exit)?$|^\d+ received, \d+ \w+/;
const HEX_LINE = /^ {2}[\da-f]{2}(?: +[\da-f]{2})* {4}/;
const HEX_COLUMNS = 55;
const UDP_HEADER_BYTES = 8;
/** ngrep prints what follows the IP packet in its frame too: padding, or a checksum. */
const MAX_TRAILER = 6;

interface Packet {
  readonly number: number;
  readonly isTcp: boolean;
  readonly flags: string | undefined;
  readonly from: string;
  readonly to: string;
  /** Of an IP fragment. */
  readonly offset: number;
  readonly lines: string[];
}

/** A datagram with its fragments, or one direction of a connection. */
interface Flow {
  readonly first: Packet;
  text: string;
  /** Where in `text` each packet begins. */
  readonly starts: { readonly at: number; readonly number: number }[];
}

export const isNgrep = (text: string): boolean => new RegExp(PACKET_LINE.source, 'm').test(text);

function packetsIn(text: string): Packet[] {
  const packets: Packet[] = [];
  // A terminal that has filled its lines with spaces has done so after a packet's number too.
  const isFilled = / -> .* #\d+ +$/.test(/^.{1,200} -> .{1,200}$/m.exec(text)?.[0] ?? '');
  for (const line of text.split('\n').map((one) => (isFilled ? one.trimEnd() : one))) {
    const [whole, protocol, from = '', to = '', flags, offset = 0, number, payload] = PACKET_LINE.exec(line) ?? [];
    const lines = packets.at(-1)?.lines;
    if (!whole) {
      lines?.push(line);
      continue;
    }
    // Before each packet there is an empty line, or one of a hash mark for each packet seen.
    if (/^#*$/.test(lines?.at(-1) ?? '.')) lines?.pop();
    const counted = number === undefined ? packets.length + 1 : Number(number);
    packets.push({
      number: counted,
      isTcp: protocol === 'T',
      flags,
      from,
      to,
      offset: Number(offset),
      lines: payload ? [payload] : [],
    });
  }
  const lines = packets.at(-1)?.lines ?? [];
  if (lines.at(-1) === '') lines.pop();
  while (lines.at(-1) && LAST_WORDS.test(lines.at(-1) ?? '')) lines.pop();
  return packets;
}

/** Undoes the layout, which is the same for all packets: hex (-x), wrapped and indented (the default), or none. */
function layoutOf(packets: readonly Packet[]): { isHex: boolean; payloadOf: (packet: Packet) => string } {
  const all = packets.flatMap(({ lines }) => lines).filter((line) => line.trim() !== '');
  const mostly = (test: (line: string) => boolean): boolean => all.filter(test).length > 0.9 * all.length;
  if (mostly((line) => HEX_LINE.test(line))) {
    const hexOf = (line: string): string => line.slice(0, HEX_COLUMNS).replaceAll(' ', '');
    return { isHex: true, payloadOf: ({ lines }) => Buffer.from(lines.map(hexOf).join(''), 'hex').toString('latin1') };
  }
  if (!mostly((line) => line.startsWith('  '))) return { isHex: false, payloadOf: ({ lines }) => lines.join('\n') };
  // An editor may have taken the spaces from the end of a line.
  const width = all.reduce((most, line) => (line.startsWith('  ') ? Math.max(most, line.length) : most), 0);
  const payloadOf = ({ lines }: Packet): string => {
    const own = lines.filter((line) => line.startsWith('  ') || line === '');
    return own
      .map((line) => line.padEnd(width).slice(2))
      .join('')
      .trimEnd();
  };
  return { isHex: false, payloadOf };
}

const hostOf = (end: string): string => end.replace(/:\d+$/, '');

/** ngrep prints no sequence numbers, so segments are taken in the order of the text, and a repetition is dropped. */
function flowsOf(packets: readonly Packet[], payloadOf: (packet: Packet) => string): Flow[] {
  const flows: Flow[] = [];
  const open = new Map<string, { flow: Flow; last: string }>();
  for (const packet of packets) {
    const { isTcp, from, to, offset, number } = packet;
    const payload = payloadOf(packet);
    // A later fragment has no ports.
    const key = isTcp ? `T ${from} ${to}` : offset > 0 ? `${from} ${to}` : `${hostOf(from)} ${hostOf(to)}`;
    const known = isTcp || offset > 0 ? open.get(key) : undefined;
    const isBareAck = packet.flags === 'A' && payload.length <= MAX_TRAILER;
    if (payload === '' || isBareAck || known?.last === payload || (offset > 0 && !known)) continue;
    const flow = known?.flow ?? { first: packet, text: '', starts: [] };
    if (!known) flows.push(flow);
    const missing = offset > 0 && !isTcp ? offset - UDP_HEADER_BYTES - flow.text.length : 0;
    // Only spaces, which the layout has swallowed, may be missing between two fragments.
    if (missing < -MAX_TRAILER || missing > 64) continue;
    flow.text = missing < 0 ? flow.text.slice(0, missing) : flow.text + ' '.repeat(missing);
    flow.starts.push({ at: flow.text.length, number });
    flow.text += payload;
    open.set(key, { flow, last: payload });
  }
  return flows;
}

/** The requests in the output of ngrep, with any of -W normal, byline, single and none, or -x. */
export function readNgrep(output: string, found: (found: FoundRequest) => void): ReadResult {
  const packets = packetsIn(output);
  const { isHex, payloadOf } = layoutOf(packets);
  for (const { first, text, starts } of flowsOf(packets, payloadOf)) {
    const messages = startLines(text);
    let from = 0;
    for (const [index, { index: start, 1: requestLine }] of messages.entries()) {
      const end = (first.isTcp ? messages[index + 1]?.index : undefined) ?? text.length;
      while ((starts[from + 1]?.at ?? Infinity) <= start) from++;
      if (!requestLine || (index > 0 && !first.isTcp)) continue;
      let to = from + 1;
      while ((starts[to]?.at ?? Infinity) < end) to++;
      const mark = isHex ? undefined : (/\S/.exec(text.charAt(start + requestLine.length))?.[0] ?? '.');
      const read = readDotted(text.slice(start, end), mark);
      const flow = `${first.isTcp ? 'TCP' : 'UDP'} from ${first.from} to ${first.to}`;
      if (read) found({ ...read, unit: 'packet', at: starts.slice(from, to).map(({ number }) => number), flow });
    }
  }
  return { name: "ngrep's output", gaps: [] };
}
