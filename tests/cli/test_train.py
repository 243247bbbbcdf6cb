import hashlib
import json
import logging
import shutil
import subprocess
import sys

import numpy as np
import pytest

from edge.cli.train import Method, train
from edge.errors import InputError
from edge.files.model_file import load_model
from edge.files.simulated import sign
from edge.study.training.trainer import METHODS
from simulators import patients
from tests.study.commands import nicp
from tests.support.models import STORED

COLUMNS = ("abp", "fv_left", "icp")


@pytest.fixture(scope="module")
def signals():
    """Of each of five simulated patients, half a minute at rest and half a minute of a wave."""
    found = []
    for seed in range(5):
        chunks = list(patients.simulate("plateau", seed, 16))
        kept = {
            key: np.append(getattr(chunks[5], key)[:3000], getattr(chunks[15], key)[:3000]) for key in COLUMNS
        }
        found.append(kept | {"icp": sign(kept["icp"])})
    return found


def write(path, channels, separator=",", **changed):
    channels = {key: values for key, values in (channels | changed).items() if values is not None}
    table = np.column_stack([np.arange(6000) / 100, *channels.values()])
    np.savetxt(path, table, "%.3f", separator, header=separator.join(["time", *channels]), comments="")
    return path


@pytest.fixture(scope="module")
def files(signals, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    return [write(folder / f"p{number}.csv", each) for number, each in enumerate(signals[:4])]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "model.json"


def trained(method, files, out, **options):
    train(Method(method), files, out, jobs=1, **options)
    return load_model(out)


def test_the_command_trains_a_model_that_analyze_runs_on_another_patient(signals, files, out, tmp_path):
    done = nicp("train", "black-box", *files, "--out", out, "--jobs", 1)
    model = load_model(out)
    assert done.returncode == 0
    assert "cross-validated by patient, in 4 folds (simulated)" in done.stdout
    assert f"{model.training.error.rmse:.2f}" in done.stdout
    assert model.training.recordings == sorted(hashlib.sha256(f.read_bytes()).hexdigest() for f in files)
    assert b"p0.csv" not in out.read_bytes()

    lines = nicp(
        "analyze", write(tmp_path / "other.csv", signals[4]), "--model", out, "--format", "jsonl"
    ).stdout
    summaries = [message for message in map(json.loads, lines.splitlines()) if message["type"] == "summary"]
    assert all("trained_on_simulation" in summary["flags"] for summary in summaries)
    rest, wave = summaries[1], summaries[-1]
    assert wave["nicp_bb"] > rest["nicp_bb"] + 5 and wave["nicp_bb_amp"] > rest["nicp_bb_amp"]
    assert np.mean(wave["nicp_bb_cycle"]) == pytest.approx(wave["nicp_bb"], abs=0.1)


def test_the_command_offers_every_method():
    assert tuple(Method) == (*METHODS, "detector")


@pytest.mark.parametrize("method", ["adaptive", "kernel", "data-mining"])
def test_each_other_estimator_trains(method, files, out):
    model = trained(method, files, out)
    assert (model.method, model.simulated, model.training.patients) == (method, True, 4)


def test_the_classifier_needs_velocity_alone_and_takes_unlabelled_files(signals, out, tmp_path, capsys):
    paths = [write(tmp_path / f"{n}.csv", each, abp=None) for n, each in enumerate(signals[:4])]
    paths.append(write(tmp_path / "unlabelled.csv", signals[4], abp=None, icp=None))
    model = trained("semi-supervised", paths, out, threshold=32)
    assert (model.threshold_mmhg, model.training.patients, model.training.folds) == (32, 5, 4)
    assert "AUC for ICP ≥ 32 mmHg" in capsys.readouterr().out


def test_names_order_and_copies_do_not_change_the_model(signals, files, out, tmp_path, caplog):
    copies = [shutil.copyfile(file, tmp_path / f"{9 - n}.csv") for n, file in enumerate(files)]
    again = write(tmp_path / "again.txt", signals[0], "\t")
    assert trained("black-box", [*copies[::-1], again], out) == trained("black-box", files, out)
    assert "again.txt is left out: it repeats" in caplog.text


def test_one_patients_files_stay_in_one_fold(files, out, tmp_path):
    names = ("a_day1.csv", "a_day2.csv", "b_day1.csv", "c_day1.csv")
    paths = [shutil.copyfile(file, tmp_path / name) for file, name in zip(files, names, strict=True)]
    training = trained("black-box", paths, out, patient="(.)_day").training
    assert (training.patients, training.folds, len(training.recordings)) == (3, 3, 4)


def test_one_simulated_file_or_the_option_marks_the_model(signals, files, out, tmp_path):
    plain = [
        write(tmp_path / f"{n}.csv", each, icp=each["icp"].round(1)) for n, each in enumerate(signals[:3])
    ]
    assert not trained("black-box", plain, out).simulated
    assert trained("black-box", plain, out, simulated=True).simulated
    assert trained("black-box", [*plain[:2], files[3]], out).simulated


def test_bad_files_are_named_and_the_rest_are_used(signals, files, out, tmp_path, capsys, caplog):
    bad = {
        "no invasive ICP": write(tmp_path / "a.csv", signals[4], icp=None),
        "no arterial pressure": write(tmp_path / "b.csv", signals[4], abp=None),
        "usable ICP": write(tmp_path / "c.csv", signals[4], icp=np.zeros(6000)),
        "usable pulses": write(tmp_path / "d.csv", signals[4], fv_left=np.full(6000, 50)),
        "cannot read": tmp_path / "e.csv",
    }
    with caplog.at_level(logging.INFO):
        assert trained("black-box", [*bad.values(), *files[:3]], out).training.patients == 3
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("Left out")]
    for line, (reason, path) in zip(lines, bad.items(), strict=True):
        assert path.name in line and reason in line


