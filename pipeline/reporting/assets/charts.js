// Stacked bars over the filtered time.
const CHART_BINS = 120;
const MOST_SERIES = 7;

// The largest series, and the rest as one. Each is a name and its items.
function fewSeries(series) {
  const bySize = [...series].sort((a, b) => totalOf(b.items) - totalOf(a.items));
  const rest = bySize.slice(MOST_SERIES);
  if (rest.length < 2) return series;
  return [...series.filter((each) => !rest.includes(each)), { name: "others", items: rest.flatMap((each) => each.items) }];
}

// `series` are each a name and a value for each bin. With `onClick`, a bar can be clicked.
function drawChart(id, edges, series, onClick) {
  const figure = byId(id);
  figure.replaceChildren(figure.querySelector("figcaption"));
  if (!series.length || edges.length < 2 || edges.at(-1) <= edges[0]) return element(figure, "p", { className: "quiet" }, "Nothing to show.");
  const chart = svg(figure, "svg", { viewBox: "0 0 520 200", role: "img" });
  const bins = range(edges.length - 1);
  const peak = Math.max(...bins.map((bin) => sum(series.map(({ values }) => values[bin]))), 1);
  const tick = [1, 2, 5, 10].map((step) => step * 10 ** Math.max(Math.floor(Math.log10(peak / 4)), 0)).find((step) => peak / step <= 4);
  const x = (time) => 45 + 445 * clamp((time - edges[0]) / (edges.at(-1) - edges[0]), 0, 1);
  const y = (value) => 175 - 165 * value / peak;
  for (let value = 0; value <= peak; value += tick) {
    svg(chart, "path", { d: `M45 ${y(value)}H490`, stroke: "#d5dae1" });
    svg(chart, "text", { x: 40, y: y(value) + 4, "text-anchor": "end" }, value);
  }
  const marks = roundTimes(edges[0], edges.at(-1), 6);
  for (const time of marks.times) {
    svg(chart, "path", { d: `M${x(time)} 175v4`, stroke: "#55606e" });
    svg(chart, "text", { class: "time", x: x(time), y: 192, "text-anchor": "middle" }, clockText(time, marks.step));
  }
  const stacked = bins.map(() => 0);
  series.forEach(({ name, values }, index) => {
    const fill = COLOURS[series.length > 1 ? index : 4];
    for (const bin of bins.filter((each) => values[each] > 0)) {
      const width = Math.max(x(edges[bin + 1]) - x(edges[bin]) + (bins.length > 40 ? 0.4 : -1), 0.5);
      const bar = svg(chart, "rect", { class: onClick ? "count" : "", x: x(edges[bin]), y: y(stacked[bin] += values[bin]), width, height: y(0) - y(values[bin]), fill });
      svg(bar, "title", {}, `${name}, from ${clockText(edges[bin])}: ${Number(values[bin].toFixed(2))}`);
      bar.onclick = onClick && (() => onClick(index, bin));
    }
    element(figure, "span", {}, name).style.setProperty("--swatch", fill);
  });
  const hatch = svg(chart, "pattern", { id: `hatch-${id}`, width: 6, height: 6, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
  svg(hatch, "rect", { width: 2, height: 6, fill: "#b9c0ca" });
  const hatched = (start, end, kind) =>
    svg(chart, "rect", { class: kind, x: x(start), y: y(peak), width: x(end) - x(start), height: y(0) - y(peak), fill: `url(#hatch-${id})` });
  hatched(-Infinity, data.period[0], "before");
  hatched(data.period[1], Infinity, "after");
  for (const [start, end] of data.gaps.filter((gap) => x(gap[1]) > x(gap[0]))) {
    const gap = hatched(start, end, "gap");
    svg(gap, "title", {}, `No footage from ${clockText(start)} to ${clockText(end)}`);
    if (x(end) - x(start) > 70) svg(chart, "text", { class: "gap-label", x: (x(start) + x(end)) / 2, y: y(peak) + 16, "text-anchor": "middle" }, "no footage");
  }
}

// The seconds that these spans of time spend in each bin.
function secondsIn(spans, edges) {
  const seconds = new Float64Array(Math.max(edges.length - 1, 0));
  for (const [start, end] of spans) {
    for (let bin = Math.max(bisect(edges, start) - 1, 0); bin < seconds.length && edges[bin] < end; bin++) {
      seconds[bin] += Math.min(end, edges[bin + 1]) - Math.max(start, edges[bin]);
    }
  }
  return seconds;
}

// The mean number present while the camera ran. The series' items are spans of time.
function chartPresence(id, series) {
  const [start, end] = [Math.max(state.filter.start, data.period[0]), Math.min(state.filter.end, data.period[1])];
  const edges = [...new Set([start, ...roundTimes(start, end, CHART_BINS).times, end])];
  const filmed = secondsIn(data.gaps, edges).map((unfilmed, bin) => edges[bin + 1] - edges[bin] - unfilmed);
  const mean = (spans) => secondsIn(spans, edges).map((seconds, bin) => (filmed[bin] > 0.01 ? seconds / filmed[bin] : 0));
  drawChart(id, edges, fewSeries(series).map(({ name, items }) => ({ name, values: mean(items) })));
}

// The edges of the filtered intervals, thinned to suit a chart.
function shownEdges() {
  const { start, end } = state.filter;
  const all = data.intervals.edges;
  const own = all.slice(intervalAt(data.intervals, start), intervalAt(data.intervals, end - 1e-6) + 2);
  return [...new Set([...sampleOf(own, CHART_BINS), own.at(-1)])];
}

function chartCrossings(crossings, ways) {
  const edges = shownEdges();
  const byLine = groupBy(crossings, (event) => event.line);
  const series = fewSeries(ways.map(({ name }) => ({ name, items: byLine.of(name) }))).map(({ name, items }) => {
    const bins = groupBy(items, (event) => intervalAt({ edges }, event.time));
    return { name, bins, values: range(edges.length).map((bin) => totalOf(bins.of(bin))) };
  });
  drawChart("crossings", edges, series, (index, bin) => {
    const events = [...series[index].bins.of(bin)].sort((a, b) => a.time - b.time);
    showEvents(events, `${series[index].name}, from ${clockText(edges[bin])}`);
  });
}
