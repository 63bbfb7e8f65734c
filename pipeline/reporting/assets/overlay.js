// What is drawn at the playhead: boxes, trails, and each line's running count.
const TRAIL_SECONDS = 2.5;
const FLASH_SECONDS = 0.5;
const MOST_LABELLED = 20;
const ARROWS = { left: "←", right: "→", up: "↑", down: "↓", in: "in ", out: "out " };
const pen = byId("overlay").getContext("2d");

// For each line, its place on screen and the times of its shown crossings in each direction.
let tallies = [];

function keepTallies(crossings, ways) {
  const byLine = groupBy(crossings, (event) => event.line);
  tallies = ways.map(({ name, points, directions }) => ({
    name,
    place: captionPlace(points),
    series: directions.map((way) => [way, byLine.of(name).filter((event) => event.direction === way).map((event) => event.time)]),
  }));
}

function tag(text, x, y, fill, size) {
  pen.font = `600 ${size}px system-ui, sans-serif`;
  const width = pen.measureText(text).width + 6;
  const [left, top] = [clamp(x(width), 0, 1000 - width), clamp(y, 0, tall - size - 4)];
  pen.fillStyle = fill;
  pen.fillRect(left, top, width, size + 4);
  pen.fillStyle = fill === INK ? "white" : "black";
  pen.fillText(text, left + 3, top + size - 0.5);
}

function drawTrack(track, first, last, isLabelled) {
  const { x, y, width, height, time } = state.counted;
  const row = clamp(bisect(time, player.time + SLACK, first, last + 1) - 1, first, last);
  const next = Math.min(row + 1, last);
  const share = clamp((player.time - time[row]) / (time[next] - time[row] || 1), 0, 1);
  const now = (values) => values[row] + share * (values[next] - values[row]);
  const [px, py] = toScreen([now(x), now(y)]);
  const isSelected = track === state.selected;
  const colour = isSelected ? "white" : COLOURS[track % 7];
  const [wide, high] = width ? [now(width) * zoom, now(height) * zoom] : [0, 0];
  pen.beginPath();
  for (const point of pathOf(state.counted, Math.min(bisect(time, player.time - TRAIL_SECONDS, first, row), row), row, 30)) {
    pen.lineTo(...toScreen(point));
  }
  pen.lineTo(px, py);
  pen.moveTo(px + 3, py);
  pen.arc(px, py, 3, 0, 2 * Math.PI);
  pen.rect(px - wide / 2, py - high * data.anchor, wide, high);
  for (const [strokeStyle, edge] of [[INK, 1.5], [colour, 0]]) {
    Object.assign(pen, { strokeStyle, lineWidth: (isSelected ? 4 : 2) + edge }).stroke();
  }
  const kind = data.classes.length > 1 ? ` ${trackClass(track)}` : "";
  if (isLabelled || isSelected) tag(`${trackName(track)}${kind}`, () => px - wide / 2, py - high * data.anchor - (high ? 17 : 23), colour, 13);
}

function drawOverlay() {
  if (!state.counted || !player.isUsed) return;
  const scale = devicePixelRatio * pen.canvas.clientWidth / 1000;
  Object.assign(pen.canvas, { width: 1000 * scale, height: tall * scale });
  pen.scale(scale, scale);
  pen.lineJoin = "round";
  const { time } = state.counted;
  const present = [];
  eachTrack(state.counted, (track, first, last) => {
    const isThere = time[first] - SLACK <= player.time && player.time <= time[last] + SLACK;
    if (isThere && state.filter.admits(track)) present.push([track, first, last]);
  });
  present.sort(([a], [b]) => (a === state.selected) - (b === state.selected));
  for (const rows of present) drawTrack(...rows, present.length <= MOST_LABELLED);
  const texts = tallies.map(({ name, place, series }) => {
    const counts = series.map(([, times]) => bisect(times, player.time + SLACK));
    const isFresh = series.some(([, times], index) => player.time - times[counts[index] - 1] < FLASH_SECONDS);
    const text = series.map(([way], index) => `${ARROWS[way]}${counts[index]}`).join("  ");
    tag(text, (width) => place[0] - width / 2, place[1] + 13, isFresh ? COLOURS[3] : INK, 17);
    return `${name}: ${series.map(([way], index) => `${counts[index]} ${way}`).join(", ")}`;
  });
  pen.canvas.ariaLabel = `${plural(present.length, "track")} in view. ${texts.join("; ")}`;
}
