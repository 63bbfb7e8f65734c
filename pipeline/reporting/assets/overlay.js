// What is drawn at the playhead: boxes, trails, and each line's running count.
import { SLACK } from "./clock.js";
import { INK, trackColour, YELLOW } from "./colours.js";
import { byId } from "./dom.js";
import { bisect, clamp, groupBy, plural } from "./lists.js";
import { captionPlace, tall, toScreen, zoom } from "./map.js";
import { player } from "./player.js";
import { data, state } from "./state.js";
import { eachTrack, pathOf, rowAt, trackAt } from "./trajectories.js";

const TRAIL_SECONDS = 2.5;
const FLASH_SECONDS = 0.5;
const MOST_LABELLED = 20;
/** A click this near to a box or a point is on it, in units of the screen. */
const CLICK_REACH = 8;
/** @type {Record<string, string>} */
const ARROWS = { left: "←", right: "→", up: "↑", down: "↓", in: "in ", out: "out " };
const pen = /** @type {CanvasRenderingContext2D} */ (byId("overlay").getContext("2d"));

/** @type {{ name: string, place: Point, series: { direction: string, times: number[] }[] }[]} */
let tallies = [];

/**
 * Note, for each line, its place on screen and the times of these crossings in each direction.
 * @type {(crossings: CountEvent[], ways: Way[]) => void}
 */
export function keepTallies(crossings, ways) {
  const byLine = groupBy(crossings, (event) => event.line);
  tallies = ways.map(({ name, points, directions }) => ({
    name,
    place: captionPlace(points),
    series: directions.map((direction) => ({
      direction,
      times: byLine
        .of(name)
        .filter((event) => event.direction === direction)
        .map((event) => event.time),
    })),
  }));
}

/** @param {Track} track */
export const nameOf = (track) => String(track.track_name ?? track.given_id);

/** The chosen object's rows among the played tracks, if it is there. */
export const selectedRows = () =>
  state.selected ? trackAt(state.played, state.selected.id, state.selected.time) : undefined;

/** @type {(text: string, x: (width: number) => number, y: number, fill: string, size: number) => void} */
function tag(text, x, y, fill, size) {
  pen.font = `600 ${size}px system-ui, sans-serif`;
  const width = pen.measureText(text).width + 6;
  const [left, top] = [clamp(x(width), 0, 1000 - width), clamp(y, 0, tall - size - 4)];
  pen.fillStyle = fill;
  pen.fillRect(left, top, width, size + 4);
  pen.fillStyle = fill === INK ? "white" : "black";
  pen.fillText(text, left + 3, top + size - 0.5);
}

/**
 * A track's place and box on screen at the playhead, between two of its rows if need be.
 * @param {TrackRows} rows
 */
function boxOf(rows) {
  const { x, y, width, height, time } = state.played;
  const row = rowAt(state.played, rows, player.time);
  const next = Math.min(row + 1, rows[2]);
  const share = clamp((player.time - time[row]) / (time[next] - time[row] || 1), 0, 1);
  /** @param {Float64Array} values */
  const now = (values) => values[row] + share * (values[next] - values[row]);
  const [px, py] = toScreen([now(x), now(y)]);
  const [wide, high] = width && height ? [now(width) * zoom, now(height) * zoom] : [0, 0];
  return { row, px, py, left: px - wide / 2, top: py - high * data.anchor, wide, high };
}

/** @type {(rows: TrackRows, isSelected: boolean, isLabelled: boolean) => void} */
function drawTrack(rows, isSelected, isLabelled) {
  const { time, tracks } = state.played;
  const track = tracks[rows[0]];
  const { row, px, py, left, top, wide, high } = boxOf(rows);
  const colour = isSelected ? "white" : trackColour(track);
  const trail = pathOf(state.played, Math.min(bisect(time, player.time - TRAIL_SECONDS, rows[1], row), row), row, 30);
  pen.beginPath();
  for (const [x, y] of trail.map(toScreen)) pen.lineTo(x, y);
  pen.lineTo(px, py);
  pen.moveTo(px + 3, py);
  pen.arc(px, py, 3, 0, 2 * Math.PI);
  pen.rect(left, top, wide, high);
  const lineWidth = isSelected ? 4 : 2;
  Object.assign(pen, { strokeStyle: INK, lineWidth: lineWidth + 1.5 }).stroke();
  Object.assign(pen, { strokeStyle: colour, lineWidth }).stroke();
  const kind = data.classes.length > 1 ? ` ${track.class}` : "";
  if (isLabelled || isSelected) tag(nameOf(track) + kind, () => left, top - (high ? 17 : 23), colour, 13);
}

/** The tracks at the playhead that the filters let through. */
function presentTracks() {
  const { time, tracks } = state.played;
  /** @type {TrackRows[]} */
  const present = [];
  eachTrack(state.played, (track, first, last) => {
    const isThere = time[first] - SLACK <= player.time && player.time <= time[last] + SLACK;
    if (isThere && state.filter.classes.includes(tracks[track].class)) present.push([track, first, last]);
  });
  return present;
}

/**
 * The object at a point on screen. Of boxes that overlap there, it is the one whose middle is nearest.
 * @param {Point} point
 * @returns {TrackRows | undefined}
 */
export function objectAt([x, y]) {
  const offsets = presentTracks().map((rows) => {
    const { left, top, wide, high } = boxOf(rows);
    const [across, down] = [Math.abs(x - left - wide / 2), Math.abs(y - top - high / 2)];
    return {
      rows,
      isHit: across <= wide / 2 + CLICK_REACH && down <= high / 2 + CLICK_REACH,
      apart: Math.hypot(across, down),
    };
  });
  return offsets.filter(({ isHit }) => isHit).sort((a, b) => a.apart - b.apart)[0]?.rows;
}

export function drawOverlay() {
  if (!player.isUsed) return;
  const scale = (devicePixelRatio * pen.canvas.clientWidth) / 1000;
  Object.assign(pen.canvas, { width: 1000 * scale, height: tall * scale });
  pen.scale(scale, scale);
  pen.lineJoin = "round";
  const selected = selectedRows()?.[0];
  const present = presentTracks().sort(([a], [b]) => Number(a === selected) - Number(b === selected));
  for (const rows of present) drawTrack(rows, rows[0] === selected, present.length <= MOST_LABELLED);
  const texts = tallies.map(({ name, place, series }) => {
    const counts = series.map(({ times }) => bisect(times, player.time + SLACK));
    const isFresh = series.some(({ times }, index) => player.time - times[counts[index] - 1] < FLASH_SECONDS);
    const text = series.map(({ direction }, index) => `${ARROWS[direction]}${counts[index]}`).join("  ");
    tag(text, (width) => place[0] - width / 2, place[1] + 13, isFresh ? YELLOW : INK, 17);
    return `${name}: ${series.map(({ direction }, index) => `${counts[index]} ${direction}`).join(", ")}`;
  });
  pen.canvas.ariaLabel = `${plural(present.length, "track")} in view. ${texts.join("; ")}`;
}
