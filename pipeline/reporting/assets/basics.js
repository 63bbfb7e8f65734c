// The page's data, and small tools for elements, lists and times.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const COLOURS = ["#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7", "#999999"];
const INK = "#1b2430";
const DAY = 86400;

// What all the parts share. `counted` is `trajectories` without the ignored regions; `selected` is a track.
// `written` is the drawing that the files on disk were counted at, as YAML, and `isWritten` whether it is still that.
const state = {
  trajectories: null, counted: null, events: [], filter: null, selected: null, written: null, isWritten: false,
};

function element(parent, tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return parent ? parent.appendChild(node) : node;
}

function svg(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

const range = (count) => Array.from({ length: count }, (_, index) => index);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const grouped = new Intl.NumberFormat("en").format;
const plural = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

// The members of each key. A key that has none gives an empty list.
function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    (groups.get(key) ?? groups.set(key, []).get(key)).push(item);
  }
  return { keys: [...groups.keys()], of: (key) => groups.get(key) ?? [] };
}

// The index of the first of these rising values that is above `value`.
function bisect(values, value, low = 0, high = values.length) {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function quantile(values, share) {
  const sorted = Float64Array.from(values).sort();
  const place = share * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (above - below) * (place % 1);
}

const intervalAt = ({ edges }, time) => clamp(bisect(edges, time) - 1, 0, edges.length - 2);

// The time of day if the recording's clock is known, and else the time elapsed. `unit` is the least that is shown.
function clockText(time, unit = 1) {
  const milliseconds = Math.round(1000 * time + (data.origin ?? 0));
  const text = new Date(Math.abs(milliseconds)).toISOString();
  const fraction = unit < 1 ? text.slice(19, 22) : "";
  if (data.origin === null) {
    const hours = Math.floor(Math.abs(milliseconds) / 3.6e6);
    const minutes = hours ? `${hours}:${text.slice(14, 16)}` : Number(text.slice(14, 16));
    return `${time < 0 ? "−" : ""}${minutes}${text.slice(16, 19)}${fraction}`;
  }
  const day = data.period[1] - data.period[0] > DAY ? `${text.slice(5, 10)} ` : "";
  return day + text.slice(11, unit % 60 ? 19 : 16) + fraction;
}

// At most so many times on the clock's round marks, and the step between them.
function roundTimes(start, end, most) {
  const steps = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
  const step = steps.find((each) => end - start <= most * each) ?? DAY * Math.ceil((end - start) / most / DAY);
  const phase = (data.origin ?? 0) / 1000 % step;
  const [first, last] = [Math.ceil((start + phase) / step), Math.floor((end + phase) / step)];
  return { step, times: range(Math.max(last - first + 1, 0)).map((index) => (first + index) * step - phase) };
}

function offerFile(link, type, text) {
  URL.revokeObjectURL(link.href);
  link.href = URL.createObjectURL(new Blob([text], { type }));
}
