import numpy as np
import pytest
from scipy import optimize

from edge.methods.learned.detector import SHIPPED, SIGNS
from edge.study.training.detector import fitting
from edge.study.training.detector.courses import courses_of
from tests.inference.windows import REST, WAVE, hold, ramp, summary
from tests.support.first_detector import first_network

OVERBREATHING = REST | {"fv": (92, 42, 19), "crcp": 55, "di_dif": 0.015}
FAINT = ramp(REST, WAVE, 2)[3]


def courses(state, icp, seed=0):
    summaries, rest, top = [], REST | {"icp": 22}, state | {"icp": icp}
    for each in hold(rest, 6) + ramp(rest, top, 2) + hold(top, 4) + ramp(top, rest, 2) + hold(rest, 2):
        window = summary(0, each)
        window.icp = each["icp"]
        summaries.append(window)
    return courses_of(summaries, seed)


def score_at_the_top(network, course):
    return float(network.scores(course.signs[60]))


def test_a_recording_gives_its_wave_and_its_quiet_time_with_a_line_and_without():
    with_line, without = courses(WAVE, 47)
    assert with_line.waves == without.waves == [slice(42, 77)]
    assert (with_line.is_mostly_line, without.is_mostly_line) == (True, False)
    assert with_line.is_quiet[20:36].all() and not with_line.is_quiet[42:77].any()
    assert courses(OVERBREATHING, 20)[0].is_quiet[60]


def test_the_gradient_is_that_of_the_loss():
    bags = fitting.make_bags(courses(WAVE, 47) + courses(OVERBREATHING, 20), True)
    values = np.random.default_rng(0).uniform(0, 0.2, 2 * (len(SIGNS) + 2) + 1)
    given = bags, values / 2, np.full(len(values), 0.3)
    numeric = optimize.approx_fprime(values, lambda at: fitting._loss(at, *given)[0])
    assert fitting._loss(values, *given)[1] == pytest.approx(numeric, abs=1e-4)


def test_a_fit_from_nothing_is_seeded_and_tells_a_wave_from_a_look_alike():
    wave, alike = courses(WAVE, 47), courses(OVERBREATHING, 20)
    first, again = (first_network((wave + alike) * 10, line=True, seed=3) for _ in range(2))
    assert first == again and score_at_the_top(first, wave[0]) > 1 > score_at_the_top(first, alike[0])


def test_the_shipped_weights_move_as_far_as_a_hospitals_waves_give_cause():
    faint, start = courses(FAINT, 47), SHIPPED.with_line
    few, many = (fitting.refit(start, faint * count, line=True) for count in (1, 30))
    scores = [score_at_the_top(network, faint[0]) for network in (start, few, many)]
    assert scores == sorted(scores) and scores[0] < 1 < scores[2]
    assert fitting.refit(start, courses(OVERBREATHING, 20), line=True) == start
