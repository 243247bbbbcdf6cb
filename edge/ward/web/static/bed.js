// One bed's own view: its tile and alerts, and the parts that the other modules draw.

import { drawAnswers, send } from "./answers.js";
import { drawCycle } from "./charts.js";
import { drawControls, leaveControls, openDialog, openWithdrawal } from "./controls.js";
import { byId, clockTime, dayOf, duration, element, fill, remPx, scrollUpTo, setText } from "./dom.js";
import { drawExaminations, examine } from "./examine.js";
import { isUnit, refreshed, serverNow, when } from "./news.js";
import { MARKS, drawTile, isUnwatched, newTile, setAsideWords, versionOf } from "./tiles.js";
import { drawTrends, spanS } from "./trends.js";
import { followWaves } from "./waves.js";

const REFRESH_MS = 3000;
const SLOW_REFRESH_MS = 30000;
const MAX_LISTED = 200;
// The height of one live trace, which is not drawn until it is on the screen.
const TRACE_REM = 7;
// The unit keeps the text of these up to date, or it has no numbers.
const CURRENT_TEXT = /^(confirm_|flow_|exam_due)/;
// By the bed's last known mode.
const LOSS_TEXTS = {
  empty: "This bed was empty when last heard from. A new patient cannot be watched from here until contact is back.",
  standby: "This patient was in standby. If they are back, they are not being watched from here. Check at the bedside.",
  null: "No report of this bed has come. If it has a patient, they are not being watched from here.",
};
// As in bed.css.
const narrow = matchMedia("(max-width: 56em)");

const tileNode = byId("bed-tile").appendChild(newTile());
const [details, recordings] = [refreshed(), refreshed()];
let shown = null;

/** Null closes the view. */
export function drawBed(tile) {
  drawAnswers(tile);
  if (tile?.name !== shown?.name || tile?.stay !== shown?.stay) leaveControls(tile?.name === shown?.name);
  shown = tile;
  if (!tile) return followWaves(null);
  const query = new URLSearchParams({ span_s: spanS, ...(tile.stay && { stay: tile.stay }) });
  const everyMs = spanS > 7200 ? SLOW_REFRESH_MS : REFRESH_MS;
  // The mode is in the path, so that what was asked for before a bed was known to be empty is dropped.
  const detail = details(`/api/beds/${tile.name}?${query}${tile.mode === "empty" ? "&empty" : ""}`, everyMs, versionOf(tile));
  followWaves(tile.retired ? null : tile, tile.examinations?.probes.length !== 0 || !!detail?.present.roles.includes("abp"));
  drawTile(tileNode, tile, serverNow());
  drawActive(tile);
  drawControls(tile, detail?.present);
  drawRemarks(tile, detail?.patient ?? {});
  drawExaminations(tile, detail?.history);
  drawTrends(detail, tile.examinations?.probes.length === 0);
  drawPast(tile, detail);
  byId("cycles").hidden = tile.examinations?.probes.length === 0;
  const cycles = (tile.reading && detail?.present.cycles) || {};
  for (const side of ["left", "right"]) drawCycle(byId(`cycle-${side}`), cycles[side], cycles.abp);
  byId("downloads").hidden = !isUnit();
  byId("withheld-recordings").hidden = !tile.blind;
  byId("recordings").hidden = tile.blind;
  if (isUnit() && !tile.blind) drawRecordings(recordings("/api/recordings", SLOW_REFRESH_MS, tile.stay));
}

function drawRemarks(tile, patient) {
  const { screen_reasons = [], reasons = [], withheld } = tile.reading ?? {};
  const learning = tile.lead && tile.mode === "learning" && !tile.examinations?.spot_checks && !withheld;
  // The unit gives a condition as its reason too, and once is enough.
  const isNew = (reason) => !(reason?.split(":")[0] in patient);
  const remarks = [
    isNew(withheld) && withheld,
    ...Object.entries(tile.blind ? {} : patient).map(([name, effect]) => `${name}: ${effect}`),
    learning && "Learning the baseline: no wave can be found yet",
    ...screen_reasons.filter(isNew).map((reason) => `Screen: ${reason}`),
    ...reasons,
  ].filter(Boolean);
  fill(byId("remarks"), remarks, (texts) => texts.map((text) => element("li", "", text)));
}

function drawPast(tile, detail) {
  const entries = (detail?.history ?? [])
    .slice(0, MAX_LISTED)
    .map((entry) => ({ ...entry, at: when(entry.at), until: null, result: null, id: tile.examinations && entry.id }));
  fill(byId("history"), [entries, !detail], () =>
    entries.length ? entries.map(historyItem) : [element("li", "quiet", detail ? "None." : "Loading…")],
  );
  const earlier = (detail?.stays ?? [])
    .filter((stay) => stay.id !== detail.stay?.id)
    .map(({ id, label, began, ended }) => [id, label, `${when(began, true)} to ${when(ended)}`]);
  byId("stays").hidden = !earlier.length;
  fill(byId("earlier"), [tile.name, earlier], () =>
    earlier.map(([id, label, times]) => listed(label, times, "Sheet", { href: `#${tile.name}/sheet/${encodeURIComponent(id)}` })),
  );
}

function drawRecordings(stays) {
  fill(byId("recordings"), stays, () => {
    if (!stays?.length) return [element("li", "quiet", stays ? "None yet." : "Loading…")];
    return stays.map(({ stay, label, start, clock_synced, duration_s, bytes }) => {
      const date = new Date(start);
      const began = start ? `${dayOf(date)} ${clockTime(date)}${clock_synced ? "" : " by the unit's own clock"}, ` : "";
      const words = `${began}${duration(duration_s)}, ${(bytes / 1e6).toFixed(1)} MB`;
      const link = { href: `/api/recordings/${encodeURIComponent(stay)}`, download: `stay-${stay}.zip` };
      return listed(label, words, "Download", link);
    });
  });
}

