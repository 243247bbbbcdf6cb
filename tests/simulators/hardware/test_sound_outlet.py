import contextlib
import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
import typer

from edge.cli import rig
from edge.cli.rig_outlets import open_outlets
from edge.config import wiring
from edge.config.unit import Config
from edge.errors import InputError
from simulators.hardware.sound_outlet import named_pipe
from simulators.patients import Chunk, simulate
from tests.simulators.hardware.test_rig import heard

BURST = 3840


@contextlib.contextmanager
def reading(path):
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as reader:
        yield reader


def unit(folder, *sources, probe_mhz=2, **inputs):
    channels = {"fv_right": wiring.SoundInput(**inputs or {"input": 0})}
    card = wiring.DopplerAudio(port="default", probe_mhz=probe_mhz, channels=channels)
    return Config(device="a", state_dir=folder, source=[*sources, card])


def test_a_reader_may_come_late_stall_go_and_come_back(tmp_path):
    with named_pipe(path := tmp_path / "sound") as write:
        write(b"a" * BURST)
        with reading(path) as reader:
            write(b"b" * BURST)
            assert reader.read(10**6) == b"b" * BURST
            for _ in range(500):
                write(b"c" * BURST)
            held = len(reader.read(10**7))
            assert held % BURST == 0 and 0 < held < 500 * BURST
            write(b"d" * BURST)
            reader.read(3)
        write(b"e" * BURST)
        with reading(path) as reader:
            write(b"f" * BURST)
            assert reader.read(10**6) == b"f" * BURST
    assert not path.exists()


def test_a_pipe_that_was_there_stays(tmp_path):
    os.mkfifo(path := tmp_path / "sound")
    with named_pipe(path):
        pass
    assert path.is_fifo()


@pytest.mark.parametrize(
    ("inputs", "loud"), [({"input": 0}, 0), ({"input": 1}, 1), ({"forward": 1, "reverse": 0}, 0)]
)
def test_the_sound_is_laid_out_as_the_config_says_and_paced_at_48_khz(inputs, loud, tmp_path):
    serial = wiring.SerialLines(
        port=str(tmp_path / "abp"), rate_hz=100, channels={"abp": wiring.Column(column=0)}
    )
    config, chunk = unit(tmp_path, serial, probe_mhz=4, **inputs), Chunk(*np.full((5, 201), -100.0))
    with contextlib.ExitStack() as stack:
        (bursts, _), _ = open_outlets(stack, config, {}, [str(tmp_path / "sound")], [], lambda: [chunk])
        times, data = zip(*itertools.islice(bursts, 150), strict=True)
    frames = np.frombuffer(b"".join(data), "<i2").reshape(-1, 2)
    assert times[-1] == len(frames) / 48_000 > 2.9 and max(map(len, data)) == BURST
    # Bins of 0.5 Hz, and 100 cm/s is 5200 Hz at 4 MHz.
    power = abs(np.fft.rfft(frames[:96_000], axis=0)) ** 2
    assert power[9000:10_400, loud].mean() > 30 * power[11_200:12_600, loud].mean()
    assert power[9000:10_400, loud].mean() > 30 * power[9000:10_400, 1 - loud].mean()


@pytest.mark.parametrize(
    ("ports", "message"),
    [([], "1 sound and 0 serial"), (["./kept"], "File exists"), (["no/such"], "free path")],
)
def test_a_port_that_cannot_take_sound_is_refused(ports, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept").write_text("notes")
    with contextlib.ExitStack() as stack, pytest.raises(InputError, match=message):
        open_outlets(stack, unit(tmp_path), {}, ports, [])
    assert (tmp_path / "kept").read_text() == "notes"


def test_an_alsa_name_gets_the_sound_after_a_lead_of_silence(tmp_path):
    pytest.importorskip("alsaaudio")
    out, config = tmp_path / "out.raw", tmp_path / "alsa.conf"
    config.write_text(f'pcm.jack {{ type file; slave.pcm {{ type null }} file "{out}"; format "raw" }}')
    script = f"""
from simulators.hardware.sound_outlet import headphones
with headphones("jack") as write:
    write(b"a" * {BURST}), write(b"b" * {BURST})
with headphones("absent"):
    pass
"""
    environment = os.environ | {"ALSA_CONFIG_PATH": str(config)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert out.read_bytes() == bytes(5 * BURST) + b"a" * BURST + b"b" * BURST
    assert done.stderr.splitlines()[-1].startswith("OSError")


@pytest.mark.parametrize(
    ("channel", "reading", "passes"),
    [
        ("input = 0", lambda true: 1.04 * abs(true).mean(), True),
        ("input = 0", lambda true: 1.07 * abs(true).mean(), False),
        ("input = 0", np.mean, False),
        ("forward = 0, reverse = 1", np.mean, True),
    ],
)
def test_the_verdict_on_sound_is_against_the_true_velocity_as_the_channels_show_it(
    channel, reading, passes, tmp_path, monkeypatch, capsys
):
    chunks = ((seed, next(simulate("arrives-critical", seed, 1))) for seed in itertools.count())
    seed, chunk = next((s, c) for s, c in chunks if abs(c.true_left).mean() > max(20, c.true_left.mean() + 3))
    messages = heard(until_s=61)
    for came_s, message in messages[:6]:
        end = round((came_s - 1.5) * 100)
        message["sides"] = {"left": {"fv_mean": reading(chunk.true_left[end - 1000 : end])}}
    monkeypatch.setattr(rig, "Subscription", lambda *_: contextlib.ExitStack())
    monkeypatch.setattr(rig, "_listen", lambda *_: messages)
    (config := tmp_path / "unit.toml").write_text(
        'device = "a"\nstate_dir = "state"\nmqtt.url = "mqtt://127.0.0.1"\n[[source]]\n'
        f'driver = "doppler-audio"\nport = "default"\nchannels.fv_left = {{ {channel} }}'
    )
    with contextlib.nullcontext() if passes else pytest.raises(typer.Exit):
        rig.rig("arrives-critical", config, [str(tmp_path / "sound")], seed=seed, minutes=1)
    assert "5% allowed" in capsys.readouterr().out
