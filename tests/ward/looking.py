"""What the tests do with a page, as its user would."""

import contextlib
import shutil
import socket
import sys
from urllib.parse import urlsplit

from tests.browsers import NAMES
from tests.units import wait_until

DESKTOP, PHONE = {"width": 1440, "height": 900}, {"width": 360, "height": 740}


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
