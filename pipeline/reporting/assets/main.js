// A change of the drawing counts anew; a change of the filters shows other events of the same list.
const LEAST_FILTER_TIMES = 12;
const MOST_FILTER_TIMES = 1000;

function readFilter() {
  const boxes = [...document.querySelectorAll("#classes input")];
  const admitted = data.classes.map((_, index) => boxes[index]?.checked ?? true);
  const { classes } = state.trajectories;
  return {
    classes: data.classes.filter((_, index) => admitted[index]),
    admits: (track) => admitted[classes[track]],
    admitsKind: (kind) => admitted[kind],
    start: Number(byId("from").value),
    end: Number(byId("to").value),
  };
}

function showOverview() {
  const tracks = filteredTracks(state.filter);
  const { time } = state.counted;
  const spans = [];
  eachTrack(state.counted, (track, first, last) => state.filter.admits(track) && spans.push({ track, span: [time[first], time[last]] }));
  const groups = groupBy(spans, ({ track }) => trackClass(track));
  drawTracks(tracks);
  drawHeatmap(tracks);
  if (data.totals) chartWrittenPresence("present", data.totals.secondsInView);
  else chartPresence("present", groups.keys.sort().map((name) => ({ name, items: groups.of(name).map(({ span }) => span) })));
}

function showCounts() {
  const { admits, admitsKind, start, end } = state.filter;
  const drawing = currentDrawing();
  const isShown = (event) => event.time >= start && event.time < end && admitsKind(event.kind);
  const shown = state.events.filter(isShown);
  const [crossings, entries] = [ofKind(shown, "crossing"), ofKind(shown, "entry")];
  const ways = waysOf(drawing);
  const zones = drawing.zones.length ? drawing.zones : data.gates;
  const streams = streamsOf(crossings, ways);
  const stays = groupBy(state.events.filter(({ event, track }) => event === "entry" && admits(track)), (event) => event.zone);
  showShapeCounts(drawing, crossings, entries);
  showCrossings(streams);
  showIntervals(streams);
  const hasPlaces = zones.length || movementKind(drawing) === "turn";
  showMovements(hasPlaces ? ofKind(shown, movementKind(drawing)) : [], state.isWritten && shapes.length ? data.turns : []);
  showVisits(entries, zones);
  chartCrossings(crossings, ways);
  if (showsTotals()) chartWrittenPresence("occupancy", data.totals.secondsInZones);
  else chartPresence("occupancy", zones.map(({ name }) => ({ name, items: stays.of(name).map(({ time, dwell }) => [time, time + dwell]) })));
  byId("all").replaceChildren(countButton(shown, "All events", showsTotals() ? grouped(data.written) : undefined));
  listEvents(crossings, "Crossings");
  keepTallies(crossings, data.totals ? [] : ways);
  drawOverlay();
}

function recount() {
  if (!state.trajectories) return;
  const drawing = currentDrawing();
  const ignoring = JSON.stringify(drawing.ignored);
  if (ignoring !== state.ignoring) {
    Object.assign(state, { ignoring, counted: without(state.trajectories, drawing.ignored), selected: null });
    showOverview();
  }
  state.events = findEvents(state.counted, drawing);
  state.isWritten = asYaml(drawing, []) === state.written && (Boolean(data.totals) || state.events.length === data.written);
  if (showsTotals()) state.events = withTotals(state.events);
  const [ofFiles, ofDrawing] = data.totals
    ? ["events in counts/events.csv.", "events of your drawing, in the sample alone."]
    : ["events, of those in counts/events.csv.", "events of your drawing, which the files do not have yet."];
  byId("status").textContent = state.isWritten ? ofFiles : ofDrawing;
  for (const note of document.querySelectorAll(".of-sample")) note.hidden = !data.totals || state.isWritten;
  showCounts();
}

// The choices are the intervals' edges, and round times between them if they are few.
function startFilters() {
  const { edges } = data.intervals;
  const between = edges.length < LEAST_FILTER_TIMES && !data.totals ? roundTimes(...data.period, 2 * LEAST_FILTER_TIMES).times : [];
  const rounded = [...sampleOf(edges, MOST_FILTER_TIMES), ...between].map((time) => Number(time.toFixed(6)));
  const inner = [...new Set(rounded)].filter((time) => time > data.period[0] && time < data.period[1]).sort((a, b) => a - b);
  const options = () => inner.map((time) => new Option(clockText(time), time));
  byId("from").append(new Option("the start", -Infinity), ...options());
  byId("to").append(...options(), new Option("the end", Infinity, true, true));
  byId("filters").onchange = ({ target }) => {
    if (Number(byId("from").value) >= Number(byId("to").value)) {
      if (target.id === "from") byId("to").value = Infinity;
      else byId("from").value = -Infinity;
    }
    state.filter = readFilter();
    showOverview();
    showCounts();
  };
  state.filter = readFilter();
}

async function main() {
  state.written = asYaml(currentDrawing(), []);
  drawMap();
  startDrawing();
  state.trajectories = await unpackTrajectories();
  startFilters();
  recount();
  startPlayer();
  for (const card of document.querySelectorAll(".anomalies button")) card.onclick = () => showAnomaly(card);
  addEventListener("resize", drawOverlay);
  document.body.ariaBusy = "false";
}

main();
