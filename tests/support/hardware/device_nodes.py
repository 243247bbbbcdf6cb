"""Fake chips behind real device paths, so that spidev and smbus2 run unmodified. Needs umockdev."""

import contextlib
import json
import os
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from simulators.hardware.signals import Fault

# umockdev's bindings come from the distribution, for its own Python.
_SYSTEM_PYTHON = "/usr/bin/python3"
_PRELOAD = {"LD_PRELOAD": "libumockdev-preload.so.0"}


@dataclass(frozen=True)
class Node:
    """`inputs` holds each pin's volts at `rate_hz`."""

    path: str
    chip: str
    inputs: dict[int, list[float]]
    rate_hz: float
    faults: Sequence[Fault] = ()


def have_umockdev() -> bool:
    probe = [_SYSTEM_PYTHON, "-c", "import gi; gi.require_version('UMockdev', '1.0')"]
    return bool(shutil.which(_SYSTEM_PYTHON)) and not subprocess.run(probe, capture_output=True).returncode


@contextlib.contextmanager
def device_nodes(nodes: Sequence[Node], epoch_s: float) -> Iterator[dict[str, str]]:
    """The environment in which a child process finds the nodes. Signals start at the monotonic `epoch_s`."""
    with subprocess.Popen(
        [_SYSTEM_PYTHON, "-B", Path(__file__).with_name("umockdev_server.py")],
        env=os.environ | _PRELOAD | {"PYTHONPATH": str(Path(__file__).parents[3])},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as server:
        assert server.stdin and server.stdout
        print(json.dumps([epoch_s, [asdict(node) for node in nodes]]), file=server.stdin, flush=True)
        if not (folder := server.stdout.readline().strip()):
            raise OSError("umockdev did not start")
        yield os.environ | _PRELOAD | {"UMOCKDEV_DIR": folder}
