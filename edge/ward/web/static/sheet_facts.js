// The facts at the head of a hand-over sheet, as pairs of a name and its words.

import { duration, minus } from "./dom.js";
import { serverNow, when } from "./news.js";
import { BLINDED, dueWords, flowsOf, range, riseWords, stateOf } from "./tiles.js";
import { isCalibration, limitsOf, looksOf, rowsOf } from "./trends.js";

const LIMITS = { icp_high: "ICP >", cpp_low: "CPP <" };
const CALIBRATED = /^Calibrat/;

const listed = (parts) => parts.filter(Boolean).join("; ");
const estimate = (values) => `${minus(Math.round(values[0]))} mmHg (95% range ${range(values)})`;

export function factsOf(detail, tile) {
  const { stay, present, patient } = detail;
  const isPresent = stay.id === tile.stay;
  const isCurrent = isPresent && tile.alerts_current;
  const labels = !isPresent ? [] : [...new Set([...tile.labels, ...present.modes])];
  const flows = flowsOf(tile, serverNow()).map(({ words, age }) => [words, age].filter(Boolean).join(", "));
  return [
    ["Recorded", `${when(stay.began, true)} to ${when(stay.ended, true)} (${duration(stay.ended - stay.began)})`],
    ["BLINDED", detail.blind && `${BLINDED}. A lack of alerts here says nothing of how they were.`],
    ["Note", standingOf(detail, tile)],
    isCurrent ? [`At ${when(serverNow())}`, stateNow(tile)] : ["Last known", isPresent && lastKnown(stay, tile)],
    ["Flow", isPresent && listed(flows)],
    ...extremesOf(detail),
    ...Object.entries(patient).map(([name, effect]) => ["Patient", `${name}: ${effect}`]),
    ["Limits", !detail.blind && (listed(Object.entries(LIMITS).map(([kind, name]) => limitWords(limitsOf(detail, kind), name))) || "Not known")],
    ["Calibration", calibrationOf(detail, labels.find((label) => CALIBRATED.test(label)), isCurrent)],
    [isCurrent ? "In force" : "Was in force", listed(labels.filter((label) => !(label in patient || CALIBRATED.test(label) || /^Limits/.test(label))))],
    ["Note", isPresent && listed(tile.notes)],
  ].filter(([, words]) => words);
}

/** Whether the stay goes on, unless it plainly does. */
function standingOf({ stay, stays, present, history }, { stay: presentStay, interrupted, retired }) {
  const doubt = "The unit lost power, and staff have not said whether the patient is the same.";
  if (interrupted?.stay === stay.id) return `THIS STAY WAS INTERRUPTED, and may go on. ${doubt} What came since is on the bed's present sheet.`;
  if (interrupted && stay.id === presentStay) {
    const alerts = interrupted.alerts.length ? `, in which these were active: ${interrupted.alerts.join(", ")}` : "";
    return `THIS MAY BE ONLY PART OF A STAY. ${doubt} See also the sheet of the stay before${interrupted.label ? ` (${interrupted.label})` : ""}${alerts}.`;
  }
  const isDischarged = history.some(({ kind, command }) => kind === "command" && command === "discharge");
  if (stay.id !== presentStay && (present.told || isDischarged || stay.id !== stays[0].id)) {
    return "THIS STAY HAS ENDED. Nothing here describes the bed now.";
  }
  if (retired) return "THIS STAY HAS ENDED here, as the bed was retired. No discharge was recorded.";
  return stay.id !== presentStay && "The unit is out of contact. Everything here is only the last known.";
}

function stateNow(tile) {
  const { words, aside } = stateOf(tile);
  const { icp, cpp, hr, rise, quality, trusted, withheld } = tile.reading ?? {};
  const level = (name, values) =>
    values && (trusted ? `${name} estimate ${estimate(values)}` : `${name} ${range(values)} mmHg (95% range), level uncertain`);
  return listed([
    ...(tile.alerts.length ? [tile.headline, tile.mode === "standby" && "STANDBY", ...tile.alerts.map(({ title }) => title)] : [words, aside]),
    tile.examinations?.spot_checks && !tile.reading && "nothing is being watched",
    level("ICP", icp),
    withheld,
    riseWords(rise),
    level("CPP", cpp) || (tile.reading && !tile.blind && "no CPP estimate"),
    tile.reading && (hr === null ? "no heart rate" : `heart rate ${Math.round(hr)}/min`),
    quality && `${quality} signal`,
    tile.examinations && dueWords(tile.examinations, serverNow()),
  ]);
}

function lastKnown(stay, { headline, mode, alerts, blind }) {
  const state = listed([mode === "standby" && "STANDBY", ...alerts.map(({ title }) => title)]) || (blind ? "no technical alert" : "no alert");
  return `${headline || "No current data"}: NOTHING HERE IS CURRENT. When last heard, at ${when(stay.ended)}: ${state}`;
}

function extremesOf(detail) {
  const extreme = (key, name, sign) => {
    const points = [...rowsOf(detail, key, -Infinity), ...looksOf(detail, key, -Infinity)].filter(({ value }) => value !== null);
    const { at, value, low, high, degraded, letter } = points.sort((a, b) => sign * (b.value - a.value))[0] ?? {};
    const quality = letter ? "from an examination" : `${degraded ? "degraded" : "good"} signal`;
    return points.length && `${name} estimate ${estimate([value, Math.floor(low), Math.ceil(high)])} at ${when(at)}, ${quality}`;
  };
  const [highest, lowest] = [extreme("nicp", "ICP", 1), extreme("ncpp", "CPP", -1)];
  const wasCritical = detail.history.some(({ kind, title, retracted }) => kind === "alert" && title === "Critical flow" && !retracted);
  const unknown = (words) => (wasCritical ? `. There was none while flow was critical, when ${words}` : "");
  const rates = rowsOf(detail, "hr", -Infinity).filter(({ value }) => value !== null).sort((a, b) => a.value - b.value);
  const rate = ({ at, value, degraded }) => `${Math.round(value)}/min at ${when(at)}, ${degraded ? "degraded" : "good"} signal`;
  return [
    ["Highest", !detail.blind && highest && highest + unknown("ICP may have been far higher")],
    ["Lowest", !detail.blind && (lowest ? lowest + unknown("CPP may have been far lower") : "There was no CPP estimate")],
    ["Heart rate", rates.length && `Lowest ${rate(rates[0])}; highest ${rate(rates[rates.length - 1])}`],
  ];
}

/** The last limit, and the one before it. The chart has them all. */
function limitWords(stretches, name) {
  const [last, before] = [...stretches].reverse();
  if (!last) return "";
  if (last.until < Infinity) return `${name}${last.value} mmHg until ${when(last.until)}, then not known`;
  if (!before) return `${name}${last.value} mmHg`;
  return `${name}${last.value} mmHg since ${when(last.since)}, before that ${before.value}${stretches.length > 2 ? " and others" : ""}`;
}

/** The log knows of a calibration in any mode. Only a window gives its present size, or says that it is in doubt. */
function calibrationOf({ history }, label, isCurrent) {
  const all = history.filter(isCalibration);
  const [last, ...earlier] = all.filter(({ withdrawn }) => !withdrawn);
  const withdrawn = all.filter((entry) => entry.withdrawn).length;
  return listed([
    last && `${last.title} at ${when(last.at)}`,
    label && `${isCurrent ? "now" : "last known"}: ${label}`,
    earlier.length && `${earlier.length} earlier`,
    withdrawn && `${withdrawn} withdrawn`,
  ]);
}
