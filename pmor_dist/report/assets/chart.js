// Draws the charts that chart.py describes, as SVG. Text only ever enters the page as text nodes.
"use strict";

const byId = (id) => document.getElementById(id);
const range = (count) => Array.from({ length: count }, (_, index) => index);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function decoded(text, Type) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Type(bytes.buffer);
}

function formatted(value, digits = 4) {
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6);
  return plain ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

// The map between an axis's values and the shares 0 to 1 of its length.
function scaleOf(axis, [low, high] = axis.limits) {
  const [warp, unwarp] = axis.log ? [Math.log, Math.exp] : [Number, Number];
  const [start, length] = [warp(low), warp(high) - warp(low)];
  return { share: (value) => (warp(value) - start) / length, value: (share) => unwarp(start + share * length) };
}

function limitsOf(axis, columns) {
  if (axis.limits) return axis.limits;
  if (axis.categories?.length) return [axis.categories.length - 0.5, -0.5];
  let [low, high] = [Infinity, -Infinity];
  for (const column of columns)
    for (const value of column)
      if (Number.isFinite(value) && (!axis.log || value > 0)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return axis.log ? [0.1, 1] : [0, 1];
  if (high - low > 1e-9 * Math.abs(high)) return [low, high];
  const margin = axis.whole ? 1 : Math.abs(low) / 2 || 1;
  return axis.log ? [low / 3, low * 3] : [low - margin, low + margin];
}

function ticksOf(axis, low, high, most) {
  if (axis.categories?.length) return range(axis.categories.length);
  if (axis.log && high > 8 * low) {
    const [first, decades] = [Math.floor(Math.log10(low)), Math.log10(high / low)];
    const stride = Math.ceil(decades / most);
    const exponents = range(Math.ceil(decades) + 2).map((k) => first + k).filter((k) => k % stride === 0);
    const factors = 3 * decades <= most || decades < 1.5 ? [1, 2, 5] : [1];
    return exponents.flatMap((k) => factors.map((f) => f * 10 ** k)).filter((t) => t >= low && t <= high);
  }
  const rough = Math.max((high - low) / most, axis.whole ? 1 : 0);
  const usual = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough)));
  const step = (axis.steps ?? usual).find((one) => one >= rough) ?? usual.find((one) => one >= rough);
  const first = Math.ceil(low / step - 1e-9);
  return range(Math.floor(high / step + 1e-9) - first + 1).map((k) => (first + k) * step);
}

const circle = (r) => (x, y) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const SYMBOLS = {
  dot: circle(3),
  ring: circle(4),
  cross: (x, y) => `M${x - 4} ${y - 4}l8 8m0 -8l-8 8`,
  diamond: (x, y) => `M${x - 6} ${y}l6 -6l6 6l-6 6z`,
};

function markOf(series, outline) {
  return svg("path", {
    class: `mark ${series.mark}${series.faint ? " faint" : ""}${series.pinned ? " pinned" : ""}`,
    style: `color: var(--${series.colour})${series.dashes ? `; stroke-dasharray: ${series.dashes}` : ""}`,
    "data-label": series.label,
    d: outline,
  });
}

// A band runs along `y` and back along `low`.
function outlineOf(series, frame) {
  if (series.mark === "band") {
    const [x, y] = [[...series.x, ...series.x.slice().reverse()], [...series.y, ...series.low.slice().reverse()]];
    return `${outlineOf({ mark: "line", x, y }, frame)}z`;
  }
  let [outline, drawing] = ["", false];
  for (let i = 0; i < series.y.length; i++) {
    const [x, y] = [frame.x(series.x[i]), frame.y(series.y[i])].map((v) => Math.round(clamp(v, -1e5, 1e5) * 100) / 100);
    const finite = Number.isFinite(x + y);
    if (series.mark === "rule") outline += `M0 ${y}H${frame.width}`;
    else if (finite && series.mark === "bar") outline += `M${frame.x(0)} ${y - 11}H${x}v22H${frame.x(0)}z`;
    else if (finite && series.mark === "line") outline += `${drawing ? "L" : "M"}${x} ${y}`;
    else if (finite) outline += SYMBOLS[series.mark](x, y);
    drawing = finite;
  }
  return outline;
}

