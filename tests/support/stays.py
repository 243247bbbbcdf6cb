"""Random commands, losses, restarts, power cuts, failing disks and rollbacks, held to what must be true.

Each sequence drives a unit's run, outbox and recorder, from a seed of its own. One in ten has waveforms.
The others have a Doppler machine's numbers and mean pressures, which cost far less to analyse.
"""

import functools
import json
import random
import tempfile
import threading
from collections import Counter, defaultdict
from pathlib import Path
from types import SimpleNamespace

import msgspec
import numpy as np

from edge.device import resume
from edge.device.command_gate import own_command
from edge.device.pipeline_run import PipelineRun
from edge.device.run_loop import RunLoop
from edge.files.readers.stay import open_unit_recording
from edge.protocol.reports import Status
from edge.stay import ABSENCE_S
from edge.steps import Advance, Feed, Setup
from edge.storage.outbox import Outbox
from edge.storage.recorder import Recorder
from edge.storage.state_dir import StateDir
from hal.readings import Block, Numerics, SensorFault
from tests.support.machine import Machine
from tests.support.pulses import pulses
from tests.support.releases import RELEASES, new_patient_under
from tests.support.units import anonymous, reanalyse, wait_until

ACTIONS = 22
PHYSIOLOGICAL = ("plateau_wave", "plateau_prolonged", "icp_high", "cpp_low", "cushing", "flow_poor")
ENDINGS = ("admit", "new_patient", "discharge", "standby")
# These may raise or clear an alert at once, with no signal.
JUDGING = ("limits", "velocities", "patient", "withdraw", "cuff", "resume")
# Diastolic, mean and systolic velocity.
WELL, ILL = (42, 60, 95), (8, 40, 104)
FAULTS = ["full", "read_only"]
WEIGHTS = {
    **{"wait": 16, "fall_ill": 5, "swap": 1, "probe": 2, "line": 2, "away": 2, "fault": 1, "restart": 2},
    **{"power_cut": 2, "admit": 2, "new_patient": 1, "discharge": 1, "standby": 2, "resume": 3},
    **{"cuff": 2, "calibrate": 2, "limits": 1, "acknowledge": 3, "silence": 1, "mark": 1},
    **{"examine": 2, "velocities": 2, "patient": 1, "withdraw": 2, "remind": 1},
    **{"full": 1, "read_only": 1, "rollback": 0.5},
}


@functools.cache
def _beat(diastolic, systolic):
    return pulses(np.arange(80) / 100, np.arange(-5, 2) * 0.8, diastolic, systolic)


