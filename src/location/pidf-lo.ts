import { type CivicAddress, readCivicAddress } from './civic.js';
import { parseDecimal } from './coordinates.js';
import { readShape } from './gml.js';
import type { IgnoredLocation } from './ignored-location.js';
import { findNamed, firstNamed, nameOf } from './pidf-names.js';
import type { Shape } from './shape.js';
import { readXml, type XmlElement } from './xml.js';

/** In one document: the `location-info` elements that are read, and the shapes and addresses in each. */
export const MAX_LOCATIONS = 8;

/** One place, with a shape, a civic address or both. */
export interface Location {
  readonly shape: Shape | undefined;
  /** The same address in each language that was given. */
  readonly civic: readonly CivicAddress[];
  readonly holder?: Holder | undefined;
  /** How it was found, such as `GPS`. */
  readonly method?: string | undefined;
  /** RFC 7459, in percent. */
  readonly confidence?: number | undefined;
  /** As written. */
  readonly timestamp?: string | undefined;
}

export interface Locations {
  /** The usable ones, in order of precedence. */
  readonly locations: readonly Location[];
  readonly passedOver: readonly IgnoredLocation[];
}

/** In order of precedence (RFC 5491 3). */
const HOLDERS = ['device', 'tuple', 'person'] as const;
type Holder = (typeof HOLDERS)[number];

interface Found {
  readonly info: XmlElement;
  readonly parent: XmlElement | undefined;
  readonly holder: XmlElement | undefined;
}

const holderOf = (element: XmlElement | undefined): Holder | undefined =>
  element && HOLDERS.find((name) => name === nameOf(element));

/** At any depth, since senders leave out `status` or `geopriv`, or add wrappers of their own. */
function findInfos(element: XmlElement, parent?: XmlElement, holder?: XmlElement): Found[] {
  if (nameOf(element) === 'location-info') return [{ info: element, parent, holder }];
  const nearest = holderOf(element) ? element : holder;
  return element.children.flatMap((child) => findInfos(child, element, nearest));
}

function readPlace(elements: readonly XmlElement[], passedOver: IgnoredLocation[]): Location | undefined {
  const before = passedOver.length;
  const civic: CivicAddress[] = [];
  let shape: Shape | undefined;
  // Only the gml:location of RFC 4119 is looked into: a shape inside a relative location is an offset, not a place.
  const unwrapped = elements.flatMap((element) => (nameOf(element) === 'location' ? element.children : [element]));
  for (const element of unwrapped) {
    if (civic.length + passedOver.length - before >= MAX_LOCATIONS) break;
    if (nameOf(element) === 'civicaddress') {
      const address = readCivicAddress(element);
      if (address) civic.push(address);
      else passedOver.push({ source: 'civic', reason: 'empty-address' });
    } else if (!shape) {
      const read = readShape(element);
      if (typeof read === 'string') passedOver.push({ source: 'geodetic', reason: read });
      else shape = read;
    }
  }
  return shape || civic.length > 0 ? { shape, civic } : undefined;
}

function readInfo({ info, parent, holder }: Found, passedOver: IgnoredLocation[]): Location | undefined {
  const place = readPlace(info.children, passedOver);
  if (!place) return undefined;
  const confidence = findNamed(info, 'confidence')[0];
  return {
    ...place,
    holder: holderOf(holder),
    method: parent && firstNamed(parent, 'method')?.text,
    confidence: confidence && parseDecimal(confidence.text),
    timestamp: holder && firstNamed(holder, 'timestamp')?.text,
  };
}

/** The locations in a `presence` element, in anything that holds one, or in a bare shape or `civicAddress`. */
export function readPresence(element: XmlElement): Locations {
  const rank = ({ holder }: Found): number => (holder ? HOLDERS.findIndex((name) => name === nameOf(holder)) : 3);
  const infos = findInfos(element).sort((a, b) => rank(a) - rank(b));
  const passedOver: IgnoredLocation[] = [];
  const read =
    infos.length > 0
      ? infos.slice(0, MAX_LOCATIONS).map((found) => readInfo(found, passedOver))
      : [readPlace([element], passedOver)];
  const locations = read.filter((location) => location !== undefined);
  if (infos.length > MAX_LOCATIONS) passedOver.push({ source: 'body', reason: 'too-many-locations' });
  if (locations.length + passedOver.length === 0) passedOver.push({ source: 'body', reason: 'no-location' });
  return { locations, passedOver };
}

/** A PIDF-LO document (RFC 4119, RFC 5491). It is not validated: whatever has a plain meaning is taken. */
export function readPidfLo(bytes: Buffer, charset?: string): Locations {
  const { root, fault } = readXml(bytes, { charset });
  return root ? readPresence(root) : { locations: [], passedOver: [{ source: 'body', reason: fault }] };
}
