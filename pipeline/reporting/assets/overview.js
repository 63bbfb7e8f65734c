// The filtered tracks all at once: as lines, as a heatmap, and from a clicked point onward.
import { BLUE, trackColour } from "./colours.js";
import { byId, element, svg } from "./dom.js";
import { groupBy, grouped, plural, quantile, sampleOf } from "./lists.js";
import { focusOn, layers, tall, toScreen, zoom } from "./map.js";
import { gateAt, IN_VIEW } from "./passages.js";
import { data, state } from "./state.js";
import { filteredTracks, pathOf } from "./trajectories.js";

export const MOST_FOCUSED = 80;
const MOST_LINES = 300;
const HEAT_CELLS = 160;
const VIRIDIS = [
  [68, 1, 84],
  [59, 82, 139],
  [33, 145, 140],
  [94, 201, 98],
  [253, 231, 37],
];

/** @param {TrackRows[]} tracks */
export function drawTracks(tracks) {
  const isBusy = tracks.length > 100;
  const drawn = sampleOf(tracks, MOST_LINES);
  layers.tracks.replaceChildren();
  for (const [track, first, last] of drawn) {
    const points = pathOf(state.counted, first, last).map(toScreen);
    const stroke = data.background || data.classes.length > 1 ? trackColour(state.counted.tracks[track]) : BLUE;
    svg(layers.tracks, "polyline", { points, stroke, "stroke-width": isBusy ? 1.3 : 2, opacity: isBusy ? 0.3 : 1 });
  }
  const isSample = drawn.length < tracks.length || data.totals;
  byId("tracks-title").textContent = isSample ? `A sample of ${grouped(drawn.length)} tracks` : "Tracks";
}

/** @type {(values: Float64Array<ArrayBuffer>, stride: number) => Float64Array<ArrayBuffer>} */
const blurred = (values, stride) =>
  values.map((value, cell) => (2 * value + (values[cell - stride] ?? 0) + (values[cell + stride] ?? 0)) / 4);

/**
 * Time spent in each cell, on a square-root scale. The cells have an empty border, so that no blur wraps around.
 * @param {TrackRows[]} tracks
 */
export function drawHeatmap(tracks) {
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
  const hottest =
    quantile(
      seconds.filter((value) => value > 0),
      0.99,
    ) || 1;
  const image = new ImageData(columns, rows);
  seconds.forEach((value, cell) => {
    const level = Math.sqrt(Math.min(value / hottest, 1));
    const place = level * (VIRIDIS.length - 1);
    const [low, high] = [VIRIDIS[Math.floor(place)], VIRIDIS[Math.ceil(place)]];
    const colour = low.map((part, index) => part + (high[index] - part) * (place % 1));
    image.data.set([...colour, 220 * Math.min(4 * level, 1)], 4 * cell);
  });
  const canvas = element("canvas", { width: columns, height: rows });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  layers.heatmap.replaceChildren();
  svg(layers.heatmap, "image", {
    href: canvas.toDataURL(),
    x: -2 * side,
    y: -2 * side,
    width: columns * side,
    height: rows * side,
  });
}

/** @param {Point} point */
export function explore(point) {
  const { x, y, starts } = state.counted;
  const reach = 25 / zoom;
  const onward = [];
  for (const [track, first, last] of filteredTracks()) {
    let row = first;
    while (row < last && Math.hypot(x[row] - point[0], y[row] - point[1]) > reach) row++;
    if (row < last) onward.push([row, starts[track + 1] - 1]);
  }
  const byGate = groupBy(onward, ([, last]) => gateAt(x[last], y[last])?.name ?? IN_VIEW);
  const commonest = byGate.keys.sort((a, b) => byGate.of(b).length - byGate.of(a).length).slice(0, 5);
  const shares = commonest.map((name) => `${name} ${Math.round((100 * byGate.of(name).length) / onward.length)}%`);
  const ends = data.gates.length ? `, and ended at: ${shares.join(", ")}` : "";
  const drawn = sampleOf(onward, MOST_FOCUSED);
  const held = data.totals ? " of the sample" : "";
  const sampled = drawn.length < onward.length ? ` A sample of ${drawn.length} is drawn.` : "";
  const text = onward.length
    ? `${plural(onward.length, "track")}${held} passed here${ends}.${sampled}`
    : `No track${held} passed here.`;
  focusOn(
    point,
    drawn.map(([first, last]) => pathOf(state.counted, first, last)),
    text,
    () => explore(point),
  );
}
