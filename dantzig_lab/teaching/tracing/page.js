"use strict";
// A model's names reach the page only through textContent, so they stay text.
const data = JSON.parse(document.getElementById("content").textContent);
const byId = id => document.getElementById(id);
const ORANGE = "#d9480f", BLUE = "#1d4ed8", GREY = "#9aa5b4", PURPLE = "#7c3aed", GREEN = "#15803d";
let method = 0, step = 0;

function number(value) {
  if (value === null) return "";
  const size = Math.abs(value);
  return (size && (size < 1e-4 || size >= 1e6) ? value.toExponential(1) : String(+value.toPrecision(5))).replace(/^-/, "−");
}

function add(parent, tag, attributes = {}, text = "") {
  const isDrawn = tag === "svg" || parent instanceof SVGElement;
  const node = isDrawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function ticks(low, high, least = 0) {
  const rough = Math.max((high - low) / 6, least), power = 10 ** Math.floor(Math.log10(rough));
  const gap = power * [1, 2, 5, 10].find(each => each * power >= rough), found = [];
  for (let k = Math.ceil(low / gap); k * gap <= high; k++) found.push(k * gap);
  return found;
}

// Axes, and a clipped area inside them.
function chart(parent, {title, window: [left, right, bottom, top], width = 640, height, axes, label = number, whole = 0}) {
  add(parent, "h2", {}, title);
  const svg = add(parent, "svg", {viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title});
  const box = {x: 62, y: 6, width: width - 72, height: height - 44};
  const x = value => box.x + box.width * (value - left) / (right - left);
  const y = value => box.y + box.height * (top - value) / (top - bottom);
  add(svg, "rect", {...box, fill: "none", stroke: GREY});
  for (const at of ticks(left, right, whole)) add(svg, "text", {x: x(at), y: height - 22, "text-anchor": "middle"}, number(at));
  for (const at of ticks(bottom, top)) add(svg, "text", {x: box.x - 5, y: y(at) + 4, "text-anchor": "end"}, label(at));
  add(svg, "text", {x: box.x + box.width / 2, y: height - 5, "text-anchor": "middle"}, axes[0]);
  add(svg, "text", {transform: `translate(11 ${height / 2 - 16}) rotate(-90)`, "text-anchor": "middle"}, axes[1]);
  const area = add(svg, "svg", {...box, viewBox: `${box.x} ${box.y} ${box.width} ${box.height}`});
  const points = list => list.map(([a, b]) => `${x(a)},${y(b)}`).join(" ");
  return {
    shape: (list, style) => add(area, "polygon", {points: points(list), ...style}),
    line: (list, stroke, style = {}) => add(area, "polyline", {points: points(list), fill: "none", stroke, ...style}),
    dot: ([a, b], r, fill) => add(area, "circle", {cx: x(a), cy: y(b), r, fill}),
    text: ([a, b], words, style = {}) => add(area, "text", {x: x(a), y: y(b), "text-anchor": "middle", ...style}, words),
  };
}

function table(parent, title, header, rows) {
  add(parent, "h2", {}, title);
  const grid = add(parent, "table"), head = add(grid, "tr");
  for (const words of header) add(head, "th", {}, words);
  for (const row of rows) {
    const line = add(grid, "tr");
    row.forEach((cell, k) => add(line, "td", {}, k ? number(cell) : cell));
  }
}

function drawPlane(parent) {
  const {window, polygon, lines, contours, axes, centralPath} = data.plane;
  const plot = chart(parent, {title: "The feasible set, and the way to the optimum", window, height: 470, axes});
  const between = ([a, b], share) => a.map((value, k) => value + share * (b[k] - value));
  plot.shape(polygon, {fill: "#dbeafe", stroke: "#93c5fd", "stroke-width": 5, "stroke-linejoin": "round"});
  for (const {level, points} of contours) {
    plot.line(points, GREY, {"stroke-dasharray": "4 4"});
    plot.text(points.length > 2 ? points[points.length >> 2] : between(points, 0.08), number(+level.toPrecision(3)));
  }
  for (const {ends} of lines) plot.line(ends, BLUE);
  const named = new Set([""]);
  lines.forEach(({ends, name}, k) => {
    if (!named.has(name)) plot.text(between(ends, 0.14 + 0.05 * (k % 3)), name, {class: "name"});
    named.add(name);
  });
  if (centralPath.length) plot.line(centralPath, GREEN, {id: "central-path", "stroke-width": 5, opacity: 0.45});
  data.runs.forEach((run, k) => {
    const colour = run.method === "simplex" ? ORANGE : PURPLE, isChosen = k === method;
    const path = run.steps.slice(0, isChosen ? step + 1 : undefined).map(each => each.x), opacity = isChosen ? 1 : 0.25;
    plot.line(path, colour, {"stroke-width": 2.5, opacity});
    path.forEach((point, at) => plot.dot(point, isChosen && at === step ? 7 : 3.5, colour).setAttribute("opacity", opacity));
  });
  add(parent, "p", {class: "key"}, (polygon.length ? "Shaded: the feasible set." : "No feasible point is in view.")
    + " Dashed: points with the same objective. Orange: the simplex method. Purple: the barrier method."
    + (centralPath.length ? " Green: the central path, which the barrier method follows." : ""));
}

function drawStems(parent, title, values, reach, band) {
  const count = values.length, window = [-1, count, -reach, reach];
  const plot = chart(parent, {title, window, height: 230, axes: ["predictor", ""], whole: 1});
  if (band !== undefined) plot.shape([[-1, -band], [count, -band], [count, band], [-1, band]], {fill: "#dbeafe", stroke: BLUE});
  plot.line([[-1, 0], [count, 0]], GREY);
  values.forEach((value, j) => {
    const colour = band === undefined ? BLUE : Math.abs(value) > band * (1 + 1e-6) ? ORANGE : Math.abs(value) > band * (1 - 1e-6) ? BLUE : GREY;
    if (!value) return;
    plot.line([[j, 0], [j, value]], colour);
    add(plot.dot([j, value], count > 150 ? 1.8 : 3, colour), "title", {}, `${data.names[j]}: ${number(value)}`);
  });
}

function drawRegression(parent, steps) {
  const largest = values => Math.max(...values.map(Math.abs));
  const beta = steps[step].x, correlation = data.correlations[method][step];
  drawStems(parent, "The coefficients β", beta, 1.15 * Math.max(largest(beta), largest(steps.at(-1).x)) || 1);
  drawStems(parent, "The correlations Xᵀr, against ±λ", correlation, 1.15 * Math.max(largest(correlation), 1.3 * data.lam) || 1, data.lam);
  add(parent, "p", {class: "key"}, `Shaded: within ±λ = ±${number(data.lam)}. Blue: on the bound. Orange: outside it.`);
}

function drawProgress(parent, title, values) {
  const logs = values.map(value => Math.log10(Math.max(value, 1e-18)));
  const window = [-0.5, logs.length - 0.5, Math.min(...logs) - 0.2, Math.max(...logs) + 0.2];
  const label = power => number(+(10 ** power).toPrecision(2));
  const plot = chart(parent, {title, window, width: 420, height: 220, axes: ["step", ""], label, whole: 1});
  plot.line(logs.map((value, k) => [k, value]), PURPLE);
  plot.dot([step, logs[step]], 5, PURPLE);
}

function drawTableau(parent, {header, rows, pivot: [leaves, enters], remark}, phase) {
  add(parent, "h2", {}, `The tableau (phase ${phase})`);
  const grid = add(add(parent, "div", {class: "wide"}), "table", {id: "tableau"}), head = add(grid, "tr");
  header.forEach((words, k) => add(head, "th", k === enters ? {class: "enters"} : {}, words));
  const firstAim = rows.length - (phase === 1 ? 2 : 1);
  rows.forEach((row, i) => {
    const line = add(grid, "tr", {class: i === leaves ? "leaves" : i === firstAim ? "aim" : ""});
    const mark = k => k !== enters ? "" : i === leaves ? "pivot" : "enters";
    row.forEach((cell, k) => add(line, "td", {class: mark(k)}, k ? cell.replace(/^-/, "−") : cell));
  });
  if (remark) add(parent, "p", {class: "key"}, remark);
  add(parent, "p", {class: "key"}, "Green: the variable that enters. Red: the one that leaves. Below the line: how much one "
    + `unit of each variable adds to the ${phase === 1 ? "objective, and to the violations" : "objective"}. `
    + "A ratio is how far the entering variable can move before that row's meets a bound. The least one decides.");
}

function draw() {
  const {steps, verdict} = data.runs[method], here = steps[step], last = steps.length - 1;
  const picture = byId("picture"), panel = byId("panel");
  Object.assign(byId("slider"), {max: last, value: step});
  byId("previous").disabled = !step;
  byId("next").disabled = step === last;
  byId("count").textContent = `Step ${step} of ${last}; objective ${number(here.objective)}`;
  byId("words").textContent = here.words + (step === last ? ` Checked afresh: ${verdict}.` : "");
  [...byId("methods").children].forEach((button, k) => button.setAttribute("aria-pressed", k === method));
  picture.replaceChildren();
  panel.replaceChildren();
  if (data.plane) drawPlane(picture);
  if (data.correlations) drawRegression(picture, steps);
  if (here.tableau) return drawTableau(panel, here.tableau, here.phase);
  if ("gap" in here) drawProgress(panel, "The gap, on a logarithmic scale", steps.map(each => each.gap));
  else drawProgress(panel, "The largest |Xᵀr|, on a logarithmic scale", steps.map(each => each.largest_correlation));
  let values = here.x.map((value, j) => [data.names[j], value]);
  if (data.correlations) values = values.filter(each => each[1]).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1])).slice(0, 10);
  table(panel, data.correlations ? "The largest coefficients" : "The point", ["Variable", "Value"], values);
}

function go(to) {
  step = Math.min(Math.max(to, 0), data.runs[method].steps.length - 1);
  draw();
}

const TITLES = {simplex: "Simplex", "dense-barrier": "Barrier", greedy: "greedy, on BPDN", "ds-simplex": "ds-simplex, on DS"};
data.runs.forEach((run, k) => add(byId("methods"), "button", {}, TITLES[run.method]).addEventListener("click", () => {
  method = k;
  go(0);
}));
byId("previous").addEventListener("click", () => go(step - 1));
byId("next").addEventListener("click", () => go(step + 1));
byId("slider").addEventListener("input", event => go(+event.target.value));
document.addEventListener("keydown", event => {
  const to = {ArrowLeft: step - 1, ArrowRight: step + 1, Home: 0, End: Infinity}[event.key];
  if (to === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  go(to);
});
draw();
