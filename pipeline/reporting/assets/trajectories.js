// Ways through the rows of tracks.
import { SLACK } from "./clock.js";
import { bisect, clamp, groupBy, range } from "./lists.js";
import { data, state } from "./state.js";

/**
 * Calls `visit` with each track that has rows, its first row and its last.
 * @param {Trajectories} trajectories
 * @param {(...rows: TrackRows) => unknown} visit
 */
export function eachTrack({ starts }, visit) {
  for (let track = 0; track < starts.length - 1; track++) {
    if (starts[track] < starts[track + 1]) visit(track, starts[track], starts[track + 1] - 1);
  }
}

/**
 * By the even-odd rule, as in `regions.py`.
 * @param {Point[]} polygon
 * @param {number} x
 * @param {number} y
 */
export function within(polygon, x, y) {
  let inside = false;
  for (let index = 0; index < polygon.length; index++) {
    const a = polygon[index];
    const b = polygon[(index || polygon.length) - 1];
    const isLeft = ((x - a[0]) * (b[1] - a[1]) - (y - a[1]) * (b[0] - a[0])) * (b[1] - a[1]) < 0;
    if (a[1] > y !== b[1] > y && isLeft) inside = !inside;
  }
  return inside;
}

/**
 * How far down the middle of a row's box is, or its point if it has no box.
 * @type {(trajectories: Trajectories, row: number) => number}
 */
export const middleY = ({ y, height }, row) => (height ? y[row] - height[row] * (data.anchor - 0.5) : y[row]);

/**
 * Without the rows whose box has its centre, or which have their point, in one of the regions.
 * @param {Trajectories} trajectories
 * @param {Shape[]} regions
 * @returns {Trajectories}
 */
export function without(trajectories, regions) {
  if (!regions.length) return trajectories;
  /** @type {number[]} */
  const kept = [];
  const starts = [0];
  eachTrack(trajectories, (_, first, last) => {
    for (let row = first; row <= last; row++) {
      const y = middleY(trajectories, row);
      if (!regions.some(({ points }) => within(points, trajectories.x[row], y))) kept.push(row);
    }
    starts.push(kept.length);
  });
  const columns = Object.entries(trajectories)
    .filter(([, values]) => values instanceof Float64Array)
    .map(([name, values]) => [name, new Float64Array(kept).map((row) => values[row])]);
  return { ...trajectories, ...Object.fromEntries(columns), starts: Int32Array.from(starts) };
}

/** @type {WeakMap<Track[], { of: (id: number) => number[] }>} */
const tracksById = new WeakMap();

/**
 * The track that has this id at this time, or within a few seconds of it.
 * @param {Trajectories} trajectories
 * @param {number | null} id
 * @param {number} moment
 * @returns {TrackRows | undefined}
 */
export function trackAt({ tracks, starts, time }, id, moment) {
  const index = tracksById.get(tracks) ?? groupBy(range(tracks.length), (track) => tracks[track].given_id);
  tracksById.set(tracks, index);
  /** @param {number} track */
  const lag = (track) => Math.max(time[starts[track]] - moment, moment - time[starts[track + 1] - 1]);
  const near = id === null ? [] : index.of(id).filter((track) => starts[track] < starts[track + 1] && lag(track) < 5);
  const [track] = near.sort((a, b) => lag(a) - lag(b));
  return near.length ? [track, starts[track], starts[track + 1] - 1] : undefined;
}

/**
 * The track's last row by this time, or else its first.
 * @type {(trajectories: Trajectories, rows: TrackRows, moment: number) => number}
 */
export const rowAt = ({ time }, [, first, last], moment) =>
  clamp(bisect(time, moment + SLACK, first, last + 1) - 1, first, last);

/** The part of each counted track that the filters let through. */
export function filteredTracks() {
  const { time, tracks } = state.counted;
  const { start, end, classes } = state.filter;
  /** @type {TrackRows[]} */
  const found = [];
  eachTrack(state.counted, (track, first, last) => {
    const [from, to] = [start, end].map((edge) => bisect(time, edge - 1e-6, first, last + 1));
    if (from < to && classes.includes(tracks[track].class)) found.push([track, from, to - 1]);
  });
  return found;
}

/**
 * The points of these rows, at most so many of them.
 * @param {Trajectories} trajectories
 * @param {number} first
 * @param {number} last
 */
export function pathOf({ x, y }, first, last, most = 60) {
  const count = Math.min(last - first + 1, most);
  const rows = range(count).map((index) => first + Math.round((index * (last - first)) / Math.max(count - 1, 1)));
  return rows.map((row) => [x[row], y[row]]);
}

/**
 * The whole path of the object that has this id at this time, as a list of one path or none.
 * @param {number | null} id
 * @param {number} moment
 */
export function pathsOf(id, moment) {
  for (const trajectories of [state.counted, state.played]) {
    const rows = trackAt(trajectories, id, moment);
    if (rows) return [pathOf(trajectories, rows[1], rows[2], 200)];
  }
  return [];
}
