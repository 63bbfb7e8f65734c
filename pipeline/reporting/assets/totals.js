// A report of a long recording holds only a sample of the tracks, and so brings the counts of the whole, by interval.
// Each such count stands in the list of events as one item with a `count`, and has no row to show.
const totalOf = (events) => sum(events.map(({ count }) => count ?? 1));
const withRows = (events) => events.filter(({ row }) => row !== undefined);

// Whether the numbers come from the files' counts, as they do until the drawing is changed.
const showsTotals = () => Boolean(data.totals) && state.isWritten;

// The sample's events can still be listed, but they count for nothing themselves.
function withTotals(events) {
  const { edges } = data.intervals;
  const totals = data.totals.counts.flatMap(({ values, class: name, ...place }) => values
    .map((count, index) => ({ ...place, count, kind: data.classes.indexOf(name), time: (edges[index] + edges[index + 1]) / 2 }))
    .filter(({ count }) => count));
  return [...events.map((event) => ({ ...event, count: 0 })), ...totals];
}

// A row of the files' speeds, dwell times or peak hours. These are of the whole recording, so a filter leaves none.
function writtenRow(table, place) {
  const { start, end, classes } = state.filter;
  const isWhole = start === -Infinity && end === Infinity && classes.length === data.classes.length;
  const isThere = (row) => Object.entries(place).every(([key, name]) => row[key] === name);
  return (isWhole && data.totals[table].find(isThere)) || {};
}

// The mean number present, from series of the seconds that objects spent in each interval.
function chartWrittenPresence(id, series) {
  const { edges: all, filmed } = data.intervals;
  const edges = shownEdges();
  const within = (values) => edges.slice(1).map((end, bin) => sum(values.slice(all.indexOf(edges[bin]), all.indexOf(end))));
  const seconds = within(filmed);
  const mean = (values) => within(values).map((spent, bin) => (seconds[bin] > 0.01 ? spent / seconds[bin] : 0));
  drawChart(id, edges, series.map(({ name, zone, values }) => ({ name: name ?? zone, values: mean(values) })).slice(0, COLOURS.length));
}
