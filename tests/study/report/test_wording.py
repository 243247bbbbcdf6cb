import json
from dataclasses import replace
from typing import get_args

import msgspec
import pytest

from edge.files.withdrawals import Withdrawal
from edge.messages import AlertKind
from edge.protocol.commands import Command
from edge.steps import SetClock
from edge.study.cohort.runs import RunOptions, run_recording
from edge.study.cohort.sources import Source
from edge.study.report.recording import recording_page
from edge.study.report.wording import ALERT_NAMES, command_text, ending
from tests.study.made_up import alert, run
from tests.support.recorded_stays import NOON, Run

WORDS = [
    ("acknowledge", {"alert": "3f9c-cpp_low-2"}, "Acknowledged: CPP low"),
    ("silence", {"seconds": 120}, "Silenced for 120 s"),
    ("silence", {"seconds": 0}, "Silence ended"),
    ("cuff", {"mean_mmhg": 90}, "Cuff pressure mean 90 mmHg"),
    ("calibrate", {"icp_mmhg": 18}, "Calibrated to an ICP of 18 mmHg"),
    ("reference", {"icp_mmhg": 18.5}, "ICP reading of 18.5 mmHg"),
    ("mark", {"text": "Suction"}, "Mark “Suction”"),
    ("admit", {"label": "Ann"}, "The next patient was admitted"),
    ("new_patient", {"label": "Ann"}, "The next patient was admitted"),
    ("standby", {}, "Standby: no estimates or alerts"),
    ("resume", {}, "Resumed, with the same patient"),
    ("discharge", {}, "Discharged"),
    ("limits", {"alerts": {}}, "All limits back to the unit's own"),
    (
        "limits",
        {"alerts": {"cpp_low": {"limit": 60, "delay_s": 0}, "flow_poor": {}}},
        "Alert “CPP low”: limit 60 mmHg, raised after 0 s. Alert “Poor flow”: back to the unit's own limits",
    ),
    ("zero", {}, "Arterial line zeroed"),
    ("zero", {"role": "icp"}, "ICP line zeroed"),
    ("examine", {}, "Examination begun, both sides"),
    ("velocities", {"side": "left", "sys_cm_s": 90, "dia_cm_s": -4}, "Typed velocities, left, 90/-4 cm/s"),
    ("remind", {"minutes": 60}, "Reminder to examine every 60 min"),
    ("patient", {"label": "Ann", "child": False}, "Patient's details changed: label, an adult"),
    ("patient", {"conditions": ["open_drain"]}, "Patient's details changed: open drain"),
    ("patient", {"conditions": []}, "Patient's details changed: no conditions"),
    ("withdraw", {"entry": "typo"}, "Withdrew: ICP reading of 81 mmHg"),
    ("withdraw", {"entry": "lost"}, "Withdrew: an entry that is not recorded"),
]


def command(kind, id="c", **keys):
    return msgspec.json.decode(json.dumps({"type": kind, "id": id, "time": str(NOON), **keys}), type=Command)


def test_every_command_and_alert_has_plain_words():
    withdrawn = {"typo": Withdrawal(command("reference", icp_mmhg=81), 0, 1)}
    commands = [command(kind, **keys) for kind, keys, _ in WORDS]
    assert [command_text(each, withdrawn) for each in commands] == [words for *_, words in WORDS]
    assert {*map(type, commands)} == {*get_args(Command)} and {*ALERT_NAMES} == {*get_args(AlertKind)}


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
