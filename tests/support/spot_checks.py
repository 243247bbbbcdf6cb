"""A patient who is examined by hand and then on a scanner, on real units and a phone."""

import re

from tests.support.pages import PHONE, confirm, detail, fill_in, open_when_served, printed_pages, see, use
from tests.support.rigs import Rig, hiss
from tests.support.units import RATE_HZ, patient


def in_view(page, *selectors):
    top = page.locator("#top").bounding_box()["height"]
    boxes = [page.locator(selector).bounding_box() for selector in selectors]
    return all(top <= box["y"] and box["y"] + box["height"] <= PHONE["height"] for box in boxes)


def by_hand(page, rig, look):
    """The patient's flow is poor on the left only."""
    rig.meddling["fv_left"] = hiss()
    use(page, "New patient", label="Fall, 71")
    # The page closes any dialog when it learns of the new stay.
    see(page, "#bed-tile", "Fall, 71")
    use(page, "Cuff", sys_mmhg=135, dia_mmhg=80)
    page.click("#examine")
    page.get_by_role("button", name="Examine left").click()
    see(page, "#count", "waiting for a usable signal")
    look("exam-waiting")
    rig.meddling.clear()
    see(page, "#count", "Left: hold still")
    assert in_view(page, "#wave-fv_left", "#count", "#results")
    rig.skip(50)
    see(page, "#results li.bad", "Poor flow")
    see(page, "#sides .main", "Examine right")
    assert in_view(page, "#wave-fv_left", "#results")
    look("exam-left")

    rig.meddling["fv_left"] = lambda _: rig.samples[2, round(rig.t * RATE_HZ)]
    page.click("#sides .main")
    see(page, "#count", "Right: hold still")
    rig.skip(20)
    see(page, "#wave-fv_left b", "Right probe")
    look("exam-count")
    rig.skip(30)
    see(page, "#results li:last-child", "(95% range)")
    assert in_view(page, "#wave-fv_left", "#results")
    look("exam-both")

    rig.meddling["fv_left"] = hiss()
    use(page, "Reminder")
    rig.skip(130)
    see(page, "#bed-tile", "Nothing is being watched")
    see(page, "#bed-tile .flows .bad", re.compile(r"Left: poor flow \d min ago"))
    see(page, "#bed-tile", re.compile(r"Next look in 5\d min"))
    assert not re.search(
        "usable|No alert|Learning|Same patient|Signal lost",
        page.inner_text("#bed-tile") + page.inner_text("#actions"),
    )
    look("between-checks")


def on_a_scanner(page, rig, look):
    see(page, "#active", "Same patient?")
    page.get_by_role("button", name="Same: resume").click()
    see(page, "#results li.bad", "Poor flow")
    assert page.is_hidden("#signals") and not page.locator("#sides button:visible").count()

    fill_in(page, "Cuff", sys_mmhg=31, dia_mmhg=30)
    page.click("#confirm")
    see(page, "#dialog-answer", "31/30 has an unusually narrow pulse")
    assert "31/30" not in str(detail(page, "er-1")["history"])
    look("unlikely")
    page.get_by_role("button", name="Yes, it is right").click()
    page.get_by_role("button", name="Withdraw Cuff 31/30").click()
    look("withdraw")
    confirm(page, "withdrawn")
    see(page, "#history s", "Cuff 31/30")

    fill_in(page, "Type velocities", sys_cm_s=60, dia_cm_s=20, mean_cm_s=5)
    page.get_by_label("Left", exact=True).check()
    page.get_by_label("Diastolic flow is reversed").check()
    look("velocities")
    confirm(page)
    see(page, "#results li.bad", "WORSE than")
    see(page, "#bed-tile .state", "Critical flow")
    look("exam-typed")

    fill_in(page, "Patient", label="Mrs B")
    page.locator("#patient").get_by_label("Craniectomy").check()
    look("patient")
    confirm(page, "The stay goes on")
    rig.skip(20)
    see(page, "#history", "Examined left: reversed flow")
    look("no-sensor")


def spot_checks(page, folder, look=lambda _name: None):
    """`look` is called at each view worth a picture."""
    page.set_viewport_size(PHONE)
    samples = patient("one-sided", 10, 0)
    for roles, visit in (("fv_left",), by_hand), ((), on_a_scanner):
        with Rig(folder, "er-1", samples, roles, page=True).running() as rig:
            open_when_served(page, rig.address)
            rig.skip(15)
            page.click("#sound")
            visit(page, rig, look)
            if not roles:
                read_the_sheet(page, look)


def read_the_sheet(page, look):
    page.click("#to-sheet")
    see(page, "#sheet-title", "Mrs B")
    see(page, "#sheet s", "31/30")
    for words in "an open skull", "none while flow was critical":
        see(page, "#sheet-facts", words)
    left, right, typed = page.locator("#sheet .wide li span").all_inner_texts()
    assert re.match(r"Left: poor flow\. \d+/\d+ .*PI \d\.\d\d.*95% range", left)
    assert re.match(r"Right: (normal|borderline) flow\. \d+/\d+ ", right)
    assert re.match(r"Left: reversed flow\. 60/-20 \(mean 5\) cm/s, typed.*No ICP estimate.*WORSE", typed)
    assert page.locator("#sheet-nicp .look-letter").all_text_contents() == ["R", "L"]
    assert printed_pages(page) == [1, 1]
    look("exam-sheet")
