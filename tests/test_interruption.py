"""A power cut that no clock can measure, through the state that a unit saves."""

import json
import threading
import zipfile
from datetime import UTC, datetime, timedelta
from io import BytesIO
from types import SimpleNamespace

import pytest
from msgspec import structs

from edge import linux
from edge.config.broker import MqttConfig
from edge.device import resume
from edge.device.annunciator import Annunciator
from edge.device.pipeline_run import PipelineRun
from edge.device.run_loop import RunLoop
from edge.files.readers.stay import open_unit_recording
from edge.protocol.reports import Interrupted, Status
from edge.steps import Advance, Setup
from edge.storage.recording.format import frames
from edge.storage.recording.stays import list_stays, zip_stay
from tests.support.units import Sensors, Viewer, anonymous, live, patient, reanalyse, running, wait_until
from tests.test_stay import ILL, Unit


@pytest.fixture
def cut(monkeypatch):
    """Gives the unit as it has just started again. With no `off_s`, it has no clock."""

    def cut(last, run="b", off_s=None):
        monkeypatch.setattr(resume, "_clock_trusted", lambda: off_s is not None)
        saved = json.loads(resume.encode_state("bed", last.run.snapshot(), {}, last.run.set_aside))
        saved |= {"boot_id": "last", "time": (datetime.now(UTC) - timedelta(seconds=off_s or 0)).isoformat()}
        last_run = resume.last_run(json.dumps(saved).encode(), "bed", threading.Event())
        unit, will = Unit(last.roles), Status(device="bed", run=run, state="offline", source="live")
        unit.run = PipelineRun(will, Setup(rates_hz=dict.fromkeys(last.roles, 1)), last_run)
        unit.run.apply(Advance(0))
        return unit

    return cut


@pytest.fixture
def ann():
    unit = Unit()
    unit.ask("patient", label="Ann", conditions=["open_drain"])
    unit.ask("limits", alerts={"cpp_low": {"limit": 45}})
    return unit.wait(240)


def test_the_unit_starts_afresh_asks_at_once_and_resume_brings_the_stay_back(cut, ann):
    assert ann.ask("calibrate", icp_mmhg=15).ok
    wave = ann.wait(120, ILL).active["plateau_wave"]
    unit = cut(ann)
    status, (question,) = unit.status, unit.said(type="alert")
    assert (status.stay, status.label, status.limits["cpp_low"].limit) == ("b", None, 50)
    assert (status.interrupted.stay, status.interrupted.label) == ("a", "Ann")
    assert status.interrupted.alerts[0] == "plateau_wave" and status.sounding == "high"
    assert "power was cut" in question["text"] and "Ann" not in question["text"]
    assert unit.wait(30, ILL).said(type="summary")[-1]["nicp_offset"] is None

    answer, status = unit.ask("resume"), unit.status
    assert (answer.stay, answer.joined, status.interrupted, status.new_patient_t) == ("a", ["b"], None, None)
    assert (status.label, status.conditions, status.limits["cpp_low"].limit) == ("Ann", ["open_drain"], 45)
    assert (status.mode, status.sounding) == ("monitoring", "high") and "confirm_patient" not in unit.active
    assert unit.wait(300, ILL).active["plateau_wave"].id == wave.id
    assert unit.said(type="summary")[-1]["nicp_offset"] is not None
    assert "plateau_wave" not in unit.wait(300).active


def test_what_was_entered_and_raised_in_between_is_kept(cut, ann):
    unit = cut(ann).wait(240).wait(120, ILL)
    wave = unit.active["plateau_wave"]
    unit.ask("patient", label="Ann B", child=True)
    unit.ask("limits", alerts={"icp_high": {"limit": 30}})
    cuff = unit.ask("cuff", mean_mmhg=88)
    unit.ask("resume")
    status = unit.wait(120, ILL).status
    assert (status.label, status.child, status.cuff_mean, status.cuff_age_s) == ("Ann B", True, 88, 120)
    assert (status.limits["icp_high"].limit, status.limits["cpp_low"].limit) == (30, 45)
    assert unit.active["plateau_wave"] == structs.replace(wave, stay="a")
    assert unit.ask("withdraw", entry=cuff.id).ok


def test_an_alert_that_was_raised_on_both_sides_of_the_cut_is_there_once(cut, ann):
    old = ann.wait(120, ILL).active["flow_poor"]
    unit = cut(ann).wait(90, ILL)
    new = unit.active["flow_poor"]
    unit.ask("resume")
    assert [alert.id for alert in unit.status.alerts if alert.kind == "flow_poor"] == [new.id]
    assert unit.said(id=old.id, state="cleared")[0]["evidence"] == {"ended_by": "resume"}


@pytest.mark.parametrize("was_in_wave", [False, True])
def test_a_new_calibration_is_kept_or_said_to_be_lost(cut, ann, was_in_wave):
    flow = {"fv": ILL} if was_in_wave else {}
    unit = cut(ann.wait(120, **flow)).wait(60, **flow)
    assert unit.ask("calibrate", icp_mmhg=40).ok
    assert ("calibrate again" in unit.ask("resume").text) == was_in_wave
    summary = unit.wait(60, **flow).said(type="summary")[-1]
    assert summary["nicp_offset"] is None if was_in_wave else summary["nicp"] == pytest.approx(40, abs=2)


