"use strict";
// The sliders. Users' text enters the page only through textContent and setAttribute.

const data = JSON.parse(document.getElementById("data").textContent);
// A 95% interval reaches this many standard deviations to each side.
const Z_95 = 1.96;
// A slider has this many steps, and a chart along it this many.
const SLIDER_STEPS = 1000;
const CHART_STEPS = 48;
// A chance of failure above this gets a warning.
const NOTABLE_FAILURE = 0.2;
// A chart's size, and the edges of the area inside its labels.
const CHART = { width: 250, height: 160, left: 48, right: 234, top: 8, bottom: 124 };

// The model

function decoded(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const view = new DataView(bytes.buffer);
  return Float64Array.from({ length: bytes.length / 8 }, (_, i) => view.getFloat64(8 * i, true));
}

function clip(value, low, high) {
  return Math.min(Math.max(value, low ?? -Infinity), high ?? Infinity);
}

// The same function as Approximation in _approximation.py.
function approximation(stored) {
  const [frequencies, phases, coef, loadings, offset] =
    ["frequencies", "phases", "coef", "loadings", "offset"].map((name) => decoded(stored[name]));
  const nComponents = loadings.length / offset.length;
  const restored = {
    identity: (value) => value,
    log: Math.exp,
    reciprocal: (value) => 1 / Math.max(value, 1 / stored.high),
  }[stored.transform];
  return (z) => {
    const scores = new Float64Array(nComponents);
    for (let atom = 0; atom < phases.length; atom++) {
      let angle = phases[atom];
      for (let j = 0; j < z.length; j++) angle += frequencies[atom * z.length + j] * z[j];
      const feature = Math.cos(angle);
      for (let k = 0; k < nComponents; k++) scores[k] += feature * coef[atom * nComponents + k];
    }
    return Array.from(offset, (value, column) => {
      for (let k = 0; k < nComponents; k++) value += scores[k] * loadings[k * offset.length + column];
      return clip(restored(value), stored.low, stored.high);
    });
  };
}

// How far a value lies along a range, from 0 to 1.
function share(range, value) {
  const scaled = range.logarithmic ? Math.log : (x) => x;
  return (scaled(value) - scaled(range.low)) / (scaled(range.high) - scaled(range.low));
}

function valueAt(range, position) {
  if (range.logarithmic) return range.low * (range.high / range.low) ** position;
  return range.low + position * (range.high - range.low);
}

// The same function as Slider.coordinates in _sliders.py.
function coordinates(values) {
  return data.sliders.flatMap((slider, i) => {
    if (slider.categories) return slider.categories.map((_, code) => Number(code === values[i]));
    const angle = (2 * Math.PI * values[i]) / slider.period;
    return slider.period ? [Math.cos(angle), Math.sin(angle)] : [2 * share(slider, values[i]) - 1];
  }).map((z) => Math.sqrt(3) * z);
}

// The values with one of them changed. The other fractions of a mixture keep their proportions.
function changed(values, index, value) {
  const result = values.slice();
  result[index] = value;
  const others = (data.mixtures.find((m) => m.includes(index)) ?? []).filter((i) => i !== index);
  const total = others.reduce((sum, i) => sum + values[i], 0);
  for (const i of others) result[i] = (1 - value) * (total ? values[i] / total : 1 / others.length);
  return result;
}

function predictor(output) {
  const [meanAt, stdAt] = [approximation(output.mean), approximation(output.std)];
  return (values) => {
    const z = coordinates(values);
    const std = stdAt(z);
    return meanAt(z).map((mean, k) => {
      const end = (side) => clip(mean + side * Z_95 * std[k], output.mean.low, output.mean.high);
      return { mean, std: std[k], low: end(-1), high: end(1) };
    });
  };
}

// Text and drawing

function format(value, digits = 4) {
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e7);
  return plain ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

// With no digit that is much finer than the resolution.
function toResolution(value, resolution) {
  const magnitude = (x) => Math.floor(Math.log10(Math.abs(x)));
  if (Math.abs(value) < resolution / 10) return "0";
  return format(value, clip(magnitude(value || 1) - magnitude(resolution) + 1, 2, 10));
}

function append(parent, tag, attributes = {}, text = "") {
  const namespace = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const child = parent.appendChild(document.createElementNS(namespace, tag));
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return child;
}

function shortened(text, length) {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}

