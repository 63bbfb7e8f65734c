// A metre grid over the picture, from the ground points. It only checks them: speeds come from `homography.py`.
const MOST_GRID_LINES = 60;

// By Gauss-Jordan elimination. Each row ends with its right-hand side.
function solve(rows) {
  rows.forEach((_, column) => {
    const pivot = range(rows.length).slice(column).reduce((a, b) => (Math.abs(rows[b][column]) > Math.abs(rows[a][column]) ? b : a));
    [rows[column], rows[pivot]] = [rows[pivot], rows[column]];
    const unit = rows[column].map((value) => (Math.abs(rows[column][column]) > 1e-10 ? value / rows[column][column] : NaN));
    rows = rows.map((row, index) => (index === column ? unit : row.map((value, at) => value - row[column] * unit[at])));
  });
  return rows.map((row) => row.at(-1));
}

// The least-squares homography between two lists of points, as a function that gives null past the horizon.
// Null if the points do not determine one.
function fitHomography(sources, targets) {
  const [from, to] = [sources, targets].map((points) => {
    const middle = middleOf(points);
    const scale = Math.max(...points.map((point) => distance(point, middle)));
    return { middle, scale, normalise: (point) => point.map((value, axis) => (value - middle[axis]) / scale) };
  });
  const equations = sources.flatMap((source, index) => {
    const [[x, y], [u, v]] = [from.normalise(source), to.normalise(targets[index])];
    return [[x, y, 1, 0, 0, 0, -u * x, -u * y, u], [0, 0, 0, x, y, 1, -v * x, -v * y, v]];
  });
  const h = solve(range(8).map((row) => range(9).map((column) => sum(equations.map((each) => each[row] * each[column])))));
  const project = (point) => {
    const [x, y] = from.normalise(point);
    const depth = h[6] * x + h[7] * y + 1;
    const mapped = [h[0] * x + h[1] * y + h[2], h[3] * x + h[4] * y + h[5]];
    return depth > 0.05 ? mapped.map((value, axis) => value / depth * to.scale + to.middle[axis]) : null;
  };
  return sources.every(project) ? project : null;
}

// From pairs of [x, y in the picture, x, y in metres]. Returns what to say of them, and whether they can be used.
function drawGrid(pairs) {
  layers.grid.replaceChildren();
  if (pairs.length < 4) return { fits: false, text: "Give four or more points on flat ground their places in metres." };
  const [pixels, metres] = [0, 2].map((at) => pairs.map((pair) => pair.slice(at, at + 2)));
  const [toPicture, toGround] = [fitHomography(metres, pixels), fitHomography(pixels, metres)];
  if (!toPicture || !toGround) return { fits: false, text: "These points fit no flat ground: three are in line, or two are swapped." };
  const middle = middleOf(metres);
  const reach = 2.5 * Math.max(...metres.map((point) => distance(point, middle)));
  const step = [1, 2, 5, 10, 20, 50].find((each) => 2 * reach <= MOST_GRID_LINES * each) ?? Math.ceil(reach / 3000) * 100;
  const count = Math.ceil(reach / step);
  const [xs, ys] = middle.map((value) => range(2 * count + 1).map((index) => step * (Math.round(value / step) + index - count)));
  const lines = [...xs.map((x) => ys.map((y) => [x, y])), ...ys.map((y) => xs.map((x) => [x, y]))];
  for (const line of lines) {
    const points = line.map(toPicture).filter(Boolean).map(toScreen);
    svg(layers.grid, "polyline", { points, stroke: INK, "stroke-width": 2, opacity: 0.35 });
    svg(layers.grid, "polyline", { points, stroke: "#7ff", "stroke-width": 1, opacity: 0.9 });
  }
  const error = Math.sqrt(sum(pixels.map((point, index) => distance(toGround(point), metres[index]) ** 2)) / pairs.length);
  const check = pairs.length > 4 ? `The fit is off by ${error.toFixed(2)} m at these points.` : "Four points always fit; a fifth checks them.";
  return { fits: true, text: `The grid's squares are ${step} m. ${check}` };
}
