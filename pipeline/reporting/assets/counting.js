// Events from trajectories and shapes, as in `events.py`, so that a new drawing is counted at once.
import { intervalAt } from "./clock.js";
import { directionNames, drawingOf, statedArms } from "./draft.js";
import { areEqual, groupBy, lastOf, range, sum } from "./lists.js";
import { crossingsOf, gateEnds, IN_VIEW, visitsOf } from "./passages.js";
import { data, state } from "./state.js";
import { eachTrack, trackAt } from "./trajectories.js";

/** @type {(events: CountEvent[], kind: string) => CountEvent[]} */
export const ofKind = (events, kind) => events.filter(({ event }) => event === kind);

/** @param {Drawing} drawing */
export const movementKind = (drawing) =>
  statedArms(drawing).length || drawing.lines.length > Math.max(drawing.zones.length, 1) ? "turn" : "trip";

/**
 * What is crossed: the lines, or else the gates.
 * @type {(drawing: Drawing) => Way[]}
 */
export const waysOf = ({ lines }) =>
  lines.length
    ? lines.map((line) => ({ ...line, directions: directionNames(line).sort() }))
    : data.gates.map((gate) => ({ ...gate, directions: ["in", "out"] }));

/**
 * An event at a row of the counted tracks. It has no confidence until it is counted into the files.
 * @type {(track: number, row: number, place: Place & { dwell?: number }) => CountEvent}
 */
function eventAt(track, row, place) {
  const { x, y, time, frame, speed, tracks } = state.counted;
  const { given_id, ...named } = tracks[track];
  const known = speed && speed[row] >= 0 ? speed[row] : null;
  return {
    time: time[row],
    frame: frame[row],
    track_id: given_id,
    ...named,
    ...place,
    speed: known,
    inferred: 0,
    x: x[row],
    y: y[row],
  };
}

/** @type {WeakMap<Trajectories, Map<string, CountEvent[]>>} */
const findings = new WeakMap();

/**
 * What was found for a shape holds until the trajectories change.
 * @type {(key: unknown, find: () => CountEvent[]) => CountEvent[]}
 */
function remembered(key, find) {
  const known = findings.get(state.counted) ?? new Map();
  const found = known.get(JSON.stringify(key)) ?? find();
  findings.set(state.counted, known.set(JSON.stringify(key), found));
  return found;
}

/** @type {WeakMap<CountEvent[], Record<string, { of: (name: string) => CountEvent[] }>>} */
const groupings = new WeakMap();

/**
 * The files' events by their line or zone, grouped once for all the shapes.
 * @param {"line" | "zone"} kind
 */
function writtenBy(kind) {
  const known = groupings.get(state.writtenEvents) ?? {};
  known[kind] ??= groupBy(state.writtenEvents, (event) => event[kind]);
  groupings.set(state.writtenEvents, known);
  return known[kind];
}

/**
 * The files' events at a shape or gate that has not been moved, which carry the corrections. Otherwise nothing.
 * @param {"line" | "zone"} kind
 * @param {Point[]} points
 * @param {Shape[]} regions
 */
function writtenAt(kind, points, regions) {
  const counted = drawingOf(data.shapes);
  /** @type {{ name: string, points: Point[] }[]} */
  const places = kind === "line" ? counted.lines : counted.zones.length ? counted.zones : data.gates;
  const written = places.find((shape) => areEqual(shape.points, points));
  const outlines = [regions, counted.regions].map((each) => each.map((region) => region.points));
  if (!written || !areEqual(outlines[0], outlines[1])) return undefined;
  return writtenBy(kind).of(written.name);
}

/** @type {(line: Shape, regions: Shape[]) => CountEvent[]} */
function crossingsAt(line, regions) {
  const { name, points } = line;
  const directions = directionNames(line);
  const found = () =>
    crossingsOf(state.counted, points, regions).map(({ track, row, side }) =>
      eventAt(track, row, { event: "crossing", direction: directions[side] }),
    );
  const events = remembered([points, directions], () => writtenAt("line", points, regions) ?? found());
  return events.map((event) => ({ ...event, line: name }));
}

