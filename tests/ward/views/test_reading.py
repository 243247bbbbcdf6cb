"""What a tile says of a bed that has no alert."""

import pytest

GOOD, LOST = {"quality": "good", "flags": []}, {"quality": "unusable", "flags": ["flat"]}
CUFF_ONLY = {"quality": "degraded", "flags": ["no_abp", "cuff"], "abp_mean": None, "sides": {"left": GOOD}}


def test_quality_speaks_of_the_signals_that_the_bed_has(ward):
    unit = ward.sender(stay="s")
    unit.window(**CUFF_ONLY)
    assert ward.tile().reading.quality == "good"
    unit.window(**CUFF_ONLY | {"flags": ["no_abp", "beats_left_out"]})
    assert ward.tile().reading.quality == "degraded"


def test_a_probe_that_was_never_on_is_no_fault_but_one_that_came_off_is(ward):
    unit = ward.sender(stay="s")
    one_probe = {"quality": "degraded", "flags": ["fv_right_flat"], "sides": {"left": GOOD, "right": LOST}}
    unit.window(**one_probe)
    assert (ward.tile().reading.quality, ward.tile().labels) == ("good", ["Left probe only"])
    unit.window(sides={"left": GOOD, "right": GOOD})
    unit.window(**one_probe)
    assert ward.tile().reading.quality == "degraded"


def test_a_line_that_is_open_to_air_says_at_once_that_cpp_is_not_watched(ward):
    unit = ward.sender(stay="s")
    unit.window()
    unit.window(**CUFF_ONLY | {"flags": ["abp_zero"]})
    assert ward.tile().labels == ["Arterial line unusable: CPP not watched"]
    assert ward.tile().reading.reasons == ["Arterial line: reads no pressure, as when open to air"]


def test_a_cuff_pressure_ages_and_then_is_due(ward):
    unit = ward.sender(stay="s")
    for age_s, label in (
        (250, "Cuff mean 88 mmHg, 4 min ago"),
        (910, "Cuff DUE: last mean 88 mmHg, 15 min ago"),
    ):
        unit.status(cuff_mean=88, cuff_age_s=age_s, cuff_valid_s=900)
        unit.summary(**CUFF_ONLY)
        assert ward.tile().labels == [label]


@pytest.mark.parametrize(
    ("mode", "screen", "lead"),
    [
        ("monitoring", "reassuring", ("No alert", "screen reassuring", "calm")),
        ("monitoring", "abnormal", ("Screen abnormal", "", "concern")),
        ("learning", "reassuring", ("Learning", "screen reassuring", "calm")),
        ("learning", "uncertain", ("Screen uncertain", "learning", "calm")),
    ],
)
def test_the_screen_leads_and_learning_is_never_left_out(ward, mode, screen, lead):
    unit = ward.sender(stay="s")
    unit.mode = mode
    unit.window(screen=screen, nicp_rise=5.6)
    shown = ward.tile()
    assert ((shown.lead.words, shown.lead.aside, shown.lead.look), shown.reading.rise) == (lead, 6)


@pytest.mark.parametrize(
    ("pending", "words"),
    [
        (["cpp_low", "plateau_wave"], "Possible wave"),
        (["cushing"], "Possible Cushing response"),
        (["icp_high"], "ICP over limit"),
        (["a_later_kind", "cpp_low"], "CPP under limit"),
        (["pressure_lost"], "No alert"),
        (None, "No alert"),
    ],
)
def test_no_alert_is_not_said_while_an_alert_s_delay_runs(ward, pending, words):
    unit = ward.sender(stay="s")
    unit.status(pending=pending, limits={"icp_high": {"limit": 24}})
    unit.summary(30, nicp_rise=9)
    assert ward.tile().lead.words == words


def test_a_wanted_cuff_neither_degrades_the_signal_nor_says_that_there_is_no_rise(ward):
    unit = ward.sender(stay="s")
    sides = {"left": {"quality": "good", "flags": []}}
    unit.window(
        quality="degraded", flags=["no_abp", "cuff", "cuff_wanted"], abp_mean=None, nicp_rise=0.2, sides=sides
    )
    assert (ward.tile().reading.quality, ward.tile().reading.rise) == ("good", None)


def test_a_number_is_never_shown_under_another_stay_whichever_message_comes_first(ward):
    unit = ward.live(stay="first")
    unit.stay = "second"
    unit.summary(30)
    assert ward.tile().reading is None
    unit.status()
    assert ward.tile().reading.icp[0] == 30
    unit.stay = "third"
    unit.status()
    assert (ward.tile().reading, ward.tile().headline, ward.trend()) == (None, "Waiting for data", [])


def test_an_empty_bed_needs_no_summaries_but_its_unit_is_still_missed(ward):
    unit = ward.live(stay="s")
    unit.stay, unit.mode = None, "empty"
    for _ in range(10):
        ward.wait(10)
        unit.status()
    assert (ward.tile().contact, ward.tile().sound) == ("live", None)
    ward.wait(21)
    assert (ward.tile().headline, ward.tile().lead) == ("Unit silent", None)
