from functools import partial

import numpy as np
import pandas as pd
import pytest

from edge.errors import InputError
from edge.study.cohort.loading import RunOptions, run_recording
from edge.study.cohort.reference import believed, credible
from edge.study.cohort.sources import Source
from edge.study.training.collector import extract_examples
from edge.study.training.detector.refitting import extract_courses
from edge.study.training.reading import read_file
from tests.study.commands import simulated
from tests.study.made_up import validate_runs


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    """Half-way up at 11 minutes."""
    return pd.read_csv(simulated(tmp_path_factory.mktemp("drain") / "p.csv", "plateau", 16, seed=202))


def drained(patient, folder, *clamped_min):
    is_open = np.ones(len(patient), dtype=bool)
    for start, stop in clamped_min:
        is_open[round(start * 6000) : round(stop * 6000)] = False
    chamber = np.random.default_rng(0).normal(10, 0.3, len(patient))
    patient.assign(icp=np.where(is_open, chamber, patient["icp"])).to_csv(folder / "d.csv", index=False)
    return Source(folder / "d.csv")


def test_only_the_clamped_minutes_of_a_drain_are_a_reference_and_no_alert_is_false(patient, tmp_path):
    source = drained(patient, tmp_path, (2.05, 4.05), (13.05, 15.05))
    run = run_recording(source, id, options=RunOptions(need_reference=True))
    minutes = run.scored["t"] / 60
    assert 18 <= len(minutes) <= 24 and (((minutes > 2.2) & (minutes < 4.2)) | (minutes > 13.2)).all()
    assert run.scored["icp"].min() > 15 and "as when a drain is open" in run.notes[-1]
    detector = validate_runs([run]).detector
    assert (detector.false_alerts, detector.unjudged_alerts) == (0, 1)
    examples = read_file(
        partial(extract_examples, velocity_only=False, files=1), RunOptions(), source, id
    ).data
    assert examples.icp.min() > 15
    with pytest.raises(InputError, match="no usable velocity and ICP"):
        read_file(extract_courses, RunOptions(), source, id)


def test_a_drain_that_was_never_clamped_is_no_reference(patient, tmp_path):
    with pytest.raises(InputError, match=r"no usable ICP.*drain is open"):
        run_recording(drained(patient[:12000], tmp_path), id, options=RunOptions(need_reference=True))


@pytest.mark.parametrize(("rate_hz", "notes"), [(1, 0), (100, 1)])
def test_a_trend_of_means_has_no_pulse_and_is_kept(rate_hz, notes):
    icp, told = np.linspace(8, 30, 60), []
    assert believed(icp, np.full(60, 0.02), {"icp": rate_hz}, told).tolist() == icp.tolist()
    assert len(told) == notes


def test_but_not_where_staff_said_that_there_is_an_open_drain():
    assert np.isnan(believed(np.linspace(8, 12, 60), np.zeros(60), {"icp": 100}, [], has_drain=True)).all()


def test_the_small_pulse_of_a_real_patient_at_low_pressure_is_a_pulse(recordings):
    run = run_recording(Source(recordings / "icmplus/TBI_example.hdf5"), id, options=RunOptions())
    assert np.nanmedian(run.trend["icp_amp"]) < 0.4 and not any("drain" in note for note in run.notes)


def test_a_smoothed_trace_whose_small_pulse_comes_and_goes_slowly_is_kept():
    icp = np.linspace(8, 50, 90)
    assert np.isfinite(believed(icp, icp / 100 - 0.05, {"icp": 100}, [])).all()


@pytest.mark.parametrize(
    ("icp", "why"),
    [
        (10 + 0.8 * np.sin(np.arange(180) / 9), "drain is open"),
        (np.repeat([19.0, 61, 20], 60), "icp_reading"),
    ],
)
def test_a_drifting_chamber_and_a_charted_value_carried_forward_are_no_trace(icp, why):
    told = []
    assert np.isnan(believed(icp, np.full(180, 0.02), {"icp": 100}, told)).all() and why in told[0]


def test_a_reading_that_was_both_entered_and_charted_counts_once():
    told = []
    kept = credible([(60, 20.2), (90, 31), (900, 20), (950, 400)], [(100, 20)], told)
    assert sorted(kept) == [(90, 31), (100, 20), (900, 20)] and len(told) == 2
