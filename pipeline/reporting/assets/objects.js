// The chosen object: what it is and, where the page can save, the corrections that can be made to it.
import { clockText } from "./clock.js";
import { waysOf } from "./counting.js";
import { button, byId, element } from "./dom.js";
import { drawingOf } from "./draft.js";
import { describe } from "./events.js";
import { focusOn, rounded, say, toScene } from "./map.js";
import { nameOf, objectAt, selectedRows } from "./overlay.js";
import { edgesOf, nearestOn, squaredDistance } from "./passages.js";
import { player, stopAt } from "./player.js";
import { correct, removeCorrection, server } from "./server.js";
import { announce, data, isServed, on, state } from "./state.js";
import { middleY, pathsOf, rowAt } from "./trajectories.js";

const panel = byId("object");

/** @type {CountEvent | undefined} The event by which the object was chosen, if it was chosen by one. */
let chosenEvent;
/** @type {Sighting | null} While the user looks for the track to join it to, the chosen object. */
let joining = null;
/** What the panel shows, so that it is not made again for every frame. */
let shown = "";

/**
 * How corrections.yaml names a track: by its box at this time, or at its nearer end.
 * @type {(rows: TrackRows, moment: number) => Sighting}
 */
function sightingOf(rows, moment) {
  const { x, time, width, height } = state.played;
  const row = rowAt(state.played, rows, moment);
  /** @param {number[]} values */
  const short = (values) => values.map((value) => Number(value.toPrecision(6)));
  const size = width?.[row] && height?.[row] ? { size: short([width[row], height[row]]) } : {};
  return { time: time[row], at: short([x[row], middleY(state.played, row)]), ...size };
}

/**
 * A field for a class, which offers the known ones and takes any other.
 * @param {string} value
 */
export function classField(value) {
  const field = element("input", {
    type: "text",
    name: "class",
    value,
    ariaLabel: "Class",
    placeholder: "class",
    size: 10,
  });
  field.setAttribute("list", "class-names");
  return field;
}

/** @type {(title: string, correction: Correction, remark?: string) => Promise<void>} */
async function correctAndClose(title, correction, remark = "") {
  const saving = correct(title, correction);
  select(null, 0);
  focusOn(null, [], "");
  say((await saving) ? `Done: ${title}. ${remark}` : `Not saved: ${title}.`);
}

/**
 * What to say of a join of two tracks that are in view together.
 * @param {(TrackRows | undefined)[]} tracks
 */
function overlapOf(...tracks) {
  const [starts, ends] = [1, 2].map((end) => tracks.map((rows) => (rows ? state.played.time[rows[end]] : Number.NaN)));
  const seconds = Math.min(...ends) - Math.max(...starts);
  return seconds > 1
    ? `They are in view together for ${seconds.toFixed(0)} s, where only the first is kept. If they are two objects, undo this.`
    : "";
}

/** @param {TrackRows} rows */
function trackControls(rows) {
  const track = state.played.tracks[rows[0]];
  const title = `track ${nameOf(track)}`;
  const here = () => sightingOf(rows, player.time);
  const field = classField("");
  const form = element("form", {}, field, element("button", { name: "rename" }, "Change class"));
  form.onsubmit = (event) => {
    event.preventDefault();
    const name = field.value.trim();
    if (name) correct(`make ${title} a ${name}`, { action: "class", ...here(), class: name });
    field.blur();
  };
  function split() {
    if (
      rowAt(state.played, rows, player.time) > rows[1] &&
      player.time <= state.played.time[rows[2]] + data.frameSeconds
    ) {
      correctAndClose(`split ${title}`, { action: "split", ...here() });
    } else say("Go to the first frame in which the track is on another object, and split it there.");
  }
  function join() {
    joining = here();
    say(`Go to where ${title} goes on under another id, and click it. Escape cancels.`);
  }
  const remove = () => correctAndClose(`delete ${title}`, { action: "delete", ...here() });
  return [
    form,
    element(
      "p",
      {},
      button("Delete track", remove, "delete"),
      button("Split here", split, "split"),
      button("Join to…", join, "join"),
    ),
  ];
}

/**
 * For a crossing or a visit that is counted in the files.
 * @type {(event: CountEvent, rows: TrackRows) => Node[]}
 */
function eventControls(event, rows) {
  if (typeof event.confidence !== "number" || !state.isWritten || !(event.line || event.zone)) return [];
  const { line, direction, zone } = event;
  const what = zone ? "visit" : "crossing";
  /** @param {string} action */
  const judge = (action) => () =>
    correctAndClose(`${action} a ${what}`, { action, ...sightingOf(rows, event.time), line, direction, zone });
  return [
    element(
      "p",
      {},
      `${describe(event)}: `,
      button("It is real", judge("confirm"), "confirm"),
      button(`Delete this ${what}`, judge("delete"), "reject"),
    ),
  ];
}

