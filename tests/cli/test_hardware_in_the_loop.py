"""The installed `nicp`, with unmodified spidev, smbus2 and pyserial, in real time."""

import contextlib
import json
import os
import subprocess
import sys
import time
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from edge.config.broker import MqttConfig
from edge.files.formats import open_recording
from simulators.hardware import encoders
from simulators.hardware.feeds import bursts
from simulators.hardware.outlets import playing, pseudo_terminal
from simulators.hardware.signals import Fault, trace
from tests.support.hardware.device_nodes import Node, device_nodes, have_umockdev
from tests.support.subscriber import subscribe
from tests.support.units import wait_until

NICP = str(Path(sys.executable).with_name("nicp"))
SERIAL = '[[source]]\ndriver = "serial-lines"\nport = "{}"\nrate_hz = 100\nchannels = {{ {} }}\n'
ADC = '[[source]]\ndriver = "{}"\nport = "{}"\nchannels = {{ {} }}\n'
BOTH_COLUMNS = "abp = { column = 0 }, fv_left = { column = 1 }"
SPI, DEAD_SPI, I2C = "/dev/spidev9.0", "/dev/spidev9.1", "/dev/i2c-99"


@pytest.fixture
def umockdev():
    if not (have_umockdev() and find_spec("spidev")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "umockdev, its Python bindings or spidev is missing"
        )


def write_config(folder, url, *sources):
    mqtt = f'[mqtt]\nurl = "{url}"\n' if url else ""
    (folder / "unit.toml").write_text(f'device = "bed-4"\nstate_dir = "state"\n{mqtt}{"".join(sources)}')
    return str(folder / "unit.toml")


def nicp(*arguments, env=None):
    return subprocess.run([NICP, *arguments], env=env, capture_output=True, text=True, timeout=300)


@contextlib.contextmanager
def running(config, env=None):
    with subprocess.Popen([NICP, "run", "--config", config], env=env) as process:
        try:
            yield
        finally:
            process.terminate()


@pytest.mark.realtime
def test_a_real_recording_through_spi_i2c_and_serial_gives_what_analyze_gives(
    umockdev, recordings, broker, tmp_path
):
    roles = ("abp", "fv_left", "fv_right")
    abp, left, right = (samples(recordings / "caaos/healthy.DAT", role)[1] for role in roles)
    config = write_config(
        tmp_path,
        broker.url,
        ADC.format("mcp3208", SPI, "abp = { input = 5 }"),
        SERIAL.format(tmp_path / "tcd", "fv_left = { column = 0 }"),
        ADC.format("ads1115", I2C, "fv_right = { input = 2, scale = 50 }"),
    )
    nodes = [
        Node(SPI, "mcp3208", {5: list(abp / 100)}, 100),
        Node(I2C, "ads1115", {2: list(right / 50)}, 100),
    ]
    epoch_s, epoch_utc = time.monotonic(), time.time()
    measured = {role: [] for role in roles}
    with (
        subscribe(MqttConfig(url=broker.url), "nicp/bed-4/summary") as summaries,
        device_nodes(nodes, epoch_s) as env,
        pseudo_terminal(tmp_path / "tcd") as write,
        playing([(bursts(encoders.lines([trace(left, 100)]), 100), write)], epoch_s),
        running(config, env),
    ):
        # The first window always lacks its lead-in.
        while min(map(len, measured.values())) < 2:
            assert time.monotonic() - epoch_s < 280, "the machine is too busy to sample"
            summary = json.loads(summaries.get(120)[1])
            for role in roles:
                if summary["t"] > 10 and figures(summary, role)["mean"] is not None:
                    measured[role].append(summary)

    # The same stretch of the recording. A beat at a window's very edge falls on either side, as the serial
    # link's latency has it, so the stretch is cut at both ends of that uncertainty.
    first = round(100 * (datetime.fromisoformat(summary["time"]).timestamp() - summary["t"] - epoch_utc))
    rows, count = np.column_stack([abp, left, right]), int(100 * summary["t"]) + 300
    # A busy machine leaves holes in a channel, which cost beats. `analyze` is given the same holes.
    [recorded] = tmp_path.rglob("*.nicp")
    holes = np.column_stack([holes_in(samples(recorded, role)[0], count) for role in roles])
    offline = [
        analysed(np.where(holes, np.nan, rows[at : at + count]), tmp_path) for at in (first - 3, first + 1)
    ]
    for role in roles:
        for summary in measured[role][:2]:
            cuts = [figures(cut[summary["t"]], role) for cut in offline]
            for name, value in figures(summary, role).items():
                print(f"{summary['t']:.0f} s, {role} {name}: live {value}, analyze {[c[name] for c in cuts]}")
                within = {"abs": 0.05} if name == "pi" else {"rel": 0.01}
                assert value is not None
                assert value in [pytest.approx(cut[name], **within) for cut in cuts]


