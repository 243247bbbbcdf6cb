"""A bed's view, its sheet and the units' table, in a real browser."""

from tests.support.pages import DESKTOP, PHONE, printed_pages, see

LIMITS = {"icp_high": {"limit": 24}, "cpp_low": {"limit": 50}}


def test_three_crowded_days_can_be_read_by_the_cursor_and_print_on_one_page(bed_view, ward):
    unit, page = ward.sender("bed", stay="s"), bed_view
    for hour in range(71):
        for _ in range(20):
            ward.wait(180)
            unit.summary(41 if hour == 35 else 15, nicp_low=-90, nicp_high=200, prx=0.25)
        unit.obey("mark", text=f"{hour} {'Long words ' * 44}", by="W" * 64)
        unit.obey("cuff", sys_mmhg=120 + hour, dia_mmhg=60)
        unit.obey("zero", by="W" * 64)
        unit.alert(
            "cushing" if hour == 3 else "icp_high", priority="high" if hour == 3 else "medium", id=str(hour)
        )
    unit.status(alerts=unit.alerts[-1:], label="W" * 40, limits=LIMITS)
    page.get_by_role("button", name="72 h").click()
    see(page, "#trend-notes", "highest estimate in 3 min")
    assert page.is_visible("#trend-prx") and page.is_hidden("#trend-mx")
    assert (
        max(map(int, page.locator("#trend-nicp text[text-anchor=end]:not(.event-label)").all_text_contents()))
        <= 50
    )
    box = page.locator("#trend-nicp").bounding_box()
    page.locator("#trend-nicp").click(position={"x": 34 + (box["width"] - 44) * 36.5 / 72, "y": 50})
    see(page, "#readout", "ICP estimate 41 (\u221290 to 200)")

    page.click("#to-sheet")
    for words in ("Cushing response", "and 59 more, older or less urgent", "190/60", "ICP estimate 41"):
        see(page, "#sheet", words)
    for size in (DESKTOP, PHONE):
        page.set_viewport_size(size)
        assert printed_pages(page) == [1, 1]
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_controls_fit_a_gloved_thumb_and_a_question_does_not_outlive_its_patient(bed_view, ward):
    unit, page = ward.sender("bed", stay="first"), bed_view
    page.set_viewport_size(PHONE)
    unit.status(label="<b>First</b>", limits=LIMITS, zeroable=["abp"])
    see(page, "#controls button:visible", "Zero line")
    page.click("[data-opens=discharge]")
    see(page, "dialog[open]", "bed <b>First</b>")
    boxes = [each.bounding_box() for each in page.locator(":is(#controls, dialog) button:visible").all()]
    assert len(boxes) == 11 and min(min(box["width"], box["height"]) for box in boxes) >= 56
    unit.stay = "second"
    unit.status(limits=LIMITS)
    see(page, "#answer.failed", "Nothing was sent")
    assert page.is_hidden("dialog")

    page.click("[data-opens=cuff]")
    page.fill("[name=sys_mmhg]", "70")
    page.fill("[name=dia_mmhg]", "120")
    page.click("#confirm")
    see(page, "#dialog-answer", "systolic must be above diastolic")


def test_in_an_alarm_a_phone_keeps_the_patient_silence_and_cuff_in_view(bed_view, ward):
    unit, page = ward.sender("bed", stay="s"), bed_view
    page.set_viewport_size(PHONE)
    for kind, priority in ("plateau_wave", "high"), ("icp_high", "medium"), ("cpp_low", "medium"):
        unit.alert(kind, priority=priority, id=kind)
    unit.status(label="Mr A", acknowledged=["plateau_wave"])
    see(page, "#bed-tile .labels", "Acknowledged 1 of 3")
    see(page, "#heading.high", "bed · Mr A")
    see(page, "#active .high", "When raised:")
    cards = page.locator("#active").bounding_box()["y"]
    assert all(page.locator(each).bounding_box()["y"] < cards for each in ("#silence", "[data-opens=cuff]"))
    for ending in "standby", "discharge", "admit":
        page.click(f"[data-opens={ending}]")
        see(page, f"#{ending} .still-active:visible", "Plateau wave")
        page.click("#cancel")


def test_a_trend_breaks_at_a_calibration_and_between_line_and_cuff(bed_view, ward):
    unit, page = ward.sender("bed", stay="s"), bed_view
    for values in {}, {"nicp_offset": -6}, {"abp_mean": None, "cuff_mean": 90}, {}:
        if "nicp_offset" in values:
            ward.wait(5)
            unit.obey("calibrate", icp_mmhg=8)
        for _ in range(3):
            ward.wait(10)
            unit.window(**values)
    see(page, "#trend-notes", "steps at a calibration")
    see(page, "#trend-notes", "apart from the arterial line's")
    paths = [page.get_attribute(f"#trend-{key} .line.faint", "d") for key in ("nicp", "abp")]
    assert [path.count("M") for path in paths] == [2, 3]


def test_a_changed_limit_is_not_drawn_over_the_time_before_it(bed_view, ward):
    unit, page = ward.sender("bed", stay="s"), bed_view
    unit.window()
    unit.obey("limits", alerts=LIMITS)
    unit.status(limits=LIMITS)
    see(page, "#trend-notes", "as it was at the time, where that is known")
    changed, fixed = (page.locator(f"#trend-{key} .limit") for key in ("nicp", "score"))
    changed.wait_for(state="attached")
    width = "path => path.getBBox().width"
    assert changed.evaluate(width) < fixed.evaluate(width) / 10


def test_the_table_has_each_unit_s_version_and_faults_and_a_lost_bed_can_be_retired(bed_view, ward):
    lost, faulty, page = ward.live("bed"), ward.sender("other", stay="s"), bed_view
    faulty.alert("sensor_fault", priority="medium", evidence={"cause": "/dev/ttyUSB0 is gone"})
    faulty.status(version="7.1")
    faulty.health(memory_mb=51.2)
    lost.will()
    page.click("[data-opens=retire]")
    page.click("#confirm")
    see(page, "#counts", "1 bed")
    page.get_by_text("Units' health").click()
    for words in ("7.1", "51 MB", "/dev/ttyUSB0 is gone"):
        see(page, "#unit-rows", words)
    assert page.locator("#unit-rows tr").count() == 1
