import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from edge.cli.analyze import analyze
from edge.cli.export import export
from edge.cli.infusion import infusion
from edge.cli.report import report
from edge.cli.run import run
from edge.cli.train import train
from edge.cli.validate import validate
from edge.errors import InputError
from edge.files.simulated import sign
from tests.cli.test_analyze import command, summaries, summaries_in
from tests.files.readers.test_sound import TAG, wav
from tests.support.pulses import patient
from tests.support.saved import save
from tests.support.sounds import sound

APP = typer.Typer()
for each in (analyze, export, infusion, report, run, train, validate):
    APP.command()(each)
T, PATIENT = patient(60)
SOUND = sound(PATIENT["fv_left"])
MEAN_CM_S = PATIENT["fv_left"].mean()
CONFIG = """[[source]]
driver = "doppler-audio"
port = "default"
probe_mhz = 4
channels = { fv_right = { input = 1 } }
"""


def nicp(*arguments):
    result = CliRunner().invoke(APP, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def velocities(found):
    return {side: values["fv_mean"] for side, values in found[-1]["sides"].items()}


@pytest.fixture
def mono(tmp_path):
    return save(tmp_path, wav(SOUND) + TAG, "sound.wav")


@pytest.fixture
def stereo(tmp_path):
    return save(tmp_path, wav(np.hstack((SOUND[::-1] / 2, SOUND))), "stereo.wav")


@pytest.fixture
def pressure(tmp_path):
    rows = zip(T, PATIENT["abp"], sign(10 + PATIENT["abp"] / 20), strict=True)
    return save(tmp_path, "time,abp,icp\n" + "".join(f"{t:.2f},{a:.2f},{i:.3f}\n" for t, a, i in rows))


def test_a_minute_gives_six_summaries_with_no_extra_installed(mono):
    done = command(mono, "--format", "jsonl")
    found = summaries_in(done.stdout)
    assert len(found) == 6 and "2 MHz" in done.stderr
    assert "fv_left_missing" not in found[-1]["flags"]
    assert velocities(found) == {"left": pytest.approx(MEAN_CM_S, rel=0.1)}


def test_a_short_file_says_so(tmp_path):
    with pytest.raises(InputError, match="shorter than one window"):
        summaries(save(tmp_path, wav(SOUND[:80_000])))


def test_the_config_says_what_the_sound_is_and_the_command_line_wins(tmp_path, stereo, mono):
    config = save(tmp_path, CONFIG, "unit.toml")
    assert velocities(summaries(stereo, "--config", config)) == {
        "right": pytest.approx(MEAN_CM_S / 2, rel=0.1)
    }
    overruled = summaries(stereo, "--config", config, "--channel", "fv_left=2", "--probe-mhz", 2)
    assert velocities(overruled) == {"left": pytest.approx(MEAN_CM_S, rel=0.1)}
    with pytest.raises(InputError, match="the config does not fit its 1 channel"):
        summaries(mono, "--config", config)


def test_a_replay_gives_what_analyze_does(tmp_path, stereo):
    config = save(tmp_path, f'device = "bed"\n{CONFIG}', "unit.toml")
    options = ("--config", config, "--probe-mhz", 2.5)
    replayed = summaries_in(nicp("run", "--replay", stereo, "--speed", 0, *options))
    assert velocities(replayed) == velocities(summaries(stereo, *options))


def test_an_export_holds_the_envelope_alone_and_says_so(tmp_path, mono, caplog):
    caplog.set_level("INFO")
    nicp("export", mono, "--probe-mhz", 2.5, "--out", out := tmp_path / "out.csv")
    assert "loses the flags of the sound" in caplog.text
    header, *rows = out.read_text().splitlines()
    assert header.count(",") == 1 and len(rows) == 6000
    assert velocities(summaries(out)) == pytest.approx(
        velocities(summaries(mono, "--probe-mhz", 2.5)), abs=0.1
    )


def test_studies_join_sound_to_a_simulated_pressure(tmp_path, mono, pressure):
    pair = (mono, "--with", pressure, "--probe-mhz", 2.5)
    (file,) = json.loads(nicp("validate", *pair, "--format", "json"))["files"]
    assert file["simulated"] and any("2.5 MHz" in note for note in file["notes"])
    nicp("report", *pair, "--out", out := tmp_path / "report.html")
    assert "2.5 MHz" in out.read_text() and "Ann Lee" not in out.read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("infusion", "--infusion-rate", 1, "--start", 0.5), "does not fit a file of 1.0 min"),
        (("train", "black-box", "--out", "model.json"), "3 patients"),
        (("train", "detector", "--out", "model.json"), "beyond the 3 minutes"),
    ],
)
def test_longer_studies_read_a_pair_before_they_ask_for_more(mono, pressure, monkeypatch, words, message):
    monkeypatch.chdir(mono.parent)
    with pytest.raises(InputError, match=message):
        nicp(*words, mono, "--with", pressure, "--probe-mhz", 2)
    with pytest.raises(InputError, match="is the first file again"):
        nicp(*words, mono, "--with", mono)
