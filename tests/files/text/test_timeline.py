from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.files.text.timeline import Cadence, Timeline
from tests.support.saved import ABP, T, assert_is_the_patient, read, save, table


def stamped(folder, stamp):
    return save(folder, table(row=lambda t, a, v: f"{stamp(t)},{a},{v}"))


@pytest.mark.parametrize("at", [0, 5, 11.99])
@pytest.mark.parametrize("wild", ["9999", "-40", "", "nan", "?"])
def test_one_wild_stamp_costs_nothing(tmp_path, at, wild):
    assert_is_the_patient(stamped(tmp_path, lambda t: wild if t == at else t))


@pytest.mark.parametrize("gap_s", [0.5, 30, 11 * 3600])
@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: f"{t:.2f}",
        lambda t: datetime(2024, 3, 4, 20) + timedelta(seconds=t),
        lambda t: f"{datetime(2024, 3, 4, 20) + timedelta(seconds=t):%d/%m/%Y %H:%M:%S.%f}",
        lambda t: f"{datetime(2024, 2, 29, 20) + timedelta(seconds=t):%m/%d/%Y %H:%M:%S.%f}",
    ],
)
def test_a_gap_keeps_its_length(tmp_path, stamp, gap_s):
    t = read(stamped(tmp_path, lambda t: stamp(t + gap_s * (t >= 6))))[1]["abp"][0]
    np.testing.assert_allclose(t, T + gap_s * (T >= 6), rtol=0, atol=1e-4)


def test_a_date_with_its_year_first_measures_a_gap_of_most_of_a_day(tmp_path):
    path = stamped(
        tmp_path, lambda t: datetime(2024, 2, 29, 20) + timedelta(seconds=t, hours=20 * int(t >= 6))
    )
    assert read(path)[1]["abp"][0][600] == pytest.approx(20 * 3600 + 6, abs=1e-4)


@pytest.mark.parametrize("step_s", [-6, -3600, 30 * 86400])
def test_a_clock_that_is_set_is_joined_up_and_reported(tmp_path, step_s):
    recording = assert_is_the_patient(stamped(tmp_path, lambda t: f"{t + step_s * (t >= 6):.2f}"))
    assert "joined up: 1" in recording.notes[-1]


def test_strips_keep_their_rate_and_their_pauses(tmp_path):
    t = read(stamped(tmp_path, lambda t: f"{t + 3 * (t // 1):.2f}"))[1]["abp"][0]
    np.testing.assert_allclose(t, T + 3 * (T // 1), atol=1e-4)


def test_a_gap_of_exactly_an_hour_is_pointed_out(tmp_path):
    assert "summer time" in read(stamped(tmp_path, lambda t: f"{t + 3600 * (t >= 6):.2f}"))[0].notes[-1]


def test_stamps_of_arrival_in_bursts_are_evened_out(tmp_path):
    path = stamped(tmp_path, lambda t: f"{round(t * 100) // 8 * 0.08 + round(t * 100) % 8 * 1e-4:.4f}")
    assert_is_the_patient(path, late_s=0.005)


@pytest.mark.parametrize("rate_hz", [50, 62.5, 128, 256, 300, 1000])
@pytest.mark.parametrize("decimals", [2, 3])
def test_rounded_stamps_give_the_true_rate(tmp_path, rate_hz, decimals):
    t = np.arange(round(30 * rate_hz)) / rate_hz
    text = "time,abp\n" + "".join(
        f"{x:.{decimals}f},{a}\n" for x, a in zip(t, np.resize(ABP, len(t)), strict=True)
    )
    recording, channels = read(save(tmp_path, text))
    assert recording.rates_hz["abp"] == pytest.approx(rate_hz, rel=0.005)
    np.testing.assert_allclose(channels["abp"][0], t, rtol=0, atol=10**-decimals)


@given(
    st.lists(st.sampled_from([0.01] * 6 + [0, -0.01, -5, 3, 1e6, np.nan]), max_size=80),
    st.integers(1, 30),
    st.sampled_from([0, 0.1]),
)
def test_times_only_go_forward(steps, size, tick_s):
    stamps = np.where(np.isnan(steps), np.nan, np.nancumsum(steps))
    timeline = Timeline(Cadence(0.01, tick_s), None, 1)
    pieces = [timeline.add(part, part[:, None])[0] for part in np.split(stamps, range(size, 80, size))]
    t = np.concatenate([*pieces, timeline.add(np.empty(0), np.empty((0, 1)), last=True)[0]])
    assert np.isfinite(t).all()
    assert (t >= 0).all()
    assert (np.diff(t) > 0).all()
