// The tiles, and a layout that keeps every bed on a wall screen without scrolling.

import { arrange, byId, capital, duration, element, fill, minus, remPx, setData, setText, signed } from "./dom.js";
import { ward } from "./news.js";
import { drawSpark } from "./spark.js";

export const MARKS = { high: "▲", medium: "◆", low: "●", lost: "✕" };
const QUALITY = { good: "✓ good signal", degraded: "≈ degraded signal", unusable: "✕ unusable signal" };
const SHORT = {
  ...{ Silenced: "mute", Acknowledged: "ack", Model: "sim", Demo: "demo", Replay: "rec" },
  ...{ Calibrated: "cal", Calibration: "cal?", Cuff: "cuff", Needs: "BP?", Limits: "", Before: "cut" },
};
// A flow that was seen longer ago than this is shown with its age.
const CURRENT_S = 30;
// Past this many beds, only those that need attention get a full tile.
const MAX_FULL = 30;
const MAX_ENLARGED = 12;
const ROOM_STEP = 6;
// A tile's least size in rem, which grows with the reader's size of text, and its text's size as a share of it.
const SMALL = { width: 6.5, height: 3.2, byWidth: 0.115, byHeight: 0.19 };
const FULL = { width: 17.5, height: 11, byWidth: 0.043, byHeight: 0.055 };

export const BLINDED = "The unit shows no estimate, and will not warn about the patient";
const WARNING = /^(Calibration UNCONFIRMED|Cuff DUE|Needs|Demo|Before the power)/;

const nodes = new Map();

export const isOutOfContact = (tile) => !["live", "waiting"].includes(tile.contact);

/** A unit that is only awaited counts too, if its last alarm still sounds. */
export const isUnwatched = (tile) => isOutOfContact(tile) || (!tile.alerts_current && !!tile.sound);

/** The alerts and any loss of contact, the gravest first. One is `fresh` until it is acknowledged. */
function troublesOf(tile) {
  const alerts = tile.alerts.map(({ priority, title, acknowledged, explained }) => ({
    look: priority,
    words: `${tile.alerts_current ? "" : "Last known: "}${MARKS[priority]} ${title}`,
    fresh: tile.alerts_current && !acknowledged && !explained,
  }));
  const loss = { look: "lost", words: `${MARKS.lost} ${tile.headline}`, fresh: !!tile.sound && !tile.loss_acknowledged };
  const reds = alerts.filter(({ look }) => look === "high");
  if (!tile.alerts_current) return isUnwatched(tile) ? [loss, ...reds] : [];
  return [...reds, ...(isUnwatched(tile) ? [loss] : []), ...alerts.slice(reds.length)];
}

/** What a tile says first, which is what sounds if anything does, and what that must not hide. */
function linesOf(tile) {
  if (tile.retired) return [{ look: "idle", words: "Retired" }];
  const troubles = troublesOf(tile);
  const fresh = troubles.filter((each) => each.fresh);
  // A silence quietens a unit's alerts, but not its loss.
  const first = (tile.silenced && fresh.find(({ look }) => look === "lost")) || fresh[0] || troubles[0];
  if (!first) return [{ look: "calm", words: tile.headline, ...tile.lead }];
  const behind = first === troubles[0] ? troubles.find((each) => each.look !== first.look && ["high", "lost"].includes(each.look)) : troubles[0];
  const more = troubles.length - (behind ? 2 : 1);
  // A bare "+2" would be read as mmHg, like the rise below it.
  return [{ ...first, aside: more && tile.alerts_current ? `${more} more` : null }, ...(behind ? [behind] : [])];
}

const blinkOf = ({ look, fresh }) => (!fresh || look === "low" ? "" : look === "high" ? "fast-blink" : "slow-blink");

/** A bed's state in one line. `look` holds the classes that colour it and make it blink. */
export function stateOf(tile) {
  const lines = linesOf(tile);
  const [{ look, aside }] = lines;
  // One colour must do, and a red alert keeps it. The blink is that of what sounds.
  const colour = tile.alerts_current && lines.some((line) => line.look === "high") ? "high" : look;
  return { look: [colour, blinkOf(lines[0])].join(" ").trim(), words: lines.map(({ words }) => words).join(" · "), aside };
}

