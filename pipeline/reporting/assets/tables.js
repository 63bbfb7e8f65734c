// Tables of the shown events. Every count in them is a list, which a click opens.
import { clockText, intervalAt } from "./clock.js";
import { peakHour } from "./counting.js";
import { byId, element } from "./dom.js";
import { areSpeedsOutdated } from "./draft.js";
import { countButton } from "./listing.js";
import { groupBy, grouped, quantile, range, sum } from "./lists.js";
import { IN_VIEW } from "./passages.js";
import { data, state } from "./state.js";
import { shownTotals, singles, totalOf, writtenRow } from "./totals.js";

/** On screen, the table of intervals stops at about so many cells. In print it has them all. */
const MOST_INTERVAL_CELLS = 5000;
/** @type {Record<string, string>} */
const TURN_SIGNS = { left: "↰", through: "↑", right: "↱", "u-turn": "↶", unknown: "" };

/** @typedef {{ name: string, direction: string, title: string, events: CountEvent[] }} Stream */

/** @type {(id: string, heads: string[], rows: (Node | string)[][], whenEmpty: string) => void} */
export function fillTable(id, heads, rows, whenEmpty) {
  const table = byId(id);
  table.replaceChildren(...table.querySelectorAll("caption"));
  /** @param {Node | string} content */
  const cell = (content) => (content instanceof HTMLTableCellElement ? content : element("td", {}, content));
  const body = rows.map(([name, ...cells]) =>
    element("tr", {}, element("th", { scope: "row" }, name), ...cells.map(cell)),
  );
  const head = element("tr", {}, ...heads.map((text) => element("th", { scope: "col" }, text)));
  if (rows.length) table.append(element("thead", {}, head), element("tbody", {}, ...body));
  else table.append(element("tr", {}, element("td", { className: "quiet" }, whenEmpty)));
  table.classList.toggle("empty", !rows.length);
}

const shownClasses = () => (data.classes.length > 1 ? state.filter.classes : []);

/**
 * With several classes, a count for each of those that the filter admits; then the total.
 * @type {(events: CountEvent[], title: string) => HTMLElement[]}
 */
function byClass(events, title) {
  const groups = groupBy(events, (event) => event.class);
  return [
    ...shownClasses().map((name) => countButton(groups.of(name), `${title}, ${name}`)),
    countButton(events, title),
  ];
}

/** @param {number} value */
const decimal = (value) => (Number.isFinite(value) ? value.toFixed(1) : "");

/** @param {number[]} values */
const meanOf = (values) => sum(values) / values.length;

/**
 * The peak hour of these events, which the files list under this place and direction.
 * @type {(events: CountEvent[], place: string, direction: string) => ReturnType<typeof peakHour>}
 */
function peakOf(events, place, direction) {
  const totals = shownTotals();
  if (!totals) return peakHour(events, state.filter);
  const { start, count, peak_hour_factor: factor } = writtenRow(totals.peaks, { place, direction });
  if (!count) return null;
  const end = start + 3600;
  const cells = events.filter((each) => each.start !== undefined && each.start < end && (each.end ?? 0) > start);
  const sampled = singles(events).filter(({ time }) => time >= start && time < end);
  return {
    start,
    factor,
    events: [...sampled, ...cells.map((cell, index) => ({ ...cell, start, end, count: index ? 0 : count }))],
  };
}

/** @type {(peak: ReturnType<typeof peakHour>, title: string) => (Node | string)[]} */
const peakCells = (peak, title) =>
  peak
    ? [clockText(peak.start, 60), countButton(peak.events, `${title}, peak hour`), peak.factor.toFixed(2)]
    : ["", "", ""];

/**
 * The mean and the 85th percentile.
 * @param {Stream} stream
 */
function speedsOf({ name, direction, events }) {
  const totals = shownTotals();
  if (totals)
    return ["mean_speed", "p85_speed"].map((key) => writtenRow(totals.speeds, { line: name, direction })[key]);
  const speeds = events.map((event) => event.speed).filter((speed) => typeof speed === "number");
  return [meanOf(speeds), quantile(speeds, 0.85)];
}

/**
 * The mean, the median, and the 85th and 95th percentiles.
 * @type {(zone: string, entries: CountEvent[]) => number[]}
 */
function dwellOf(zone, entries) {
  const totals = shownTotals();
  if (totals) return ["mean", "p50", "p85", "p95"].map((key) => writtenRow(totals.dwell, { zone })[`${key}_dwell`]);
  const dwell = entries.map((event) => event.dwell ?? 0);
  return [meanOf(dwell), ...[0.5, 0.85, 0.95].map((share) => quantile(dwell, share))];
}

/**
 * Each line and direction, with its crossings.
 * @type {(crossings: CountEvent[], ways: Way[]) => Stream[]}
 */
export function streamsOf(crossings, ways) {
  const byLine = groupBy(crossings, (event) => event.line);
  return ways.flatMap(({ name, directions }) =>
    directions.map((direction) => {
      const events = byLine.of(name).filter((event) => event.direction === direction);
      return { name, direction, title: `${name}, ${direction}`, events };
    }),
  );
}

