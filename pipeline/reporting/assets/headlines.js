// The figures at the top of the page. They follow the filters and the ignored regions.
import { elapsed } from "./clock.js";
import { byId, element } from "./dom.js";
import { areSpeedsOutdated } from "./draft.js";
import { bisect, grouped, quantile } from "./lists.js";
import { data, isFiltered, state } from "./state.js";
import { trackAt } from "./trajectories.js";

const SPEED_SAMPLES = 20000;

/** @param {TrackRows[]} tracks */
function mostAtOnce(tracks) {
  const [starts, ends] = [1, 2].map((end) => Float64Array.from(tracks, (rows) => state.counted.time[rows[end]]).sort());
  return starts.reduce((most, start, index) => Math.max(most, index + 1 - bisect(ends, start - 1e-6)), 0);
}

/**
 * In the chosen unit if there are metres, and else in pixels over the second before each of some rows.
 * @param {TrackRows[]} tracks
 */
function medianSpeed(tracks) {
  const { x, y, time, speed } = state.counted;
  const inMetres = data.hasMetres && speed;
  const stride = Math.ceil(tracks.reduce((rows, [, first, last]) => rows + last - first, 1) / SPEED_SAMPLES);
  const speeds = [];
  for (const [track, first, last] of tracks) {
    for (let row = first + 1 + (track % stride); row <= last; row += stride) {
      const before = Math.min(bisect(time, time[row] - 1 - 1e-6, first, row), row - 1);
      speeds.push(
        inMetres ? speed[row] : Math.hypot(x[row] - x[before], y[row] - y[before]) / (time[row] - time[before]),
      );
    }
  }
  return `${(
    quantile(
      speeds.filter((each) => each >= 0),
      0.5,
    ) || 0
  ).toFixed(1)} ${inMetres ? data.speedUnit : "px/s"}`;
}

/**
 * Whether the filters let an unusual event through. One whose class is not known passes any classes.
 * @param {Span & { track_id: number | null }} anomaly
 */
export function admitsAnomaly({ start, end, track_id }) {
  const { filter, trajectories } = state;
  const rows = trackAt(trajectories, track_id, start);
  const isLeftOut =
    rows && !(filter.classes.includes(trajectories.tracks[rows[0]].class) && trackAt(state.counted, track_id, start));
  return end >= filter.start && start < filter.end && !isLeftOut;
}

function filmedSeconds() {
  const [start, end] = [Math.max(state.filter.start, data.period[0]), Math.min(state.filter.end, data.period[1])];
  return data.gaps.reduce(
    (left, gap) => left - Math.max(Math.min(gap[1], end) - Math.max(gap[0], start), 0),
    end - start,
  );
}

/** @param {TrackRows[]} tracks Those that the filters let through. */
export function showHeadlines(tracks) {
  const { time } = state.counted;
  const of = data.totals ? ", in the sample" : "";
  const isWhole = data.totals && state.isWritten && !isFiltered();
  const ids = new Set(tracks.map(([track]) => state.counted.tracks[track].given_id));
  const seconds =
    quantile(
      tracks.map(([, first, last]) => time[last] - time[first]),
      0.5,
    ) || 0;
  const figures = [
    isWhole ? [grouped(data.tracks), "tracks"] : [grouped(ids.size), `tracks${of}`],
    [elapsed(Math.round(filmedSeconds())), "filmed"],
    [grouped(mostAtOnce(tracks)), `most at once${of}`],
    [`${seconds.toFixed(0)} s`, `median time in view${of}`],
    [medianSpeed(tracks), `median speed${of}${areSpeedsOutdated() ? " (out of date)" : ""}`],
    ...(data.anomalies ? [[grouped(data.anomalies.filter(admitsAnomaly).length), "unusual events"]] : []),
  ];
  byId("headlines").replaceChildren(
    ...figures.map(([figure, meaning]) => element("li", {}, element("strong", {}, figure), meaning)),
  );
}
