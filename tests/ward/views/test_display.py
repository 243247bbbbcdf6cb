"""Every flag, alert and error that a unit can send has words for a nurse. Each set comes from the source."""

import ast
import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import get_args

import msgspec
import pytest
from msgspec import inspect

import edge
from edge.alerts.arbiter import MAX_SILENCE_S
from edge.alerts.limits import BOUNDS
from edge.alerts.table import CHANNELS, RULES, TECHNICAL
from edge.alerts.technical import FaultTracker, question_measure
from edge.device.command_gate import Rejected
from edge.inference.tuning import CALIBRATION_RANGE_MMHG
from edge.messages import AlertKind, ChannelFlag, Condition, Flow, Summary, WindowFlag
from edge.protocol.commands import Command
from edge.protocol.reports import Refusal
from edge.settings import AlertLimits
from edge.stay import Doubt
from edge.ward.views import display
from edge.ward.views.input_errors import explain
from hal.readings import SensorFault
from tests.support.pages import fill_in, see
from tests.test_stay import Unit

ROOT = Path(edge.__file__).parent.parent
JARGON = re.compile(
    r"[_`$=]|/dev|\b(abp|fv|icp|id|str|float|null|JSON|Expected|config|baud|MISO|SDA|retain)\b"
)
UNKNOWN = "this page does not know"
# All that a command passes through on a unit, and all that words an alert.
OBEYING = (
    "edge/staff.py",
    "edge/stay.py",
    "edge/stepper.py",
    "edge/entries.py",
    "edge/interruption.py",
    "edge/pipeline.py",
    "edge/snapshot.py",
    "edge/alerting.py",
)
OBEYING += (
    "edge/alerts/*.py",
    "edge/inference/*.py",
    "edge/device/pipeline_run.py",
    "edge/sensors/live_zero.py",
)


def is_plain(text):
    return " " in text.strip() and not JARGON.search(text)


def summary(*flags):
    return Summary(t=10, quality="degraded", flags=[*flags])


def trees(*patterns):
    return [ast.parse(path.read_text()) for pattern in patterns for path in ROOT.glob(pattern)]


