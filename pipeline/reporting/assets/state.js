// The page's data, what all its parts share, and the news by which they follow each other.

/**
 * @param {Document} page
 * @returns {Data}
 */
export const dataIn = (page) => JSON.parse(page.getElementById("data")?.textContent ?? "");

/** When the server has counted again, this takes the new values. */
export const data = dataIn(document);

/** Whether `scenemotion review` serves the page, so that it can save. */
export const isServed = "served" in document.documentElement.dataset;

const none = new Float64Array();
/** @type {Trajectories} */
const NO_TRACKS = { tracks: [], starts: Int32Array.of(0), time: none, frame: none, x: none, y: none, margin: none };

export const state = {
  /** All the tracks that the page holds. */
  trajectories: NO_TRACKS,
  /** Those without their rows in the ignored regions. */
  counted: NO_TRACKS,
  /** The tracks that playback shows: the counted ones, or those that the server gave for the time at the playhead. */
  played: NO_TRACKS,
  /** @type {CountEvent[]} The rows of events.csv that the page holds. */
  writtenEvents: [],
  /** @type {CountEvent[]} The events of the drawing as it is now. */
  events: [],
  /** Whether the drawing's shapes are those that the files were counted at. */
  isWritten: true,
  /** @type {Filter} */
  filter: { classes: data.classes, start: -Infinity, end: Infinity },
  /** @type {{ id: number, time: number } | null} The chosen object. An id may be used again, so it has a time too. */
  selected: null,
  isPrinting: false,
};

/**
 * data: the server has counted again. drawing, filter: the user has changed it. counts: the tables were filled anew.
 * time: the playhead has moved, or its tracks have arrived. status: the server has said how things stand.
 * @typedef {"data" | "drawing" | "filter" | "counts" | "time" | "status"} News
 */

const news = new EventTarget();

/** @type {(kind: News, follow: () => unknown) => void} */
export const on = (kind, follow) => news.addEventListener(kind, follow);

/** @param {News} kind */
export const announce = (kind) => news.dispatchEvent(new Event(kind));

/** @type {(event: { time: number, class: string }) => boolean} */
export const passesFilter = ({ time, class: name }) =>
  time >= state.filter.start && time < state.filter.end && state.filter.classes.includes(name);

export const isFiltered = () =>
  state.filter.start > -Infinity || state.filter.end < Infinity || state.filter.classes.length < data.classes.length;
