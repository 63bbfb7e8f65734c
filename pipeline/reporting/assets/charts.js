// Stacked bars over the filtered time.
import { clockText, intervalAt, roundTimes } from "./clock.js";
import { BLUE, COLOURS, GREY } from "./colours.js";
import { byId, element, svg } from "./dom.js";
import { opener } from "./listing.js";
import { bisect, clamp, groupBy, lastOf, range, sampleOf, sum } from "./lists.js";
import { data, state } from "./state.js";
import { totalOf } from "./totals.js";

const CHART_BINS = 120;

/**
 * @template Item
 * @typedef {{ name: string, colour: string, items: Item[] }} Series
 */

/**
 * A colour for each line or zone, which no filter changes. If there are too many, the least busy are grey.
 * @param {"line" | "zone"} kind
 * @param {{ name: string }[]} places
 * @returns {(name: string) => string}
 */
export function placeColours(kind, places) {
  const names = places.map(({ name }) => name);
  if (names.length > COLOURS.length) {
    const events = groupBy(state.events, (event) => event[kind]);
    const totals = new Map(names.map((name) => [name, totalOf(events.of(name))]));
    names.sort((a, b) => Number(totals.get(b)) - Number(totals.get(a)));
  }
  return (name) => (names.length > 1 ? (COLOURS[names.indexOf(name)] ?? GREY) : BLUE);
}

/**
 * With all the grey series as one.
 * @template Item
 * @param {Series<Item>[]} series
 */
function fewSeries(series) {
  const rest = series.filter(({ colour }) => colour === GREY);
  if (rest.length < 2) return series;
  return [
    ...series.filter((each) => !rest.includes(each)),
    { name: "others", colour: GREY, items: rest.flatMap((each) => each.items) },
  ];
}

/**
 * Hatch the times that were not filmed. Clicks pass through to the bars beneath.
 * @type {(chart: Element, id: string, x: (time: number) => number) => void}
 */
function hatchGaps(chart, id, x) {
  const hatch = svg(chart, "pattern", {
    id,
    width: 6,
    height: 6,
    patternUnits: "userSpaceOnUse",
    patternTransform: "rotate(45)",
  });
  svg(hatch, "rect", { width: 2, height: 6, fill: "#b9c0ca" });
  /** @type {(start: number, end: number, kind: string) => Element} */
  const hatched = (start, end, kind) =>
    svg(chart, "rect", {
      class: `hatched ${kind}`,
      x: x(start),
      y: 10,
      width: x(end) - x(start),
      height: 165,
      fill: `url(#${id})`,
    });
  hatched(-Infinity, data.period[0], "before");
  hatched(data.period[1], Infinity, "after");
  for (const [start, end] of data.gaps.filter((gap) => x(gap[1]) > x(gap[0]))) {
    svg(hatched(start, end, "gap"), "title", {}, `No footage from ${clockText(start)} to ${clockText(end)}`);
    if (x(end) - x(start) > 70) {
      svg(
        chart,
        "text",
        { class: "hatched gap-label", x: (x(start) + x(end)) / 2, y: 26, "text-anchor": "middle" },
        "no footage",
      );
    }
  }
}

/**
 * @param {string} id
 * @param {number[]} edges
 * @param {{ name: string, colour: string, values: ArrayLike<number>, onClick?: (() => void)[] }[]} series
 */
function drawChart(id, edges, series) {
  const figure = byId(id);
  const isEmpty = !series.length || edges.length < 2 || lastOf(edges) <= edges[0];
  figure.replaceChildren(...figure.querySelectorAll("figcaption"));
  figure.classList.toggle("empty", isEmpty);
  if (isEmpty) return figure.append(element("p", { className: "quiet" }, "Nothing to show."));
  const chart = svg(figure, "svg", { viewBox: "0 0 520 200", role: "img" });
  const bins = range(edges.length - 1);
  const peak = Math.max(...bins.map((bin) => sum(series.map(({ values }) => values[bin]))), 1);
  const power = 10 ** Math.max(Math.floor(Math.log10(peak / 4)), 0);
  const tick = power * ([1, 2, 5].find((step) => peak / (step * power) <= 4) ?? 10);
  /** @param {number} time */
  const x = (time) => 45 + 445 * clamp((time - edges[0]) / (lastOf(edges) - edges[0]), 0, 1);
  /** @param {number} value */
  const y = (value) => 175 - (165 * value) / peak;
  for (let value = 0; value <= peak; value += tick) {
    svg(chart, "path", { d: `M45 ${y(value)}H490`, stroke: "#d5dae1" });
    svg(chart, "text", { x: 40, y: y(value) + 4, "text-anchor": "end" }, String(value));
  }
  const marks = roundTimes(edges[0], lastOf(edges), 6);
  for (const time of marks.times) {
    svg(chart, "path", { d: `M${x(time)} 175v4`, stroke: "#55606e" });
    svg(chart, "text", { class: "time", x: x(time), y: 192, "text-anchor": "middle" }, clockText(time, marks.step));
  }
  const stacked = bins.map(() => 0);
  for (const { name, colour, values, onClick } of series) {
    for (const bin of bins.filter((each) => values[each] > 0)) {
      stacked[bin] += values[bin];
      const width = Math.max(x(edges[bin + 1]) - x(edges[bin]) + (bins.length > 40 ? 0.4 : -1), 0.5);
      const box = { x: x(edges[bin]), y: y(stacked[bin]), width, height: y(0) - y(values[bin]) };
      const bar = svg(chart, "rect", { class: onClick ? "count" : "", ...box, fill: colour });
      svg(bar, "title", {}, `${name}, from ${clockText(edges[bin])}: ${Number(values[bin].toFixed(2))}`);
      bar.onclick = onClick?.[bin] ?? null;
    }
    figure.appendChild(element("span", {}, name)).style.setProperty("--swatch", colour);
  }
  hatchGaps(chart, `hatch-${id}`, x);
}

