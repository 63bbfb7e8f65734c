// Okabe and Ito's colours, which people with any colour vision can tell apart.
import { groupBy } from "./lists.js";
import { data, state } from "./state.js";

export const COLOURS = ["#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7"];
export const GREY = "#999999";
export const INK = "#1b2430";
export const YELLOW = COLOURS[3];
export const BLUE = COLOURS[4];

/** @type {string[]} The classes in the order in which they got their colours. It only ever grows. */
const coloured = [];

/** Give a colour to each class that has none yet, the commonest first. */
export function colourClasses() {
  const tracks = groupBy(state.trajectories.tracks, (track) => track.class);
  const fresh = data.classes.filter((name) => !coloured.includes(name));
  coloured.push(...fresh.sort((a, b) => tracks.of(b).length - tracks.of(a).length));
}

/** @param {string} name */
export const classColour = (name) => (data.classes.length > 1 ? (COLOURS[coloured.indexOf(name)] ?? GREY) : BLUE);

/**
 * That of its class; or, where there is only one class, one that tells it from its neighbours.
 * @param {Track} track
 */
export const trackColour = (track) =>
  data.classes.length > 1 ? classColour(track.class) : COLOURS[track.given_id % COLOURS.length];
