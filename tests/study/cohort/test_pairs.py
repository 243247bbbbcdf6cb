from dataclasses import replace

import numpy as np
import pytest

from edge.messages import Exam, Summary
from edge.study.cohort.run import Run
from edge.study.cohort.trend import TrendBuilder
from tests.study.made_up import alert, run, validate_runs, wave

# Each window's estimate is its own number, from 1.
RAMP = run(nicp=np.arange(1.0, 361), nicp_pi=np.arange(1.0, 361))


def scored(made=RAMP, **more):
    rows = replace(made, **more).scored
    return [*zip(*(rows[key].tolist() for key in ("t", "icp", "nicp")), strict=True)]


def test_a_reading_is_paired_with_the_mean_of_the_minute_around_it():
    assert scored(readings=[(600, 22), (101, 15)]) == [(101, 15, 10.5), (600, 22, 60.5)]


def test_a_reading_with_no_signal_near_it_or_outside_the_recording_has_no_estimate():
    nicp = np.where(np.arange(60) < 30, 12.0, np.nan)
    made = replace(run(nicp=nicp, unusable=range(30, 60)), readings=[(-100, 9), (400, 9), (9000, 9)])
    assert len(made.scored) == 3 and not made.paired().any()


def test_a_cut_chooses_readings_and_leaves_their_minutes_whole():
    assert scored(readings=[(101, 15), (600, 22)], cut=(595, 605)) == [(600, 22, 60.5)]
    assert scored(readings=[(101, 15), (600, 22)], left_out=[(90, 110), (600, 700)]) == [(600, 22, 59)]


def test_a_reading_is_not_counted_beside_the_trace_that_it_was_read_from():
    icp = np.where(np.arange(60) < 30, 12.0, np.nan)
    rows = replace(run(icp=icp, nicp=np.full(60, 10.0)), readings=[(100, 13), (500, 14)]).scored
    assert rows["icp"].tolist() == [12] * 30 + [14] and rows["is_reading"].tolist() == [0] * 30 + [1]


@pytest.mark.parametrize(
    ("t", "mmhg", "nicp"),
    [(595, 25, 58), (640, 25, None), (800, 31, None), (1500, 25, None), (1500, 31, 150.5), (3000, 25, 300.5)],
)
def test_no_estimate_is_scored_against_the_value_that_it_was_calibrated_to(t, mmhg, nicp):
    rows = replace(RAMP, readings=[(t, mmhg)], calibrations=[(605, 25)]).scored
    assert rows["nicp"].tolist() == pytest.approx([nicp or np.nan], nan_ok=True)
    assert rows["nicp_pi"] == pytest.approx(t / 10, abs=0.5)


def test_nor_against_the_trace_that_it_was_just_calibrated_to():
    made = replace(run(icp=np.full(90, 25.0), nicp=np.full(90, 25.0)), calibrations=[(305, 25)])
    assert np.isnan(made.scored["nicp"]).nonzero()[0].tolist() == list(range(29, 60))
    assert np.isfinite(made.trend["nicp"]).all()


def test_between_spot_checks_a_reading_is_paired_with_the_examinations_beside_it():
    builder = TrendBuilder()
    exams = {10: ("left", 14, "uncertain"), 13: ("right", 20, "abnormal"), 40: ("left", 90, "abnormal")}
    for i in range(1, 90):
        exam = None
        if i in exams:
            side, nicp, screen = exams[i]
            exam = Exam(
                id=str(i), side=side, source="typed", quality="degraded", fv_sys=80, nicp=nicp, screen=screen
            )
        builder.add([Summary(t=10.0 * i, quality="unusable", flags=["spot_checks"], exam=exam)])
    builder.add([alert(130, kind="flow_poor")])
    readings = [(90, 24), (410, 9), (800, 9)]
    rows = Run(
        name="a", patient="a", recorded=builder.build(), readings=readings, withdrawn={"40": None}
    ).scored
    assert rows["nicp"].tolist() == pytest.approx([17, np.nan, np.nan], nan_ok=True)
    assert (rows.screen.tolist(), rows["flow_poor"][0]) == (["abnormal", "", ""], 1)


def test_a_calibration_between_two_phases_is_no_rise_in_a_papers_table():
    offset = np.where(np.arange(180) >= 70, 15.0, np.nan)
    made = run(icp=wave(), nicp=wave() / 2 + np.nan_to_num(offset), nicp_offset=offset)
    changes = validate_runs([replace(made, calibrations=[(705, 40)])]).plateau.changes
    assert changes["nicp"].delta.mean == pytest.approx(changes["icp"].delta.mean / 2)
