// The lists of the folder's corrections and checks, from which any can be removed.
import { clockText } from "./clock.js";
import { button, element, reveal } from "./dom.js";
import { areEqual } from "./lists.js";
import { focusOn } from "./map.js";
import { stopAt } from "./player.js";
import { removeCorrection, removeEntries, server } from "./server.js";
import { on } from "./state.js";
import { fillTable } from "./tables.js";

const MOST_LISTED = 500;

/** @type {Correction[] | null} */
let shown = null;
/** @type {CheckedStretch[] | null} */
let shownChecks = null;

/** @param {Correction} correction */
function inWords({ action, line, direction, zone, class: name }) {
  const event = zone ? `a visit to ${zone}` : line && `a crossing of ${line}${direction ? `, ${direction}` : ""}`;
  /** @type {Record<string, string>} */
  const words = {
    delete: `Deleted ${event || "a track"}`,
    class: `Gave a track the class ${name}`,
    split: "Split a track",
    join: "Joined two tracks",
    add: `Added ${event}${name ? `, ${name}` : ""}`,
    confirm: `Confirmed ${event}`,
    dismiss: `Found no miss of ${line}`,
  };
  return words[action];
}

function showCorrections() {
  if (areEqual(shown, server.corrections)) return;
  shown = server.corrections;
  const rows = shown.map((correction, position) => {
    function onclick() {
      stopAt(correction.time);
      focusOn(correction.at ?? null, [], `${inWords(correction)}.`);
      reveal("stage");
    }
    const time = element("button", { className: "count", onclick }, clockText(correction.time, 0.01));
    return [String(position + 1), time, inWords(correction), button("Remove", () => removeCorrection(position))];
  });
  fillTable(
    "corrections",
    ["Number", "Time", "Correction", ""],
    rows.slice(-MOST_LISTED).reverse(),
    "None yet. Click an object or an event to correct it.",
  );
}

function showChecks() {
  if (areEqual(shownChecks, server.checked)) return;
  shownChecks = server.checked;
  const rows = shownChecks.map((check) => [
    `${clockText(check.start)} to ${clockText(check.end)}`,
    check.line,
    Object.entries(check.counts)
      .map(([direction, count]) => `${count} ${direction}`)
      .join(", "),
    button("Remove", () => removeEntries({ checked: [check] })),
  ]);
  fillTable("checks", ["Stretch", "Line", "True counts", ""], rows.slice(-MOST_LISTED).reverse(), "None yet.");
}

export function startCorrections() {
  on("status", showCorrections);
  on("status", showChecks);
}
