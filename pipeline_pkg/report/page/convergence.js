"use strict";
// This script controls the interactive plot. convergence.py describes the data that it reads.

const plotData = JSON.parse(document.getElementById("plot-data").textContent);
const form = document.getElementById("plot-controls");
const legend = document.getElementById("plot-legend");
const styles = new Map(Object.entries(plotData.styles));
const hiddenLabels = new Set();
let pinnedLabel = null;
let hoveredLabel = null;

const SCORE_NAMES = { train: "training", test: "held-out" };
// These outlines repeat Bokeh's markers in the legend, so that it does not rely on colour alone.
const MARKER_PATHS = {
  circle: "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
  square: "M-4-4h8v8h-8z",
  triangle: "M0-4.5 4.5 4h-9z",
  diamond: "M0-5 3.5 0 0 5-3.5 0z",
  inverted_triangle: "M0 4.5 4.5-4h-9z",
  plus: "M-1-5h2v4h4v2h-4v4h-2v-4h-4v-2h4z",
  hex: "M-4.5 0-2.2-4h4.4L4.5 0 2.2 4h-4.4z",
  x: "M-4-4 4 4M-4 4 4-4",
};

function choice() {
  const { setting, cost, score, view } = form.elements;
  return {
    setting: plotData.settings[setting.value],
    cost: cost.value,
    score: score.value,
    isGap: view.value === "gap",
    scale: view.value === "gap" ? "log" : "linear",
  };
}

function model(name) {
  return Bokeh.documents.map((each) => each.get_model_by_name(name)).find(Boolean);
}

// Return the curves that are not hidden, without the points that a log axis cannot show.
function visibleCurves({ setting, cost, score, isGap }) {
  const curves = [];
  for (const { label, points } of setting.curves) {
    const values = points[isGap ? `${score}_gap` : score] ?? [];
    const kept = [...values.keys()].filter((i) => values[i] !== null && points[cost][i] > 0);
    if (kept.length && !hiddenLabels.has(label)) {
      curves.push({ label, x: kept.map((i) => points[cost][i]), y: kept.map((i) => values[i]) });
    }
  }
  return curves;
}

// Return the heights of the true kernel and the baselines, which have no gap to show.
function levels({ setting, score, isGap }) {
  return isGap ? [] : Object.entries(setting.levels[score]);
}

function visibleLevels(chosen) {
  return levels(chosen).filter(([label]) => !hiddenLabels.has(label));
}

function extent(values) {
  return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
}

function logLimits(values) {
  const [low, high] = values.length ? extent(values) : [1, 10];
  return [low / 1.3, high * 1.3];
}

// Return limits that show every final score, and as much of the climb as leaves those room.
function scoreLimits(curves, heights) {
  if (!curves.length) return [0, 1];
  const [lowest, highest] = extent(curves.flatMap(({ y }) => y));
  const [lowestFinal] = extent(curves.map(({ y }) => y.at(-1)));
  const [, top] = extent([highest, ...heights]);
  const middles = curves.map(({ y }) => y[Math.floor(y.length / 2)]).sort((a, b) => a - b);
  const settled = Math.min(lowestFinal, middles[Math.floor(middles.length / 2)]);
  const bottom = settled < top ? Math.max(lowest, top - 3 * (top - settled)) : lowest;
  const margin = Math.max(0.06 * (top - bottom), 1e-4 * Math.max(Math.abs(top), 1));
  return [bottom - margin, top + margin];
}

function addRow(table, row) {
  for (const name of Object.keys(table)) table[name].push(row[name]);
}

function emptied(source) {
  return Object.fromEntries(Object.keys(source.data).map((name) => [name, []]));
}

// Draw the curves, and keep the reader's zoom.
function drawCurves() {
  const chosen = choice();
  const curves = visibleCurves(chosen);
  const [lineSource, pointSource] = [model(`lines-${chosen.scale}`), model(`points-${chosen.scale}`)];
  const [lines, points] = [emptied(lineSource), emptied(pointSource)];
  const costs = logLimits(curves.flatMap(({ x }) => x));
  const references = visibleLevels(chosen).map(([label, height]) => ({ label, x: costs, y: [height, height] }));
  const wanted = hoveredLabel ?? pinnedLabel;
  const highlighted = [...references, ...curves].some(({ label }) => label === wanted) ? wanted : null;

  for (const { label, x, y } of [...references, ...curves]) {
    const style = styles.get(label);
    const alpha = highlighted === null || label === highlighted ? 1 : 0.15;
    addRow(lines, { ...style, x, y, alpha, width: label === highlighted ? 3.5 : 1.8 });
    if (!style.marker) continue;
    for (const i of x.keys()) {
      const size = i === x.length - 1 ? 11 : 6;
      const text = { label, cost: `${x[i]} ${chosen.cost}`, value: String(y[i]) };
      addRow(points, { ...style, ...text, x: x[i], y: y[i], alpha, size });
    }
  }
  lineSource.data = lines;
  pointSource.data = points;
}

