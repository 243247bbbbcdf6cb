import pytest

from edge.inference.inputs import Held, Inputs
from edge.inference.reference import Reference
from tests.inference.windows import LOST, REST, WAVE, hold, metrics, ramp, scaled, summary

NEXT_ARTERY = REST | {"fv": (100, 46, 21)}
RAISED_TRANSDUCER = REST | {"abp": (115, 73.3, 52), "crcp": 40}


def two_sided(state, right=None):
    return state | {"right": (right or scaled(state, 0.8))["fv"]}


def shown(states, learned_minutes=4):
    """The reference after these windows, and how the last differs from its baseline."""
    inputs, reference = Inputs(), Reference()
    for index, state in enumerate(states):
        present = reference.follow(inputs.follow(summary(0, state), Held(), 900))
        if present and index < 6 * learned_minutes:
            reference.learn(present.metrics, 1)
    return reference, reference.usual and present.metrics.since(reference.usual)


def sizes(change):
    return [change.pulsatility, change.fv_mean, change.pressure]


def test_a_baseline_takes_three_usable_minutes():
    assert shown(hold(REST, 2) + hold(LOST, 0.5) + hold(REST, 5 / 6))[0].usual is None
    assert shown(hold(REST, 3))[0].usual == metrics(REST)


@pytest.mark.parametrize(
    ("moved", "gap_minutes"),
    [(scaled(REST, 0.6), 0), (NEXT_ARTERY, 0), (scaled(REST, 0.6), 2), (REST | {"fv": (96, 46, 23)}, 2)],
)
def test_a_moved_probe_makes_no_change(moved, gap_minutes):
    _, change = shown(hold(REST, 5) + hold(LOST, gap_minutes) + hold(moved, 1))
    assert sizes(change) == pytest.approx([0, 0, 0], abs=0.01)


def test_a_moved_transducer_makes_no_change_but_a_fall_that_the_flow_shows_does():
    assert sizes(shown(hold(REST, 5) + hold(RAISED_TRANSDUCER, 1))[1]) == pytest.approx([0, 0, 0], abs=0.01)
    _, change = shown(hold(REST, 5) + hold(RAISED_TRANSDUCER | {"fv": (112, 44, 18)}, 1))
    assert change.pressure < -0.2 and change.pulsatility > 0.4


@pytest.mark.parametrize(
    "course",
    [ramp(REST, WAVE, 1), [WAVE], hold(LOST, 2) + hold(scaled(WAVE, 0.7), 1)],
    ids=["over a minute", "larger than any artery's", "in a break"],
)
def test_a_wave_is_kept_whole(course):
    _, change = shown(hold(REST, 5) + course + hold(course[-1], 1))
    assert change.pulsatility == pytest.approx(metrics(WAVE).since(metrics(REST)).pulsatility, abs=0.01)


@pytest.mark.parametrize(("right", "kept"), [(REST, 0), (NEXT_ARTERY, 0.23)])
def test_a_step_of_shape_is_the_patients_only_at_both_probes(right, kept):
    _, change = shown(hold(two_sided(REST, REST), 5) + hold(two_sided(NEXT_ARTERY, right), 1))
    assert change.pulsatility == pytest.approx(kept, abs=0.02)


def test_a_probe_that_joins_in_a_wave_or_is_left_alone_in_one_makes_no_step():
    rising = hold(REST, 5) + ramp(REST, WAVE, 2) + hold(WAVE, 1)
    joined = rising + hold(two_sided(WAVE, scaled(NEXT_ARTERY, 0.7)), 2)
    alone = joined + hold(joined[-1] | {"fv": None}, 2)
    for states in joined, alone:
        assert sizes(shown(states)[1]) == pytest.approx(sizes(shown(rising)[1]), abs=0.01)


def test_the_baseline_follows_a_lasting_change_while_the_admission_stays_behind():
    reference, change = shown(hold(WAVE, 1) + ramp(WAVE, REST, 1) + hold(REST, 11), learned_minutes=13)
    assert change.pulsatility == 0
    assert reference.admission.since(reference.usual).pulsatility > 0.33
