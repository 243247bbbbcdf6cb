// A bed's buttons, the dialog that each opens, and the sending of commands.

import { byId, capital, element, fill, setText } from "./dom.js";
import { isUnit, redraw, request, serverNow, when } from "./news.js";

const SILENCE_S = 120;
const COMMAND_MS = 10000;
// A second tap that comes sooner than this was not an answer to the question.
const DOUBLE_TAP_MS = 800;
const LINES = { abp: "Arterial line", icp: "ICP line" };
const GONE = ["silent", "missing", "offline", "stopped"];

const dialog = byId("dialog");
// How many commands have been answered, so that a view can tell that its history is old.
export let sent = 0;
let [tile, present, latest] = [null, null, null];
// Whether the open dialog's values have been questioned as unlikely.
let questioned = false;

const numbers = (form) =>
  Object.fromEntries([...new FormData(form)].filter(([, text]) => text !== "").map(([key, text]) => [key, Number(text)]));

const ticked = (form) => new FormData(form).getAll("conditions");
const changed = (boxes) => [...boxes].some((box) => box.checked !== box.defaultChecked);

/** The keys of each dialog's command, where it has any. */
const KEYS = {
  cuff: numbers,
  calibrate: numbers,
  mark: (form) => ({ text: form.elements.text.value.trim() }),
  zero: (form) => ({ role: form.elements.role.value }),
  remind: numbers,
  withdraw: (form) => ({ entry: form.elements.entry.value }),
  // A phone's keypad may have no minus, so a tick gives the sign.
  velocities: (form) => {
    const { sys_cm_s, dia_cm_s, mean_cm_s } = numbers(form);
    const { side, reversed } = form.elements;
    return { side: side.value, sys_cm_s, dia_cm_s: reversed.checked ? -Math.abs(dia_cm_s) : dia_cm_s, mean_cm_s };
  },
  admit: (form) => ({ label: form.elements.label.value.trim() || null, child: form.elements.child.checked, conditions: ticked(form) }),
  // Only what was changed is sent, so that a change made meanwhile on another screen is kept.
  patient: (form) => {
    const { label, child, conditions } = form.elements;
    return {
      ...(label.value !== label.defaultValue && { label: label.value.trim() }),
      ...(changed([child]) && { child: child.checked }),
      ...(changed(conditions) && { conditions: ticked(form) }),
    };
  },
  limits: (form) => {
    const all = [...form.querySelectorAll("input")];
    const edited = all.filter((box) => box.value !== box.defaultValue);
    const boxes = edited.length ? edited : all;
    return { alerts: Object.fromEntries(boxes.map((box) => [box.name, box.value ? { limit: box.valueAsNumber } : {}])) };
  },
};

/** Only what this bed can do now is offered. */
function offered({ mode, contact, accepts }) {
  if (GONE.includes(contact)) return isUnit() ? [] : ["retire"];
  if (["no_server", "no_broker"].includes(contact)) return [];
  const zero = present?.zeroable.length ? ["zero"] : [];
  const always = ["mark", present && "limits", present && "patient", ...zero, "discharge", "admit"];
  const names = { empty: ["admit", ...zero], standby: ["resume", ...always] }[mode];
  return (names ?? ["silence", "cuff", "examine", "calibrate", "standby", ...always]).filter((name) => accepts.includes(name));
}

export function drawControls(shownTile, shownPresent) {
  [tile, present] = [shownTile, shownPresent ?? present];
  const names = offered(tile);
  for (const button of byId("controls").querySelectorAll("button")) {
    button.hidden = !names.includes(button.dataset.opens ?? button.id);
  }
  setText(byId("silence"), tile.silenced ? "End silence" : `Silence ${SILENCE_S / 60}\u00a0min`);
  setText(byId("controls").querySelector("[data-opens=admit]"), tile.mode === "empty" ? "Admit" : "New patient");
  byId("to-sheet").href = `#${tile.name}/sheet`;
  byId("to-sheet").hidden = tile.mode === "empty";
  const grave = tile.alerts.filter(({ priority }) => priority === "high").map(({ title }) => title);
  for (const warning of dialog.querySelectorAll(".still-active")) {
    setText(warning, grave.length ? `Still active, and no longer watched if you go on: ${grave.join(", ")}.` : "");
  }
  byId("admit-warning").hidden = tile.mode === "empty";
  fill(byId("admit").querySelector(".conditions"), present?.conditions, () => conditionBoxes([]));
}

/** One that this page does not know is listed too, so that saving does not drop it. */
function conditionBoxes(had) {
  const names = { ...Object.fromEntries(had.map((key) => [key, key])), ...present?.conditions };
  return Object.keys(names).sort().map((value) => {
    const box = Object.assign(element("input", ""), { type: "checkbox", name: "conditions", value, defaultChecked: had.includes(value) });
    return element("label", "tick", box, names[value]);
  });
}

