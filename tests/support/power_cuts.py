"""Cuts the power at a live unit's disk operations, and fails them. Needs gcc."""

import errno
import json
import logging
import random
import shutil
import tempfile
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

from edge.config.broker import MqttConfig
from edge.config.unit import StorageConfig
from edge.device import startup
from edge.device.replay_source import Replay
from edge.errors import InputError
from edge.files.readers.stay import open_unit_recording
from edge.storage import outbox, recorder
from tests.support import faulty_disk
from tests.support.brokers import Broker, Cable
from tests.support.subscriber import subscribe
from tests.support.units import RATE_HZ, TIMEOUT_S, Sensors, patient, run_live, wait_until

FOR_EVER = 10**9


def traced_run(disk, seconds, url, on_second=None, failing=range(0), error=0):
    """The disk operations and the messages of a run. Simulated time waits for the disk, as real time would.

    Each second, the trace notes the time, how many messages are stored, and which are acknowledged.
    """
    parts = {}

    class Outbox(outbox.Outbox):
        made = 0

        def put(self, letters, *rest):
            parts["outbox"], self.made = self, self.made + len(letters)
            super().put(letters, *rest)

        def acknowledge(self, letter):
            faulty_disk.note(json.dumps({"acknowledged": json.loads(letter.payload)["seq"]}))
            super().acknowledge(letter)

    def make_recorder(*arguments):
        return parts.setdefault("recorder", recorder.Recorder(*arguments))

    def settle(t):
        box, tape = parts["outbox"], parts["recorder"]
        wait_until(
            lambda: (box.problems or not box.unstored) and (tape.problem or not tape._waiting), poll_s=0.001
        )
        faulty_disk.note(json.dumps({"t": min(t + 1, seconds), "stored": box.made - box.unstored}))
        if on_second:
            on_second(t, box)

    disk.mkdir()
    with (
        mock.patch.multiple(startup, Outbox=Outbox, Recorder=make_recorder),
        mock.patch.object(outbox, "RETRY_S", 0.02),
        faulty_disk.watching(disk, failing, error) as changes,
    ):
        messages = run_live(
            Sensors(patient(), seconds, settle), mqtt=MqttConfig(url=url), state_dir=disk / "state"
        )
    return changes, messages


def noted(changes, key):
    notes = (json.loads(change.data) for change in changes if change.kind == "note")
    return [note[key] for note in notes if key in note]


def intact_s(state_dir):
    """For how long, from the start, the recording holds every pressure sample unchanged."""
    try:
        batches = open_unit_recording(state_dir).batches()
        values = np.concatenate([[], *(b.values for batch in batches for b in batch if b.role == "abp")])
    except InputError:
        return 0.0
    same = values == patient()[0, : len(values)].round(3)
    return float(np.cumprod(same).sum()) / RATE_HZ


def restart(state_dir, url, subscription):
    """Starts a unit on what is left. Gives each seq that arrives, and whether the outbox opened cleanly."""
    source = Replay.of_batches({"abp": RATE_HZ}, [], 0)
    startup.run_unit(
        source, "next", mqtt=MqttConfig(url=url), state_dir=state_dir, storage=StorageConfig(recordings_mb=0)
    )
    arrived, problems = set(), []
    while True:
        message = json.loads(subscription.get(TIMEOUT_S)[1])
        if "seq" in message:
            arrived.add(message["seq"])
        elif message["device"] == "next":
            problems += message.get("problems", [])
            if message.get("reason") == "stopped":
                return arrived, not problems and not (state_dir / "damaged").exists()


def measure(folder: Path, seconds: int, stride: int = 1) -> dict[str, Counter[str]]:
    """Runs only under `faulty_disk.run_preloaded`. `stride` skips operations, for a quicker check."""
    logging.disable()
    rows: dict[str, Counter[str]] = {}
    disk = folder / "disk"

    def judge(fault, lost_messages, opened, lost_s):
        row = rows.setdefault(fault, Counter())
        row.update(cases=1, lost_messages=lost_messages, not_opened=int(not opened))
        row["worst_s"] = max(row["worst_s"], lost_s)
        shutil.rmtree(disk)

    with (
        Broker(folder) as broker,
        Cable(broker) as cable,
        subscribe(MqttConfig(url=broker.url), "nicp/#") as heard,
    ):

        def plug_in_halfway(t, box):
            cable.unplugged = t < seconds // 2
            if t == seconds // 2:
                wait_until(lambda: not box.backlog)

        cable.unplugged = True
        changes, _ = traced_run(disk, seconds, cable.url, plug_in_halfway)
        restart(disk / "state", broker.url, heard)
        shutil.rmtree(disk)
        rng, cuts = random.Random(0), [i + 1 for i, change in enumerate(changes) if change.kind != "note"]
        for shift, fate in enumerate(faulty_disk.FATES):
            for before in (changes[:cut] for cut in cuts[shift % stride :: stride]):
                faulty_disk.after_power_cut(before, fate, rng, disk)
                lost_s = max(noted(before, "t"), default=0) - intact_s(disk / "state")
                arrived, opened = restart(disk / "state", broker.url, heard)
                arrived.update(noted(before, "acknowledged"))
                owed = max([0, *noted(before, "stored"), *arrived])
                judge(f"Power cut, unsynced writes {fate}", owed - len(arrived), opened, lost_s)

        for fault, count, error in (
            ("One operation fails", 1, errno.EIO),
            ("The disk stays full", FOR_EVER, errno.ENOSPC),
        ):
            for first in range(0, FOR_EVER, stride):
                changes, messages = traced_run(
                    disk, seconds, broker.url, None, range(first, first + count), error
                )
                kinds = [change.kind for change in changes]
                if "failed" not in kinds:
                    restart(disk / "state", broker.url, heard)
                    shutil.rmtree(disk)
                    break
                owed_s = (
                    seconds if count == 1 else max(noted(changes[: kinds.index("failed")], "t"), default=0)
                )
                lost_s = owed_s - intact_s(disk / "state")
                arrived, opened = restart(disk / "state", broker.url, heard)
                judge(fault, len({message["seq"] for message in messages} - arrived), opened, lost_s)
    return rows


def measure_in_child(seconds: int, stride: int = 1) -> dict[str, dict[str, float]]:
    with tempfile.TemporaryDirectory() as folder:
        call = f"measure(Path({folder!r}).resolve(), {seconds}, {stride})"
        return json.loads(
            faulty_disk.run_preloaded(f"from tests.support.power_cuts import *; print(json.dumps({call}))")
        )
