// The drawing as the user has it: its edits, how it outlives a reload, and how it takes in what another tab has saved.
import { areEqual } from "./lists.js";
import { directionsOf } from "./passages.js";
import { announce, data, isServed } from "./state.js";
import { remember } from "./undo.js";

const STORAGE_KEY = JSON.stringify(["scenemotion", location.pathname.split("/").slice(isServed ? 2 : 0), data.name]);

/** @returns {Draft} */
const writtenDraft = () =>
  structuredClone({ shapes: data.shapes.map((shape) => ({ ...shape, was: shape.name })), ground: data.ground });

/** The drawing that zones.yaml holds, as far as this page knows, and that file's fingerprint. */
export const saved = { draft: writtenDraft(), version: data.drawingVersion };

export const draft = writtenDraft();

/** @type {(shapes: Shape[]) => Drawing} */
export function drawingOf(shapes) {
  const [lines, zones, regions] = ["line", "zone", "ignore"].map((kind) =>
    shapes.filter((shape) => shape.kind === kind),
  );
  return { lines, zones, regions };
}

/**
 * The name under which a shape is in the files, though it may have been moved or renamed since.
 * @param {Shape} shape
 */
export function writtenName({ kind, name, points, was }) {
  const alike = data.shapes.filter((each) => each.kind === kind);
  const unmoved = alike.filter((each) => areEqual(each.points, points));
  const named = (/** @type {Shape[]} */ shapes) => shapes.find((each) => each.name === name || each.name === was);
  return (named(unmoved) ?? unmoved[0] ?? named(alike))?.name;
}

/**
 * The lines and zones that zones.yaml names as arms. Fewer than two are none.
 * @param {Drawing} drawing
 */
export function statedArms({ lines, zones }) {
  const arms = [...lines, ...zones].filter((shape) => data.arms.some((name) => name === writtenName(shape)));
  return arms.length > 1 ? arms : [];
}

/**
 * The names of a crossing to a line's negative side, and of one to its positive side.
 * @param {Shape} line
 */
export function directionNames(line) {
  const written = data.shapes.find(({ kind, name }) => kind === "line" && name === writtenName(line));
  const names = written && Object.hasOwn(data.sides, written.name) ? data.sides[written.name] : [];
  const usual = written ? directionsOf(written.points) : [];
  return directionsOf(line.points).map((way, side) => (names[side] === usual[side] ? way : (names[side] ?? way)));
}

/** @param {Shape} shape */
const keyOf = ({ kind, name, points }) => JSON.stringify([kind, name, points]);

/** @type {(a: Shape[], b: Shape[]) => boolean} */
export const areSameShapes = (a, b) => areEqual(a.map(keyOf).sort(), b.map(keyOf).sort());

/** @type {(a: Draft, b: Draft) => boolean} */
const areSame = (a, b) => areSameShapes(a.shapes, b.shapes) && areEqual(a.ground, b.ground);

export const isUnsaved = () => !areSame(draft, saved.draft);

/** Whether the speeds on show were measured with other ground points than those that are drawn now. */
export const areSpeedsOutdated = () => !areEqual(draft.ground, data.ground);

/**
 * The wanted name, marked until no other shape of the kind has it.
 * @type {(wanted: string, kind: string, others: Shape[]) => string}
 */
export function freeName(wanted, kind, others) {
  let name = wanted || kind;
  while (others.some((other) => other.kind === kind && other.name === name)) name += "'";
  return name;
}

/**
 * Make the changes that lead from one draft to another in a third. If both changed a shape, both versions stay.
 * @type {(from: Draft, to: Draft, onto: Draft) => Draft}
 */
function rebased(from, to, onto) {
  if (areSame(from, onto)) return structuredClone(to);
  /** @type {(each: Draft, shape: Shape) => boolean} */
  const has = (each, shape) => each.shapes.map(keyOf).includes(keyOf(shape));
  const shapes = onto.shapes.filter((shape) => has(to, shape) || !has(from, shape));
  for (const shape of to.shapes.filter((each) => !has(from, each) && !has(onto, each))) {
    shapes.push({ ...shape, name: freeName(shape.name, shape.kind, shapes) });
  }
  return structuredClone({ shapes, ground: areEqual(from.ground, to.ground) ? onto.ground : to.ground });
}

/** Unsaved work is kept for this tab, and for the next one to open. If the browser will not, it asks before leaving. */
function store() {
  try {
    for (const storage of [sessionStorage, localStorage]) {
      if (isUnsaved()) storage.setItem(STORAGE_KEY, JSON.stringify([saved.draft, draft]));
      else storage.removeItem(STORAGE_KEY);
    }
  } catch {
    window.onbeforeunload = (event) => isUnsaved() && event.preventDefault();
  }
}

