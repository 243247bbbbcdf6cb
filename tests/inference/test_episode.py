from itertools import groupby

import pytest

from edge.inference.change import compare
from edge.inference.episode import Episode
from edge.inference.evidence import Evidence, Scored
from tests.inference.windows import REST, metrics, with_cuff

CUFFED = with_cuff(REST)
PRESSED = REST | {"abp": (160, 118, 97), "crcp": 66}


def windows(seconds, score, rise_mmhg=None, *, stale=False, now=CUFFED):
    reading = Scored(score, 12 * score if rise_mmhg is None else rise_mmhg)
    return [(Evidence(compare(metrics(now), metrics(REST)), reading, reading), stale)] * (seconds // 10)


def course(given):
    """Each state that was passed through, with its seconds."""
    episode, states = Episode(), []
    for evidence, stale in given:
        states.append("rebased" if episode.follow(evidence, stale) else episode.state)
    return [(state, 10 * len([*run])) for state, run in groupby(states)]


def test_a_wave_takes_40_s_is_held_by_its_size_and_is_followed_by_five_unlearned_minutes():
    found = course(windows(100, 2) + windows(100, 0, 15) + windows(400, 0))
    assert found == [("suspect", 30), ("wave", 170), ("recovering", 300), ("quiet", 100)]


def test_a_score_that_is_over_1_only_now_and_then_is_no_wave_and_is_learned_at_last():
    assert course((windows(30, 1.5) + windows(10, 0.8)) * 20) == [("suspect", 600), ("drifting", 200)]


@pytest.mark.parametrize(("answer", "then"), [(2, "wave"), (0.6, "suspect"), (0, "quiet")])
def test_a_stale_pressure_is_asked_for_at_once_and_the_answer_decides_at_once(answer, then):
    assert course(windows(60, 2, stale=True) + windows(10, answer)) == [("awaiting", 60), (then, 10)]


def test_with_no_answer_the_wave_is_declared_after_two_minutes():
    assert course(windows(200, 2, stale=True)) == [("awaiting", 120), ("unproven", 80)]


@pytest.mark.parametrize(("answer", "then"), [(1.2, "wave"), (0.7, "recovering")])
def test_a_pressure_that_comes_late_still_decides(answer, then):
    assert course(windows(200, 2, stale=True) + windows(10, answer, 17))[-1] == (then, 10)


def test_a_weak_suspicion_that_went_unanswered_is_not_made_to_wait_again():
    found = course(windows(200, 0.7, stale=True) + windows(50, 2, stale=True))
    assert found == [("awaiting", 120), ("overdue", 110), ("unproven", 20)]


def test_an_answered_suspicion_asks_again_only_if_it_would_now_alert():
    found = course(windows(60, 0.7) + windows(100, 0.7, stale=True) + windows(10, 1.1, stale=True))
    assert found == [("suspect", 160), ("awaiting", 10)]


def test_a_pressure_that_may_hide_the_wave_holds_it_for_eight_minutes():
    found = course(windows(50, 2) + windows(500, 0, now=PRESSED))
    assert found[1:] == [("wave", 20), ("masked", 480), ("recovering", 20)]


@pytest.mark.parametrize(("expects_cuff", "then"), [(True, "masked"), (False, "recovering")])
def test_the_end_of_a_wave_waits_for_a_cuff_pressure_that_is_soon_due(expects_cuff, then):
    episode = Episode("wave", height_mmhg=24)
    episode.follow(*windows(10, 0, stale=True)[0], expects_cuff)
    assert episode.state == then


@pytest.mark.parametrize(("seconds", "last"), [(200, "quiet"), (340, "rebased")])
def test_a_fall_is_complete_once_it_has_lasted_five_minutes(seconds, last):
    found = course(windows(seconds, -2) + windows(10, 0) * (last == "quiet"))
    assert [state for state, _ in found] == ["quiet", "fallen", last]
