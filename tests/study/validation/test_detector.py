import numpy as np
import pytest
from scipy import stats

from edge.study.validation.detector import score_detector
from tests.study.made_up import alert, as_cohort, course, run, wave

QUIET = np.full(360, 12.0)


def score(*runs):
    return score_detector(as_cohort(runs, [*map(str, range(len(runs)))]).runs)


@pytest.mark.parametrize(
    ("raised_s", "delay_s", "false"),
    [
        ([720], 60, 0),
        ([630], -30, 0),
        ([700, 900], 40, 0),
        ([300], None, 1),
        ([1600], None, 1),
        ([], None, 0),
    ],
)
def test_an_alert_finds_a_wave_only_in_its_course(raised_s, delay_s, false):
    found = score(run(icp=wave(), alerts=map(alert, raised_s)))
    assert [(event.start_s, event.delay_s) for event in found.events] == [(660, delay_s)]
    assert (found.found, found.false_alerts) == (delay_s is not None, false)


def test_other_kinds_of_alert_and_clearings_do_not_count():
    found = score(run(icp=wave(), alerts=[alert(720, kind="icp_high"), alert(300, "cleared")]))
    assert (found.found, found.false_alerts) == (0, 0)


def test_false_alerts_a_day_count_only_time_that_could_be_judged():
    icp = QUIET.copy()
    icp[:90] = np.nan
    found = score(run(icp=icp, unusable=range(270, 360), alerts=[alert(400), alert(1500)]))
    assert (found.false_alerts, found.unjudged_alerts) == (1, 1)
    assert (found.quiet_hours, found.false_alerts_per_day) == pytest.approx((0.5, 48))


def test_an_alert_on_a_lesser_rise_is_false_and_told_apart():
    found = score(run(icp=course((0, 15), (10, 15), (12, 35), (30, 35)), alerts=[alert(300), alert(720)]))
    assert (found.waves, found.false_alerts, found.false_alerts_on_rises) == (0, 2, 1)


def test_a_faultless_score_still_has_its_exact_intervals():
    found = score(*(run(icp=wave(), alerts=[alert(700 + 10 * i)]) for i in range(5)))
    assert (found.sensitivity, found.delay_s.median) == (1, 60)
    assert found.ci["sensitivity"] == pytest.approx((0.025 ** (1 / 5), 1))
    most = stats.chi2.ppf(0.975, 2) / 2 / (found.quiet_hours / 24)
    assert found.ci["false_alerts_per_day"] == pytest.approx((0, most))


def test_false_alerts_that_bunch_in_one_patient_widen_the_interval():
    bunched = score(run(icp=QUIET, alerts=map(alert, range(100, 900, 100))), *[run(icp=QUIET)] * 3)
    even = score(*[run(icp=QUIET, alerts=[alert(100), alert(200)])] * 4)
    assert bunched.false_alerts_per_day == even.false_alerts_per_day == pytest.approx(48)
    assert np.ptp(bunched.ci["false_alerts_per_day"]) > 2 * np.ptp(even.ci["false_alerts_per_day"])


@pytest.mark.parametrize(
    "seen",
    [slice(70, 100), slice(0, 74), slice(0, 68), slice(62, 180)],
    ids=["only the top", "a top that is cut short", "only the climb", "no baseline"],
)
def test_an_alert_on_a_wave_that_the_reference_shows_only_in_part_is_not_false(seen):
    icp = np.full(180, np.nan)
    icp[seen] = wave()[seen]
    found = score(run(icp=icp, alerts=[alert(10 * min(seen.stop, 72))]))
    assert (found.waves, found.false_alerts, found.unjudged_alerts) == (0, 0, 1)
