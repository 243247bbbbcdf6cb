// Joins the parts, and draws what concerns the whole ward: the counts, the banner and the sound.

import "./browser.js";
import { drawBed } from "./bed.js";
import { drawDevice } from "./device.js";
import { byId, element, exactTime, fill, setText } from "./dom.js";
import { close, dateAt, follow, isLost, isUnit, serverNow, shownTile, ward } from "./news.js";
import { drawSheet } from "./sheet.js";
import { sound } from "./sound.js";
import { MARKS, drawTiles, isOutOfContact, needsAttention, stateOf } from "./tiles.js";
import { drawUnits } from "./health.js";

const PRIORITIES = ["high", "medium", "low"];
const PAUSE_MS = 120000;
const MAX_ELSEWHERE = 6;
const BEAT_MS = 300;

let view = { id: "tiles", name: "" };
let beats = 0;
let warnings = 0;
let pausedUntil = 0;
// The most urgent sound when the ward was last in view. Losing the ward must not quieten it.
let lastSound = null;

function wardProblem() {
  if (ward.loggedOut) return ["✕ Logged out.", "No bed is being watched from here."];
  // Android sends the page's requests over mobile data, since the unit's Wi-Fi has no internet.
  if (isLost() && isUnit()) return ["✕ No connection to the unit.", "Check its power, join its Wi-Fi, and on Android turn mobile data off. Trying again."];
  if (isLost()) return ["✕ No connection to the ward's server.", "No bed is being watched from here. Trying again."];
  const problem = ward.view?.broker_problem;
  if (problem) return ["✕ No connection to the broker.", `No bed is being watched from here: ${problem}.`];
  return null;
}

/** The address is `#BED`, `#BED/sheet`, `#BED/sheet/STAY` or `#/units`. A unit's own page has only its bed. */
function wantedView() {
  const [named, part, stay = ""] = location.hash.slice(1).split("/");
  const name = isUnit() ? ward.order[0] : ward.tiles.has(named) ? named : "";
  if (ward.view && part === "units") return { id: "units", name: "", back: "#" };
  if (name && part === "sheet") return { id: "sheet", name, stay, back: `#${name}` };
  return name ? { id: "bed", name, back: isUnit() ? "" : "#" } : { id: "tiles", name: "", back: "" };
}

