"""The manual's pictures, of simulated patients.

python -m benchmarks.pictures            makes docs/pictures/
python -m benchmarks.pictures FOLDER     puts every view there, at phone and desktop width, to look over
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page

from edge.config.broker import MqttConfig
from edge.config.page import Site
from edge.ward.web.server import serving
from tests.support.brokers import Broker, Cable
from tests.support.journeys import PROBES, ride, shift
from tests.support.pages import DESKTOP, PHONE, chromium_page, confirm, fill_in, see, use
from tests.support.rigs import Rig
from tests.support.spot_checks import spot_checks
from tests.support.units import ROLES, patient

MANUAL = Path(__file__).resolve().parents[1] / "docs" / "pictures"
# Those in the manual. A long view is cut at the screen's edge.
KEPT = {
    "ward-desktop": "ward",
    "bed-desktop": "bed",
    "wave-phone": "unit-alert",
    "aim-phone": "unit-aiming",
    "sheet-desktop": "hand-over",
    "exam-count-phone": "unit-examining",
    "sick-ward-desktop": "ward-sick",
}
BEDS = {
    "bed-1": ("normal", 0, ROLES, "Room 1, A.B."),
    "bed-2": ("normal", 2, ROLES, "Room 2, C.D."),
    "bed-3": ("plateau", 0, ROLES, "Room 3, E.F."),
    "bed-5": ("normal", 4, PROBES, "Room 5, G.H."),
    "bed-6": ("normal", 3, ROLES, "Room 6, I.J."),
}
SICK_BEDS = {
    "bed-1": ("arrives-critical", 0, ROLES, "Room 1, A.B."),
    "bed-2": ("one-sided", 3, ROLES, "Room 2, C.D."),
    "bed-3": ("normal", 0, (), "Room 3, E.F."),
    "bed-4": ("balloon-pump", 0, ROLES, "Room 4, G.H."),
    "bed-5": ("normal", 2, ROLES, "Room 5, I.J."),
    "bed-6": ("normal", 0, (), "Room 6, K.L."),
}


def photograph(page: Page, name: str, folder: Path | None) -> None:
    size_before, scrolled = page.viewport_size, page.evaluate("scrollY")
    for width, size in (("phone", PHONE), ("desktop", DESKTOP)):
        if kept := (f"{name}-{width}" if folder else KEPT.get(f"{name}-{width}")):
            page.set_viewport_size(size)
            aims = name in ("aim", "exam-count")
            page.evaluate(
                "(aims) => (aims ? live.scrollIntoView({ block: 'center' }) : scrollTo(0, 0))", aims
            )
            page.wait_for_timeout(4000)
            picture = Image.open(io.BytesIO(page.screenshot(full_page=bool(folder))))
            picture.quantize(128, Image.Quantize.FASTOCTREE).save(
                (folder or MANUAL) / f"{kept}.png", optimize=True
            )
    if folder and name == "sheet":
        page.pdf(path=folder / "sheet.pdf", format="A4")
    page.set_viewport_size(size_before)
    page.evaluate("(y) => scrollTo(0, y)", scrolled)


def whole_ward(page: Page, mqtt: MqttConfig, scratch: Path, folder: Path | None) -> None:
    with contextlib.ExitStack() as stack:
        address = stack.enter_context(serving(mqtt, Site(), expected=["bed-7"], simulated=True))
        rigs = {}
        for name, (scenario, seed, roles, label) in BEDS.items():
            (scratch / name).mkdir()
            rig = Rig(scratch / name, name, patient(scenario, 16, seed), roles, mqtt.url)
            rigs[name] = stack.enter_context(rig.running())
            page.goto(f"{address}#{name}")
            see(page, "#bed-tile .name", name)
            use(page, "New patient", label=label)
            if roles == PROBES:
                use(page, "Cuff", sys_mmhg=130, dia_mmhg=75)
            rig.skip_to(60 if name == "bed-2" else 760)
        use(page, "Standby")
        page.goto(f"{address}#bed-3")
        for name in ("cuff", "mark", "limits", "admit") if folder else ():
            page.click(f"[data-opens={name}]")
            photograph(page, f"dialog-{name}", folder)
            page.click("#cancel")
        for name, view in (("ward", "#"), ("units", "#/units"), ("missing", "#bed-7")):
            page.goto(address + view)
            photograph(page, name, folder)


def sick_ward(page: Page, mqtt: MqttConfig, scratch: Path, folder: Path | None) -> None:
    with contextlib.ExitStack() as stack:
        address = stack.enter_context(serving(mqtt, Site(), simulated=True))
        for name, (scenario, seed, roles, label) in SICK_BEDS.items():
            (scratch / name).mkdir()
            rig = Rig(scratch / name, name, patient(scenario, 10, seed), roles, mqtt.url)
            stack.enter_context(rig.running())
            page.goto(f"{address}#{name}")
            see(page, "#bed-tile .name", name)
            fill_in(page, "New patient", label=label)
            page.locator("#admit").get_by_label("Balloon pump").set_checked(scenario == "balloon-pump")
            confirm(page)
            for side, diastolic in () if roles else (("Left", 45), ("Right", 15 if name == "bed-3" else 42)):
                fill_in(page, "Type velocities", sys_cm_s=95, dia_cm_s=diastolic)
                page.get_by_label(side, exact=True).check()
                confirm(page)
            rig.skip_to(300)
        for name in "sick-ward", *(SICK_BEDS if folder else ()):
            page.goto(f"{address}#{name * (name in SICK_BEDS)}")
            photograph(page, name, folder)


def main(folder: Path | None = None) -> None:
    (folder or MANUAL).mkdir(parents=True, exist_ok=True)

    def look(name: str) -> None:
        photograph(page, name, folder)

    for scene in ("ride", "shift", "ward", "checks", "sick"):
        with tempfile.TemporaryDirectory() as name, Broker(Path(name)) as broker, chromium_page() as page:
            scratch, mqtt, samples = Path(name), MqttConfig(url=broker.url), patient("plateau", 16, 0)
            if scene == "ride":
                with Cable(broker) as cable:
                    ride(
                        page,
                        Rig(scratch, "ambulance-1", samples, PROBES, cable.url, page=True),
                        mqtt,
                        cable,
                        look,
                    )
            elif scene == "shift":
                shift(page, Rig(scratch, "bed-4", samples, url=broker.url), mqtt, scratch, look)
            elif scene == "checks":
                spot_checks(page, scratch, look)
            else:
                (whole_ward if scene == "ward" else sick_ward)(page, mqtt, scratch, folder)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
