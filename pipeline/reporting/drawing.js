// Lines and zones drawn on the picture, and the YAML that `count` reads.
const HINTS = {
  explore: "Click anywhere to see where tracks went on from there.",
  line: "Click the two ends of a line.",
  zone: "Click a zone's corners, then its first corner again to close it.",
};
const shapes = data.shapes;
let corners = [];

function asYaml() {
  return Object.entries({ line: "lines", zone: "zones", ignore: "ignore" }).map(([kind, key]) => {
    const names = new Set();
    const rows = shapes.filter((shape) => shape.kind === kind).map(({ name, points }) => {
      while (names.has(name)) name += "'";
      names.add(name);
      // JSON's strings and lists are also YAML's.
      return `  ${JSON.stringify(name)}: ${JSON.stringify(points).replaceAll(",", ", ")}\n`;
    });
    return rows.length ? `${key}:\n${rows.join("")}` : "";
  }).join("");
}

function redraw() {
  layers.drawn.replaceChildren();
  for (const { kind, name, points } of shapes) {
    const screen = points.map(toScreen);
    outlined(layers.drawn, kind === "line" ? "polyline" : "polygon", { points: screen }, "white", 3);
    label(layers.drawn, [0, 1].map((axis) => screen.reduce((sum, point) => sum + point[axis], 0) / screen.length), name);
  }
  outlined(layers.drawn, "polyline", { points: corners }, COLOURS[3], 2);
  for (const [cx, cy] of corners) outlined(layers.drawn, "ellipse", { cx, cy, rx: 4, ry: 4 }, COLOURS[3], 3);
  document.getElementById("drawing").hidden = !shapes.length;
  document.getElementById("yaml").textContent = asYaml();
  document.getElementById("save").href = `data:text/yaml;charset=utf-8,${encodeURIComponent(asYaml())}`;
}

function relist() {
  document.getElementById("shapes").replaceChildren(...shapes.map((shape, index) => {
    const [item, name, remove] = ["li", "input", "button"].map((tag) => document.createElement(tag));
    Object.assign(name, { value: shape.name, ariaLabel: `Name of this ${shape.kind}` });
    name.oninput = () => { shape.name = name.value; redraw(); };
    remove.textContent = "Remove";
    remove.onclick = () => { shapes.splice(index, 1); relist(); };
    item.append(name, ` ${shape.kind} `, remove);
    return item;
  }));
  redraw();
}

function draw(point) {
  const closes = tool() === "zone" && corners.length > 2 && distance(point, corners[0]) < 14;
  if (!closes && (!corners.length || distance(point, corners.at(-1)) > 3)) corners.push(point);
  if (closes || (tool() === "line" && corners.length === 2)) {
    const digits = zoom > 2 ? 2 : 0;
    const points = corners.map((corner) => toScene(corner).map((value) => Number(value.toFixed(digits))));
    shapes.push({ kind: tool(), name: `${tool()} ${shapes.length + 1}`, points });
    corners = [];
  }
  relist();
}

map.onclick = (event) => {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
  (tool() === "explore" ? explore : draw)([x, y]);
};
document.getElementById("tools").onchange = () => {
  corners = [];
  focusOn(null, [], HINTS[tool()]);
  relist();
};
document.getElementById("tools").onchange();