/**
 * The seconds that these spans of time spend in each bin.
 * @type {(spans: number[][], edges: number[]) => Float64Array}
 */
function secondsIn(spans, edges) {
  const seconds = new Float64Array(Math.max(edges.length - 1, 0));
  for (const [start, end] of spans) {
    for (let bin = Math.max(bisect(edges, start) - 1, 0); bin < seconds.length && edges[bin] < end; bin++) {
      seconds[bin] += Math.min(end, edges[bin + 1]) - Math.max(start, edges[bin]);
    }
  }
  return seconds;
}

/**
 * The mean number present while the camera ran. The series' items are spans of time.
 * @type {(id: string, series: Series<number[]>[]) => void}
 */
export function chartPresence(id, series) {
  const [start, end] = [Math.max(state.filter.start, data.period[0]), Math.min(state.filter.end, data.period[1])];
  const edges = [...new Set([start, ...roundTimes(start, end, CHART_BINS).times, end])];
  const filmed = secondsIn(data.gaps, edges).map((unfilmed, bin) => edges[bin + 1] - edges[bin] - unfilmed);
  /** @param {number[][]} spans */
  const mean = (spans) =>
    secondsIn(spans, edges).map((seconds, bin) => (filmed[bin] > 0.01 ? seconds / filmed[bin] : 0));
  drawChart(
    id,
    edges,
    fewSeries(series).map((each) => ({ ...each, values: mean(each.items) })),
  );
}

/** The edges of the filtered intervals, thinned to suit a chart. */
function shownEdges() {
  const { start, end } = state.filter;
  const own = data.intervals.edges.slice(intervalAt(data.intervals, start), intervalAt(data.intervals, end - 1e-6) + 2);
  return [...new Set([...sampleOf(own, CHART_BINS), ...own.slice(-1)])];
}

/**
 * The same from the files' counts. Each item of a series has the seconds that objects spent in each interval.
 * @type {(id: string, series: Series<number[]>[]) => void}
 */
export function chartWrittenPresence(id, series) {
  const edges = shownEdges();
  const firsts = edges.map((edge) => data.intervals.edges.indexOf(edge));
  /** @param {number[][]} lists */
  const binned = (lists) =>
    firsts.slice(1).map((stop, bin) => sum(lists.flatMap((values) => values.slice(firsts[bin], stop))));
  const filmed = binned([data.intervals.filmed]);
  /** @param {number[][]} lists */
  const mean = (lists) => binned(lists).map((seconds, bin) => (filmed[bin] > 0.01 ? seconds / filmed[bin] : 0));
  drawChart(
    id,
    edges,
    fewSeries(series).map((each) => ({ ...each, values: mean(each.items) })),
  );
}

/** @type {(crossings: CountEvent[], ways: Way[]) => void} */
export function chartCrossings(crossings, ways) {
  const edges = shownEdges();
  const byLine = groupBy(crossings, (event) => event.line);
  const colourOf = placeColours("line", ways);
  const series = fewSeries(ways.map(({ name }) => ({ name, colour: colourOf(name), items: byLine.of(name) })));
  const charted = series.map((each) => {
    const groups = groupBy(
      [...each.items].sort((a, b) => a.time - b.time),
      (event) => intervalAt({ edges }, event.time),
    );
    const bins = range(edges.length).map(groups.of);
    const onClick = bins.map((events, bin) => opener(events, `${each.name}, from ${clockText(edges[bin])}`));
    return { ...each, values: bins.map(totalOf), onClick };
  });
  drawChart("crossings", edges, charted);
}
