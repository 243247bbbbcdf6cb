"""A hurried thumb and tired eyes: second taps, what is in view on a phone, and the size of text."""

import pytest

from edge.ward.web import routes
from tests.support.pages import DESKTOP, PHONE, TABLET, is_uncovered, see, set_screen, unreadable

LIMITS = {"icp_high": {"limit": 24}, "cpp_low": {"limit": 50}}
TEXT = "The ICP estimate has risen by 21 mmHg in 4 minutes, to 38 (95% range 24 to 52), and flow has fallen."
SCREENS = [(size, 1, 1) for size in (PHONE, TABLET, DESKTOP)]
SCREENS += [(PHONE, 1.5, 1), (PHONE, 2, 1), (PHONE, 1, 2), (TABLET, 2, 1), (DESKTOP, 1, 1.5), (DESKTOP, 2, 1)]
# Keeps the moment after a tap from ending, however slow the machine is, until `later()` is called.
HOLD_TIME = """() => {
  const [start, now, held] = [setTimeout, performance.now(), []];
  window.setTimeout = (call, ms) => (ms < 1000 ? -held.push(call) : start(call, ms));
  window.later = () => held.splice(0).forEach((call) => call());
  performance.now = () => now;
}"""


def alarmed(ward, name="bed"):
    unit = ward.sender(name, stay="s")
    unit.state = {
        "label": "Mrs Wolstenholme, 71",
        "limits": LIMITS,
        "zeroable": ["abp"],
        "spot_checks": False,
    }
    unit.state |= {"conditions": [], "roles": ["abp", "fv_left", "fv_right"]}
    for kind, priority in ("plateau_wave", "high"), ("icp_high", "medium"), ("cpp_low", "medium"):
        unit.alert(kind, priority=priority, id=kind, text=TEXT)
    sides = {side: {"quality": "good", "flags": [], "flow": "borderline"} for side in ("left", "right")}
    unit.window(38, nicp_rise=21, sides=sides)
    trace = {"t": [unit.t - 1, unit.t], "values": [60, 90]}
    unit.send("waves", traces=dict.fromkeys(unit.state["roles"], trace))
    return unit


def fill_ward(ward, numbers):
    for number in numbers:
        if number % 40 == 1:
            alarmed(ward, f"bed-{number}")
            continue
        unit = ward.sender("neuro-intensive-care-2" if number == 2 else f"bed-{number}", stay="s")
        unit.state = {"limits": LIMITS, "label": "A.B.", "child": number % 7 == 0}
        unit.mode = {3: "standby", 4: "empty"}.get(number % 20, "monitoring")
        unit.window(9, quality="degraded" if number % 5 == 0 else "good", nicp_trusted=number % 20 != 2)
        if number % 40 == 5:
            unit.will()


def middle(page, selector):
    page.locator(selector).first.scroll_into_view_if_needed()
    box = page.locator(selector).first.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@pytest.fixture
def phone(bed_view, monkeypatch):
    monkeypatch.setattr(routes, "ANSWER_S", 0.03)
    bed_view.set_viewport_size(PHONE)
    return bed_view


def test_a_second_tap_does_not_act_on_what_the_first_has_brought_under_the_thumb(phone, ward):
    page, unit, posts = phone, alarmed(ward), []
    page.on("request", lambda request: request.method == "POST" and posts.append(request.post_data_json))
    see(page, "#active li:nth-child(3)")
    page.click("#clock")
    see(page, "#sound[data-blocked=false]")
    page.evaluate(HOLD_TIME)

    spot = middle(page, "#active .medium button")
    page.mouse.click(*spot)
    see(page, "#answer", "may still obey")
    # The unit is slow, so the cards swap places after the first moment has passed.
    page.evaluate("later()")
    unit.status(acknowledged=[posts[0]["alert"]])
    see(page, "#active li:last-child em")
    assert middle(page, "#active .medium button") == pytest.approx(spot, abs=25)
    page.mouse.click(*spot)

    spot = middle(page, "#silence")
    page.mouse.click(*spot)
    unit.status(silenced_s=120)
    see(page, "#silence", "End silence")
    page.keyboard.press("Enter")
    page.mouse.click(*spot)
    page.click("[data-opens=standby]")
    assert [post.get("seconds", post["type"]) for post in posts] == ["acknowledge", 120]

    # Confirm is put where the thumb has just been, and then Silence is put under it.
    move = "(node, [x, y]) => (node.style.cssText = `position: fixed; left: ${x - 9}px; top: ${y - 9}px`)"
    spot = middle(page, "[data-opens=standby]")
    page.locator("#confirm").evaluate(move, spot)
    page.mouse.click(*spot)
    assert page.is_visible("dialog") and page.is_enabled("#confirm")
    page.locator("#silence").evaluate(move, spot)
    page.evaluate("later()")
    page.mouse.click(*spot)
    page.wait_for_selector("dialog", state="hidden")
    page.mouse.click(*spot)
    page.evaluate("later()")
    with page.expect_request(lambda request: request.method == "POST"):
        page.mouse.click(*spot)
    assert [post.get("seconds", post["type"]) for post in posts] == ["acknowledge", 120, "standby", 0]


def test_with_three_alerts_a_phone_shows_the_answer_and_one_tap_shows_the_trace_beside_them(phone, ward):
    page, unit = phone, alarmed(ward)
    page.click("#silence")
    see(page, "#answer", "may still obey")
    assert is_uncovered(page, "#answer")
    unit.answer(*ward.sent())
    see(page, "#answer.done")
    page.evaluate("scrollTo(0, 0)")
    assert is_uncovered(page, "#answer, #to-live")
    page.click("#to-live")
    see(page, "#wave-abp:visible")
    assert is_uncovered(page, "#answer, #wave-abp, #active button")
    page.click("#active .high summary")
    assert TEXT in page.inner_text("#active .high")


def test_no_tile_s_text_is_small_cut_off_or_overlapping(bed_view, ward):
    page = bed_view
    page.evaluate("location.hash = ''")
    for before, beds in (0, 6), (6, 200):
        fill_ward(ward, range(before + 1, beds + 1))
        see(page, f"#tiles > :nth-child({beds})")
        for screen in SCREENS[:: 1 if beds == 6 else 2]:
            set_screen(page, *screen)
            assert unreadable(page, "#top, #tiles, footer") == [], (beds, screen)


def test_no_text_of_a_bed_s_view_or_dialogs_is_small_cut_off_or_overlapping(phone, ward):
    page, unit = phone, alarmed(ward)
    alarmed(ward, "bed-2")
    unit.obey("mark", text="Osmotherapy, 50 g", by="Night nurse")
    unit.alert("confirm_patient", priority="low")
    unit.status(
        acknowledged=["plateau_wave"], interrupted={"stay": "a", "label": "A.B.", "alerts": ["cushing"]}
    )
    page.click("#silence")
    see(page, "#history button")
    see(page, "#answer", "may still obey")
    show = "async (name) => (await import('/static/controls.js')).openDialog(name)"
    forms = page.locator("dialog form").evaluate_all("(forms) => forms.map((form) => form.id)")
    for screen in SCREENS:
        set_screen(page, *screen)
        assert unreadable(page, "#top, #bed .column > :not(#trends)") == [], screen
        assert unreadable(page, "#answers") == [], screen
        for name in forms if screen in [(PHONE, 1, 1), (PHONE, 2, 1)] else ["admit"]:
            page.evaluate(show, name)
            assert unreadable(page, "dialog") == [], (name, screen)
            assert is_uncovered(page, "#dialog-title"), (name, screen)
        page.keyboard.press("Escape")
