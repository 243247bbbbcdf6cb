"""What the log, the trends and the health table make of a stay's messages."""

import pytest

from edge.ward.feed.outgoing import ACCEPTED
from tests.ward.senders import Ward


def limits(icp=24, cpp=50):
    return {"icp_high": {"limit": icp}, "cpp_low": {"limit": cpp}}


def modern(ward, name="bed-1", **state):
    unit = ward.sender(name, stay="s")
    unit.state = {"spot_checks": False, "child": False, "conditions": [], "limits": limits()} | state
    unit.window()
    return unit


def silences(ward, unit, count):
    for n in range(count):
        unit.obey("silence", seconds=120, id=f"silence-{ward.now}-{n}")


def course(ward, **options):
    steps = ward.board.detail("bed-1", **options).limits
    return [(max(at, 0), each.get("icp_high"), each.get("cpp_low")) for at, each in steps]


def test_an_ended_stay_keeps_each_limit_and_its_patient_behind_a_thousand_silences(ward):
    unit = modern(ward, child=True, conditions=["open_drain"])
    ward.wait(10)
    unit.state["limits"] = limits(cpp=40)
    unit.window()
    ward.wait(10)
    silences(ward, unit, 1100)
    unit.stay, unit.state = "next", {"limits": limits(30, 60)}
    unit.window()
    assert course(ward, stay="s") == [(0, 24, 50), (1010, 24, 40)]
    assert [*ward.board.detail("bed-1", stay="s").patient] == ["Child", "Open drain"]


def test_commands_tell_the_limits_where_no_status_was_heard(ward):
    unit = ward.sender(stay="s")
    unit.summary()
    unit.obey("admit", child=False)
    for change in {"cpp_low": {"limit": 40}}, {"icp_high": {"limit": 30}}, {"cpp_low": {"limit": None}}:
        ward.wait(10)
        unit.summary()
        unit.obey("limits", alerts=change)
    ward.wait(10)
    unit.status(limits=limits(30, 50), child=False)
    for kind, keys in ("limits", {"alerts": {}}), ("patient", {"child": True}):
        ward.wait(10)
        unit.obey(kind, **keys)
    # No status ever gave this unit's own ICP limit, or a child's.
    assert course(ward)[1:] == [
        *[(1000, None, 50), (1010, None, 40), (1020, 30, 40), (1030, 30, 50)],
        *[(1050, None, 50), (1060, None, None)],
    ]


def test_a_last_will_alone_does_not_say_that_the_bed_has_another_patient(ward):
    ward.sender().will()
    assert not ward.board.detail("bed-1").present.told


def test_a_long_stay_keeps_its_lowest_cpp_and_its_extremes_of_heart_rate(ward):
    unit = modern(ward)
    for n in range(8):
        ward.wait(9000 if n == 0 else 1)
        unit.summary(20 if n == 0 else 12, ncpp=31 if n == 3 else 70, hr={4: 38, 5: 150}.get(n, 70))
    ward.wait(90_000)
    unit.window()
    trend = ward.board.detail("bed-1").trend
    assert (min(trend["ncpp"]), min(trend["hr"]), max(trend["hr"])) == (31, 38, 150)
    assert len(trend["at"]) < 10


def test_a_command_with_no_answer_is_not_called_failed_and_a_mark_keeps_its_text(ward):
    unit = modern(ward)
    for text in "Mannitol 100 ml", "Turned":
        ward.wait(1)
        ward.give("mark", text=text)
    unanswered, refused = ward.sent()
    unit.answer(refused, ok=False, text="Too late.")

    def log():
        return [(entry.kind, entry.title) for entry in ward.board.detail("bed-1").history]

    assert log() == [("failed", "Failed: mark “Turned”"), ("failed", "No answer: mark “Mannitol 100 ml”")]
    unit.answer(unanswered)
    assert sorted(log()) == [("failed", "Failed: mark “Turned”"), ("mark", "Mannitol 100 ml")]


