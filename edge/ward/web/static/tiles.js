// The tiles, and a layout that keeps every bed on a wall screen without scrolling.

import { arrange, byId, capital, duration, element, fill, minus, setData, setText, signed } from "./dom.js";
import { ward } from "./news.js";
import { drawSpark } from "./spark.js";

export const MARKS = { high: "▲", medium: "◆", low: "●", lost: "✕" };
const QUALITY = { good: "✓ good signal", degraded: "≈ degraded signal", unusable: "✕ unusable signal" };
const SHORT = {
  ...{ Silenced: "mute", Acknowledged: "ack", Model: "sim", Demo: "demo", Replay: "rec" },
  ...{ Calibrated: "cal", Calibration: "cal?", Cuff: "cuff", Needs: "BP?", Limits: "" },
};
// A flow that was seen longer ago than this is shown with its age.
const CURRENT_S = 30;
// Past this many beds, only those that need attention get a full tile.
const MAX_FULL = 30;
const MAX_ENLARGED = 12;
const ROOM_STEP = 6;
const MIN_SMALL_PX = { width: 88, height: 58 };
const MIN_FULL_PX = { width: 280, height: 170 };

const WARNING = /^(Calibration UNCONFIRMED|Cuff DUE|Needs|Demo)/;

const nodes = new Map();

export const isOutOfContact = (tile) => !["live", "waiting"].includes(tile.contact);

/** The one thing to say of a bed first: its look, and its words. */
export function stateOf(tile) {
  const [alert, ...others] = tile.alerts;
  if (alert && tile.alerts_current && (alert.priority === "high" || !isOutOfContact(tile))) {
    // A bare "+2" would be read as mmHg, like the rise below it.
    const aside = others.length ? `${others.length} more` : null;
    return { look: alert.priority, words: `${MARKS[alert.priority]} ${alert.title}`, aside, fresh: !alert.acknowledged && !alert.explained };
  }
  if (isOutOfContact(tile)) return { look: "lost", words: `${MARKS.lost} ${tile.headline}`, fresh: !!tile.sound };
  return { look: "calm", words: tile.headline, ...tile.lead, fresh: false };
}

export const needsAttention = (tile) => {
  const { look, fresh } = stateOf(tile);
  return look === "lost" ? fresh || !(tile.loss_acknowledged || tile.contact === "stopped") : look in MARKS;
};

export const newTile = () => byId("tile").content.firstElementChild.cloneNode(true);

export const range = ([, low, high]) => minus(`${low} to ${high}`);

/** A small or slow rise reads as 0, so that is never shown as a measurement. */
export const riseWords = (rise) => (!Number.isFinite(rise) ? "" : rise ? `${signed(rise)} since admission` : "no clear rise");

/** Changes whenever the stay's log has something new that a view must not lag behind. */
export const versionOf = ({ mode, label, child, conditions, alerts, examinations }) =>
  JSON.stringify([mode, label, child, conditions, [...alerts, ...(examinations?.results ?? [])].map(({ id }) => id), examinations?.needed_s]);

export const dueWords = ({ due_at }, now) =>
  due_at === null ? "" : due_at > now ? `Next look in ${duration(due_at - now)}` : `Next look OVERDUE by ${duration(now - due_at)}`;

/** Each side's flow, the worst first, with its age unless it is being watched. */
export const flowsOf = ({ flows, examinations }, now) =>
  flows.map(({ side, words, bad, seen_at }) => ({
    words: `${side === "unnamed" ? "Side not known" : capital(side)}: ${words}`,
    age: examinations?.spot_checks || now - seen_at > CURRENT_S ? `${duration(now - seen_at)} ago` : "",
    bad,
  }));

/** What stands for the estimate. A large number is kept for a level that can be trusted. */
function levelOf({ reading, flows, examinations, lead, mode }, small, now) {
  const { icp, trusted, withheld } = reading ?? {};
  const unit = "ICP estimate, mmHg";
  if (examinations?.spot_checks && !reading) {
    return { interval: small ? `not watched${flows[0]?.bad ? `: ${flows[0].words}` : ""}` : "Nothing is being watched", unit: dueWords(examinations, now) };
  }
  if (icp && trusted) return { number: minus(icp[0]), interval: `${small ? "" : "95% range "}${range(icp)}`, unit };
  if (icp) return { interval: `ICP ${range(icp)}`, unit: `mmHg (95%). Estimate ${minus(icp[0])} may be too low` };
  if (withheld) return { interval: "No ICP estimate", unit: withheld };
  return { number: "--", interval: lead?.look !== "idle" ? "no estimate" : mode === "standby" ? "not monitoring" : "no patient", unit };
}