/** @param {CountEvent} event One that a correction added. */
function addedControls({ time, line, direction }) {
  function remove() {
    const position = server.corrections.findIndex(
      (each) =>
        each.action === "add" &&
        each.line === line &&
        each.direction === direction &&
        Math.abs(each.time - time) < 1e-3,
    );
    if (position >= 0) removeCorrection(position);
    select(null, 0);
  }
  return [element("p", {}, button("Remove it", remove, "remove"))];
}

/** @type {(title: string, ...parts: (Node | string)[]) => void} */
function fillPanel(title, ...parts) {
  panel.replaceChildren(
    element(
      "h3",
      {},
      title,
      button("Close", () => select(null, 0), "close"),
    ),
    ...parts,
  );
  panel.hidden = false;
}

/** @type {Trajectories | null} */
let shownAmong = null;

function showSelected() {
  const rows = selectedRows();
  const key = JSON.stringify([rows, state.selected]);
  if (!state.selected || (key === shown && shownAmong === state.played)) return;
  [shown, shownAmong] = [key, state.played];
  panel.hidden = true;
  if (!rows) return;
  const { tracks, time } = state.played;
  const track = tracks[rows[0]];
  const seen = `In view from ${clockText(time[rows[1]], 0.01)} to ${clockText(time[rows[2]], 0.01)}.`;
  fillPanel(
    `Track ${nameOf(track)}${track.class === "all" ? "" : `, ${track.class}`}`,
    element(
      "p",
      { className: "quiet" },
      isServed ? seen : `${seen} To correct it, open the folder with scenemotion review.`,
    ),
    ...(isServed ? [...(chosenEvent ? eventControls(chosenEvent, rows) : []), ...trackControls(rows)] : []),
  );
}

/**
 * Choose the object that has this id at this time, or none.
 * @param {number | null} id
 * @param {number} time
 * @param {CountEvent} [event]
 */
export function select(id, time, event) {
  state.selected = id === null ? null : { id, time };
  [chosenEvent, joining, shown] = [event, null, ""];
  panel.hidden = true;
  if (event && id === null)
    fillPanel(`An added crossing: ${describe(event)}`, ...(isServed ? addedControls(event) : []));
  announce("time");
}

/**
 * Choose the object at a point on screen, or join the chosen one to it. Returns whether there is one.
 * @param {Point} point
 */
export function clickObject(point) {
  const rows = player.isUsed || !byId("video").hidden ? objectAt(point) : undefined;
  if (!rows) return joining !== null;
  const { given_id: id } = state.played.tracks[rows[0]];
  if (joining && rows[0] !== selectedRows()?.[0]) {
    correctAndClose(
      "join two tracks",
      { action: "join", ...joining, to: sightingOf(rows, player.time) },
      overlapOf(rows, selectedRows() ?? undefined),
    );
  } else if (!joining) {
    const { time } = player;
    const focus = () => (state.selected ? focusOn(null, pathsOf(id, time), "", focus) : focusOn(null, [], ""));
    stopAt(time);
    select(id, time);
    focus();
  }
  return true;
}

/**
 * Offer to add a crossing at the playhead, of the saved line that is nearest to a point on screen.
 * @param {Point} point
 */
export function offerAddition(point) {
  const [x, y] = toScene(point);
  /** @param {Way} way */
  const apart = ({ points }) => Math.min(...edgesOf(points).map((edge) => squaredDistance(edge, x, y)));
  const [way] = waysOf(drawingOf(data.shapes)).sort((a, b) => apart(a) - apart(b));
  if (!way || !state.isWritten) return say("Draw a line and save the drawing first; then add what it missed.");
  const at = rounded(way.points.length === 2 ? nearestOn(way.points.flat(), x, y) : [x, y]);
  stopAt(player.time);
  select(null, 0);
  const time = Number(player.time.toFixed(3));
  const field = classField("");
  /** @param {string} direction */
  function add(direction) {
    const name = field.value.trim();
    correctAndClose("add a crossing", {
      action: "add",
      time,
      at,
      line: way.name,
      direction,
      ...(name ? { class: name } : {}),
    });
  }
  const buttons = way.directions.map((direction) => button(`Add, going ${direction}`, () => add(direction), direction));
  fillPanel(`A missed crossing of ${way.name}, at ${clockText(time, 0.01)}`, element("p", {}, field, ...buttons));
  focusOn(at, [], "Give its class and its direction.");
}

export function startObjects() {
  on("time", showSelected);
  on("filter", () => {
    const rows = selectedRows();
    const isLeftOut = rows && !state.filter.classes.includes(state.played.tracks[rows[0]].class);
    const time = state.selected?.time ?? state.filter.start;
    if (isLeftOut || time < state.filter.start || time >= state.filter.end) select(null, 0);
  });
  addEventListener("keydown", ({ key }) => key === "Escape" && select(null, 0));
}
