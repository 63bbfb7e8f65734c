// Tables of the shown events. Every count in them is a list, which a click opens.
const MOST_INTERVAL_CELLS = 5000;
const TURN_SIGNS = { left: "↰", through: "↑", right: "↱", "u-turn": "↶" };

function fillTable(id, heads, rows, whenEmpty) {
  const table = byId(id);
  table.replaceChildren(table.caption);
  if (!rows.length) return element(element(table, "tr"), "td", { className: "quiet" }, whenEmpty);
  element(table, "tr", {}, ...heads.map((head) => element(null, "th", { scope: "col" }, head)));
  for (const [name, ...cells] of rows) {
    const row = element(table, "tr", {}, element(null, "th", { scope: "row" }, name));
    for (const cell of cells) cell.tagName === "TD" ? row.append(cell) : element(row, "td", {}, cell);
  }
}

// With several classes, a count for each of those that the filter admits; then the total.
function byClass(events, title, classes) {
  const groups = groupBy(events, (event) => data.classes[event.kind]);
  return [...classes.map((name) => countButton(groups.of(name), `${title}, ${name}`)), countButton(events, title)];
}

const shownClasses = () => (data.classes.length > 1 ? state.filter.classes : []);
const decimal = (value) => (Number.isFinite(value) ? value.toFixed(1) : "");
const meanOf = (values) => sum(values) / values.length;

// The peak hour of these events, which the files list under this place and direction.
function peakOf(events, place, direction) {
  if (!showsTotals()) return peakHour(events, state.filter);
  const { start, count, peak_hour_factor: factor } = writtenRow("peaks", { place, direction });
  const sampled = withRows(events).filter(({ time }) => time >= start && time < start + 3600);
  return count ? { start, factor, quarters: [sampled, [{ count }]] } : null;
}

function peakCells(peak, title) {
  if (!peak) return ["", "", ""];
  return [clockText(peak.start, 60), countButton(peak.quarters.flat(), `${title}, peak hour`), peak.factor.toFixed(2)];
}

// The mean and the 85th percentile.
function speedsOf({ name, direction, events }) {
  if (showsTotals()) return ["mean_speed", "p85_speed"].map((key) => writtenRow("speeds", { line: name, direction })[key]);
  const speeds = events.map((event) => speedAt(event.row)).filter((speed) => speed !== null);
  return [meanOf(speeds), quantile(speeds, 0.85)];
}

// The mean, the median, and the 85th and 95th percentiles.
function dwellOf(zone, entries) {
  if (showsTotals()) return ["mean", "p50", "p85", "p95"].map((key) => writtenRow("dwell", { zone })[`${key}_dwell`]);
  const dwell = entries.map((event) => event.dwell);
  return [meanOf(dwell), ...[0.5, 0.85, 0.95].map((share) => quantile(dwell, share))];
}

// Each line and direction, with its crossings.
function streamsOf(crossings, ways) {
  const byLine = groupBy(crossings, (event) => event.line);
  return ways.flatMap(({ name, directions }) => directions.map((direction) =>
    ({ name, direction, title: `${name}, ${direction}`, events: byLine.of(name).filter((event) => event.direction === direction) })));
}

function showCrossings(streams) {
  const hasSpeeds = Boolean(state.counted.speed);
  const peaks = streams.map(({ name, direction, events }) => peakOf(events, name, direction));
  const hasPeaks = peaks.some(Boolean);
  const heads = [
    "Line", ...shownClasses(), "Total",
    ...hasSpeeds ? [`Mean speed, ${data.speedUnit}`, "85th percentile"] : [],
    ...hasPeaks ? ["Peak hour from", "Its count", "Its factor"] : [],
  ];
  const rows = streams.map((stream, index) => [
    stream.title, ...byClass(stream.events, stream.title, shownClasses()),
    ...hasSpeeds ? speedsOf(stream).map(decimal) : [],
    ...hasPeaks ? peakCells(peaks[index], stream.title) : [],
  ]);
  fillTable("totals", heads, rows, "No gate could be learned. Draw a line on the picture to count its crossings.");
}

