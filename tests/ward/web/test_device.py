"""What the page does and says on a phone, whose browser is Chromium with parts removed or faked."""

import pytest

from edge.config.page import Site
from edge.ward.web.routes import Setting
from edge.ward.web.server import page_of
from tests.support.pages import DESKTOP, PHONE, see
from tests.support.units import wait_until

# Notes each sound that is playing, as whether it loops and how many samples of it are not silent.
LISTEN = """
window.sources = new Set();
const { start, stop } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function () { sources.add(this); start.call(this); };
AudioBufferSourceNode.prototype.stop = function () { sources.delete(this); stop.call(this); };
window.playing = () => [...sources].map((s) => [s.loop, s.buffer.getChannelData(0).filter(Boolean).length]);
"""
PLAIN_HTTP = "delete Navigator.prototype.wakeLock;"
IOS_15 = f"""{PLAIN_HTTP}
delete AbortSignal.timeout;
delete Object.hasOwn;
delete window.structuredClone;
for (const name of ["at", "findLast", "findLastIndex"]) delete Array.prototype[name];
Object.defineProperties(navigator, {{
  userAgent: {{ value: "Mozilla/5.0 (iPhone; CPU iPhone OS 15_8 like Mac OS X)" }},
  maxTouchPoints: {{ value: 5 }},
}});
const {{ play }} = Audio.prototype;
Audio.prototype.play = function () {{ return play.call(this).then(() => (window.looping = this.loop)); }};
"""
WEBKIT_LOCK = """
Object.defineProperty(navigator, "wakeLock", { value: { async request() {
  if (!window.lock && window.event?.type !== "click") throw new DOMException("", "NotAllowedError");
  return (window.lock = { released: false });
} } });
"""


@pytest.fixture
def unit(ward):
    return ward.live("bed", stay="s")


@pytest.fixture
def visit(page, ward, unit):
    with page_of(ward.board, ward.feed, Site(), Setting(of="unit")) as (address, _):

        def visit(script="", size=PHONE):
            page.add_init_script(script)
            page.set_viewport_size(size)
            page.goto(address)
            see(page, "#bed-tile .icp", "12")

        yield visit


def turn_sound_on(page):
    see(page, "#sound", "Sound is OFF")
    page.click("#sound")
    see(page, "#sound", "Sound is on")


def test_ios_15_shows_the_bed_plays_as_media_and_warns_of_what_it_cannot_know(page, visit):
    visit(IOS_15)
    turn_sound_on(page)
    wait_until(lambda: page.evaluate("window.looping"))
    see(page, "#device summary", "Locked or on silent, this is no alarm")
    assert page.locator("#device").bounding_box()["height"] < 30
    page.click("#device summary")
    see(page, "#device p", "Auto-Lock")


def test_a_newer_iphone_is_asked_to_ignore_its_silent_switch(page, visit):
    visit(f"{IOS_15} navigator.audioSession = {{ type: 'auto' }};")
    assert page.evaluate("navigator.audioSession.type") == "playback"
    assert "silent" not in page.text_content("#device")


def test_a_desktop_is_not_warned_of_a_lock(page, visit):
    visit(PLAIN_HTTP, DESKTOP)
    assert page.is_hidden("#device")


def test_the_wake_lock_is_asked_for_in_a_tap_and_again_when_the_page_is_back(page, visit):
    visit(WEBKIT_LOCK)
    see(page, "#device", "A locked screen is no alarm")
    page.click("#clock")
    page.wait_for_selector("#device", state="hidden")
    page.evaluate("lock.released = true")
    see(page, "#device", "A locked screen is no alarm")
    page.evaluate("document.dispatchEvent(new Event('visibilitychange', { bubbles: true }))")
    page.wait_for_selector("#device", state="hidden")


@pytest.mark.parametrize("fault", ["state: { value: 'interrupted' }", "currentTime: { value: 1 }"])
def test_audio_that_ios_has_stopped_for_good_is_called_off_and_a_tap_mends_it(page, visit, unit, fault):
    unit.alert()
    unit.window()
    visit(LISTEN)
    page.click("#clock")
    see(page, "#sound[data-playing=high]", "Sound is on")
    page.evaluate(f"void Object.defineProperties([...sources][0].context, {{ {fault} }})")
    turn_sound_on(page)
    assert page.evaluate("[...sources].map((source) => source.context.state)") == ["running"]


def test_the_test_plays_the_red_pattern_once_and_gives_way_to_any_alarm(page, visit, unit):
    visit(LISTEN)
    page.click("#clock")
    see(page, "#sound", "Muted? Test it")
    page.click("#sound")
    see(page, "#sound-test", "TEST of the sound, not an alarm")
    [(loops, test_samples)] = page.evaluate("playing()")
    assert not loops
    unit.alert()
    unit.window()
    see(page, "#sound[data-playing=high]")
    page.click("#sound")
    assert page.is_hidden("#sound-test")
    assert page.evaluate("playing()") == [[True, test_samples]]


def test_a_page_that_was_suspended_says_so_until_it_is_read(page, visit):
    page.clock.install()
    visit(size={"width": 740, "height": 360})
    assert page.is_hidden("#was-asleep")
    page.evaluate("scrollTo(0, 500)")
    page.clock.fast_forward("05:00")
    see(page, "#was-asleep", "slept for 5 min")
    assert page.locator("#was-asleep").bounding_box()["y"] >= 0
    page.click("#was-asleep button")
    assert page.is_hidden("#was-asleep")


def test_a_lost_unit_names_mobile_data_and_claims_no_patient_for_an_empty_bed(page, visit, unit):
    page.clock.install()
    visit()
    unit.mode, unit.stay = "empty", None
    unit.status()
    see(page, "#bed-tile", "Empty bed")
    page.route("**/api/**", lambda route: route.abort())
    page.clock.fast_forward(8000)
    see(page, "#banner", "on Android turn mobile data off")
    assert "This patient" not in page.inner_text("body")
    page.click("#pause")
    see(page, "#sound", "Sound paused")


@pytest.mark.parametrize("path", ["", "login"])
def test_an_older_browser_is_told_that_it_is_too_old(browser, ward, tmp_path, path):
    (tmp_path / "password").write_text("long enough")
    site = Site(password_file=tmp_path / "password" if path else None)
    with page_of(ward.board, ward.feed, site, Setting()) as (address, _), browser.new_page() as page:
        page.add_init_script("CSS.supports = () => false")
        page.goto(address + path)
        assert page.inner_text("body").startswith("This browser is too old")


def test_a_retired_bed_can_be_opened_and_is_in_no_count(bed_view, ward, unit):
    unit.will()
    ward.give("retire", "bed", stay="s")
    see(bed_view, "#counts", "0 beds")
    bed_view.reload()
    see(bed_view, "#bed-tile .name", "bed")
    assert bed_view.inner_text("#counts") == "0 beds"
    bed_view.click("#back")
    bed_view.wait_for_selector("#bed", state="hidden")
    assert "No unit has reported" not in bed_view.inner_text("main")
