import numpy as np
import pytest
from scipy import stats

from edge.study.statistics import agreement, resampling
from tests.support.intervals import coverage


def test_more_windows_of_the_same_patients_do_not_narrow_an_interval():
    biases = np.array([-6.0, -1, 0, 2, 9])
    patients = np.arange(5).repeat(1000)
    intervals = agreement.errors(biases[patients], np.zeros(5000), patients)[1]
    assert intervals["bias"] == pytest.approx(stats.ttest_1samp(biases, 0).confidence_interval())


def test_intervals_hold_the_truth_and_delongs_test_keeps_its_level():
    shares = coverage(patients=8, cohorts=200)
    assert min(shares.values()) >= 0.88, shares
    assert max(shares.values()) < 1, shares


def test_an_interval_stays_within_its_figures_range():
    shares = np.array([1.0, 1, 1, 0])
    assert resampling.ratio(np.arange(4), resampling.SHARE, shares)[1] == (0, 1)


def test_working_in_blocks_changes_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    arguments = rng.normal(size=50), rng.normal(size=50), np.arange(50) % 7
    whole = agreement.correlation(*arguments).ci["spearman"]
    monkeypatch.setattr(resampling, "_BLOCK", 150)
    assert agreement.correlation(*arguments).ci["spearman"] == pytest.approx(whole)
