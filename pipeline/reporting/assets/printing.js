// On paper a table has every row, and one that is too wide goes on in further tables with the same first column.
import { range } from "./lists.js";
import { state } from "./state.js";

const MOST_COLUMNS = 10;

/** @param {HTMLTableElement} table */
function splitColumns(table) {
  const count = (table.rows[0]?.cells.length ?? 0) - 1;
  const parts = Math.ceil(count / MOST_COLUMNS);
  if (parts < 2) return;
  const width = Math.ceil(count / parts);
  const copies = range(parts).map((part) => {
    const copy = /** @type {HTMLTableElement} */ (table.cloneNode(true));
    copy.removeAttribute("id");
    copy.classList.add("part");
    copy.caption?.append(`, part ${part + 1} of ${parts}`);
    for (const row of copy.rows)
      row.replaceChildren(row.cells[0], ...[...row.cells].slice(1 + part * width, 1 + (part + 1) * width));
    return copy;
  });
  table.classList.add("split");
  table.after(...copies);
}

/** @param {() => unknown} showCounts */
export function startPrinting(showCounts) {
  /** @param {boolean} isPrinting */
  function prepare(isPrinting) {
    for (const part of document.querySelectorAll("table.part")) part.remove();
    state.isPrinting = isPrinting;
    showCounts();
    for (const table of /** @type {NodeListOf<HTMLTableElement>} */ (document.querySelectorAll("table.counts"))) {
      table.classList.remove("split");
      if (isPrinting) splitColumns(table);
    }
  }
  addEventListener("beforeprint", () => prepare(true));
  addEventListener("afterprint", () => prepare(false));
}
