"""The page in a real browser, through a real broker."""

import time
from urllib.parse import urlsplit

import pytest

from edge.config.broker import MqttConfig
from edge.config.page import Site
from edge.ward.web.server import serving
from tests.support.brokers import Cable
from tests.support.pages import PHONE, see
from tests.support.units import Sensors, live, patient, running, wait_until
from tests.ward.senders import Sender, publishing

WALL = {"width": 1920, "height": 1080}
# Notes what the page really plays, and for how long each loop lasts.
LISTEN = """
window.loops = new Set();
const { start, stop } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function () { if (this.loop) loops.add(this); start.call(this); };
AudioBufferSourceNode.prototype.stop = function () { loops.delete(this); stop.call(this); };
"""
LOOPS_S = {"high": [5], "medium": [10], None: []}
# Whether each of these lies wholly inside its own tile, uncut.
UNCUT = """(nodes) => nodes.every((node) => {
  const [own, tile] = [node, node.closest('.face')].map((each) => each.getBoundingClientRect());
  return node.scrollWidth <= node.clientWidth + 1 && own.right <= tile.right && own.bottom <= tile.bottom + 1;
})"""


@pytest.fixture
def publish(broker):
    with publishing(broker) as function:
        yield function


@pytest.fixture
def screen(page, mqtt):
    with serving(mqtt, Site()) as address:
        page.add_init_script(LISTEN)
        page.goto(address)
        yield page


def hear(page, priority):
    heard = "String([...loops].map((loop) => Math.round(loop.buffer.duration)))"
    wait_until(
        lambda: page.evaluate(f"(wanted) => {heard} === String(wanted)", LOOPS_S[priority]), poll_s=0.1
    )


def test_a_wave_is_seen_heard_and_acknowledged_and_then_its_unit_goes_silent(screen, broker, publish):
    def pace(t):
        time.sleep(0 if t < hurry_until_s else 1)

    hurry_until_s, tile = 300, "#tiles [data-bed=bed-9]"
    sensors = Sensors(patient("plateau", 16, 0), until_s=960, on_second=pace)
    with Cable(broker) as cable, running(live(sensors), "bed-9", mqtt=MqttConfig(url=cable.url)):
        Sender(publish, "bed-1").window()
        see(screen, "#sound", "Sound is OFF")
        screen.click("#sound")
        see(screen, "#sound", "Sound is on")
        see(screen, f"{tile} .state", "No alert")

        hurry_until_s = 720
        see(screen, "#tiles > :first-child[data-bed=bed-9][data-fresh=true] .state", "▲ Plateau wave")
        hear(screen, "high")

        screen.click(tile)
        see(screen, "#history li", "Plateau wave")
        see(screen, "#trend-nicp .event-label", "Plateau wave")
        screen.wait_for_selector("#cycle-left .line[d^=M]", state="attached")
        screen.get_by_role("button", name="Acknowledge ▲ Plateau wave").click()
        see(screen, "#active .high", "✓ Acknowledged")
        screen.wait_for_selector("#sound:not([data-playing=high])")

        screen.click("#silence")
        see(screen, "#bed-tile .labels", "Silenced")

        # No socket closes, as when a unit is carried out of range.
        cable.stalled = True
        screen.click("#back")
        see(screen, f"{tile}[data-look=lost] .vitals", "Last known: Plateau wave")
        assert screen.inner_text(f"{tile} .state") in ("✕ Unit silent", "✕ Unit offline")
        assert screen.inner_text(f"{tile} .interval") == "no estimate"
        assert not any(letter.isdigit() for letter in screen.inner_text(f"{tile} .icp"))
        hear(screen, "medium")
        cable.stalled = False


def test_a_lost_broker_is_unmistakable_and_the_page_recovers(screen, broker):
    with publishing(broker) as publish:
        Sender(publish).window()
    see(screen, "#tiles .icp", "12")
    broker.stop()
    see(screen, "#banner", "No connection to the broker")
    assert screen.inner_text("#tiles .interval") == "no estimate"
    hear(screen, "medium")
    screen.click("#pause")
    hear(screen, None)
    broker.start()
    screen.wait_for_selector("#banner", state="hidden")
    with publishing(broker) as publish:
        Sender(publish, run="r2").window(17)
    see(screen, "#tiles .icp", "17")


def test_a_lost_server_is_unmistakable_and_does_not_quieten_an_alarm(page, mqtt, publish):
    page.add_init_script(LISTEN)
    with serving(mqtt, Site()) as address:
        page.goto(address)
        unit = Sender(publish)
        unit.alert()
        unit.window()
        see(page, "#tiles .icp", "12")
    see(page, "#banner", "No connection to the ward's server")
    assert page.inner_text("#tiles .interval") == "no estimate"
    hear(page, "high")
    with serving(mqtt, Site(port=urlsplit(address).port)):
        Sender(publish, "bed-2").window(17)
        see(page, "#tiles .icp", "17")
        assert page.is_hidden("#banner")
        assert page.locator("#tiles .tile").count() == 1


def test_text_from_a_unit_stays_text_and_nothing_is_fetched_from_elsewhere(screen, publish):
    markup, unit = "<img src=x onerror=alert(1)>", Sender(publish)
    unit.alert(text=markup)
    unit.window(flags=[markup])
    unit.health(problems=[markup])
    screen.click("#tiles .tile")
    for place in ("#active", "#history", "#remarks", "#bed-tile .labels"):
        see(screen, place, markup)
    assert screen.locator("img").count() == 0
    fetched = screen.evaluate("performance.getEntriesByType('resource').map((entry) => entry.name)")
    assert {urlsplit(name).netloc for name in fetched} == {urlsplit(screen.url).netloc}


@pytest.mark.parametrize(("beds", "size", "least_px"), [(6, WALL, 100), (200, WALL, 18), (6, PHONE, 50)])
def test_every_estimate_is_legible_beside_its_interval_and_quality(screen, publish, beds, size, least_px):
    screen.set_viewport_size(size)
    for number in range(beds):
        unit = Sender(publish, f"bed-{number}")
        if number == beds - 1:
            unit.alert("cushing")
        unit.window(48, nicp_low=-12, nicp_high=108, quality="degraded")
    see(screen, f"#tiles > :first-child[data-bed=bed-{beds - 1}] .icp", "48")
    assert screen.locator("#tiles :is(.icp, .interval, .quality, .state)").evaluate_all(UNCUT)
    sizes = screen.locator("#tiles .icp").evaluate_all(
        "(all) => all.map((n) => getComputedStyle(n).fontSize)"
    )
    assert min(float(size.removesuffix("px")) for size in sizes) >= least_px
    if size is WALL:
        assert screen.evaluate("document.documentElement.scrollHeight") <= size["height"]
    for _view in ("ward", "bed"):
        assert screen.evaluate("document.documentElement.scrollWidth") <= size["width"]
        screen.goto(f"{screen.url.partition('#')[0]}#bed-{beds - 1}")
        see(screen, "#active button")


def test_logging_in_opens_the_ward_and_a_changed_password_is_unmistakable(page, mqtt, publish, tmp_path):
    (tmp_path / "password").write_text("long enough")
    with serving(mqtt, Site(password_file=tmp_path / "password")) as address:
        page.goto(address)
        page.fill("#password", "long enough")
        page.press("#password", "Enter")
        Sender(publish).window()
        see(page, "#tiles .icp", "12")
    (tmp_path / "password").write_text("another password")
    with serving(mqtt, Site(port=urlsplit(address).port, password_file=tmp_path / "password")):
        see(page, "#banner", "Logged out")
        assert page.locator(".tile").count() == 0
