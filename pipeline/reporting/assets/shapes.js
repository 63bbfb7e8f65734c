// The list of the drawing's shapes and ground points beside the picture, and saving them.
import { button, byId, element, inputs, offerFile } from "./dom.js";
import {
  asYaml,
  asZones,
  changed,
  commit,
  directionNames,
  draft,
  edit,
  freeName,
  isUnsaved,
  markSaved,
  saved,
} from "./draft.js";
import { showGround } from "./ground.js";
import { countButton } from "./listing.js";
import { save } from "./server.js";
import { data, isServed, on } from "./state.js";

/** Whether the user is typing in the list, which must then stay as it is. */
let isEditing = false;

/**
 * Count each keystroke at once, and make all of them in one visit to a field a single step to undo.
 * @type {(field: HTMLInputElement, title: string, read: () => unknown) => HTMLInputElement}
 */
function editing(field, title, read) {
  /** @type {Draft | null} */
  let before = null;
  field.oninput = () => {
    before ??= structuredClone(draft);
    read();
    isEditing = true;
    changed();
    isEditing = false;
  };
  field.onchange = () => {
    if (before) commit(title, before);
    before = null;
  };
  return field;
}

/** @type {(shape: Shape, index: number) => HTMLElement} */
function shapeItem(shape, index) {
  const field = element("input", { type: "text", value: shape.name, ariaLabel: `Name of this ${shape.kind}` });
  editing(field, `rename ${shape.name}`, () => {
    shape.name = freeName(field.value.trim(), shape.kind, draft.shapes.toSpliced(index, 1));
  });
  field.onblur = () => Object.assign(field, { value: shape.name });
  const counts = element("span", { className: "counts" }, shape.kind === "ignore" ? "ignored" : "");
  return element(
    "li",
    {},
    field,
    counts,
    button("Remove", () => edit(`remove ${shape.name}`, () => draft.shapes.splice(index, 1))),
  );
}

/** @type {(pair: (number | null)[], index: number) => HTMLElement} */
function groundItem(pair, index) {
  const fields = ["x", "y"].map((axis, at) => {
    const field = element("input", {
      type: "number",
      step: "any",
      value: String(pair[2 + at] ?? ""),
      placeholder: axis,
      ariaLabel: `${axis} in metres`,
    });
    return editing(field, `type point ${index + 1}`, () =>
      pair.splice(2 + at, 1, Number.isFinite(field.valueAsNumber) ? field.valueAsNumber : null),
    );
  });
  const remove = button("Remove", () => edit(`remove point ${index + 1}`, () => draft.ground.splice(index, 1)));
  return element("li", { className: "point" }, `Point ${index + 1}`, ...fields, element("span", {}, "m"), remove);
}

/**
 * Beside each line and zone, what it counts.
 * @type {(crossings: CountEvent[], entries: CountEvent[]) => void}
 */
export function showShapeCounts(crossings, entries) {
  const places = byId("shapes").querySelectorAll(".counts");
  for (const [index, shape] of draft.shapes.entries()) {
    const { kind, name } = shape;
    /** @param {string} direction */
    const count = (direction) => [
      countButton(
        crossings.filter((event) => event.line === name && event.direction === direction),
        `${name}, ${direction}`,
      ),
      ` ${direction} `,
    ];
    if (kind === "line") places[index].replaceChildren(...directionNames(shape).sort().flatMap(count));
    if (kind === "zone")
      places[index].replaceChildren(
        countButton(
          entries.filter((event) => event.zone === name),
          `Visits to ${name}`,
        ),
        " visits",
      );
  }
}

/** @type {unknown[]} The draft's own shapes and points that the list's fields write to. */
let listed = [];

function showDraft() {
  const items = [...draft.shapes, ...draft.ground];
  const isListed = items.length === listed.length && items.every((item, index) => item === listed[index]);
  if (!isEditing && !isListed)
    byId("shapes").replaceChildren(...draft.shapes.map(shapeItem), ...draft.ground.map(groundItem));
  listed = items;
  const { text, canSave, marked } = showGround();
  for (const [index, item] of byId("shapes").querySelectorAll(".point").entries())
    item.classList.toggle("suspect", marked.includes(index));
  Object.assign(byId("fit"), { textContent: text, className: marked.length || !canSave ? "warning" : "quiet" });
  for (const box of inputs("#layers [value=grid]"))
    Object.assign(box.parentElement ?? box, { hidden: !draft.ground.length && !data.estimatedGround.length });
  byId("drawing").hidden = !items.length && !isUnsaved() && !text;
  byId("save").disabled = !canSave || (isServed && !isUnsaved());
  byId("discard").hidden = !isUnsaved();
  byId("unsaved").textContent = isUnsaved()
    ? canSave
      ? "Not in the files yet."
      : "Correct the ground points to save."
    : "";
  byId("yaml").textContent = asYaml();
}

async function saveDrawing() {
  if (!isServed) {
    const link = element("a", { download: "zones.yaml" });
    offerFile(link, "text/yaml", asYaml());
    link.click();
    return;
  }
  const sent = structuredClone(draft);
  const reply = await save("drawing", { drawing: structuredClone(asZones()), base: saved.version });
  if (reply) markSaved(sent, reply.version);
}

export function startShapes() {
  byId("save").onclick = saveDrawing;
  byId("discard").onclick = () => edit("discard the changes", () => Object.assign(draft, structuredClone(saved.draft)));
  on("drawing", showDraft);
}
