// A stay's trends, with its alerts, marks and standby on them, and the cursor that reads them.

import { drawTrend, shape } from "./charts.js";
import { byId, dayOf, duration, element, exactTime, minus, setText } from "./dom.js";
import { dateAt, redraw, serverNow, when } from "./news.js";
import { MARKS, range, riseWords } from "./tiles.js";

const INDEX = { range: [-0.5, 1], step: 0.5, digits: 2, optional: true };
const CHARTS = {
  nicp: { name: "ICP estimate", unit: "mmHg, in its 95% range", range: [10, 30], step: 5, limitOf: "icp_high" },
  ncpp: { name: "CPP estimate", unit: "mmHg, in its 95% range", range: [50, 90], step: 10, limitOf: "cpp_low" },
  abp: { name: "Mean pressure", unit: "mmHg", range: [70, 110], step: 10 },
  hr: { name: "Heart rate", unit: "per minute", range: [60, 100], step: 10 },
  fv: { name: "Mean velocity", unit: "cm/s", range: [30, 70], step: 10, sided: true },
  pi: { name: "Pulsatility index", range: [0.5, 1.5], step: 0.5, digits: 2, sided: true },
  score: { name: "Plateau score", unit: "its limit or more suggests a wave", range: [0, 1.5], step: 0.5, limitOf: "plateau_wave", usualLimit: 1, digits: 1 },
  mx: { name: "Mx", unit: "autoregulation; higher is worse, but it misleads in a wave", ...INDEX },
  prx: { name: "PRx", unit: "from the ICP line", ...INDEX },
  nprx: { name: "Estimated PRx", unit: "from the estimate", ...INDEX },
};
const MEASURED = ["abp", "hr", "fv"];
const PRIORITIES = Object.keys(MARKS);
const MAX_LABEL = 40;

export let spanS = 1800;
let [drawn, charts, cursorAt] = [{}, [], null];

export function newFigure(key, id) {
  const { name, unit, sided } = CHARTS[key];
  const svg = shape("svg", { id, role: "img", "aria-label": `Trend: ${name}` });
  return element("figure", key, element("figcaption", "", element("b", "", name), unit ? `, ${unit}` : "", sided ? "; left blue, right white" : ""), svg);
}

export const isBlinded = (detail, key) => !!detail?.blind && !MEASURED.includes(key);
export const isCalibration = ({ kind, command }) => kind === "command" && command === "calibrate";
export const isReference = ({ kind, command }) => kind === "command" && command === "reference";
export const isRoutine = ({ command }) => ["silence", "acknowledge", "acknowledge_loss"].includes(command);
const resultsOf = (history) => history.filter(({ result, withdrawn }) => result?.found && !withdrawn).map(({ result, cpp }) => ({ ...result, cpp }));
/** The sides are never averaged. Only a window from a sender with no sides, or an earlier release's history, has one value. */
const sidesOf = (trend, key, i) => (trend[`${key}_left`][i] ?? trend[`${key}_right`][i] ?? null) !== null && [trend[`${key}_left`][i], trend[`${key}_right`][i]];

/** The stretches of time in which one alert's limit is known, each with its value. */
export function limitsOf({ limits }, kind, usualLimit) {
  const changes = limits
    .map(([since, all]) => ({ since: since ?? -Infinity, value: all[kind] ?? usualLimit }))
    .filter(({ value }, i, all) => !i || value !== all[i - 1].value);
  return changes.map((each, i) => ({ ...each, until: changes[i + 1]?.since ?? Infinity })).filter(({ value }) => value !== undefined);
}

/** A line that joined two ways of measuring would show a change that the patient never had. */
function measuredAnew({ trend, shifted }, key) {
  const byCuff = (i) => trend.cuff[i] !== null;
  return (i) =>
    i > 0 && ((["abp", "ncpp"].includes(key) && byCuff(i) !== byCuff(i - 1)) || (["nicp", "ncpp"].includes(key) && shifted.includes(i)));
}

