"""Runs a released version's own code, taken from git, on a state directory, in a child process."""

import atexit
import functools
import importlib
import json
import logging
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

# The module and the class in which each obeys commands.
RELEASES = {"6173169": ("monitor", "Monitor"), "61838ac": ("pipeline_run", "PipelineRun")}


@functools.cache
def _unit(release):
    """None in a checkout that lacks the history."""
    command = [
        "git",
        "-C",
        Path(__file__).parents[2],
        "archive",
        release,
        "edge",
        "hal",
        "tests/units.py",
    ]
    if not shutil.which("git") or (archive := subprocess.run(command, capture_output=True)).returncode:
        return None
    atexit.register(shutil.rmtree, folder := tempfile.mkdtemp())
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    unit = subprocess.Popen(
        [sys.executable, "-P", __file__, release],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": folder},
        text=True,
    )
    atexit.register(unit.communicate)
    return unit


def new_patient_under(release, state_dir, *, recording):
    """Starts that release, sends it `new_patient` and stops it. False if it is not to be had."""
    if unit := _unit(release):
        print(json.dumps([str(state_dir), recording]), file=unit.stdin, flush=True)
        assert unit.stdout.readline() == "[True]\n", f"{release} did not take a new patient"
    return bool(unit)


def _serve(release):
    from tests import units  # where the releases keep it

    logging.disable()
    module = importlib.import_module(f"edge.device.{RELEASES[release][0]}")
    run, storage = getattr(module, RELEASES[release][1]), units.run_unit.__globals__["StorageConfig"]
    assert module.__file__.startswith(os.environ["PYTHONPATH"])
    save_recording, answers = run.save_recording, []

    def send_once(self, t):
        if not answers:
            payload = json.dumps(units.command("new_patient")).encode()
            answers.append(self.answer(module.Received("", payload, False), t).ok)
        save_recording(self, t)

    run.save_recording = send_once
    for state_dir, recording in map(json.loads, sys.stdin):
        answers.clear()
        sensors = units.Sensors(np.zeros((3, 100)), 2)
        units.run_live(sensors, state_dir=Path(state_dir), storage=storage(recordings_mb=100 * recording))
        print(answers, flush=True)


if __name__ == "__main__":
    _serve(sys.argv[1])
