// Playing a near miss from its row in the studies.
import { byId, reveal } from "./dom.js";
import { focusOn } from "./map.js";
import { select } from "./objects.js";
import { playPassage } from "./player.js";
import { pathsOf } from "./trajectories.js";

/** So much is played before a near miss, beyond its own seconds, and after it. */
const LEAD_SECONDS = 2;

/** @param {HTMLElement} button */
function play(button) {
  const { time, seconds, track_id, other_id, track_name, other_name, x, y } = JSON.parse(button.dataset.moment ?? "");
  const measure = button.closest("tr")?.cells[1].textContent;
  const text = `Tracks ${track_name ?? track_id} and ${other_name ?? other_id}: a ${measure} of ${seconds.toFixed(2)} s.`;
  const focus = () => focusOn([x, y], [...pathsOf(track_id, time), ...pathsOf(other_id, time)], text, focus);
  playPassage({ start: time - seconds - LEAD_SECONDS, end: time + LEAD_SECONDS, loops: false });
  select(track_id, time);
  focus();
  reveal("stage");
}

export function startNearMisses() {
  byId("studies").onclick = ({ target }) => target instanceof HTMLElement && target.dataset.moment && play(target);
}