export const needsAttention = (tile) =>
  linesOf(tile).some(({ look, fresh }) => (look === "lost" ? fresh || !(tile.loss_acknowledged || tile.contact === "stopped") : look in MARKS));

export function setAsideWords({ interrupted }) {
  if (!interrupted) return "";
  const { label, alerts, patient } = interrupted;
  const facts = patient.length ? ` (${patient.join(", ")}: not applied until you answer)` : "";
  return `Before the power cut: ${label ?? "a patient with no label"}${facts}${alerts.length ? `, with ${alerts.join(" and ")} active` : ""}`;
}

export const newTile = () => byId("tile").content.firstElementChild.cloneNode(true);

export const range = ([, low, high]) => minus(`${low} to ${high}`);

/** A small or slow rise reads as 0, so that is never shown as a measurement. */
export const riseWords = (rise) => (!Number.isFinite(rise) ? "" : rise ? `${signed(rise)} since admission` : "no clear rise");

/** Changes whenever the stay's log has something new that a view must not lag behind. */
export function versionOf({ mode, label, child, conditions, alerts, examinations, commands }) {
  const ids = [...alerts, ...(examinations?.results ?? [])].map(({ id }) => id);
  return JSON.stringify([mode, label, child, conditions, ids, examinations?.needed_s, commands]);
}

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
function levelOf({ reading, flows, examinations, lead, mode, blind }, small, now) {
  const { icp, trusted, withheld } = reading ?? {};
  const unit = "ICP estimate, mmHg";
  if (blind) {
    const due = examinations?.spot_checks && dueWords(examinations, now);
    return { interval: small ? "blinded: will not warn" : "Blinded for a study", unit: `${BLINDED}. ${due || ""}`.trim() };
  }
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
    const [{ look, words, aside, fresh = false }, behind] = linesOf(tile);
    const { reading } = tile;
    const idle = tile.lead?.look === "idle" && !tile.examinations?.spot_checks && !tile.blind;
    setData(node, { bed: tile.name, look, fresh, idle, blind: tile.blind, quality: reading?.quality ?? "none" });
    part("face").className = `face ${blinkOf({ look, fresh })}`;
    setText(part("name"), tile.name);
    setText(part("patient"), tile.label ?? "");
    fill(part("state"), [words, aside], () => [words, ...(aside ? [element("small", "", ` · ${aside}`)] : [])]);
    // A full tile lists what was last known with its vital signs.
    setText(part("behind"), behind && (small || tile.alerts_current) ? behind.words : "");
    part("behind").className = `behind ${behind?.look ?? ""}`;
    setText(part("rise"), riseWords(reading?.rise));
    setText(part("quality"), reading ? QUALITY[reading.quality].replace(small ? " signal" : "", "") : "");
    fill(part("vitals"), vitals(tile), (items) =>
      items.map(([name, value = "", rest = ""]) => element("span", "", `${name} `, element("b", "", value), rest)),
    );
    const labels = labelsOf(tile);
    fill(part("labels"), labels, (texts) => texts.map((text) => element("span", WARNING.test(text) ? "warning" : "", text)));
    setText(part("letters"), [...new Set(labels.map(letterFor))].filter(Boolean).join(" "));
    node.title = [tile.name, tile.label, words, aside, behind?.words, ...labels].filter(Boolean).join("\n");
    if (!small) drawSpark(part("trend"), tile);
  }
  const { number = "", interval, unit } = levelOf(tile, small, now);
  setData(node, { worded: !number });
  for (const [name, text] of Object.entries({ icp: number, interval, unit })) setText(part(name), text);
  fill(part("flows"), flowsOf(tile, now), (flows) =>
    flows.map(({ words, age, bad }) => element("span", bad ? "bad" : "", words, element("small", "", age && ` ${age}`))),
  );
  if (!tile.reading) {
    setText(part("quality"), tile.heard_at === null ? "" : `${tile.blind ? "no contact " : ""}for ${duration(now - tile.heard_at)}`);
  }
}

