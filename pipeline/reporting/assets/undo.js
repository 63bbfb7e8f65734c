// One history for all that the user does, to the drawing and to the counts alike.
import { byId, isTyping } from "./dom.js";

/** @type {{ title: string, revert: () => unknown }[]} */
const steps = [];

function showButton() {
  byId("undo").disabled = !steps.length;
  byId("undo").title = steps.length ? `Undo: ${steps.at(-1)?.title} (Ctrl+Z)` : "";
}

/**
 * @param {string} title What was done.
 * @param {() => unknown} revert It gives false if it failed, and then the step stays.
 */
export function remember(title, revert) {
  steps.push({ title, revert });
  showButton();
}

export async function undo() {
  const step = steps.pop();
  if (step && (await step.revert()) === false) steps.push(step);
  showButton();
}

export function startUndo() {
  byId("undo").onclick = undo;
  addEventListener("keydown", (event) => {
    const isUndo = event.key.toLowerCase() === "z" && (event.ctrlKey || event.metaKey) && !event.shiftKey;
    if (isUndo && !event.defaultPrevented && !isTyping(event)) undo();
  });
  showButton();
}
