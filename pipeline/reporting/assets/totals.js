// A report of a long recording holds only a sample of the tracks, and so brings the counts of the whole, by interval.
// Each such count stands in the list of events as one item with a `count`, a `start` and an `end`.
import { sum } from "./lists.js";
import { data, isFiltered, state } from "./state.js";

/** @param {CountEvent[]} events */
export const totalOf = (events) => sum(events.map(({ count }) => count ?? 1));

/**
 * Those that are single events, and so can be listed.
 * @param {CountEvent[]} events
 */
export const singles = (events) => events.filter(({ start }) => start === undefined);

/** The files' counts, if the numbers come from them, as they do until the drawing is changed. */
export const shownTotals = () => (state.isWritten ? data.totals : null);

/**
 * The sample's events can still be listed, but they count for nothing themselves.
 * @param {CountEvent[]} events
 * @param {Totals} totals
 * @returns {CountEvent[]}
 */
export function withTotals(events, totals) {
  const { edges } = data.intervals;
  const nowhere = { frame: 0, x: 0, y: 0, track_id: null };
  const counts = totals.counts.flatMap(({ values, ...place }) =>
    values
      .map((count, index) => ({ count, start: edges[index], end: edges[index + 1] }))
      .filter(({ count }) => count)
      .map((cell) => ({ ...place, ...cell, ...nowhere, time: (cell.start + cell.end) / 2 })),
  );
  return [...events.map((event) => ({ ...event, count: 0 })), ...counts];
}

/**
 * A row of the files' speeds, dwell times or peak hours. These are of the whole recording, so a filter leaves none.
 * @param {WrittenRow[]} rows
 * @param {Record<string, string>} place
 */
export function writtenRow(rows, place) {
  const row = rows.find((each) => Object.entries(place).every(([key, name]) => each[key] === name));
  return /** @type {Record<string, number>} */ ((!isFiltered() && row) || {});
}