function vitals({ reading, alerts, alerts_current, headline, blind }) {
  if (alerts.length && !alerts_current) return [["Last known:"], ...alerts.map(({ title }) => [title])];
  if (!reading) return alerts.length ? [[headline]] : [];
  const measured = { MAP: reading.abp, HR: reading.hr, "Ref. ICP": reading.reference };
  const cpp = !reading.cpp ? ["CPP", "--"] : reading.trusted ? ["CPP", reading.cpp[0], ` (${range(reading.cpp)})`] : ["CPP", range(reading.cpp)];
  return [
    ...(blind ? [] : [cpp]),
    ...Object.entries(measured).flatMap(([name, value]) => (value === null ? [] : [[name, Math.round(value)]])),
  ];
}

function labelsOf(tile) {
  const asking = tile.alerts.filter(({ explained }) => !explained);
  const seen = tile.alerts_current ? asking.filter((alert) => alert.acknowledged).length : 0;
  const share = seen && seen < asking.length ? ` ${seen} of ${asking.length}` : "";
  return [
    ...(tile.interrupted ? [setAsideWords(tile)] : []),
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
  const enlarged = new Set(tiles.filter((tile) => crowded && !wardWide(tile) && needsAttention(tile)).slice(0, MAX_ENLARGED));
  drawRetired();
  // It is measured before any tile changes, or the browser would lay them all out twice.
  fit(grid, tiles.length, enlarged.size, crowded ? SMALL : FULL, crowded ? 3 : 1);
  const ordered = [...new Set([...enlarged, ...tiles])].map((tile) => {
    if (!nodes.has(tile.name)) nodes.set(tile.name, Object.assign(newTile(), { href: `#${tile.name}` }));
    const node = nodes.get(tile.name);
    const large = enlarged.has(tile);
    node.classList.toggle("large", large);
    node.classList.toggle("small", crowded && !large);
    drawTile(node, tile, now);
    return node;
  });
  arrange(grid, ordered);
  // Moving a node takes the keyboard's focus from it.
  if (focused !== document.activeElement && grid.contains(focused)) focused.focus({ preventScroll: true });
}

function drawRetired() {
  const beds = (ward.view?.retired ?? []).map((name) => [name, !!ward.tiles.get(name)?.expected]);
  const link = ([name, expected]) => Object.assign(element("a", "", name, expected ? " (expected)" : ""), { href: `#${name}` });
  byId("retired").hidden = !beds.length;
  fill(byId("retired"), beds, () => ["Retired:", ...beds.map(link)]);
  setText(byId("empty"), beds.length ? "Every bed is retired." : "No unit has reported to the broker yet.");
}

/** Picks the number of columns that gives the largest cells. An enlarged tile takes `span` each way, if there are as many. */
function fit(grid, beds, enlarged, least, span) {
  // Room is made for several at a time, since resizing every tile is slow and distracting.
  const cells = beds + 8 * ROOM_STEP * Math.ceil(enlarged / ROOM_STEP);
  const [width, rem] = [grid.clientWidth, remPx()];
  const height = innerHeight - byId("top").offsetHeight - byId("retired").offsetHeight - document.querySelector("footer").offsetHeight;
  const fitting = Math.max(Math.floor(width / least.width / rem), 1);
  const step = Math.min(span, fitting);
  let best = { size: 0, columns: fitting - (fitting % step), rowPx: least.height * rem * 1.25 };
  for (let columns = step; columns <= fitting; columns += step) {
    const rowPx = Math.min(height / Math.ceil(cells / columns), (0.8 * width) / columns);
    const size = Math.min(width / columns / least.width, rowPx / least.height) / rem;
    if (size >= 1 && size > best.size) best = { size, columns, rowPx };
  }
  const text = ({ byWidth, byHeight }, cellsEachWay) => cellsEachWay * Math.min((byWidth * width) / best.columns, byHeight * best.rowPx);
  const rows = Math.ceil((beds + (step * step - 1) * enlarged) / best.columns);
  const sizes = { row: best.rowPx, rows: best.rowPx * rows, "small-text": text(SMALL, 1), "full-text": text(FULL, step) };
  for (const [name, px] of Object.entries(sizes)) grid.style.setProperty(`--${name}`, `${Math.floor(px * 10) / 10}px`);
  grid.style.setProperty("--columns", best.columns);
  grid.style.setProperty("--span", step);
}