def test_a_failed_training_leaves_the_earlier_model(files, out):
    shutil.copyfile(STORED / "kernel.json", out)
    with pytest.raises(InputError, match="at least 3 patients"):
        trained("black-box", files[:1], out)
    assert load_model(out).method == "kernel"


@pytest.mark.parametrize(
    ("method", "name", "options", "said"),
    [
        ("black-box", "p0.csv", {}, "one of the recordings"),
        ("black-box", "p3.csv", {}, "exists and is not a model"),
        ("black-box", ".", {}, "exists and is not a model"),
        ("black-box", "absent/model.json", {}, "folder is missing"),
        ("black-box", "m", {"threshold": 20}, "is for semi-supervised"),
        ("semi-supervised", "m", {"threshold": float("nan")}, "out of range"),
        ("black-box", "m", {"patient": "("}, "not a regular expression"),
    ],
)
def test_a_mistaken_option_is_refused_and_nothing_is_written(method, name, options, said, files):
    folder = files[0].parent
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match=said):
        trained(method, files[:3], folder / name, **options)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_too_many_files_are_refused_before_any_is_read(out, tmp_path):
    with pytest.raises(InputError, match="at most 1000"):
        trained("black-box", [tmp_path / f"{n}.csv" for n in range(1001)], out)


def test_a_damaged_model_exits_2_with_one_line(files, out):
    out.write_bytes((STORED / "black-box.json").read_bytes()[:-50])
    done = nicp("analyze", files[0], "--model", out)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.splitlines()[-1].startswith(f"nicp: {out} is damaged or cut short.")


def unit_config(folder, *lines):
    """Its serial port is absent, so the unit reports unusable windows."""
    source = f'driver = "serial-lines"\nport = "{folder}/port"\nrate_hz = 100\nchannels.fv_left.column = 0\n'
    path = folder / "unit.toml"
    path.write_text("\n".join(['device = "bed"', 'state_dir = "state"', *lines, "[[source]]", source]))
    return path


def test_a_unit_with_sensors_refuses_a_simulated_model(tmp_path):
    model = STORED / "black-box.json"
    for lines, options in (([f'model = "{model}"'], []), ([], ["--model", model])):
        done = nicp("run", "--config", unit_config(tmp_path, *lines), *options)
        assert (done.returncode, done.stdout) == (2, "")
        assert "allow_simulated_model" in done.stderr


def test_a_unit_whose_config_allows_it_runs_it_marked_and_on_numpy_alone(tmp_path):
    config = unit_config(tmp_path, f'model = "{STORED}/data-mining.json"', "allow_simulated_model = true")
    command = [sys.executable, "-X", "importtime", "-m", "edge.cli", "run", "--config", config]
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log) as unit,
    ):
        try:
            summary = next(m for m in map(json.loads, unit.stdout) if m["type"] == "summary")
        finally:
            unit.terminate()
    assert "trained_on_simulation" in summary["flags"]
    imports = (tmp_path / "log").read_text()
    assert "edge.methods.learned" in imports and "scipy" not in imports and "sklearn" not in imports
