import type { Message, Request } from '../sip/message/message.js';
import { type Params, parseParameterized, trim } from '../sip/message/syntax.js';
import { type Cell, hexParts, type Radio } from './cell.js';

/** One value of P-Access-Network-Info or Cellular-Network-Info (TS 24.229 7.2A.4). */
export interface AccessInfo {
  /** The access type or class, in upper case. */
  readonly type: string;
  readonly cell: Cell | undefined;
  readonly networkProvided: boolean;
  readonly params: Params;
}

/** Hex digits of TAC and cell, and of the network identifier that follows in a non-public network. */
type Layout = readonly [area: number, cell: number, nid?: number];

interface Coding {
  readonly family: string;
  readonly radio: Radio;
  readonly param: string;
  readonly layouts: readonly Layout[];
}

// prettier-ignore
const LTE: Coding = { family: '3GPP-E-UTRAN', radio: 'LTE', param: 'utran-cell-id-3gpp', layouts: [[4, 7], [6, 7]] };

// prettier-ignore
const CODINGS: readonly Coding[] = [
  LTE,
  { family: '3GPP-NR', radio: 'NR', param: 'utran-cell-id-3gpp', layouts: [[6, 9], [6, 9, 11]] },
  { family: '3GPP-UTRAN', radio: 'UMTS', param: 'utran-cell-id-3gpp', layouts: [[4, 7]] },
  { family: '3GPP-GERAN', radio: 'GSM', param: 'cgi-3gpp', layouts: [[4, 4]] },
];

/** For want of a network, phones write MCC 000, one digit throughout, or Android's "unavailable", 2^31 - 1. */
const NO_NETWORK = /^(?:000|(\d)\1+$|2147483647)/i;
/** The TACs and LACs that TS 23.003 reserves for "none", and all ones. */
const NO_TAC = /^(?:0+|f+e?)$/i;
const NO_CELL = /^(?:0+|7?f+)$/i;

/** The length alone tells a two-digit MNC from one of three. A value of any other length is not guessed at. */
function parseCell(params: Params, { radio, param, layouts }: Coding): Cell | undefined {
  const text = trim(params.get(param) ?? '');
  if (!/^\d{5}[\da-f]+$/i.test(text) || NO_NETWORK.test(text)) return undefined;
  for (const [area, cell, nid = 0] of layouts) {
    const plmnLength = text.length - area - cell - nid;
    if (plmnLength !== 5 && !(plmnLength === 6 && /^\d{6}/.test(text))) continue;
    const areaCode = text.slice(plmnLength, plmnLength + area);
    const id = text.slice(plmnLength + area, plmnLength + area + cell);
    if (NO_TAC.test(areaCode) && NO_CELL.test(id)) return undefined;
    return {
      plmn: `${text.slice(0, 3)}-${text.slice(3, plmnLength)}`,
      area: parseInt(areaCode, 16),
      id: parseInt(id, 16),
      radio,
    };
  }
  return undefined;
}

export function parseAccessInfo(text: string): AccessInfo {
  const { value, params } = parseParameterized(text);
  const type = value.toUpperCase();
  const coding = CODINGS.find(({ family }) => type.startsWith(family));
  const cell = coding && parseCell(params, coding);
  return { type, cell, networkProvided: params.has('network-provided'), params };
}

const ACCESS_TYPES = { GSM: '3GPP-GERAN', UMTS: '3GPP-UTRAN-FDD', LTE: '3GPP-E-UTRAN-FDD', NR: '3GPP-NR-TDD' };

/** The P-Access-Network-Info of a phone in that cell. */
export function formatAccessInfo(cell: Required<Cell>): string {
  const param = cell.radio === 'GSM' ? 'cgi-3gpp' : 'utran-cell-id-3gpp';
  return `${ACCESS_TYPES[cell.radio]};${param}=${cell.plmn.replace('-', '')}${hexParts(cell).join('')}`;
}

/** A cell that the network has told us, with the access class for its radio (TS 24.229 7.2A.4.3). */
export function writeNetworkProvided(cell: Cell): string {
  const { family, param } = CODINGS.find(({ radio }) => radio === cell.radio) ?? LTE;
  return `${family};${param}=${cell.plmn.replace('-', '')}${hexParts(cell).join('')};network-provided`;
}

/** The P-CSCF's way to pass on a cell that the network has told it after the INVITE. */
export const isCellReport = (request: Request): boolean =>
  request.method === 'OPTIONS' &&
  request.list('p-access-network-info').some((one) => parseAccessInfo(one).networkProvided);

export interface Access {
  /** Undefined when the request does not say. */
  readonly type: string | undefined;
  /** The cell that the phone is using. */
  readonly servingCell: Cell | undefined;
  /** The serving cell or, on Wi-Fi, the last one that the phone saw. */
  readonly cell: Cell | undefined;
  /** Of such a last cell: the seconds since the phone saw it, if it says (TS 24.229 7.2.15). */
  readonly cellAgeS?: number | undefined;
  /** Without a serving cell: where the phone says that it is, as an ISO 3166 code in upper case. */
  readonly country?: string | undefined;
}

/** What the network provided outranks what the phone says, so the P-CSCF must first remove what a phone marked so. */
export function readAccess(message: Message): Access {
  const values = message.list('p-access-network-info').map(parseAccessInfo);
  values.sort((a, b) => Number(b.networkProvided) - Number(a.networkProvided));
  const withCell = (infos: readonly AccessInfo[]): AccessInfo | undefined => infos.find(({ cell }) => cell);
  const servingCell = withCell(values)?.cell;
  const last = servingCell ? undefined : withCell(message.list('cellular-network-info').map(parseAccessInfo));
  const age = last?.params.get('cell-info-age');
  const cellAgeS = age !== undefined && /^\d+$/.test(age) ? Number(age) : undefined;
  const named = servingCell ? undefined : values.find(({ params }) => params.has('country'));
  const country = /^[A-Z]{2}$/.exec(trim(named?.params.get('country') ?? '').toUpperCase())?.[0];
  return { type: values[0]?.type, servingCell, cell: servingCell ?? last?.cell, cellAgeS, country };
}

/** `3GPP-E-UTRAN` covers `3GPP-E-UTRAN-FDD`, and `IEEE-802.11` covers `IEEE-802.11n`. Both are in upper case. */
export const isAccessOf = (type: string | undefined, family: string): boolean => type?.startsWith(family) ?? false;