/** Take up the work that was not saved when the page was last open. Returns whether there was any. */
export function restore() {
  try {
    const [from, to] = JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? localStorage.getItem(STORAGE_KEY) ?? "");
    Object.assign(draft, rebased(from, to, saved.draft));
    store();
  } catch {
    // Nothing is stored, or the browser keeps nothing for this page.
  }
  return isUnsaved();
}

/** Say that the draft has changed, after a change that may go on, such as a keystroke. */
export function changed() {
  store();
  announce("drawing");
}

/**
 * Make all that has happened to the draft since it was `before` one step to undo.
 * @param {string} title
 * @param {Draft} before
 */
export function commit(title, before) {
  const after = structuredClone(draft);
  if (areEqual(before, after)) return;
  remember(title, () => {
    Object.assign(draft, rebased(after, before, draft));
    changed();
  });
}

/**
 * @param {string} title
 * @param {() => unknown} change
 */
export function edit(title, change) {
  const before = structuredClone(draft);
  change();
  commit(title, before);
  changed();
}

/** @type {(sent: Draft, version: string) => void} */
export function markSaved(sent, version) {
  Object.assign(saved, { draft: sent, version });
  changed();
}

/** Take in the drawing that has now been counted, and keep any unsaved changes on top of it. */
export function followWritten() {
  if (areSame(saved.draft, writtenDraft())) {
    saved.version = data.drawingVersion;
    return;
  }
  const hadChanges = isUnsaved();
  Object.assign(draft, rebased(saved.draft, draft, writtenDraft()));
  Object.assign(saved, { draft: writtenDraft(), version: data.drawingVersion });
  if (hadChanges) store();
}

/**
 * The user's words for what is counted, which the page does not edit. They follow a shape that is renamed.
 * @param {Drawing} drawing
 */
function wordsOf(drawing) {
  /** @param {Shape} line */
  const renamed = (line) =>
    Object.fromEntries(
      directionsOf(line.points)
        .map((way, side) => [way, directionNames(line)[side]])
        .filter(([way, name]) => way !== name),
    );
  /** @param {string} name */
  const current = (name) =>
    [...drawing.lines, ...drawing.zones].find((each) => writtenName(each) === name)?.name ?? name;
  /** @type {(named: object, change: (value: any) => unknown) => object} */
  const followed = (named, change) =>
    Object.fromEntries(Object.entries(named).map(([name, value]) => [current(name), change(value)]));
  const directions = drawing.lines.map((line) => [line.name, renamed(line)]);
  return {
    directions: Object.fromEntries(directions.filter(([, names]) => Object.keys(names).length)),
    arms: statedArms(drawing).map(({ name }) => name),
    turns: followed(data.turnNames, (names) => followed(names, String)),
    classes: data.classScheme,
  };
}

/** What zones.yaml is to hold. Empty ground points are stated, so that they override those of the settings. */
export function asZones() {
  const drawing = drawingOf(draft.shapes);
  const shapes = Object.entries({ lines: drawing.lines, zones: drawing.zones, ignore: drawing.regions }).map(
    ([key, own]) => [key, Object.fromEntries(own.map((each) => [each.name, each.points]))],
  );
  const sections = [...shapes, ...Object.entries(wordsOf(drawing))].filter(([, own]) => Object.keys(own).length);
  return {
    ...Object.fromEntries(sections),
    ...(draft.ground.length || data.statesGround ? { ground: { pairs: draft.ground, ...data.groundRequest } } : {}),
    ...(data.size ? { size: data.size } : {}),
  };
}

/** The same as text. JSON's strings, lists and objects are also YAML's. */
export function asYaml() {
  /** @type {(value: unknown) => string} */
  const inline = (value) =>
    Array.isArray(value)
      ? `[${value.map(inline).join(", ")}]`
      : value instanceof Object
        ? `{${entries(value).join(", ")}}`
        : JSON.stringify(value);
  /** @type {(section: object) => string[]} */
  const entries = (section) => Object.entries(section).map(([name, value]) => `${inline(name)}: ${inline(value)}`);
  const sections = Object.entries(asZones()).map(
    ([key, value]) => `${key}:${Array.isArray(value) ? ` ${inline(value)}` : `\n  ${entries(value).join("\n  ")}`}\n`,
  );
  return sections.join("") || "lines: {}\n";
}
