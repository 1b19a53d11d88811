"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
// Unless told not to, Plotly shows a button that uploads the chart to its own service.
const options = { responsive: true, displaylogo: false, showSendToCloud: false };
const margin = { l: 60, r: 20, t: 15, b: 45 };
const ring = { color: "white", size: 9, line: { color: "black", width: 1.5 } };
// Plotly reads tags and templates in text, so names are escaped for it.
const plain = (text) => text.replace(/[&<>%]/g, (c) => `&#${c.charCodeAt(0)};`);
const axis = (text, more) => ({ title: { text: plain(text) }, zeroline: false, ...more });
let selection = null;

const view = () => data.views[byId("measure").value][byId("state").selectedIndex];
const symbols = ["circle", "cross", "triangle-up", "x", "diamond-tall", "pentagon", "star"];

// Each label takes the nearest place that is free and inside the axes. If there is none, it waits for a zoom.
function placeLabels() {
  const plot = byId("main");
  const { xaxis, yaxis } = plot._fullLayout;
  const spots = data.points.map((p, k) => [xaxis.d2p(p.value), yaxis.d2p(view().points[k])]);
  const taken = spots.map(([x, y]) => [x, y, 6, 6]);
  const annotations = data.points.flatMap(({ label }, k) => {
    const [[x, y], w, h] = [spots[k], 4.5 * label.length + 3, 10];
    if (!(x >= -1 && x <= xaxis._length + 1 && y >= -1 && y <= yaxis._length + 1)) return [];
    const offsets = [7, 20, 36].flatMap((gap) => [[1, -1], [-1, -1], [0, -1], [1, 1], [-1, 1], [0, 1], [1, 0], [-1, 0]].map(([i, j]) => [i * (w + gap), j * (h + gap)]));
    const inside = ([dx, dy]) => x + dx >= w && x + dx <= xaxis._length - w && y + dy >= h && y + dy <= yaxis._length - h;
    const free = offsets.find(([dx, dy]) => inside([dx, dy]) && taken.every(([u, v, a, b]) => !(Math.abs(x + dx - u) < w + a && Math.abs(y + dy - v) < h + b)));
    if (!free) return [];
    taken.push([x + free[0], y + free[1], w, h]);
    return [{ text: label, x: xaxis.p2l(x), y: yaxis.p2l(y), ax: free[0], ay: free[1], arrowhead: 0, arrowwidth: 0.6, arrowcolor: "#777", standoff: 5, borderpad: 0 }];
  });
  return Plotly.relayout(plot, { annotations });
}

function drawDiagram() {
  const { title, lines, points, cloud, limits } = view();
  const log = byId("log").checked;
  const listed = new Set();
  const traces = data.segments.map((s, k) => ({
    x: lines[k].flatMap(() => [...s.values, null]), y: lines[k].flatMap((line) => [...line, null]),
    mode: s.periods > 1 && s.stability === "stable" ? "lines+markers" : "lines",
    marker: { symbol: symbols[(s.periods + symbols.length - 2) % symbols.length], size: 8, maxdisplayed: 12 },
    line: { color: s.colour, width: s.stability === "stable" ? 3.5 : 1.5, dash: { stable: "solid", unstable: "dash", neutral: "dot", undecided: "dashdot" }[s.stability] },
    name: plain(s.name), legendgroup: s.name, showlegend: !listed.has(s.name) && Boolean(listed.add(s.name)),
    hovertemplate: `%{x:.6g}, %{y:.5g}<extra>${plain(s.name)}, ${s.stability}</extra>`,
  }));
  traces.push({
    x: data.points.map((p) => p.value), y: points, mode: "markers", marker: ring, showlegend: false,
    hovertext: data.points.map((p) => plain(`${p.label}: ${p.about}`)), hoverinfo: "x+text",
  });
  if (selection) {
    const [s, i] = selection;
    traces.push({ x: [s.values[i]], y: [lines[data.segments.indexOf(s)][0][i]], mode: "markers", marker: { color: "black", size: 11 }, showlegend: false, hoverinfo: "skip" });
  }
  const shapes = data.spectrum.map(([x0, x1]) => ({ type: "rect", yref: "paper", x0, x1, y0: 0, y1: 1, fillcolor: "#f8f2de", line: { width: 0 }, layer: "below" }));
  const yaxis = axis(title, { type: log ? "log" : "linear", range: limits[Number(log)]?.map((end) => (log ? Math.log10(end) : end)) });
  const strip = {};
  if (data.clouds) {
    const { label, stable, others } = data.clouds;
    // One path, since an element for each sample would make the page slow.
    const [x, y] = cloud;
    const height = 0.004 * (y.reduce((a, b) => Math.max(a, b), -Infinity) - y.reduce((a, b) => Math.min(a, b), Infinity));
    const dots = { x: x.flatMap((value) => [value, value, null]), y: y.flatMap((value) => [value, log ? 1.03 * value : value + height, null]) };
    traces.push({ ...dots, mode: "lines", line: { color: "rgba(74,74,74,0.45)", width: 1.2, simplify: false }, name: label, hoverinfo: "skip", zorder: -1 });
    const below = { yaxis: "y2", showlegend: false, hoverinfo: "x+y" };
    traces.push(...stable.map(([x, y]) => ({ x, y, mode: "lines", line: { color: data.palette[0], width: 1.5 }, ...below })));
    traces.push({ x: others[0], y: others[1], error_y: { array: others[2], width: 0, thickness: 1 }, mode: "markers", marker: { color: "#4a4a4a", size: 4 }, ...below });
    const top = Math.max(...others[1]);
    yaxis.domain = [0.27, 1];
    strip.yaxis2 = axis("largest exponent", { domain: [0, 0.22], zeroline: true, range: top > 0 ? [-1.5 * top, 1.3 * top] : undefined });
  }
  const [low, high] = data.range.map((end) => (data.log ? Math.log10(end) : end));
  const xaxis = axis(data.parameter, { range: [low - 0.01 * (high - low), high + 0.01 * (high - low)], anchor: data.clouds ? "y2" : "y", type: data.log ? "log" : "linear" });
  return Plotly.react("main", traces, { margin, shapes, ...strip, hovermode: "closest", hoverdistance: 60, uirevision: title + log, xaxis, yaxis }, options).then(placeLabels);
}

