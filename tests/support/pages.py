"""What the tests do with a page, as its user would."""

import contextlib
import shutil
import socket
import sys
from urllib.parse import urlsplit

from tests.support.browsers import NAMES
from tests.support.units import wait_until

DESKTOP, PHONE = {"width": 1440, "height": 900}, {"width": 360, "height": 740}
TABLET = {"width": 768, "height": 1024}
# Walks each word that is shown under the roots, and says what makes it hard to read.
_UNREADABLE = """(roots) => {
  const [faults, words] = [[], []];
  for (const root of roots) {
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
      const [text, parent] = [walker.currentNode, walker.currentNode.parentElement];
      if (!parent.checkVisibility({ visibilityProperty: true })) continue;
      if (parent.matches("details:not([open])")) continue;
      const px = parseFloat(getComputedStyle(parent).fontSize);
      for (const { 0: word, index } of text.data.matchAll(/[^\\s/-]+/g)) {
        const range = new Range();
        range.setStart(text, index);
        range.setEnd(text, index + word.length);
        const fault = (what) => faults.push(`${word} in "${text.data.slice(0, 40)}" ${what}`);
        if (px < 12) fault(`is ${px} px`);
        const pieces = [...range.getClientRects()].filter(({ width }) => width);
        if (pieces.length > 1 && /^[a-z]{2,11}$/i.test(word)) fault("is split");
        for (const { left, right, y, height } of pieces) {
          // A line's box is taller than its letters.
          const [top, bottom] = [y + height / 2 - 0.3 * px, y + height / 2 + 0.3 * px];
          let scrolls = null;
          for (let box = parent; box && !scrolls; box = box.parentElement) {
            const [style, edge] = [getComputedStyle(box), box.getBoundingClientRect()];
            if (style.overflowY === "auto") scrolls = box;
            const bounds = style.overflowY === "hidden" || box.matches("body, button, li, .face, .panel");
            const inside = left > edge.left - 1 && right < edge.right + 1;
            if (bounds && edge.width && !(inside && top > edge.top - 1 && bottom < edge.bottom + 1)) {
              fault(`leaves its ${box.className || box.tagName}`);
            }
          }
          const layer = scrolls ?? parent.closest("#top");
          words.push({ word, left, right, top, bottom, layer, fault });
        }
      }
    }
  }
  words.sort((a, b) => a.top - b.top);
  words.forEach((a, i) => {
    for (let b; (b = words[++i]) && b.top < a.bottom; ) {
      if (a.layer === b.layer && a.left < b.right - 1 && b.left < a.right - 1) a.fault(`overlaps ${b.word}`);
    }
  });
  return [...new Set(faults)];
}"""


@contextlib.contextmanager
def chromium_page(size=DESKTOP):
    """For the benchmarks, which have no fixtures."""
    from playwright.sync_api import sync_playwright

    if not (program := next(filter(None, map(shutil.which, NAMES)), None)):
        sys.exit("This needs Chromium: apt install chromium")
    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=program, args=["--disable-gpu"]) as browser,
    ):
        page = browser.new_page(viewport=size)
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: print(f"The page failed: {error}", file=sys.stderr))
        yield page


def see(page, selector, text=""):
    page.locator(selector, has_text=text).first.wait_for()


def set_screen(page, size, text=1, zoom=1):
    """`text` scales the browser's default font size, and `zoom` the whole page."""
    fonts = {"fontSizes": {"standard": round(16 * text)}}
    page.context.new_cdp_session(page).send("Page.setFontSizes", fonts)
    page.set_viewport_size({side: round(px / zoom) for side, px in size.items()})
    page.evaluate("dispatchEvent(new Event('resize'))")


def unreadable(page, selector):
    """The words there that are too small, cut off, split or overlapping."""
    return page.locator(selector).evaluate_all(_UNREADABLE)


def is_uncovered(page, selector):
    """Whether each match is wholly on the screen, with nothing over its top or its foot."""
    return page.locator(selector).evaluate_all("""(nodes) => nodes.length > 0 && nodes.every((node) => {
      const { x, width, top, bottom } = node.getBoundingClientRect();
      const seen = (y) => document.elementsFromPoint(x + width / 2, y).find((each) => each !== document.body);
      return node.contains(seen(top + 1)) && node.contains(seen(bottom - 1));
    })""")


def open_when_served(page, address):
    def is_served():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", urlsplit(address).port)) == 0

    wait_until(is_served, poll_s=0.1)
    page.goto(address)


def use(page, button, answer="", **boxes):
    """Opens a control's dialog, fills it in and confirms it."""
    fill_in(page, button, **boxes)
    confirm(page, answer)


def fill_in(page, button, **boxes):
    page.locator("#controls, #examinations").get_by_role("button", name=button, exact=True).click()
    for name, value in boxes.items():
        page.fill(f"dialog form:not([hidden]) [name={name}]", str(value))


def confirm(page, answer=""):
    page.click("#confirm")
    # The page's policy forbids the `eval` with which older Playwrights wait for a function.
    page.locator("dialog:not([open]), #dialog-answer:not(:empty)").first.wait_for(state="attached")
    assert not (refusal := page.text_content("#dialog-answer")), refusal
    see(page, "#answer.done", answer)


def detail(page, bed, **query):
    return page.request.get(f"{page.url.partition('#')[0]}api/beds/{bed}", params=query).json()


def printed_pages(page):
    return [page.pdf(format=paper).count(b"/Type /Page\n") for paper in ("A4", "Letter")]
