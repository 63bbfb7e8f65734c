// Events from trajectories and shapes, so that a drawing is counted at once. This does the arithmetic of
// `passages.py`, `gates.py` and `events.py` in the same order; the tests hold the two to the same events.
const IN_VIEW = "in view";

function within(polygon, x, y) {
  let inside = false;
  for (let index = 0; index < polygon.length; index++) {
    const a = polygon[index];
    const b = polygon[(index || polygon.length) - 1];
    const isLeft = ((x - a[0]) * (b[1] - a[1]) - (y - a[1]) * (b[0] - a[0])) * (b[1] - a[1]) < 0;
    if (a[1] > y !== b[1] > y && isLeft) inside = !inside;
  }
  return inside;
}

// Of a crossing to the negative side, and of one to the positive.
function directionsOf([[ax, ay], [bx, by]]) {
  if (Math.abs(bx - ax) > Math.abs(by - ay)) return bx < ax !== data.up ? ["up", "down"] : ["down", "up"];
  return by > ay ? ["left", "right"] : ["right", "left"];
}

function crossingsOf(trajectories, line, ignored) {
  const { x, y, margin } = trajectories;
  const [[ax, ay], [bx, by]] = line;
  const [dx, dy] = [bx - ax, by - ay];
  const squaredLength = dx * dx + dy * dy;
  const length = Math.sqrt(squaredLength);
  const side = (row) => ((x[row] - ax) * dy - (y[row] - ay) * dx) / length;
  const found = [];

  function passesThrough(before) {
    const share = side(before) / (side(before) - side(before + 1));
    const [metX, metY] = [x, y].map((axis) => axis[before] + share * (axis[before + 1] - axis[before]));
    const place = ((metX - ax) * dx + (metY - ay) * dy) / squaredLength;
    return place >= 0 && place <= 1 && !ignored.some((polygon) => within(polygon, metX, metY));
  }

  eachTrack(trajectories, (track, first, last) => {
    let [clear, flip, previous] = [-1, -1, side(first)];
    for (let row = first; row <= last; row++) {
      const now = side(row);
      if (now > 0 !== previous > 0) flip = row - 1;
      previous = now;
      if (now === 0 || (Math.abs(now) <= margin[row] && row !== first && row !== last)) continue;
      const changes = clear >= 0 && now > 0 !== side(clear) > 0;
      if (changes && Math.abs(now - side(clear)) > Math.min(margin[row], margin[clear]) && passesThrough(flip)) {
        found.push({ track, row: flip + 1, direction: directionsOf(line)[Number(now > 0)] });
      }
      clear = row;
    }
  });
  return found;
}

const edgesOf = (polygon) => polygon.map((a, index) => [...a, ...polygon.at(index - 1)]);
const cross = (ax, ay, bx, by) => ax * by - ay * bx;

function isNear(edges, x, y, reach) {
  return edges.some(([ax, ay, bx, by]) => {
    const [dx, dy] = [bx - ax, by - ay];
    const share = clamp(((x - ax) * dx + (y - ay) * dy) / Math.max(dx * dx + dy * dy, 1e-12), 0, 1);
    const [offX, offY] = [x - ax - share * dx, y - ay - share * dy];
    return offX * offX + offY * offY <= reach * reach;
  });
}

function cuts(edges, px, py, qx, qy) {
  return edges.some(([ax, ay, bx, by]) =>
    cross(bx - ax, by - ay, px - ax, py - ay) * cross(bx - ax, by - ay, qx - ax, qy - ay) < 0
    && cross(qx - px, qy - py, ax - px, ay - py) * cross(qx - px, qy - py, bx - px, by - py) <= 0);
}

function visitsOf(trajectories, polygon) {
  const { x, y, time, margin } = trajectories;
  const edges = edgesOf(polygon);
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((extreme) => extreme(...polygon.map((point) => point[axis]))));
  const isBeside = (a, b) => (x[a] < left && x[b] < left) || (x[a] > right && x[b] > right)
    || (y[a] < top && y[b] < top) || (y[a] > bottom && y[b] > bottom);
  const found = [];

  function hasLeft(touched, row) {
    if (time[row] - time[touched] <= data.rejoin) return false;
    for (let between = touched + 1; between < row; between++) {
      if (!isNear(edges, x[between], y[between], margin[between])) return true;
    }
    return false;
  }

  eachTrack(trajectories, (track, first, last) => {
    let [touched, wasInside] = [-1, false];
    for (let row = first; row <= last; row++) {
      const inside = !isBeside(row, row) && within(polygon, x[row], y[row]);
      const mayPass = row > first && !inside && !wasInside && !isBeside(row - 1, row);
      if (inside || (mayPass && cuts(edges, x[row - 1], y[row - 1], x[row], y[row]))) {
        if (touched < 0 || hasLeft(touched, row)) found.push({ track, entry: row });
        found.at(-1).exit = inside && row < last ? row + 1 : row;
        touched = row;
      }
      wasInside = inside;
    }
  });
  return found;
}

