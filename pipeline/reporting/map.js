// The layers over the view, and where things go from a clicked point. The picture is 1,000 units wide.
const data = JSON.parse(document.getElementById("data").textContent);
const map = document.getElementById("map");
const hint = document.getElementById("hint");
const COLOURS = ["#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7", "#999999"];
const INK = "#1b2430";
const [viewLeft, viewTop, viewWidth, viewHeight] = data.extent;
const zoom = 1000 / viewWidth;
const tall = viewHeight * zoom;

const toScreen = ([x, y]) => [(x - viewLeft) * zoom, data.up ? tall - (y - viewTop) * zoom : (y - viewTop) * zoom];
const toScene = ([x, y]) => [viewLeft + x / zoom, viewTop + (data.up ? tall - y : y) / zoom];
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const tool = () => document.querySelector("#tools :checked").value;

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

// A dark edge keeps any colour legible on any picture.
function outlined(parent, tag, attributes, stroke, width) {
  add(parent, tag, { ...attributes, stroke: INK, "stroke-width": width + 2 });
  add(parent, tag, { ...attributes, stroke, "stroke-width": width });
}

function arrow(parent, points, colour, width, head) {
  const [[ax, ay], [bx, by]] = points.slice(-2);
  const angle = Math.atan2(by - ay, bx - ax);
  const barb = (turn) => [bx - head * Math.cos(angle + turn), by - head * Math.sin(angle + turn)];
  outlined(parent, "polyline", { points: [...points, barb(0.5), [bx, by], barb(-0.5)] }, colour, width);
}

function label(parent, [x, y], text) {
  add(parent, "text", { x: Math.min(Math.max(x, 12), 988), y: Math.min(Math.max(y, 12), tall - 12) }, text);
}

function picture(parent, href, [x, y, width, height]) {
  const transform = data.up ? `matrix(1 0 0 -1 0 ${tall})` : "";
  const place = { x: (x - viewLeft) * zoom, y: (y - viewTop) * zoom, width: width * zoom, height: height * zoom };
  add(parent, "image", { href, ...place, transform, preserveAspectRatio: "none" });
}

map.setAttribute("viewBox", `0 0 1000 ${tall}`);
const hatch = add(map, "pattern", { id: "hatch", width: 6, height: 6, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
add(hatch, "path", { d: "M1 0V6", stroke: INK, "stroke-width": 2 });
add(hatch, "path", { d: "M3 0V6", stroke: "white", "stroke-width": 2 });
if (data.background) picture(map, data.background, data.extent);

const layers = {};
for (const name of ["occupancy", "tracks", "occluders", "flow", "routes", "gates", "onward", "drawn"]) {
  layers[name] = add(map, "g", { id: `layer-${name}`, class: ["tracks", "flow", "routes"].includes(name) ? "dimmed" : "" });
}
picture(layers.occupancy, data.occupancy, data.cells);

const tracks = data.tracks.map((track) => ({ ...track, points: track.points.map(toScreen) }));
tracks.filter((_, index) => index % Math.ceil(tracks.length / 300) === 0).forEach(({ id, points }) => {
  const stroke = data.background ? COLOURS[id % 7] : COLOURS[4];
  add(layers.tracks, "polyline", { points, stroke, "stroke-width": tracks.length > 100 ? 1.3 : 2, opacity: tracks.length > 100 ? 0.3 : 1 });
});
for (const [x, y] of data.occluders.map(toScreen)) {
  const side = data.cell * zoom;
  add(layers.occluders, "rect", { x: x - side / 2, y: y - side / 2, width: side, height: side, fill: "url(#hatch)", opacity: 0.75 });
}
for (const [x, y, dx, dy, weight] of data.flow) {
  arrow(layers.flow, [[x - dx, y - dy], [x + dx, y + dy]].map(toScreen), "white", 0.8 + 2.5 * Math.sqrt(weight), 7);
}
data.routes.forEach(({ points, share }, index) => {
  arrow(layers.routes, points.map(toScreen), COLOURS[index], 3 + 6 * share / data.routes[0].share, 16);
});
data.routes.forEach(({ points }, index) => label(layers.routes, toScreen(points[3 + index % 6]), index + 1));
for (const [zones, colour, dashes] of [[data.entries, COLOURS[2], "none"], [data.exits, COLOURS[5], "7 7"]]) {
  for (const [x, y, a, b, angle] of zones) {
    const [cx, cy] = toScreen([x, y]);
    const transform = `rotate(${data.up ? -angle : angle} ${cx} ${cy})`;
    outlined(layers.gates, "ellipse", { cx, cy, rx: a * zoom, ry: b * zoom, transform, "stroke-dasharray": dashes }, colour, 2.5);
  }
}
for (const [name, point] of data.gates) label(layers.gates, toScreen(point), name);

for (const box of document.querySelectorAll("#layers input")) {
  box.onchange = () => { layers[box.value].style.display = box.checked ? "" : "none"; };
  box.onchange();
}

function focusOn(point, paths, text) {
  layers.onward.replaceChildren();
  map.classList.toggle("focused", paths.length > 0);
  for (const points of paths.slice(0, 80)) arrow(layers.onward, points, COLOURS[3], paths.length > 20 ? 1 : 2.5, 8);
  if (point) outlined(layers.onward, "ellipse", { cx: point[0], cy: point[1], rx: 11, ry: 11 }, "white", 3);
  hint.textContent = text;
}

function explore(point) {
  const paths = [];
  const destinations = new Map();
  for (const { points, destination } of tracks) {
    const index = points.findIndex((each) => distance(each, point) < 25);
    if (index < 0 || index > points.length - 2) continue;
    paths.push(points.slice(index));
    destinations.set(destination, (destinations.get(destination) ?? 0) + 1);
  }
  const shares = [...destinations].sort((a, b) => b[1] - a[1]).slice(0, 5)
    .map(([name, count]) => `${name} ${Math.round(100 * count / paths.length)}%`);
  const sampled = tracks.length < data.count ? ` of a sample of ${tracks.length}` : "";
  const text = `${paths.length} track${paths.length > 1 ? "s" : ""}${sampled} passed here, and ended at: ${shares.join(", ")}.`;
  focusOn(point, paths, paths.length ? text : "No track passed here.");
}

for (const button of document.querySelectorAll(".events button")) {
  button.onclick = () => {
    const own = tracks.filter(({ id, points }) => id === Number(button.dataset.track) && points.length > 1);
    const place = toScreen([Number(button.dataset.x), Number(button.dataset.y)]);
    focusOn(place, own.map(({ points }) => points), button.innerText.replaceAll("\n", ", "));
    map.scrollIntoView({ block: "center" });
  };
}
