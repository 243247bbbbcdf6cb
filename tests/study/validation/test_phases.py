from statistics import mean

import numpy as np
import pytest

from edge.study.cohort.trend import TrendBuilder
from edge.study.validation.paper_tables import phases_table
from edge.study.validation.phases import column
from tests.study import by_hand
from tests.study.made_up import run, validate_runs, wave
from tests.support.pulses import patient, summaries


def test_the_amplitude_of_blood_volume_is_that_of_the_integrated_velocity():
    t, channels = patient(heart_rate=90, jitter=0)
    builder = TrendBuilder()
    builder.add(summaries(t, channels))
    volume_cm = np.cumsum(channels["fv_left"] - channels["fv_left"].mean()) / 100
    # A minute holds 90 beats, so the heart's harmonic is the 90th.
    expected = 2 * abs(np.fft.rfft(volume_cm)[90]) / len(t)
    assert np.median(column(builder.build(), "cbv_amp")) == pytest.approx(expected, rel=0.02)


def test_there_is_no_resistance_without_flow():
    trend = run(icp=[20, 80, np.nan], abp_mean=[90, 90, 90], fv_mean=[35, 0, 35]).trend
    assert column(trend, "cvr_cpp") == pytest.approx([2, np.nan, np.nan], nan_ok=True)


def test_the_plateau_papers_table_2_is_whole_and_its_two_resistances_part():
    tops, pressures, flows = (50, 45, 58, 52, 47, 55), (92, 95, 88, 91, 97, 85), (44, 49, 41, 47, 46, 40)
    runs = []
    for top, pressure, flow in zip(tops, pressures, flows, strict=True):
        abp, fv = wave(90, pressure), wave(60, flow)
        others = dict.fromkeys(
            ("hr", "fv_sys", "fv_dia", "pi", "fv_amp", "crcp", "icp_amp", "nicp_bb_amp"), fv
        )
        runs.append(
            run(str(top), icp=wave(20, top), abp_mean=abp, fv_mean=fv, cvr=abp / fv, nicp=fv, **others)
        )
    found = validate_runs(runs)
    table, changes = phases_table(found), found.plateau.changes
    assert len(table.published) == 13
    assert table.published.keys() <= {row[0] for row in table.rows}
    assert {len(row) for row in table.published.values()} == {len(table.columns) - 1}

    def top_mean(each, values):
        return mean(values[each.waves[0].plateau])

    icp, abp = ([top_mean(each, each.trend[key]) for each in runs] for key in ("icp", "abp_mean"))
    fall = [top_mean(r, (r.trend["abp_mean"] - r.trend["icp"]) / r.trend["fv_mean"]) - 70 / 60 for r in runs]
    ours = changes["cvr_cpp"]
    assert ours.delta.mean == pytest.approx(mean(fall))
    assert ours.delta.median < 0 < changes["cvr"].delta.median
    assert ours.wilcoxon_p == pytest.approx(by_hand.wilcoxon_p(fall))
    for association, other in ((ours.with_icp, icp), (ours.with_abp, abp)):
        expected = by_hand.spearman(fall, other), by_hand.spearman_p(fall, other)
        assert (association.spearman, association.spearman_p) == pytest.approx(expected)
    row = next(row for row in table.rows if row[0].startswith("CVR as invasive CPP/FVm"))
    assert row[3].endswith("*")
    assert table.published[row[0]][2].startswith("0.99 (1.25")
