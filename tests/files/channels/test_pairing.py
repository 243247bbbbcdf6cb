import json
import logging
from datetime import datetime, timedelta

import numpy as np
import pytest

from edge.cli.analyze import analyze
from edge.cli.options import Format
from edge.cli.report import report
from edge.cli.validate import validate
from edge.errors import InputError
from tests.support.saved import read, save

T = np.arange(9000) / 100


def heart(seed=0, unevenness=0.06):
    beats = np.random.default_rng(seed).normal(0.85, unevenness, 130).cumsum() - 1
    since = T - beats[beats.searchsorted(T) - 1]
    pulse = since / 0.1 * np.exp(1 - since / 0.1)
    return {"abp": 80 + 45 * pulse, "fv": 35 + 60 * pulse**1.3, "icp": 12 + 4 * pulse**0.7 + T / 30}


def written(folder, name, columns, first_s=0, last_s=90, stamp=None, channels=None):
    channels = channels or heart()
    rows = np.flatnonzero((first_s <= T) & (last_s > T))
    stamps = [stamp(t) if stamp else f"{t - first_s:.2f}" for t in T[rows]]
    cells = zip(stamps, *(channels[column][rows].round(2) for column in columns.split(",")), strict=True)
    return save(folder, f"time,{columns}\n" + "".join(",".join(map(str, row)) + "\n" for row in cells), name)


def clock(error_s=0):
    return lambda t: f"{datetime(2024, 3, 4, 23, 59, 50) + timedelta(seconds=t + error_s):%H:%M:%S.%f}"


def assert_icp_is_in_place(channels, first_s=0):
    t, values = channels["icp"]
    assert len(t) > 5000
    assert np.abs(values - np.interp(t + first_s, T, heart()["icp"])).mean() < 0.15


@pytest.mark.parametrize(("first_s", "second_s"), [(0, 0), (0, 17.3), (21.1, 0)])
def test_files_without_clocks_are_aligned_by_their_pulses(tmp_path, first_s, second_s):
    first, second = written(tmp_path, "a", "fv", first_s), written(tmp_path, "b", "icp", second_s)
    recording, channels = read(first, with_file=second)
    assert_icp_is_in_place(channels, first_s)
    assert "their pulses" in recording.notes[0]
    assert ("left out" in recording.notes[-1]) == bool(first_s)


@pytest.mark.parametrize(("error_s", "said"), [(0, "by their clocks and"), (3600, "clocks say 3620.00 s")])
def test_clocks_align_them_unless_the_pulses_show_a_clock_to_be_wrong(tmp_path, error_s, said):
    first = written(tmp_path, "a", "abp,fv", stamp=clock())
    recording, channels = read(first, with_file=written(tmp_path, "b", "icp", 20, stamp=clock(error_s)))
    assert_icp_is_in_place(channels)
    assert said in recording.notes[0]


def test_a_rate_is_only_for_the_file_that_needs_it(tmp_path):
    first = save(tmp_path, "fv\n" + "".join(f"{value:.2f}\n" for value in heart()["fv"][::2]), "a")
    recording = read(first, rate_hz=50, with_file=written(tmp_path, "b", "icp"))[0]
    assert recording.rates_hz == {"fv_left": 50, "icp": 100}


def test_a_paced_heart_leaves_it_to_the_times_and_says_so(tmp_path):
    paced = heart(unevenness=0)
    first, second = (written(tmp_path, name, name, channels=paced) for name in ("fv", "abp"))
    assert "cannot confirm" in read(first, with_file=second)[0].notes[0]


def test_a_channel_of_both_files_is_the_firsts_unless_asked_for(tmp_path):
    first, second = written(tmp_path, "a", "abp,fv"), written(tmp_path, "b", "abp,icp", 5)
    assert read(first, with_file=second)[1]["abp"][0][0] == 0
    assert read(first, {"abp": "with:2"}, with_file=second)[1]["abp"][0][0] == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize(
    ("columns", "seed", "asked", "message"),
    [
        ("icp", 1, {}, "different patients"),
        ("abp", 0, {}, "adds no channel"),
        ("abp", 0, {"icp": "x"}, "neither"),
    ],
)
def test_a_second_file_that_does_not_fit_is_refused(tmp_path, columns, seed, asked, message):
    second = written(tmp_path, "b", columns, channels=heart(seed))
    with pytest.raises(InputError, match=message):
        read(written(tmp_path, "a", "abp,fv"), asked, with_file=second)


def test_analyze_validate_and_report_take_a_second_file(tmp_path, capfd, caplog):
    caplog.set_level(logging.INFO)
    first, second = written(tmp_path, "a", "abp,fv"), written(tmp_path, "b", "icp", 3)
    analyze(first, output_format="jsonl", with_files=[second])
    assert json.loads(capfd.readouterr().out.splitlines()[1])["icp"] == pytest.approx(14, abs=1)
    validate([first], output_format=Format.json, with_files=[second])
    report([first], tmp_path / "page.html", with_files=[second])
    assert caplog.text.count('icp = "with:icp"') == 3
    with pytest.raises(InputError, match="one --with for each"):
        validate([first, second], with_files=[second])
