import { createRequire } from 'node:module';
import type Proj4 from 'proj4';
import { uncheckedPart } from './checked-projections.js';
import { type FileReport, show } from './data-file.js';
import { reprojectAdvice } from './feature.js';
import { FileError } from './text-file.js';

type Position = [x: number, y: number];

/**
 * A .prj file names its datum, and seldom gives the shift to WGS 84, which is up to some hundred metres. For these
 * names, as Esri and as OGC write them, proj4 has the shift only under the EPSG code.
 */
const DATUM_CODES: readonly (readonly [RegExp, number])[] = [
  [/^Deutsches_Hauptdreiecksnetz$/i, 4314],
  [/^European_(?:Datum_)?1950$/i, 4230],
  [/^North_American_(?:Datum_)?1927$/i, 4267],
  [/^(?:Reseau_National_)?Belge_1972$/i, 4313],
  [/^Monte_Mario$/i, 4265],
  [/^Hungarian_(?:Datum_)?1972$/i, 4237],
  [/^(?:NTF|Nouvelle_Triangulation_Francaise)$/i, 4275],
  [/^(?:TM75|Geodetic_Datum_of_1965)$/i, 4300],
  [/^(?:GGRS|Greek_Geodetic_Reference_System)_1987$/i, 4121],
  [/^Israel(?:_1993)?$/i, 4141],
];

const DATUM = /DATUM\["(?:D_)?([^"]*)"/;
/** proj4's datum type for no shift at all. */
const NO_SHIFT = 5;
/** Of GRS 80 and WGS 84. Today's national datums use it, and are within about two metres of WGS 84. */
const MODERN_RADIUS = 6_378_137;
/** These have that ellipsoid, and yet are 80 m and more from WGS 84. */
const SHIFTED_MODERN = /^(?:Vietnam_2000|IG05)/i;

/** From the coordinate system of a .prj file to longitude and latitude in WGS 84. */
export function toWgs84(wkt: string, report: FileReport): (position: Position) => Position {
  const refusal = (cause: string): FileError =>
    new FileError(
      `the coordinate system in its .prj file, ${show(/"([^"]*)"/.exec(wkt)?.[1] ?? wkt)}, ${cause}; ${reprojectAdvice(report)}`,
    );
  const unchecked = uncheckedPart(wkt);
  if (unchecked) throw refusal(`is not reprojected, since it has ${unchecked}`);
  if (/^GEOGCS\["(?:GCS_)?WGS[ _](?:19)?84"/i.test(wkt)) return (position) => position;
  const proj4 = createRequire(import.meta.url)('proj4') as typeof Proj4;
  const datum = DATUM.exec(wkt)?.[1] ?? '';
  const code = wkt.includes('TOWGS84') ? undefined : DATUM_CODES.find(([name]) => name.test(datum))?.[1];
  try {
    const source = new proj4.Proj(code ? wkt.replace(DATUM, `DATUM["EPSG_${code}"`) : wkt);
    if (source.datum.datum_type === NO_SHIFT && (source.datum.a !== MODERN_RADIUS || SHIFTED_MODERN.test(datum))) {
      const effect = 'borders may be some hundred metres off';
      report.sumUp(
        `the shift from the datum ${show(datum)} to WGS 84 is not known, so ${effect}; ${reprojectAdvice(report)}`,
      );
    }
    const converter = proj4(source, new proj4.Proj('WGS84'));
    return (position) => {
      try {
        const result = converter.forward(position);
        if (result.every(Number.isFinite)) return result;
      } catch {
        // As for a result that is no number.
      }
      throw new FileError(`${show(position)} is no position in the coordinate system of its .prj file`);
    };
  } catch {
    throw refusal('is not known');
  }
}
