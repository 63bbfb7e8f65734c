// The bar that narrows the page down to some classes and times.
import { clockText, roundTimes } from "./clock.js";
import { classColour } from "./colours.js";
import { byId, element, inputs } from "./dom.js";
import { sampleOf } from "./lists.js";
import { announce, data, isFiltered, state } from "./state.js";

const LEAST_TIMES = 12;
const MOST_TIMES = 1000;

function readFilter() {
  const left = inputs("#classes input:not(:checked)").map((box) => box.value);
  const [start, end] = [byId("from"), byId("to")].map((choice) => Number(choice.value));
  state.filter = { classes: data.classes.filter((name) => !left.includes(name)), start, end };
  const [from, to] = [byId("from"), byId("to")].map((choice) => choice.selectedOptions[0].text);
  const classes = left.length ? `${state.filter.classes.join(", ") || "no class"}, ` : "";
  byId("filtered").textContent = isFiltered()
    ? `The figures, charts and tables are of ${classes}from ${from} to ${to} only.`
    : "";
}

/** The times are the intervals' edges, and round times between them if they are few. What was chosen stays chosen. */
export function showFilters() {
  const { edges } = data.intervals;
  const left = inputs("#classes input:not(:checked)").map((box) => box.value);
  const boxes = data.classes.map((name) => {
    const label = element(
      "label",
      { className: "swatch" },
      element("input", { type: "checkbox", value: name, checked: !left.includes(name) }),
      ` ${name}`,
    );
    label.style.setProperty("--swatch", classColour(name));
    return label;
  });
  byId("classes").replaceChildren(...(boxes.length > 1 ? boxes : []));
  byId("class-names").replaceChildren(...data.classes.filter((name) => name !== "all").map((name) => new Option(name)));
  const between = edges.length < LEAST_TIMES && !data.totals ? roundTimes(...data.period, 2 * LEAST_TIMES).times : [];
  const times = [...sampleOf(edges, MOST_TIMES), ...between].map((time) => Number(time.toFixed(6)));
  const inner = [...new Set(times)]
    .filter((time) => time > data.period[0] && time < data.period[1])
    .sort((a, b) => a - b);
  /** @param {number} chosen */
  const options = (chosen) => inner.map((time) => new Option(clockText(time), String(time), false, time === chosen));
  const { start, end } = state.filter;
  byId("from").replaceChildren(new Option("the start", "-Infinity"), ...options(start));
  byId("to").replaceChildren(...options(end), new Option("the end", "Infinity", false, !inner.includes(end)));
  readFilter();
}

export function startFilters() {
  byId("filters").onchange = ({ target }) => {
    if (Number(byId("from").value) >= Number(byId("to").value)) {
      if (target === byId("from")) byId("to").value = "Infinity";
      else byId("from").value = "-Infinity";
    }
    readFilter();
    announce("filter");
  };
}
