import json
from typing import get_args

import msgspec

from edge.alerts.limits import BOUNDS
from edge.messages import AlertKind
from edge.protocol.commands import Command
from edge.protocol.wording import ALERT_NAMES, command_text
from tests.support.recorded_stays import NOON

WORDS = [
    ("acknowledge", {"alert": "3f9c-cpp_low-2"}, "Acknowledged CPP low"),
    ("silence", {"seconds": 120}, "Silenced for 120 s"),
    ("silence", {"seconds": 0}, "Silence ended"),
    ("cuff", {"mean_mmhg": 90}, "Cuff mean 90 mmHg"),
    ("calibrate", {"icp_mmhg": 18}, "Calibrated to ICP 18 mmHg"),
    ("reference", {"icp_mmhg": 18.5}, "Measured ICP 18.5 mmHg"),
    ("mark", {"text": "Suction"}, "Mark Suction"),
    ("admit", {"label": "Ann"}, "Admitted"),
    ("new_patient", {"label": "Ann"}, "Admitted"),
    ("standby", {}, "Standby"),
    ("resume", {}, "Resumed"),
    ("discharge", {}, "Discharged"),
    ("limits", {"alerts": {}}, "Limits all as configured"),
    (
        "limits",
        {"alerts": {"cpp_low": {"limit": 60, "delay_s": 0}, "flow_poor": {}}},
        "Limits CPP low: limit 60 mmHg, raised after 0 s; Poor flow: as configured",
    ),
    ("zero", {}, "Line zeroed"),
    ("zero", {"role": "icp"}, "Line zeroed (ICP)"),
    ("examine", {}, "Examination begun, both sides"),
    (
        "velocities",
        {"side": "left", "sys_cm_s": 90, "dia_cm_s": -4},
        "Typed velocities, left 90/-4, mean 27 cm/s",
    ),
    ("remind", {"minutes": 60}, "Reminder every 60 min"),
    ("patient", {"label": "Ann", "child": False}, "Patient's details changed: label, an adult"),
    ("patient", {"conditions": ["open_drain"]}, "Patient's details changed: open drain"),
    ("patient", {"conditions": []}, "Patient's details changed: no conditions"),
    ("withdraw", {"entry": "typo"}, "Entry withdrawn [Measured ICP 81 mmHg]"),
    ("withdraw", {"entry": "lost"}, "Entry withdrawn"),
]


def command(kind, id="c", **keys):
    return msgspec.json.decode(json.dumps({"type": kind, "id": id, "time": str(NOON), **keys}), type=Command)


def test_every_command_and_alert_has_plain_words():
    withdrawn = {"typo": command("reference", icp_mmhg=81)}
    commands = [command(kind, **keys) for kind, keys, _ in WORDS]
    assert [command_text(each, withdrawn) for each in commands] == [words for *_, words in WORDS]
    assert {*map(type, commands)} == {*get_args(Command)} and {*ALERT_NAMES} == {*get_args(AlertKind)}


def test_a_limit_is_given_in_the_unit_in_which_it_is_set():
    for kind, bounds in BOUNDS.items():
        assert command_text(command("limits", alerts={kind: {"limit": 20}})).endswith(f"20{bounds.unit}")