// Return a few round ticks for a log axis.
function logTicks(start, end) {
  const [first, last] = [Math.floor(Math.log10(start)), Math.ceil(Math.log10(end))];
  const powers = Array.from({ length: last - first + 1 }, (_, i) => first + i);
  for (const multiples of [[1], [1, 3], [1, 2, 5], [1, 1.5, 2, 3, 4, 5, 7]]) {
    const candidates = powers.flatMap((power) => multiples.map((each) => Number(`${each}e${power}`)));
    const ticks = candidates.filter((tick) => start <= tick && tick <= end);
    if (ticks.length >= 3) return ticks;
  }
  return [0.1, 0.5, 0.9].map((share) => Number((start + share * (end - start)).toPrecision(4)));
}

function keepLogTicks(axis, range) {
  const update = () => (axis.ticker.ticks = logTicks(range.start, range.end));
  range.change.connect(update);
  update();
}

function setLimits(range, [start, end]) {
  range.setv({ start, end, reset_start: start, reset_end: end });
}

// Draw the curves, and fit the axes to them.
function drawPlot() {
  const chosen = choice();
  const curves = visibleCurves(chosen);
  const plot = model(`plot-${chosen.scale}`);
  for (const scale of Object.keys(plotData.figures)) {
    document.getElementById(`plot-${scale}`).hidden = scale !== chosen.scale;
  }
  document.getElementById("plot-empty").hidden = curves.length > 0;
  const heights = visibleLevels(chosen).map(([, height]) => height);
  const limits = chosen.isGap ? logLimits(curves.flatMap(({ y }) => y)) : scoreLimits(curves, heights);
  // The x axis begins one point before the first that is in view.
  const costs = curves.flatMap(({ x, y }) => x.filter((_, i) => (y[i + 1] ?? y[i]) >= limits[0]));
  setLimits(plot.x_range, logLimits(costs));
  setLimits(plot.y_range, limits);
  const score = `${SCORE_NAMES[chosen.score]} log-likelihood`;
  plot.below[0].axis_label = chosen.cost;
  plot.left[0].axis_label = `${chosen.isGap ? `gap to the best ${score}` : score} (nats/subset)`;
  drawCurves();
}

// Return a checkbox that hides a label and a button that highlights it. The label stays text.
function legendEntry(label, absent) {
  const entry = document.getElementById("legend-entry").content.firstElementChild.cloneNode(true);
  const [checkbox, button] = [entry.querySelector("input"), entry.querySelector("button")];
  const { colour, dash, marker } = styles.get(label);
  Object.assign(entry.querySelector("svg").style, { stroke: colour, fill: colour });
  entry.querySelector("path").setAttribute("d", MARKER_PATHS[marker] ?? "");
  entry.querySelector("line").setAttribute("stroke-dasharray", dash.join(" "));
  entry.querySelector("span").textContent = absent ? `${label} (${absent} without a result)` : label;

  checkbox.checked = !hiddenLabels.has(label);
  checkbox.setAttribute("aria-label", `Show ${label}`);
  checkbox.addEventListener("change", () => {
    if (checkbox.checked) hiddenLabels.delete(label);
    else hiddenLabels.add(label);
    drawPlot();
  });

  button.setAttribute("aria-pressed", label === pinnedLabel);
  button.addEventListener("click", () => {
    pinnedLabel = pinnedLabel === label ? null : label;
    hoveredLabel = null;
    for (const other of legend.querySelectorAll("button")) {
      other.setAttribute("aria-pressed", other === button && pinnedLabel !== null);
    }
    drawCurves();
  });
  for (const [event, hovered] of [["pointerenter", label], ["pointerleave", null]]) {
    button.addEventListener(event, () => {
      hoveredLabel = hovered;
      drawCurves();
    });
  }
  return entry;
}

function drawAll() {
  const chosen = choice();
  legend.replaceChildren(
    ...chosen.setting.curves.map(({ label, absent }) => legendEntry(label, absent)),
    ...levels(chosen).map(([label]) => legendEntry(label, 0)),
  );
  drawPlot();
}

async function start() {
  const groups = new Map();
  for (const [place, { experiment, title }] of plotData.settings.entries()) {
    if (!groups.has(experiment)) {
      groups.set(experiment, Object.assign(document.createElement("optgroup"), { label: experiment }));
    }
    groups.get(experiment).append(new Option(title, place));
  }
  form.elements.setting.append(...groups.values());
  // Results of the first release have no held-out curves.
  if (!visibleCurves(choice()).length) form.elements.score.value = "train";
  for (const [scale, item] of Object.entries(plotData.figures)) {
    await Bokeh.embed.embed_item(item, `plot-${scale}`);
    const plot = model(`plot-${scale}`);
    keepLogTicks(plot.below[0], plot.x_range);
    if (scale === "log") keepLogTicks(plot.left[0], plot.y_range);
    // A mouse zooms by dragging. A finger must still scroll the page, so it picks a tool first.
    const zoom = plot.toolbar.tools.find((tool) => tool.type === "BoxZoomTool");
    zoom.active = !matchMedia("(pointer: coarse)").matches;
  }
  form.addEventListener("change", drawAll);
  drawAll();
  form.dataset.ready = "true";
}

start();