def test_every_command_has_a_title_of_its_own_and_no_raw_name(ward):
    unit = modern(ward)
    for name in (*ACCEPTED["present"], "acknowledge_loss", "retire", "restore", "later_kind"):
        unit.obey(name)
    titles = {entry.command: entry.title for entry in ward.board.detail("bed-1").history}
    assert [name for name, title in titles.items() if "does not know" in title] == ["later_kind"]
    assert titles["restore"] == "Bed brought back"


def test_an_alert_that_a_limit_ended_or_that_has_no_end_is_no_recovery(ward):
    unit = modern(ward)
    unit.alert("cpp_low")
    unit.alert("plateau_wave")
    ward.wait(10)
    unit.alert("cpp_low", "cleared", evidence={"ended_by": "limits"})
    unit.status(alerts=[])
    ended, unended, _ = ward.board.detail("bed-1").history
    assert ended.title == "CPP low (ended, but not by recovery)"
    assert unended.text.endswith("Its end was not recorded.")


def strokes(ward):
    """The values of each unbroken stretch of the small trend."""
    drawn = "".join(f"{step[0]}," if step else " " for step in ward.tile().spark)
    return [sorted({int(value) for value in stretch.split(",")[:-1]}) for stretch in drawn.split()]


@pytest.mark.parametrize("lead_s", [1, 5, 15, 25])
@pytest.mark.parametrize("cause", ["calibrate", "withdraw", "zero", "cuff"])
def test_the_small_trend_breaks_where_the_level_is_shifted(ward, cause, lead_s):
    unit = modern(ward)
    unit.obey("calibrate", icp_mmhg=12, id="old")
    ward.wait(4000)
    for n in range(-120, 120):
        ward.wait(1)
        if n == lead_s and cause != "cuff":
            unit.obey(cause, **{"calibrate": {"icp_mmhg": 30}, "withdraw": {"entry": "old"}}.get(cause, {}))
        if n % 10 == 9:
            by_cuff = {"abp_mean": None, "cuff_mean": 90} if cause == "cuff" and n > lead_s else {}
            unit.window(30 if n > lead_s else 12, **by_cuff)
    silences(ward, unit, 40)
    assert strokes(ward) == ([[30]] if cause == "withdraw" else [[12], [30]])


def faults(ward):
    return ward.board.units()[0].faults


@pytest.mark.parametrize("stay", [None, "s"])
@pytest.mark.parametrize("kind", ["signal_lost", "pressure_lost", "sensor_fault", "of_a_later_release"])
def test_any_alert_about_the_equipment_is_a_fault_of_the_unit(ward, kind, stay):
    unit = ward.live(stay=stay)
    unit.alert("plateau_wave")
    unit.status()
    assert faults(ward) == []
    unit.alert(kind, text="The cable is out.")
    unit.status()
    assert [fault.split(": ")[1] for fault in faults(ward)] == ["The cable is out."]


def test_a_missing_signal_is_a_fault_before_any_alert_but_a_lifted_probe_is_not(ward):
    unit = modern(ward)

    def after(*flags):
        ward.wait(10)
        unit.window(quality="unusable", flags=flags, abp_mean=None)
        return faults(ward)

    assert after("no_abp", "fv_left_flat")[0].startswith("Left probe: ")
    assert after("cut_short", "fv_left_missing") == []
    assert after() == ["No usable signal"]
    unit.state["spot_checks"] = True
    assert after("fv_left_flat") == []
    assert after("fv_left_missing")[0].startswith("Left probe: ")
    unit.mode = "standby"
    assert after("standby") == []


def test_a_lost_unit_s_last_problems_outlast_a_restart(tmp_path):
    ward = Ward(tmp_path)
    unit = modern(ward)
    unit.health(problems=["The disk is full."], under_voltage=True)
    unit.will()
    ward.history.write()
    assert faults(Ward(tmp_path)) == ["The disk is full.", "The unit's power supply is weak"]
