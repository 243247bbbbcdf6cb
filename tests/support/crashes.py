"""Kills `nicp run` again and again, among restarts of the broker and stalled connections."""

import contextlib
import json
import random
import subprocess
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

from edge.mqtt.connection import ANSWER_TIMEOUT_S
from tests.support.brokers import Cable, mosquitto_sub, persistent_mosquitto
from tests.support.units import copy_of_outbox, wait_until, write_csv


def stored(state_dir: Path, scratch: Path) -> set[tuple[str, int]]:
    with contextlib.closing(copy_of_outbox(state_dir, scratch)) as store:
        messages = (json.loads(letter.payload) for letter in store.page(0, store.last_row, 10**9))
        return {(message["run"], message["seq"]) for message in messages}


def measure(folder: Path, rounds: int, samples, long_stalls: float = 0.0, seed: int = 0) -> Counter[str]:
    rng, counts, were_stored = random.Random(seed), Counter[str](), set()
    state_dir, file = folder / "state", write_csv(folder / "patient.csv", samples)
    with (
        persistent_mosquitto(folder) as broker,
        Cable(broker) as cable,
        mosquitto_sub(broker, folder) as received,
    ):
        command = [sys.executable, "-m", "edge.cli", "run", "--broker", cable.url, "--state-dir", state_dir]
        for _ in range(rounds):
            runs = len(list(state_dir.glob("recordings/*")))
            with subprocess.Popen(
                [*command, "--replay", file, "--speed", "100"], stderr=subprocess.DEVNULL
            ) as unit:
                # Most kills come while messages flow, and some while the last crash is being mended.
                if rng.random() < 0.9:
                    wait_until(lambda runs=runs: len(list(state_dir.glob("recordings/*"))) > runs)
                time.sleep(rng.uniform(0, 0.6))
                fault = rng.choice(["Broker restarts", "Stalled connections", None])
                if fault == "Broker restarts":
                    broker.stop()
                cable.stalled = fault == "Stalled connections"
                if cable.stalled and rng.random() < long_stalls:
                    counts["Stalls that outlasted the link's patience"] += 1
                    time.sleep(ANSWER_TIMEOUT_S + 1.5)
                time.sleep(rng.uniform(0, 0.6))
                if rng.random() < 0.5:
                    unit.kill()
                if fault == "Broker restarts":
                    broker.start()
                cable.stalled = False
                time.sleep(rng.uniform(0, 0.8))
                unit.kill()
            counts.update(filter(None, [fault, "Kills" if unit.returncode < 0 else None]))
            were_stored |= stored(state_dir, folder / "copy")
        short = write_csv(folder / "short.csv", samples[:, :1200])
        subprocess.run([*command, "--replay", short, "--speed", "0"], stderr=subprocess.DEVNULL, check=True)

        def tally() -> dict[str, int]:
            arrived = Counter((message["run"], message["seq"]) for message in received())
            runs = defaultdict(set)
            for run, seq in arrived:
                runs[run].add(seq)
            return {
                "Messages received": len(arrived),
                "Of those, received more than once": sum(count > 1 for count in arrived.values()),
                "Messages found in the outbox after a kill": len(were_stored),
                "Of those, lost": len(were_stored - set(arrived)),
                "Gaps in seq": sum(max(seqs) - len(seqs) for seqs in runs.values()),
                "Outboxes set aside as damaged": len(list(state_dir.glob("damaged/*"))),
            }

        with contextlib.suppress(TimeoutError):
            wait_until(lambda: not (so_far := tally())["Of those, lost"] + so_far["Gaps in seq"], 60, 0.5)
        counts.update(tally())
    return counts
