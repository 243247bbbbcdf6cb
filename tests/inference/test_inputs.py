import math

import pytest

from edge.inference.inputs import Held, Inputs
from tests.inference.windows import LOST, REST, summary, without_line

NO_CUFF = Held()


def follow(inputs, state, windows=1, cuff=NO_CUFF):
    return [inputs.follow(summary(0, state | {"cuff": cuff.value}), cuff, 900) for _ in range(windows)][-1]


def test_a_held_value_ages_until_a_new_one_comes():
    held = Held().after(80).after(None).after(None)
    assert (held.within(20), held.within(10), held.after(70)) == (80, None, Held(70))


@pytest.mark.parametrize(("lost_windows", "broken"), [(5, []), (6, ["left"])])
def test_a_probe_is_broken_when_new_or_back_after_a_minute(lost_windows, broken):
    inputs = Inputs()
    assert (follow(inputs, REST).broken, follow(inputs, REST).broken) == (["left"], [])
    assert follow(inputs, LOST, lost_windows).probes == {}
    assert follow(inputs, REST).broken == broken


def test_a_lost_lines_pressure_is_held_for_comparing_goes_stale_and_runs_out():
    inputs = Inputs()
    follow(inputs, REST)
    fresh, stale, gone = (follow(inputs, without_line(REST), windows) for windows in (2, 1, 90))
    assert (fresh.is_fresh, stale.is_fresh, fresh.pressure_mmhg) == (True, False, None)
    assert stale.probes["left"].pressure == pytest.approx(math.log(93.3), abs=1e-3)
    assert gone.probes["left"].pressure is None


@pytest.mark.parametrize(("beside", "expected"), [(83.3, 80), (60, 70)])
def test_a_cuff_is_corrected_by_a_small_difference_from_the_line(beside, expected):
    inputs = Inputs()
    follow(inputs, REST, cuff=Held(beside, 5))
    assert follow(inputs, without_line(REST), 10, Held(beside, 200)).pressure_mmhg == 93.3
    assert follow(inputs, without_line(REST), cuff=Held(70, 5)).pressure_mmhg == pytest.approx(expected)


def test_end_tidal_co2_is_used_for_a_minute():
    inputs = Inputs()
    follow(inputs, REST | {"etco2": 35})
    assert [follow(inputs, REST, windows).probes["left"].etco2 for windows in (6, 1)] == [35, None]