/** @type {(zone: { name: string, points: Point[] }, regions: Shape[]) => CountEvent[]} */
function staysIn({ name, points }, regions) {
  const { time } = state.counted;
  const found = () =>
    visitsOf(state.counted, points, regions).flatMap(({ track, entry, exit }) => [
      eventAt(track, entry, { event: "entry", zone: name, dwell: time[exit] - time[entry] }),
      eventAt(track, exit, { event: "exit", zone: name }),
    ]);
  const events = remembered(points, () => writtenAt("zone", points, regions) ?? found());
  return events.map((event) => (event.zone === name ? event : { ...event, zone: name }));
}

/** @param {"crossing" | "trip"} event */
function atGates(event) {
  /** @type {CountEvent[]} */
  const found = [];
  eachTrack(state.counted, (track, first, last) => {
    const [origin, destination] = gateEnds(state.counted, first, last) ?? [];
    if (!origin) return;
    if (event === "trip") return found.push(eventAt(track, first, { event, origin, destination }));
    if (origin !== IN_VIEW) found.push(eventAt(track, first, { event, line: origin, direction: "in" }));
    if (destination !== IN_VIEW) found.push(eventAt(track, last, { event, line: destination, direction: "out" }));
  });
  return found;
}

/**
 * The first event of each track that has several, with its first and last line or zone as origin and destination.
 * @type {(events: CountEvent[], event: string) => CountEvent[]}
 */
function firstToLast(events, event) {
  const byTrack = groupBy(events, ({ track_id, time }) => trackAt(state.counted, track_id, time)?.[0]);
  const several = byTrack.keys
    .filter((track) => track !== undefined)
    .map(byTrack.of)
    .filter((own) => own.length > 1);
  const blank = { line: null, zone: null, direction: null, dwell: null, confidence: null, headway: null, wait: null };
  /** @param {CountEvent} passage */
  const placeOf = ({ line, zone }) => line ?? zone;
  return several.map((own) => ({
    ...own[0],
    ...blank,
    event,
    origin: placeOf(own[0]),
    destination: placeOf(lastOf(own)),
  }));
}

/** @param {CountEvent[]} events */
const inOrder = (events) => events.sort((a, b) => a.time - b.time || (a.track_id ?? 0) - (b.track_id ?? 0));

/**
 * In order of time. Whatever is not drawn, the gates stand in for.
 * @param {Drawing} drawing
 */
export function findEvents(drawing) {
  const { lines, zones, regions } = drawing;
  const passages = inOrder(
    [
      lines.length
        ? lines.flatMap((line) => crossingsAt(line, regions))
        : remembered("gates", () => atGates("crossing")),
      ...(zones.length ? zones : data.gates).map((zone) => staysIn(zone, regions)),
    ].flat(),
  );
  const trips = zones.length
    ? firstToLast(ofKind(passages, "entry"), "trip")
    : remembered("trips", () => atGates("trip"));
  const arms = statedArms(drawing).length ? statedArms(drawing) : movementKind(drawing) === "turn" ? lines : [];
  const atArms = passages.filter(({ event, line, zone }) =>
    arms.some(({ kind, name }) => (kind === "line" ? line === name : event === "entry" && zone === name)),
  );
  const turns = firstToLast(atArms, "turn");
  return inOrder(passages.concat(trips, turns));
}

/**
 * The busiest four filmed quarter hours in a row, as in `counts.py`; of those from `start` to `end`.
 * @param {CountEvent[]} events
 * @param {Span} span
 */
export function peakHour(events, { start, end }) {
  const { edges, filmed } = data.quarters;
  const byQuarter = groupBy(events, (event) => intervalAt(data.quarters, event.time));
  let [best, most] = [/** @type {{ start: number, events: CountEvent[], factor: number } | null} */ (null), 0];
  for (const first of range(Math.max(filmed.length - 3, 0))) {
    if (edges[first] < start - 1e-3 || edges[first + 4] > end + 1e-3) continue;
    const quarters = range(4).map((index) => byQuarter.of(first + index));
    const counts = quarters.map((each) => each.length);
    if (filmed.slice(first, first + 4).every((seconds) => seconds >= 0.9 * 900) && sum(counts) > most) {
      most = sum(counts);
      best = { start: edges[first], events: quarters.flat(), factor: most / (4 * Math.max(...counts)) };
    }
  }
  return best;
}
