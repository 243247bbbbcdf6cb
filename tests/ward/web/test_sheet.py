"""The hand-over sheet, the charts' labels and the health table, in a real browser."""

from tests.support.pages import PHONE, printed_pages, see
from tests.ward.views.test_stay_record import limits, modern, silences

DOSE = "Pupils unequal, doctor called and came. " * 10 + "Mannitol 20% 100 ml"
# Text that is under 11 px, leaves its chart or the screen, or lies on other text.
FLAWS = """root => {
  dispatchEvent(new Event("redraw"));
  const texts = [...root.querySelectorAll("text, dt, dd, li, td, figcaption, button")]
    .map((node) => [node, node.getBoundingClientRect()])
    .filter(([node, box]) => node.textContent && box.width);
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
  return texts.filter(([node, box]) => {
    const frame = (node.closest("svg") ?? document.documentElement).getBoundingClientRect();
    return parseFloat(getComputedStyle(node).fontSize) < 11 || box.left < frame.left - 1
      || box.right > frame.right + 1 || (!node.closest("svg") && node.scrollWidth > node.clientWidth + 1)
      || texts.some(([other, its]) => other !== node && meet(box, its));
  }).map(([node]) => node.textContent);
}"""


def open_sheet(page, stay="s"):
    page.evaluate("stay => { location.hash = `#bed/sheet/${stay}`; }", stay)


def facts(page, *phrases):
    for words in phrases:
        see(page, "#sheet-facts", words)
    return page.inner_text("#sheet-facts")


def eventful(ward):
    unit = modern(ward, "bed", child=True, conditions=["open_drain"], label="A.B.")
    unit.obey("admit", child=True, conditions=["open_drain"], by="Sam")
    for minute in range(20):
        ward.wait(25)
        unit.window(**{"ncpp": 41, "quality": "degraded", "hr": 48} if minute == 4 else {})
        if minute == 2:
            unit.obey("calibrate", icp_mmhg=8)
            unit.obey("mark", text=DOSE)
        elif minute == 6:
            unit.alert()
        elif minute == 7:
            unit.alert(state="cleared", text="The plateau wave has ended after 80 s.")
        elif minute == 10:
            unit.obey("limits", alerts={"cpp_low": {"limit": 40}})
            unit.state["limits"] = limits(cpp=40)
            unit.obey("mark", text="Propofol 2% bolus of 150 mg")
    silences(ward, unit, 40)
    unit.alert("icp_high", priority="medium")
    unit.status()
    return unit


def test_a_sheet_tells_the_whole_stay_in_every_state_of_its_bed(bed_view, ward):
    unit, page = eventful(ward), bed_view
    always = ("Child", "Open drain", "Calibrated to ICP 8 mmHg", "ICP >24 mmHg; CPP <40 mmHg since")
    open_sheet(page)
    facts(page, *always, "CPP estimate 78 mmHg (95% range 68 to 88); heart rate 70/min", "Lowest 48/min")
    assert "degraded signal" in page.inner_text(
        "#sheet dd:has-text('CPP estimate 41 mmHg (95% range 31 to 51)')"
    )
    for words in ("Admitted a child, open drain (Sam)", "Silenced \u00d740", DOSE, "ICP high (NOT ENDED)"):
        see(page, "#sheet-lists", words)
    wave = page.inner_text("#sheet li:has-text('Plateau wave')")
    assert "after 80 s" in wave and "25 s" not in wave
    assert "⚑ Propofol 2% bolus of 150 mg" in page.locator("#sheet .event-label").all_text_contents()

    unit.will()
    assert "heart rate 70" not in facts(page, "Unit offline: NOTHING HERE IS CURRENT", *always)
    see(page, "#sheet-lists", "ICP high (active when last heard, end not known)")
    ward.give("retire", "bed")
    facts(page, "THIS STAY HAS ENDED", *always)

    unit.mode, unit.alerts = "standby", []
    unit.window(flags=["standby"])
    assert "ENDED" not in facts(page, "STANDBY", *always)
    unit.mode, unit.stay, unit.state = "empty", None, {}
    unit.status()
    facts(page, "THIS STAY HAS ENDED", *always)
    lines = [page.get_attribute(f"#sheet-{key} .limit", "d").count("M") for key in ("nicp", "ncpp")]
    assert lines == [1, 2]


def test_after_a_power_cut_neither_sheet_is_sure_until_staff_join_them(bed_view, ward):
    page, before = bed_view, modern(ward, "bed", label="A.B.")
    before.alert()
    before.status()
    ward.wait(100)
    after = ward.sender("bed", run="r2", t=20, stay="new")
    after.state = {"interrupted": {"stay": "s", "label": "A.B.", "alerts": ["plateau_wave"]}}
    after.window()
    open_sheet(page)
    assert "HAS ENDED" not in facts(page, "INTERRUPTED, and may go on")
    see(page, "#sheet-lists", "Plateau wave (end not known)")
    open_sheet(page, "new")
    facts(page, "ONLY PART OF A STAY", "(A.B.), in which these were active: Plateau wave")
    after.stay, after.state = "s", {"label": "A.B."}
    after.send("response", id="r", ok=True, text="Done.", command={"type": "resume"}, joined=["new"])
    after.window()
    see(page, "#sheet-title", "A.B.")
    assert "STAY" not in facts(page, "Recorded")


def test_a_full_page_gives_up_whole_marks_counts_them_and_keeps_the_admission(bed_view, ward):
    unit, page = eventful(ward), bed_view
    for n in range(40):
        ward.wait(1)
        unit.obey("mark", text=f"{DOSE} {n}.")
        unit.obey("zero")
    open_sheet(page)
    see(page, "#sheet-lists", f"{DOSE} 39.")
    assert printed_pages(page) == [1, 1]
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    marks = page.locator("#sheet section", has_text="Marks")
    rows = marks.locator("li span").all_inner_texts()
    assert rows == [f"{DOSE} {n}." for n in range(40 - len(rows), 40)] != []
    assert f"and {42 - len(rows)} more" in marks.inner_text()
    assert marks.locator("li span").evaluate_all(
        "all => all.every((e) => e.scrollHeight <= e.clientHeight + 1)"
    )
    see(page, "#sheet li", "Admitted")


def test_a_cut_sensor_marks_its_row_and_large_text_is_whole_on_a_phone(bed_view, ward):
    page, cut, lost = bed_view, ward.live("cut"), ward.live("lost")
    cut.alert("signal_lost", priority="medium", text="The Doppler probe gives no usable pulse.")
    lost.health(memory_mb=51)
    lost.will()
    eventful(ward)
    cut.window()
    page.set_viewport_size(PHONE)
    views = {
        "bed": ("#trends", "#trend-nicp .event-label"),
        "bed/sheet/s": ("#sheet", "#sheet-nicp .event-label"),
        "/units": ("#units", "#unit-rows .faulty"),
    }
    for size in "16px", "32px":
        page.evaluate("size => { document.documentElement.style.fontSize = size; }", size)
        for address, (root, drawn) in views.items():
            page.evaluate("address => { location.hash = address; }", address)
            see(page, drawn)
            assert page.locator(root).evaluate(FLAWS) == []
            if root == "#trends":
                assert page.locator(drawn).first.bounding_box()["height"] >= 0.7 * int(size[:2])
    see(page, "#unit-rows .faulty", "Signal lost: The Doppler probe gives no usable pulse")
    see(page, "#unit-rows .lost td:has-text('51 MB')", "last known")
