// Checking random stretches in full, from which the accuracy is stated.
import { clockText } from "./clock.js";
import { waysOf } from "./counting.js";
import { button, byId, element, inputs, reveal } from "./dom.js";
import { drawingOf } from "./draft.js";
import { fetchEvents, listEvents } from "./listing.js";
import { focusOn, say } from "./map.js";
import { playPassage } from "./player.js";
import { save, server, undoable } from "./server.js";
import { data, on, state } from "./state.js";
import { beginTask, endTask, isTask } from "./task.js";

const INSTRUCTION =
  "Watch all of it. Delete each false crossing and add each missed one, so that these are the true counts, of all classes.";

/** The starts of the stretches that were checked since the last count. */
const done = new Set();
/** @type {Stretch} */
let stretch = { start: 0, end: 0, done: [] };
let isFilled = false;

const fields = () => inputs("#task input[type=number]");
const writtenWays = () => waysOf(drawingOf(data.shapes));
const openWays = () => writtenWays().filter(({ name }) => !stretch.done.includes(name));

/** While a correction is still being counted, the numbers on show lack it. */
function showReadiness() {
  for (const each of inputs("#task [name=checked]")) each.disabled = server.isBehind || !isFilled;
}

/** Put the counted crossings into the fields that the user has not typed in, and list them. */
async function fill() {
  if (!isTask("check")) return;
  const own = stretch;
  const isWithin = (/** @type {CountEvent} */ { event, time }) =>
    event === "crossing" && time >= own.start && time < own.end;
  isFilled = false;
  showReadiness();
  const events = data.totals
    ? (await fetchEvents(own, [{ event: "crossing" }])).events
    : state.writtenEvents.filter(isWithin);
  if (own !== stretch || !isTask("check")) return;
  for (const field of fields().filter(({ dataset }) => !dataset.typed)) {
    const { line, direction } = field.dataset;
    field.valueAsNumber = events.filter((event) => event.line === line && event.direction === direction).length;
  }
  listEvents(events, `Crossings in this stretch: ${events.length}`);
  isFilled = true;
  showReadiness();
}

/** @param {SubmitEvent} event */
async function finish(event) {
  event.preventDefault();
  const own = stretch;
  const checked = openWays().map(({ name, points }) => ({
    start: own.start,
    end: own.end,
    line: name,
    ...(points.length === 2 ? { points } : {}),
    counts: Object.fromEntries(
      fields()
        .filter(({ dataset }) => dataset.line === name)
        .map((field) => [field.dataset.direction, field.valueAsNumber]),
    ),
  }));
  done.add(own.start);
  function reopen() {
    done.delete(own.start);
    show(own);
  }
  const saving = save("change", { added: { checked } }, false);
  showNext();
  if (!(await undoable("the check of a stretch", saving, reopen))) reopen();
}

/** @param {Stretch} span */
function show(span) {
  stretch = span;
  const rows = openWays().flatMap(({ name, directions }) =>
    directions.map((direction) => {
      const field = element("input", { type: "number", min: "0", step: "1", required: true });
      Object.assign(field.dataset, { line: name, direction });
      field.oninput = () => Object.assign(field.dataset, { typed: "yes" });
      return element("label", {}, field, ` ${name}, ${direction}`);
    }),
  );
  const play = () => playPassage({ ...span, loops: false });
  const buttons = element(
    "p",
    {},
    element("button", { name: "checked" }, "These are right; next"),
    button("Play again", play),
  );
  const title = `A random stretch, ${clockText(Math.max(span.start, data.period[0]))} to ${clockText(Math.min(span.end, data.period[1]))}`;
  beginTask(
    "check",
    title,
    element("p", {}, INSTRUCTION),
    element("form", { className: "tally", onsubmit: finish }, ...rows, buttons),
  );
  focusOn(null, [], "");
  fill();
  play();
  reveal("task", "transport", "stage");
}

function showNext() {
  const next = data.unchecked.find(({ start }) => !done.has(start));
  if (!state.isWritten) say("Save the drawing first; a stretch is checked at the saved lines.");
  else if (!writtenWays().length) say("Draw a line and save the drawing first; a stretch is checked at the lines.");
  else if (next) return show(next);
  else {
    endTask();
    say("Every stretch has been checked.");
  }
  reveal("hint");
}

export function startChecking() {
  byId("check").onclick = showNext;
  on("status", showReadiness);
  on("counts", fill);
  on("data", () => done.clear());
}
