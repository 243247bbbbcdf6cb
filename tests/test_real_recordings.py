"""The pipeline on public recordings, read in place."""

import csv
from functools import cache

import h5py
import numpy as np
import pytest
import wfdb

from tests.support.drawn_wave import with_drawn_wave
from tests.support.pulses import events, median_of, only_alerts, only_summaries, summaries


@cache
def load(recordings, name):
    if name == "data1000":
        rows = np.loadtxt(recordings / "clintools/df.data1000.csv", delimiter=",", skiprows=1)
        return rows[:, 0] - 900, {"abp": rows[:, 1], "fv_left": rows[:, 2]}
    if name == "caaos_healthy_L":
        rows = np.loadtxt(recordings / "caaos/healthy.CSV", delimiter=";", skiprows=3, usecols=(0, 2))
        return np.arange(len(rows)) / 100, {"abp": rows[:, 1], "fv_left": rows[:, 0]}
    if name == "tbi_example":
        with h5py.File(recordings / "icmplus/TBI_example.hdf5") as file:
            channels = {"abp": file["waves/art"][:], "icp": file["waves/icp"][:]}
        return np.arange(len(channels["abp"])) / 100, channels
    record = wfdb.rdrecord(str(recordings / "wfdb" / name))
    return np.arange(record.sig_len) / record.fs, {"abp": record.p_signal[:, record.sig_name.index("ABP")]}


@pytest.mark.parametrize(
    ("name", "column", "key"),
    [("data1000", "Mxa", "mx"), ("caaos_healthy_L", "Mxa", "mx"), ("tbi_example", "PRx", "prx")],
)
def test_indices_with_clintools_settings_match_its_reference(recordings, name, column, key):
    with (recordings / f"clintools/reference/{name}_epoch.csv").open() as file:
        expected = [float(row[column]) for row in csv.DictReader(file) if row["block"] == "20"]
    minutes = summaries(*load(recordings, name), indices="clintools")[5::6]
    assert len(minutes) >= 5
    assert [getattr(summary, key) for summary in minutes] == pytest.approx(expected, abs=0.01)


def test_no_flush_or_zero_line_gets_into_a_pressure(recordings):
    t, channels = load(recordings, "3975656_0013")
    found = summaries(t, channels)
    assert [summary.t for summary in found if summary.abp_mean is None] == [10, 20, 140]
    for summary in found[2:-1]:
        # The last flush ends at 24 s.
        pulses = channels["abp"][(t >= max(summary.t - 10, 24.5)) & (t < summary.t)]
        assert summary.abp_mean == pytest.approx(pulses.mean(), rel=0.03)
        assert pulses.min() - 1 < summary.abp_dia < summary.abp_sys < pulses.max() + 1


def test_nothing_on_a_disconnected_line_is_usable(recordings):
    found = summaries(*load(recordings, "3234460_0018"))
    assert {(summary.quality, summary.abp_mean, summary.hr) for summary in found} == {
        ("unusable", None, None)
    }


def test_real_pulses_at_a_very_low_pressure_are_accepted(recordings):
    t, channels = load(recordings, "03700181")
    found, each_2_s = summaries(t, channels), channels["abp"].reshape(-1, 250)
    assert all(summary.quality != "unusable" for summary in found)
    assert median_of(found, "abp_sys") == pytest.approx(np.median(each_2_s.max(axis=1)), abs=1)
    assert median_of(found, "abp_dia") == pytest.approx(np.median(each_2_s.min(axis=1)), abs=1)
    assert sum(summary.hr / 6 for summary in found) == pytest.approx(1220, rel=0.02)


def test_each_of_a_finger_cuffs_flat_steps_is_flagged(recordings):
    found = only_summaries(events(*load(recordings, "data1000")))
    assert sum("abp_flat" in summary.flags for summary in found) == 9


@pytest.mark.parametrize("name", ["data1000", "caaos_healthy_L"])
@pytest.mark.parametrize("roles", [("abp", "fv_left"), ("fv_left",)])
def test_no_plateau_alert_on_people_without_a_wave(recordings, name, roles):
    t, channels = load(recordings, name)
    # Three times over, since one pass is barely longer than the baseline takes to learn.
    looped = {role: np.tile(channels[role], 3) for role in roles}
    found = events(t[0] + np.arange(3 * len(t)) * (t[1] - t[0]), looped)
    assert only_alerts(found, "plateau_wave") == []
    assert sum(summary.wave_score is not None for summary in only_summaries(found)) > 50


@pytest.mark.parametrize("line", [False, True])
@pytest.mark.parametrize("probe", ["data1000", "left", "right"])
def test_no_flow_alert_on_real_people_though_a_probe_drops_to_zero(recordings, probe, line):
    t, channels = load(recordings, "data1000" if probe == "data1000" else "caaos_healthy_L")
    fv = channels["fv_left"]
    if probe == "right":
        fv = np.loadtxt(recordings / "caaos/healthy.CSV", delimiter=";", skiprows=3, usecols=1)
    found = events(t, {"fv_left": fv} | ({"abp": channels["abp"]} if line else {}))
    assert sum(summary.sides["left"].flow is not None for summary in only_summaries(found)) > 20
    assert [alert.kind for alert in only_alerts(found) if alert.kind != "cpp_low"] == []


MISSED = pytest.mark.xfail(strict=True, reason="a known miss: this line reads a mean of only 60 mmHg")


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("data1000", True),
        ("data1000", False),
        ("caaos_healthy_L", False),
        pytest.param("caaos_healthy_L", True, marks=MISSED),
    ],
)
def test_a_wave_that_is_drawn_on_a_real_persons_velocity_is_found_once(recordings, name, line):
    t, channels = load(recordings, name)
    every = round(0.01 / (t[1] - t[0]))
    abp, fv = (np.resize(channels[role][::every], 120_000) for role in ("abp", "fv_left"))
    signals = {"t": np.arange(len(fv)) / 100, "abp": abp, "fv_left": fv, "fv_right": fv}
    drawn = with_drawn_wave(signals, seed=0)
    found = events(drawn["t"], {role: drawn[role] for role in ["abp"] * line + ["fv_left"]})
    raised = [alert.t for alert in only_alerts(found, "plateau_wave") if alert.state == "raised"]
    assert len(raised) == 1 and 480 < raised[0] < 840
