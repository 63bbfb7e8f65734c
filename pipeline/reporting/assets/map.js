// The view, and the learned layout over it. On screen the picture is 1,000 units wide.
import { COLOURS, GREY, INK, YELLOW } from "./colours.js";
import { byId, inputs, svg } from "./dom.js";
import { clamp, lastOf, middleOf } from "./lists.js";
import { data } from "./state.js";

const LAYERS = ["heatmap", "tracks", "occluders", "flow", "routes", "grid", "gates", "onward", "drawn"];
const [viewLeft, viewTop, viewWidth, viewHeight] = data.extent;

export const map = byId("map");
export const zoom = 1000 / viewWidth;
export const tall = viewHeight * zoom;

/** @param {Point} point */
export const toScreen = ([x, y]) => [
  (x - viewLeft) * zoom,
  data.up ? tall - (y - viewTop) * zoom : (y - viewTop) * zoom,
];

/** @param {Point} point */
export const toScene = ([x, y]) => [viewLeft + x / zoom, viewTop + (data.up ? tall - y : y) / zoom];

/**
 * To no more decimals than a click can tell apart.
 * @param {Point} point
 */
export const rounded = (point) =>
  point.map((value) => Number(value.toFixed(Math.max(Math.ceil(Math.log10(zoom / 4)), 0))));

/**
 * Where on screen the pointer is.
 * @param {MouseEvent} event
 */
export function pointed({ clientX, clientY }) {
  const { left, top, width } = map.getBoundingClientRect();
  return [clientX - left, clientY - top].map((pixels) => (1000 * pixels) / width);
}

export const layers = Object.fromEntries(
  LAYERS.map((name) => [
    name,
    svg(map, "g", { id: `layer-${name}`, class: ["tracks", "flow", "routes"].includes(name) ? "dimmed" : "" }),
  ]),
);

/**
 * Where a shape's name and count go: for a line, at its upper or right end, clear of what crosses it.
 * @param {Point[]} points
 */
export function captionPlace(points) {
  if (points.length > 2) return toScreen(middleOf(points));
  const [a, b] = points.map(toScreen);
  const isUpright = Math.abs(a[1] - b[1]) > Math.abs(a[0] - b[0]);
  const [x, y] = (isUpright ? a[1] < b[1] : a[0] > b[0]) ? a : b;
  return [x, clamp(y - 46, 12, tall - 46)];
}

/**
 * A dark edge keeps any colour legible on any picture.
 * @type {(parent: Element, tag: string, attributes: object, stroke: string, width: number) => void}
 */
export function outlined(parent, tag, attributes, stroke, width) {
  svg(parent, tag, { ...attributes, stroke: INK, "stroke-width": width + 2 });
  svg(parent, tag, { ...attributes, stroke, "stroke-width": width });
}

/** @type {(parent: Element, point: Point, radius: number, stroke: string) => void} */
export const ring = (parent, [cx, cy], radius, stroke) =>
  outlined(parent, "ellipse", { cx, cy, rx: radius, ry: radius }, stroke, 3);

/** @type {(parent: Element, points: Point[], colour: string, width: number, head: number) => void} */
function arrow(parent, points, colour, width, head) {
  const [[ax, ay], [bx, by]] = [points.at(-2) ?? points[0], lastOf(points)];
  const angle = Math.atan2(by - ay, bx - ax);
  /** @param {number} turn */
  const barb = (turn) => [bx - head * Math.cos(angle + turn), by - head * Math.sin(angle + turn)];
  outlined(parent, "polyline", { points: [...points, barb(0.5), [bx, by], barb(-0.5)] }, colour, width);
}

/** @type {(parent: Element, point: Point, text: string) => void} */
export function label(parent, [x, y], text) {
  const half = Math.min(6 + 5 * text.length, 500);
  svg(parent, "text", { x: clamp(x, half, 1000 - half), y: clamp(y, 12, tall - 12) }, text);
}

/** @type {(name: string, isShown: boolean) => void} */
export function showLayer(name, isShown) {
  inputs(`#layers input[value=${name}]`)[0].checked = isShown;
  layers[name].style.display = isShown ? "" : "none";
}

/** The learned layout, which a new count may change. */
export function drawLayout() {
  for (const name of ["occluders", "flow", "routes", "gates"]) layers[name].replaceChildren();
  for (const [x, y] of data.occluders.map(toScreen)) {
    const side = data.cell * zoom;
    svg(layers.occluders, "rect", {
      x: x - side / 2,
      y: y - side / 2,
      width: side,
      height: side,
      fill: "url(#hatch)",
      opacity: 0.75,
    });
  }
  for (const [x, y, dx, dy, weight] of data.flow) {
    arrow(
      layers.flow,
      [toScreen([x - dx, y - dy]), toScreen([x + dx, y + dy])],
      "white",
      0.8 + 2.5 * Math.sqrt(weight),
      7,
    );
  }
  data.routes.forEach(({ points, share }, index) => {
    arrow(layers.routes, points.map(toScreen), COLOURS[index] ?? GREY, 3 + (6 * share) / data.routes[0].share, 16);
  });
  for (const { name, centre, points } of data.gates) {
    outlined(layers.gates, "polygon", { points: points.map(toScreen) }, COLOURS[2], 2.5);
    label(layers.gates, toScreen(centre), name);
  }
}

export function startMap() {
  byId("stage").style.setProperty("--aspect", String(1000 / tall));
  map.setAttribute("viewBox", `0 0 1000 ${tall}`);
  if (data.background) Object.assign(byId("still"), { src: data.background, hidden: false });
  const hatch = svg(map, "pattern", {
    id: "hatch",
    width: 6,
    height: 6,
    patternUnits: "userSpaceOnUse",
    patternTransform: "rotate(45)",
  });
  svg(hatch, "path", { d: "M1 0V6", stroke: INK, "stroke-width": 2 });
  svg(hatch, "path", { d: "M3 0V6", stroke: "white", "stroke-width": 2 });
  for (const box of inputs("#layers input")) {
    box.onchange = () => showLayer(box.value, box.checked);
    showLayer(box.value, box.checked);
  }
}

/** @param {string} text */
export function say(text) {
  byId("hint").textContent = text;
}

/** @type {(() => unknown) | undefined} */
let redrawFocus;

/**
 * Make some paths stand out from all else, with a ring at a point if one is given. Both are in the scene's coordinates.
 * @param {Point | null} point
 * @param {Point[][]} paths
 * @param {string} text
 * @param {() => unknown} [again] Finds them anew when the filters or the counts change. Without it, they then go.
 */
export function focusOn(point, paths, text, again) {
  layers.onward.replaceChildren();
  map.classList.toggle("focused", paths.length > 0);
  for (const path of paths) arrow(layers.onward, path.map(toScreen), YELLOW, paths.length > 20 ? 1 : 2, 8);
  if (point) ring(layers.onward, toScreen(point), 11, "white");
  redrawFocus = again;
  say(text);
}

export function refocus() {
  if (redrawFocus) redrawFocus();
  else if (layers.onward.hasChildNodes()) focusOn(null, [], "");
}