// Two to four round numbers within a range, each with its label.
function ticks(range) {
  const { low, high } = range;
  if (range.logarithmic && high > 4 * low) {
    const multiples = high > 100 * low ? [1] : [1, 2, 5];
    const values = [];
    for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high) + 1e-9; power++) {
      values.push(...multiples.map((m) => m * 10 ** power).filter((v) => v >= low && v <= high));
    }
    return values.filter((_, i) => i % Math.ceil(values.length / 4) === 0).map((v) => [v, format(v)]);
  }
  const power = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = power * [1, 2, 5, 10].find((m) => (high - low) / (m * power) < 4);
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  return values.map((v) => [v, toResolution(v, step)]);
}

// The vertical range holds the output's usual values, so that it seldom jumps as a slider moves.
function verticalRange(output, points) {
  const logarithmic = output.logarithmic;
  const lows = points.map((p) => (logarithmic ? Math.max(p.low, p.mean / 10) : p.low));
  let low = Math.min(output.range[0], ...lows);
  let high = Math.max(output.range[1], ...points.map((p) => p.high));
  if (high - low <= 1e-9 * Math.abs(high) + 1e-290) {
    const margin = Math.abs(high) > 1e-290 ? Math.abs(high) / 10 : 1;
    [low, high] = [low - margin, high + margin];
  }
  return { low, high, logarithmic };
}

// Points have x, mean, low and high. An axis with categories gets separate points, not a line.
function drawChart(svg, output, axis, points, current) {
  const vertical = verticalRange(output, points);
  const x = (value) => CHART.left + share(axis, value) * (CHART.right - CHART.left);
  const y = (value) =>
    CHART.bottom - share(vertical, Math.max(value, vertical.low)) * (CHART.bottom - CHART.top);
  const label = (left, top, anchor, text) =>
    append(svg, "text", { x: left, y: top, "text-anchor": anchor }, text);
  for (const [value, text] of ticks(vertical)) {
    append(svg, "line", { class: "grid", x1: CHART.left, x2: CHART.right, y1: y(value), y2: y(value) });
    label(CHART.left - 4, y(value) + 4, "end", text);
  }
  label((CHART.left + CHART.right) / 2, CHART.height - 4, "middle", shortened(axis.name, 32));
  if (axis.categories) {
    const room = Math.floor(30 / points.length);
    for (const p of points) {
      append(svg, "line", { class: "interval", x1: x(p.x), x2: x(p.x), y1: y(p.low), y2: y(p.high) });
      append(svg, "circle", { class: "point", cx: x(p.x), cy: y(p.mean), r: 3 });
      if (room >= 4) label(x(p.x), CHART.bottom + 15, "middle", shortened(axis.categories[p.x], room));
    }
  } else {
    for (const [value, text] of ticks(axis)) label(x(value), CHART.bottom + 15, "middle", text);
    const path = (key) => points.map((p) => `${x(p.x)},${y(p[key])}`);
    append(svg, "polygon", { class: "band", points: [...path("low"), ...path("high").reverse()].join(" ") });
    append(svg, "polyline", { class: "line", points: path("mean").join(" ") });
  }
  if (current) append(svg, "circle", { class: "current", cx: x(current.x), cy: y(current.mean), r: 4.5 });
}

function drawMatrix(svg, output, points) {
  const [nRows, nColumns] = output.positions.map((positions) => positions.length);
  const [width, height] = [CHART.width / nColumns, CHART.bottom / nRows];
  const range = { low: output.range[0], high: output.range[1] };
  points.forEach((p, i) => {
    const fill = `hsl(208 65% ${96 - 76 * clip(share(range, p.mean) || 0, 0, 1)}%)`;
    const [x, y] = [(i % nColumns) * width, Math.floor(i / nColumns) * height];
    append(svg, "rect", { x, y, width, height, fill, "shape-rendering": "crispEdges" });
  });
  const widest = format(Z_95 * Math.max(...points.map((p) => p.std)), 2);
  append(svg, "text", { y: CHART.bottom + 16 }, `light ${format(range.low, 3)}, dark ${format(range.high, 3)}`);
  append(svg, "text", { y: CHART.bottom + 31 }, `intervals up to ± ${widest}`);
}

// The page

const state = { values: data.presets[0][1], active: data.active };