class Ward:
    """One unit, whoever is on it, and all that each stay has been given."""

    def __init__(self, seed, machine):
        self.rng, self.machine, self.waveforms = random.Random(seed), machine, seed % 10 == 0
        self.counts, self.runs, self.number, self.folder = Counter(), 0, 0, machine.state_dir
        # Who is on the bed, and whose each stay is. The unit is told of neither.
        self.patient, self.owners = 0, {}
        # The boots in which the patient changed on a disk that has been read-only since.
        self.unmarked_boots = set()
        self.ill, self.on, self.faulty, self.pressure = self.rng.random() < 0.3, {"probe", "line"}, False, 88
        self.given = defaultdict(lambda: SimpleNamespace(values=defaultdict(set), watched_s=0))
        self.published, self.cut_runs, self.failed_runs = defaultdict(list), set(), set()
        # The active alerts for which something has happened that could rightly clear them.
        self.excused = set()
        self.entries = ["none"]
        # By a stay that was set aside, those that began while it was.
        self.since = defaultdict(set)
        self.start()

    def start(self):
        self.state_dir = StateDir(self.folder)
        self.outbox = Outbox(self.state_dir, 10**9)
        self.outbox.open(60)
        last_run = resume.from_outbox(self.outbox, "bed", threading.Event())
        self.runs, self.t, self.faulty = self.runs + 1, 0, False
        self.will = Status(device="bed", run=f"run{self.runs}", state="offline", source="live")
        rates_hz = dict.fromkeys(("abp", "fv_left"), 100 if self.waveforms else 1)
        self.run = PipelineRun(self.will, Setup(rates_hz=rates_hz), last_run)
        source = SimpleNamespace(kind="live", now=lambda: self.t)
        self.loop = RunLoop(source, self.run, self.outbox, None)
        self.loop._announce()
        self.written = []
        self.run.recorder = Recorder(self.state_dir, 10**9, self.run.first_header)
        self.status = self.run.status(0)
        is_known = last_run and (last_run.snapshot or last_run.set_aside)
        self.must_ask = bool(is_known) and self.status.mode in ("learning", "monitoring")
        if last_run and last_run.set_aside:
            self.since[last_run.set_aside.state.stay.id].add(self.status.stay)
        self.save()
        self.hold_start(last_run)

    def hold_start(self, last_run):
        outcome = "resumed" if last_run and last_run.snapshot else "afresh"
        self.counts[f"starts {'overtaken' if last_run and last_run.problem else outcome}"] += 1
        self.hold_patient(self.status.stay)
        if (offered := self.status.interrupted) and self.owners[offered.stay] != self.patient:
            assert self.unmarked_boots - {self.machine.boot}, "another patient's stay is offered back"
            # No unit could know. Staff see an earlier patient named, and say so.
            self.counts["offers of an earlier patient, after a read-only disk and a reboot"] += 1
            self.command("admit")
        if self.machine.fault != "read_only":
            self.unmarked_boots.clear()

    def hold_patient(self, stay):
        assert not stay or self.owners.setdefault(stay, self.patient) == self.patient, (
            "another patient's stay"
        )

    def save(self):
        self.loop._hand_over([])
        wait_until(lambda: self.outbox._state is None or self.outbox._failure, poll_s=0.0002)
        if self.machine.fault:
            self.failed_runs.add(self.will.run)
        else:
            assert self.outbox._state is None, "a healthy disk saved nothing"
            self.written = [*self.written[-1:], self.machine.files("outbox*")]

    def restart(self, action, mended=False):
        rng, machine = self.rng, self.machine
        was_healthy = not machine.fault
        self.stop(cleanly=action != "power_cut")
        fault = rng.choice([None, None, machine.fault]) if machine.fault else rng.choice([None] * 6 + FAULTS)
        machine.mend()
        if action == "rollback":
            release = rng.choice([*RELEASES])
            ran = new_patient_under(release, self.folder, recording=rng.random() < 0.5)
            self.counts[f"rollbacks to {release}{'' if ran else ' skipped, for want of git'}"] += 1
            self.patient += ran
        if action == "power_cut" and was_healthy:
            # It may take the last write with it.
            machine.restore(rng.choice(self.written), "outbox*")
        if action == "power_cut" or rng.random() < 0.2:
            machine.reboot(rng.choice([5, 5, 30, 300, 1000, 10_000]), has_clock=rng.random() < 0.8)
        else:
            machine.pass_time(rng.choice([3, 3, 3, 300, 1000]))
        machine.fail(fault := None if mended else fault)
        self.counts[f"starts on a {fault or 'healthy'} disk"] += 1
        self.start()
        if was_healthy and action != "rollback":
            assert not self.outbox.losses, "a healthy disk lost something"

    def stop(self, *, cleanly):
        if not cleanly:
            self.cut_runs.add(self.will.run)
            self.run.recorder._open.steps.clear()
        self.run.recorder.close(60)
        self.outbox.close(60)
        self.state_dir.release()

    def act(self, action):
        rng, number, self.number = self.rng, self.number, self.number + 1
        match action:
            case "wait":
                self.wait(rng.choice([3, 14, 25, 40, 70, 70, 110]))
            case "fall_ill" | "swap":
                self.ill = not self.ill if action == "fall_ill" else rng.random() < 0.5
                self.wait(rng.choice([0, 80]))
            case "probe" | "line":
                self.on ^= {action}
            case "away":
                self.on = set()
                self.wait(rng.choice([20, 80, 130]))
                self.on = {"probe", "line"}
            case "fault":
                self.faulty = not self.faulty
                self.run.apply(Feed([SensorFault("adc", float(self.t), "stuck" if self.faulty else None)]))
                self.hold(None)
            case "restart" | "power_cut" | "rollback":
                self.restart(action)
            case "full" | "read_only":
                self.machine.fail(action)
            case "admit":
                self.command(action, label=f"patient {number}")
            case "cuff":
                self.command(action, mean_mmhg=80 + number / 4)
            case "calibrate":
                self.command(action, icp_mmhg=rng.choice([8, 35]))
            case "limits":
                self.command(action, alerts={"icp_high": {"limit": 15.125 + number}})
            case "acknowledge":
                self.command(action, alert=rng.choice([alert.id for alert in self.status.alerts] or ["none"]))
            case "silence":
                self.command(action, seconds=120)
            case "mark":
                self.command(action, text=f"mark {number}")
            case "examine":
                self.command(action, side=rng.choice(["left", "right"]))
            case "velocities":
                diastolic, _, systolic = rng.choice([WELL, ILL, (-20, 5, 60)])
                self.command(
                    action, side=rng.choice(["left", "right"]), sys_cm_s=systolic, dia_cm_s=diastolic
                )
            case "patient":
                conditions = rng.choice([[], ["craniectomy"], ["balloon_pump"]])
                self.command(action, child=rng.random() < 0.3, conditions=conditions)
            case "withdraw":
                self.command(action, entry=rng.choice(self.entries[-3:]))
            case "remind":
                self.command(action, minutes=rng.choice([0, 1]))
            case _:
                self.command(action)
        self.save()

    def wait(self, seconds):
        end = self.t + seconds
        while self.t < end:
            start, self.t = self.t, min(self.t + 10, end)
            self.machine.pass_time(self.t - start)
            self.given[self.status.stay].values["abp"].add(self.pressure)
            self.given[self.status.stay].watched_s += self.t - start
            if not self.ill:
                self.excused |= {alert.id for alert in self.status.alerts}
            self.run.apply(Feed(self.readings(start, self.t)))
            self.run.apply(Advance(float(self.t)))
            self.hold(None)
            if self.run.has_newcomer:
                self.command("admit")
            self.run.save_recording(self.t)
            # Simulated time outruns the recorder, which holds only two minutes.
            wait_until(lambda: not self.run.recorder.crowded, poll_s=0.001)

    def readings(self, start, end):
        diastolic, mean, systolic = ILL if self.ill else WELL
        if self.waveforms:
            places = np.arange(start * 100, end * 100)
            abp = _beat(70, 130) - _beat(70, 130).mean() + self.pressure
            line = [Block("abp", places / 100, abp[(places - 8) % 80])]
            probe = [Block("fv_left", places / 100, _beat(diastolic, systolic)[places % 80])]
        else:
            t = np.arange(start, end, dtype=float)
            line = [Block("abp", t, np.full(len(t), float(self.pressure)))]
            probe = [
                Numerics("fv_left", at, float(systolic), float(diastolic), float(mean)) for at in t.tolist()
            ]
        return line * ("line" in self.on) + probe * ("probe" in self.on)

    def command(self, kind, **keys):
        before = self.status
        response = self.run.answer(own_command(kind, "test", **keys), self.t)
        self.counts[f"{kind} {'obeyed' if response.ok else 'refused'}"] += 1
        if response.ok:
            assert response.text not in ("", "Done.")
            values = self.given[response.stay].values
            assert bool(response.joined) == bool(
                kind == "resume" and before.interrupted and before.mode != "standby"
            )
            if response.joined:
                before = self.hold_joined(response, before)
            values[kind] |= {str(value) for value in keys.values()} | {"given"}
            if kind == "limits":
                values[kind].add(keys["alerts"]["icp_high"]["limit"])
            if kind in ("cuff", "calibrate", "mark", "examine", "velocities"):
                self.entries.append(response.id)
                values["entries"].add(response.id)
            assert kind != "withdraw" or keys["entry"] in values["entries"], "another stay's entry"
            if kind in ("calibrate", "examine", *JUDGING):
                self.excused |= {alert.id for alert in before.alerts}
            if kind in ("admit", "new_patient"):
                assert response.stay not in (before.stay, None)
                # Each patient has a pressure of their own, by which their samples can be told.
                self.pressure = {88: 94, 94: 91, 91: 88}[self.pressure]
            if kind in ("admit", "new_patient", "discharge"):
                self.change_patient()
            self.must_ask &= kind not in (*ENDINGS, "resume")
        self.hold(kind if response.ok else None)
        if response.ok and kind in ENDINGS:
            self.save()

    def change_patient(self):
        self.patient += 1
        if self.machine.fault == "read_only":
            # Moving the sensors takes time. With a reboot within it, the unit could not tell: see storage.md.
            self.machine.pass_time(ABSENCE_S + 1)
            self.unmarked_boots.add(self.machine.boot)

    def hold_joined(self, response, before):
        """Gives the last status, as of the stay that goes on."""
        assert (response.stay, response.joined[-1]) == (before.interrupted.stay, before.stay)
        given, status = self.given[response.stay], self.run.status(self.t)
        for stay in self.since[response.stay]:
            given.watched_s += self.given[stay].watched_s
            for kind, values in self.given[stay].values.items():
                given.values[kind] |= values
        kinds = {*before.interrupted.alerts, *(alert.kind for alert in before.alerts)} - {"confirm_patient"}
        cleared = {json.loads(letter.payload).get("kind") for letter in self.run._letters}
        assert kinds <= cleared | {alert.kind for alert in status.alerts}, "an alert has vanished"
        assert status.cuff_mean == before.cuff_mean, "a cuff pressure of unknown age"
        self.excused |= {alert.id for alert in status.alerts}
        self.status = msgspec.structs.replace(before, stay=response.stay)
        return self.status

    def hold(self, obeyed):
        before, self.status, summary = self.status, self.run.status(self.t), None
        for letter in self.run.take_letters():
            message = json.loads(letter.payload)
            if message["type"] == "response":
                continue
            assert message["stay"] == before.stay is not None, "a message names another stay"
            self.published[message["run"], message["stay"]].append(anonymous(message))
            if message["type"] == "summary":
                self.hold_summary(summary := message, before)
            else:
                self.hold_alert(message, summary, obeyed, before)
        self.hold_status(self.status)
        if summary and self.must_ask:
            assert "confirm_patient" in [alert.kind for alert in self.status.alerts], "a restart asks nothing"

    def hold_summary(self, summary, status):
        given = self.given[summary["stay"]]
        assert summary["nicp_offset"] is None or given.values["calibrate"], "another stay's calibration"
        assert summary["cuff_mean"] is None or str(summary["cuff_mean"]) in given.values["cuff"], (
            "another's cuff"
        )
        assert summary["wave_score"] is None or given.watched_s >= 120, "another stay's baseline"
        if summary["abp_mean"] is not None:
            assert min(abs(summary["abp_mean"] - p) for p in given.values["abp"]) < 0.2, "another's samples"
        if summary["nicp"] is not None:
            most = summary["abp_mean"] or 130
            assert 0 <= summary["nicp_low"] <= summary["nicp"] <= summary["nicp_high"] <= most, "impossible"
        assert status.mode != "standby" or summary["nicp"] is None, "an estimate in standby"

    def hold_alert(self, alert, summary, obeyed, status):
        self.counts[f"{alert['kind']} {alert['state']}"] += 1
        if alert["state"] == "raised":
            self.given[alert["stay"]].values["raised"].add(alert["id"])
            if obeyed and alert["kind"] == "cpp_low":
                # It may rest on a cuff pressure, and the line reads higher than any of those.
                self.excused.add(alert["id"])
            in_standby = status.mode == self.status.mode == "standby"
            assert not in_standby or alert["kind"] == "confirm_patient", "an alert in standby"
        if alert["kind"] in PHYSIOLOGICAL and obeyed not in (
            *JUDGING,
            *ENDINGS * (alert["state"] == "cleared"),
        ):
            assert summary and summary["quality"] != "unusable", f"{alert['text']} With no usable signal"
            assert alert["state"] == "raised" or alert["id"] in self.excused, (
                f"{alert['text']} With no recovery"
            )

    def hold_status(self, status):
        values = self.given[status.stay].values
        self.hold_patient(status.stay)
        assert (status.stay is None) == (status.mode == "empty")
        assert not (status.interrupted and status.mode == "empty"), "a stay was kept past a discharge"
        assert status.label is None or status.label in values["admit"], "another stay's label"
        limit = status.limits["icp_high"].limit
        assert limit % 1 != 0.125 or limit in values["limits"], "another stay's limits"
        assert set(status.acknowledged) <= values["acknowledge"], "another stay's acknowledgement"
        assert not status.silenced_s or values["silence"], "another stay's silence"
        assert {exam.id for exam in status.exams.values()} <= values["entries"], "another stay's examination"
        assert not status.conditions or values["patient"], "another stay's conditions"
        heard = {alert.id for alert in status.alerts} - {*status.acknowledged, *status.explained}
        assert bool(status.sounding) == bool(heard and not status.silenced_s), (
            "an alert is silent for no reason"
        )
        for alert in status.alerts:
            assert alert.stay == status.stay
            assert alert.kind == "sensor_fault" or alert.id in values["raised"], "another stay's alert"

    def hold_recordings(self):
        for folder in self.folder.glob("recordings/*-run*"):
            if not any(part.stat().st_size for part in folder.iterdir()):
                continue
            recording = open_unit_recording(folder)
            run = recording.segments[0].header.run
            published, replayed = self.published.pop((run, recording.stay), []), reanalyse(folder)
            kept = len(replayed) if run in self.cut_runs | self.failed_runs else None
            assert replayed == published[:kept], "a recording replays to other messages"
            assert len(replayed) == sum(1 for _ in recording.messages())
            self.counts["messages replayed"] += len(replayed)
            label = recording.segments[0].header.saved.label
            assert label is None or label in self.given[recording.stay].values["admit"], "another's label"
            for step in recording.steps():
                command = msgspec.to_builtins(getattr(step, "command", {}))
                assert not command.get("label"), "a recording names the next patient"
                own_marks = self.given[recording.stay].values["mark"]
                assert "text" not in command or command["text"] in own_marks, "another stay's mark"
        assert all(run in self.cut_runs | self.failed_runs for run, _ in self.published), (
            "a stay was not recorded"
        )


def play(seed):
    """Raises AssertionError at a breach. Gives a count of what happened."""
    with (
        tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None) as folder,
        Machine(Path(folder)) as machine,
    ):
        ward = Ward(seed, machine)
        try:
            # Half of the sequences begin with a baseline.
            ward.wait(ward.rng.choice([0, 200]))
            for action in ward.rng.choices(list(WEIGHTS), list(WEIGHTS.values()), k=ACTIONS):
                ward.counts[action] += action in ("restart", "power_cut", "away", *FAULTS)
                ward.act(action)
            if machine.fault:
                ward.restart("restart", mended=True)
            # Nothing of all that may reach the next patient.
            ward.act("admit")
            ward.wait(25)
        finally:
            ward.stop(cleanly=True)
        ward.hold_recordings()
    return +ward.counts
