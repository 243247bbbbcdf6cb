import logging
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from edge.cli import simulate as command
from edge.cli.simulate import simulate
from edge.errors import InputError
from simulators import patients


def read(path):
    return np.loadtxt(path, delimiter=",", skiprows=1).T


def recording(path, rate_hz=125, pulse=20, name="abp"):
    t = np.arange(20 * rate_hz) / rate_hz
    columns = np.column_stack([t, 70 + pulse * np.sin(2 * np.pi * 1.5 * t), 50 + 20 * np.sin(9 * t)])
    np.savetxt(path, columns, "%.3f", ",", header=f"time,{name},fv", comments="")
    return path


def test_the_command_writes_the_patient_as_plain_csv(tmp_path):
    out = tmp_path / "new" / "patient.csv"
    arguments = ["wide_pulse", "--out", out, "--seed", "3", "--minutes", "0.5", "--physiology", "waterfall"]
    done = subprocess.run([sys.executable, "-m", "edge.cli", "simulate", *arguments], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"")
    assert out.read_text().startswith("time,abp,fv_left,fv_right,icp\n0.00,")
    [chunk] = patients.simulate("wide-pulse", 3, 0.5, model="waterfall")
    expected = [chunk.t, chunk.abp, chunk.fv_left, chunk.fv_right, chunk.icp]
    np.testing.assert_allclose(read(out), expected, atol=0.051)
    assert list(out.parent.iterdir()) == [out]


def test_hand_held_checks_have_one_probe(tmp_path):
    simulate("one-sided", out := tmp_path / "out.csv", minutes=1, checks=5, etco2=True)
    assert out.read_text().startswith("time,abp,fv_left,icp,etco2\n")
    [chunk] = patients.simulate("one-sided", 0, 1, checks=5)
    np.testing.assert_allclose(read(out)[2], chunk.fv_left, atol=0.051)


@pytest.mark.parametrize("checks", [0, 2.9, math.inf, math.nan])
def test_checks_that_cannot_be_made_are_refused(checks, tmp_path):
    with pytest.raises(InputError, match=r"--checks .* Give 3 to"):
        simulate("normal", tmp_path / "out.csv", checks=checks)


def test_a_cohort_is_the_patients_of_consecutive_seeds(tmp_path):
    simulate("normal", tmp_path / "cohort", seed=9, minutes=0.1, patients=2)
    simulate("normal", tmp_path / "one.csv", seed=10, minutes=0.1)
    first, second = sorted((tmp_path / "cohort").iterdir())
    assert (first.name, second.name) == ("normal-0009.csv", "normal-0010.csv")
    assert first.read_text() != second.read_text() == (tmp_path / "one.csv").read_text()


@pytest.mark.parametrize(
    ("scenario", "minutes", "said"),
    [("plateau", 20, "plateau waves: 660 to 1020 s"), ("infusion", 11, "infused at 1.081 mL/min")],
)
def test_it_says_what_truly_happened(scenario, minutes, said, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    simulate(scenario, tmp_path / "out.csv", minutes=minutes)
    assert said in caplog.text


def test_a_short_recorded_pressure_is_looped_and_paces_the_flow(tmp_path):
    source = recording(tmp_path / "in.csv", name="line 1")
    simulate("normal", tmp_path / "out.csv", minutes=1, abp=source, channel=["abp=line 1"])
    _, abp, fv, _, _ = read(tmp_path / "out.csv")
    assert len(abp) == 6000
    assert abp[-2000:].mean() == pytest.approx(70, abs=0.5)
    assert np.abs(np.fft.rfft(fv - fv.mean())).argmax() == 90


@pytest.mark.parametrize(
    ("how", "message"),
    [({"pulse": 0}, "arterial pulse"), ({"rate_hz": 10}, "Hz"), ({"name": "other"}, "abp=NAME")],
)
def test_a_recording_that_cannot_drive_a_patient_is_refused(how, message, tmp_path):
    with pytest.raises(InputError, match=message):
        simulate("normal", tmp_path / "out.csv", abp=recording(tmp_path / "in.csv", **how))
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "flat"}, "Choose from normal, plateau"),
        ({"physiology": "other"}, "Choose from ursino, waterfall"),
        ({"seed": -1}, "--seed"),
        ({"minutes": 0}, "--minutes"),
        ({"minutes": math.nan}, "--minutes"),
        ({"minutes": math.inf}, "--minutes"),
        ({"patients": 0}, "--patients"),
        ({"rate": 100}, "--abp"),
        ({"out": Path()}, "is a folder"),
        ({"out": Path("out.edf")}, "nicp export"),
    ],
)
def test_bad_options_name_the_cure_and_write_nothing(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        simulate(**{"scenario": "normal", "out": Path("out.csv")} | arguments)
    assert not list(tmp_path.iterdir())


def test_more_than_the_disk_holds_is_refused(tmp_path, monkeypatch):
    usage = command.shutil.disk_usage(tmp_path)._replace(free=10**6)
    monkeypatch.setattr(command.shutil, "disk_usage", lambda _: usage)
    with pytest.raises(InputError, match="1 MB free"):
        simulate("normal", tmp_path, patients=3)


def test_the_recording_is_never_written_over(tmp_path):
    source = recording(tmp_path / "in.csv")
    before = source.read_bytes()
    (tmp_path / "link.csv").symlink_to(source)
    with pytest.raises(InputError, match="given as --abp"):
        simulate("normal", tmp_path / "link.csv", abp=source)
    assert source.read_bytes() == before


def test_only_an_earlier_simulated_patient_is_replaced(tmp_path):
    out = recording(tmp_path / "out.csv")
    before = out.read_bytes()
    with pytest.raises(InputError, match="no simulated patient"):
        simulate("normal", out, minutes=0.1)
    assert out.read_bytes() == before
    out.unlink()
    for minutes in (0.1, 0.2):
        simulate("normal", out, minutes=minutes)
    assert read(out).shape == (5, 1200)


def test_an_interrupted_run_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    out = tmp_path / "out.csv"
    simulate("normal", out, minutes=0.1)
    old = out.read_text()
    monkeypatch.setattr(command, "sign", interrupt)
    with pytest.raises(KeyboardInterrupt):
        simulate("normal", out)
    assert [path.read_text() for path in tmp_path.iterdir()] == [old]


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        simulate("normal", pipe, minutes=0.01)
        assert len(reader.readlines()) == 61
    assert pipe.is_fifo()


def test_end_tidal_co2_is_a_column_on_request_and_falls_with_overbreathing(tmp_path):
    simulate("hypocapnia", out := tmp_path / "patient.csv", minutes=15, etco2=True)
    etco2 = read(out)[-1]
    assert out.read_text().startswith("time,abp,fv_left,fv_right,icp,etco2\n") and command.is_simulated(out)
    assert 28 < etco2[:6000].mean() < 44 and etco2[-6000:].mean() < etco2[:6000].mean() - 3
