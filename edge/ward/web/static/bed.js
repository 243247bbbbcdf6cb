// One bed's own view: its tile and alerts, and the parts that the other modules draw.

import { drawCycle } from "./charts.js";
import { drawControls, leaveControls, openDialog, openWithdrawal, send, sent } from "./controls.js";
import { byId, clockTime, dayOf, duration, element, fill, setText } from "./dom.js";
import { drawExaminations, examine } from "./examine.js";
import { isUnit, refreshed, serverNow, when } from "./news.js";
import { MARKS, drawTile, isOutOfContact, labelsOf, newTile, versionOf } from "./tiles.js";
import { drawTrends, spanS } from "./trends.js";
import { followWaves } from "./waves.js";

const REFRESH_MS = 3000;
const SLOW_REFRESH_MS = 30000;
const MAX_LISTED = 200;
// The unit keeps the text of these up to date, or it has no numbers.
const CURRENT_TEXT = /^(confirm_|flow_|exam_due)/;

const tileNode = byId("bed-tile").appendChild(newTile());
const [details, recordings] = [refreshed(), refreshed()];
let shown = null;

/** Null closes the view. */
export function drawBed(tile) {
  // Nothing typed for one patient, or answered for one, may be left on another's screen.
  if (tile?.name !== shown?.name || tile?.stay !== shown?.stay) leaveControls(tile?.name === shown?.name);
  shown = tile;
  if (!tile) return followWaves(null);
  const query = new URLSearchParams({ span_s: spanS, ...(tile.stay && { stay: tile.stay }) });
  const everyMs = spanS > 7200 ? SLOW_REFRESH_MS : REFRESH_MS;
  const version = [sent, versionOf(tile)].join();
  // The mode is in the path, so that what was asked for before a bed was known to be empty is dropped.
  const detail = details(`/api/beds/${tile.name}?${query}${tile.mode === "empty" ? "&empty" : ""}`, everyMs, version);
  followWaves(tile, tile.examinations?.probes.length !== 0 || !!detail?.present.roles.includes("abp"));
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
  if (isUnit()) drawRecordings(recordings("/api/recordings", SLOW_REFRESH_MS, tile.stay));
}

function drawRemarks(tile, patient) {
  const { screen_reasons = [], reasons = [], withheld } = tile.reading ?? {};
  const learning = tile.lead && tile.mode === "learning" && !tile.examinations?.spot_checks && !withheld;
  // The unit gives a condition as its reason too, and once is enough.
  const isNew = (reason) => !(reason?.split(":")[0] in patient);
  const remarks = [
    isNew(withheld) && withheld,
    ...Object.entries(patient).map(([name, effect]) => `${name}: ${effect}`),
    learning && "Learning the baseline: no wave can be found yet",
    ...screen_reasons.filter(isNew).map((reason) => `Screen: ${reason}`),
    ...reasons,
  ].filter(Boolean);
  // The tile has room for two lines of labels.
  const labels = tileNode.querySelector(".labels");
  const isCut = (node) => node.scrollHeight > node.clientHeight + 1 || node.scrollWidth > node.clientWidth + 1;
  if ([labels, ...labels.children].some(isCut)) remarks.push(...labelsOf(tile));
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

const button = (words, onclick, ariaLabel = null) => Object.assign(element("button", "", words), { onclick, ariaLabel });

function historyItem({ at, kind, title, text, by, priority, ended, unwatched, late, id, withdrawn }) {
  const mark = kind === "alert" ? (ended ? !unwatched && "✓" : MARKS[priority]) : { mark: "⚑", failed: "✕" }[kind];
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

function drawActive(tile) {
  const now = serverNow();
  // An old text's numbers are not the present ones, which the tile has.
  const textOf = ({ kind, text }) => (CURRENT_TEXT.test(kind) ? text : `When raised: ${text}`);
  const items = tile.alerts.filter(({ under }) => !under).map((alert) => ({
    look: tile.alerts_current ? alert.priority : "lost",
    heading: `${tile.alerts_current ? MARKS[alert.priority] : "Last known:"} ${alert.title}`,
    text: textOf(alert),
    explains: tile.alerts.filter(({ under }) => under === alert.id).map((each) => [each.title, textOf(each)]),
    since: alert.raised_at,
    done: alert.acknowledged && !alert.explained,
    asks: tile.alerts_current && alert.kind,
    command: tile.alerts_current && !alert.explained && { type: "acknowledge", alert: alert.id },
  }));
  if (isOutOfContact(tile)) {
    const ownLoss = !["no_broker", "no_server"].includes(tile.contact);
    items.unshift({
      look: "lost",
      heading: `${MARKS.lost} ${tile.headline}`,
      text: "This patient is not being watched from here. Check at the bedside.",
      since: null,
      done: ownLoss && tile.loss_acknowledged,
      command: ownLoss && { type: "acknowledge_loss" },
    });
  }
  const list = byId("active");
  fill(list, items.map(({ since, ...item }) => item), () => items.map(activeItem));
  items.forEach(({ since }, index) =>
    setText(list.children[index].querySelector("time"), since === null ? "" : `raised ${duration(now - since)} ago`),
  );
}

function activeItem({ look, heading, text, explains = [], done, asks, command }) {
  const item = element("li", look, element("b", "", heading), element("time", ""), element("span", "", text));
  for (const [title, words] of explains) {
    item.append(element("details", "", element("summary", "", `With it: ${title}`), words));
  }
  if (asks === "confirm_side") {
    item.append(element("div", "choices", button("Left", () => examine("left")), button("Right", () => examine("right"))));
  }
  if (asks === "confirm_patient") {
    const same = button("Same: resume", () => send("Same patient", { type: "resume" }));
    item.append(element("div", "choices", same, button("Another: admit", () => openDialog("admit"))));
  }
  if (done) {
    item.append(element("em", "", "✓ Acknowledged"));
  } else if (command) {
    item.append(element("div", "choices", button("Acknowledge", () => send("Acknowledge", command), `Acknowledge ${heading}`)));
  }
  return item;
}
