"""What `nicp run --config` writes to disk in real time.

    python -m benchmarks.disk_writes [FOLDER]

Give a FOLDER on a file system that nothing else writes to, and the block device's own count is shown too.
That includes the file system's journal.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import tty
from itertools import pairwise
from pathlib import Path

from edge.config.broker import MqttConfig
from tests.support.brokers import Broker, Cable
from tests.support.subscriber import subscribe
from tests.support.units import RATE_HZ, Sensors, patient, run_live

WARM_S, MEASURED_S = 30, 600
BURST = 5  # samples a write
ROWS = {
    "recordings": "Growth of the recordings",
    "process": "Written by the process, in whole pages",
    "device": "Written to the block device, with the journal",
}
CONFIG = """
device = "bed"
state_dir = "{state_dir}"
mqtt.url = "{url}"
[[source]]
driver = "serial-lines"
port = "{port}"
rate_hz = 100
channels = {{ abp = {{ column = 0 }}, fv_left = {{ column = 1 }}, fv_right = {{ column = 2 }} }}
"""


def counters(pid: int, state_dir: Path) -> dict[str, float]:
    fields = dict(line.split(":") for line in Path(f"/proc/{pid}/io").read_text().splitlines())
    device = state_dir.stat().st_dev
    block = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
    return {
        "process": int(fields["write_bytes"]),
        "device": 512 * int(block.read_text().split()[6]) if block.exists() else float("nan"),
        "recordings": sum(path.stat().st_size for path in state_dir.rglob("*.nicp")),
    }


def measure(folder: Path, state_dir: Path) -> tuple[list[dict[str, float]], list[bytes]]:
    """The counters at the start, after a time online and after as long offline; and the summaries."""
    samples, counts, summaries = patient(minutes=25), [], []
    # The unit resumes from a full baseline, which makes the state that it saves as large as it gets.
    run_live(Sensors(samples, 2 * 3600), state_dir=state_dir)
    lines = [b"%.2f,%.2f,%.2f\n" % tuple(row) for row in samples.T]
    instrument, port = os.openpty()
    tty.setraw(port)
    with (
        Broker(folder) as broker,
        Cable(broker) as cable,
        subscribe(MqttConfig(url=broker.url), "nicp/bed/summary") as heard,
    ):
        config = folder / "unit.toml"
        config.write_text(CONFIG.format(state_dir=state_dir, url=cable.url, port=os.ttyname(port)))
        with subprocess.Popen([sys.executable, "-m", "edge.cli", "run", "--config", config]) as unit:
            try:
                began = time.monotonic()
                for first in range(0, (WARM_S + 2 * MEASURED_S) * RATE_HZ + 1, BURST):
                    while message := heard.get(began + first / RATE_HZ - time.monotonic()):
                        summaries.append(message[1])
                    os.write(instrument, b"".join(lines[first : first + BURST]))
                    if (first - WARM_S * RATE_HZ) % (MEASURED_S * RATE_HZ) == 0:
                        counts.append(counters(unit.pid, state_dir))
                    cable.unplugged = len(counts) > 1
            finally:
                unit.terminate()
    return counts, summaries


def main(card: str | None = None) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        tempfile.TemporaryDirectory(dir=card or "/var/tmp") as state_dir,
    ):
        counts, summaries = measure(Path(folder), Path(state_dir))
    print(f"| MB a day, from {MEASURED_S // 60} minutes of three channels at 100 Hz | Online | Offline |")
    print("|---|---|---|")
    for name in list(ROWS)[: 3 if card else 2]:
        mb = [(after[name] - before[name]) / MEASURED_S * 86400 / 1e6 for before, after in pairwise(counts)]
        print(f"| {ROWS[name]} | {mb[0]:.0f} | {mb[1]:.0f} |")
    estimates = sum(json.loads(summary)["nicp"] is not None for summary in summaries)
    print(f"\n{len(summaries)} summaries arrived, {estimates} of them with an estimate.")


if __name__ == "__main__":
    main(*sys.argv[1:])
