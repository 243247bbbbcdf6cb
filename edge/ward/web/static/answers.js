// Sends a bed's commands, and shows what became of each. One with no answer may be obeyed yet, so it has not failed.

import { byId, capital, element, fill, setText } from "./dom.js";
import { redraw, request, serverNow, when } from "./news.js";

const REQUEST_MS = 10000;
// The server holds a request this long for its answer, and a unit obeys nothing older than a minute.
const PROMPT_S = 5;
const VALID_MS = 65000;
const LOOKS = { done: ["done", "✓"], refused: ["failed", "✕"], waiting: ["waiting", "…"], unknown: ["unknown", "?"] };
const SENDING = { state: "waiting", text: "Waiting for the answer…" };
const UNKNOWN = { state: "unknown", text: "It is not known whether it was done. Check at the bedside." };
const CUT_OFF = { state: "unknown", text: `The connection failed. ${UNKNOWN.text}` };

// By id: the commands given on this page, and those that it found unanswered.
const commands = new Map();
let [tile, shown] = [null, []];

const isSettled = ({ state }) => ["done", "refused"].includes(state);
const isListed = ({ id }) => tile.commands.some((given) => given.id === id);
// Plain http has no `crypto.randomUUID`.
const newId = () => [...crypto.getRandomValues(new Uint32Array(3))].map((part) => part.toString(36)).join("");

function add(id, what, at = serverNow()) {
  return commands.set(id, { id, what, time: when(at), bed: tile.name, stay: tile.stay }).get(id);
}

function update(command, { state, text }) {
  Object.assign(command, { state, text, read: false, changedAt: performance.now() });
}

/** Takes the server's word on this bed's commands, whichever screen gave them. */
function follow() {
  for (const given of tile.commands) {
    if (!commands.has(given.id) && !isSettled(given)) add(given.id, capital(given.type.replaceAll("_", " ")), given.at);
    const command = commands.get(given.id);
    if (!command || command.listed === given.state || command.state === "done") continue;
    command.listed = given.state;
    if (command.state === given.state || (isSettled(command) && !isSettled(given))) continue;
    const isLate = command.outlasted || serverNow() - given.at > PROMPT_S;
    update(command, { ...given, text: isLate && isSettled(given) ? `Late answer: ${given.text}` : given.text });
    // Another screen's prompt answer is no news here.
    command.read = isSettled(given) && !isLate && !command.body;
  }
  for (const command of commands.values()) {
    if (command.state === "waiting" && performance.now() - command.changedAt > VALID_MS) update(command, UNKNOWN);
  }
}

/** An answer can come before the new stay that it began, or that it was refused for, or after it. */
function isForThisPatient(command) {
  const { bed, stay, state, changesStay, changedAt } = command;
  const mayCross = (changesStay || state === "refused") && performance.now() - changedAt < REQUEST_MS;
  return bed === tile.name && (stay === tile.stay || mayCross || isListed(command));
}

/** Null closes the view. What is still unanswered is shown again each time the bed is opened. */
export function drawAnswers(shownTile) {
  if (shownTile?.name !== tile?.name) {
    for (const command of commands.values()) {
      if (command.bed === tile?.name) command.read = isSettled(command) || (command.read && !isListed(command));
    }
  }
  tile = shownTile;
  if (tile) follow();
  shown = [...commands.values()].filter((command) => tile && !command.read && isForThisPatient(command));
  shown.sort((a, b) => b.changedAt - a.changedAt);
  const lines = shown.map(({ state, what, time, text }) => [LOOKS[state][0], `${LOOKS[state][1]} ${what}, ${time}: ${text}`]);
  const [[look, words] = ["", ""], ...older] = lines;
  byId("answers").hidden = !lines.length;
  byId("answer").className = look;
  setText(byId("answer"), words);
  fill(byId("older-answers"), older, () => older.map((line) => element("li", ...line)));
}

export function refuse(what, text) {
  update(add(newId(), what), { state: "refused", text });
}

/**
 * Gives the server's answer, with `state` unknown if there was none.
 * A command is a retry if the same one's request failed, and its fate was still open at `begunAt`, when staff began again.
 */
export async function send(what, { question_unlikely, ...fields }, begunAt = performance.now()) {
  const body = JSON.stringify([tile.name, tile.stay, fields]);
  const isOpen = (each) => (isSettled(each) ? each.state === "done" && each.changedAt > begunAt : each.listed !== "unknown");
  const command = [...commands.values()].find((each) => each.body === body && each.cutOff && isOpen(each)) ?? add(newId(), what);
  const changesStay = ["admit", "discharge"].includes(fields.type) || (fields.type === "resume" && !!tile.interrupted);
  for (const each of shown) each.read = isSettled(each);
  update(Object.assign(command, { body, changesStay, listed: null, outlasted: false }), SENDING);
  const options = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ ...fields, question_unlikely, id: command.id, stay: tile.stay, given_at: serverNow() }),
  };
  const reply = request(`/api/beds/${tile.name}`, options, REQUEST_MS).catch(() => null);
  redraw();
  let answer = await reply;
  command.cutOff = !answer?.state;
  if (command.cutOff) answer = isSettled(command) ? command : CUT_OFF;
  if (isSettled(answer) || !isSettled(command)) update(command, answer);
  // The server may know it as a repeat of an earlier command, and by that one's id.
  commands.delete(command.id);
  Object.assign(command, { id: answer.id ?? command.id, listed: null, outlasted: !isSettled(command) });
  if (!answer.unlikely) commands.set(command.id, command);
  redraw();
  return answer;
}

byId("answers-read").onclick = () => {
  for (const command of shown) command.read = true;
  redraw();
};
