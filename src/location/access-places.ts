import type { Message } from '../sip/message/message.js';
import { type AccessInfo, parseAccessInfo } from './access-network.js';
import type { Cell } from './cell.js';
import type { IgnoredLocation } from './ignored-location.js';

export const MAX_ACCESS_VALUES = 8;

/** After an hour the phone may be far from the last cell that it saw. */
const STALE_AFTER_S = 3600;

const LINE_PARAMS = ['dsl-location', 'eth-location', 'fiber-location', 'gstn-location'];

/** Where the caller is attached. An `id` is in the form that `parseMac` or `lineKey` gives. */
export type AccessPlace = { readonly networkProvided: boolean } & (
  | { readonly source: 'cell'; readonly cell: Cell }
  | { readonly source: 'last-cell'; readonly cell: Cell; readonly ageS: number | undefined }
  | { readonly source: 'access-point' | 'line'; readonly id: string }
);

export interface AccessPlaces {
  /** In the order in which to try them. */
  readonly places: readonly AccessPlace[];
  readonly passedOver: readonly IgnoredLocation[];
}

/** Twelve hex digits in lower case. Android writes 02:00:00:00:00:00 when it may not tell the address. */
export function parseMac(text: string): string | undefined {
  const digits = text.replace(/[:. -]/g, '').toLowerCase();
  return /^[\da-f]{12}$/.test(digits) && !/^(?:0[02]0{10}|f{12})$/.test(digits) ? digits : undefined;
}

export const lineKey = (text: string): string => text.trim().replace(/\s+/g, ' ').toLowerCase();

function collect(
  info: AccessInfo,
  source: 'cell' | 'last-cell',
  places: AccessPlace[],
  unread: IgnoredLocation[],
): void {
  const { cell, networkProvided, params } = info;
  if (cell) {
    const age = params.get('cell-info-age') ?? '';
    if (source === 'cell') places.push({ source, cell, networkProvided });
    else places.push({ source, cell, networkProvided, ageS: /^\d+$/.test(age) ? Number(age) : undefined });
  } else if (params.has('utran-cell-id-3gpp') || params.has('cgi-3gpp')) {
    unread.push({ source, reason: 'unreadable-identifier' });
  }
  const node = params.get('i-wlan-node-id');
  if (node !== undefined) {
    const id = parseMac(node);
    if (id) places.push({ source: 'access-point', id, networkProvided });
    else unread.push({ source: 'access-point', reason: 'unreadable-identifier' });
  }
  for (const name of LINE_PARAMS) {
    const line = params.get(name);
    if (line) places.push({ source: 'line', id: lineKey(Buffer.from(line, 'latin1').toString()), networkProvided });
  }
}

const ORDER = { cell: 0, 'last-cell': 1, 'access-point': 2, line: 3, staleCell: 4, fromPhone: 5 };

function rank(place: AccessPlace): number {
  const stale = place.source === 'last-cell' && (place.ageS ?? 0) > STALE_AFTER_S;
  return ORDER[stale ? 'staleCell' : place.source] + (place.networkProvided ? 0 : ORDER.fromPhone);
}

/** Whether `place` is not to be used at all beside one that ranks above it. */
export const displaces = ({ source, networkProvided }: AccessPlace, place: AccessPlace): boolean =>
  (networkProvided && !place.networkProvided && source === place.source) ||
  (source === 'cell' && place.source === 'last-cell');

/**
 * The cells, access points and lines in the access headers (TS 24.229 7.2A.4). What the network provided comes first
 * and displaces the phone's value of the same kind, so the message must come from a trusted peer.
 */
export function readAccessPlaces(message: Message): AccessPlaces {
  const all: AccessPlace[] = [];
  const passedOver: IgnoredLocation[] = [];
  const read = (header: string, source: 'cell' | 'last-cell'): void => {
    // The network's value comes last, and a phone must not be able to push it beyond the limit.
    for (const value of message.list(header).slice(-MAX_ACCESS_VALUES)) {
      collect(parseAccessInfo(value), source, all, passedOver);
    }
  };
  read('p-access-network-info', 'cell');
  read('cellular-network-info', 'last-cell');
  if (all.length < 2) return { places: all, passedOver };

  const places: AccessPlace[] = [];
  for (const place of all.sort((a, b) => rank(a) - rank(b))) {
    if (places.some((earlier) => displaces(earlier, place)))
      passedOver.push({ source: place.source, reason: 'outranked' });
    else places.push(place);
  }
  return { places, passedOver };
}
