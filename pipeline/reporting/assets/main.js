// Starts the page. A change of the drawing counts anew; a change of the filters shows other events of the same list.
import { chartCrossings, chartPresence, chartWrittenPresence, placeColours } from "./charts.js";
import { startChecking } from "./checking.js";
import { BLUE, classColour, colourClasses } from "./colours.js";
import { unpackTable, unpackTrajectories } from "./columns.js";
import { startCorrections } from "./corrections.js";
import { findEvents, movementKind, ofKind, waysOf } from "./counting.js";
import { byId } from "./dom.js";
import { areSameShapes, draft, drawingOf, followWritten, restore } from "./draft.js";
import { startDrawing } from "./drawing.js";
import { showFilters, startFilters } from "./filters.js";
import { showHeadlines } from "./headlines.js";
import { countButton, filterAnomalies, forgetNumbers, relist, startAnomalies } from "./listing.js";
import { groupBy, grouped } from "./lists.js";
import { drawLayout, refocus, say, startMap } from "./map.js";
import { startNearMisses } from "./near_misses.js";
import { startObjects } from "./objects.js";
import { drawOverlay, keepTallies } from "./overlay.js";
import { drawHeatmap, drawTracks } from "./overview.js";
import { player, startPlayer } from "./player.js";
import { startPrinting } from "./printing.js";
import { startQueue } from "./queue.js";
import { followServer } from "./server.js";
import { showShapeCounts, startShapes } from "./shapes.js";
import { announce, data, isFiltered, isServed, on, passesFilter, state } from "./state.js";
import { forgetStretches, loadTracksAt } from "./stretches.js";
import { showCrossings, showIntervals, showMovements, showVisits, streamsOf } from "./tables.js";
import { shownTotals, withTotals } from "./totals.js";
import { eachTrack, filteredTracks, without } from "./trajectories.js";
import { startUndo } from "./undo.js";

/** @type {string | null} The ignored regions that `state.counted` lacks. */
let ignoring = null;

function showOverview() {
  const tracks = filteredTracks();
  drawTracks(tracks);
  drawHeatmap(tracks);
  if (data.totals) {
    chartWrittenPresence(
      "present",
      data.totals.secondsInView.map(({ name, values }) => ({ name, colour: BLUE, items: [values] })),
    );
    return;
  }
  const { time } = state.counted;
  /** @type {{ name: string, span: number[] }[]} */
  const stays = [];
  eachTrack(state.counted, (track, first, last) =>
    stays.push({ name: state.counted.tracks[track].class, span: [time[first], time[last]] }),
  );
  const groups = groupBy(stays, ({ name }) => name);
  const names = state.filter.classes.filter((name) => groups.of(name).length);
  chartPresence(
    "present",
    names.map((name) => ({ name, colour: classColour(name), items: groups.of(name).map(({ span }) => span) })),
  );
}

/** @param {{ name: string }[]} zones */
function showOccupancy(zones) {
  const colourOf = placeColours("zone", zones);
  const totals = shownTotals();
  if (totals) {
    chartWrittenPresence(
      "occupancy",
      totals.secondsInZones.map(({ zone, values }) => ({ name: zone, colour: colourOf(zone), items: [values] })),
    );
    return;
  }
  const entries = groupBy(
    ofKind(state.events, "entry").filter((event) => state.filter.classes.includes(event.class)),
    (event) => event.zone,
  );
  /** @param {string} name */
  const stays = (name) => entries.of(name).map(({ time, dwell }) => [time, time + (dwell ?? 0)]);
  chartPresence(
    "occupancy",
    zones.map(({ name }) => ({ name, colour: colourOf(name), items: stays(name) })),
  );
}

function showCounts() {
  const drawing = drawingOf(draft.shapes);
  const shown = state.events.filter(passesFilter);
  const [crossings, entries] = [ofKind(shown, "crossing"), ofKind(shown, "entry")];
  const ways = waysOf(drawing);
  const zones = drawing.zones.length ? drawing.zones : data.gates;
  const streams = streamsOf(crossings, ways);
  const hasPlaces = zones.length || movementKind(drawing) === "turn";
  document.body.classList.toggle("filtered", isFiltered());
  forgetNumbers(crossings);
  showHeadlines(filteredTracks());
  showShapeCounts(crossings, entries);
  showCrossings(streams);
  showIntervals(streams);
  showMovements(hasPlaces ? ofKind(shown, movementKind(drawing)) : [], state.isWritten ? data.turns : []);
  showVisits(entries, zones);
  chartCrossings(crossings, ways);
  showOccupancy(zones);
  byId("all").replaceChildren(
    countButton(shown, "All events", shownTotals() && !isFiltered() ? grouped(data.written) : undefined),
  );
  keepTallies(crossings, data.totals ? [] : ways);
  filterAnomalies();
  relist();
  refocus();
  drawOverlay();
  announce("counts");
}

function recount() {
  const drawing = drawingOf(draft.shapes);
  const outlines = JSON.stringify(drawing.regions.map(({ points }) => points));
  if (outlines !== ignoring) {
    ignoring = outlines;
    state.counted = without(state.trajectories, drawing.regions);
    forgetStretches();
    if (player.isUsed) loadTracksAt(player.time);
    showOverview();
  }
  state.isWritten = areSameShapes(draft.shapes, data.shapes);
  const totals = shownTotals();
  if (!state.isWritten) state.events = findEvents(drawing);
  else state.events = totals ? withTotals(state.writtenEvents, totals) : state.writtenEvents;
  const ofDrawing = data.totals
    ? "events of your drawing, in the sample alone."
    : "events of your drawing, which the files do not have yet.";
  byId("status").textContent = state.isWritten ? "events, of those in counts/events.csv." : ofDrawing;
  document.body.classList.toggle("of-sample", Boolean(data.totals) && !state.isWritten);
  document.body.classList.toggle("unwritten", !state.isWritten);
  showCounts();
}

/** @param {Data} fresh */
async function takeData(fresh) {
  const [trajectories, events] = await Promise.all([unpackTrajectories(fresh.trajectories), unpackTable(fresh.events)]);
  Object.assign(data, fresh);
  Object.assign(state, { trajectories, writtenEvents: events });
  ignoring = null;
  followWritten();
  colourClasses();
  showFilters();
  drawLayout();
  announce("drawing");
  announce("data");
}

const wasRestored = restore();
for (const start of [startMap, startUndo, startFilters, startDrawing, startShapes, startObjects, startAnomalies])
  start();
on("drawing", recount);
on("filter", showOverview);
on("filter", showCounts);
on("time", drawOverlay);
addEventListener("resize", drawOverlay);
await takeData(data);
for (const start of [startPlayer, startQueue, startChecking, startCorrections, startNearMisses]) start();
startPrinting(showCounts);
if (wasRestored) say("Your unsaved drawing has been restored.");
if (isServed) followServer(takeData);
document.body.ariaBusy = "false";