function draw() {
  const tiles = ward.order.map(shownTile);
  const problem = wardProblem();
  drawHeader(tiles, problem);
  drawSound(tiles, problem);
  revealNewWarning();
  if (ward.closed) return removePatients();

  Object.assign(byId("log-out"), { hidden: typeof ward.view?.user !== "string", action: `/logout${location.hash}` });
  setText(byId("log-out").firstElementChild, `Log out ${ward.view?.user ?? ""}`.trim());
  const left = view;
  view = wantedView();
  const moved = view.id !== left.id || view.name !== left.name;
  for (const id of ["tiles", "bed", "sheet", "units"]) byId(id).hidden = id !== view.id;
  byId("others").hidden = !view.back;
  byId("back").href = view.back;
  setText(byId("back"), view.id === "sheet" ? "← Back" : isUnit() ? "← The bed" : "← All beds");
  byId("empty").hidden = tiles.length > 0 || !ward.view || !!problem || view.id !== "tiles";
  const inView = (tile) => view.id === "tiles" || (view.id === "bed" && tile.name === view.name);
  drawElsewhere(problem ? [] : tiles.filter((tile) => !inView(tile) && needsAttention(tile)));
  drawBed(view.id === "bed" ? shownTile(view.name) : null);
  if (view.id === "tiles") drawTiles(tiles, serverNow());
  if (view.id === "sheet") drawSheet(shownTile(view.name), view.stay);
  if (view.id === "units") drawUnits();
  if (moved) {
    (view.back ? byId("back") : byId("tiles").querySelector(`[href="#${left.name}"]`))?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

/** On a short screen, or with large text, the header scrolls away with the rest. */
function revealNewWarning() {
  const before = warnings;
  warnings = byId("top").querySelectorAll(":is(#banner, .notice):not([hidden])").length;
  if (warnings > before && byId("top").getBoundingClientRect().top < 0) scrollTo(0, 0);
}

/** Names what stays, so that no new part of the page can be forgotten. Going to the login page would end the sound. */
function removePatients() {
  for (const node of document.querySelectorAll("body > :not(#top, #announcer), #top > :not(header, #banner, .notice)")) node.remove();
}

function drawHeader(tiles, problem) {
  setText(byId("clock"), exactTime(dateAt(serverNow())));
  const heading = ward.view ? `nICP ${ward.view.of}` : "nICP";
  // The header stays in view as a bed's tile scrolls away, so it says whose buttons these are.
  const open = wantedView().id === "bed" && shownTile(wantedView().name);
  setText(byId("heading"), open ? [open.name, open.label].filter(Boolean).join(" · ") : heading);
  byId("heading").className = open && needsAttention(open) ? `chip ${stateOf(open).look}` : "";
  byId("counts").classList.toggle("alone", isUnit());
  byId("simulated").hidden = !ward.view?.simulated;
  const alerting = (priority) => tiles.filter((tile) => tile.alerts_current && tile.alerts[0]?.priority === priority);
  const counts = [
    ...PRIORITIES.map((priority) => [priority, alerting(priority).length, priority]),
    ["lost", tiles.filter(isOutOfContact).length, "out of contact"],
    ["idle", tiles.filter((tile) => tile.lead && tile.mode === "standby").length, "in standby"],
    ["idle", tiles.filter((tile) => tile.blind).length, "blinded"],
    ["idle", tiles.filter((tile) => tile.examinations?.spot_checks).length, "on spot checks"],
  ].filter(([, count]) => count);
  fill(byId("counts"), [tiles.length, counts], () => [
    element("span", "", `${tiles.length} ${tiles.length === 1 ? "bed" : "beds"}`),
    ...counts.map(([look, count, words]) => element("span", `chip ${look}`, `${MARKS[look] ?? ""} ${count} ${words}`)),
  ]);

  const full = ward.view?.full && ["✕ Too many units.", "Some are not shown. Give this ward a broker of its own."];
  const forgetful = ward.view?.history_problem && ["Trends are out of date.", ward.view.history_problem];
  const stale = ward.view?.logins_are_stale && ["Logins are out of date.", "Their file cannot be read. Alerts still work. Tell the technician."];
  const [title, text] = problem || full || forgetful || stale || ["", ""];
  byId("banner").hidden = !title;
  setText(byId("banner-title"), title);
  setText(byId("banner-text"), text);
  Object.assign(byId("log-in"), { hidden: !ward.loggedOut, href: `/login${location.hash}` });

  const sounding = problem ? [] : tiles.filter((tile) => tile.sound);
  const urgent = sounding.slice(0, 3).map((tile) => `${tile.name}: ${stateOf(tile).words}`);
  setText(byId("announcer"), urgent.join(". "));
  document.title = `${problem?.[0] ?? urgent[0] ?? ""} ${heading}`.trim();
}

function drawSound(tiles, problem) {
  if (!problem) {
    lastSound = PRIORITIES.find((priority) => tiles.some((tile) => tile.sound === priority)) ?? null;
    pausedUntil = 0;
  }
  const paused = performance.now() < pausedUntil;
  const lossSound = lastSound === "high" ? "high" : "medium";
  const priority = problem ? (paused ? null : lossSound) : lastSound;
  sound(priority);
  byId("pause").hidden = !problem;
  setText(byId("pause"), paused ? "Sound paused: resume" : "Pause sound 2 min");
  const silenced = isUnit() && !problem && !priority && tiles[0]?.silenced;
  drawDevice(priority, paused ? "Sound paused" : silenced && "Silenced");
}

function drawElsewhere(tiles) {
  const shown = tiles.slice(0, MAX_ELSEWHERE).map((tile) => ({ name: tile.name, ...stateOf(tile) }));
  fill(byId("elsewhere"), shown, () =>
    shown.map(({ name, look, words }) =>
      Object.assign(element("a", `chip ${look}`, `${name} ${words}`), { href: `#${name}` }),
    ),
  );
}

/** High priority blinks at 1.7 Hz and medium at 0.4 Hz; low is steady. For those who want no motion, the frame stays lit. */
function beat() {
  const count = matchMedia("(prefers-reduced-motion)").matches ? 0 : beats++;
  document.body.classList.toggle("fast-beat", count % 2 < 1);
  document.body.classList.toggle("slow-beat", count % 8 < 4);
}

byId("pause").onclick = () => {
  pausedUntil = performance.now() < pausedUntil ? 0 : performance.now() + PAUSE_MS;
  draw();
};
addEventListener("keydown", ({ key }) => {
  if (key === "Escape" && !document.querySelector("dialog[open]")) location.hash = "";
});
for (const change of ["redraw", "hashchange", "resize", "pageshow", "visibilitychange"]) addEventListener(change, draw);
// The Back button may bring this document back as it was left, even after a logout.
addEventListener("pagehide", close);
setInterval(draw, 1000);
setInterval(beat, BEAT_MS);
follow(draw);
