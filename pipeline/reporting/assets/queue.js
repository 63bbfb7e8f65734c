// What to check: the most doubtful items, each played as a short loop and answered with one key.
import { clockText } from "./clock.js";
import { button, byId, element, isTyping, reveal } from "./dom.js";
import { describe } from "./events.js";
import { prepareFootage } from "./footage.js";
import { grouped } from "./lists.js";
import { focusOn } from "./map.js";
import { classField } from "./objects.js";
import { playPassage } from "./player.js";
import { save, undoable } from "./server.js";
import { data, isServed, on, passesFilter, state } from "./state.js";
import { fillTable } from "./tables.js";
import { beginTask, endTask, isTask } from "./task.js";
import { pathsOf } from "./trajectories.js";
import { undo } from "./undo.js";

const LOOP_SECONDS = 2;
const MOST_LISTED = 100;
const KINDS = { event: "Doubtful event", class: "Doubtful class", miss: "Possible miss" };

/** The items that were answered since the last count, and those that were passed over. */
const [answered, skipped] = [new Set(), new Set()];
/** @type {QueueItem | undefined} */
let current;

/** @param {QueueItem} item */
const keyOf = ({ kind, time, x, y, line, zone }) => JSON.stringify([kind, time, x, y, line, zone]);

/** An untracked object may have a class that no track has, and then no filter leaves it out. */
const openItems = () =>
  data.queue.filter(
    (item) =>
      !answered.has(keyOf(item)) &&
      passesFilter({ ...item, class: data.classes.includes(item.class) ? item.class : state.filter.classes[0] }),
  );

const nextItems = () => openItems().filter((item) => !skipped.has(keyOf(item)));

/** The classes that the keys from 1 stand for. */
const keyedClasses = () => data.classes.filter((name) => name !== "all").slice(0, 9);

/** @param {QueueItem} item */
function questionOf(item) {
  const what = item.class === "all" ? "object" : item.class;
  if (item.kind === "class") return `Is the class of the object that is marked in white ${item.class}?`;
  const action = item.zone ? `enter ${item.zone}` : `cross ${item.line}, going ${item.direction}`;
  return item.kind === "miss"
    ? `Does an uncounted ${what} ${action}, at the ring?`
    : `Does the ${what} that is marked in white really ${action}?`;
}

/**
 * @param {boolean} isReal
 * @param {string} [name] The class, if the user gives one.
 */
async function answer(isReal, name) {
  const item = current;
  if (!item || !isServed) return;
  answered.add(keyOf(item));
  const saving = save("answer", { item, is_real: isReal, class_name: name });
  function reopen() {
    answered.delete(keyOf(/** @type {QueueItem} */ (item)));
    show(item);
  }
  show(nextItems()[0]);
  if (!(await undoable(`the answer for ${clockText(item.time, 0.01)}`, saving, reopen))) reopen();
}

function skip() {
  if (current) skipped.add(keyOf(current));
  show(nextItems()[0]);
}

/** @param {QueueItem} item */
function controlsFor(item) {
  const next = button("Skip (S)", skip, "skip");
  if (!isServed)
    return [
      element("p", { className: "quiet" }, "To answer, open the folder with scenemotion review."),
      element("p", {}, next),
    ];
  const field = classField("");
  const form = element("form", {}, field, element("button", {}, "Another class"));
  form.onsubmit = (event) => {
    event.preventDefault();
    if (field.value.trim()) answer(true, field.value.trim());
  };
  const no = item.kind === "class" ? "It is no object (N)" : "No (N)";
  const classes = keyedClasses().map((name, index) => button(`${name} (${index + 1})`, () => answer(true, name)));
  return [
    element(
      "p",
      {},
      button("Yes (Y)", () => answer(true), "yes"),
      button(no, () => answer(false), "no"),
      next,
    ),
    element("p", {}, ...classes),
    form,
  ];
}

/** @param {QueueItem} [item] Without one, the queue is at its end. */
function show(item) {
  current = item;
  showQueue();
  if (!item) {
    skipped.clear();
    endTask();
    focusOn(null, [], "That was the last item to check.");
    return;
  }
  const title = `${KINDS[item.kind]}, ${Math.round(100 * item.doubt)}% likely an error`;
  const more = `${item.reason} ${grouped(nextItems().length)} left.`;
  beginTask(
    "queue",
    title,
    element("p", { id: "question" }, questionOf(item)),
    ...controlsFor(item),
    element("p", { className: "quiet" }, more),
  );
  state.selected = item.track_id === null ? null : { id: item.track_id, time: item.time };
  const focus = () =>
    isTask("queue") ? focusOn([item.x, item.y], pathsOf(item.track_id, item.time), "", focus) : focusOn(null, [], "");
  focus();
  playPassage({ start: item.time - LOOP_SECONDS, end: item.time + LOOP_SECONDS, loops: true });
  const after = nextItems().find((each) => each !== item);
  if (after) prepareFootage(after.time - LOOP_SECONDS);
  reveal("task", "transport", "stage");
}

function showQueue() {
  const items = openItems();
  const rows = items
    .slice(0, MOST_LISTED)
    .map((item) => [
      element("button", { className: "count", onclick: () => show(item) }, clockText(item.time, 0.01)),
      KINDS[item.kind],
      `${describe(item)}${data.classes.length > 1 ? `, ${item.class}` : ""}`,
      item.reason,
      `${Math.round(100 * item.doubt)}%`,
    ]);
  fillTable(
    "queue",
    ["Time", "Kind", "Event", "Why", "Doubt"],
    rows,
    "Nothing is in doubt. Only a check of random stretches shows what else is wrong.",
  );
  byId("review").textContent = `Check what is doubtful (${grouped(items.length)}${data.isQueueCut ? " or more" : ""})`;
  byId("review").hidden = !items.length;
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (!isTask("queue") || isTyping(event) || event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  const name = keyedClasses()[Number(event.key) - 1];
  const key = event.key.toLowerCase();
  if (name) answer(true, name);
  else if (key === "y" || key === "n") answer(key === "y");
  else if (key === "s") skip();
  else if (key === "u") undo();
}

export function startQueue() {
  byId("review").onclick = () => {
    skipped.clear();
    show(nextItems()[0]);
  };
  addEventListener("keydown", onKey);
  on("data", () => {
    answered.clear();
    showQueue();
  });
  on("filter", showQueue);
  showQueue();
}
