"""A stay as a nurse meets it: commands and signals in, messages and the status out."""

import json
import re

import numpy as np
import pytest

from edge.device.command_gate import own_command
from edge.device.pipeline_run import PipelineRun
from edge.device.resume import LastRun
from edge.protocol.reports import Status
from edge.steps import Advance, Feed, Setup
from hal.readings import Block, Numerics, SensorFault
from tests.support import stays

WELL, ILL = stays.WELL, stays.ILL


class Unit:
    def __init__(self, roles=("abp", "fv_left"), last=None, run="a", blind=False):
        will = Status(device="bed", run=run, state="offline", source="live", blind=blind)
        resumed = last and LastRun(last.run.snapshot(), 17.0, {})
        self.run, self.roles = PipelineRun(will, Setup(rates_hz=dict.fromkeys(roles, 1)), resumed), roles
        self.t, self.messages = 0, []

    def wait(self, seconds, fv=WELL, abp=90, right=None):
        for _ in range(seconds // 10):
            t = np.arange(self.t, self.t + 10.0)
            probes = [(role, v) for role, v in (("fv_left", fv), ("fv_right", right)) if v]
            readings = [Numerics(role, at, v[2], v[0], v[1]) for role, v in probes for at in t.tolist()]
            readings += [Block("abp", t, np.full(10, float(abp)))] if abp and "abp" in self.roles else []
            self.t += 10
            self.run.apply(Feed(readings))
            self.run.apply(Advance(self.t + 1.5))
            if self.run.has_newcomer:
                self.ask("admit")
        return self

    def away(self, seconds):
        return self.wait(seconds, None, None)

    def ask(self, kind, **keys):
        return self.run.answer(own_command(kind, "nurse", **keys), self.t)

    def acknowledge_all(self):
        for alert in self.status.alerts:
            assert self.ask("acknowledge", alert=alert.id).ok

    @property
    def status(self):
        return self.run.status(self.t)

    @property
    def active(self):
        return {alert.kind: alert for alert in self.status.alerts}

    def said(self, **fields):
        self.messages += [json.loads(letter.payload) for letter in self.run.take_letters()]
        return [message for message in self.messages if fields.items() <= message.items()]


@pytest.fixture
def in_wave():
    unit = Unit().wait(240).wait(120, ILL)
    assert "plateau_wave" in unit.active
    return unit


def test_an_untouched_unit_learns_and_then_monitors_and_is_never_asked_who_is_there():
    unit = Unit().away(120)
    assert (unit.status.mode, unit.status.stay) == ("learning", "a")
    assert (unit.wait(240).status.mode, unit.active) == ("monitoring", {})
    assert not unit.said(kind="confirm_patient")


def test_a_restart_on_a_sicker_patient_is_not_hidden_by_the_last_calibration():
    first = Unit().wait(60)
    assert first.ask("calibrate", icp_mmhg=-5).ok
    unit = Unit(last=first, run="b").wait(120, ILL)
    assert {"confirm_patient", "icp_high"} <= unit.active.keys()
    assert unit.active["confirm_patient"].priority == "low"
    assert unit.status.stay == first.status.stay
    assert "calibration_unconfirmed" in unit.said(type="summary")[-1]["flags"]
    assert unit.ask("resume").ok and "confirm_patient" not in unit.active
    assert "calibration_unconfirmed" not in unit.wait(10, ILL).said(type="summary")[-1]["flags"]


@pytest.mark.parametrize("restarted", [False, True])
def test_an_acknowledged_wave_sounds_again_for_whoever_is_connected_next(in_wave, restarted):
    in_wave.acknowledge_all()
    in_wave.ask("silence", seconds=900)
    unit = Unit(last=in_wave, run="b") if restarted else in_wave.away(110)
    assert unit.status.sounding is None
    assert unit.wait(30, ILL).status.sounding == "high"
    assert "confirm_patient" in unit.active and not unit.status.acknowledged


def test_a_short_loss_asks_nothing_and_keeps_the_acknowledgement(in_wave):
    in_wave.acknowledge_all()
    assert in_wave.away(50).wait(30, ILL).status.sounding is None
    assert not in_wave.said(kind="confirm_patient")


def test_an_empty_bed_that_was_answered_is_asked_again_only_when_a_pulse_comes():
    unit = Unit().wait(30).away(70)
    assert unit.ask("resume").ok
    assert "confirm_patient" not in unit.away(300).active
    assert "confirm_patient" in unit.wait(10).active


def test_time_without_signal_neither_prolongs_a_wave_nor_ends_it(in_wave):
    assert "plateau_wave" in in_wave.away(2400).active
    assert "plateau_prolonged" not in in_wave.wait(120, ILL).active
    (cleared,) = in_wave.wait(600).said(kind="plateau_wave", state="cleared")
    assert re.search(r"of which 4\d min could not be watched", cleared["text"])
    assert not in_wave.said(kind="plateau_prolonged")


def test_standby_is_quiet_keeps_the_stay_and_cannot_be_forgotten_on_a_patient(in_wave):
    unit = in_wave
    assert unit.ask("calibrate", icp_mmhg=45).ok and unit.ask("limits", alerts={"cpp_low": {"limit": 60}}).ok
    assert unit.ask("standby").ok
    assert "standby" in unit.said(kind="plateau_wave", state="cleared")[0]["text"]
    status = unit.away(600).status
    assert (status.mode, status.alerts, status.sounding) == ("standby", [], None)
    summary = unit.wait(60).said(type="summary")[-1]
    assert (summary["nicp"], summary["flags"]) == (None, ["standby"])
    assert "standby" in unit.active["confirm_patient"].text and unit.status.sounding == "low"
    assert unit.ask("resume").ok
    assert unit.wait(20).said(type="summary")[-1]["nicp_offset"] is not None
    assert (unit.status.stay, unit.status.limits["cpp_low"].limit, unit.active) == ("a", 60, {})


def test_a_probe_that_comes_back_in_standby_asks_again_though_the_line_never_left():
    unit = Unit().wait(30)
    unit.ask("standby")
    unit.wait(100, fv=None).acknowledge_all()
    assert unit.wait(300, fv=None).status.sounding is None
    assert unit.wait(60).status.sounding == "low"


def test_after_a_discharge_only_a_pulse_that_follows_a_time_with_none_begins_a_stay():
    unit = Unit().wait(30)
    assert unit.ask("discharge").stay == "a"
    count = len(unit.said())
    assert (unit.wait(300).away(60).status.mode, unit.status.stay, len(unit.said())) == ("empty", None, count)
    for kind, keys in {
        "standby": {},
        "resume": {},
        "cuff": {"mean_mmhg": 90},
        "limits": {"alerts": {}},
    }.items():
        assert "Admit one first" in unit.ask(kind, **keys).text
    assert (unit.wait(30).status.mode, unit.status.stay) == ("learning", "a-2")


def test_a_lost_line_is_named_with_what_is_not_watched_until_a_cuff_takes_its_place():
    unit = Unit().wait(60)
    unit.ask("cuff", mean_mmhg=90)
    assert not unit.wait(40, abp=None).wait(10).active
    assert re.search("arterial line.*not watched", unit.wait(120, abp=None).active["pressure_lost"].text)
    assert unit.ask("cuff", sys_mmhg=120, dia_mmhg=75).text.startswith("Cuff pressure 120/75, mean 90 mmHg")
    assert (unit.status.cuff_mean, unit.status.cuff_age_s) == (90, 0)
    assert not unit.wait(890, abp=None).active
    assert "cuff pressure is due" in unit.wait(80, abp=None).active["pressure_lost"].text


@pytest.mark.parametrize("roles", [("fv_left",), ("abp", "fv_left")])
def test_a_unit_that_never_had_a_pressure_is_not_nagged(roles):
    assert not Unit(roles).wait(300, abp=None).said(type="alert")


def test_limits_hold_for_one_patient_and_can_be_taken_back():
    unit = Unit()
    usual = unit.status.limits
    answer = unit.ask("limits", alerts={"icp_high": {"limit": 10}, "cpp_low": {"limit": 95, "delay_s": 10}})
    assert "high ICP 10 mmHg" in answer.text and "95 mmHg after 10 s" in answer.text
    assert unit.wait(90).active.keys() == {"icp_high", "cpp_low"}
    unit.ask("limits", alerts={"cpp_low": {}})
    assert (unit.status.limits["cpp_low"], unit.status.limits["icp_high"].limit) == (usual["cpp_low"], 10)
    unit.ask("admit", label="Bay 2")
    assert (unit.status.limits, unit.status.label, unit.active) == (usual, "Bay 2", {})


@pytest.mark.parametrize(
    ("alerts", "words"),
    [
        ({"cpp_low": {"limit": 60}, "icp_high": {"limit": 250}}, "from 10 to 60 mmHg"),
        ({"plateau_wave": {"delay_s": 3600}}, "from 0 to 300 s"),
        ({"icp_high": {"hysteresis": 50}}, "from 0 to 10 mmHg"),
        ({"signal_lost": {"limit": 2}}, "has no limit"),
    ],
)
def test_a_limit_that_would_switch_an_alert_off_is_refused_and_changes_nothing(alerts, words):
    unit = Unit()
    usual, answer = unit.status.limits, unit.ask("limits", alerts=alerts)
    assert (answer.error, unit.status.limits) == ("refused", usual)
    assert words in answer.text


def test_the_status_names_an_alert_whose_delay_runs_under_a_users_limit():
    unit = Unit().wait(30)
    assert unit.status.pending == []
    unit.ask("limits", alerts={"icp_high": {"limit": 10}})
    assert (unit.wait(30).status.pending, unit.active) == (["icp_high"], {})
    assert (unit.wait(40).status.pending, [*unit.active]) == ([], ["icp_high"])


def test_a_crew_that_types_its_cuff_pressures_is_asked_aloud_as_a_wave_begins():
    unit = Unit(("fv_left",))
    for _ in range(2):
        unit.ask("cuff", sys_mmhg=125, dia_mmhg=75)
        unit.wait(200)
    assert (unit.wait(30, ILL).status.sounding, [*unit.active]) == ("medium", ["cuff_wanted"])
    assert "plateau_wave" not in unit.wait(40, ILL).active and "plateau_wave" in unit.status.pending
    unit.ask("cuff", sys_mmhg=125, dia_mmhg=75)
    assert "plateau_wave" in unit.wait(10, ILL).active and "cuff_wanted" not in unit.active


def test_a_calibration_says_how_far_it_moved_the_estimate():
    unit = Unit().wait(60)
    nicp = unit.said(type="summary")[-1]["nicp"]
    assert unit.ask("calibrate", icp_mmhg=nicp - 10).text.startswith("Calibrated by -10 mmHg")


def test_no_alert_shows_a_flag_or_a_path(in_wave):
    in_wave.run.apply(Feed([SensorFault("mcp3208 on /dev/spidev0.0", in_wave.t, "/dev/spidev0.0 is gone")]))
    alerts = in_wave.wait(90, ILL, abp=None).away(90).said(type="alert")
    assert {"sensor_fault", "pressure_lost", "signal_lost", "confirm_patient"} <= {a["kind"] for a in alerts}
    assert [alert["text"] for alert in alerts if re.search(r"_|/dev|\bfv\b|\babp\b", alert["text"])] == []


def test_what_was_obeyed_at_the_bedside_waits_for_the_ward():
    unit = Unit()
    for kind in ("resume", "nonsense"):
        unit.run.answer(own_command(kind, "Kim"), 3.0)
    (kept,) = unit.said(type="response")
    assert (kept["stay"], kept["t"], kept["command"]["type"], kept["command"]["by"]) == (
        "a",
        3,
        "resume",
        "Kim",
    )


@pytest.mark.parametrize("seed", range(30))
def test_a_random_sequence_of_commands_losses_and_restarts_breaches_nothing(seed):
    assert stays.play(seed)["messages replayed"]


@pytest.mark.parametrize("move", ["standby", "discharge"])
def test_a_sensor_s_fault_is_told_to_the_technician_while_no_one_is_watched(move):
    unit = Unit().wait(20)
    unit.ask(move)
    unit.run.apply(Feed([SensorFault("tcd", unit.t + 2.0, "the port is gone")]))
    assert (unit.wait(20).run.sensor_faults, unit.active) == (["the port is gone"], {})


def test_an_examination_and_the_running_estimate_take_the_same_pressure_once_the_line_is_lost():
    unit = Unit()
    assert unit.ask("cuff", mean_mmhg=78).ok
    assert unit.wait(70, ILL, abp=94).ask("examine", side="left").ok
    unit.wait(120, ILL, abp=None)
    (summary,) = [each for each in unit.said(type="summary") if each["exam"]]
    assert summary["exam"]["pressure_mmhg"] == pytest.approx(summary["nicp"] + summary["ncpp"], abs=0.1)
    assert not unit.said(kind="cpp_low", state="cleared")
