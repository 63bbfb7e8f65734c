// The view, and the learned layout over it. On screen the picture is 1,000 units wide.
const map = byId("map");
const hint = byId("hint");
const [viewLeft, viewTop, viewWidth, viewHeight] = data.extent;
const zoom = 1000 / viewWidth;
const tall = viewHeight * zoom;

const toScreen = ([x, y]) => [(x - viewLeft) * zoom, data.up ? tall - (y - viewTop) * zoom : (y - viewTop) * zoom];
const toScene = ([x, y]) => [viewLeft + x / zoom, viewTop + (data.up ? tall - y : y) / zoom];
const middleOf = (points) => [0, 1].map((axis) => sum(points.map((point) => point[axis])) / points.length);

// Where a shape's name and count go: for a line, at its upper or right end, clear of what crosses it.
function captionPlace(points) {
  if (points.length > 2) return toScreen(middleOf(points));
  const [a, b] = points.map(toScreen);
  const isUpright = Math.abs(a[1] - b[1]) > Math.abs(a[0] - b[0]);
  const [x, y] = (isUpright ? a[1] < b[1] : a[0] > b[0]) ? a : b;
  return [x, clamp(y - 46, 12, tall - 46)];
}

// A dark edge keeps any colour legible on any picture.
function outlined(parent, tag, attributes, stroke, width) {
  svg(parent, tag, { ...attributes, stroke: INK, "stroke-width": width + 2 });
  svg(parent, tag, { ...attributes, stroke, "stroke-width": width });
}

function arrow(parent, points, colour, width, head) {
  const [[ax, ay], [bx, by]] = [points.at(-2) ?? points[0], points.at(-1)];
  const angle = Math.atan2(by - ay, bx - ax);
  const barb = (turn) => [bx - head * Math.cos(angle + turn), by - head * Math.sin(angle + turn)];
  outlined(parent, "polyline", { points: [...points, barb(0.5), [bx, by], barb(-0.5)] }, colour, width);
}

function label(parent, [x, y], text) {
  const half = Math.min(6 + 5 * String(text).length, 500);
  svg(parent, "text", { x: clamp(x, half, 1000 - half), y: clamp(y, 12, tall - 12) }, text);
}

const layers = {};
const layerBox = (name) => document.querySelector(`#layers input[value=${name}]`);

function showLayer(name, isShown) {
  layerBox(name).checked = isShown;
  layers[name].style.display = isShown ? "" : "none";
}

function drawMap() {
  byId("stage").style.setProperty("--aspect", 1000 / tall);
  map.setAttribute("viewBox", `0 0 1000 ${tall}`);
  if (data.background) byId("stage").style.backgroundImage = `url(${data.background})`;
  const hatch = svg(map, "pattern", { id: "hatch", width: 6, height: 6, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
  svg(hatch, "path", { d: "M1 0V6", stroke: INK, "stroke-width": 2 });
  svg(hatch, "path", { d: "M3 0V6", stroke: "white", "stroke-width": 2 });
  for (const name of ["heatmap", "tracks", "occluders", "flow", "routes", "grid", "gates", "onward", "drawn"]) {
    layers[name] = svg(map, "g", { id: `layer-${name}`, class: ["tracks", "flow", "routes"].includes(name) ? "dimmed" : "" });
  }
  for (const [x, y] of data.occluders.map(toScreen)) {
    const side = data.cell * zoom;
    svg(layers.occluders, "rect", { x: x - side / 2, y: y - side / 2, width: side, height: side, fill: "url(#hatch)", opacity: 0.75 });
  }
  for (const [x, y, dx, dy, weight] of data.flow) {
    arrow(layers.flow, [[x - dx, y - dy], [x + dx, y + dy]].map(toScreen), "white", 0.8 + 2.5 * Math.sqrt(weight), 7);
  }
  data.routes.forEach(({ points, share }, index) => {
    arrow(layers.routes, points.map(toScreen), COLOURS[index], 3 + 6 * share / data.routes[0].share, 16);
  });
  for (const { name, centre, points } of data.gates) {
    outlined(layers.gates, "polygon", { points: points.map(toScreen) }, COLOURS[2], 2.5);
    label(layers.gates, toScreen(centre), name);
  }
  for (const box of document.querySelectorAll("#layers input")) {
    box.onchange = () => showLayer(box.value, box.checked);
    box.onchange();
  }
}

// Paths in the scene's coordinates stand out from all else, with a ring at a point if one is given.
function focusOn(point, paths, text) {
  layers.onward.replaceChildren();
  map.classList.toggle("focused", paths.length > 0);
  for (const path of paths) arrow(layers.onward, path.map(toScreen), COLOURS[3], paths.length > 20 ? 1 : 2, 8);
  if (point) {
    const [cx, cy] = toScreen(point);
    outlined(layers.onward, "ellipse", { cx, cy, rx: 11, ry: 11 }, "white", 3);
  }
  hint.textContent = text;
}
