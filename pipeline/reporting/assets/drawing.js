// Drawing on the picture: lines, zones, ignored regions and ground points, and moving them.
import { COLOURS, YELLOW } from "./colours.js";
import { byId, inputs, isTyping } from "./dom.js";
import { changed, commit, draft, edit, freeName } from "./draft.js";
import { distance, lastOf } from "./lists.js";
import {
  captionPlace,
  focusOn,
  label,
  layers,
  map,
  outlined,
  pointed,
  ring,
  rounded,
  say,
  toScene,
  toScreen,
} from "./map.js";
import { clickObject, offerAddition } from "./objects.js";
import { explore } from "./overview.js";
import { edgesOf, squaredDistance } from "./passages.js";
import { on } from "./state.js";

const CLOSING = "Close it with Enter, a double click, or a click on its first corner.";
/** @type {Record<string, string>} */
const HINTS = {
  explore:
    "Click an object to see what it is, or a place to see where tracks went on from there. Drag a shape or its corner to move it.",
  line: "Click the two ends of a line.",
  zone: `Click a zone's corners. ${CLOSING}`,
  ignore: `Click the corners of a region to ignore. ${CLOSING}`,
  ground: "Click four or more points on flat ground, and give each its place in metres.",
  add: "Stop at the frame of a crossing that was missed, and click where it crosses.",
};
/** How near the pointer must be to a corner or an edge, and how far it must move to drag, in pixels of the screen. */
const [REACH_PIXELS, DRAG_PIXELS] = [9, 4];

/** @type {Point[]} The corners so far of the shape that is being drawn, on screen. */
let corners = [];
let tool = "explore";
/** The time of the last click that finished a shape. */
let finishedAt = -Infinity;

/** @param {number} pixels */
const units = (pixels) => (1000 * pixels) / map.getBoundingClientRect().width;

/** @param {(number | null)[]} pair */
const placeOf = (pair) => /** @type {Point} */ (pair);

function drawShapes() {
  layers.drawn.replaceChildren();
  for (const { kind, name, points } of draft.shapes) {
    const colour = kind === "ignore" ? COLOURS[5] : "white";
    outlined(
      layers.drawn,
      kind === "line" ? "polyline" : "polygon",
      { points: points.map(toScreen), class: kind },
      colour,
      3,
    );
    for (const point of points.length > 50 ? [] : points) ring(layers.drawn, toScreen(point), 3, colour);
    label(layers.drawn, captionPlace(points), name);
  }
  draft.ground
    .map(placeOf)
    .map(toScreen)
    .forEach(([x, y], index) => {
      ring(layers.drawn, [x, y], 3, "#7ff");
      label(layers.drawn, [x + 14, y - 12], String(index + 1));
    });
  outlined(layers.drawn, "polyline", { points: corners }, YELLOW, 2);
  for (const corner of corners) ring(layers.drawn, corner, 4, YELLOW);
}

/** Make a shape of the corners so far, if there are enough for one. */
function finishShape() {
  const points = corners.map(toScene).map(rounded);
  const kind = tool;
  if (points.length < (kind === "line" ? 2 : 3)) return;
  corners = [];
  const name = freeName(`${kind} ${draft.shapes.length + 1}`, kind, draft.shapes);
  edit(`draw ${name}`, () => draft.shapes.push({ kind, name, points }));
}

/** @param {MouseEvent} event */
function click(event) {
  const point = pointed(event);
  if (tool === "explore") return clickObject(point) || explore(toScene(point));
  if (tool === "add") return offerAddition(point);
  const isRepeat = event.detail > 1 && event.timeStamp - finishedAt < 500;
  if (isRepeat) return;
  if (tool === "ground") {
    finishedAt = event.timeStamp;
    return edit("place a ground point", () => draft.ground.push([...rounded(toScene(point)), null, null]));
  }
  const isOn = (/** @type {Point} */ corner) => distance(point, corner) < units(REACH_PIXELS);
  const closes = corners.length > 2 && (isOn(corners[0]) || (event.detail > 1 && isOn(lastOf(corners))));
  if (!closes && (!corners.length || distance(point, lastOf(corners)) > units(DRAG_PIXELS))) corners.push(point);
  if (!closes && (tool !== "line" || corners.length < 2)) return drawShapes();
  finishedAt = event.timeStamp;
  finishShape();
}

/**
 * What a drag from this point on screen would move: one corner or ground point, or all the corners of a shape.
 * @param {Point} point
 * @returns {Point[]} They are the draft's own arrays.
 */
function grabbedAt(point) {
  const reach = units(REACH_PIXELS);
  const handles = [...draft.shapes.flatMap(({ points }) => points), ...draft.ground.map(placeOf)];
  const [corner] = handles.filter((each) => distance(toScreen(each), point) < reach);
  /** @param {Shape} shape */
  const isOnEdge = ({ points }) =>
    edgesOf(points.map(toScreen)).some((edge) => squaredDistance(edge, point[0], point[1]) < reach ** 2);
  return corner ? [corner] : (draft.shapes.findLast(isOnEdge)?.points ?? []);
}

/** @param {PointerEvent} down */
function startDrag(down) {
  const grabbed = corners.length || down.button ? [] : grabbedAt(pointed(down));
  const [before, origins] = [structuredClone(draft), structuredClone(grabbed)];
  let hasMoved = false;
  map.onclick = click;
  if (!grabbed.length) return;
  map.setPointerCapture(down.pointerId);
  map.onpointermove = (event) => {
    hasMoved ||= distance(pointed(event), pointed(down)) > units(DRAG_PIXELS);
    if (!hasMoved) return;
    const [from, to] = [down, event].map(pointed).map(toScene);
    for (const [index, point] of grabbed.entries()) {
      point.splice(0, 2, ...rounded([0, 1].map((axis) => origins[index][axis] + to[axis] - from[axis])));
    }
    drawShapes();
  };
  map.onlostpointercapture = () => {
    map.onpointermove = showCursor;
    map.onlostpointercapture = null;
    if (!hasMoved) return;
    const hasNoLength = draft.shapes.some(({ points }) => points.length === 2 && !distance(points[0], points[1]));
    if (hasNoLength) Object.assign(draft, before);
    commit("move a shape", before);
    changed();
  };
  map.onpointerup = () => {
    if (hasMoved) map.onclick = null;
  };
}

/** @param {PointerEvent} event */
function showCursor(event) {
  map.style.cursor = !corners.length && grabbedAt(pointed(event)).length ? "move" : "";
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (!corners.length || isTyping(event)) return;
  if (event.key === "Enter") finishShape();
  else if (event.key === "Escape") corners = [];
  else if (event.key === "Backspace" || (event.key === "z" && (event.ctrlKey || event.metaKey))) corners.pop();
  else return;
  event.preventDefault();
  drawShapes();
}

export function startDrawing() {
  map.onpointerdown = startDrag;
  map.onpointermove = showCursor;
  // On a touch screen, a finger on a shape moves it, and one elsewhere scrolls the page.
  map.addEventListener("touchmove", (event) => map.onlostpointercapture && event.preventDefault(), { passive: false });
  byId("tools").onchange = () => {
    finishShape();
    corners = [];
    tool = inputs("#tools :checked")[0].value;
    focusOn(null, [], HINTS[tool]);
    drawShapes();
  };
  addEventListener("keydown", onKey, { capture: true });
  on("drawing", drawShapes);
  tool = inputs("#tools :checked")[0].value;
  say(HINTS[tool]);
}