def sentences(node):
    """Its texts of several words, but for docstrings. A name that is put in bare shows as `{name}`."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.JoinedStr):
        parts = [
            getattr(part.value, "id", "") if isinstance(part, ast.FormattedValue) else part
            for part in node.values
        ]
        text = "".join(
            part.value if isinstance(part, ast.Constant) else f"{{{part.partition('_')[0]}}}"
            for part in parts
        )
    elif isinstance(node, ast.Constant):
        text = str(node.value)
    else:
        text = ""
        for child in ast.iter_child_nodes(node):
            yield from sentences(child)
    if len(re.findall(r"(?<!\S)[a-zA-Z]{2,}\b", text)) >= 3:
        yield text


@pytest.mark.parametrize("role", CHANNELS)
def test_each_flag_of_a_channel_has_words(role):
    for flag in get_args(ChannelFlag):
        (words,) = display.reasons(summary(f"{role}_{flag}"))
        assert is_plain(words) and words.startswith(CHANNELS[role]) and UNKNOWN not in words


def test_each_flag_of_a_window_has_words():
    # The tile shows these from the status, or as the alert of that name.
    elsewhere = ("cuff", "cuff_wanted", "standby", "spot_checks", "blind")
    for flag in get_args(WindowFlag):
        said = display.reasons(summary(flag)) + display.modes(summary(flag))
        assert len(said) == (flag not in elsewhere), flag
        assert all(is_plain(words) and UNKNOWN not in words for words in said), flag
    for flag in get_args(Condition):
        (words,) = display.patient(False, [flag]).values()
        assert not display.reasons(summary(flag)) and is_plain(words) and UNKNOWN not in words
    assert display.FLOWS.keys() == set(get_args(Flow))


def test_a_later_release_s_flag_is_said_to_be_unknown():
    assert display.reasons(summary("abp_new_thing", "new_thing")) == [
        f'Arterial line: the unit notes "new thing", which {UNKNOWN}',
        f'The unit notes "new thing", which {UNKNOWN}',
    ]


@pytest.mark.parametrize("kind", get_args(AlertKind))
def test_each_alert_has_words_when_it_is_coming_active_and_over(ward, kind):
    rule = RULES[kind]
    assert all(map(is_plain, [display.ALERT_NAMES[kind], f"{rule.raised} {rule.advice}", rule.cleared]))
    unit = ward.live(stay="s")
    unit.status(pending=[kind])
    lead = ward.tile().lead
    assert is_plain(lead.words) and (kind in TECHNICAL or lead.aside == "no alert yet")


def test_each_question_and_each_refusal_at_the_gate_has_words():
    assert all(is_plain(question_measure(doubt).detail) for doubt in get_args(Doubt))
    assert all(is_plain(str(Rejected("id", error, "`$.sys_mmhg`"))) for error in get_args(Refusal))


def test_no_sentence_of_an_alert_an_answer_or_a_refusal_holds_a_name_from_the_code():
    zeroing = [
        n
        for n in trees("edge/sensors/zeroing.py")[0].body
        if getattr(n, "name", "") in ("zeroed", "_require_steady")
    ]
    found = [text for node in [*trees(*OBEYING), *zeroing] for text in sentences(node)]
    # This is said to whoever sets a pipeline up, and never in answer to a command.
    found.remove("There is no channel to analyse. Give abp, fv_left or fv_right.")
    assert len(found) > 150 and len(zeroing) == 2
    bare = re.compile(r"\{(role|kind|key|flag|error)\}")
    assert [text for text in found if bare.search(text) or JARGON.search(re.sub(r"\{\w*\}", "", text))] == []


def test_a_sensor_s_fault_leaves_the_technician_s_words_to_the_evidence():
    def told(cause):
        (measure,) = FaultTracker().measures([SensorFault("adc", 0, cause)], [], [])
        assert measure.evidence["cause"] == cause
        return measure.detail

    causes = [text for tree in trees("hal/**/*.py") for text in sentences(tree)]
    assert len(causes) > 40 and [cause for cause in causes if JARGON.search(told(cause))] == []
    for_staff = "the pressure transducer is unplugged, or its cable is broken: check its plug"
    assert for_staff in causes and told(for_staff) == for_staff


def test_a_programmer_still_learns_which_key_was_wrong():
    answer = Unit().ask("cuff", sys_mmhg=1200, dia_mmhg=80)
    assert answer.error == "malformed" and is_plain(answer.text) and "sys_mmhg" in answer.detail
    assert Unit().ask("mark", text=" \t").text.startswith("A mark needs some words")


VALID = {
    "reference": {"icp_mmhg": 12},
    "cuff": {"sys_mmhg": 120, "dia_mmhg": 80},
    "velocities": {"side": "left", "sys_cm_s": 90, "dia_cm_s": 40},
    **{"acknowledge": {"alert": "a"}, "silence": {"seconds": 1}, "calibrate": {"icp_mmhg": 9}},
    **{"mark": {"text": "a"}, "limits": {"alerts": {}}, "remind": {"minutes": 1}, "withdraw": {"entry": "a"}},
}
WRONG = (None, "", "x" * 600, -1e6, 1e6, 1e400, float("nan"), True, [], ["x"], {"x": 1})
# These ranges are the unit's to check.
RANGES = {
    "seconds": (0, MAX_SILENCE_S),
    "icp_mmhg": CALIBRATION_RANGE_MMHG,
    "limit": [end for bounds in BOUNDS.values() for end in (bounds.lowest, bounds.highest)],
    "hysteresis": (0,),
    **dict.fromkeys(("delay_s", "clear_delay_s"), (0, 300)),
}
PAGES_OWN = ("stay", "v", "id", "time", "by", "alert", "entry")


def explanation_of(fields):
    try:
        given = msgspec.json.decode(json.dumps(fields), type=dict[str, object])
        msgspec.convert({"id": "a", "time": datetime.now(UTC)} | given, Command)
    except ValueError as error:
        return explain(error)
    return None


def ends_of(field):
    kind = field.type.types[0] if isinstance(field.type, inspect.UnionType) else field.type
    ends = [getattr(kind, key, None) for key in ("ge", "le", "min_length", "max_length")]
    return RANGES.get(field.name, [end for end in ends if end is not None and field.name not in PAGES_OWN])


@pytest.mark.parametrize("command", inspect.type_info(Command).types, ids=lambda command: command.tag)
def test_each_way_that_each_key_can_be_wrong_gets_plain_words_with_the_range(command):
    valid = {"type": command.tag} | VALID.get(command.tag, {})
    assert explanation_of(valid) is None
    cases = [(field, lambda value, key=field.name: valid | {key: value}) for field in command.fields]
    for field in inspect.type_info(AlertLimits).fields if command.tag == "limits" else ():
        cases.append((field, lambda value, key=field.name: valid | {"alerts": {"cpp_low": {key: value}}}))
    for field, fields_with in cases:
        assert all(map(is_plain, filter(None, (explanation_of(fields_with(value)) for value in WRONG))))
        words = explanation_of(fields_with({"x": 1}))
        assert {f"{end:g}" for end in ends_of(field)} <= set(re.findall(r"-?[\d.]*\d", words)), field.name
    lacking = [{key: value for key, value in valid.items() if key != left_out} for left_out in valid]
    assert all(is_plain(explanation_of(fields)) for fields in [*lacking, valid | {"x_y": 1}])


def test_an_empty_mark_and_a_flag_are_shown_in_plain_words(bed_view, ward):
    ward.sender("bed", stay="s").window(quality="degraded", flags=["fv_left_lag_uncertain"])
    see(bed_view, "#bed", "Left probe: its timing against the arterial line is unsure")
    fill_in(bed_view, "Mark", text="  ")
    bed_view.click("#confirm")
    see(bed_view, "#dialog-answer", "“What happened” is empty")
