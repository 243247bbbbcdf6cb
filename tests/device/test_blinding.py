"""A blinded unit records everything, and lets out nothing that it has worked out about the patient."""

import json
import re
import threading
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from typing import get_args

import msgspec
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from edge.alerts.table import TECHNICAL
from edge.cli.run import run
from edge.config.broker import MqttConfig
from edge.device import resume
from edge.device.blinding import SHOWN_FLAGS, SHOWN_KEYS, blind_letter
from edge.device.live_source import Live
from edge.device.pipeline_run import PipelineRun
from edge.files.readers.stay import open_unit_recording
from edge.messages import Alert, AlertKind, ChannelFlag, Exam, Side, Summary, WindowFlag
from edge.methods.table import METHODS
from edge.protocol.reports import Interrupted, Status
from edge.settings import AlertLimits, Settings
from edge.steps import Advance, Setup
from tests.support.brokers import Cable
from tests.support.units import (
    Sensors,
    Viewer,
    anonymous,
    live,
    patient,
    reanalyse,
    run_live,
    running,
    write_csv,
)
from tests.test_stay import ILL, WELL, Unit

REVERSED = (-15, 12, 70)
OF_PROBE = f"""pi ri fv_amp lag_s crcp cvr ca tau di_dif di_abs di_rsq mx sx dx {" ".join(METHODS)}
    nicp_bb nicp_bb_amp icp_probability"""
ESTIMATE = "nicp nicp_low nicp_high ncpp nicp_withheld screen screen_reasons"
HIDDEN_KEYS = {
    Summary: f"""{OF_PROBE} {ESTIMATE} abp_amp nicp_offset nmx nprx icp_amp prx rap wave_score nicp_rise
        nicp_bb_cycle nicp_trusted""",
    Side: f"{OF_PROBE} flow",
    Exam: f"{ESTIMATE} pi flow change pi_change since_last_s text",
    Alert: "peak",
    Status: "explained findings",
    Interrupted: "",
}
HIDDEN_FLAGS = {
    "no_net_flow",
    "model_implausible",
    "unlike_training",
    "cuff_wanted",
    "calibration_unconfirmed",
}
HIDDEN_KINDS = {
    *("plateau_wave", "plateau_prolonged", "icp_high", "cpp_low", "cushing", "cuff_wanted"),
    *("flow_critical", "flow_poor", "flow_fast"),
}
TELLING = re.compile(
    "|".join([*HIDDEN_FLAGS, *HIDDEN_KINDS, "wave\\b", "flow\\b.*critical", "PI ", "learning"])
)


def leaks(message):
    """The hidden keys that have a value, at any depth, and the words that tell."""
    hidden = set(" ".join(HIDDEN_KEYS.values()).split()) - {"text"}
    if isinstance(message, str):
        return TELLING.findall(message)
    if isinstance(message, list):
        return [leak for each in message for leak in leaks(each)]
    if not isinstance(message, dict):
        return []
    valued = [key for key, value in message.items() if key in hidden and value not in (None, [])]
    return valued + leaks([*message.values(), *(key for key in message if key not in hidden)])


def status_of(unit):
    return json.loads(msgspec.json.encode(unit.status))


def hidden_alerts(unit):
    return {alert.kind: alert for alert in unit.run.pipeline.active_alerts if alert.kind not in TECHNICAL}


def test_every_key_flag_and_alert_is_known_to_be_shown_or_hidden():
    """What is new is hidden already. Name it here, or in the module if a blinded unit may show it."""
    for kind, shown in SHOWN_KEYS.items():
        assert sorted([*shown, *HIDDEN_KEYS[kind].split()]) == sorted(kind.__struct_fields__)
    assert {*get_args(ChannelFlag), *get_args(WindowFlag)} - SHOWN_FLAGS == {*HIDDEN_FLAGS, "blind"}
    assert set(get_args(AlertKind)) - set(TECHNICAL) == HIDDEN_KINDS


ACTS = {
    "well": lambda unit: unit.wait(70),
    "ill": lambda unit: unit.wait(70, ILL),
    "reversed": lambda unit: unit.wait(70, REVERSED),
    "away": lambda unit: unit.away(70),
    "no line": lambda unit: unit.wait(70, ILL, abp=None),
    "cuff": lambda unit: unit.ask("cuff", mean_mmhg=85),
    "calibrate": lambda unit: unit.ask("calibrate", icp_mmhg=12),
    "velocities": lambda unit: unit.ask("velocities", side="right", sys_cm_s=90, dia_cm_s=5),
    "examine": lambda unit: unit.ask("examine", side="left"),
    "silence": lambda unit: unit.ask("silence", seconds=900),
    "acknowledge": lambda unit: unit.acknowledge_all(),
    **{move: lambda unit, move=move: unit.ask(move) for move in ("standby", "resume", "admit")},
}


def all_said(acts, limits):
    unit, statuses = Unit(), []
    will = Status(device="bed", run="a", state="offline", source="live", blind=True)
    setup = Setup(rates_hz=dict.fromkeys(unit.roles, 1), settings=Settings(alerts=limits))
    unit.run = PipelineRun(will, setup, None)
    unit.wait(240)
    for act in acts:
        ACTS[act](unit)
        statuses.append(status_of(unit))
    return [*statuses, *unit.said()]


