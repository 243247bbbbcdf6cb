"""The real `nicp run` on a simulated patient's sound, beside the same unit on serial velocities.

    python -m benchmarks.sound_live [MINUTES]

`nicp rig` plays a plateau wave into each in real time, for 14 minutes. The sound reaches ALSA's file device
through a pipe, which is taken away for a while as if the card were unplugged. A short run has no wave.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from benchmarks import service_environment
from benchmarks.live import cpu_s, peak_mib
from edge.config.broker import MqttConfig
from simulators.hardware.sound_outlet import named_pipe
from simulators.hardware.verdict import WINDOW_S, Heard, judge
from simulators.patients import RATE_HZ, simulate
from simulators.patients.truth import find_waves
from tests.support.brokers import Broker
from tests.support.subscriber import subscribe

# This patient's wave is the shortest of the first 40. Five of the ten quiet minutes before it are left out.
SEED, FROM_MINUTE, MINUTES = 0, 5, 14
UNPLUGGED_S, PLUGGED_S, STEADY_S = 30, 50, 90
BURST_BYTES = 3840
NICP = [sys.executable, "-m", "edge.cli"]

ALSA = 'pcm.card {{ type file; slave.pcm {{ type null }}; file "/dev/null"; infile "{pipe}"; format "raw" }}'
CONFIG = """
device = "{name}"
state_dir = "{name}"
mqtt.url = "{url}"

[[source]]
driver = "serial-lines"
port = "{folder}/{name}-line"
rate_hz = 100
channels.abp.column = 0

[[source]]
"""
VELOCITIES = {
    "sound": 'driver = "doppler-audio"\nport = "card"\n'
    "channels = {{ fv_left.input = 0, fv_right.input = 1 }}",
    "serial": 'driver = "serial-lines"\nport = "{folder}/tcd"\nrate_hz = 100\n'
    "channels = {{ fv_left.column = 0, fv_right.column = 1 }}",
}


def write_patient(path: Path, minutes: float) -> dict[str, np.ndarray]:
    chunks = list(simulate("plateau", SEED, FROM_MINUTE + minutes))
    names = {"abp": "abp", "fv_left": "true_left", "fv_right": "true_right", "icp": "icp"}
    first = FROM_MINUTE * 60 * RATE_HZ
    waves = {role: np.concatenate([getattr(c, name) for c in chunks])[first:] for role, name in names.items()}
    table = np.column_stack([np.arange(len(waves["abp"])) / RATE_HZ, *waves.values()])
    np.savetxt(path, table, "%.2f", ",", header=",".join(["time", *waves]), comments="")
    return waves


def relay(cable: int, card: Path, epoch_s: float) -> None:
    """Passes the rig's sound on until it ends, so that the card alone can be unplugged."""
    for end_s, is_plugged in ((UNPLUGGED_S, True), (PLUGGED_S, False), (np.inf, True)):
        with named_pipe(card) if is_plugged else contextlib.nullcontext(len) as write:
            while time.monotonic() - epoch_s < end_s and (sound := os.read(cable, BURST_BYTES)):
                write(sound)


def launch(stack: contextlib.ExitStack, *arguments: object, **options: object) -> subprocess.Popen[bytes]:
    process = stack.enter_context(subprocess.Popen([*NICP, *arguments], **options))
    stack.callback(process.terminate)
    return process


def start(stack: contextlib.ExitStack, folder: Path, url: str) -> tuple[list[subprocess.Popen[bytes]], float]:
    """The unit on sound and the one on serial velocities, and when the sound began."""
    (folder / "alsa.conf").write_text(ALSA.format(pipe=folder / "card"))
    os.mkfifo(folder / "cable")
    env, units = os.environ | {"ALSA_CONFIG_PATH": str(folder / "alsa.conf")}, []
    for name, velocities in VELOCITIES.items():
        config = folder / f"{name}.toml"
        config.write_text((CONFIG + velocities).format(name=name, url=url, folder=folder))
        units.append(launch(stack, "run", "--config", config, env=env))
        port = ["--port", folder / "cable"] if name == "sound" else []
        # The rig's own verdict would hold the unplugging against the unit.
        launch(stack, "rig", folder / "patient.csv", "--config", config, *port, stdout=subprocess.DEVNULL)
    cable = os.open(folder / "cable", os.O_RDONLY)
    epoch_s = time.monotonic()
    threading.Thread(target=relay, args=[cable, folder / "card", epoch_s], daemon=True).start()
    return units, epoch_s


