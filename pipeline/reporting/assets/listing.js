// The events behind a number, and the way from each to its frame.
import { clockText } from "./clock.js";
import { unpackTable } from "./columns.js";
import { byId, element, offerFile, reveal } from "./dom.js";
import { areSpeedsOutdated } from "./draft.js";
import { asCsv, describe } from "./events.js";
import { admitsAnomaly } from "./headlines.js";
import { groupBy, grouped, sampleOf } from "./lists.js";
import { focusOn } from "./map.js";
import { select } from "./objects.js";
import { MOST_FOCUSED } from "./overview.js";
import { stopAt } from "./player.js";
import { ask } from "./server.js";
import { data, isServed, passesFilter } from "./state.js";
import { shownTotals, singles, totalOf } from "./totals.js";
import { pathsOf } from "./trajectories.js";

const PAGE_ROWS = 100;
const DEFAULT_TITLE = "Crossings";
/** An event that is less sure than this is marked in the list. */
const DOUBTFUL = 0.8;
/** @type {("event" | "line" | "zone" | "direction" | "origin" | "destination" | "class")[]} */
const STREAM = ["event", "line", "zone", "direction", "origin", "destination", "class"];

/** @type {Map<string, CountEvent[]>} The events behind each number on the page, by its title. */
const behind = new Map();
let listed = DEFAULT_TITLE;
let requests = 0;

/**
 * Note the events behind a number, and return what a click on it is to do.
 * @type {(events: CountEvent[], title: string) => () => void}
 */
export function opener(events, title) {
  behind.set(title, events);
  return () => {
    listed = title;
    focusOnListed();
    relist();
    reveal("stage", "list");
  };
}

/**
 * A count that lists its events when it is clicked.
 * @param {CountEvent[]} events
 * @param {string} title
 */
export function countButton(events, title, text = grouped(totalOf(events))) {
  const onclick = opener(events, title);
  return totalOf(events)
    ? element("button", { className: "count", title, onclick }, text)
    : element("span", { className: "zero" }, text);
}

/**
 * To be called before the numbers are made anew.
 * @param {CountEvent[]} crossings They are listed until a number is clicked.
 */
export function forgetNumbers(crossings) {
  behind.clear();
  behind.set(DEFAULT_TITLE, crossings);
}

function focusOnListed() {
  const events = singles(behind.get(listed) ?? []);
  const tracks = groupBy(events, (event) => event.track_id);
  const drawn = sampleOf(tracks.keys, MOST_FOCUSED).flatMap((id) => pathsOf(id, tracks.of(id)[0].time));
  const sampled = data.totals || tracks.keys.length > MOST_FOCUSED ? "a sample of " : "";
  if (listed === DEFAULT_TITLE || !behind.has(listed)) focusOn(null, [], "");
  else focusOn(null, drawn, `${listed}: ${sampled}their tracks. Click an event to see it.`, focusOnListed);
}

/** @param {CountEvent} event */
function jumpTo(event) {
  const { track_id, time, x, y } = event;
  const who = track_id === null ? "added by a correction" : `track ${event.track_name ?? track_id}`;
  const text = `Frame ${event.frame}, ${clockText(time, 0.01)}: ${who}, ${describe(event)}.`;
  const focus = () =>
    passesFilter(event) ? focusOn([x, y], pathsOf(track_id, time), text, focus) : focusOn(null, [], "");
  stopAt(time);
  select(track_id, time, event);
  focus();
  reveal("stage");
}

