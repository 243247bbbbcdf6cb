"""What the page names, blinks and says of a bed that sounds, is lost or is retired."""

from tests.support.pages import fill_in, see

# The frame's shadow on each half of the blink.
SHADOWS = """(node) => [true, false].map((lit) => {
  for (const beat of ["fast-beat", "slow-beat"]) document.body.classList.toggle(beat, lit);
  return getComputedStyle(node).boxShadow;
})"""


def blinks(page, selector):
    return len(set(page.locator(selector).evaluate(SHADOWS))) == 2


def acknowledged(ward, name, kind="plateau_wave", priority="high"):
    unit = ward.sender(name, stay="s")
    unit.alert(kind, priority=priority, id="seen")
    unit.state = {"acknowledged": ["seen"], "sounding": None}
    unit.window()
    return unit


def test_whatever_sounds_is_named_and_blinks_beside_what_was_acknowledged(bed_view, ward):
    page, stalled = bed_view, acknowledged(ward, "stalled")
    for _ in range(4):
        ward.wait(10)
        stalled.status()
    wave, yellow = acknowledged(ward, "bed"), acknowledged(ward, "yellow", "icp_high", "medium")
    wave.alert("cpp_low", priority="medium")
    wave.status(sounding="medium")
    yellow.alert("exam_due", priority="low")
    yellow.status(sounding="low")
    wanted = {
        "bed": ("◆ CPP low", "▲ Plateau wave"),
        "stalled": ("✕ No current data", "▲ Plateau wave"),
        "yellow": ("● Examination due", "◆ ICP high"),
    }
    for name in "stalled", "yellow":
        see(page, f"#elsewhere [href='#{name}']", " · ".join(wanted[name]))
        # By convention, a low-priority alert is steady.
        assert blinks(page, f"#elsewhere [href='#{name}']") == (name != "yellow")
    assert blinks(page, "#heading") and page.title().startswith("bed: ◆ CPP low")

    page.click("#back")
    for size in ":not(.small)", ".small":
        for name, lines in wanted.items():
            tile = f"#tiles [data-bed={name}]{size}"
            assert tuple(page.inner_text(f"{tile} {line}") for line in (".state", ".behind")) == lines
            assert page.is_visible(f"{tile} .behind") and blinks(page, f"{tile} .face") == (name != "yellow")
        for number in range(31):
            unit = ward.sender(f"graver-{number}", stay="s")
            unit.alert()
            unit.window()


def test_a_lost_bed_that_was_in_a_wave_keeps_a_full_tile_when_all_is_acknowledged(bed_view, ward):
    acknowledged(ward, "bed").will()
    ward.give("acknowledge_loss", "bed")
    for number in range(31):
        ward.live(f"quiet-{number}")
    bed_view.click("#back")
    see(bed_view, "#counts", "32 beds")
    assert "Last known: Plateau wave" in bed_view.text_content("#tiles .large .vitals")
    assert not blinks(bed_view, "#tiles .large .face")


def test_a_lost_unit_s_card_says_what_is_true_of_its_bed(bed_view, ward):
    unit = ward.sender("bed", stay="s")
    unit.will()
    see(bed_view, "#active", "If it has a patient")
    for unit.mode, words in [
        ("empty", "This bed was empty"),
        ("standby", "was in standby"),
        ("monitoring", "This patient is not being watched"),
    ]:
        unit.window()
        unit.will()
        see(bed_view, "#active", words)


def test_a_retired_bed_is_listed_keeps_its_sheet_and_can_be_brought_back(bed_view, ward):
    page, unit = bed_view, ward.sender("bed", stay="s")
    unit.window()
    unit.alert()
    unit.status(label="Mr A")
    unit.will()
    with ward.board.holding("bed") as (tracker, _):
        tracker.bed.expected = True
    ward.give("retire", "bed")
    see(page, "#active", "This bed is retired")
    assert page.locator("#active button, #controls button:visible").all_inner_texts() == [
        "Bring this bed back"
    ]
    page.click("#to-sheet")
    see(page, "#sheet", "Mr A")
    page.evaluate("location.hash = ''")
    page.locator("#retired").get_by_role("link", name="bed (expected)").click()
    page.click("#restore")
    see(page, "#answer.done", "back on the page")
    see(page, "#bed-tile .state", "Unit offline")


def test_a_confirmation_names_the_red_alert_of_a_stay_that_is_set_aside_or_lost(bed_view, ward):
    unit = ward.sender("bed", stay="s")
    unit.state = {"interrupted": {"stay": "old", "label": "Fay", "alerts": ["flow_critical"], "child": True}}
    unit.alert("confirm_patient")
    unit.window()
    fill_in(bed_view, "Discharge")
    see(
        bed_view,
        "#discharge .still-active",
        "Fay (Child: not applied until you answer), with Critical flow active.",
    )
    unit.state = {}
    unit.alert()
    unit.status()
    unit.will()
    bed_view.click("#cancel")
    fill_in(bed_view, "Retire bed")
    see(bed_view, "#retire .still-active", "Last known, and no longer watched if you go on: Plateau wave.")
