// The recording's seconds as people read them.
import { bisect, clamp, range } from "./lists.js";
import { data } from "./state.js";

const DAY = 86400;

/** More than any rounding of a time, and less than a frame, in seconds. */
export const SLACK = Math.min(data.frameSeconds / 4, 0.01);

/** @type {(intervals: { edges: number[] }, time: number) => number} */
export const intervalAt = ({ edges }, time) => clamp(bisect(edges, time) - 1, 0, edges.length - 2);

/**
 * As M:SS or H:MM:SS.
 * @param {number} seconds
 */
export function elapsed(seconds) {
  const text = new Date(1000 * seconds).toISOString();
  const hours = Math.floor(seconds / 3600);
  return (hours ? `${hours}:${text.slice(14, 16)}` : Number(text.slice(14, 16))) + text.slice(16, 19);
}

/** @param {number} time */
export const offsetAt = (time) => data.offsets.findLast(({ from }) => from <= time) ?? data.offsets[0];

/**
 * What the wall clock shows, in milliseconds, as if it were UTC.
 * @param {number} time
 */
export const wallClock = (time) => Math.round(1000 * (time + offsetAt(time).shift) + (data.origin ?? 0));

/**
 * The time of day if the recording's clock is known, and else the time elapsed.
 * @param {number} time
 * @param {number} unit The least that is shown, in seconds.
 */
export function clockText(time, unit = 1) {
  const milliseconds = Math.abs(wallClock(time));
  const text = new Date(milliseconds).toISOString();
  const fraction = unit < 1 ? text.slice(19, 22) : "";
  if (data.origin === null) return `${time < 0 ? "−" : ""}${elapsed(Math.floor(milliseconds / 1000))}${fraction}`;
  const day = data.period[1] - data.period[0] > DAY ? `${text.slice(5, 10)} ` : "";
  return day + text.slice(11, unit % 60 ? 19 : 16) + fraction;
}

/**
 * At most so many times on the clock's round marks, and the step between them.
 * @param {number} start
 * @param {number} end
 * @param {number} most
 */
export function roundTimes(start, end, most) {
  const steps = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
  const step = steps.find((each) => end - start <= most * each) ?? DAY * Math.ceil((end - start) / most / DAY);
  const times = data.offsets.flatMap((offset) => {
    const phase = ((data.origin ?? 0) / 1000 + offset.shift) % step;
    const [first, last] = [Math.ceil((start + phase) / step), Math.floor((end + phase) / step)];
    const marks = range(Math.max(last - first + 1, 0)).map((index) => (first + index) * step - phase);
    return marks.filter((time) => offsetAt(time) === offset);
  });
  return { step, times };
}
