// The trajectories, as `columns.py` packed them. Track n has the rows from starts[n] up to starts[n + 1].
async function unpack({ bytes, width, order, divisor }) {
  const text = atob(bytes);
  const deflated = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) deflated[index] = text.charCodeAt(index);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const values = new Float64Array(planes.length / width);
  let [step, total] = [0, 0];
  for (let row = 0; row < values.length; row++) {
    let unsigned = 0;
    for (let plane = width - 1; plane >= 0; plane--) unsigned = 256 * unsigned + planes[plane * values.length + row];
    step = (order === 2 ? step : 0) + (planes[row] & 1 ? -(unsigned + 1) / 2 : unsigned / 2);
    total += step;
    values[row] = total / divisor;
  }
  return values;
}

async function unpackTrajectories() {
  const { rows, tracks, names } = data.trajectories;
  const columns = Object.entries({ ...rows, ...tracks }).map(async ([name, column]) => [name, await unpack(column)]);
  const unpacked = Object.fromEntries(await Promise.all(columns));
  return { names, ...unpacked, starts: Int32Array.from(unpacked.starts), classes: Int32Array.from(unpacked.classes) };
}

// Calls `visit` with each track that has rows, its first row and its last.
function eachTrack({ starts }, visit) {
  for (let track = 0; track < starts.length - 1; track++) {
    if (starts[track] < starts[track + 1]) visit(track, starts[track], starts[track + 1] - 1);
  }
}

// Without the rows whose box has its centre, or which have their point, in one of the polygons.
function without(trajectories, polygons) {
  if (!polygons.length) return trajectories;
  const { x, y, height } = trajectories;
  const kept = [];
  const starts = [0];
  eachTrack(trajectories, (_, first, last) => {
    for (let row = first; row <= last; row++) {
      const middle = height ? y[row] - height[row] * (data.anchor - 0.5) : y[row];
      if (!polygons.some((polygon) => within(polygon, x[row], middle))) kept.push(row);
    }
    starts.push(kept.length);
  });
  const columns = Object.keys(data.trajectories.rows).map((name) => {
    const values = trajectories[name];
    return [name, new Float64Array(kept).map((row) => values[row])];
  });
  return { ...trajectories, ...Object.fromEntries(columns), starts: Int32Array.from(starts) };
}

const trackName = (track) => state.trajectories.names?.[track] ?? state.trajectories.ids[track];
const trackClass = (track) => data.classes[state.trajectories.classes[track]];

// The points of these rows, at most so many of them.
function pathOf({ x, y }, first, last, most = 60) {
  const count = Math.min(last - first + 1, most);
  const rows = range(count).map((index) => first + Math.round(index * (last - first) / Math.max(count - 1, 1)));
  return rows.map((row) => [x[row], y[row]]);
}
