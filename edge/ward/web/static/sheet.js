// One stay's hand-over sheet. Each list is cut, and says so, so that the whole prints on one page.

import { byId, capital, duration, element, fill, setText } from "./dom.js";
import { clockGapS, refreshed, serverNow, ward, when } from "./news.js";
import { MARKS, dueWords, flowsOf, range, riseWords, stateOf, versionOf } from "./tiles.js";
import { drawChart, newFigure, notesOn, resultsOf } from "./trends.js";

// A typed examination reaches the log with the unit's next window.
const REFRESH_MS = 10000;
const WRONG_CLOCK_S = 60;
const PAPER = { nicp: { width: 700, height: 170 }, abp: { width: 700, height: 90 } };
const ROWS = { alerts: 12, cuffs: 12, marks: 8, others: 8 };
const ROWS_WITH_EXAMS = { exams: 6, alerts: 6, cuffs: 6, marks: 3, others: 3 };
const PRIORITIES = Object.keys(MARKS);

const details = refreshed();
let drawn = {};

/** `stay` is as it stands in the address, and empty for the present one. */
export function drawSheet(tile, stay) {
  // The sheet keeps to its patient, even if the bed has the next one before it is printed.
  if (!stay && tile.stay) return location.replace(`#${tile.name}/sheet/${encodeURIComponent(tile.stay)}`);
  // The lists and the highest value must not lag behind the present state, which stands above them.
  const version = [versionOf(tile), tile.reading?.icp].join();
  const detail = details(`/api/beds/${tile.name}${stay && `?stay=${stay}`}`, REFRESH_MS, version);
  const isPresent = !!detail?.stay && detail.stay.id === tile.stay;
  const label = detail?.stay?.label;
  fill(byId("sheet-title"), [tile.name, label], () => [`Hand-over: ${tile.name}`, label ? ", " : "", element("bdi", "", label ?? "")]);
  const facts = detail?.stay ? factsOf(detail, tile, isPresent) : [["Stay", detail ? "Nothing is recorded yet." : "Loading…"]];
  fill(byId("sheet-facts"), facts, () => facts.flatMap(([name, words]) => [element("dt", "", name), element("dd", "", words)]));
  const width = byId("sheet").clientWidth;
  if (drawn.detail === detail && drawn.width === width) return;
  drawn = { detail, width, isPresent };
  byId("sheet-charts").hidden = !detail?.stay;
  byId("sheet-lists").replaceChildren(...(detail?.stay ? listsOf(detail) : []));
  setText(byId("sheet-notes"), detail?.stay ? [...notesOn(detail), ...closingNotes(detail)].join(" ") : "");
  drawCharts({});
}

function drawCharts(sizes) {
  const { detail, isPresent } = drawn;
  if (!detail?.stay) return;
  const to = isPresent ? serverNow() : detail.stay.ended;
  const from = Math.min(detail.stay.began - 10, to - 300);
  for (const key of Object.keys(PAPER)) drawChart(byId(`sheet-${key}`), key, detail, from, to, sizes[key]);
}

function factsOf({ stay, trend, present, history, patient }, tile, isPresent) {
  const windows = trend.at.map((at, i) => ({
    at,
    icp: trend.nicp[i] !== null && [trend.nicp[i], Math.floor(trend.low[i]), Math.ceil(trend.high[i])],
  }));
  const highest = [...windows, ...resultsOf(history)].filter(({ icp }) => icp).sort((a, b) => b.icp[0] - a.icp[0])[0];
  const estimate = (icp) => `${Math.round(icp[0])} mmHg (95% range ${range(icp)})`;
  const { words, aside } = stateOf(tile);
  const { icp, rise, quality, trusted, withheld } = tile.reading ?? {};
  const state = tile.alerts_current && tile.alerts.length ? tile.alerts.map(({ title }) => title) : [words, aside];
  const level = icp && (trusted ? `ICP estimate ${estimate(icp)}` : `ICP ${range(icp)} mmHg (95% range), level uncertain`);
  const watching = tile.examinations?.spot_checks && !tile.reading && "nothing is being watched";
  const now = [...state, watching, level, withheld, riseWords(rise), tile.examinations && dueWords(tile.examinations, serverNow())];
  const flows = flowsOf(tile, serverNow()).map(({ words, age }) => [words, age].filter(Boolean).join(", "));
  const wasCritical = history.some(({ title, retracted }) => title === "Critical flow" && !retracted);
  const unknown = wasCritical ? ". There was none while flow was critical, when ICP may have been far higher" : "";
  const inForce = tile.labels.filter((label) => !(label in patient));
  const times = `${when(stay.began, true)} to ${when(stay.ended, true)} (${duration(stay.ended - stay.began)})`;
  return [
    ["Recorded", times],
    isPresent
      ? [`At ${when(serverNow())}`, [...now, quality && `${quality} signal`].filter(Boolean).join("; ")]
      : ["Note", present.told ? "THIS STAY HAS ENDED. It is not the patient now in this bed." : "The unit is out of contact."],
    ...(isPresent && flows.length ? [["Flow", flows.join("; ")]] : []),
    ...(highest ? [["Highest", `ICP estimate ${estimate(highest.icp)} at ${when(highest.at)}${unknown}`]] : []),
    ...Object.entries(patient).map(([name, effect]) => ["Patient", `${name}: ${effect}`]),
    ...(isPresent && inForce.length ? [["In force", inForce.join("; ")]] : []),
    ...(isPresent && tile.notes.length ? [["Note", tile.notes.join("; ")]] : []),
  ];
}