export function openWithdrawal({ id, at, title }) {
  byId("withdraw").elements.entry.value = id;
  setText(byId("withdrawn-entry"), `${at} ${title}`);
  openDialog("withdraw");
}

/** An empty `doubt` takes the question back. */
function question(form, doubt) {
  questioned = !!doubt;
  setText(byId("dialog-answer"), doubt && `${doubt} Nothing was sent. Correct it, or say that it is right.`);
  setText(byId("confirm"), doubt ? "Yes, it is right" : form.dataset.verb);
}

/** The answer to the very command that ended a stay is still worth reading. */
export function leaveControls(sameBed) {
  const endedIt = sameBed && latest?.endsStay && performance.now() - latest.at < COMMAND_MS;
  const interrupted = sameBed && dialog.open && !endedIt;
  dialog.close();
  for (const form of dialog.querySelectorAll("form")) form.reset();
  if (!sameBed) present = null;
  if (endedIt) return;
  latest = null;
  showAnswer(interrupted ? "failed" : "", interrupted ? "✕ Nothing was sent: this bed's patient has changed." : "");
}

export function openDialog(name) {
  const form = byId(name);
  for (const each of dialog.querySelectorAll("form")) each.hidden = each !== form;
  for (const box of name === "limits" ? form.querySelectorAll("input") : []) box.defaultValue = present.limits[box.name] ?? "";
  if (name === "zero") form.elements.role.replaceChildren(...present.zeroable.map((role) => new Option(LINES[role] ?? role, role)));
  for (const label of form.querySelectorAll(".modern")) label.hidden = !tile.accepts.includes("discharge");
  if (name === "patient") {
    [form.elements.label.defaultValue, form.elements.child.defaultChecked] = [tile.label ?? "", tile.child];
    form.querySelector(".conditions").replaceChildren(...conditionBoxes(tile.conditions));
  }
  form.reset();
  byId("dialog-patient").replaceChildren(tile.name, " ", element("bdi", "", tile.label ?? ""));
  setText(byId("dialog-title"), form.dataset.title);
  question(form, "");
  byId("confirm").setAttribute("form", name);
  dialog.showModal();
  // A keyboard that opens at once would hide the question, or the buttons that spare typing.
  if (!["cuff", "calibrate"].includes(name)) byId("cancel").focus();
}

function showAnswer(className, text) {
  byId("answer").className = className;
  setText(byId("answer"), text);
}

export async function send(what, command) {
  const own = (latest = { at: performance.now(), endsStay: ["admit", "discharge"].includes(command.type) });
  const name = tile.name;
  showAnswer("", `${what}: waiting for the answer…`);
  const body = JSON.stringify({ ...command, stay: tile.stay });
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body };
  const { ok, text, unlikely } = await request(`/api/beds/${name}`, options, COMMAND_MS).catch(() => ({
    ok: false,
    text: "No answer from the page's server. Check at the bedside.",
  }));
  if (latest === own || (latest && !ok && tile.name === name)) {
    showAnswer(ok ? "done" : "failed", `${ok ? "✓" : "✕"} ${what}, ${when(serverNow())}: ${unlikely ? "Not sent. " : ""}${text}`);
  }
  sent++;
  redraw();
  return { ok, text, unlikely, current: latest === own };
}

dialog.onsubmit = async (event) => {
  event.preventDefault();
  const form = event.target;
  if (byId("confirm").disabled) return;
  byId("confirm").disabled = true;
  const command = { type: form.id, ...KEYS[form.id]?.(form), question_unlikely: !questioned };
  const { ok, text, unlikely, current } = await send(capital(form.id), command);
  if (unlikely && current && !form.hidden) {
    question(form, text);
    return setTimeout(() => (byId("confirm").disabled = false), DOUBLE_TAP_MS);
  }
  byId("confirm").disabled = false;
  if (!current || form.hidden) return;
  if (ok) dialog.close();
  else setText(byId("dialog-answer"), text);
};
dialog.oninput = ({ target }) => question(target.form, "");

for (const button of byId("controls").querySelectorAll("[data-opens]")) button.onclick = () => openDialog(button.dataset.opens);
for (const button of byId("usual-marks").children) {
  button.onclick = () => (byId("mark").elements.text.value = button.textContent);
}
byId("cancel").onclick = () => dialog.close();
byId("resume").onclick = () => send("Resume", { type: "resume" });
byId("silence").onclick = ({ target }) =>
  send(target.textContent, { type: "silence", seconds: tile.silenced ? 0 : SILENCE_S });
