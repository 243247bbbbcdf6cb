from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.messages import Summary
from edge.study.cohort.trend import TrendBuilder
from edge.study.validation.detector import alert_verdicts, score_detector, wave_result
from tests.study.made_up import alert, course, run, validate_runs, wave

# Minutes at rest, then the top of a rise and its minutes. A gap hides the reference instead.
EPISODES = st.lists(
    st.tuples(st.floats(0.5, 12), st.sampled_from([28, 44, 60, np.nan]), st.floats(0.5, 12)),
    min_size=1,
    max_size=5,
)
SHARES = st.floats(0, 1)


def made(episodes, alerted):
    corners, minute = [(0, 18)], 0
    for rest, top, length in episodes:
        corners += [(minute + rest, 18), (minute + rest + 1, top), (minute + rest + 1 + length, top)]
        corners.append((minute := minute + rest + length + 2, 18))
    icp = course(*corners, (minute + 2, 18))
    times = sorted({10.0 * (1 + int(share * (len(icp) - 1))) for share in alerted})
    return run(icp=icp, nicp=icp / 2, alerts=map(alert, times))


def verdicts(made_run):
    return [wave_result(made_run, each) for each in made_run.waves], alert_verdicts(made_run)[0]


@settings(max_examples=200)
@given(EPISODES, st.lists(SHARES, max_size=8), st.tuples(SHARES, SHARES).map(sorted))
def test_cutting_changes_no_verdict_on_a_wave_or_an_alert_inside_the_cut(episodes, alerted, ends):
    whole = made(episodes, alerted)
    from_s, to_s = (share * whole.trend["t"][-1] for share in ends)
    (waves, alerts), (cut_waves, cut_alerts) = verdicts(whole), verdicts(replace(whole, cut=(from_s, to_s)))
    assert cut_alerts == {t: verdict for t, verdict in alerts.items() if from_s < t <= to_s}
    assert all(each in cut_waves for each in waves if from_s <= each.start_s and each.end_s <= to_s)
    assert all(each in waves and each.end_s > from_s and each.start_s < to_s for each in cut_waves)


@settings(max_examples=50)
@given(EPISODES, st.lists(SHARES, max_size=8), SHARES)
def test_two_halves_share_out_the_false_alerts_and_the_hours(episodes, alerted, share):
    whole = made(episodes, alerted)
    middle = share * whole.trend["t"][-1]
    halves = [replace(whole, cut=cut) for cut in ((-np.inf, middle), (middle, np.inf))]
    one, two = score_detector([whole]), score_detector(halves)
    assert (two.false_alerts, two.unjudged_alerts) == (one.false_alerts, one.unjudged_alerts)
    assert two.quiet_hours == pytest.approx(one.quiet_hours)


def test_a_wave_keeps_a_baseline_that_lies_before_the_cut():
    found = validate_runs([replace(run(icp=wave(), nicp=wave() / 2), cut=(620, np.inf))])
    assert found.plateau.changes["nicp"].baseline.mean == 10
    assert found.methods["nicp"].n == 180 - 62


def test_an_alert_that_clears_after_the_cut_is_still_known_to_have_cleared():
    alerts = [alert(700, id="a"), alert(1300, "cleared", id="a"), alert(1500, id="b")]
    [(raised, cleared)] = replace(run(icp=wave(), alerts=alerts), cut=(800, 900)).trend.episodes()
    assert (raised.t, cleared.t) == (700, 1300)


def test_a_period_left_out_takes_its_windows_and_its_alerts_but_not_the_wave_after_it():
    whole = run(icp=wave(), nicp=wave() / 2, alerts=[alert(300), alert(720)])
    found = validate_runs([replace(whole, left_out=[(200, 620)])])
    assert (found.detector.found, found.detector.false_alerts) == (1, 0)
    assert (found.methods["nicp"].n, found.plateau.changes["nicp"].n) == (180 - 42, 0)
    found = validate_runs([replace(whole, left_out=[(600, 700)])])
    assert (found.detector.waves, found.detector.false_alerts) == (0, 1)


def test_an_alert_that_the_next_run_does_not_know_ends_at_the_restart():
    builder = TrendBuilder()
    builder.add([Summary(t=10, quality="good", flags=[]), alert(10, id="lost"), alert(10, id="kept")])
    builder.fill_restart(60, {"kept"})
    [(_, lost), (_, kept)] = builder.build().episodes()
    assert (lost.t, lost.evidence, kept) == (10, {"ended_by": "restart"}, None)
