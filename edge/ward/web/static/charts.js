// Trends and cycles as SVG. A line breaks wherever a value is unknown, and is never drawn across a gap.

import { clockTime, dayOf, minus } from "./dom.js";
import { dateAt } from "./news.js";

const GAP_STEPS = 2.5;
const TICKS_S = [60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const TICK_PX = 54;
const LABEL_PX = 16;
// How far above the chart each priority's bars lie.
const LANES = { high: 2, medium: 7, low: 12 };
// Lengths are in pixels for labels of this size, and grow with the labels.
const FONT_PX = 12;
const MARGIN = { left: 34, right: 10, top: 15, bottom: 22 };
const ruler = document.createElement("canvas").getContext("2d");

/** Splits points at each null. */
function stretches(points) {
  const found = [[]];
  for (const point of points) {
    if (point) found[found.length - 1].push(point);
    else found.push([]);
  }
  return found.filter((stretch) => stretch.length);
}

const joined = (points, column) => points.map((p) => `${p[0].toFixed(1)} ${p[column].toFixed(1)}`).join("L");

/** Points are [x, y, low, high] or null. A lone one is drawn as a dot. */
export const linePath = (points) => stretches(points).map((s) => `M${joined(s, 1)}h0.01`).join("");
export const bandPath = (points) =>
  stretches(points).map((s) => `M${joined(s, 2)}L${joined(s.reverse(), 3)}Z`).join("");

export function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

/** Fits the values and never their interval, which would flatten a wave. A steady patient still looks steady. */
function scaleOf(rows, { range, step }, limits, heightPx) {
  const known = rows.flatMap((row) => [row.value, row.reference]).filter(Number.isFinite);
  const levels = limits.map(({ value }) => value);
  const least = step * Math.floor(Math.min(range[0], ...levels, ...known.map((v) => v - step / 4)) / step);
  const most = step * Math.ceil(Math.max(range[1], ...levels, ...known.map((v) => v + step / 4)) / step);
  while ((heightPx * step) / (most - least) < 20 && step < most - least) step *= 2;
  return { least, most, step };
}

function timeTicks(from, to, widthPx) {
  const tickS = TICKS_S.find((s) => (s * widthPx) / (to - from) > TICK_PX) ?? 86400 * Math.ceil((TICK_PX * (to - from)) / widthPx / 86400);
  const end = dateAt(to);
  const ticks = [];
  for (let at = to - ((end / 1000 - end.getTimezoneOffset() * 60) % tickS); at > from; at -= tickS) {
    const date = dateAt(at + 1);
    ticks.push([at, clockTime(date) === "00:00" ? dayOf(date) : clockTime(date)]);
  }
  return ticks;
}

/**
 * Alerts are bars along the top, and marks are flags. A label is whole or only its sign, and the first given wins.
 * Gives the shapes, and the height that the labels take at the chart's foot.
 */
function eventShapes(events, x, { left, right, top, bottom }, zoom) {
  const [taken, labels] = [[[], [], []], []];
  const label = (at, words, sign) => {
    const length = ruler.measureText(`${sign} ${words}`).width;
    const flipped = at + 4 + length > right;
    const start = flipped ? at - 4 - length : at + 4;
    const lane = taken.findIndex((others) => others.every(([a, b]) => start > b || start + length < a));
    if (lane < 0 || start < left) return false;
    taken[lane].push([start - 4, start + length + 4]);
    const place = { x: at + (flipped ? -4 : 4), y: bottom - (3 + LABEL_PX * lane) * zoom, "text-anchor": flipped ? "end" : "start" };
    // The sign is read as the event's time, so it stays beside the line.
    return labels.push(shape("text", { class: "event-label", ...place }, flipped ? `${words} ${sign}` : `${sign} ${words}`));
  };
  const lines = events.flatMap(({ at, until, look, sign, words }) => {
    const shapes = [shape("path", { class: `event ${look}`, d: `M${x(at)} ${top}V${bottom}` })];
    if (until) shapes.push(shape("path", { class: `span ${look}`, d: `M${x(at)} ${top - LANES[look]}H${x(until) + 1}` }));
    if (words && !label(x(at), words, sign)) label(x(at), "", sign);
    return shapes;
  });
  return [[...lines, ...labels], LABEL_PX * zoom * taken.filter((lane) => lane.length).length];
}

/**
 * `rows` are {at, value, low, high, degraded, reference, apart}, `events` are {at, until, look, sign, words}, and
 * `looks` are {at, value, low, high, letter}. `limits` are {since, until, value}, and `standby` has pairs of times.
 * Gives a function from a place on the screen to its time, and one that moves the cursor.
 */
export function drawTrend(svg, rows, { from, to, stepS, scale, limits, events, looks, standby }) {
  const [{ width, height }, { fontSize, fontFamily }] = [svg.getBoundingClientRect(), getComputedStyle(svg)];
  const zoom = parseFloat(fontSize) / FONT_PX;
  ruler.font = `700 ${fontSize} ${fontFamily}`;
  const box = { left: MARGIN.left * zoom, right: width - MARGIN.right, top: MARGIN.top, bottom: height - MARGIN.bottom * zoom };
  const { left, right, top, bottom } = box;
  const share = (value, start, end) => Math.min(Math.max((value - start) / (end - start), 0), 1);
  const x = (at) => left + (right - left) * share(at, from, to);
  // The labels lie below the scale, so that they hide no value.
  const [flags, labelsPx] = eventShapes(events, x, box, zoom);
  const floor = bottom - labelsPx;
  const { least, most, step } = scaleOf([...rows, ...looks], scale, limits, (floor - top) / zoom);
  const y = (value) => floor - (floor - top) * share(value, least, most);

  const back = standby.flatMap(([start, end]) => [
    shape("rect", { class: "standby", x: x(start), y: top, width: Math.max(x(end) - x(start), 1), height: bottom - top }),
    shape("text", { x: x(start) + 4, y: top + 12 * zoom }, x(end) - x(start) > 55 * zoom ? "Standby" : ""),
  ]);
  for (let value = Math.ceil(least / step) * step; value <= most; value += step) {
    back.push(shape("path", { class: "grid", d: `M${left} ${y(value)}H${right}` }));
    back.push(shape("text", { x: left - 6, y: y(value) + 4 * zoom, "text-anchor": "end" }, minus(value)));
  }
  for (const [at, label] of timeTicks(from, to, (right - left) / zoom)) {
    back.push(shape("path", { class: "grid", d: `M${x(at)} ${top}V${bottom}` }));
    back.push(shape("text", { x: Math.min(x(at), width - 21 * zoom), y: height - 4 * zoom, "text-anchor": "middle" }, label));
  }
  const levels = limits.map(({ since, until, value }) => `M${x(since)} ${y(value)}H${x(until)}`);
  if (levels.length) back.push(shape("path", { class: "limit", d: levels.join("") }));

  const points = (key, wanted = () => true) =>
    rows.flatMap((row, index) => {
      const shown = Number.isFinite(row[key]) && wanted(row);
      const point = shown ? [x(row.at), y(row[key]), y(row.low), y(row.high)] : null;
      return row.apart || (index && row.at - rows[index - 1].at > GAP_STEPS * stepS) ? [null, point] : [point];
    });
  const cursor = shape("path", { class: "cursor" });
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  svg.replaceChildren(
    ...back,
    shape("path", { class: "band", d: bandPath(points("value", (row) => Number.isFinite(row.low))) }),
    shape("path", { class: "reference", d: linePath(points("reference")) }),
    shape("path", { class: "line faint", d: linePath(points("value")) }),
    shape("path", { class: "line", d: linePath(points("value", (row) => !row.degraded)) }),
    ...flags,
    ...looks.flatMap(({ at, value, low = value, high = value, letter }) => [
      shape("path", { class: "reference", d: `M${x(at)} ${y(low)}V${y(high)}` }),
      shape("circle", { class: "look", cx: x(at), cy: y(value), r: 8 * zoom }),
      shape("text", { class: "look-letter", x: x(at), y: y(value) + 4 * zoom, "text-anchor": "middle" }, letter),
    ]),
    cursor,
  );
  return {
    timeAt: (clientX) => from + (to - from) * share(clientX - svg.getBoundingClientRect().left, left, right),
    point: (at) => cursor.setAttribute("d", at === null ? "" : `M${x(at)} ${top}V${bottom}`),
  };
}

export function drawCycle(svg, velocity, pressure) {
  const { width, height } = svg.getBoundingClientRect();
  const path = (cycle = []) =>
    linePath(cycle.map((value, i) => [4 + ((width - 8) * i) / cycle.length, 4 + (height - 8) * (1 - value / 100)]));
  svg.replaceChildren(
    shape("path", { class: "reference dashed", d: path(pressure) }),
    velocity
      ? shape("path", { class: "line", d: path(velocity) })
      : shape("text", { x: width / 2, y: height / 2, "text-anchor": "middle" }, "No current velocity"),
  );
}