@settings(max_examples=10, phases=[Phase.generate])
@given(st.lists(st.sampled_from(sorted(ACTS)), min_size=4, max_size=10))
def test_nothing_that_leaves_depends_on_whether_a_hidden_alert_was_raised(acts):
    acts = ["silence", "reversed", "away", *acts]
    never = dict.fromkeys(HIDDEN_KINDS - {"cpp_low"}, AlertLimits(limit=9999, delay_s=3600))
    always = dict.fromkeys(HIDDEN_KINDS, AlertLimits(priority="high", delay_s=0))
    quiet, loud = all_said(acts, never), all_said(acts, always)
    assert leaks(loud) == []
    # A command's own id and date are random.
    random = r'"(time|id|named_by)": "([0-9a-f]{16}|20[^"]*)"'
    assert re.sub(random, "", json.dumps(quiet)) == re.sub(random, "", json.dumps(loud))


def test_staff_still_get_what_is_measured_and_technical_alerts_sound():
    unit = Unit(blind=True).wait(240).wait(120, ILL)
    wave = hidden_alerts(unit)["plateau_wave"]
    summary, status = unit.said(type="summary")[-1], unit.status
    assert (summary["abp_mean"], summary["sides"]["left"]["fv_sys"]) == (90, ILL[2])
    assert "blind" in summary["flags"] and summary["quality"] != "unusable"
    assert (status.blind, status.mode, status.alerts, status.sounding) == (True, "blinded", [], None)
    assert unit.ask("acknowledge", alert=wave.id).text == unit.ask("acknowledge", alert="none").text
    assert unit.away(40).status.sounding == "medium"
    assert unit.active["signal_lost"].id == "a-signal_lost-1"
    assert [each["seq"] for each in unit.said()] == [*range(1, len(unit.said()) + 1)]


def test_a_reference_changes_no_estimate_and_says_if_it_was_not_recorded():
    plain, told = Unit().wait(60), Unit().wait(60)
    answer = told.ask("reference", icp_mmhg=40)
    assert answer.ok and "not recording, so write down the measured ICP of 40" in answer.text
    assert told.wait(30).said(type="summary") == plain.wait(30).said(type="summary")


def test_a_reminder_does_not_tell_which_side_is_sick():
    unit = Unit((), blind=True)
    unit.ask("remind", minutes=10)
    unit.ask("velocities", side="left", sys_cm_s=70, dia_cm_s=-15)
    unit.wait(120, None, None).ask("velocities", side="right", sys_cm_s=95, dia_cm_s=42)
    assert hidden_alerts(unit) and unit.status.exam_due_s == 600
    assert unit.status.exams["left"].text == "Left: recorded for the study."


@pytest.mark.parametrize("fv", [WELL, ILL])
def test_the_question_after_a_power_cut_is_the_same_whatever_the_patient_had(monkeypatch, fv):
    last, unit = Unit(blind=True).wait(240).wait(120, fv), Unit()
    monkeypatch.setattr(resume, "_clock_trusted", lambda: True)
    saved = json.loads(resume.encode_state("bed", last.run.snapshot(), {}))
    saved |= {"boot_id": "last", "time": (datetime.now(UTC) - timedelta(hours=1)).isoformat()}
    last_run = resume.last_run(json.dumps(saved).encode(), "bed", threading.Event(), blind=True)
    will = Status(device="bed", run="b", state="offline", source="live", blind=True)
    unit.run = PipelineRun(will, Setup(rates_hz=dict.fromkeys(last.roles, 1)), last_run)
    unit.run.apply(Advance(0))
    assert (unit.status.sounding, unit.status.interrupted.alerts) == ("low", [])
    assert unit.ask("resume").ok and bool(hidden_alerts(unit)) == (fv == ILL)
    assert leaks([status_of(unit), *unit.said()]) == []


def test_a_restart_hides_an_alert_or_brings_it_back_sounding():
    seen = Unit().wait(240).wait(120, ILL)
    blinded = Unit(last=seen, run="b", blind=True).wait(30, ILL)
    assert [*blinded.active] == ["confirm_patient"] and blinded.status.sounding == "low"
    unblinded = Unit(last=blinded, run="c").wait(30, ILL)
    assert unblinded.active["plateau_wave"].id == seen.active["plateau_wave"].id
    assert unblinded.status.sounding == "high"


def test_a_backlog_from_before_the_blinding_is_blinded_as_it_is_sent(broker, tmp_path):
    sensors = Sensors(patient(), 45)
    source = Live(nullcontext(sensors), Settings(alerts={"cpp_low": AlertLimits(limit=200, delay_s=0)}))
    with Cable(broker) as cable:
        cable.unplugged = True
        before = run_live(sensors, source=source, mqtt=MqttConfig(url=cable.url), state_dir=tmp_path)
    assert {"nicp", "cpp_low"} <= set(leaks(before))
    with Viewer(broker) as viewer:
        with running(
            live(Sensors(patient(), 0)), mqtt=MqttConfig(url=broker.url), state_dir=tmp_path, blind=True
        ):
            viewer.until(lambda: len(viewer.all("summary")) == 4)
        viewer.wait("status", state="offline", blind=True)
    assert leaks(viewer.heard) == []
    assert blind_letter(b'{"type": "of a later release"}') is None
    assert blind_letter(b'{"x":' + b"[" * 100_000) is None


def test_a_blinded_replay_prints_no_estimate_and_records_them_all(tmp_path, capsys):
    file, config = write_csv(tmp_path / "patient.csv", patient()[:, :6000]), tmp_path / "unit.toml"
    config.write_text('device = "bed"\n[study]\nblind = true\n[alerts.cpp_low]\nlimit = 100\ndelay_s = 0\n')
    run(config=config, replay=file, speed=0, state_dir=tmp_path / "state")
    printed = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert len(printed) == 6 and leaks(printed) == []
    recorded = [json.loads(each) for each in open_unit_recording(tmp_path / "state").messages()]
    assert {"nicp", "pi", "cpp_low"} <= set(leaks(recorded))
    assert [*map(anonymous, recorded)] == reanalyse(tmp_path / "state")
