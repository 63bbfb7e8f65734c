// Stacked bars over time.
// The time of day if the recording's clock is known, and else the time elapsed.
function clock(time) {
  if (data.midnight !== null) {
    return new Date(1000 * Math.round(time - data.midnight)).toISOString().slice(11, 19);
  }
  const [hours, minutes, seconds] = [time / 3600, time / 60 % 60, time % 60].map(Math.floor);
  const two = (value) => String(value).padStart(2, "0");
  return hours ? `${hours}:${two(minutes)}:${two(seconds)}` : `${minutes}:${two(seconds)}`;
}

for (const figure of document.querySelectorAll("figure")) {
  if (!data.charts[figure.id]) {
    figure.append("Nothing to show.");
    continue;
  }
  const { edges, series } = data.charts[figure.id];
  const chart = add(figure, "svg", { viewBox: "0 0 520 200", role: "img" });
  const sums = series[0][1].map((_, bin) => series.reduce((sum, [, values]) => sum + values[bin], 0));
  const peak = Math.max(...sums, 1);
  const tick = [1, 2, 5, 10].map((step) => step * 10 ** Math.max(Math.floor(Math.log10(peak / 4)), 0)).find((step) => peak / step <= 4);
  const x = (time) => 40 + 445 * (time - edges[0]) / (edges.at(-1) - edges[0] || 1);
  const y = (value) => 175 - 165 * value / peak;
  for (let value = 0; value <= peak; value += tick) {
    add(chart, "path", { d: `M40 ${y(value)}H485`, stroke: "#d5dae1" });
    add(chart, "text", { x: 35, y: y(value) + 4, "text-anchor": "end" }, value);
  }
  for (const share of [0, 0.25, 0.5, 0.75, 1]) {
    const time = edges[0] + share * (edges.at(-1) - edges[0]);
    add(chart, "text", { x: x(time), y: 192, "text-anchor": "middle" }, clock(time));
  }
  const stacked = sums.map(() => 0);
  series.forEach(([name, values], index) => {
    const fill = COLOURS[series.length > 1 ? index : 4];
    values.forEach((value, bin) => {
      const width = x(edges[bin + 1]) - x(edges[bin]) + (values.length > 40 ? 0.4 : -1);
      const bar = add(chart, "rect", { x: x(edges[bin]), y: y(stacked[bin] += value), width: Math.max(width, 0.5), height: y(0) - y(value), fill });
      add(bar, "title", {}, `${name}, from ${clock(edges[bin])}: ${value}`);
    });
    if (figure.id === "crossings") {
      const key = figure.appendChild(document.createElement("span"));
      key.textContent = name;
      key.style.setProperty("--swatch", fill);
    }
  });
  if (data.gaps.length) {
    const hatch = add(chart, "pattern", { id: `hatch-${figure.id}`, width: 6, height: 6, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
    add(hatch, "rect", { width: 2, height: 6, fill: "#b9c0ca" });
  }
  for (const [start, end] of data.gaps) {
    const [left, right] = [x(Math.max(start, edges[0])), x(Math.min(end, edges.at(-1)))];
    const gap = add(chart, "rect", { class: "gap", x: left, y: y(peak), width: Math.max(right - left, 0.5), height: y(0) - y(peak), fill: `url(#hatch-${figure.id})` });
    add(gap, "title", {}, `No footage from ${clock(start)} to ${clock(end)}`);
    if (right - left > 70) add(chart, "text", { class: "gap-label", x: (left + right) / 2, y: y(peak) + 16, "text-anchor": "middle" }, "no footage");
  }
}
