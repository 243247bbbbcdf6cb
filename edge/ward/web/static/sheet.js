// One stay's hand-over sheet. Its lists give up whole rows, and say which, so that it prints on one page.

import { byId, capital, duration, element, fill, setText } from "./dom.js";
import { clockGapS, redraw, refreshed, serverNow, ward, when } from "./news.js";
import { factsOf } from "./sheet_facts.js";
import { MARKS, versionOf } from "./tiles.js";
import { drawChart, isBlinded, isRoutine, newFigure, notesOn, sizeOf } from "./trends.js";

// A typed examination reaches the log with the unit's next window.
const REFRESH_MS = 10000;
const WRONG_CLOCK_S = 60;
const CHARTS = ["nicp", "ncpp", "abp", "hr"];
// Letter is the shorter paper. It has 965 px between its margins.
const PAGE_PX = 950;
const ROWS = { exams: 6, alerts: 12, cuffs: 12, marks: 60, others: 30 };
const PRIORITIES = Object.keys(MARKS);
// The actions that are kept longest come last.
const COURSE = [["standby", "resume"], ["calibrate", "reference", "limits", "patient"], ["admit", "new_patient", "discharge"]];

const details = refreshed();
let drawn = {};

/** `stay` is as it stands in the address, and empty for the present one. */
export function drawSheet(tile, stay) {
  // The sheet keeps to its patient, even if the bed has the next one before it is printed.
  if (!stay && tile.stay) return location.replace(`#${tile.name}/sheet/${encodeURIComponent(tile.stay)}`);
  // The lists and the highest value must not lag behind the present state, which stands above them.
  const version = [versionOf(tile), tile.reading?.icp].join();
  const detail = details(`/api/beds/${tile.name}${stay && `?stay=${stay}`}`, REFRESH_MS, version);
  const label = detail?.stay?.label;
  fill(byId("sheet-title"), [tile.name, label], () => [`Hand-over: ${tile.name}`, label ? ", " : "", element("bdi", "", label ?? "")]);
  const facts = detail?.stay ? factsOf(detail, tile) : [["Stay", detail ? "Nothing is recorded yet." : "Loading…"]];
  fill(byId("sheet-facts"), facts, () => facts.flatMap(([name, words]) => [element("dt", "", name), element("dd", "", words)]));
  const [onPaper, isCurrent] = [byId("sheet").classList.contains("paper"), detail?.stay?.id === tile.stay && tile.alerts_current];
  const key = [sizeOf(byId("sheet")), isCurrent].join();
  if (drawn.detail === detail && drawn.key === key && !onPaper) return;
  drawn = { detail, key: !onPaper && key };
  byId("sheet-charts").hidden = !detail?.stay;
  setText(byId("sheet-notes"), detail?.stay ? [...notesOn(detail), ...closingNotes(detail)].join(" ") : "");
  const lists = detail?.stay ? listsOf(detail, isCurrent) : [];
  byId("sheet-lists").replaceChildren(...lists.map(({ node }) => node));
  if (!detail?.stay) return;
  const to = detail.stay.id === tile.stay && !tile.retired ? serverNow() : detail.stay.ended;
  const from = Math.min(detail.stay.began - 10, to - 300);
  for (const chart of CHARTS) byId(`sheet-${chart}`).parentNode.hidden = isBlinded(detail, chart);
  for (const chart of CHARTS.filter((key) => !isBlinded(detail, key))) drawChart(byId(`sheet-${chart}`), chart, detail, from, to);
  if (onPaper) fitPage(lists);
}

/** The longest list gives way first. */
function fitPage(lists) {
  while (byId("sheet").offsetHeight > PAGE_PX) {
    const [longest] = lists.filter(({ height }) => height()).sort((a, b) => b.height() - a.height());
    if (!longest) return;
    longest.shorten();
  }
}