function listed(label, words, action, link) {
  const about = element("span", "", element("bdi", "", label ?? "No label"), element("small", "", words));
  return element("li", "", about, Object.assign(element("a", "button", action), link));
}

function button(words, onclick, label = words) {
  const node = Object.assign(element("button", "", words), { onclick });
  if (label !== words) node.setAttribute("aria-label", label);
  return node;
}

function historyItem({ at, kind, title, text, by, priority, ended, unwatched, retracted, late, id, withdrawn }) {
  const mark = kind === "alert" ? (ended ? !unwatched && !retracted && "✓" : MARKS[priority]) : { mark: "⚑", failed: "✕" }[kind];
  const struck = (words) => (withdrawn ? element("s", "", words) : words);
  return element(
    "li",
    kind === "alert" && !ended ? priority : "",
    element("time", "", at),
    element("b", "", mark ? `${mark} ` : "", struck(title), late ? " (arrived late)" : "", withdrawn ? " (withdrawn)" : ""),
    id && !withdrawn ? button("Withdraw", () => openWithdrawal({ id, at, title }), `Withdraw ${title}`) : "",
    element("span", "", struck(text), by ? ` By ${by}.` : ""),
  );
}

function alertCard(tile, alert) {
  // An old text's numbers are not the present ones, which the tile has.
  const textOf = ({ kind, text }) => (CURRENT_TEXT.test(kind) ? text : `When raised: ${text}`);
  return {
    id: alert.id,
    look: tile.alerts_current ? alert.priority : "lost",
    heading: `${tile.alerts_current ? MARKS[alert.priority] : "Last known:"} ${alert.title}`,
    before: alert.kind === "confirm_patient" && tile.mode !== "standby" ? setAsideWords(tile) : "",
    text: textOf(alert),
    explains: tile.alerts.filter(({ under }) => under === alert.id).map((each) => [each.title, textOf(each)]),
    since: alert.raised_at,
    done: alert.acknowledged && !alert.explained,
    asks: tile.alerts_current && alert.kind,
    command: tile.alerts_current && !alert.explained && { type: "acknowledge", alert: alert.id },
  };
}

function lossCard({ contact, headline, mode, loss_acknowledged }) {
  const ownLoss = !["no_broker", "no_server"].includes(contact);
  return {
    id: "loss",
    look: "lost",
    heading: `${MARKS.lost} ${headline}`,
    text: LOSS_TEXTS[mode] ?? "This patient is not being watched from here. Check at the bedside.",
    done: ownLoss && loss_acknowledged,
    command: ownLoss && { type: "acknowledge_loss" },
  };
}

function retiredCard({ expected }) {
  const text = `It is not among the ward's beds, and its unit is not missed${expected ? ", though the server was told to expect it" : ""}.`;
  return { id: "retired", look: "idle", heading: "This bed is retired", text };
}

function drawActive(tile) {
  const alerts = tile.alerts.filter(({ under }) => !under).map((alert) => alertCard(tile, alert));
  const cards = tile.retired ? [retiredCard(tile)] : [...(isUnwatched(tile) ? [lossCard(tile)] : []), ...alerts];
  const list = byId("active");
  byId("bed").classList.toggle("alerting", cards.length > 0 && tile.alerts_current);
  // Several texts would push the live trace off a small screen. A tap on a heading unfolds its text.
  const folds = narrow.matches && cards.length > 1 && tile.alerts_current;
  const unfolded = [...list.querySelectorAll(".folds[open]")].map(({ dataset }) => dataset.id);
  fill(list, [folds, cards.map(({ since, ...card }) => card)], () =>
    cards.map((card) => activeItem(card, folds && !/^confirm_/.test(card.asks), unfolded.includes(card.id))),
  );
  cards.forEach(({ since = null }, index) =>
    setText(list.children[index].querySelector("time"), since === null ? "" : `raised ${duration(serverNow() - since)} ago`),
  );
}

function activeItem({ id, look, heading, before, text, explains = [], done, asks, command }, folds, unfolded) {
  const summary = element("summary", "", element("b", "", heading), element("time", ""));
  const about = element("details", folds ? "card-text folds" : "card-text", summary, before ? element("strong", "", before) : "", element("span", "", text));
  about.open = !folds || unfolded;
  about.dataset.id = id;
  const item = element("li", look, about);
  if (done) item.prepend(element("em", "", "✓ Acknowledged"));
  else if (command) item.prepend(button("Acknowledge", () => send("Acknowledge", command), `Acknowledge ${heading}`));
  for (const [title, words] of explains) {
    item.append(element("details", "with", element("summary", "", `With it: ${title}`), words));
  }
  if (asks === "confirm_side") {
    item.append(element("div", "choices", button("Left", () => examine("left")), button("Right", () => examine("right"))));
  }
  if (asks === "confirm_patient") {
    const same = button("Same: resume", () => send("Same patient", { type: "resume" }));
    item.append(element("div", "choices", same, button("Another: admit", () => openDialog("admit"))));
  }
  return item;
}

// The alerts are just above the trace, and stay in view if there is room for both.
byId("to-live").onclick = () => {
  scrollUpTo(byId("active").firstElementChild ?? byId("live"));
  const foot = innerHeight - byId("answers").offsetHeight;
  scrollBy(0, Math.max(byId("waves").getBoundingClientRect().top + TRACE_REM * remPx() - foot, 0));
};
