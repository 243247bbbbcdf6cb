import json
import shutil

import pytest

from edge.cli.train import Method, train
from edge.errors import InputError
from edge.files.model_file import load_model
from edge.methods.learned.detector import SHIPPED
from tests.study.commands import nicp, simulated


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("waves")
    return [simulated(folder / f"p{seed}.csv", "plateau", 18, seed) for seed in range(3)]


def scores(*arguments):
    events = map(json.loads, nicp("analyze", *arguments, "--format", "jsonl").stdout.splitlines())
    return [(event["wave_score"], event["flags"]) for event in events if event["type"] == "summary"]


def test_the_command_fits_a_detector_that_a_unit_loads_and_labels(files, tmp_path):
    copy, out = shutil.copy(files[0], tmp_path / "copy.csv"), tmp_path / "detector.json"
    done = nicp("train", "detector", *files, copy, "--out", out, "--jobs", 1)
    assert done.returncode == 0, done.stderr
    assert "3 simulated patients, 3 files, 3 waves" in done.stdout and "repeats" in done.stderr
    assert "Found of 3 waves, with a line" in done.stdout and "without a line" in done.stdout
    detector = load_model(out)
    assert detector.simulated and detector.with_line != SHIPPED.with_line
    (own, flags), (shipped, _) = scores(files[1], "--model", out)[-1], scores(files[1])[-1]
    assert 1 < own != shipped and "trained_on_simulation" in flags


def test_too_few_patients_with_a_wave_and_a_file_too_short_for_a_baseline_are_named(files, tmp_path, caplog):
    short = simulated(tmp_path / "short.csv", "normal", 2)
    with pytest.raises(InputError, match="at least 3 patients with a plateau wave, and has 1"):
        train(Method.detector, [files[0], short], tmp_path / "detector.json", jobs=1)
    with pytest.raises(InputError, match="beyond the 3 minutes that a baseline takes"):
        train(Method.detector, [short], tmp_path / "detector.json", jobs=1)
    assert not (tmp_path / "detector.json").exists()
