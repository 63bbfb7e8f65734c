// What the page asks of `scenemotion review`. `api.py` is the other side.
import { byId } from "./dom.js";
import { announce, dataIn } from "./state.js";
import { remember } from "./undo.js";

const POLL_MILLISECONDS = { counting: 150, current: 1500 };
const GONE = "The server does not answer, so nothing can be saved. Run scenemotion review again, and open its address.";

export const server = {
  /** @type {Correction[]} As corrections.yaml has them. */
  corrections: [],
  /** @type {CheckedStretch[]} */
  checked: [],
  /** Whether the page has yet to show the effect of a correction or a drawing that it saved. */
  isBehind: false,
};

let version = document.documentElement.dataset.served;
/** How many saves were begun, and how many have ended. */
let [begun, ended] = [0, 0];
/** @type {Promise<unknown>} Each save waits for this, so that they arrive in their order. */
let lastSave = Promise.resolve();
/** Why the last save failed, and why the last count did. */
let [failure, problem] = ["", ""];
let wake = () => {};

/**
 * Fails with the server's own message, and with the HTTP status as its `cause`.
 * @param {string} address
 * @param {object} [body]
 */
export async function ask(address, body) {
  const posted = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  const response = await fetch(address, posted).catch(() => Promise.reject(new Error(GONE)));
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.error, { cause: response.status });
  return reply;
}

/** @type {(condition: "counting" | "current" | "failed", text: string) => void} */
function showCondition(condition, text) {
  document.body.dataset.files = condition;
  byId("saving").textContent = text;
  byId("saving").className = condition === "failed" ? "warning" : "quiet";
  byId("retry").hidden = condition !== "failed" || text === GONE;
}

/**
 * Save something, and return the reply; or say why it failed, and return null.
 * @param {string} call
 * @param {object} body
 * @param {boolean} changesCounts
 */
export function save(call, body, changesCounts = true) {
  begun++;
  server.isBehind ||= changesCounts;
  showCondition("counting", "Saving…");
  announce("status");
  const saving = lastSave.then(async () => {
    try {
      failure = "";
      return await ask(`api/${call}`, body);
    } catch (error) {
      failure = `Not saved. ${/** @type {Error} */ (error).message}`;
      return null;
    } finally {
      ended++;
      wake();
    }
  });
  lastSave = saving;
  return saving;
}

/**
 * Make a save that adds entries to corrections.yaml a step to undo. Returns whether the save went through.
 * @param {string} title
 * @param {Promise<Entries | null>} saving
 * @param {() => unknown} [afterUndo]
 */
export async function undoable(title, saving, afterUndo) {
  remember(title, async () => {
    const removed = await saving;
    if (removed && !(await save("change", { removed }))) return false;
    return void afterUndo?.();
  });
  return Boolean(await saving);
}

/** @type {(title: string, correction: Correction) => Promise<boolean>} */
export const correct = (title, correction) => undoable(title, save("change", { added: { corrections: [correction] } }));

/**
 * @param {Entries} entries
 * @param {number} [position] A correction's place in the file.
 */
export async function removeEntries(entries, position) {
  if (!(await save("change", { removed: entries }))) return;
  remember("remove a correction", async () => Boolean(await save("change", { added: entries, position })));
}

/** @param {number} position */
export const removeCorrection = (position) => removeEntries({ corrections: [server.corrections[position]] }, position);

/** @param {(fresh: Data) => Promise<void>} takeData */
async function poll(takeData) {
  const saves = begun === ended ? begun : -1;
  const status = await ask("api/status", {});
  const page = !status.isCounting && status.version !== version && (await (await fetch("report.html")).text());
  if (saves !== begun) return true;
  server.corrections = status.corrections;
  server.checked = status.checked;
  if (problem && !status.problem) failure = "";
  problem = status.problem;
  if (page) {
    const fresh = new DOMParser().parseFromString(page, "text/html");
    for (const part of fresh.querySelectorAll("[data-written]")) byId(part.id).replaceChildren(...part.childNodes);
    version = fresh.documentElement.dataset.served;
    await takeData(dataIn(fresh));
    if (saves !== begun) return true;
  }
  server.isBehind &&= status.isCounting;
  if (failure) showCondition("failed", failure);
  else if (status.isCounting) showCondition("counting", "Saved. Counting again…");
  else if (status.problem) showCondition("failed", `The counts are out of date. ${status.problem}`);
  else showCondition("current", "The files are up to date.");
  announce("status");
  return status.isCounting;
}

/**
 * Keep the page in step with the folder, for as long as it is open.
 * @param {(fresh: Data) => Promise<void>} takeData
 */
export async function followServer(takeData) {
  byId("retry").onclick = () => save("recount", {});
  for (;;) {
    const isCounting = await poll(takeData).catch((error) =>
      showCondition("failed", error.cause === 403 ? GONE : error.message),
    );
    await new Promise((resolve) => {
      wake = () => resolve(null);
      setTimeout(wake, POLL_MILLISECONDS[isCounting ? "counting" : "current"]);
    });
  }
}
