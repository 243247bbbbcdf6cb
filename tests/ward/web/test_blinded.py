"""What the pages and the terminal say of a blinded unit, and how a measured ICP is entered."""

import re

import msgspec
from rich.console import Console

from edge.ward import terminal
from tests.support.pages import PHONE, confirm, fill_in, open_when_served, see, unreadable, use
from tests.support.rigs import Rig
from tests.support.units import patient
from tests.test_stay import ILL, Unit

MISLEADING = re.compile(
    r"No alert|Learning|[Nn]ormal|ICP estimate|CPP|Plateau|not judged|unknown|does not know"
)


def hear(ward, unit, *, status=True):
    if status:
        ward.publish("nicp/bed/status", msgspec.json.encode(unit.status))
    for letter in unit.run.take_letters():
        ward.publish(letter.topic, letter.payload)


def terminal_text(ward):
    console = Console(width=80, height=10)
    with console.capture() as captured:
        console.print(terminal.screen(ward.board.view(), console))
    return captured.get()


def test_a_blinded_bed_never_looks_calm_and_leaves_no_alert_behind(ward):
    seen = Unit().wait(240).wait(120, ILL)
    hear(ward, seen)
    assert ward.tile("bed").sound == "high" and any(ward.tile("bed").spark)
    unit = Unit(last=seen, run="b", blind=True).wait(20, ILL)
    unit.ask("resume")
    hear(ward, unit)
    tile = ward.tile("bed")
    assert (tile.alerts, tile.sound, any(tile.spark)) == ([], None, False)
    assert (tile.lead.words, tile.lead.look) == ("BLINDED", "concern")
    assert not MISLEADING.search(" ".join([*tile.reading.reasons, *tile.labels, *tile.notes]))
    assert re.search("BLINDED.*will not warn about the patient", terminal_text(ward))
    hear(ward, unit.away(40))
    assert re.search("BLINDED.*Signal lost; will not warn", terminal_text(ward))


def test_a_stay_that_is_known_only_from_its_backlog_is_still_marked_as_blinded(ward):
    unit = Unit(blind=True).wait(60)
    unit.ask("admit")
    hear(ward, unit, status=False)
    hear(ward, Unit(run="b").wait(10))
    detail = ward.board.detail("bed", stay="a")
    assert detail.blind and "Blinded for a study" in [entry.title for entry in detail.history]
    assert not ward.board.detail("bed").blind


def test_a_nurse_enters_and_withdraws_a_measured_icp_on_a_blinded_unit(page, tmp_path):
    page.set_viewport_size(PHONE)
    with Rig(tmp_path, "bed", patient(), page=True, blind=True).running() as rig:
        open_when_served(page, rig.address)
        rig.skip_to(40)
        see(page, "#bed-tile", "will not warn about the patient")
        see(page, "#controls .main", "Measured ICP")
        use(page, "Measured ICP", "changes no estimate", icp_mmhg=14)
        fill_in(page, "Measured ICP", icp_mmhg=114)
        page.click("#confirm")
        see(page, "#dialog-answer", "114 mmHg is unusually high")
        page.get_by_role("button", name="Yes, it is right").click()
        page.get_by_role("button", name="Withdraw Measured ICP 114 mmHg").click()
        confirm(page, "The reference is withdrawn")
        see(page, "#history s", "Measured ICP 114 mmHg")
        page.get_by_role("button", name="Examine left").click()
        see(page, "#count", "Left")
        rig.skip(50)
        see(page, "#results", "Result blinded")
        see(page, "#downloads", "a blinded unit gives no download")
        assert not MISLEADING.search(page.inner_text("#bed")) and not unreadable(page, "#bed-tile, #actions")
        refusal = page.request.get(f"{rig.address}api/recordings/any")
        assert refusal.status == 403 and "nicp export" in refusal.text()
        page.click("#to-sheet")
        see(page, "#sheet-facts", "A lack of alerts here says nothing")
        see(page, "#sheet-lists", "Measured ICP 14 mmHg")
        assert not MISLEADING.search(page.inner_text("#sheet"))