def test_nothing_of_unknown_age_passes_for_fresh_and_sick_flow_keeps_its_alert(cut):
    last = Unit(())
    last.ask("cuff", mean_mmhg=90)
    last.ask("velocities", side="left", sys_cm_s=60, dia_cm_s=-20)
    last.ask("velocities", side="right", sys_cm_s=95, dia_cm_s=42)
    unit = cut(last)
    cuff = unit.ask("cuff", mean_mmhg=70)
    unit.ask("resume")
    assert unit.ask("withdraw", entry=cuff.id).ok and unit.status.cuff_mean is None
    assert [*unit.status.exams] == ["left"] and unit.status.exams["left"].age_s >= 3600
    unit.ask("velocities", side="right", sys_cm_s=95, dia_cm_s=42)
    assert "flow_critical" in unit.active


def test_a_condition_that_comes_back_ends_the_alerts_that_it_spoils(cut, ann):
    ann.ask("patient", conditions=["balloon_pump"])
    unit = cut(ann).wait(240).wait(120, ILL)
    unit.ask("resume")
    assert unit.said(kind="plateau_wave", state="cleared")[0]["evidence"] == {"ended_by": "patient"}


@pytest.mark.parametrize("kind", ["admit", "discharge"])
def test_admit_and_discharge_drop_the_stay_for_good(cut, ann, kind):
    unit = cut(ann)
    unit.ask(kind)
    assert (unit.status.interrupted, unit.wait(10).active) == (None, {})
    assert cut(unit, "c", off_s=20).status.interrupted is None


def test_the_resume_that_ends_a_standby_only_brings_the_question_back(cut, ann):
    unit = cut(ann)
    unit.ask("standby")
    assert (unit.status.interrupted.stay, unit.active) == ("a", {})
    assert (unit.wait(90).ask("resume").joined, unit.status.stay) == (None, "b")
    assert "power was cut" in unit.active["confirm_patient"].text and unit.status.sounding == "medium"
    assert unit.ask("resume").stay == "a"


@pytest.mark.parametrize("off_s", [None, 20, 1000])
def test_the_question_and_what_was_entered_outlast_a_second_cut(cut, ann, off_s):
    first = cut(ann)
    first.ask("patient", label="Ann B")
    unit = cut(first.wait(20), "c", off_s)
    assert unit.status.interrupted == Interrupted("a", "Ann", [], False, ["open_drain"])
    assert unit.status.sounding == "medium"
    answer = unit.ask("resume")
    assert (answer.stay, answer.joined[0], unit.status.label, unit.active) == ("a", "b", "Ann B", {})


def test_an_everyday_start_asks_nothing(cut, ann):
    assert cut(Unit().wait(60)).status.interrupted
    assert cut(ann, off_s=1000).status.interrupted
    assert not cut(ann, off_s=3 * 3600).status.alerts
    assert not cut(Unit().wait(60), off_s=1000).status.alerts
    assert not cut(Unit().wait(60).away(70)).status.alerts
    ann.ask("discharge")
    assert not cut(ann).status.alerts


def test_a_press_of_the_button_acknowledges_the_question_whatever_its_priority(cut, ann):
    unit, panel = cut(ann.wait(120, ILL)), Annunciator()
    panel.presses.append("press")
    loop = RunLoop(SimpleNamespace(now=float), unit.run, None, None, annunciator=panel)
    assert not loop._answer(loop._commands_at_the_bed())
    assert unit.wait(150).status.sounding is None and unit.status.interrupted


def test_a_live_unit_records_both_stays_apart_and_each_replays(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(resume, "_clock_trusted", lambda: False)
    options = {"mqtt": MqttConfig(url=broker.url), "state_dir": tmp_path}
    with Viewer(broker) as viewer:
        with running(live(sensors := Sensors(patient(), 35)), **options):
            viewer.wait("summary", t=30)
            wait_until(lambda: sensors.now() == 35)
            old = viewer.ask("patient", label="Ann Example")["stay"]
        monkeypatch.setattr(linux, "boot_id", lambda: "another")
        with running(live(sensors := Sensors(patient(), 25)), **options):
            interim = viewer.wait("alert", kind="confirm_patient")["stay"]
            viewer.wait("summary", stay=interim, t=20)
            wait_until(lambda: sensors.now() == 25)
            answer = viewer.ask("resume")
            sensors.until_s = 55
            viewer.wait("summary", stay=old, t=50)
            wait_until(lambda: sensors.now() == 55)
    assert (answer["stay"], answer["joined"]) == (old, [interim])
    replayed = [message for folder in sorted(tmp_path.glob("recordings/*")) for message in reanalyse(folder)]
    assert replayed == [anonymous(message) for message in viewer.in_order_made()]
    stays = [(stay.stay, stay.label, stay.runs) for stay in list_stays(tmp_path)]
    assert stays == [(old, "Ann Example", 2), (interim, None, 1)]
    assert len(list(open_unit_recording(tmp_path, old).batches())) == 35 + 30
    with zipfile.ZipFile(BytesIO(b"".join(zip_stay(tmp_path, interim)))) as archive:
        content = b"".join(body or b"" for name in archive.namelist() for body in frames(archive.open(name)))
    assert interim.encode() in content and b"Ann Example" not in content and old.encode() not in content