function showIntervals(streams) {
  const { edges, filmed } = data.intervals;
  const { start, end } = state.filter;
  const chosen = range(filmed.length).filter((index) => edges[index + 1] > start && edges[index] < end);
  const most = Math.ceil(MOST_INTERVAL_CELLS / (streams.length + 2));
  const groups = streams.map(({ events }) => groupBy(events, (event) => intervalAt(data.intervals, event.time)));
  const rows = chosen.slice(0, most).map((index) => {
    const width = edges[index + 1] - edges[index];
    const isCut = start > edges[index] + 1e-3 || end < edges[index + 1] - 1e-3;
    const from = clockText(edges[index], Math.round(width * 1000) / 1000);
    const counts = streams.map(({ title }, stream) => {
      const events = groups[stream].of(index);
      return filmed[index] || events.length ? countButton(events, `${title}, from ${from}`) : "";
    });
    const share = filmed[index] ? `${Math.max(Math.round(100 * filmed[index] / width), 1)}%` : "not filmed";
    return [isCut ? `${from} (in part)` : from, share, ...counts];
  });
  if (chosen.length > most) rows.push([`${chosen.length - most} more: narrow the times`]);
  fillTable("intervals", ["From", "Filmed", ...streams.map(({ title }) => title)], streams.length ? rows : [], "Nothing to show.");
}

// `turns` names the movements of the drawing that was counted into the files.
function showMovements(movements, turns) {
  const byOrigin = groupBy(movements, (event) => event.origin);
  const inOrder = (names) => [...names].sort((a, b) => (a === IN_VIEW) - (b === IN_VIEW) || a.localeCompare(b));
  const destinations = inOrder(new Set(movements.map((event) => event.destination)));
  const matrix = inOrder(byOrigin.keys).map((origin) => [origin, groupBy(byOrigin.of(origin), (event) => event.destination)]);
  const most = Math.max(...matrix.map(([, groups]) => Math.max(...groups.keys.map((name) => totalOf(groups.of(name))))));
  const rows = matrix.map(([origin, groups]) => [
    origin,
    ...destinations.map((destination) => {
      const events = groups.of(destination);
      const cell = element(null, "td", {}, countButton(events, `${origin} to ${destination}`));
      const turn = turns.find((each) => each.origin === origin && each.destination === destination)?.turn;
      if (TURN_SIGNS[turn]) cell.prepend(element(null, "span", { className: "quiet", title: turn }, `${TURN_SIGNS[turn]} `));
      cell.style.background = `rgb(86 180 233 / ${0.7 * Math.sqrt(totalOf(events) / most)})`;
      return cell;
    }),
    countButton(byOrigin.of(origin), `From ${origin}`),
  ]);
  fillTable("flows", ["From \\ to", ...destinations, "Total"], rows, "None. Draw a line, or a zone, on each arm.");
  const [from, count, factor] = peakCells(peakOf(movements, "all movements", "all"), "All movements");
  byId("peak").replaceChildren(...from ? [`Their peak hour is from ${from}, with `, count, ` movements and a factor of ${factor}.`] : []);
}

function showVisits(entries, zones) {
  const byZone = groupBy(entries, (event) => event.zone);
  const rows = zones.map(({ name }) => {
    const times = dwellOf(name, byZone.of(name));
    return [name, ...byClass(byZone.of(name), `Visits to ${name}`, shownClasses()), ...times.map(decimal)];
  });
  const heads = [zones === data.gates ? "Learned gate" : "Zone", ...shownClasses(), "Visits", "Mean dwell, s", "Median", "85th percentile", "95th percentile"];
  fillTable("visits", heads, rows, "Draw a zone on the picture to count its visits.");
}