def events(heard: list[Heard], waves: dict[str, np.ndarray], seconds: float) -> list[tuple[str, str, bool]]:
    """Each is what should happen, how long after its cause it did, and whether that was in time."""

    def alerts(kind: str, state: str) -> list[float]:
        return [t for t, m in heard if m["type"] == "alert" and (m["kind"], m["state"]) == (kind, state)]

    usable = [t for t, m in heard if m["type"] == "summary" and m["nicp"] is not None]
    due = [
        ("Sensor fault raised, after unplugging", alerts("sensor_fault", "raised"), UNPLUGGED_S, 0, 20),
        ("Sensor fault cleared, after plugging in", alerts("sensor_fault", "cleared"), PLUGGED_S, 0, 60),
        ("Estimates again, after plugging in", usable, PLUGGED_S, 0, 40),
    ]
    for wave in find_waves(waves["icp"][: int(seconds) * RATE_HZ].reshape(-1, RATE_HZ).mean(axis=1), 1):
        raised, cleared = alerts("plateau_wave", "raised"), alerts("plateau_wave", "cleared")
        due.append(("Wave alert raised, after half of the rise", raised, wave.half_rise_s, -60, 180))
        due.append(("Wave alert cleared, after half of the fall", cleared, wave.half_fall_s, -60, 120))
    rows = []
    for name, times_s, cause_s, earliest_s, latest_s in due:
        after_s = min((t - cause_s for t in times_s if t - cause_s >= earliest_s), default=np.inf)
        rows.append((name, f"{after_s:.0f} s, of {latest_s} allowed", after_s <= latest_s))
    faults = sum(t > STEADY_S for t in alerts("sensor_fault", "raised"))
    return [*rows, ("Later sensor faults", str(faults), not faults)]


def main(minutes: float = MINUTES) -> None:
    seconds = minutes * 60
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(Broker(folder)).url
        waves = write_patient(folder / "patient.csv", minutes)
        subscription = stack.enter_context(subscribe(MqttConfig(url=url), "nicp/sound/+"))
        units, epoch_s = start(stack, folder, url)
        heard, marks = [], []
        for end_s in (STEADY_S, seconds):
            while (left_s := epoch_s + end_s - time.monotonic()) > 0:
                if (received := subscription.get(left_s)) and received[0].endswith(("/summary", "/alert")):
                    heard.append((time.monotonic() - epoch_s, json.loads(received[1])))
            marks.append([*map(cpu_s, units)])
        sound_mib, serial_mib = map(peak_mib, units)
    sound, serial = 100 * np.subtract(marks[1], marks[0]) / (seconds - STEADY_S)
    played = {role: waves[role] for role in ("fv_left", "fv_right")}
    # The summary of the last window comes after the end.
    checks = judge(heard, played, None, seconds - WINDOW_S, traced=played)
    rows = [
        *events(heard, waves, seconds),
        *((check.name, check.detail, check.passed) for check in checks if check.name != "sensors"),
        (
            "Peak resident memory, 55 MiB at most",
            f"{sound_mib:.1f} MiB; serial {serial_mib:.1f}",
            sound_mib <= 55,
        ),
        (
            "Share of a core, 3 points more at most",
            f"{sound:.2f}%; serial {serial:.2f}%",
            sound - serial <= 3,
        ),
    ]
    print("| Simulated sound, on ALSA's file device | Measured | |\n|---|---|---|")
    for name, measured, is_met in rows:
        print(f"| {name} | {measured} | {'met' if is_met else 'missed'} |")


if __name__ == "__main__":
    service_environment.restart_in_it()
    main(*map(float, sys.argv[1:2]))