function listsOf({ history, blind }, isCurrent) {
  const of = (kind) => history.filter((entry) => entry.kind === kind && (!entry.ended || entry.outcome));
  // What got no answer may have been done all the same.
  const actions = history.filter(({ kind, unanswered }) => kind === "command" || kind === "mark" || unanswered);
  const weight = ({ command }) => COURSE.findIndex((commands) => commands.includes(command));
  const marks = actions.filter(({ command }) => command === "mark");
  const others = actions.filter((entry) => entry.command !== "mark" && !isRoutine(entry)).sort((a, b) => weight(b) - weight(a));
  const alerts = of("alert").sort((a, b) => b.active - a.active || PRIORITIES.indexOf(a.priority) - PRIORITIES.indexOf(b.priority));
  const signedBy = ({ title, by }) => `${title}${by ? ` (${by})` : ""}`;
  const routine = tally(of("command").filter(isRoutine));
  const examWords = ({ title, text }) => `${capital(title.replace("Examined ", ""))}. ${text}`;
  return [
    of("exam").length && list("Examinations", of("exam"), ROWS.exams, examWords, { look: "wide" }),
    list(blind ? "Alerts (only technical while blinded)" : "Alerts", alerts, ROWS.alerts, (alert) => alertWords(alert, isCurrent), { rest: (left) => `older or less urgent: ${tally(left)}` }),
    list("Cuff pressures", of("cuff"), ROWS.cuffs, ({ title }) => title.replace("Cuff ", "")),
    list("Marks", marks, ROWS.marks, signedBy),
    list("Other actions", others, ROWS.others, signedBy, { rest: (left) => `older or lesser: ${tally(left)}`, also: routine && `Not listed: ${routine}.` }),
  ].filter(Boolean);
}

/** The only length that is given is the unit's own, as in the log. */
function alertWords({ priority, title, ended, until, active, outcome }, isCurrent) {
  const open = !active ? "end not known" : isCurrent ? "NOT ENDED" : "active when last heard, end not known";
  const end = ended ? "" : ` (${until === null ? open : `cleared ${when(until)}`})`;
  return `${MARKS[priority]} ${title}${end}${outcome && `: ${outcome}`}`;
}

function tally(entries) {
  const counts = new Map();
  for (const { title } of entries) {
    const name = /^(Acknowledged|Calibrated|Limits)/.exec(title)?.[0] ?? title;
    counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  return [...counts].map(([name, count]) => `${name} ×${count}`).join(", ");
}

/** Keeps the first `most`, and shows them in the order in which they happened. */
function list(heading, entries, most, wordsOf, { rest = timesOf, also = "", look = "" } = {}) {
  const rows = new Map(entries.slice(0, most).map((entry) => [entry, item(entry, wordsOf(entry))]));
  const inOrder = [...rows.keys()].reverse().sort((a, b) => a.at - b.at);
  const [items, note] = [element("ol", "", ...inOrder.map((entry) => rows.get(entry))), element("p", "quiet")];
  const keep = (count) => {
    const left = entries.slice(count);
    rows.get(left[0])?.remove();
    note.textContent = [left.length && `and ${left.length} more, ${rest(left)}.`, also].filter(Boolean).join(" ") || (count ? "" : "None.");
  };
  keep(rows.size);
  const node = element("section", look, element("h3", "", heading), items, note);
  return { node, height: () => items.offsetHeight, shorten: () => keep(items.children.length - 1) };
}

const timesOf = (newestFirst) => `earlier, up to ${when(newestFirst[0].at)}`;
const item = ({ at, withdrawn }, words) =>
  element("li", "", element("time", "", when(at)), element("span", "", ...(withdrawn ? ["Withdrawn: ", element("s", "", words)] : [words])));

function closingNotes({ stay, history, history_is_whole }) {
  const gapS = Math.abs(clockGapS());
  const clocks = [`the ${ward.view.of}'s`, "this device's"];
  const [own, other] = ward.view.date_is_sure ? clocks : clocks.reverse();
  return [
    history.some(({ outcome }) => outcome) && "An alert is raised and cleared after a delay. Its length counts from the first sign of it to the last.",
    !history_is_whole && `Events before ${when(history[history.length - 1]?.at ?? stay.ended)} are left out.`,
    `Times are by ${own} clock${gapS > WRONG_CLOCK_S ? `, and ${other} differs by ${duration(gapS)}: check them` : ""}.`,
    ward.view.simulated && "SIMULATED patient.",
    `Stay ${stay.id}. Research software, not a certified medical device.`,
  ].filter(Boolean);
}

function setPaper(onPaper) {
  byId("sheet").classList.toggle("paper", onPaper);
  redraw();
}

byId("sheet-charts").append(...CHARTS.map((key) => newFigure(key, `sheet-${key}`)));
byId("print").onclick = () => print();
addEventListener("beforeprint", () => setPaper(true));
addEventListener("afterprint", () => setPaper(false));
