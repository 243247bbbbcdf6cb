from dataclasses import replace

import pytest

from edge.protocol.commands import NewPatient
from edge.steps import SetClock
from edge.study.cohort.loading import RunOptions, run_recording
from edge.study.cohort.sources import Source
from edge.study.report.bedside_tables import staff_tables
from edge.study.report.recording import ending, recording_page
from tests.study.made_up import alert, run
from tests.support.recorded_stays import NOON, Run


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("standby", {}, "the unit went to standby"),
        ("discharge", {}, "by the discharge"),
        ("admit", {}, "for a new patient"),
        ("withdraw", {"entry": "low"}, "was withdrawn"),
        ("patient", {"conditions": ["balloon_pump"]}, "details were changed"),
        ("limits", {"alerts": {"cpp_low": {"limit": 30}}}, "The limit was changed"),
        ("mark", {"text": "Off"}, "Still active when the recording ended"),
        ("cuff", {"mean_mmhg": 100}, "Perfusion pressure has recovered"),
    ],
)
def test_only_a_recovery_reads_as_one(tmp_path, kind, keys, words):
    unit = Run(tmp_path, "a", SetClock(NOON, True), roles=()).ask("cuff", id="low", mean_mmhg=55)
    unit.ask("velocities", side="left", sys_cm_s=90, dia_cm_s=40).play(30).ask(kind, **keys).play(20).stop()
    stay = run_recording(Source(tmp_path, "a"), id, options=RunOptions())
    [text] = [ending(stay, *ends) for ends in stay.trend.episodes() if ends[0].kind == "cpp_low"]
    assert words in text and text.startswith("No recovery was seen") == (kind != "cuff")


def test_an_alert_that_a_calibration_may_have_ended_says_so():
    ends = alert(20, kind="icp_high"), alert(80, "cleared", kind="icp_high", text="It has eased.")
    texts = [ending(replace(run(nicp=[20] * 9), calibrations=[(t, 10)]), *ends) for t in (10, 50)]
    assert texts[0] == "It has eased." and "may be no recovery" in texts[1]


def test_the_top_of_a_report_warns_of_usable_time_with_no_estimate():
    pages = [recording_page(run(nicp=[20] * 6 + [last] * 6)) for last in (20, float("nan"))]
    assert ["gave no estimate for 0:01:00" in page for page in pages] == [False, True]


def test_an_admission_is_told_as_the_next_patient_s_and_says_nothing_of_them():
    """The first release recorded it whole, in the stay that it ended."""
    commands = [(50, NewPatient(id="1", time=NOON, child=True))]
    [table] = staff_tables(replace(run(nicp=[20] * 6), commands=commands))
    assert table.rows[0][1] == "The next patient was admitted"
