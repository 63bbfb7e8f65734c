// The video files behind the player: those that `run` named, those that the user chooses, or the server's.
import { SLACK } from "./clock.js";
import { byId, element } from "./dom.js";
import { lastOf, range, sum } from "./lists.js";
import { ask } from "./server.js";
import { data, isServed } from "./state.js";

const NO_VIDEO = "There is no video, so the tracks move alone.";
const CHOOSE = "Choose the file below.";
/** Two pictures of one view correlate by more than this, even in another light. */
const LEAST_CORRELATION = 0.3;
const THUMBNAIL = 24;

let clips = isServed ? [] : data.clips;
/** Whether the server is to be asked for footage, and whether it is to encode even what browsers usually play. */
let [asksServer, isEncoded] = [isServed, false];
/** @type {Span} The server has nothing for these times. */
let barren = { start: 0, end: 0 };

/**
 * Say on the picture what is wrong with the footage, or nothing.
 * @param {string} text
 */
export function warnAtPicture(text) {
  byId("source").textContent = text;
}

/** @param {Clip} clip */
const fileName = (clip) => lastOf(clip.url.split("/"));

/** @param {number} time */
export const clipAt = (time) =>
  clips.findLast(
    (clip) => !clip.failed && clip.start - SLACK <= time && time < clip.end + data.frameSeconds - SLACK / 2,
  );

/**
 * Where a clip may be, in the order to try: where `run` found it, and then beside the report.
 * @param {Clip} clip
 */
export const addressesOf = (clip) => (clip.chosen ? [clip.chosen] : [...new Set([clip.url, fileName(clip)])]);

/** @param {number} time */
export const isToBeAsked = (time) => asksServer && !clipAt(time) && !(barren.start <= time && time < barren.end);

/**
 * Have the server make the footage at this time ready.
 * @param {number} time
 */
export async function askForClip(time) {
  /** @param {number} moment */
  const query = (moment) => `?time=${moment + SLACK}${isEncoded ? "&encoded" : ""}`;
  let problem = "";
  try {
    const clip = await ask(`clip${query(time)}`);
    asksServer &&= clip !== null;
    if (!clip) return NO_VIDEO;
    if (!clipAt(clip.start)) clips.push({ ...clip, url: `footage${query(clip.start)}` });
  } catch (error) {
    problem = `${/** @type {Error} */ (error).message} The tracks move alone. ${CHOOSE}`;
  }
  if (!clipAt(time)) barren = { start: time, end: time + (problem ? 5 : 1) };
  return problem;
}

/** @param {number} time */
export function prepareFootage(time) {
  if (time < data.period[1] && isToBeAsked(time)) askForClip(time);
}

/** @param {Clip} clip One that this browser could not play. */
export function giveUp(clip) {
  clip.failed = true;
  if (asksServer && !isEncoded) {
    [clips, isEncoded] = [[], true];
    return;
  }
  asksServer = false;
  const remedy = isServed ? CHOOSE : "Choose the file below, or open the folder with scenemotion review.";
  warnAtPicture(`The footage was not found, or this browser cannot play it, so the tracks move alone. ${remedy}`);
}

/**
 * A picture's brightness on a coarse grid, less its mean, as a unit vector.
 * @param {CanvasImageSource} picture
 */
function signatureOf(picture) {
  const pen = /** @type {CanvasRenderingContext2D} */ (element("canvas").getContext("2d"));
  pen.imageSmoothingQuality = "high";
  pen.drawImage(picture, 0, 0, THUMBNAIL, THUMBNAIL);
  const pixels = pen.getImageData(0, 0, THUMBNAIL, THUMBNAIL).data;
  const levels = range(THUMBNAIL ** 2).map((index) => pixels[4 * index + 1]);
  const mean = sum(levels) / levels.length;
  const length = Math.hypot(...levels.map((level) => level - mean));
  return levels.map((level) => (level - mean) / length);
}

/**
 * Why a file that has just loaded seems not to be the footage of these tracks, or nothing.
 * @param {Clip} clip
 * @param {HTMLVideoElement} video
 */
function misfitOf(clip, video) {
  const isUnnamed = !clip.url;
  const needed = ((isUnnamed ? data.period[1] : clip.end) - clip.start) * clip.rate;
  if (!clip.url.endsWith("&encoded") && needed - video.duration > 1 + 0.02 * needed + data.frameSeconds)
    return "is shorter than the tracks";
  if (clip.chosen && data.background) {
    const [still, frame] = [byId("still"), video].map(signatureOf);
    return sum(still.map((level, index) => level * frame[index])) < LEAST_CORRELATION ? "shows another view" : "";
  }
  const stretch = data.size ? video.videoWidth / video.videoHeight / (data.size[0] / data.size[1]) : 1;
  return !data.background && Math.abs(Math.log(stretch)) > 0.1 ? "has another shape than the tracks' picture" : "";
}

/** @type {(clip: Clip, video: HTMLVideoElement) => void} */
export function checkFootage(clip, video) {
  const misfit = misfitOf(clip, video);
  warnAtPicture(misfit && `This video ${misfit}, so it is probably not their footage.`);
}

/** @param {string} name */
const encodeName = (name) =>
  encodeURIComponent(name).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`);

/**
 * Files take the place of the clips of their names. A lone file of another name is the whole recording.
 * @param {File[]} files
 */
export function chooseFiles(files) {
  const known = files.flatMap((file) => {
    const named = data.clips.find((clip) => fileName(clip).toLowerCase() === encodeName(file.name).toLowerCase());
    return named ? [{ ...named, failed: false, chosen: URL.createObjectURL(file) }] : [];
  });
  if (!known.length && files.length !== 1) {
    warnAtPicture("None of these files has the name of one that was tracked; choose those, or a single file.");
    return;
  }
  const start = Number(byId("offset").value) + data.firstFrame;
  clips = known.length ? known : [{ url: "", start, end: Infinity, rate: 1, chosen: URL.createObjectURL(files[0]) }];
  asksServer = false;
  byId("lag").hidden = known.length > 0;
}

export function startFootage() {
  if (!clips.length && !isServed) warnAtPicture(NO_VIDEO);
}
