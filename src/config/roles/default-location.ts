import { CIVIC_ELEMENTS, civicElement } from '../../location/civic.js';
import type { DefaultLocation } from '../../location/default-location.js';
import type { Shape } from '../../location/shape.js';
import { flag, integer, mapOf, section, text, written } from '../values.js';

const degrees = (what: string, most: number) =>
  written(`${what} in degrees from -${most} to ${most}, such as 48.2`, (value) =>
    /^[+-]?\d+(?:\.\d+)?$/.test(value) && Math.abs(Number(value)) <= most ? Number(value) : undefined,
  );

const civic = mapOf(
  (name) => civicElement(name) !== undefined,
  `a civic address element: ${CIVIC_ELEMENTS.join(', ')}`,
  text(200),
);

export const defaultLocation = section({
  cell: flag.default(false).describe('The coordinates of the serving cell, where `lrf.cellTables` has them'),
  latitude: degrees('a latitude', 90).optional().describe('Otherwise this place'),
  longitude: degrees('a longitude', 180).optional().describe('With `latitude`'),
  radiusM: integer(1, 20_000_000).optional().describe('Makes that point a circle'),
  civic: civic.optional().describe('Or this address, by the elements of RFC 5139; `country` is required'),
}).transform(({ cell, latitude, longitude, radiusM: radius, civic: given }, context): DefaultLocation => {
  const refuse = (message: string): void => context.addIssue({ code: 'custom', message });
  const center = latitude === undefined || longitude === undefined ? undefined : { latitude, longitude };
  const elements = Object.fromEntries(
    Object.entries(given ?? {}).map(([name, value]) => [civicElement(name) ?? name, value]),
  );
  if (!center && (latitude ?? longitude ?? radius) !== undefined) refuse('give both latitude and longitude');
  else if (!center && !given && !cell) refuse('set cell to true, or give latitude and longitude, or civic');
  if (given && !/^[a-z]{2}$/i.test(elements.country ?? ''))
    refuse('civic needs a country code of two letters, such as AT');
  const shape: Shape | undefined = center && (radius ? { type: 'Circle', center, radius } : { type: 'Point', center });
  const addresses = given ? [{ language: undefined, elements, extensions: [] }] : [];
  return { cell, place: (shape ?? given) && { shape, civic: addresses, method: 'Default' } };
});