export function drawTile(node, tile, now) {
  const part = (name) => node.querySelector(`.${name}`);
  const small = node.classList.contains("small");
  if (node.shown !== tile || node.shownSmall !== small) {
    Object.assign(node, { shown: tile, shownSmall: small });
    const { look, words, aside, fresh } = stateOf(tile);
    const { reading } = tile;
    const idle = tile.lead?.look === "idle" && !tile.examinations?.spot_checks;
    setData(node, { bed: tile.name, look, fresh, idle, quality: reading?.quality ?? "none" });
    setText(part("name"), tile.name);
    setText(part("patient"), tile.label ?? "");
    fill(part("state"), [words, aside], () => [words, ...(aside ? [element("small", "", ` · ${aside}`)] : [])]);
    setText(part("rise"), riseWords(reading?.rise));
    setText(part("quality"), reading ? QUALITY[reading.quality].replace(small ? " signal" : "", "") : "");
    fill(part("vitals"), vitals(tile), (items) =>
      items.map(([name, value = "", rest = ""]) => element("span", "", `${name} `, element("b", "", value), rest)),
    );
    const labels = labelsOf(tile);
    fill(part("labels"), labels, (texts) => texts.map((text) => element("span", WARNING.test(text) ? "warning" : "", text)));
    setText(part("letters"), [...new Set(labels.map(letterFor))].filter(Boolean).join(" "));
    node.title = [tile.name, tile.label, words, aside, ...labels].filter(Boolean).join("\n");
    if (!small) drawSpark(part("trend"), tile);
  }
  const { number = "", interval, unit } = levelOf(tile, small, now);
  setData(node, { worded: !number });
  for (const [name, text] of Object.entries({ icp: number, interval, unit })) setText(part(name), text);
  fill(part("flows"), flowsOf(tile, now), (flows) =>
    flows.map(({ words, age, bad }) => element("span", bad ? "bad" : "", words, element("small", "", age && ` ${age}`))),
  );
  if (!tile.reading) {
    setText(part("quality"), tile.heard_at === null ? "" : `for ${duration(now - tile.heard_at)}`);
  }
}

function vitals({ reading, alerts, alerts_current, headline }) {
  if (alerts.length && !alerts_current) return [["Last known:"], ...alerts.map(({ title }) => [title])];
  if (!reading) return alerts.length ? [[headline]] : [];
  const measured = { MAP: reading.abp, HR: reading.hr, "Ref. ICP": reading.reference };
  return [
    !reading.cpp ? ["CPP", "--"] : reading.trusted ? ["CPP", reading.cpp[0], ` (${range(reading.cpp)})`] : ["CPP", range(reading.cpp)],
    ...Object.entries(measured).flatMap(([name, value]) => (value === null ? [] : [[name, Math.round(value)]])),
  ];
}

export function labelsOf(tile) {
  const asking = tile.alerts.filter(({ explained }) => !explained);
  const seen = tile.alerts_current ? asking.filter((alert) => alert.acknowledged).length : 0;
  const share = seen && seen < asking.length ? ` ${seen} of ${asking.length}` : "";
  return [
    ...(tile.silenced ? ["Silenced"] : []),
    ...(seen || tile.loss_acknowledged ? [`Acknowledged${share}`] : []),
    // The header says as much for a simulated ward.
    ...tile.labels.filter((label) => label !== "Replay" || !ward.view.simulated),
    ...tile.notes,
  ];
}

/** A small tile has room for a label's first syllable only. */
function letterFor(label) {
  return SHORT[label.split(" ")[0]] ?? "note";
}

export function drawTiles(tiles, now) {
  const grid = byId("tiles");
  const names = new Set(tiles.map((tile) => tile.name));
  for (const [name, node] of nodes) {
    if (!names.has(name)) {
      node.remove();
      nodes.delete(name);
    }
  }
  const crowded = tiles.length > MAX_FULL;
  const focused = document.activeElement;
  const wardWide = (tile) => ["no_broker", "no_server"].includes(tile.contact);
  const enlarged = crowded ? tiles.findIndex((tile, index) => index === MAX_ENLARGED || wardWide(tile) || !needsAttention(tile)) : 0;
  // Room is made for several at a time, since resizing every tile is slow and distracting. It is measured
  // before any tile changes, or the browser would lay them all out twice.
  fit(grid, tiles.length + 8 * ROOM_STEP * Math.ceil(enlarged / ROOM_STEP), crowded ? MIN_SMALL_PX : MIN_FULL_PX, crowded ? 3 : 1);
  const ordered = tiles.map((tile, index) => {
    if (!nodes.has(tile.name)) nodes.set(tile.name, Object.assign(newTile(), { href: `#${tile.name}` }));
    const node = nodes.get(tile.name);
    const large = index < enlarged;
    node.classList.toggle("large", large);
    node.classList.toggle("small", crowded && !large);
    drawTile(node, tile, now);
    return node;
  });
  arrange(grid, ordered);
  // Moving a node takes the keyboard's focus from it.
  if (focused !== document.activeElement && grid.contains(focused)) focused.focus({ preventScroll: true });
}

/** Picks the number of columns that gives the largest cells. An enlarged tile takes `span` each way. */
function fit(grid, cells, least, span) {
  const width = grid.clientWidth;
  const height = innerHeight - byId("top").offsetHeight - document.querySelector("footer").offsetHeight;
  const mostColumns = span * Math.max(Math.floor(width / least.width / span), 1);
  let best = { size: 0, columns: mostColumns, rowPx: least.height * 1.15 };
  for (let columns = span; columns <= mostColumns; columns += span) {
    const rowPx = Math.min(height / Math.ceil(cells / columns), (0.8 * width) / columns);
    const size = Math.min(width / columns / least.width, rowPx / least.height);
    if (size >= 1 && size > best.size) best = { size, columns, rowPx };
  }
  grid.style.gridTemplateColumns = `repeat(${best.columns}, 1fr)`;
  grid.style.gridAutoRows = `${Math.floor(best.rowPx)}px`;
}
