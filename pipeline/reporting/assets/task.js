// The panel for what the user is going through: the queue, or a stretch to check. There is one such task at a time.
import { button, byId, element } from "./dom.js";
import { refocus } from "./map.js";
import { select } from "./objects.js";
import { playPassage } from "./player.js";

const panel = byId("task");

/** @param {string} kind */
export const isTask = (kind) => panel.dataset.kind === kind;

export function endTask() {
  if (panel.hidden) return;
  panel.hidden = true;
  delete panel.dataset.kind;
  select(null, 0);
  playPassage(null);
  refocus();
}

/** @type {(kind: string, title: string, ...parts: Node[]) => void} */
export function beginTask(kind, title, ...parts) {
  select(null, 0);
  panel.replaceChildren(element("h3", {}, title, button("Close", endTask, "close")), ...parts);
  panel.dataset.kind = kind;
  panel.hidden = false;
}

// The next question takes the place of the last at once, so the second half of a double click would answer it unseen.
panel.addEventListener(
  "click",
  (event) => {
    if (event.detail < 2 || !(event.target instanceof HTMLButtonElement)) return;
    event.preventDefault();
    event.stopPropagation();
  },
  { capture: true },
);

// Escape closes an object's panel first, if one is open.
addEventListener("keydown", ({ key }) => key === "Escape" && byId("object").hidden && endTask());
