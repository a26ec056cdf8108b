import type { Message } from '../sip/message/message.js';
import { type Params, parseParameterized, trim } from '../sip/message/syntax.js';
import type { Cell } from './cell.js';

/** One value of P-Access-Network-Info or Cellular-Network-Info (TS 24.229 7.2A.4). */
export interface AccessInfo {
  /** The access type or class, in upper case. */
  readonly type: string;
  readonly cell: Cell | undefined;
  readonly networkProvided: boolean;
  readonly params: Params;
}

/** Hex digits of area and cell, and of the network identifier that follows in a non-public network. */
type Layout = readonly [area: number, cell: number, nid?: number];

const GERAN: readonly Layout[] = [[4, 4]];
const UTRAN: readonly Layout[] = [[4, 7]];
const E_UTRAN: readonly Layout[] = [...UTRAN, [6, 7]];
const NR: readonly Layout[] = [
  [6, 9],
  [6, 9, 11],
];

function layoutsOf(type: string): readonly Layout[] {
  if (type.startsWith('3GPP-UTRAN')) return UTRAN;
  if (type.startsWith('3GPP-E-UTRAN')) return E_UTRAN;
  return type.startsWith('3GPP-NR') ? NR : [];
}

/** The length alone tells a two-digit MNC from one of three. A value of any other length is not guessed at. */
function parseCell(written: string | undefined, layouts: readonly Layout[]): Cell | undefined {
  const text = trim(written ?? '');
  if (!/^\d{5}[\da-f]+$/i.test(text)) return undefined;
  for (const [area, cell, nid = 0] of layouts) {
    const plmnLength = text.length - area - cell - nid;
    if (plmnLength !== 5 && !(plmnLength === 6 && /^\d{6}/.test(text))) continue;
    return {
      plmn: `${text.slice(0, 3)}-${text.slice(3, plmnLength)}`,
      area: parseInt(text.slice(plmnLength, plmnLength + area), 16),
      id: parseInt(text.slice(plmnLength + area, plmnLength + area + cell), 16),
    };
  }
  return undefined;
}

export function parseAccessInfo(text: string): AccessInfo {
  const { value, params } = parseParameterized(text);
  const type = value.toUpperCase();
  const cell =
    parseCell(params.get('utran-cell-id-3gpp'), layoutsOf(type)) ??
    parseCell(params.get('cgi-3gpp'), type.startsWith('3GPP-GERAN') ? GERAN : []);
  return { type, cell, networkProvided: params.has('network-provided'), params };
}

export interface Access {
  /** Undefined when the request does not say. */
  readonly type: string | undefined;
  /** The cell that the phone is using. */
  readonly servingCell: Cell | undefined;
  /** The serving cell or, on Wi-Fi, the last one that the phone saw. */
  readonly cell: Cell | undefined;
}

/** What the network provided outranks what the phone says, so the P-CSCF must first remove what a phone marked so. */
export function readAccess(message: Message): Access {
  const values = message.list('p-access-network-info').map(parseAccessInfo);
  values.sort((a, b) => Number(b.networkProvided) - Number(a.networkProvided));
  const firstCell = (infos: readonly AccessInfo[]): Cell | undefined => infos.find(({ cell }) => cell)?.cell;
  const servingCell = firstCell(values);
  const cell = servingCell ?? firstCell(message.list('cellular-network-info').map(parseAccessInfo));
  return { type: values[0]?.type, servingCell, cell };
}

/** `3GPP-E-UTRAN` covers `3GPP-E-UTRAN-FDD`, and `IEEE-802.11` covers `IEEE-802.11n`. Both are in upper case. */
export const isAccessOf = (type: string | undefined, family: string): boolean => type?.startsWith(family) ?? false;
