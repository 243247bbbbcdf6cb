// A bed's buttons, and the dialog that each opens.

import { refuse, send } from "./answers.js";
import { byId, capital, element, fill, minus, setText } from "./dom.js";
import { isUnit } from "./news.js";
import { setAsideWords } from "./tiles.js";

const SILENCE_S = 120;
const LINES = { abp: "Arterial line", icp: "ICP line" };
const GONE = ["silent", "missing", "offline", "stopped"];

const dialog = byId("dialog");
// Safari has no dialogs before 15.4.
dialog.showModal ??= () => dialog.setAttribute("open", "");
dialog.close ??= () => dialog.removeAttribute("open");
let [tile, present] = [null, null];
// The form that the dialog was last opened with, when, and whether its command is on its way.
let opened = null;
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
  reference: numbers,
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
function offered({ mode, contact, accepts, retired, blind }) {
  if (retired) return contact === "no_server" ? [] : ["restore"];
  if (GONE.includes(contact)) return isUnit() ? [] : ["retire"];
  if (["no_server", "no_broker"].includes(contact)) return [];
  const zero = present?.zeroable.length ? ["zero"] : [];
  const always = ["mark", present && !blind && "limits", present && "patient", ...zero, "discharge", "admit"];
  const names = { empty: ["admit", ...zero], standby: ["resume", ...always] }[mode];
  return (names ?? ["silence", "cuff", "reference", "examine", "calibrate", "standby", ...always]).filter((name) => accepts.includes(name));
}

export function drawControls(shownTile, shownPresent) {
  [tile, present] = [shownTile, shownPresent ?? present];
  const names = offered(tile);
  for (const button of byId("controls").querySelectorAll("button")) {
    button.hidden = !names.includes(button.dataset.opens ?? button.id);
  }
  byId("controls").querySelector("[data-opens=reference]").classList.toggle("main", tile.blind);
  setText(byId("silence"), tile.silenced ? "End silence" : `Silence ${SILENCE_S / 60}\u00a0min`);
  setText(byId("controls").querySelector("[data-opens=admit]"), tile.mode === "empty" ? "Admit" : "New patient");
  byId("to-sheet").href = `#${tile.name}/sheet`;
  byId("to-sheet").hidden = tile.mode === "empty";
  const grave = tile.alerts.filter(({ kind, priority }) => priority === "high" && kind !== "confirm_patient").map(({ title }) => title);
  const warnings = [
    grave.length && `${tile.alerts_current ? "Still active" : "Last known"}, and no longer watched if you go on: ${grave.join(", ")}.`,
    tile.interrupted && `${setAsideWords(tile)}.`,
  ];
  for (const warning of dialog.querySelectorAll(".still-active")) {
    setText(warning, warnings.filter(Boolean).join(" "));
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
  byId("confirm").disabled = false;
  setText(byId("cancel"), "Cancel");
  setText(byId("confirm"), doubt ? "Yes, it is right" : form.dataset.verb);
}

/** Nothing typed for one patient may be sent for another, or left on their screen. */
export function leaveControls(sameBed) {
  if (sameBed && dialog.hasAttribute("open") && !opened.sending) {
    refuse(capital(opened.form.id), "Nothing was sent: this bed's patient has changed.");
  }
  dialog.close();
  for (const form of dialog.querySelectorAll("form")) form.reset();
  if (!sameBed) present = null;
}

export function openDialog(name) {
  const form = byId(name);
  opened = { form, at: performance.now(), sending: false };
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
  if (!["cuff", "calibrate", "reference"].includes(name)) byId("cancel").focus();
  // A dialog that is taller than the screen must show its question first.
  dialog.scrollTop = 0;
}

/** In plain words, where a browser's own would be terse, and would let a blank text through. */
function faultOf(box) {
  const name = `“${box.labels?.[0]?.textContent.trim()}”`;
  if (box.type === "radio") return box.validity.valueMissing && "Choose left or right.";
  if (box.validity.badInput) return `${name} must be a number.`;
  if (box.required && !box.value.trim()) return `${name} is empty. Fill it in.`;
  if (box.validity.stepMismatch) return `${name} must be a whole number.`;
  return !box.validity.valid && `${name} must be from ${minus(box.min)} to ${box.max}.`;
}

function faultOfForm(form, keys) {
  const { sys_mmhg, dia_mmhg, mean_mmhg } = keys;
  const lacksPressure = form.id === "cuff" && !(sys_mmhg || dia_mmhg ? sys_mmhg && dia_mmhg : mean_mmhg);
  return (
    [...form.querySelectorAll("input")].map(faultOf).find(Boolean) ||
    (lacksPressure && "Give both the systolic and the diastolic pressure, or only the mean.") ||
    (form.id === "patient" && !Object.keys(keys).length && "Nothing has been changed.")
  );
}

dialog.onsubmit = async (event) => {
  event.preventDefault();
  const [own, { form }] = [opened, opened];
  if (own.sending) return;
  const keys = KEYS[form.id]?.(form) ?? {};
  const fault = faultOfForm(form, keys);
  setText(byId("dialog-answer"), fault || "");
  if (fault) return;
  own.sending = byId("confirm").disabled = true;
  setText(byId("confirm"), "Waiting…");
  // What has been sent cannot be called back.
  setText(byId("cancel"), "Close");
  const { state, text, unlikely } = await send(capital(form.id), { type: form.id, ...keys, question_unlikely: !questioned }, own.at);
  own.sending = false;
  if (own !== opened) return;
  // Only a refusal invites another try.
  if (state !== "refused") return dialog.close();
  question(form, unlikely ? text : "");
  if (!unlikely) setText(byId("dialog-answer"), text);
};
dialog.oninput = () => opened.sending || question(opened.form, "");

for (const form of dialog.querySelectorAll("form")) form.noValidate = true;
for (const button of byId("controls").querySelectorAll("[data-opens]")) button.onclick = () => openDialog(button.dataset.opens);
for (const button of byId("usual-marks").children) {
  button.onclick = () => (byId("mark").elements.text.value = button.textContent);
}
byId("cancel").onclick = () => dialog.close();
byId("resume").onclick = () => send("Resume", { type: "resume" });
byId("restore").onclick = () => send("Bring back", { type: "restore" });
byId("silence").onclick = ({ target }) =>
  send(target.textContent, { type: "silence", seconds: tile.silenced ? 0 : SILENCE_S });
