// The ground points: what to say of them, and a metre grid over the picture by which to check them.
import { INK } from "./colours.js";
import { svg } from "./dom.js";
import { draft } from "./draft.js";
import { fitGround, MIN_POINT_PAIRS } from "./homography.js";
import { distance, middleOf, range } from "./lists.js";
import { layers, toScreen } from "./map.js";
import { data } from "./state.js";

const MOST_GRID_LINES = 60;

/**
 * Returns the side of the grid's squares, in metres.
 * @param {Point[]} metres
 * @param {(metres: Point) => Point | null} toPicture
 */
function drawGrid(metres, toPicture) {
  const middle = middleOf(metres);
  const reach = 2.5 * Math.max(...metres.map((point) => distance(point, middle)));
  const step =
    [1, 2, 5, 10, 20, 50].find((each) => 2 * reach <= MOST_GRID_LINES * each) ?? Math.ceil(reach / 3000) * 100;
  const count = Math.ceil(reach / step);
  const [xs, ys] = middle.map((value) =>
    range(2 * count + 1).map((index) => step * (Math.round(value / step) + index - count)),
  );
  for (const line of [...xs.map((x) => ys.map((y) => [x, y])), ...ys.map((y) => xs.map((x) => [x, y]))]) {
    const points = line
      .map(toPicture)
      .filter((point) => point !== null)
      .map(toScreen);
    svg(layers.grid, "polyline", { points, stroke: INK, "stroke-width": 2, opacity: 0.35 });
    svg(layers.grid, "polyline", { points, stroke: "#7ff", "stroke-width": 1, opacity: 0.9 });
  }
  return step;
}

/** Draw the grid of a ground that was found with no points, if there is one, and say what it is. */
function showEstimated() {
  const pairs = data.estimatedGround;
  const fit = pairs.length ? fitGround(pairs).fit : null;
  const metres = pairs.map((pair) => pair.slice(2));
  return fit ? `The grid is of the estimated ground. Its squares are ${drawGrid(metres, fit.toPicture)} m.` : "";
}

/**
 * Draw the grid of the draft's ground points, and judge them.
 * @returns {{ text: string, canSave: boolean, marked: number[] }} `marked` are the indices of the points at fault.
 */
export function showGround() {
  layers.grid.replaceChildren();
  const { ground } = draft;
  const blank = range(ground.length).filter((index) => ground[index].includes(null));
  /** @type {(indices: number[], word: string) => string} */
  const named = (indices, word) => indices.map((index) => index + 1).join(` ${word} `);
  if (!ground.length) return { text: showEstimated(), canSave: true, marked: [] };
  if (ground.length < MIN_POINT_PAIRS || blank.length) {
    const text =
      ground.length < MIN_POINT_PAIRS
        ? "Click four or more points on flat ground, and give their places in metres."
        : `Give the place in metres of point ${named(blank, "and")}.`;
    return { text, canSave: false, marked: blank };
  }
  const pairs = /** @type {number[][]} */ (ground);
  const { fit, disagree, suspects } = fitGround(pairs);
  const blame = suspects.length ? `Point ${named(suspects, "or")} is probably mistyped.` : "";
  if (!fit) {
    const causes = "Three are in line, two are swapped, or one is mistyped.";
    return { text: `These points fit no flat ground. ${blame || causes}`, canSave: false, marked: suspects };
  }
  const grid = `The grid's squares are ${drawGrid(
    pairs.map((pair) => pair.slice(2)),
    fit.toPicture,
  )} m.`;
  const error = `${fit.error.toFixed(2)} m`;
  if (disagree) {
    const text = `The ground points disagree by ${error}, so speeds would be wrong. ${blame || "No one point explains it."}`;
    return { text, canSave: true, marked: suspects };
  }
  const check =
    pairs.length > MIN_POINT_PAIRS
      ? `The ground fit is off by ${error} at the given points.`
      : "Four points always fit, so a mistyped one would not show; a fifth checks them.";
  return { text: `${grid} ${check}`, canSave: true, marked: [] };
}