export function rowsOf(detail, key, from) {
  const [{ trend }, isApart] = [detail, measuredAnew(detail, key)];
  const rows = trend.at.map((at, i) => {
    const [nicp, low, high, value] = [trend.nicp[i], trend.low[i], trend.high[i], trend[key][i]];
    const row = { at, value, degraded: trend.degraded[i], apart: isApart(i) };
    if (key === "nicp") return { ...row, low, high, reference: trend.icp[i] };
    if (key === "ncpp" && value !== null) return { ...row, low: Math.max(value + nicp - high, 0), high: value + nicp - low };
    const sides = CHARTS[key].sided && sidesOf(trend, key, i);
    return sides ? { ...row, value: sides[0], reference: sides[1] } : row;
  });
  return rows.filter((row) => row.at >= from);
}

export function looksOf({ history }, key, from) {
  const looks = resultsOf(history).map(({ at, side, icp, cpp, ...values }) => {
    const [value, low, high] = { nicp: icp, ncpp: cpp }[key] ?? [values[key]];
    return { at, value, low, high, letter: side[0].toUpperCase() };
  });
  return looks.filter(({ at, value }) => at >= from && Number.isFinite(value));
}

/** The gravest first, since those get the room for a label. An active alert is drawn only as far as the unit was heard. */
function eventsOf({ history, stay }, from) {
  const alerts = history
    .filter((entry) => entry.kind === "alert" && !entry.ended)
    .map(({ at, until, active, title, priority }) => ({ at, until: until ?? (active ? Math.max(stay?.ended ?? at, at) : at), look: priority, title }))
    .filter(({ until }) => until >= from)
    .sort((a, b) => PRIORITIES.indexOf(a.look) - PRIORITIES.indexOf(b.look))
    .map((alert) => ({ ...alert, sign: MARKS[alert.look], words: alert.look === "low" ? "" : alert.title }));
  const marks = history
    .filter((entry) => entry.at >= from && !entry.withdrawn && (entry.kind === "mark" || isReference(entry) || entry.result?.found || isCalibration(entry)))
    .map(({ at, title, result }) => ({ at, title: result ? `${result.side[0].toUpperCase()}: ${result.words}` : title }))
    .map(({ at, title }) => ({ at, look: "mark", sign: "⚑", words: title.length > MAX_LABEL ? "Mark" : title }));
  return [...alerts.filter(({ look }) => look === "high"), ...marks, ...alerts.filter(({ look }) => look !== "high")];
}

/** Only the first chart carries the events. */
export function drawChart(svg, key, detail, from, to) {
  const scale = CHARTS[key];
  return drawTrend(svg, rowsOf(detail, key, from), {
    ...{ from, to, scale, stepS: detail.step_s },
    limits: limitsOf(detail, scale.limitOf, scale.usualLimit).filter(({ until }) => until > from),
    standby: detail.standby.filter(([, end]) => end > from),
    looks: looksOf(detail, key, from),
    events: key === (detail.blind ? "abp" : "nicp") ? eventsOf(detail, from) : [],
  });
}

/** What a reader must know of these charts. */
export function notesOn({ trend, step_s, stay, history, limits, blind }) {
  const unsure = stay?.unsure_until ?? null;
  const approximate = unsure !== null && `Times up to ${when(unsure)} are approximate: the unit restarted, and no clock was synchronised.`;
  if (blind) return ["Blinded for a study: only what was measured is drawn. A thin line is a degraded signal.", approximate].filter(Boolean);
  return [
    "A thin line is a degraded signal, and a dashed one is a limit. The shaded range can run off the chart.",
    trend.icp.some((value) => value !== null) && "The plain line beside the estimate is the measured ICP.",
    trend.cuff.some((value) => value !== null) && "A cuff pressure is drawn level until the next one, and apart from the arterial line's.",
    resultsOf(history).length && "L and R are examinations of the left and right sides.",
    history.some(({ withdrawn }) => withdrawn) && "What was worked out from a withdrawn entry is not drawn.",
    history.some((entry) => isCalibration(entry) && !entry.withdrawn) && "The estimate steps at a calibration, which is no change in the patient.",
    limits.length > 1 && "Each limit is drawn as it was at the time, where that is known.",
    step_s > 10 && `Each point is the moment of the highest estimate in ${duration(step_s)}.`,
    approximate,
  ].filter(Boolean);
}

/** Charts are drawn anew when this changes. */
export const sizeOf = (node) => `${node.clientWidth} ${getComputedStyle(node).fontSize}`;

