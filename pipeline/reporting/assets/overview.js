// The filtered tracks all at once: as lines, as a heatmap, and from a clicked point onward.
const MOST_LINES = 300;
const MOST_FOCUSED = 80;
const HEAT_CELLS = 160;
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

const sampleOf = (items, most) => items.filter((_, index) => index % Math.ceil(items.length / most) === 0);

// The part of each track that the filters let through, as its number, its first row and its last.
function filteredTracks(filter) {
  const { time } = state.counted;
  const found = [];
  eachTrack(state.counted, (track, first, last) => {
    if (!filter.admits(track)) return;
    const [from, to] = [filter.start, filter.end].map((edge) => bisect(time, edge - 1e-6, first, last + 1));
    if (from < to) found.push([track, from, to - 1]);
  });
  return found;
}

function drawTracks(tracks) {
  const isBusy = tracks.length > 100;
  layers.tracks.replaceChildren();
  for (const [track, first, last] of sampleOf(tracks, MOST_LINES)) {
    const points = pathOf(state.counted, first, last).map(toScreen);
    const stroke = COLOURS[data.background ? track % 7 : 4];
    svg(layers.tracks, "polyline", { points, stroke, "stroke-width": isBusy ? 1.3 : 2, opacity: isBusy ? 0.3 : 1 });
  }
}

function blurred(values, stride) {
  return values.map((value, cell) => (2 * value + (values[cell - stride] ?? 0) + (values[cell + stride] ?? 0)) / 4);
}

// Time spent in each cell, on a square-root scale. The cells have an empty border, so that no blur wraps around.
function drawHeatmap(tracks) {
  const { x, y, time } = state.counted;
  const side = Math.max(1000, tall) / HEAT_CELLS;
  const [columns, rows] = [1000, tall].map((length) => Math.ceil(length / side) + 4);
  let seconds = new Float64Array(columns * rows);
  for (const [, first, last] of tracks) {
    for (let row = first; row < last; row++) {
      const [across, down] = toScreen([x[row], y[row]]);
      if (across < 0 || across > 1000 || down < 0 || down > tall) continue;
      seconds[(Math.floor(down / side) + 2) * columns + Math.floor(across / side) + 2] += time[row + 1] - time[row];
    }
  }
  for (const stride of [1, columns, 1, columns]) seconds = blurred(seconds, stride);
  const hottest = quantile(seconds.filter((value) => value > 0), 0.99) || 1;
  const image = new ImageData(columns, rows);
  seconds.forEach((value, cell) => {
    const level = Math.sqrt(Math.min(value / hottest, 1));
    const place = level * (VIRIDIS.length - 1);
    const [low, high] = [VIRIDIS[Math.floor(place)], VIRIDIS[Math.ceil(place)]];
    image.data.set([...low.map((part, index) => part + (high[index] - part) * (place % 1)), 220 * Math.min(4 * level, 1)], 4 * cell);
  });
  const canvas = element(null, "canvas", { width: columns, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  layers.heatmap.replaceChildren();
  svg(layers.heatmap, "image", { href: canvas.toDataURL(), x: -2 * side, y: -2 * side, width: columns * side, height: rows * side });
}

function explore(point, tracks) {
  const { x, y } = state.counted;
  const reach = 25 / zoom;
  const onward = [];
  for (const [track, first, last] of tracks) {
    let row = first;
    while (row < last && Math.hypot(x[row] - point[0], y[row] - point[1]) > reach) row++;
    if (row < last) onward.push([row, state.counted.starts[track + 1] - 1]);
  }
  const byGate = groupBy(onward, ([, last]) => gateAt(x[last], y[last]));
  const commonest = byGate.keys.sort((a, b) => byGate.of(b).length - byGate.of(a).length).slice(0, 5);
  const shares = commonest.map((name) => `${name} ${Math.round(100 * byGate.of(name).length / onward.length)}%`);
  const ends = data.gates.length ? `, and ended at: ${shares.join(", ")}` : "";
  const text = onward.length ? `${plural(onward.length, "track")} passed here${ends}.` : "No track passed here.";
  focusOn(point, sampleOf(onward, MOST_FOCUSED).map((rows) => pathOf(state.counted, ...rows)), text);
}