function choose(segment, index) {
  selection = [segment, index];
  const orbit = segment.orbits[index];
  byId("chosen").textContent = `${segment.name} at ${data.parameter} = ${segment.values[index].toPrecision(6)}: ${segment.stability}. Exponents: ${orbit.exponents.join(", ")}`;
  const series = data.states.map((name, k) => ({
    y: orbit.states[k], dx: orbit.period / (orbit.states[k].length - 1), mode: "lines", name: plain(name),
    line: { color: data.palette[k % data.palette.length] }, visible: segment.present.includes(name) || data.outputs.includes(name),
  }));
  Plotly.react("orbit", series, { margin, showlegend: true, xaxis: axis("t") }, options);
  // A multiplier far outside the unit circle would shrink it to a dot, so it is drawn at the edge.
  const [re, im] = orbit.multipliers;
  const shrink = re.map((x, k) => Math.min(1, 2 / Math.hypot(x, im[k])));
  const dots = {
    x: re.map((x, k) => x * shrink[k]), y: im.map((y, k) => y * shrink[k]), mode: "markers", hoverinfo: "text",
    text: re.map((x, k) => `${x} + ${im[k]}i`), marker: { size: 9, color: "#D55E00", symbol: shrink.map((s) => (s < 1 ? "x" : "circle")) },
  };
  const circle = { type: "circle", x0: -1, x1: 1, y0: -1, y1: 1, line: { color: "#888", width: 1 } };
  Plotly.react("multipliers", [dots], { margin, shapes: [circle], xaxis: axis("multipliers", { range: [-2.2, 2.2] }), yaxis: { scaleanchor: "x", zeroline: false } }, options);
  return drawDiagram();
}

function drawChart() {
  const tint = (colour) => `rgb(${[1, 3, 5].map((k) => Math.round(178 + 0.3 * parseInt(colour.slice(k, k + 2), 16)))})`;
  const shading = data.outlines.map(([k, [x, y]]) => ({
    x, y, mode: "none", fill: "toself", fillcolor: tint(data.regions[k].colour), hoveron: "fills", hoverinfo: "text", text: plain(data.regions[k].name),
  }));
  const lines = data.curves.map((c) => ({ x: c.values[0], y: c.values[1], mode: "lines", name: c.name, line: { color: c.colour, width: c.bounding ? 2 : 1, dash: c.subcritical ? "dot" : c.bounding ? "solid" : "dash" } }));
  const marks = (items, text, more) => ({ x: items.map((p) => p.values[0]), y: items.map((p) => p.values[1]), text: items.map(text), ...more });
  const names = marks(data.regions.filter((r) => r.share > 0.015), (r) => plain(r.name), { mode: "text", hoverinfo: "skip" });
  const points = marks(data.points, (p) => p.label, { mode: "markers", marker: ring, hoverinfo: "x+y+text" });
  const [xaxis, yaxis] = data.parameters.map((name, k) => axis(name, { type: data.log[k] ? "log" : "linear", range: data.ranges[k].map((end) => (data.log[k] ? Math.log10(end) : end)) }));
  Plotly.newPlot("main", [...shading, ...lines, names, points], { margin, showlegend: false, xaxis, yaxis }, options);
}

if (data.segments) {
  data.states.forEach((name) => byId("state").add(new Option(name)));
  Object.keys(data.views).forEach((name) => byId("measure").add(new Option(name)));
  [byId("state").selectedIndex, byId("measure").value, byId("log").checked] = data.shown;
  ["state", "measure", "log"].forEach((id) => (byId(id).onchange = drawDiagram));
  const first = data.segments.findLast((s) => s.stability === "stable") ?? data.segments.at(-1);
  (first ? choose(first, first.values.length >> 1) : drawDiagram()).then((plot) => {
    plot.on("plotly_relayout", (change) => "annotations" in change || placeLabels());
    plot.on("plotly_click", ({ points: [{ curveNumber, pointNumber }] }) => {
      const segment = data.segments[curveNumber];
      if (segment) choose(segment, pointNumber % (segment.values.length + 1));
    });
  });
} else {
  ["controls", "details"].forEach((id) => byId(id).remove());
  drawChart();
}