def analysed(rows, folder):
    np.savetxt(folder / "same.csv", rows, "%.3f", ",", header="abp,fv_left,fv_right", comments="")
    result = nicp("analyze", str(folder / "same.csv"), "--rate", "100", "--format", "jsonl")
    assert result.returncode == 0, result.stderr
    return {m["t"]: m for m in map(json.loads, result.stdout.splitlines()) if m["type"] == "summary"}


def figures(summary, role):
    if role == "abp":
        return {"mean": summary["abp_mean"]}
    side = summary["sides"][role.removeprefix("fv_")]
    return {"mean": side["fv_mean"], "pi": side["pi"]}


def samples(path, role):
    readings = (reading for batch in open_recording(path).batches() for reading in batch)
    return np.hstack([(each.t, each.values) for each in readings if getattr(each, "role", None) == role])


def holes_in(t, count):
    """Those of the first `count` points at 100 Hz that lie in a gap too long to be bridged."""
    gaps_s = np.diff(t, prepend=t[0], append=t[-1])
    return gaps_s[t.searchsorted(np.arange(count) / 100)] > 0.045


@pytest.mark.realtime
def test_zero_saves_a_bridges_offset_and_check_names_errno_121(umockdev, broker, tmp_path):
    config = write_config(
        tmp_path,
        broker.url,
        ADC.format("ads1220", SPI, "abp = { input = 0 }"),
        ADC.format("ads1115", I2C, "icp = { input = 0 }"),
    )
    twelve_mmhg = [12 * 5e-6 * 3.3] * 2
    nodes = [
        Node(SPI, "ads1220", {0: twelve_mmhg}, 1e-3),
        Node(I2C, "ads1115", {}, 1, [Fault("nack", 0, 1e9)]),
    ]
    with device_nodes(nodes, time.monotonic()) as env:
        zeroed = nicp("zero", "--config", config, env=env)
        checked = nicp("check", "--config", config, env=env)
    assert (zeroed.returncode, zeroed.stdout) == (0, "abp is now (raw - 0.0600005) * 200 mmHg.\n")
    assert checked.returncode == 1
    for words in ("mean 0.0 mmHg", "no pulse", "does not answer", "lets bed-4 publish"):
        assert words in checked.stdout


SOAK = f"""
import contextlib, os, sys
from hal.ads1220 import Ads1220
from hal.host import Host

host = Host()

def held_after(rounds):
    for port in ["{SPI}", "{DEAD_SPI}", "/nonexistent"] * rounds:
        with contextlib.suppress(OSError):
            with contextlib.closing(Ads1220(host, port, [0], 300, [True])) as chip:
                chip.tick()
    return sys.getallocatedblocks(), sys.getrefcount(None), sys.getrefcount(0), len(os.listdir("/dev/fd"))

print(*(after - before for before, after in zip(held_after(20), held_after(200))))
"""


def test_spidev_leaks_no_memory_reference_or_handle_when_it_works_or_when_it_fails(umockdev):
    nodes = [Node(SPI, "ads1220", {}, 1), Node(DEAD_SPI, "ads1220", {}, 1, [Fault("unplugged", 0, 1e9)])]
    with device_nodes(nodes, time.monotonic()) as env:
        changes = subprocess.check_output([sys.executable, "-c", SOAK], env=env).split()
    # One leak a round would be 200.
    assert [abs(int(change)) < 50 for change in changes] == [True] * 4, changes


@pytest.mark.realtime
def test_the_rig_passes_a_unit_that_reads_its_pseudo_terminal(broker, tmp_path):
    config = write_config(tmp_path, broker.url, SERIAL.format(tmp_path / "tcd", BOTH_COLUMNS))
    with running(config):
        result = nicp("rig", "normal", "--config", config, "--minutes", "0.5")
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.splitlines()[-1].split() == ["ok", "bed-4", "pass"]
    assert not (tmp_path / "tcd").is_symlink()


def test_a_rig_that_is_killed_takes_its_port_away(broker, tmp_path):
    config = write_config(tmp_path, broker.url, SERIAL.format(tmp_path / "tcd", BOTH_COLUMNS))
    with subprocess.Popen([NICP, "rig", "normal", "--config", config, "--minutes", "2"]) as rig:
        wait_until((tmp_path / "tcd").is_symlink)
        rig.terminate()
    assert (rig.returncode, (tmp_path / "tcd").is_symlink()) == (130, False)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rig", "plateu"], "neither a file nor a scenario"),
        (["rig", "normal", "--minutes", "1"], "File exists"),
        (["zero", "icp"], "It has: abp, fv_left"),
        (["zero", "abp", "--span", "nan"], "--span must be"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_overwritten(tmp_path, arguments, words):
    (tmp_path / "tcd").write_text("mine")
    config = write_config(tmp_path, "mqtt://127.0.0.1:1", SERIAL.format(tmp_path / "tcd", BOTH_COLUMNS))
    result = nicp(*arguments, "--config", config)
    assert (result.returncode, words in result.stderr) == (2, True)
    assert (tmp_path / "tcd").read_text() == "mine"
