// From the picture to the ground. This fits as `homography.py` does, so that it accepts the same points and finds the
// same error; the tests hold the two together.
import { distance, middleOf, range, sum } from "./lists.js";

export const MIN_POINT_PAIRS = 4;
const MIN_DETERMINANT = 1e-4;
const MIN_SINGULAR_VALUE = 1e-5;
const MAX_REFINEMENTS = 10;
const MAX_ERROR_SHARE = 0.04;
const SUSPECT_RATIO = 3;
const EXACT_SHARE = 0.001;

/**
 * Solve the normal equations by Gauss-Jordan elimination. Each equation ends with its right-hand side.
 * @param {number[][]} equations
 * @returns {number[]} NaN if they have no single solution.
 */
function leastSquares(equations) {
  const rows = range(8).map((row) => range(9).map((column) => sum(equations.map((each) => each[row] * each[column]))));
  for (const column of range(8)) {
    const pivot = rows[column][column] > MIN_SINGULAR_VALUE ** 2 ? rows[column][column] : Number.NaN;
    const unit = rows[column].map((value) => value / pivot);
    rows.forEach((row, index) => {
      rows[index] = index === column ? unit : row.map((value, at) => value - row[column] * unit[at]);
    });
  }
  return rows.map((row) => row[8]);
}

/** @param {Point[]} points */
function frameOf(points) {
  const middle = middleOf(points);
  const radius = Math.sqrt(sum(points.map((point) => distance(point, middle) ** 2)) / points.length);
  return {
    radius,
    /** @param {Point} point */
    into: (point) => point.map((value, axis) => (value - middle[axis]) / radius),
    /** @param {Point} point */
    outOf: (point) => point.map((value, axis) => value * radius + middle[axis]),
  };
}

/** @type {(matrix: number[], point: Point) => number[]} */
const times = (matrix, [x, y]) => [0, 3, 6].map((at) => matrix[at] * x + matrix[at + 1] * y + matrix[at + 2]);

/** @param {number[]} matrix */
const adjugate = ([a, b, c, d, e, f, g, h, i]) => [
  e * i - f * h,
  c * h - b * i,
  b * f - c * e,
  f * g - d * i,
  a * i - c * g,
  c * d - a * f,
  d * h - e * g,
  b * g - a * h,
  a * e - b * d,
];

/**
 * The fit to all the coordinates in metres but one, or to all. Null if there is none with every point in view.
 * @param {number[][]} pairs
 * @param {number} leftOut Twice the point's index, and one more for its y.
 */
function fitted(pairs, leftOut = -1) {
  const [picture, ground] = [0, 2].map((at) => frameOf(pairs.map((pair) => pair.slice(at, at + 2))));
  const points = pairs.map((pair) => [...picture.into(pair.slice(0, 2)), ...ground.into(pair.slice(2))]);
  /** @type {<Item>(each: (point: number[]) => Item[]) => Item[]} */
  const used = (each) => points.flatMap(each).filter((_, index) => index !== leftOut);
  /** @type {(point: number[], target: Point, sides: number[], depth?: number) => number[][]} */
  const equations = ([x, y], [u, v], sides, depth = 1) =>
    [
      [x, y, 1, 0, 0, 0, -u * x, -u * y],
      [0, 0, 0, x, y, 1, -v * x, -v * y],
    ].map((row, axis) => [...row.map((value) => value / depth), sides[axis]]);
  /** @type {(entries: number[], point: number[]) => { mapped: Point, misses: number[], depth: number }} */
  function project(entries, point) {
    const [u, v, depth] = times([...entries, 1], point);
    const mapped = [u, v].map((value) => (depth > 1e-12 ? value / depth : Number.NaN));
    return { mapped, misses: mapped.map((value, axis) => point[2 + axis] - value), depth };
  }
  /** @param {number[]} entries */
  const errorOf = (entries) =>
    Math.sqrt(sum(used((point) => project(entries, point).misses.map((miss) => miss ** 2))) / pairs.length);

  let entries = leastSquares(used((point) => equations(point, point.slice(2), point.slice(2))));
  for (const _ of range(MAX_REFINEMENTS)) {
    const step = leastSquares(
      used((point) => {
        const { mapped, misses, depth } = project(entries, point);
        return equations(point, mapped, misses, depth);
      }),
    );
    const next = entries.map((value, index) => value + step[index]);
    if (!(errorOf(next) < errorOf(entries))) break;
    entries = next;
  }
  const inverse = adjugate([...entries, 1]);
  const determinant = sum([0, 1, 2].map((at) => entries[at] * inverse[3 * at]));
  if (!(Math.abs(determinant) >= MIN_DETERMINANT && errorOf(entries) >= 0)) return null;

  /** @param {Point} metres */
  function toPicture(metres) {
    const [x, y, depth] = times(inverse, ground.into(metres)).map((value) => value / determinant);
    return depth > 0.05 ? picture.outOf([x / depth, y / depth]) : null;
  }
  const missesInPicture = points.map((point, index) => {
    const { mapped } = project(entries, point);
    const [x, y, depth] = times(
      inverse,
      mapped.map((value, axis) => (2 * index + axis === leftOut ? value : point[2 + axis])),
    );
    return distance([x / depth, y / depth], point.slice(0, 2)) ** 2;
  });
  return { share: Math.sqrt(sum(missesInPicture) / pairs.length), error: errorOf(entries) * ground.radius, toPicture };
}

/**
 * The points that each let the others fit once their x or their y in metres is left out.
 * @param {number[][]} pairs
 */
function suspectsAmong(pairs) {
  const shares = pairs.map((_, index) =>
    Math.min(...[0, 1].map((axis) => fitted(pairs, 2 * index + axis)?.share ?? Infinity)),
  );
  const most = Math.min(Math.max(SUSPECT_RATIO * Math.min(...shares), EXACT_SHARE), MAX_ERROR_SHARE);
  return range(pairs.length).filter((index) => shares[index] <= most);
}

/**
 * The fit to four or more pairs, if there is one; whether they disagree; and if so, the indices of the suspects.
 * @param {number[][]} pairs Each is x and y in the picture, and then in metres.
 */
export function fitGround(pairs) {
  const fit = fitted(pairs);
  const disagree = !fit || fit.share > MAX_ERROR_SHARE;
  return { fit, disagree, suspects: disagree && pairs.length > MIN_POINT_PAIRS ? suspectsAmong(pairs) : [] };
}