function gateAt(x, y) {
  let [name, least] = [IN_VIEW, 1];
  for (const gate of data.gates) {
    const [dx, dy] = [x - gate.centre[0], y - gate.centre[1]];
    const [first, second] = gate.axes.map(([u, v]) => (dx * u + dy * v) / (u * u + v * v));
    const radius = first * first + second * second;
    if (radius < least || (radius === least && name === IN_VIEW)) [name, least] = [gate.name, radius];
  }
  return name;
}

// The first event of each track that has several, with its first and last `place` as origin and destination.
function firstToLast(events, place, event) {
  const byTrack = groupBy(events, ({ track }) => track);
  return byTrack.keys.map(byTrack.of).filter((own) => own.length > 1).map((own) =>
    ({ ...own[0], event, line: "", zone: "", direction: "", dwell: null, origin: own[0][place], destination: own.at(-1)[place] }));
}

// What was found for a shape holds until the trajectories change.
const findings = new WeakMap();
function remembered(trajectories, key, find) {
  const known = findings.get(trajectories) ?? findings.set(trajectories, new Map()).get(trajectories);
  return known.get(key) ?? known.set(key, find()).get(key);
}

// In order of time. Whatever is not drawn, the gates stand in for.
function findEvents(trajectories, { lines, zones, ignored }) {
  const { x, y, time } = trajectories;
  const events = [];
  const add = (track, row, event, { line = "", zone = "", direction = "", origin = "", destination = "", dwell = null }) =>
    events.push({ track, kind: trajectories.classes[track], row, time: time[row], event, line, zone, direction, origin, destination, dwell });
  const inOrder = () => events.sort((a, b) => a.time - b.time || a.row - b.row);
  const ends = remembered(trajectories, "ends", () => {
    const found = [];
    eachTrack(trajectories, (track, ...rows) => found.push({ track, rows, gates: rows.map((row) => gateAt(x[row], y[row])) }));
    return found;
  });
  for (const { name, points } of lines) {
    for (const { track, row, direction } of remembered(trajectories, points, () => crossingsOf(trajectories, points, ignored))) {
      add(track, row, "crossing", { line: name, direction });
    }
  }
  for (const { track, rows, gates } of lines.length ? [] : ends) {
    ["in", "out"].forEach((direction, end) => {
      if (gates[end] !== IN_VIEW) add(track, rows[end], "crossing", { line: gates[end], direction });
    });
  }
  for (const { name, points } of zones.length ? zones : data.gates) {
    for (const { track, entry, exit } of remembered(trajectories, points, () => visitsOf(trajectories, points))) {
      add(track, entry, "entry", { zone: name, dwell: time[exit] - time[entry] });
      add(track, exit, "exit", { zone: name });
    }
  }
  if (zones.length) {
    for (const trip of firstToLast(ofKind(inOrder(), "entry"), "zone", "trip")) events.push(trip);
  } else {
    for (const { track, rows, gates } of ends) add(track, rows[0], "trip", { origin: gates[0], destination: gates[1] });
  }
  if (movementKind({ lines, zones }) === "turn") {
    for (const turn of firstToLast(ofKind(inOrder(), "crossing"), "line", "turn")) events.push(turn);
  }
  return inOrder();
}

const ofKind = (events, kind) => events.filter(({ event }) => event === kind);

const movementKind = ({ lines, zones }) => (lines.length > Math.max(zones.length, 1) ? "turn" : "trip");

// The names and directions of what is crossed.
function waysOf({ lines }) {
  const places = lines.length ? lines : data.gates;
  return places.map((place) => ({ ...place, directions: lines.length ? directionsOf(place.points).sort() : ["in", "out"] }));
}

// The busiest four filmed quarter hours in a row, as in `counts.py`; of those from `start` to `end`.
function peakHour(events, { start, end }) {
  const { edges, filmed } = data.quarters;
  const byQuarter = groupBy(events, (event) => intervalAt(data.quarters, event.time));
  let best = null;
  for (const first of range(Math.max(filmed.length - 3, 0))) {
    if (edges[first] < start - 1e-3 || edges[first + 4] > end + 1e-3) continue;
    const quarters = range(4).map((index) => byQuarter.of(first + index));
    const counts = quarters.map((each) => each.length);
    if (filmed.slice(first, first + 4).every((seconds) => seconds >= 0.9 * 900) && sum(counts) > (best?.count ?? 0)) {
      best = { start: edges[first], quarters, count: sum(counts), factor: sum(counts) / (4 * Math.max(...counts)) };
    }
  }
  return best;
}