// Fills `holder` with the chart. Returns its frame: `area` to draw in, and the maps to pixels and back.
// `inset` keeps marks on the ends of a range clear of the frame.
function drawChart(holder, chart, { height = 300, inset = [10, 10] } = {}) {
  const names = (chart.y.categories ?? []).map((name) => (name.length > 22 ? `${name.slice(0, 21)}…` : name));
  const left = names.length ? 16 + 7 * Math.max(...names.map((name) => name.length)) : 68;
  const [top, bottom] = [6, chart.x.label ? 42 : 22];
  const [width, depth] = [Math.max(holder.clientWidth - left - 20, 60), height - top - bottom];
  const [xs, ys] = ["x", "y"].map((name) => {
    const limits = limitsOf(chart[name], chart.series.map((series) => series[name]));
    return { limits, ...scaleOf(chart[name], limits) };
  });
  const area = svg("svg", { x: left, y: top, width, height: depth, class: "area" });
  const frame = {
    area,
    width,
    depth,
    x: (value) => inset[0] + xs.share(value) * (width - 2 * inset[0]),
    y: (value) => depth - inset[1] - ys.share(value) * (depth - 2 * inset[1]),
    shares(event) {
      const box = holder.getBoundingClientRect();
      return [(event.clientX - box.left - left) / width, 1 - (event.clientY - box.top - top) / depth];
    },
  };
  const root = svg("svg", { width: left + width + 20, height, role: "img", "aria-label": chart.title });
  const text = (words, x, y, anchor, more = {}) => root.append(svg("text", { x, y, "text-anchor": anchor, ...more }, words));
  let grid = "";
  for (const tick of ticksOf(chart.x, ...xs.limits, Math.max(width / 70, 3))) {
    grid += `M${frame.x(tick)} 0V${depth}`;
    text(formatted(tick, 10), left + frame.x(tick), top + depth + 16, "middle", { class: "x-tick" });
  }
  for (const tick of ticksOf(chart.y, ...ys.limits, Math.max(depth / 32, 3))) {
    grid += `M0 ${frame.y(tick)}H${width}`;
    text(names[tick] ?? formatted(tick, 10), left - 7, top + frame.y(tick), "end", { class: "y-tick", dy: 4 });
  }
  text(chart.x.label, left + width / 2, height - 6, "middle", { class: "label" });
  text(chart.y.label, -top - depth / 2, 12, "middle", { class: "label", transform: "rotate(-90)" });
  area.append(svg("path", { class: "grid", d: grid }), ...chart.series.map((one) => markOf(one, outlineOf(one, frame))));
  root.append(area, svg("rect", { class: "frame", x: left, y: top, width, height: depth }));
  holder.replaceChildren(root);
  return frame;
}

function legendOf(chart) {
  const named = new Map(chart.series.filter((series) => series.label).map((series) => [series.label, series]));
  return [...named.values()].map((series) => {
    const outline = SYMBOLS[series.mark]?.(9, 7) ?? "M0 7H18";
    return html("span", {}, svg("svg", { width: 18, height: 14 }, markOf(series, outline)), series.label);
  });
}

// Fills a card with a chart's title, legend, plot and caption.
function showChart(card, chart, options = {}) {
  const plot = html("div", { class: "plot" });
  const legend = options.legend ?? legendOf(chart);
  card.hidden = false;
  card.replaceChildren(
    html("h3", {}, chart.title),
    legend.length ? html("div", { class: "legend" }, ...legend) : "",
    plot,
    html("figcaption", { class: "caption" }, chart.caption),
  );
  if (!chart.series.length && !options.legend) return null; // the caption tells why there is nothing to draw
  const rows = chart.y.categories?.length;
  return drawChart(plot, chart, rows ? { height: Math.max(140, 60 + 22 * rows) } : options);
}
