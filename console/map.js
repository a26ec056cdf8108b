import { svg } from './dom.js';
import { distance, shorten } from './words.js';

const [WIDTH, HEIGHT] = [340, 190];
const METRES_PER_DEGREE = 111_195;
const RADIANS = Math.PI / 180;
const LEAST_SPAN_M = 1500;

/** Metres east and south of a centre, which is exact enough for a district. */
const projection =
  (centre) =>
  ([longitude, latitude]) => [
    (((longitude - centre[0] + 540) % 360) - 180) * METRES_PER_DEGREE * Math.cos(centre[1] * RADIANS),
    (centre[1] - latitude) * METRES_PER_DEGREE,
  ];

const pair = ({ longitude, latitude }) => [longitude, latitude];
const sweep = (from, angle) => Array.from({ length: 49 }, (_, index) => (from + (angle * index) / 48) * RADIANS);

/** The edge of a shape of RFC 5491, whose angles run clockwise from north. */
function outline(shape, project) {
  if (shape.vertices) return shape.vertices.map((vertex) => project(pair(vertex)));
  const [x, y] = project(pair(shape.center));
  const at = (radius) => (angle) => [x + radius * Math.sin(angle), y - radius * Math.cos(angle)];
  if (shape.type === 'ArcBand') {
    const angles = sweep(shape.startAngle, shape.openingAngle);
    return [...angles.map(at(shape.outerRadius)), ...angles.toReversed().map(at(shape.innerRadius))];
  }
  const { radius = 0, semiMajorAxis: major = radius, semiMinorAxis: minor = radius, orientation = 0 } = shape;
  return sweep(0, 360).map((angle) => {
    const [along, across] = [major * Math.cos(angle), minor * Math.sin(angle)];
    return at(Math.hypot(along, across))(orientation * RADIANS + Math.atan2(across, along));
  });
}

function bounds(points) {
  const extreme = (pick, axis) => points.reduce((most, point) => pick(most, point[axis]), points[0][axis]);
  const [left, right, top, bottom] = [
    extreme(Math.min, 0),
    extreme(Math.max, 0),
    extreme(Math.min, 1),
    extreme(Math.max, 1),
  ];
  return { x: (left + right) / 2, y: (top + bottom) / 2, width: right - left, height: bottom - top };
}

function scaleBar(pixelsPerMetre) {
  const most = 80 / pixelsPerMetre;
  const metres = [5, 2, 1].map((digit) => digit * 10 ** Math.floor(Math.log10(most))).find((one) => one <= most);
  return svg(
    'g',
    { class: 'scale' },
    svg('path', { d: `M10 ${HEIGHT - 12}v4h${metres * pixelsPerMetre}v-4` }),
    svg('text', { x: 14, y: HEIGHT - 13 }, distance(metres)),
  );
}

/** The caller's positions on the areas, the nearest of which comes first. The area that decided stands out. */
export function drawMap(positions, features, routing) {
  const decided = features.find(
    ({ properties: { rule, feature } }) => rule === routing?.rule && feature === routing?.feature,
  );
  const focus = decided ?? features[0];
  const centre = positions[0] ? pair(positions[0]) : decided?.geometry.coordinates[0]?.[0]?.[0];
  if (!centre) return undefined;
  const project = projection(centre);
  const ringsOf = ({ geometry }) => geometry.coordinates.flat().map((ring) => ring.map(project));
  const shapes = positions.map(({ shape }) => outline(shape, project));
  const box = bounds([...shapes, ...(focus ? ringsOf(focus) : [])].flat());
  const scale = Math.min(WIDTH / Math.max(box.width, LEAST_SPAN_M), HEIGHT / Math.max(box.height, LEAST_SPAN_M)) / 1.6;
  const pixel = ([x, y]) => [WIDTH / 2 + (x - box.x) * scale, HEIGHT / 2 + (y - box.y) * scale];
  const path = (rings) =>
    rings.map((ring) => `M${ring.map((point) => pixel(point).map((one) => one.toFixed(1))).join('L')}Z`).join('');
  const dots = positions.map((position) => pixel(project(pair(position))));

  const taken = [...dots, [40, HEIGHT - 12]];
  function label(feature) {
    const clamp = (value, size, margin) => Math.min(Math.max(value, margin), size - margin);
    const visible = bounds(
      ringsOf(feature)
        .flat()
        .map(pixel)
        .map(([x, y]) => [clamp(x, WIDTH, 0), clamp(y, HEIGHT, 0)]),
    );
    const isFree = (y) => taken.every((other) => Math.abs(other[0] - visible.x) > 45 || Math.abs(other[1] - y) > 15);
    const y = [0, -0.25, 0.25].map((shift) => visible.y + shift * visible.height).find(isFree);
    if (visible.width < 45 || visible.height < 16 || y === undefined) return undefined;
    taken.push([visible.x, y]);
    return svg(
      'text',
      { class: feature === decided ? 'name decided' : 'name', x: visible.x, y: y + 4 },
      shorten(feature.properties.psap, 20),
    );
  }

  const description = decided ? `The caller is in the area of ${decided.properties.psap}` : "The caller's position";
  const others = features.filter((feature) => feature !== decided);
  return svg(
    'svg',
    { class: 'map', viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: 'img', 'aria-label': description },
    others
      .toReversed()
      .map((feature) =>
        svg('path', { class: 'area', d: path(ringsOf(feature)) }, svg('title', {}, feature.properties.psap)),
      ),
    decided && svg('path', { class: 'area decided', d: path(ringsOf(decided)) }),
    shapes.map((ring) => svg('path', { class: 'uncertainty', d: path([ring]) })),
    [decided ?? [], others].flat().map(label),
    dots.map(([cx, cy]) => svg('circle', { class: 'caller', cx, cy, r: 4 })),
    scaleBar(scale),
  );
}
