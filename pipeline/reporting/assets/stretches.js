// The tracks for playback. Where the page holds only a sample, the server gives those of each minute as it is played.
import { unpackTrajectories } from "./columns.js";
import { draft, drawingOf } from "./draft.js";
import { ask } from "./server.js";
import { announce, data, isServed, state } from "./state.js";
import { without } from "./trajectories.js";

const STRETCH_SECONDS = 60;
/** A stretch has this much on either side, for the trails and for a loop that reaches over its end. */
const MARGIN_SECONDS = 10;
const MOST_KEPT = 6;

/** @type {Map<number, Promise<Trajectories>>} */
const loaded = new Map();
let wanted = Number.NaN;

export const loadsStretches = () => isServed && data.totals !== null;

/** @param {number} number */
function stretch(number) {
  const span = {
    start: number * STRETCH_SECONDS - MARGIN_SECONDS,
    end: (number + 1) * STRETCH_SECONDS + MARGIN_SECONDS,
  };
  const tracks = loaded.get(number) ?? ask("api/tracks", span).then(unpackTrajectories);
  tracks.catch(() => loaded.delete(number));
  loaded.set(number, tracks);
  if (loaded.size > MOST_KEPT) loaded.delete([...loaded.keys()][0]);
  return tracks;
}

/**
 * Make `state.played` hold the tracks at this time.
 * @param {number} time
 */
export async function loadTracksAt(time) {
  const number = Math.floor(time / STRETCH_SECONDS);
  if (!loadsStretches() || number === wanted) return;
  wanted = number;
  const tracks = await stretch(number).catch(() => null);
  if (!tracks || number !== wanted) return;
  state.played = without(tracks, drawingOf(draft.shapes).regions);
  announce("time");
  stretch(number + 1);
}

/** To be called when the counted tracks have changed. */
export function forgetStretches() {
  loaded.clear();
  wanted = Number.NaN;
  if (!loadsStretches()) state.played = state.counted;
}
