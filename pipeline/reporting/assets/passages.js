// Where trajectories cross a line, and where they enter and leave a zone. This does the arithmetic of `passages.py` and
// `gates.py` in the same order, and the tests hold the two to the same events.
import { clamp, lastOf, range } from "./lists.js";
import { data } from "./state.js";
import { eachTrack, within } from "./trajectories.js";

export const IN_VIEW = "in view";
const MIN_U_TURN_RADII = 1.5;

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
  /** @type {{ track: number, row: number, side: number }[]} */
  const found = [];

  /** @param {number} before */
  function passesThrough(before) {
    const share = side(before) / (side(before) - side(before + 1));
    const [metX, metY] = [x, y].map((axis) => axis[before] + share * (axis[before + 1] - axis[before]));
    const place = ((metX - ax) * dx + (metY - ay) * dy) / squaredLength;
    return place >= 0 && place <= 1 && !isIgnored(regions, metX, metY);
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
        found.push({ track, row: flip + 1, side: Number(now > 0) });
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

/** @type {(regions: Shape[], x: number, y: number) => boolean} */
const isIgnored = (regions, x, y) => regions.some(({ points }) => within(points, x, y));

/**
 * Whether a step crosses an edge at a place that is not ignored.
 * @type {(edges: number[][], regions: Shape[], px: number, py: number, qx: number, qy: number) => boolean}
 */
const cuts = (edges, regions, px, py, qx, qy) =>
  edges.some(([ax, ay, bx, by]) => {
    const [before, after] = [cross(bx - ax, by - ay, px - ax, py - ay), cross(bx - ax, by - ay, qx - ax, qy - ay)];
    const share = before / (before - after);
    return (
      before * after < 0 &&
      cross(qx - px, qy - py, ax - px, ay - py) * cross(qx - px, qy - py, bx - px, by - py) <= 0 &&
      !isIgnored(regions, px + share * (qx - px), py + share * (qy - py))
    );
  });

/** @param {Point[]} polygon */
export const edgesOf = (polygon) => polygon.map((a, index) => [...a, ...polygon[(index || polygon.length) - 1]]);

/**
 * @param {Trajectories} trajectories
 * @param {Point[]} polygon
 * @param {Shape[]} regions Those to ignore.
 */
export function visitsOf(trajectories, polygon, regions) {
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
      const inside = !isBeside(row, row) && within(polygon, x[row], y[row]) && !isIgnored(regions, x[row], y[row]);
      const mayPass = row > first && !inside && !wasInside && !isBeside(row - 1, row);
      if (inside || (mayPass && cuts(edges, regions, x[row - 1], y[row - 1], x[row], y[row]))) {
        if (touched < 0 || hasLeft(touched, row)) found.push({ track, entry: row, exit: row });
        lastOf(found).exit = inside && row < last ? row + 1 : row;
        touched = row;
      }
      wasInside = inside;
    }
  });
  return found;
}

/** @type {(gate: Gate, x: number, y: number) => number} */
function squaredRadius({ centre, axes }, x, y) {
  const [dx, dy] = [x - centre[0], y - centre[1]];
  const [first, second] = axes.map(([u, v]) => (dx * u + dy * v) / (u * u + v * v));
  return first * first + second * second;
}

/**
 * The gate that a point is deepest in, among all of them or among these.
 * @type {(x: number, y: number, gates?: Gate[]) => Gate | null}
 */
export function gateAt(x, y, gates = data.gates) {
  let [found, least] = [/** @type {Gate | null} */ (null), 1];
  for (const gate of gates) {
    const radius = squaredRadius(gate, x, y);
    if (radius < least || (radius === least && !found)) [found, least] = [gate, radius];
  }
  return found;
}

/**
 * Whether the gate serves a track in the direction in which it begins (role 0) or ends (role 1).
 * @type {(gate: Gate, trajectories: Trajectories, ends: number[], role: number) => boolean}
 */
function serves(gate, { x, y }, ends, role) {
  const [end, inward] = [ends[role], role ? -1 : 1];
  let row = end;
  while (row !== ends[1 - role] && squaredRadius(gate, x[row], y[row]) < 1) row += inward;
  const [from, to] = role ? [row, end] : [end, row];
  const bins = gate.roles[role];
  const bin = Math.floor((Math.atan2(y[to] - y[from], x[to] - x[from]) / (2 * Math.PI)) * bins.length + 0.5);
  return Boolean(bins[(bin + bins.length) % bins.length]);
}

/**
 * A track's entry and exit. One that stays at one gate throughout has neither, and makes no trip.
 * @type {(trajectories: Trajectories, first: number, last: number) => string[] | null}
 */
export function gateEnds(trajectories, first, last) {
  const { x, y, time } = trajectories;
  const home = gateAt(x[first], y[first]);
  if (home && home === gateAt(x[last], y[last])) {
    const rows = range(last - first + 1).map((index) => first + index);
    if (rows.every((row) => squaredRadius(home, x[row], y[row]) <= MIN_U_TURN_RADII ** 2)) return null;
  }
  const { moments, reach } = data.breaks;
  return [first, last].map((row, role) => {
    const isAtBreak = moments.some((moment) => moment > time[row] - reach && moment < time[row] + reach);
    const serving = data.gates.filter((gate) => serves(gate, trajectories, [first, last], role));
    return (!isAtBreak && gateAt(x[row], y[row], serving)?.name) || IN_VIEW;
  });
}
