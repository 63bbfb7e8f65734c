// Lines, zones, ignored regions and ground points drawn on the picture, and the YAML that `count` reads.
const HINTS = {
  explore: "Click anywhere to see where tracks went on from there.",
  line: "Click the two ends of a line.",
  zone: "Click a zone's corners, then its first corner again to close it.",
  ignore: "Click the corners of a region to ignore, then its first corner again to close it.",
  ground: "Click four or more points on flat ground, and give each its place in metres.",
};
const SHAPE_COLOURS = { line: "white", zone: "white", ignore: COLOURS[5] };
const shapes = data.shapes;
const groundPoints = data.ground.map((pair) => [...pair]);
let corners = [];

const tool = () => document.querySelector("#tools :checked").value;

function currentDrawing() {
  const [lines, zones, regions] = ["line", "zone", "ignore"].map((kind) => shapes.filter((shape) => shape.kind === kind));
  return { lines, zones, regions, ignored: regions.map(({ points }) => points) };
}

// The wanted name, marked until no other shape of the kind has it.
function freeName(wanted, shape) {
  let name = wanted || shape.kind;
  while (shapes.some((other) => other !== shape && other.kind === shape.kind && other.name === name)) name += "'";
  return name;
}

// JSON's strings and lists are also YAML's.
function asYaml({ lines, zones, regions }, pairs) {
  const list = (values) => JSON.stringify(values).replaceAll(",", ", ");
  const section = (key, rows) => (rows.length ? `${key}:\n${rows.map((row) => `  ${row}\n`).join("")}` : "");
  const named = (items) => items.map(({ name, points }) => `${JSON.stringify(name)}: ${list(points)}`);
  return section("lines", named(lines)) + section("zones", named(zones)) + section("ignore", named(regions))
    + section("ground", pairs.length ? [`pairs: ${list(pairs)}`] : []) + (data.size ? `size: ${list(data.size)}\n` : "");
}

function drawShapes() {
  layers.drawn.replaceChildren();
  for (const { kind, name, points } of shapes) {
    const screen = points.map(toScreen);
    const attributes = { points: screen, class: kind };
    outlined(layers.drawn, kind === "line" ? "polyline" : "polygon", attributes, SHAPE_COLOURS[kind], 3);
    label(layers.drawn, captionPlace(points), name);
  }
  groundPoints.forEach((pair, index) => {
    const [cx, cy] = toScreen(pair);
    outlined(layers.drawn, "ellipse", { cx, cy, rx: 3, ry: 3 }, "#7ff", 3);
    label(layers.drawn, [cx + 14, cy - 12], index + 1);
  });
  outlined(layers.drawn, "polyline", { points: corners }, COLOURS[3], 2);
  for (const [cx, cy] of corners) outlined(layers.drawn, "ellipse", { cx, cy, rx: 4, ry: 4 }, COLOURS[3], 3);
  const pairs = groundPoints.filter((pair) => pair.every(Number.isFinite));
  const { fits, text } = drawGrid(pairs);
  const yaml = asYaml(currentDrawing(), fits ? pairs : []);
  layerBox("grid").parentElement.hidden = !fits;
  byId("fit").textContent = groundPoints.length ? text : "";
  byId("drawing").hidden = !shapes.length && !groundPoints.length;
  byId("yaml").textContent = yaml;
  offerFile(byId("save"), "text/yaml", yaml);
}

function removeButton(list, index) {
  return element(null, "button", { onclick: () => { list.splice(index, 1); listShapes(); recount(); } }, "Remove");
}

function listShapes() {
  const items = shapes.map((shape, index) => {
    const name = element(null, "input", { value: shape.name, ariaLabel: `Name of this ${shape.kind}` });
    name.onchange = () => { name.value = shape.name; };
    name.oninput = () => {
      shape.name = freeName(name.value, shape);
      drawShapes();
      recount();
    };
    shape.counts ??= element(null, "span", { className: "counts" }, shape.kind === "ignore" ? "ignored" : "");
    return element(null, "li", {}, name, shape.counts, removeButton(shapes, index));
  });
  const points = groundPoints.map((pair, index) => {
    const fields = ["x", "y"].map((axis, at) => {
      const field = element(null, "input", { type: "number", step: "any", value: pair[2 + at] ?? "", placeholder: axis, ariaLabel: `${axis} in metres` });
      field.oninput = () => { pair[2 + at] = field.valueAsNumber; drawShapes(); };
      return field;
    });
    return element(null, "li", {}, `Point ${index + 1}`, ...fields, element(null, "span", {}, "m"), removeButton(groundPoints, index));
  });
  byId("shapes").replaceChildren(...items, ...points);
  drawShapes();
}

// Beside each line and zone, what it counts.
function showShapeCounts({ lines, zones }, crossings, entries) {
  for (const { name, points, counts: place } of lines) {
    const counts = directionsOf(points).sort().map((direction) => {
      const events = crossings.filter((event) => event.line === name && event.direction === direction);
      return [countButton(events, `${name}, ${direction}`), ` ${direction} `];
    });
    place.replaceChildren(...counts.flat());
  }
  for (const { name, counts } of zones) {
    counts.replaceChildren(countButton(entries.filter((event) => event.zone === name), `Visits to ${name}`), " visits");
  }
}

// A click at this point on screen.
function draw(point) {
  const kind = tool();
  const rounded = (corner) => toScene(corner).map((value) => Number(value.toFixed(Math.max(Math.ceil(Math.log10(zoom / 4)), 0))));
  const closes = corners.length > 2 && distance(point, corners[0]) < 14;
  if (kind === "ground") groundPoints.push([...rounded(point), null, null]);
  else if (!closes && (!corners.length || distance(point, corners.at(-1)) > 6)) corners.push(point);
  const isDone = closes || (kind === "line" && corners.length === 2);
  if (isDone) {
    shapes.push({ kind, name: freeName(`${kind} ${shapes.length + 1}`, { kind }), points: corners.map(rounded) });
    corners = [];
  }
  if (isDone || kind === "ground") listShapes();
  else drawShapes();
  if (isDone) recount();
}

function startDrawing() {
  map.onclick = (event) => {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
    if (tool() !== "explore") draw([x, y]);
    else if (state.counted) explore(toScene([x, y]), filteredTracks(state.filter));
  };
  byId("tools").onchange = () => {
    corners = [];
    focusOn(null, [], HINTS[tool()]);
    drawShapes();
  };
  addEventListener("keydown", ({ key }) => key === "Escape" && byId("tools").onchange());
  hint.textContent = HINTS[tool()];
  listShapes();
}