function makeCard(output) {
  const card = append(document.getElementById("cards"), "div", { class: "card" });
  append(card, "h3", {}, output.name);
  const readout = append(card, "output");
  const svg = append(card, "svg", { viewBox: `0 0 ${CHART.width} ${CHART.height}`, role: "img" });
  svg.setAttribute("aria-label", `A chart of ${output.name}`);
  const predict = predictor(output);

  function showNumber({ mean, std }) {
    const slider = data.sliders[state.active];
    const xs = slider.categories?.map((_, code) => code) ?? slider.steps ??
      Array.from({ length: CHART_STEPS + 1 }, (_, i) => valueAt(slider, i / CHART_STEPS));
    const points = xs.map((x) => ({ x, ...predict(changed(state.values, state.active, x))[0] }));
    const axis = slider.categories ? { ...slider, low: -0.5, high: xs.length - 0.5 } : slider;
    const x = clip(state.values[state.active], slider.low, slider.high);
    drawChart(svg, output, axis, points, { x, mean });
    const interval = data.hasBands && std > 1e-290 ? ` ± ${format(Z_95 * std, 2)}` : "";
    readout.textContent = toResolution(mean, (Z_95 * std) / 10) + interval;
  }

  function showArray(points) {
    const means = points.map((p) => p.mean);
    readout.textContent = `${format(Math.min(...means))} to ${format(Math.max(...means))}`;
    if (output.positions.length === 2) return drawMatrix(svg, output, points);
    const [positions] = output.positions;
    const axis = { name: "position along the curve", low: 0, high: positions.at(-1) };
    drawChart(svg, output, axis, points.map((p, i) => ({ x: positions[i], ...p })));
  }

  return () => {
    const points = predict(state.values);
    svg.replaceChildren();
    if (output.positions.length) showArray(points);
    else showNumber(points[0]);
    // The unrounded values, for those who want to check them.
    readout.dataset.mean = JSON.stringify(points.map((p) => p.mean));
    readout.dataset.std = JSON.stringify(points.map((p) => p.std));
  };
}

function nearestStep(slider, value) {
  const distances = slider.steps.map((step) => Math.abs(step - value));
  return distances.indexOf(Math.min(...distances));
}

// What a typed value becomes: an angle wraps around, and any value stays within the slider.
function allowed(slider, value) {
  if (slider.period && (value < slider.low || value > slider.high)) {
    value -= slider.period * Math.floor((value - slider.low) / slider.period);
  }
  return slider.steps ? slider.steps[nearestStep(slider, value)] : clip(value, slider.low, slider.high);
}

function makeControl(slider, index) {
  const control = append(document.getElementById("controls"), "div", { class: "control" });
  const id = `input-${index}`;
  append(control, "label", { for: id }, slider.name);
  const set = (value) => {
    state.values = changed(state.values, index, value);
    state.active = index;
    update();
  };
  const showActive = () => control.classList.toggle("active", state.active === index);
  if (slider.categories) {
    const menu = append(control, "select", { id });
    for (const category of slider.categories) append(menu, "option", {}, category);
    menu.addEventListener("change", () => set(menu.selectedIndex));
    return () => {
      menu.selectedIndex = state.values[index];
      showActive();
    };
  }
  const box = append(control, "input", { id, type: "number", step: "any" });
  const max = slider.steps ? slider.steps.length - 1 : SLIDER_STEPS;
  const range = append(control, "input", { type: "range", min: 0, max, "aria-label": slider.name });
  const resolution = (value) => (slider.logarithmic ? value : slider.high - slider.low) / SLIDER_STEPS;
  box.addEventListener("change", () => {
    set(Number.isFinite(box.valueAsNumber) ? allowed(slider, box.valueAsNumber) : state.values[index]);
  });
  range.addEventListener("input", () => {
    const value = slider.steps?.[range.value] ?? valueAt(slider, range.value / max);
    set(allowed(slider, slider.steps ? value : Number(toResolution(value, resolution(value)))));
  });
  return () => {
    const value = state.values[index];
    box.value = toResolution(value, resolution(value) / 100);
    range.value = slider.steps ? nearestStep(slider, value) : max * share(slider, value);
    range.setAttribute("aria-valuetext", box.value);
    showActive();
  };
}

function makeCaution() {
  const caution = document.getElementById("caution");
  const success = data.success && approximation(data.success);
  return () => {
    const sentences = [];
    const beyond = data.sliders.filter((s, i) => clip(state.values[i], ...s.covered) !== state.values[i]);
    if (beyond.length) {
      sentences.push(`No run went this far in ${beyond.map((s) => s.name).join(", ")}, so these are extrapolations.`);
    }
    const failure = success ? 1 - success(coordinates(state.values))[0] : 0;
    if (failure > NOTABLE_FAILURE) {
      sentences.push(`A run here would fail with a chance of about ${10 * Math.round(10 * failure)}%.`);
    }
    caution.textContent = sentences.join(" ");
    caution.hidden = !sentences.length;
  };
}

const views = [...data.sliders.map(makeControl), ...data.outputs.map(makeCard), makeCaution()];

function update() {
  for (const view of views) view();
}

for (const [label, values] of data.presets) {
  const button = append(document.getElementById("presets"), "button", { type: "button" }, label);
  button.addEventListener("click", () => {
    state.values = values;
    update();
  });
}
update();
