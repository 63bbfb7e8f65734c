// The playhead. While a video file covers it, the frame on show sets the time; otherwise the page's own clock does.
import { clockText, SLACK } from "./clock.js";
import { byId } from "./dom.js";
import {
  addressesOf,
  askForClip,
  checkFootage,
  chooseFiles,
  clipAt,
  giveUp,
  isToBeAsked,
  prepareFootage,
  startFootage,
  warnAtPicture,
} from "./footage.js";
import { clamp } from "./lists.js";
import { showLayer } from "./map.js";
import { announce, data, on, state } from "./state.js";
import { loadTracksAt } from "./stretches.js";
import { eachTrack, rowAt } from "./trajectories.js";

const video = byId("video");

export const player = {
  time: data.period[0],
  isPlaying: false,
  /** Until the user first moves it, the picture shows all the tracks in place of those at the playhead. */
  isUsed: false,
  /** @type {(Span & { loops: boolean }) | null} What is played in place of the filtered times, if anything is. */
  passage: null,
};

/** @type {Clip | null} */
let loaded = null;
let [isReady, isAsking, request] = [false, false, 0];

/** The times that Play goes through. */
function playedSpan() {
  const { start, end } = player.passage ?? state.filter;
  return { start: Math.max(start, data.period[0]), end: Math.min(end, data.period[1]) };
}

/** @param {number} time */
function setTime(time) {
  player.time = time;
  byId("position").value = String(time);
  byId("now").textContent = clockText(time, 0.01);
  if (player.isUsed) loadTracksAt(time);
  announce("time");
}

/** @param {number} time */
export function seek(time) {
  if (!player.isUsed) for (const name of ["tracks", "routes"]) showLayer(name, false);
  player.isUsed = true;
  setTime(clamp(time, ...data.period));
  cueVideo();
}

/** Bring the video to the playhead, loading another file first if it must. */
function cueVideo() {
  if (!isAsking && isToBeAsked(player.time)) {
    isAsking = true;
    askForClip(player.time).then((problem) => {
      isAsking = false;
      warnAtPicture(problem);
      cueVideo();
    });
  }
  const clip = clipAt(player.time);
  if (clip && clip !== loaded) load(clip, addressesOf(clip));
  video.hidden = !clip;
  if (clip && isReady) {
    const speed = Number(byId("speed").value);
    video.currentTime = (clip.lead ?? 0) + (player.time - clip.start + SLACK) * clip.rate;
    video.playbackRate = clamp(speed * clip.rate, 1 / 16, 16);
  }
  // Playing is refused if a pause or another file comes first.
  if (clip && isReady && player.isPlaying) video.play().catch(() => {});
  else video.pause();
  if (clip && player.isPlaying && clip.end < playedSpan().end) prepareFootage(clip.end + data.frameSeconds);
}

/**
 * From the first of these addresses that works.
 * @param {Clip} clip
 * @param {string[]} addresses
 */
function load(clip, [address, ...others]) {
  [loaded, isReady] = [clip, false];
  function fail() {
    if (others.length) return load(clip, others);
    [loaded, isReady] = [null, false];
    giveUp(clip);
    cueVideo();
  }
  video.onerror = fail;
  video.onloadeddata = () => {
    if (!video.videoWidth) return fail(); // the browser plays only its sound
    clip.lead = video.buffered.length ? Math.max(video.buffered.start(0), video.currentTime) : video.currentTime;
    if (clip.end === Infinity) clip.end = clip.start + video.duration - clip.lead;
    isReady = true;
    checkFootage(clip, video);
    cueVideo();
  };
  video.src = address;
}

/** @param {number} seconds The file's own. */
function showFrameAt(seconds) {
  if (loaded && isReady && !video.hidden) setTime(loaded.start + (seconds - (loaded.lead ?? 0)) / loaded.rate);
}

