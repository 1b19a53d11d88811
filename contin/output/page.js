"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const options = { responsive: true, displaylogo: false };
const margin = { l: 60, r: 20, t: 15, b: 45 };
const ring = { color: "white", size: 9, line: { color: "black", width: 1.5 } };
// Plotly reads tags and templates in text, so names are escaped for it.
const plain = (text) => text.replace(/[&<>%]/g, (c) => `&#${c.charCodeAt(0)};`);
const axis = (text, more) => ({ title: { text: plain(text) }, zeroline: false, ...more });
let selection = null;

function drawDiagram() {
  const k = byId("state").selectedIndex;
  const listed = new Set();
  const traces = data.segments.map((s) => ({
    x: s.values, y: s.orbits.map((orbit) => orbit.heights[k]), mode: "lines",
    line: { color: s.colour, width: s.stability === "stable" ? 3.5 : 1.5, dash: { stable: "solid", unstable: "dash", neutral: "dot", undecided: "dashdot" }[s.stability] },
    name: plain(s.name), legendgroup: s.name, showlegend: !listed.has(s.name) && Boolean(listed.add(s.name)),
    hovertemplate: `%{x:.6g}, %{y:.5g}<extra>${plain(s.name)}, ${s.stability}</extra>`,
  }));
  traces.push({
    x: data.points.map((p) => p.value), y: data.points.map((p) => p.heights[k]), mode: "markers+text", marker: ring,
    text: data.points.map((p) => p.label), textposition: "top right", showlegend: false,
    hovertext: data.points.map((p) => plain(p.about)), hoverinfo: "x+text",
  });
  if (selection) {
    const [s, i] = selection;
    traces.push({ x: [s.values[i]], y: [s.orbits[i].heights[k]], mode: "markers", marker: { color: "black", size: 11 }, showlegend: false, hoverinfo: "skip" });
  }
  const shapes = data.spectrum.map(([x0, x1]) => ({ type: "rect", yref: "paper", x0, x1, y0: 0, y1: 1, fillcolor: "#f8f2de", line: { width: 0 }, layer: "below" }));
  const yaxis = axis(`${data.measures[k]} of ${data.states[k]}`);
  const strip = {};
  if (data.clouds) {
    const { label, samples, stable, others } = data.clouds;
    // One path, since an element for each sample would make the page slow.
    const [x, y] = samples[k];
    const height = 0.004 * (y.reduce((a, b) => Math.max(a, b), -Infinity) - y.reduce((a, b) => Math.min(a, b), Infinity));
    const dots = { x: x.flatMap((value) => [value, value, null]), y: y.flatMap((value) => [value, value + height, null]) };
    traces.push({ ...dots, mode: "lines", line: { color: "rgba(74,74,74,0.45)", width: 1.2, simplify: false }, name: label, hoverinfo: "skip", zorder: -1 });
    const below = { yaxis: "y2", showlegend: false, hoverinfo: "x+y" };
    traces.push(...stable.map(([x, y]) => ({ x, y, mode: "lines", line: { color: data.palette[0], width: 1.5 }, ...below })));
    traces.push({ x: others[0], y: others[1], error_y: { array: others[2], width: 0, thickness: 1 }, mode: "markers", marker: { color: "#4a4a4a", size: 4 }, ...below });
    const top = Math.max(...others[1]);
    yaxis.domain = [0.27, 1];
    strip.yaxis2 = axis("largest exponent", { domain: [0, 0.22], zeroline: true, range: top > 0 ? [-1.5 * top, 1.3 * top] : undefined });
  }
  return Plotly.react("main", traces, { margin, shapes, ...strip, hovermode: "closest", hoverdistance: 60, uirevision: k + 1, xaxis: axis(data.parameter, { anchor: data.clouds ? "y2" : "y" }), yaxis }, options);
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
  byId("state").selectedIndex = data.shown;
  byId("state").onchange = drawDiagram;
  const first = data.segments.findLast((s) => s.stability === "stable") ?? data.segments.at(-1);
  (first ? choose(first, first.values.length >> 1) : drawDiagram()).then((plot) =>
    plot.on("plotly_click", ({ points: [{ curveNumber, pointNumber }] }) => {
      if (curveNumber < data.segments.length) choose(data.segments[curveNumber], pointNumber);
    }),
  );
} else {
  ["controls", "details"].forEach((id) => byId(id).remove());
  drawChart();
}
