"""An ambulance ride and a ward shift, played in a real browser for the tests and the pictures."""

import contextlib
import re
from urllib.parse import urlsplit

from edge.config.page import Site
from edge.ward.web.logins import hashed, write_logins
from edge.ward.web.server import serving
from tests.support.pages import PHONE, detail, open_when_served, printed_pages, see, use
from tests.support.rigs import hiss
from tests.support.units import patient, wait_until

PROBES = ("fv_left", "fv_right")


def skip_until(rig, page, selector, text):
    while not page.locator(selector, has_text=text).count():
        assert rig.t < rig.samples.shape[1] / 100, f"the patient's time ran out before {text!r}"
        rig.skip(20)
        page.wait_for_timeout(200)


def bars(page, role):
    return page.locator(f"#wave-{role} .lit").count()


def titles(history):
    return [entry["title"] for entry in reversed(history)]


def ride(page, rig, mqtt, cable, look=lambda _name: None):
    """`look` is called at each view worth a picture."""
    page.set_viewport_size(PHONE)
    cable.unplugged, rig.meddling["fv_right"] = True, hiss()
    with rig.running():
        open_when_served(page, rig.address)
        see(page, "#heading", "ambulance")
        page.click("#sound")
        use(page, "New patient", label="Cyclist, 34")
        see(page, "#bed-tile .patient", "Cyclist, 34")

        page.locator("#live").scroll_into_view_if_needed()
        wait_until(lambda: bars(page, "fv_left") >= 4, poll_s=0.2)
        assert bars(page, "fv_right") <= 1
        look("aim")
        rig.meddling.clear()
        wait_until(lambda: bars(page, "fv_right") >= 4, poll_s=0.2)

        rig.skip(20)
        see(page, "#bed-tile .labels", "Needs a cuff pressure")
        use(page, "Cuff", sys_mmhg=125, dia_mmhg=70)
        rig.skip(30)
        see(page, "#bed-tile .labels", "Cuff mean 88 mmHg, 0 min ago")
        see(page, "#bed-tile .quality", "good signal")
        assert re.fullmatch(
            r"Learning · screen \w+|Screen \w+ · learning", page.inner_text("#bed-tile .state")
        )
        use(page, "Mark", text="Left the scene")

        skip_until(rig, page, "#bed-tile .state", "▲ Plateau wave")
        page.wait_for_selector("#sound[data-playing=high]")
        rig.skip(30)
        page.click("#silence")
        see(page, "#bed-tile .labels", "Silenced")
        page.wait_for_selector("#sound[data-playing='']")
        look("wave")

        page.click("#to-sheet")
        for words in ("Cyclist, 34", "▲ Plateau wave (NOT ENDED)", "125/70, mean 88.3", "Left the scene"):
            see(page, "#sheet", words)
        see(page, "#sheet-nicp .event-label", "Plateau wave")
        assert printed_pages(page) == [1, 1]
        look("sheet")
        on_unit = detail(page, "ambulance-1")

        with serving(mqtt, Site()) as ward:
            page.goto(ward)
            cable.unplugged = False
            page.click("[data-bed=ambulance-1]")
            see(page, "#bed-tile .patient", "Cyclist, 34")
            see(page, "#history", "By the unit's page")
            count = len(on_unit["trend"]["nicp"])
            wait_until(
                lambda: detail(page, "ambulance-1")["trend"]["nicp"][:count] == on_unit["trend"]["nicp"]
            )
            assert count >= (rig.t - 90) // 10
            wait_until(
                lambda: set(titles(detail(page, "ambulance-1")["history"])) >= set(titles(on_unit["history"]))
            )


def shift(page, rig, mqtt, folder, look=lambda _name: None):
    def ward(port=0):
        return serving(mqtt, Site(port=port, logins_file=folder / "logins"), state_dir=folder / "ward")

    write_logins(folder / "logins", {"Night nurse": hashed("long enough")})
    with contextlib.ExitStack() as unit:
        with ward() as address:
            unit.enter_context(rig.running())
            page.goto(address)
            page.fill("#name", "night nurse ")
            page.fill("#password", "long enough")
            page.press("#password", "Enter")
            page.click("[data-bed=bed-4]")
            use(page, "New patient", label="First")
            see(page, "#bed-tile .patient", "First")

            rig.meddling["abp"] = lambda _: 3.0
            rig.skip(6)
            use(page, "Zero line", "it read +3.0 mmHg")
            rig.meddling["abp"] = lambda mmhg: mmhg + 3
            use(page, "Limits", "high ICP 28 mmHg", icp_high=28)
            see(page, "#bed-tile .labels", "Limits ICP >28, CPP <50")

            skip_until(rig, page, "#bed-tile .state", "▲ Plateau wave")
            page.get_by_role("button", name="Acknowledge ▲ Plateau wave").click()
            see(page, "#active .high", "✓ Acknowledged")
            rig.skip(60)

            use(page, "Standby")
            see(page, "#bed-tile .state", "STANDBY")
            rig.skip(40)
            assert page.inner_text("#bed-tile .icp") == "--"
            look("standby")
            page.click("#resume")
            rig.skip(30)
            see(page, "#bed-tile .interval", "95% range")

            unit.close()
            see(page, "#bed-tile .state", "Unit stopped")
            unit.enter_context(rig.running())
            rig.skip(40)
            see(page, "#active", "Same patient?")
            look("same-patient")
            page.get_by_role("button", name="Same: resume", exact=True).click()
            page.locator("#active", has_text="Same patient?").wait_for(state="detached")
            see(page, "#bed-tile .labels", "Limits ICP >28")

        rig.skip(60)
        with ward(urlsplit(address).port):
            see(page, "#history", "Acknowledged Plateau wave")
            rig.skip(10)
            see(page, "#bed-tile .interval", "95% range")
            first = detail(page, "bed-4")["stay"]["id"]
            look("bed")
            use(page, "Discharge")
            see(page, "#bed-tile .state", "Empty bed")
            discharged_t = rig.t

            rig.samples = patient("normal", 5, 0)
            use(page, "Admit", label="Second")
            rig.skip(30)
            see(page, "#bed-tile .labels", "Limits ICP >24")
            see(page, "#bed-tile .interval", "95% range")
            see(page, "#history", "Admitted")
            assert not re.search(
                "First|Plateau|zeroed", page.inner_text("#bed-tile") + page.inner_text("#history")
            )
            before, after = detail(page, "bed-4", stay=first), detail(page, "bed-4")
            page.locator("#earlier li", has_text="First").get_by_role("link").click()
            see(page, "#sheet", "THIS STAY HAS ENDED")
            see(page, "#sheet", "Line zeroed (Night nurse)")
    return before, after, discharged_t
