// Text reaches the page through textContent alone. The server's policy forbids any other way.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

/** Leaves unchanged text alone, so that a screen reader does not repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setData(node, values) {
  for (const [key, value] of Object.entries(values)) if (node.dataset[key] !== String(value)) node.dataset[key] = value;
}

/** Puts `wanted` in order, and leaves alone the longest run already in order: a moved node is laid out anew. */
export function arrange(parent, wanted) {
  const places = new Map([...parent.children].map((node, place) => [node, place]));
  // ends[n] closes the best run of n + 1 nodes, as a linked list.
  const ends = [];
  for (const node of wanted.filter((each) => places.has(each))) {
    const length = ends.filter((end) => places.get(end.node) < places.get(node)).length;
    ends[length] = { node, before: ends[length - 1] };
  }
  let [staying, next] = [ends.pop(), null];
  for (const node of [...wanted].reverse()) {
    if (node === staying?.node) staying = staying.before;
    else parent.insertBefore(node, next);
    next = node;
  }
}

export const remPx = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

/** Scrolls a node to the top of the screen, below the header if that stays there. */
export function scrollUpTo(node) {
  const covered = getComputedStyle(byId("top")).position === "sticky" ? byId("top").offsetHeight : 0;
  scrollBy(0, node.getBoundingClientRect().top - covered - 4);
}

const drawnFrom = new WeakMap();

/** Rebuilds a node only when `data` has changed, so that focus and a tap in progress survive. */
export function fill(node, data, build) {
  const key = JSON.stringify(data);
  if (drawnFrom.get(node) === key) return;
  drawnFrom.set(node, key);
  node.replaceChildren(...build(data));
}

export function duration(seconds) {
  if (seconds < 60) return `${Math.max(Math.floor(seconds), 0)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return `${Math.floor(seconds / 3600)} h`;
}

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const signed = (value) => (value > 0 ? `+${value}` : minus(value));
export const minus = (text) => String(text).replaceAll("-", "−");

// Making a format takes far longer than using it.
const format = (options) => new Intl.DateTimeFormat("en-GB", options).format;
export const dayOf = format({ day: "numeric", month: "short" });
export const clockTime = format({ hour: "2-digit", minute: "2-digit" });
export const exactTime = format({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
