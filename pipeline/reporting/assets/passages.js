// Where trajectories cross a line, and where they enter and leave a zone. This does the arithmetic of `passages.py` and
// `gates.py` in the same order, and the tests hold the two to the same events.
import { clamp, lastOf } from "./lists.js";
import { data } from "./state.js";
import { eachTrack, within } from "./trajectories.js";

export const IN_VIEW = "in view";

/**
 * Of a crossing to the negative side, and of one to the positive.
 * @param {Point[]} line
 */
export function directionsOf([[ax, ay], [bx, by]]) {
  if (Math.abs(bx - ax) > Math.abs(by - ay)) return bx < ax !== data.up ? ["up", "down"] : ["down", "up"];
  return by > ay ? ["left", "right"] : ["right", "left"];
}

/**
 * @param {Trajectories} trajectories
 * @param {Point[]} line
 * @param {Shape[]} regions Those to ignore.
 */
export function crossingsOf(trajectories, line, regions) {
  const { x, y, margin } = trajectories;
  const [[ax, ay], [bx, by]] = line;
  const [dx, dy] = [bx - ax, by - ay];
  const squaredLength = dx * dx + dy * dy;
  const length = Math.sqrt(squaredLength);
  /** @param {number} row */
  const side = (row) => ((x[row] - ax) * dy - (y[row] - ay) * dx) / length;
  /** @type {{ track: number, row: number, direction: string }[]} */
  const found = [];

  /** @param {number} before */
  function passesThrough(before) {
    const share = side(before) / (side(before) - side(before + 1));
    const [metX, metY] = [x, y].map((axis) => axis[before] + share * (axis[before + 1] - axis[before]));
    const place = ((metX - ax) * dx + (metY - ay) * dy) / squaredLength;
    return place >= 0 && place <= 1 && !regions.some(({ points }) => within(points, metX, metY));
  }

  eachTrack(trajectories, (track, first, last) => {
    let [clear, flip, previous] = [-1, -1, side(first)];
    for (let row = first; row <= last; row++) {
      const now = side(row);
      if (now > 0 !== previous > 0) flip = row - 1;
      previous = now;
      if (now === 0 || (Math.abs(now) <= margin[row] && row !== first && row !== last)) continue;
      const changes = clear >= 0 && now > 0 !== side(clear) > 0;
      if (changes && Math.abs(now - side(clear)) > Math.min(margin[row], margin[clear]) && passesThrough(flip)) {
        found.push({ track, row: flip + 1, direction: directionsOf(line)[Number(now > 0)] });
      }
      clear = row;
    }
  });
  return found;
}

/** @type {(ax: number, ay: number, bx: number, by: number) => number} */
const cross = (ax, ay, bx, by) => ax * by - ay * bx;

/**
 * How far along an edge its nearest point to another lies, as a share. An edge is the x and y of each of its ends.
 * @type {(edge: number[], x: number, y: number) => number}
 */
function shareAlong([ax, ay, bx, by], x, y) {
  const [dx, dy] = [bx - ax, by - ay];
  return clamp(((x - ax) * dx + (y - ay) * dy) / Math.max(dx * dx + dy * dy, 1e-12), 0, 1);
}

/** @type {(edge: number[], x: number, y: number) => Point} */
export const nearestOn = (edge, x, y) =>
  [0, 1].map((axis) => edge[axis] + shareAlong(edge, x, y) * (edge[2 + axis] - edge[axis]));

/** @type {(edge: number[], x: number, y: number) => number} */
export function squaredDistance(edge, x, y) {
  const [ax, ay, bx, by] = edge;
  const share = shareAlong(edge, x, y);
  const [offX, offY] = [x - ax - share * (bx - ax), y - ay - share * (by - ay)];
  return offX * offX + offY * offY;
}

/** @type {(edges: number[][], px: number, py: number, qx: number, qy: number) => boolean} */
const cuts = (edges, px, py, qx, qy) =>
  edges.some(
    ([ax, ay, bx, by]) =>
      cross(bx - ax, by - ay, px - ax, py - ay) * cross(bx - ax, by - ay, qx - ax, qy - ay) < 0 &&
      cross(qx - px, qy - py, ax - px, ay - py) * cross(qx - px, qy - py, bx - px, by - py) <= 0,
  );

/** @param {Point[]} polygon */
export const edgesOf = (polygon) => polygon.map((a, index) => [...a, ...polygon[(index || polygon.length) - 1]]);

/**
 * @param {Trajectories} trajectories
 * @param {Point[]} polygon
 */
export function visitsOf(trajectories, polygon) {
  const { x, y, time, margin } = trajectories;
  const edges = edgesOf(polygon);
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((extreme) => extreme(...polygon.map((point) => point[axis]))),
  );
  /** @type {(a: number, b: number) => boolean} */
  const isBeside = (a, b) =>
    (x[a] < left && x[b] < left) ||
    (x[a] > right && x[b] > right) ||
    (y[a] < top && y[b] < top) ||
    (y[a] > bottom && y[b] > bottom);
  /** @type {{ track: number, entry: number, exit: number }[]} */
  const found = [];

  /** @type {(touched: number, row: number) => boolean} */
  function hasLeft(touched, row) {
    if (time[row] - time[touched] <= data.rejoin) return false;
    for (let between = touched + 1; between < row; between++) {
      const reach = margin[between] * margin[between];
      if (edges.every((edge) => squaredDistance(edge, x[between], y[between]) > reach)) return true;
    }
    return false;
  }

  eachTrack(trajectories, (track, first, last) => {
    let [touched, wasInside] = [-1, false];
    for (let row = first; row <= last; row++) {
      const inside = !isBeside(row, row) && within(polygon, x[row], y[row]);
      const mayPass = row > first && !inside && !wasInside && !isBeside(row - 1, row);
      if (inside || (mayPass && cuts(edges, x[row - 1], y[row - 1], x[row], y[row]))) {
        if (touched < 0 || hasLeft(touched, row)) found.push({ track, entry: row, exit: row });
        lastOf(found).exit = inside && row < last ? row + 1 : row;
        touched = row;
      }
      wasInside = inside;
    }
  });
  return found;
}

/** @type {(x: number, y: number) => string} */
export function gateAt(x, y) {
  let [name, least] = [IN_VIEW, 1];
  for (const gate of data.gates) {
    const [dx, dy] = [x - gate.centre[0], y - gate.centre[1]];
    const [first, second] = gate.axes.map(([u, v]) => (dx * u + dy * v) / (u * u + v * v));
    const radius = first * first + second * second;
    if (radius < least || (radius === least && name === IN_VIEW)) [name, least] = [gate.name, radius];
  }
  return name;
}
