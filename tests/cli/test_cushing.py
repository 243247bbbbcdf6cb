import json

import numpy as np
import pytest

from edge.cli.cushing import cushing
from edge.cli.options import Format
from edge.errors import InputError
from tests.study.commands import nicp, simulated
from tests.support.pulses import beat_times, pulses


def test_one_command_makes_the_animal_papers_tables(tmp_path):
    files = [simulated(tmp_path / f"{name}.csv", name, 24, seed=2) for name in ("cushing", "plateau")]
    done = nicp("cushing", *files, "--jobs", 1)
    assert done.returncode == 0
    for number in (1, 2):
        assert f"as Table {number} of Robba 2015 (simulated)" in done.stdout
    assert "1 recording of 1 patient" in done.stdout
    assert "plateau.csv shows no rise of systolic ABP" in done.stdout


def test_a_rabbit_needs_only_the_range_of_heart_rates(tmp_path, capsys):
    t, beats = np.arange(480 * 250) / 250, beat_times(480, heart_rate=250, jitter=0.01)
    icp, surge = np.interp(t, (90, 420), (8, 70)), np.interp(t, (300, 380), (0, 40))
    fv = pulses(t, beats, 35, 100) - icp / 4
    table = np.column_stack([t, pulses(t - 0.02, beats, 70, 110) + surge, fv, icp + pulses(t, beats, -1, 2)])
    path, config = tmp_path / "rabbit.csv", tmp_path / "rabbit.toml"
    np.savetxt(path, table, "%.3f", ",", header="time,abp,fv,icp", comments="")
    with pytest.raises(InputError, match="hr_max = 400"):
        cushing([path])
    config.write_text("[analysis]\nhr_max = 400\n")
    cushing([path], config=config, output_format=Format.json)
    found = json.loads(capsys.readouterr().out)
    assert found["files"][0]["found"]["onset_s"] == pytest.approx(310, abs=15)
    assert found["signs"]["hr"]["baseline"]["mean"] == pytest.approx(250, rel=0.01)
    assert [period["n"] for period in found["methods"]["nicp_fvd"].values()] == [1, 1, 1]
