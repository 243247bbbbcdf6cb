import numpy as np
import pytest

from edge.inference.change import compare
from edge.inference.evidence import signs_of, weigh
from edge.methods.learned.detector import SHIPPED
from tests.inference.windows import REST, WAVE, metrics, with_cuff


def reading(now, then):
    return weigh(SHIPPED, metrics(now), metrics(then), metrics(then)).recent


@pytest.mark.parametrize("kit", [dict, with_cuff])
def test_the_published_wave_reads_as_its_published_rise_and_its_end_as_the_same_fall(kit):
    rise, fall = reading(kit(WAVE), kit(REST)), reading(kit(REST), kit(WAVE))
    assert rise.score > 1.2 and rise.rise_mmhg == pytest.approx(24.5, abs=1.5)
    assert (fall.score, fall.rise_mmhg) == (-rise.score, -rise.rise_mmhg)


def test_nothing_scores_without_a_rise_of_pulsatility():
    assert reading(REST | {"crcp": 80, "di_dif": 0.1}, REST).score == 0


def test_a_slow_rise_shows_against_the_admission_alone():
    evidence = weigh(SHIPPED, metrics(WAVE), metrics(WAVE), metrics(REST))
    assert evidence.recent.score == 0 and evidence.lasting.score > 1


@pytest.mark.parametrize("network", [SHIPPED.with_line, SHIPPED.without_line])
def test_more_of_a_sign_never_scores_less(network):
    wave = np.array(signs_of(compare(metrics(WAVE), metrics(REST))))
    sizes = np.abs(wave) + 0.05
    signs = np.random.default_rng(0).normal(wave / 2, sizes, (200, len(wave)))
    for more in np.diag(sizes):
        assert (network.scores(signs + more) >= network.scores(signs)).all()


def test_the_signs_that_carried_a_score_are_those_that_changed():
    change = compare(metrics(WAVE), metrics(REST))
    carried, signs = SHIPPED.with_line.carried_by(signs_of(change)), signs_of(change)._asdict()
    assert carried[0][1] > 0.3 and signs[carried[0][0]] > 0
    assert dict(carried)["no_damping"] == pytest.approx(0, abs=1e-9)
