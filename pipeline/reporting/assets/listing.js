// The events behind a number, and the way from each to its frame.
const PAGE_ROWS = 100;

// A count that lists its events when it is clicked.
function countButton(events, title, text = grouped(totalOf(events))) {
  if (!totalOf(events)) return element(null, "span", { className: "zero" }, text);
  return element(null, "button", { className: "count", title, onclick: () => showEvents(events, title) }, text);
}

function describe({ event, line, zone, direction, origin, destination, dwell }) {
  if (event === "crossing") return `${line}, ${direction}`;
  if (event === "trip" || event === "turn") return `${origin} to ${destination}`;
  return event === "entry" ? `enters ${zone}, for ${dwell.toFixed(1)} s` : `leaves ${zone}`;
}

function speedAt(row) {
  const speed = state.counted.speed?.[row];
  return speed >= 0 ? speed : null;
}

function wholePath(track) {
  return pathOf(state.counted, state.counted.starts[track], state.counted.starts[track + 1] - 1, 200);
}

function jumpTo(event) {
  const { x, y, frame } = state.counted;
  const { track, row, time } = event;
  state.selected = track;
  setPlaying(false);
  seek(time);
  const text = `Frame ${frame[row]}, ${clockText(time, 0.01)}: track ${trackName(track)}, ${describe(event)}.`;
  focusOn([x[row], y[row]], [wholePath(track)], text);
}

function asCsv(events) {
  const words = ["event", "line", "zone", "direction", "origin", "destination"];
  // As in the CSV files, a leading apostrophe keeps a spreadsheet from running text as a formula.
  const quoted = (text) => `"${String(text).replace(/^(\s*[=+\-@]|[\t\r])/, "'$1").replaceAll('"', '""')}"`;
  const rows = events.map((event) => [
    event.time, state.counted.frame[event.row], state.counted.ids[event.track], quoted(trackClass(event.track)),
    ...words.map((name) => quoted(event[name])), speedAt(event.row), event.dwell?.toFixed(3),
  ]);
  return [["time", "frame", "track_id", "class", ...words, "speed", "dwell"], ...rows].map((row) => `${row.join()}\n`).join("");
}

function listEvents(counted, title) {
  const events = withRows(counted);
  const rows = byId("events").tBodies[0];
  const more = byId("more");
  more.onclick = () => {
    for (const event of events.slice(rows.childElementCount, rows.childElementCount + PAGE_ROWS)) {
      const speed = speedAt(event.row) === null ? "" : `, ${speedAt(event.row).toFixed(1)} ${data.speedUnit === "m/s" ? "m/s" : ""}`;
      const kind = data.classes.length > 1 ? ` ${trackClass(event.track)}` : "";
      const cells = [element(null, "button", {}, clockText(event.time, 0.01)), `${trackName(event.track)}${kind}`, describe(event) + speed];
      const row = element(rows, "tr", {}, ...cells.map((cell) => element(null, "td", {}, cell)));
      row.onclick = () => {
        rows.querySelector(".chosen")?.classList.remove("chosen");
        row.className = "chosen";
        jumpTo(event);
      };
    }
    more.hidden = rows.childElementCount >= events.length;
  };
  rows.replaceChildren();
  more.onclick();
  byId("listed").textContent = showsTotals() ? `${title}: ${grouped(events.length)} in the sample` : `${title}: ${grouped(events.length)}`;
  byId("export").onclick = () => offerFile(byId("export"), "text/csv", asCsv(events));
}

function showEvents(events, title) {
  listEvents(events, title);
  const tracks = [...new Set(withRows(events).map((event) => event.track))];
  const sampled = data.totals || tracks.length > MOST_FOCUSED ? "a sample of " : "";
  focusOn(null, sampleOf(tracks, MOST_FOCUSED).map(wholePath), `${title}: ${sampled}their tracks. Click an event to see it.`);
  byId("viewer").scrollIntoView({ block: "nearest" });
}

function showAnomaly({ dataset, innerText }) {
  const { ids, time } = state.counted;
  const [id, moment] = [Number(dataset.track), Number(dataset.time)];
  state.selected = null;
  eachTrack(state.counted, (track, first, last) => {
    if (ids[track] === id && time[first] - SLACK <= moment && moment <= time[last] + SLACK) state.selected = track;
  });
  setPlaying(false);
  seek(moment);
  const paths = state.selected === null ? [] : [wholePath(state.selected)];
  focusOn([Number(dataset.x), Number(dataset.y)], paths, innerText.replaceAll("\n", " · "));
  byId("viewer").scrollIntoView({ block: "nearest" });
}
