"""A state directory as a unit leaves it after a shift, recorded by the unit's own code."""

import functools
import json
import time
from datetime import UTC, datetime, timedelta

import numpy as np

from edge.device.command_gate import own_command
from edge.device.pipeline_run import PipelineRun
from edge.device.resume import LastRun
from edge.files.simulated import sign
from edge.protocol.reports import Status
from edge.steps import Advance, Feed, SetClock, Setup
from edge.storage.recorder import Recorder
from edge.storage.state_dir import StateDir
from hal.readings import Block
from simulators import patients

NOON = datetime(2026, 3, 4, 12, tzinfo=UTC)
UNSET_CLOCK = SetClock(datetime(1970, 1, 1, tzinfo=UTC), False)
ROLES = ("abp", "fv_left", "icp")
RATE_HZ = patients.RATE_HZ
DOWNTIME_S = 47.0


@functools.cache
def signals(scenario="normal", minutes=5, seed=0):
    chunks = list(patients.simulate(scenario, seed, minutes))
    samples = {role: np.concatenate([getattr(chunk, role) for chunk in chunks]).round(2) for role in ROLES}
    # At this pressure the perfusion pressure lies between the two limits of a `shift`.
    abp = (samples["abp"] * 90 / np.nanmedian(samples["abp"])).round(2)
    return samples | {"abp": abp, "icp": sign(samples["icp"])}


class Run:
    def __init__(self, folder, run, clock, last=None, roles=ROLES):
        will = Status(device="bed", run=run, state="offline", source="live")
        setup = Setup(rates_hz=dict.fromkeys(roles, RATE_HZ), start=clock.start, clock=clock)
        self.unit = PipelineRun(will, setup, last and LastRun(last.unit.snapshot(), DOWNTIME_S, {}))
        self._state_dir, self._roles, self.t = StateDir(folder), roles, 0
        self.unit.recorder = Recorder(self._state_dir, 10**9, self.unit.first_header)

    def play(self, seconds, samples=None, from_s=0):
        for second in range(0, seconds, 4):
            numbers = np.arange(min(4, seconds - second) * RATE_HZ)
            t, taken = self.t + numbers / RATE_HZ, numbers + (from_s + second) * RATE_HZ
            blocks = [
                Block(role, t, (samples or signals())[role].take(taken, mode="wrap")) for role in self._roles
            ]
            self.t += len(numbers) // RATE_HZ
            self.unit.apply(Feed(blocks))
            self.unit.apply(Advance(self.t))
            self.unit.save_recording(self.t)
            while self.unit.recorder.crowded:
                time.sleep(0.001)
        return self

    def ask(self, kind, **keys):
        response = self.unit.answer(own_command(kind, "nurse", **keys), self.t)
        assert response.ok, response.text
        return self

    def stop(self):
        self.unit.recorder.close(60)
        self._state_dir.release()
        letters = [json.loads(letter.payload) for letter in self.unit.take_letters()]
        self.published = [message for message in letters if "seq" in message]
        return self


def shift(folder):
    """Three stays: `a`, `a-2` and `b-3`. Gives all that was published.

    `a-2` begins at 12:01:00, 60 s into the first run, whose clock is set late. In its own time it has a mark
    at 35 s, a cuff pressure at 45 s and a lower limit from 205 s. The unit is off from 265 s to 312 s.
    Then there is a standby from 377 s to 417 s, and the next patient comes at 477 s.
    """
    first = Run(folder, "a", UNSET_CLOCK).play(65).ask("admit", label="Bed 4 <Ann>").play(30)
    first.unit.apply(SetClock(NOON, True))
    first.ask("mark", text="Suction <b>").play(10).ask("cuff", sys_mmhg=120, dia_mmhg=75).play(160)
    first.ask("limits", alerts={"cpp_low": {"limit": 100, "delay_s": 10}}).play(60).stop()
    later = SetClock(NOON + timedelta(seconds=first.t + DOWNTIME_S), True)
    second = Run(folder, "b", later, first).play(65).ask("standby").play(40).ask("resume").play(60)
    second.ask("admit", label="Next").play(45).stop()
    return first.published + second.published


@functools.cache
def shared_shift(base):
    """The state directory of a `shift`, for tests that only read it, and what was published."""
    return (folder := base / "shared-shift"), shift(folder)