function followFrames() {
  video.requestVideoFrameCallback((_, { mediaTime }) => {
    // In some files a seek lands late, and the overlay must be that of the frame on show.
    const isLate = mediaTime > video.currentTime + SLACK;
    if ((player.isPlaying || isLate) && !video.seeking) showFrameAt(mediaTime);
    followFrames();
  });
}

/** @type {(before: number, now: number) => void} */
function advance(before, now) {
  if (!player.isPlaying) return;
  const { start, end } = playedSpan();
  if (video.hidden && !isAsking) {
    const time = Math.min(player.time + (Number(byId("speed").value) * (now - before)) / 1000, end);
    (clipAt(time) || isToBeAsked(time) ? seek : setTime)(time);
  } else if (loaded && isReady && !video.hidden && video.ended) {
    seek(loaded.end + data.frameSeconds + SLACK);
  } else if (!video.requestVideoFrameCallback) {
    showFrameAt(video.currentTime);
  }
  const gap = data.gaps.find(([from, to]) => from - 1.5 * data.frameSeconds < player.time && player.time < to - SLACK);
  if (gap) seek(gap[1]);
  if (player.time >= end - SLACK) {
    if (player.passage?.loops) seek(start);
    else {
      player.time = Math.min(player.time, end);
      setPlaying(false);
      return;
    }
  }
  request = requestAnimationFrame((next) => advance(now, next));
}

/** @param {boolean} isPlaying */
export function setPlaying(isPlaying) {
  const { start, end } = playedSpan();
  player.isPlaying = isPlaying;
  byId("play").textContent = isPlaying ? "Pause" : "Play";
  seek(isPlaying && (player.time < start || player.time >= end - SLACK) ? start : player.time);
  cancelAnimationFrame(request);
  if (isPlaying) request = requestAnimationFrame((now) => advance(now, now));
}

function showSpan() {
  const { start, end } = playedSpan();
  Object.assign(byId("position"), { min: start, max: end, value: player.time });
}

/**
 * Play just these times, once or in a loop; or with null, go back to the filtered ones.
 * @param {(Span & { loops: boolean }) | null} passage
 */
export function playPassage(passage) {
  player.passage = passage;
  if (passage) player.time = playedSpan().start;
  showSpan();
  setPlaying(passage !== null);
}

/**
 * Stop at a moment. A passage that does not hold it is over.
 * @param {number} time
 */
export function stopAt(time) {
  const { passage } = player;
  player.passage = passage && passage.start <= time && time <= passage.end ? passage : null;
  player.time = time;
  showSpan();
  setPlaying(false);
}

/**
 * The start of the frame that is so many after the one at this time. Rows of the tracks give the frames' times.
 * @type {(time: number, count: number) => number}
 */
function frameAfter(time, count) {
  let [origin, least] = [data.firstFrame, Infinity];
  eachTrack(state.played, (...rows) => {
    const near = state.played.time[rowAt(state.played, rows, time)];
    if (Math.abs(near - time) < least) [origin, least] = [near, Math.abs(near - time)];
  });
  return origin + (Math.floor((time + SLACK - origin) / data.frameSeconds) + count) * data.frameSeconds;
}

export function startPlayer() {
  byId("position").oninput = () => seek(frameAfter(Number(byId("position").value), 0));
  byId("play").onclick = () => setPlaying(!player.isPlaying);
  byId("back").onclick = () => stopAt(frameAfter(player.time, -1));
  byId("forward").onclick = () => stopAt(frameAfter(player.time, 1));
  byId("speed").onchange = cueVideo;
  byId("file").onchange = byId("offset").onchange = () => {
    const files = [...(byId("file").files ?? [])];
    if (files.length) chooseFiles(files);
    seek(player.time);
  };
  on("data", () => {
    showSpan();
    setTime(player.time);
  });
  on("filter", () => {
    const { start, end } = playedSpan();
    showSpan();
    if (player.isUsed && (player.time < start || player.time > end)) seek(start);
  });
  if ("requestVideoFrameCallback" in video) followFrames();
  startFootage();
  showSpan();
  setTime(player.time);
  cueVideo();
}
