// Keeps a second tap from acting on whatever the first has brought under the thumb.
// A clear shield covers the tapped spot for a moment, and again whenever the control beneath it changes.

const CONTROLS = "a, button, summary";
const SHIELD_MS = 700;
// A command's effect can be drawn as late as this.
const WATCH_MS = 10000;

const { classList, style } = document.body;
let [tap, timer] = [null, null];

function shield() {
  classList.add("shielded");
  clearTimeout(timer);
  timer = setTimeout(() => classList.remove("shielded"), SHIELD_MS);
}

/** What a tap there would mean. A tile is known by its address, since its words change all the time. */
function meaningAt({ x, y }) {
  const control = document.elementsFromPoint(x, y).find((node) => node.matches(CONTROLS));
  return control && (control.href || control.getAttribute("aria-label") || control.textContent);
}

const changes = new MutationObserver(() => {
  if (performance.now() - tap.at > WATCH_MS) return changes.disconnect();
  const before = tap.meaning;
  tap.meaning = meaningAt(tap);
  if (tap.meaning !== before) shield();
});

function onClick(event) {
  const control = event.target.closest(CONTROLS);
  if (!control) return;
  // The shield cannot stop a key, whose click has no `detail`.
  if (!event.detail && control === tap?.control && classList.contains("shielded")) {
    event.preventDefault();
    return event.stopPropagation();
  }
  tap = { control, x: event.clientX, y: event.clientY, at: performance.now() };
  tap.meaning = meaningAt(tap);
  style.setProperty("--tap-x", `${tap.x}px`);
  style.setProperty("--tap-y", `${tap.y}px`);
  changes.observe(document.body, { subtree: true, childList: true, attributeFilter: ["hidden", "open"] });
  shield();
}

addEventListener("click", onClick, { capture: true });
