// Examinations, below the live trace: the buttons, the count while the probe is held, and each side's result.

import { send } from "./answers.js";
import { openDialog } from "./controls.js";
import { byId, capital, duration, element, fill, minus, scrollUpTo, setText } from "./dom.js";
import { serverNow, when } from "./news.js";
import { dueWords } from "./tiles.js";
import { lacksPulse } from "./waves.js";

const SIDES = ["left", "right"];
const EXAM_S = 30;
// The unit counts in whole windows, and the first may begin some seconds after the pulse is found.
const WINDOW_S = 10;
const OVERDUE_S = 20;
// Two results this close together are one look at both sides.
const ROUND_S = 300;
const PINNED_MS = 2500;

let [steps, patient] = [{}, null];
// Alerts that come and go above the trace must not push it from under an aiming eye.
let pinnedUntil = 0;

export function drawExaminations(tile, history = []) {
  const exams = ["standby", "empty"].includes(tile.mode) ? null : tile.examinations;
  if (patient !== `${tile.name} ${tile.stay}`) [steps, patient] = [{}, `${tile.name} ${tile.stay}`];
  byId("examinations").hidden = !exams;
  byId("live").classList.toggle("examining", !!exams);
  if (!exams) return;
  steps = Object.fromEntries(Object.entries(exams.needed_s).map(([side, neededS]) => [side, stepOf(side, neededS)]));
  const counting = Object.keys(steps).length > 0;
  const offered = counting ? null : otherSide(exams.results);
  drawCount();
  for (const button of byId("sides").children) {
    const { side } = button.dataset;
    button.hidden = exams.probes.length < (side ? 1 : 2);
    button.classList.toggle("main", side === offered);
  }
  byId("sides").hidden = !exams.probes.length;
  byId("type-velocities").classList.toggle("main", !exams.probes.length);
  setText(byId("exam-prompt"), counting ? "" : promptOf(tile, offered));
  const cards = SIDES.map((side) => cardOf(side, exams, history));
  byId("results").hidden = !counting && !cards.some(({ age, failure }) => age || failure);
  fill(byId("results"), cards, () => cards.map(card));
  setText(byId("exam-due"), exams.due_at === null ? "No reminder is set." : `${dueWords(exams, serverNow())}, at ${when(exams.due_at)}.`);
  if (performance.now() < pinnedUntil && counting) pinnedUntil = performance.now() + PINNED_MS;
  if (performance.now() < pinnedUntil) showExaminations();
}

/** How long a pulse has been held since the unit's count last moved. The unit can use a pulse that the bars miss. */
function stepOf(side, neededS) {
  const [now, last] = [performance.now() / 1000, steps[side]];
  if (last?.neededS !== neededS) return { neededS, now, heldS: 0, barsMiss: neededS < last?.neededS && last.lacks };
  const lacks = lacksPulse(side) && !last.barsMiss;
  return { ...last, now, lacks, heldS: last.heldS + (lacks ? 0 : now - last.now) };
}

/** The count runs ahead of the unit by less than one window, so only a result ends it. */
function drawCount() {
  const [side, step] = Object.entries(steps).sort(([, a], [, b]) => b.neededS - a.neededS)[0] ?? [];
  byId("count").hidden = !step;
  if (!step) return;
  const leftS = Math.max(step.neededS - Math.min(Math.floor(step.heldS), WINDOW_S - 1), 1);
  const waits = step.lacks || step.heldS > OVERDUE_S;
  const [number, words, bar] = byId("count").children;
  setText(number, `${leftS} s`);
  setText(words, waits ? `${capital(side)}: waiting for a usable signal. Aim the probe.` : `${capital(Object.keys(steps).join(" and "))}: hold still.`);
  words.className = waits ? "failed" : "";
  bar.value = 1 - leftS / EXAM_S;
}

function otherSide(results) {
  const fresh = results.filter(({ at }) => serverNow() - at < ROUND_S);
  const last = [...results].sort((a, b) => b.at - a.at);
  const isHalf = fresh.length && (last.length < 2 || last[0].at - last[1].at > ROUND_S);
  return isHalf ? SIDES.find((side) => side !== last[0].side) : null;
}

function promptOf({ examinations: { probes }, labels, blind }, offered) {
  const cuff = labels.some((label) => /^(Needs a cuff|Cuff DUE)/.test(label)) ? `For ${blind ? "the study" : "an ICP estimate"}, enter a cuff pressure first. ` : "";
  if (!probes.length) return `${cuff}${offered ? `Now type the ${offered} side's` : "Type each side's"} velocities.`;
  if (offered) return probes.length > 1 ? `Now examine the ${offered} side.` : `Lift the probe, tap Examine ${offered}, and aim on that side.`;
  return `${cuff}Tap a side, aim, and hold for 30 s.`;
}

/** A look that found no signal replaces no result, so only the log has it. */
function cardOf(side, { results, needed_s }, history) {
  const logged = history.filter((entry) => entry.result?.side === side && !entry.withdrawn).map(({ result }) => result);
  const standing = results.find((result) => result.side === side);
  const { words = "not examined", lines = [], bad = false } = standing ?? {};
  const failed = logged[0]?.found === false && !(logged[0].at < standing?.at) && !(side in needed_s);
  return {
    ...{ side, words, lines, bad },
    earlier: side in needed_s,
    age: standing ? `${duration(serverNow() - standing.at)} ago` : "",
    failure: failed ? `${when(logged[0].at)} ${logged[0].lines.join(". ")}.` : "",
  };
}

function card({ side, words, lines, bad, earlier, age, failure }) {
  return element(
    "li",
    `${bad ? "bad" : ""} ${earlier ? "earlier" : ""}`,
    element("p", "", element("b", "", capital(side)), " ", element("time", "", age)),
    element("p", "failed", failure),
    element("h3", "", capital(words)),
    ...lines.map((line) => element("p", "", minus(line))),
  );
}

function showExaminations() {
  scrollUpTo(byId("live").querySelector("#signals:not([hidden]) [id^=wave-fv]:not([hidden])") ?? byId("live"));
}

/** With no side, both. */
export async function examine(side) {
  showExaminations();
  const { ok } = await send("Examine", { type: "examine", side });
  if (ok) pinnedUntil = performance.now() + PINNED_MS;
}

for (const gesture of ["wheel", "touchmove", "pointerdown", "keydown"]) addEventListener(gesture, () => (pinnedUntil = 0));
for (const button of byId("sides").children) button.onclick = () => examine(button.dataset.side);
byId("examine").onclick = showExaminations;
byId("type-velocities").onclick = () => openDialog("velocities");
byId("set-reminder").onclick = () => openDialog("remind");
