// Events in words, and as the lines of events.csv.
import { offsetAt, wallClock } from "./clock.js";
import { data, state } from "./state.js";

const WHOLE_NUMBERS = ["frame", "track_id", "inferred"];

/** @param {CountEvent} event */
export function describe({ event, line, zone, direction, origin, destination, dwell, inferred }) {
  if (event === "crossing") return `${line}, ${direction}`;
  if (event === "trip" || event === "turn") return `${origin} to ${destination}${inferred ? " (inferred)" : ""}`;
  if (event === "exit") return `leaves ${zone}`;
  return `enters ${zone}${typeof dwell === "number" ? `, for ${dwell.toFixed(1)} s` : ""}`;
}

/**
 * With three decimals at most, a tie going to the even one, as pandas writes it.
 * @param {number} value
 */
function decimal(value) {
  const nearest = Math.round(1000 * value);
  const thousandths = nearest - 1000 * value === 0.5 && nearest % 2 ? nearest - 1 : nearest;
  return (thousandths / 1000).toFixed(3).replace(/0{1,2}$/, "");
}

/**
 * A leading apostrophe keeps a spreadsheet from running text as a formula.
 * @param {string} text
 */
function quoted(text) {
  const safe = text.replace(/^(\s*[=+\-@]|[\t\r])/, "'$1");
  return /[",\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/**
 * These events with the columns of events.csv, and written as they are there.
 * @param {CountEvent[]} events
 */
export function asCsv(events) {
  const names = data.events.columns.map(([name]) => name);
  /** @param {CountEvent} event */
  const moment = ({ time }) => new Date(wallClock(time)).toISOString();
  const areWhole = [state.writtenEvents, events].flat().every((event) => moment(event).endsWith(".000Z"));
  const rows = events.map((event) => {
    const values = /** @type {Record<string, unknown>} */ (/** @type {unknown} */ (event));
    const cells = names.map((name) => {
      const value = values[name] ?? "";
      return typeof value === "number" && !WHOLE_NUMBERS.includes(name)
        ? decimal(value)
        : typeof value === "string"
          ? quoted(value)
          : value;
    });
    if (data.origin !== null)
      cells.splice(1, 0, moment(event).slice(0, areWhole ? 19 : 23) + offsetAt(event.time).text);
    return cells;
  });
  if (data.origin !== null) names.splice(1, 0, "clock");
  return [names, ...rows].map((row) => `${row.join()}\n`).join("");
}
