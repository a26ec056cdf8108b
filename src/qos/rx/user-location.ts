import type { Cell, Radio } from '../../location/cell.js';

/** Where the parts of 3GPP-User-Location-Info lie, counted from its type. */
interface Layout {
  readonly radio: Radio;
  /** The cell's own network. On a shared cell, the tracking area may name another. */
  readonly plmn: number;
  readonly area?: readonly [at: number, bytes: number];
  readonly id: readonly [at: number, bytes: number];
  readonly idBits: number;
}

/** TS 29.061 16.4.7.2. The other types name an area or a base station, and no cell. */
const LAYOUTS: Readonly<Partial<Record<number, Layout>>> = {
  0: { radio: 'GSM', plmn: 1, area: [4, 2], id: [6, 2], idBits: 16 },
  129: { radio: 'LTE', plmn: 1, id: [4, 4], idBits: 28 },
  130: { radio: 'LTE', plmn: 6, area: [4, 2], id: [9, 4], idBits: 28 },
  135: { radio: 'NR', plmn: 1, id: [4, 5], idBits: 36 },
  137: { radio: 'NR', plmn: 7, area: [4, 3], id: [10, 5], idBits: 36 },
};

/** TBCD has the first digit of each pair in the low half of its byte. */
export const readTbcd = (bytes: Buffer): string => bytes.toString('hex').replace(/(.)(.)/g, '$2$1');

/** The third digit of the MNC, or a filler, comes before the other two. */
function readPlmn(bytes: Buffer): string | undefined {
  const [, mcc, third = '', mnc] = /^(\d{3})(?:(\d)|f)(\d\d)$/.exec(readTbcd(bytes)) ?? [];
  return mcc && mnc && mcc !== '000' ? `${mcc}-${mnc}${third}` : undefined;
}

/** Four bits are spare. They come first, but Wireshark has those of an NCI last, and so may a server. */
function readId(data: Buffer, { id, idBits, radio }: Layout): number {
  const whole = data.readUIntBE(...id);
  return radio === 'NR' && whole >= 2 ** idBits && whole % 16 === 0 ? whole / 16 : whole % 2 ** idBits;
}

/** A cell that comes without its tracking area gets TAC 0, which TS 23.003 reserves for "none". */
export function readUserLocation(data: Buffer | undefined): Cell | undefined {
  const layout = LAYOUTS[data?.[0] ?? -1];
  if (!data || !layout || data.length < layout.id[0] + layout.id[1]) return undefined;
  const plmn = readPlmn(data.subarray(layout.plmn, layout.plmn + 3));
  const area = layout.area ? data.readUIntBE(...layout.area) : 0;
  const id = readId(data, layout);
  return plmn && (area || id) ? { plmn, area, id, radio: layout.radio } : undefined;
}
