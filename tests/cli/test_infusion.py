import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from edge.cli.infusion import infusion
from edge.cli.options import Format
from edge.errors import InputError
from edge.methods.table import METHODS
from tests.study.commands import simulated


def test_the_resistance_is_the_files_own_rise_over_the_rate(tmp_path, capsys):
    path = simulated(tmp_path / "test.csv", "infusion", 22, seed=13)
    infusion([path], [1.25], start=[10], stop=[22], output_format=Format.json)
    found = json.loads(capsys.readouterr().out)
    t, icp = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 4)).T
    rise = icp[t >= 19 * 60].mean() - icp[t < 10 * 60].mean()
    assert found["methods"]["icp"]["rcsf"] == pytest.approx(rise / 1.25, abs=0.05)
    assert found["methods"].keys() == {"icp", "nicp", *METHODS}


def test_the_table_stays_marked_as_simulated_without_the_reference(tmp_path, capsys):
    infusion([simulated(tmp_path / "test.csv", "infusion", 4)], [1], start=[1], channel=["icp="])
    printed = capsys.readouterr().out
    assert "Infusion of 1 mL/min from 0:01:00 to 0:04:00 (simulated)" in printed
    assert "ICP (reference)" not in printed
    assert "If it did not, give --stop" in printed


@pytest.mark.parametrize("rate", [0, -1, 90, math.nan])
def test_an_impossible_rate_is_refused_before_the_file_is_read(rate):
    with pytest.raises(InputError, match="mL a minute"):
        infusion([Path("absent.csv")], [rate])


def test_one_file_needs_a_rate_and_several_need_a_value_for_all_or_each():
    with pytest.raises(InputError, match="--infusion-rate, or several"):
        infusion([Path("absent.csv")])
    with pytest.raises(InputError, match="--stop is given 2 times, but the number of recordings is 3"):
        infusion([Path(name) for name in "abc"], stop=[20, 30])


def test_a_cohort_keeps_each_files_own_pump_and_leaves_out_bad_files_and_copies(tmp_path, capsys):
    first, second = (simulated(tmp_path / f"p1_{seed}.csv", "infusion", 16, seed=seed) for seed in (1, 2))
    copy, empty = shutil.copy(first, tmp_path / "p2_copy.csv"), tmp_path / "p3.csv"
    empty.touch()
    files = [empty, first, copy, second]
    pump = {"infusion_rate": [9, 1, 9, 1.5], "start": [10], "stop": [15, 14, 15, 16]}
    infusion(files, **pump, output_format=Format.json, patient=r"p\d", jobs=1)
    found = json.loads(capsys.readouterr().out)
    rises = []
    for path, low, high in ((first, 13, 14), (second, 14.5, 16)):
        t, icp = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 4)).T
        rises.append(icp[(t >= low * 60) & (t < high * 60)].mean() - icp[t < 600].mean())
    rcsf = [file["found"]["methods"]["icp"]["rcsf"] for file in found["files"]]
    assert rcsf == pytest.approx([rises[0], rises[1] / 1.5], abs=0.05)
    assert found["changes"]["icp"]["delta"]["mean"] == pytest.approx(np.mean(rises), abs=0.05)
    assert (found["patients"], found["simulated"]) == (1, True)
    assert [file["file"] for file in found["skipped"]] == [str(empty), str(copy)]

    infusion([first, second], start=[10], jobs=1)
    lines = capsys.readouterr().out.splitlines()
    assert "Infusion tests, as Table 1 of Cardim 2016 (simulated)" in lines
    ours = next(i for i, line in enumerate(lines) if line.startswith("nICP_PI"))
    assert lines[ours + 1].split()[:4] == ["Cardim", "2016", "53", "16.57"]
