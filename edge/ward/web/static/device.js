// Keeps this phone or computer awake where it can, and says when it is no alarm.

import { byId, duration, element, fill, setText } from "./dom.js";
import { clocks, redraw, serverNow, since, ward, when } from "./news.js";
import { isBlocked, isTesting, mayObeySilentSwitch, resume, testSound, unblock } from "./sound.js";

// The page is drawn every second, so a gap this long means that the browser had stopped it.
const ASLEEP_S = 10;
// A phone or a tablet, which locks itself within minutes. A wall screen may have touch too, but is wider.
const HANDHELD = matchMedia("(pointer: coarse) and (max-width: 1400px), (max-width: 700px)");
const CURES = {
  lock: "This page cannot keep the screen on. In Settings, set Auto-Lock (iPhone) to Never, or Screen timeout (Android) " +
    "to its longest. Keep the phone on charge, with this page in front.",
  silent: "Turn silent mode off, and test the sound.",
};

function notice(id, ...children) {
  const node = Object.assign(element("p", "notice", ...children), { id, hidden: true });
  node.setAttribute("role", "alert");
  return node;
}

const testNotice = notice("sound-test", "TEST of the sound, not an alarm. Not loud? Turn the volume up, silent mode off, and headphones off.");
const gapNotice = notice("was-asleep", element("span", ""), Object.assign(element("button", "", "OK"), { onclick: forgetGaps }));
const limits = Object.assign(element("details", ""), { id: "device", hidden: true });
byId("top").append(testNotice, gapNotice);
byId("top").after(limits);

let wakeLock = null;
let awakeAt = clocks();
// The time for which this page was no alarm, until someone has read of it.
let gaps = null;

function forgetGaps() {
  gaps = null;
  redraw();
}

const mayLock = () => !wakeLock || wakeLock.released;

/** Plain http has no wake lock. Safari grants the first only in a tap, and every browser ends it when the page is hidden. */
async function keepScreenOn() {
  if (mayLock() && !document.hidden) wakeLock = (await navigator.wakeLock?.request("screen").catch(() => null)) ?? wakeLock;
}

/** `priority` is what sounds now, and `hushed` is the word for a sound that staff have stopped. */
export function drawDevice(priority, hushed) {
  const blocked = isBlocked();
  Object.assign(byId("sound").dataset, { blocked, playing: priority ?? "" });
  // No page can know the volume, so this never says that the sound can be heard.
  const words = blocked ? ["Sound is OFF: tap to turn it on"] : [hushed || "Sound is on", priority ? "unless muted" : "Muted? Test it"];
  fill(byId("sound"), words, ([state, doubt]) => [state, doubt ? element("small", "", ` ${doubt}`) : ""]);
  testNotice.hidden = !isTesting();
  drawLimits();
  if (!(document.hidden && blocked)) drawGaps();
}

function drawLimits() {
  const cures = [HANDHELD.matches && mayLock() && CURES.lock, mayObeySilentSwitch && CURES.silent].filter(Boolean);
  limits.hidden = !cures.length;
  const risk = mayObeySilentSwitch ? "Locked or on silent, this is no alarm." : "A locked screen is no alarm.";
  fill(limits, cures, () => [element("summary", "", `${risk} `, element("u", "", "What to do")), element("p", "", cures.join(" "))]);
}

function drawGaps() {
  const gapS = since(awakeAt) / 1000;
  awakeAt = clocks();
  if (ward.view && gapS > ASLEEP_S) gaps = { from: gaps?.from ?? when(serverNow() - gapS), s: (gaps?.s ?? 0) + gapS };
  gapNotice.hidden = !gaps;
  if (gaps) setText(gapNotice.firstChild, `This page slept for ${duration(gaps.s)} since ${gaps.from}, and could sound no alarm. Check for missed alerts.`);
}

byId("sound").onclick = () => {
  if (byId("sound").dataset.blocked === "false") testSound();
};
for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => unblock().then(redraw));
for (const chance of ["click", "keydown", "visibilitychange", "pageshow"]) addEventListener(chance, () => keepScreenOn().then(redraw));
addEventListener("visibilitychange", () => document.hidden || resume().then(redraw));