/** @param {Stream[]} streams */
export function showCrossings(streams) {
  const hasSpeeds = Boolean(state.counted.speed);
  const peaks = streams.map(({ name, direction, events }) => peakOf(events, name, direction));
  const hasPeaks = peaks.some(Boolean);
  const mark = areSpeedsOutdated() ? " (out of date)" : "";
  const heads = [
    "Line",
    ...shownClasses(),
    "Total",
    ...(hasSpeeds ? [`Mean speed, ${data.speedUnit}${mark}`, `85th percentile${mark}`] : []),
    ...(hasPeaks ? ["Peak hour from", "Its count", "Its factor"] : []),
  ];
  const rows = streams.map((stream, index) => [
    stream.title,
    ...byClass(stream.events, stream.title),
    ...(hasSpeeds
      ? speedsOf(stream).map((speed) => element("td", { className: mark && "outdated" }, decimal(speed)))
      : []),
    ...(hasPeaks ? peakCells(peaks[index], stream.title) : []),
  ]);
  fillTable("totals", heads, rows, "No gate could be learned. Draw a line on the picture to count its crossings.");
}

/** @param {Stream[]} streams */
export function showIntervals(streams) {
  const { edges, filmed } = data.intervals;
  const { start, end } = state.filter;
  const chosen = range(filmed.length).filter((index) => edges[index + 1] > start && edges[index] < end);
  const most = state.isPrinting ? Infinity : Math.ceil(MOST_INTERVAL_CELLS / (streams.length + 2));
  const groups = streams.map(({ events }) => groupBy(events, (event) => intervalAt(data.intervals, event.time)));
  const rows = chosen.slice(0, most).map((index) => {
    const width = edges[index + 1] - edges[index];
    const isCut = start > edges[index] + 1e-3 || end < edges[index + 1] - 1e-3;
    const from = clockText(edges[index], Math.round(width * 1000) / 1000);
    const counts = streams.map(({ title }, stream) => {
      const events = groups[stream].of(index);
      return filmed[index] || events.length ? countButton(events, `${title}, from ${from}`) : "";
    });
    const share = filmed[index] ? `${Math.max(Math.round((100 * filmed[index]) / width), 1)}%` : "not filmed";
    return [isCut ? `${from} (in part)` : from, share, ...counts];
  });
  if (chosen.length > most) rows.push([`${chosen.length - most} more: narrow the times`]);
  fillTable(
    "intervals",
    ["From", "Filmed", ...streams.map(({ title }) => title)],
    streams.length ? rows : [],
    "Nothing to show.",
  );
}

/**
 * @param {CountEvent[]} movements
 * @param {Data["turns"]} turns They name the movements of the drawing that was counted into the files.
 */
export function showMovements(movements, turns) {
  /** @type {(key: "origin" | "destination") => string[]} */
  const placesOf = (key) =>
    [...new Set(movements.map((event) => event[key] ?? ""))].sort(
      (a, b) => Number(a === IN_VIEW) - Number(b === IN_VIEW) || a.localeCompare(b),
    );
  const [origins, destinations] = [placesOf("origin"), placesOf("destination")];
  const byOrigin = groupBy(movements, (event) => event.origin);
  const matrix = origins.map((origin) =>
    destinations.map(groupBy(byOrigin.of(origin), (event) => event.destination).of),
  );
  const most = matrix.flat().reduce((greatest, events) => Math.max(greatest, totalOf(events)), 1);
  const rows = origins.map((origin, row) => [
    origin,
    ...destinations.map((destination, column) => {
      const events = matrix[row][column];
      const cell = element("td", {}, countButton(events, `${origin} to ${destination}`));
      const inferred = totalOf(events.filter((event) => event.inferred));
      if (inferred) cell.append(element("span", { className: "quiet" }, ` (${grouped(inferred)} inferred)`));
      const turn = turns.find((each) => each.origin === origin && each.destination === destination)?.turn ?? "";
      const sign = Object.hasOwn(TURN_SIGNS, turn) ? TURN_SIGNS[turn] : turn;
      if (sign) cell.prepend(element("span", { className: "quiet", title: turn }, `${sign} `));
      cell.style.background = `rgb(86 180 233 / ${0.7 * Math.sqrt(totalOf(events) / most)})`;
      return cell;
    }),
    countButton(byOrigin.of(origin), `From ${origin}`),
  ]);
  fillTable("flows", ["From \\ to", ...destinations, "Total"], rows, "None. Draw a line, or a zone, on each arm.");
  const [from, count, factor] = peakCells(peakOf(movements, "all movements", "all"), "All movements");
  byId("peak").replaceChildren(
    ...(from ? [`Their peak hour is from ${from}, with `, count, ` movements and a factor of ${factor}.`] : []),
  );
}

/** @type {(entries: CountEvent[], zones: { name: string }[]) => void} */
export function showVisits(entries, zones) {
  const byZone = groupBy(entries, (event) => event.zone);
  const rows = zones.map(({ name }) => [
    name,
    ...byClass(byZone.of(name), `Visits to ${name}`),
    ...dwellOf(name, byZone.of(name)).map(decimal),
  ]);
  const times = ["Mean dwell, s", "Median", "85th percentile", "95th percentile"];
  const heads = [zones === data.gates ? "Learned gate" : "Zone", ...shownClasses(), "Visits", ...times];
  fillTable("visits", heads, rows, "Draw a zone on the picture to count its visits.");
}
