"""The CPU cost of `nicp analyze` beside NeuroKit2's peak finding, and how it grows with a file's length."""

import contextlib
import logging
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import neurokit2
import numpy as np

from edge.cli.analyze import Format, analyze
from simulators.patients import RATE_HZ, simulate

ROLES = ("abp", "fv_left", "fv_right")
# A shared machine's speed can halve for seconds at a time. With few rounds, one side may get no quiet one.
ROUNDS = 25
# A child of this large process would inherit its peak memory, so a small one starts the command.
_LAUNCHER = """
import os, subprocess, sys
usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).pid, 0)
print(usage[2].ru_utime + usage[2].ru_stime, usage[2].ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(usage[1]))
"""


def write_patient(path: Path, hours: int) -> Path:
    with path.open("w") as file:
        file.write(f"time,{','.join(ROLES)}\n")
        for minute in islice(simulate("repeating", 10_000, minutes=math.inf), 60 * hours):
            columns = [minute.t, *(getattr(minute, role) for role in ROLES)]
            np.savetxt(file, np.column_stack(columns), fmt="%.2f", delimiter=",")
    return path


def cpu_s(work: Callable[[], None]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def beside_neurokit(path: Path) -> tuple[float, float]:
    """The best of several rounds each, taken in turn. Neither side's imports count."""
    channels = [channel.copy() for channel in np.loadtxt(path, delimiter=",", skiprows=1).T[1:]]

    def ours() -> None:
        with Path(os.devnull).open("w") as nowhere, contextlib.redirect_stdout(nowhere):
            analyze(path, output_format=Format.jsonl)

    def theirs() -> None:
        for channel in channels:
            clean = neurokit2.ppg_clean(channel, sampling_rate=RATE_HZ, method="elgendi")
            neurokit2.ppg_findpeaks(clean, sampling_rate=RATE_HZ, method="elgendi")

    our_s, their_s = zip(*[(cpu_s(ours), cpu_s(theirs)) for _ in range(ROUNDS)], strict=True)
    return min(our_s), min(their_s)


def whole_process(path: Path) -> tuple[float, float]:
    """CPU seconds, and peak resident MiB."""
    command = [sys.executable, "-m", "edge.cli", "analyze", str(path), "--format", "jsonl"]
    seconds, mib = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command]).split()
    return float(seconds), float(mib)


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def main() -> None:
    logging.disable(logging.INFO)
    with tempfile.TemporaryDirectory() as folder:
        hour, ten_hours = (write_patient(Path(folder) / f"{hours}.csv", hours) for hours in (1, 10))
        our_s, their_s = beside_neurokit(hour)
        (hour_s, hour_mib), (ten_s, ten_mib) = whole_process(hour), whole_process(ten_hours)
    ratio = our_s / their_s
    print("| Simulated ABP and two FV channels at 100 Hz, from CSV | Measured | Target |\n|---|---|---|")
    print(
        f"| One hour, reading to JSON, beside NeuroKit2 {neurokit2.__version__} "
        f"| {our_s:.2f} and {their_s:.2f} CPU s: {ratio:.1f} times "
        f"| 2 times: {verdict(ratio <= 2)} |"
    )
    print(
        f"| The whole process, for 1 and 10 hours | {hour_s:.1f} and {ten_s:.1f} CPU s: "
        f"{ten_s / hour_s:.1f} times | 11 times: {verdict(ten_s <= 11 * hour_s)} |"
    )
    print(
        f"| Its peak memory, for 1 and 10 hours | {hour_mib:.1f} and {ten_mib:.1f} MiB "
        f"| The same, to 5%: {verdict(ten_mib <= 1.05 * hour_mib)} |"
    )


if __name__ == "__main__":
    main()