/** @param {CountEvent} event */
function rowOf(event) {
  const { speed, confidence } = event;
  const unit = `${data.hasMetres ? ` ${data.speedUnit}` : ""}${areSpeedsOutdated() ? " (out of date)" : ""}`;
  const cells = [
    element("button", {}, clockText(event.time, 0.01)),
    `${event.track_name ?? event.track_id ?? "added"}${data.classes.length > 1 ? ` ${event.class}` : ""}`,
    describe(event) + (typeof speed === "number" ? `, ${speed.toFixed(1)}${unit}` : ""),
    typeof confidence === "number"
      ? element("span", { className: confidence < DOUBTFUL ? "doubtful" : "" }, `${Math.floor(100 * confidence)}%`)
      : "",
  ];
  const row = element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
  row.onclick = () => {
    byId("events").querySelector(".chosen")?.classList.remove("chosen");
    row.className = "chosen";
    jumpTo(event);
  };
  return row;
}

/** @type {(events: CountEvent[], title: string) => void} */
export function listEvents(events, title) {
  const rows = byId("events").tBodies[0];
  function showMore() {
    rows.append(...events.slice(rows.childElementCount, rows.childElementCount + PAGE_ROWS).map(rowOf));
    byId("more").hidden = rows.childElementCount >= events.length;
  }
  requests++;
  rows.replaceChildren();
  showMore();
  byId("more").onclick = showMore;
  byId("listed").textContent = title;
  byId("export").onclick = () => offerFile(byId("export"), "text/csv", asCsv(events));
}

/**
 * From the server, the first events of some streams within a span, and how many there are in all.
 * @param {Span} span
 * @param {object[]} streams
 * @returns {Promise<{ events: CountEvent[], total: number }>}
 */
export async function fetchEvents({ start, end }, streams) {
  const reply = await ask("api/events", { start, end, streams });
  return { events: await unpackTable(reply.events), total: reply.total };
}

/** List the events behind the number that was last clicked, as they are now. */
export async function relist() {
  if (!behind.has(listed)) listed = DEFAULT_TITLE;
  const items = behind.get(listed) ?? [];
  const held = singles(items);
  listEvents(held, `${listed}: ${grouped(held.length)}${data.totals ? " in the sample" : ""}`);
  const cells = items.filter((item) => item.start !== undefined);
  if (!isServed || !shownTotals() || !cells.length || listed === DEFAULT_TITLE) return;
  const keys = new Set(
    items.map((item) =>
      JSON.stringify(Object.fromEntries(STREAM.filter((key) => item[key]).map((key) => [key, item[key]]))),
    ),
  );
  const start = cells.reduce((least, cell) => Math.min(least, cell.start ?? least), Infinity);
  const end = cells.reduce((most, cell) => Math.max(most, cell.end ?? most), -Infinity);
  const request = requests;
  const found = await fetchEvents(
    { start, end },
    [...keys].map((key) => JSON.parse(key)),
  ).catch(() => null);
  if (!found || request !== requests) return;
  const some = found.events.length < found.total ? `the first ${grouped(found.events.length)} of ` : "";
  listEvents(found.events, `${listed}: ${some}${grouped(found.total)}`);
}

const cards = [.../** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(".anomalies button"))];

/** @param {HTMLElement} card */
const anomalyOf = ({ dataset }) => ({
  start: Number(dataset.start),
  end: Number(dataset.end),
  track_id: Number(dataset.track),
});

/** @param {HTMLElement} card */
const wordsOf = (card) => [...card.querySelectorAll("strong, span")].map((part) => part.textContent).join(" · ");

export function filterAnomalies() {
  for (const card of cards) card.hidden = !admitsAnomaly(anomalyOf(card));
  if (cards.length) byId("no-anomalies").hidden = cards.some((card) => !card.hidden);
}

export function startAnomalies() {
  for (const card of cards) {
    const { start, track_id } = anomalyOf(card);
    const point = [Number(card.dataset.x), Number(card.dataset.y)];
    const focus = () =>
      card.hidden ? focusOn(null, [], "") : focusOn(point, pathsOf(track_id, start), wordsOf(card), focus);
    card.onclick = () => {
      stopAt(start);
      select(track_id < 0 ? null : track_id, start);
      focus();
      reveal("stage");
    };
  }
}