function listsOf({ history }) {
  const of = (kind) => history.filter((entry) => entry.kind === kind && !entry.ended);
  const gravestFirst = of("alert").sort((a, b) => b.active - a.active || PRIORITIES.indexOf(a.priority) - PRIORITIES.indexOf(b.priority));
  const lasted = ({ at, until, active, unwatched, retracted }) => {
    if (until === null) return active ? "NOT ENDED" : "end not known";
    return `active for ${duration(until - at)}${unwatched ? ", then no longer watched" : retracted ? ", then taken back after a correction" : ""}`;
  };
  const signedBy = ({ title, by }) => `${title}${by ? ` (${by})` : ""}`;
  const rows = of("exam").length ? ROWS_WITH_EXAMS : ROWS;
  const examinations = list("Examinations", of("exam"), rows.exams, (exam) => `${capital(exam.title.replace("Examined ", ""))}. ${exam.text}`);
  return [
    of("exam").length ? Object.assign(examinations, { className: "wide" }) : "",
    list("Alerts", gravestFirst, rows.alerts, (alert) => `${MARKS[alert.priority]} ${alert.title} (${lasted(alert)})`, "older or less urgent"),
    list("Cuff pressures", of("cuff"), rows.cuffs, ({ title }) => title.replace("Cuff ", "")),
    list("Marks", of("mark"), rows.marks, signedBy),
    list("Other actions", of("command"), rows.others, signedBy),
  ];
}

/** Keeps the first `most`, and shows them in the order in which they happened. */
function list(heading, entries, most, wordsOf, rest = "earlier") {
  const kept = entries.slice(0, most).sort((a, b) => a.at - b.at);
  const items = kept.map((entry) => {
    const words = wordsOf(entry);
    return element("li", "", element("time", "", when(entry.at)), element("span", "", ...(entry.withdrawn ? ["Withdrawn: ", element("s", "", words)] : [words])));
  });
  const note = entries.length > most ? `and ${entries.length - most} more, ${rest}` : entries.length ? "" : "None.";
  return element("section", "", element("h3", "", heading), element("ol", "", ...items), element("p", "quiet", note));
}

function closingNotes({ stay, history_is_whole }) {
  const gapS = Math.abs(clockGapS());
  const clocks = [`the ${ward.view.of}'s`, "this device's"];
  const [own, other] = ward.view.date_is_sure ? clocks : clocks.reverse();
  return [
    !history_is_whole && "The stay's oldest events are left out.",
    `Times are by ${own} clock${gapS > WRONG_CLOCK_S ? `, and ${other} differs by ${duration(gapS)}: check them` : ""}.`,
    ward.view.simulated && "SIMULATED patient.",
    `Stay ${stay.id}. Research software, not a certified medical device.`,
  ].filter(Boolean);
}

byId("sheet-charts").append(...Object.keys(PAPER).map((key) => newFigure(key, `sheet-${key}`)));
byId("print").onclick = () => print();
addEventListener("beforeprint", () => drawCharts(PAPER));
addEventListener("afterprint", () => drawCharts({}));