export function drawTrends(detail, hasNoProbe) {
  const [now, size] = [serverNow(), sizeOf(byId("charts"))];
  // Without news the charts still slide, so that their right edge stays the present.
  if (drawn.detail === detail && drawn.size === size && now - drawn.now < 10) return;
  if (drawn.detail?.stay?.id !== detail?.stay?.id) cursorAt = null;
  drawn = { detail, size, now };
  for (const [key, { optional }] of Object.entries(CHARTS)) {
    byId(`trend-${key}`).parentNode.hidden =
      isBlinded(detail, key) ||
      ((optional || (hasNoProbe && ["ncpp", "abp", "score"].includes(key))) && !detail?.trend[key].some((value) => value !== null));
    byId(`trend-${key}`).replaceChildren();
  }
  const keys = Object.keys(CHARTS).filter((key) => detail && !byId(`trend-${key}`).parentNode.hidden);
  charts = keys.map((key) => ({ key, ...drawChart(byId(`trend-${key}`), key, detail, now - spanS, now) }));
  setText(byId("trend-notes"), detail ? notesOn(detail).join(" ") : "");
  moveCursor(cursorAt);
}

function moveCursor(at) {
  const { trend, step_s, history = [], standby } = drawn.detail ?? {};
  cursorAt = trend && at !== null && at >= drawn.now - spanS ? Math.min(at, drawn.now) : null;
  for (const chart of charts) chart.point(cursorAt);
  byId("readout").classList.toggle("quiet", cursorAt === null);
  if (cursorAt === null) return setText(byId("readout"), "Touch a chart to read its values.");
  const reachS = Math.max(step_s, spanS / 150);
  const gap = (i) => Math.abs(trend.at[i] - cursorAt);
  const nearest = [...trend.at.keys()].reduce((best, i) => (gap(i) < gap(best) ? i : best), 0);
  const found = gap(nearest) <= reachS;
  const values = found ? charts.flatMap(({ key }) => valueWords(trend, key, nearest)) : [];
  const nothing = standby.some(([start, end]) => start <= cursorAt && cursorAt <= end) ? "Standby" : "No data";
  const isNear = ({ at }) => Math.abs(at - cursorAt) <= reachS;
  const near = history.filter((entry) => isNear(entry) && !entry.ended && !entry.withdrawn && entry.kind !== "failed" && !isRoutine(entry));
  const date = dateAt(found ? trend.at[nearest] : cursorAt);
  const words = [...(values.length ? values : [nothing]), ...near.slice(0, 2).map(({ title }) => title), ...(near.length > 2 ? [`${near.length - 2} more in the log`] : [])];
  byId("readout").replaceChildren(element("b", "", `${dayOf(date)} ${exactTime(date)}`), ` ${words.join(" · ")}`);
}

function valueWords(trend, key, i) {
  const { name, digits = 0, sided } = CHARTS[key];
  const sides = sided && sidesOf(trend, key, i);
  if (sides) return sides.flatMap((value, side) => (value === null ? [] : [`${name} ${["left", "right"][side]} ${minus(value.toFixed(digits))}`]));
  if (trend[key][i] === null) return [];
  const words = `${name} ${minus(trend[key][i].toFixed(digits))}`;
  if (key !== "nicp") return [words];
  return [
    `${words} (${range([0, Math.floor(trend.low[i]), Math.ceil(trend.high[i])])})`,
    ...(trend.rise[i] === null ? [] : [riseWords(Math.round(trend.rise[i]))]),
    ...(trend.degraded[i] ? ["degraded signal"] : []),
    ...(trend.icp[i] === null ? [] : [`Measured ICP ${Math.round(trend.icp[i])}`]),
  ];
}

for (const key of Object.keys(CHARTS)) {
  const svg = byId("charts").appendChild(newFigure(key, `trend-${key}`)).lastChild;
  svg.onpointerdown = svg.onpointermove = ({ clientX }) =>
    moveCursor(charts.find((chart) => chart.key === key)?.timeAt(clientX) ?? null);
}
byId("charts").onkeydown = ({ key }) => {
  const direction = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (direction) moveCursor((cursorAt ?? drawn.now) + (direction * spanS) / 180);
};
for (const button of byId("spans").children) {
  button.onclick = () => {
    spanS = 60 * button.dataset.minutes;
    for (const other of byId("spans").children) other.ariaPressed = other === button;
    redraw();
  };
}
