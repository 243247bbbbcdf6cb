import json
import math
from pathlib import Path

import numpy as np
import pytest

from edge.cli.infusion import infusion
from edge.cli.validate import Format
from edge.errors import InputError
from edge.methods.table import METHODS
from tests.study.commands import simulated


def test_the_resistance_is_the_files_own_rise_over_the_rate(tmp_path, capsys):
    path = simulated(tmp_path / "test.csv", "infusion", 22, seed=13)
    infusion(path, 1.25, start=10, stop=22, output_format=Format.json)
    found = json.loads(capsys.readouterr().out)
    t, icp = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 4)).T
    rise = icp[t >= 19 * 60].mean() - icp[t < 10 * 60].mean()
    assert found["methods"]["icp"]["rcsf"] == pytest.approx(rise / 1.25, abs=0.05)
    assert found["methods"].keys() == {"icp", "nicp", *METHODS}


def test_the_table_stays_marked_as_simulated_without_the_reference(tmp_path, capsys):
    infusion(simulated(tmp_path / "test.csv", "infusion", 4), 1, start=1, channel=["icp="])
    printed = capsys.readouterr().out
    assert "Infusion of 1 mL/min from 0:01:00 to 0:04:00 (simulated)" in printed
    assert "ICP (reference)" not in printed
    assert "If it did not, give --stop" in printed


@pytest.mark.parametrize("rate", [0, -1, 90, math.nan])
def test_an_impossible_rate_is_refused_before_the_file_is_read(rate):
    with pytest.raises(InputError, match="mL a minute"):
        infusion(Path("absent.csv"), rate)
