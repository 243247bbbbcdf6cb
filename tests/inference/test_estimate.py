import pytest

from edge.inference.change import compare
from edge.inference.episode import TABLE
from edge.inference.estimate import Calibration, Rise, estimate, shortfall
from edge.inference.evidence import Evidence, Scored
from edge.inference.level import Level
from edge.methods.interface import Estimate
from tests.inference.windows import REST, metrics, without_line


def level_at(mmhg, level=None, windows=1, **more):
    level = level or Level()
    readings = {"left": {key: Estimate(value) for key, value in ({"nicp_pi": mmhg} | more).items()}}
    for _ in range(windows):
        level.follow(readings, 1, 0, has_baseline=True)
    return level


def risen(score, mmhg, state="quiet", rise=None, kit=dict):
    rise, reading, now = rise or Rise(), Scored(score, mmhg), metrics(kit(REST))
    for _ in range(60):
        rise.follow(Evidence(compare(now, now), reading, reading), TABLE[state], is_resumed=False)
    return rise


def shown(rise, calibration=None, is_low=True):
    return estimate(level_at(20, nicp_crcp=20), rise, calibration, has_baseline=True, is_low=is_low)


@pytest.mark.parametrize(
    ("score", "state", "counted"),
    [(0.3, "quiet", 0), (2, "quiet", 20), (0.3, "wave", 20), (2, "awaiting", 0), (-2, "fallen", -20)],
)
def test_the_table_and_the_score_say_how_much_counts_and_the_interval_covers_the_rest(score, state, counted):
    found = shown(risen(score, 20 if score > 0 else -20, state))
    assert found.change_mmhg == pytest.approx(counted, abs=0.01)
    assert found.high_mmhg >= 20 + 20 + 17.9 or score < 0


def test_a_lost_line_takes_nothing_from_a_rise_until_the_change_has_gone():
    rise = risen(0, 18, rise=risen(2, 24), kit=without_line)
    assert rise.mmhg == pytest.approx(24, abs=0.1)
    assert risen(0, 18, rise=risen(0, 2, rise=rise, kit=without_line), kit=without_line).mmhg < 0.1


def test_a_fall_takes_from_an_uncalibrated_estimate_only_what_the_methods_show_of_it():
    assert shown(Rise(fallen_mmhg=-24.5)).mmhg == pytest.approx(20 - 2.85, abs=0.05)
    assert shown(Rise(fallen_mmhg=-24.5, mmhg=24.5)).mmhg == pytest.approx(20 - 2.85 + 24.5, abs=0.05)


@pytest.mark.parametrize(("offset", "fall", "expected"), [(25, 10, 35), (25, 40, 15.35), (-5, 10, 13.84)])
def test_a_fall_comes_off_a_calibration_whole_but_never_takes_it_under_the_methods(offset, fall, expected):
    rise = Rise(mmhg=-fall)
    calibration = Calibration(offset).after(shortfall(level_at(20, nicp_crcp=20), rise))
    assert shown(rise, calibration).mmhg == pytest.approx(expected, abs=0.05)
    assert calibration.after(0).offset_mmhg == pytest.approx(offset)


@pytest.mark.parametrize(
    ("rise", "calibration", "is_low", "covers"),
    [
        (Rise(), None, False, True),
        (Rise(), Calibration(-3, is_doubted=True), False, True),
        (Rise(), None, True, False),
        (Rise(), Calibration(-3), False, False),
        (Rise(fallen_mmhg=-24), None, False, False),
    ],
)
def test_the_interval_covers_a_wave_until_something_shows_that_icp_is_low(rise, calibration, is_low, covers):
    assert (shown(rise, calibration, is_low).high_mmhg > 50) == covers


def test_the_level_follows_the_methods_slowly_and_carries_one_that_is_lost():
    level = level_at(20, windows=10, nicp_crcp=30)
    before = level.mmhg
    assert level_at(20, level, 200).mmhg == pytest.approx(before) and level.is_carried
    assert 0.3 < level_at(30, level, 12).mmhg - before < 1


def test_methods_that_disagree_widen_the_interval_at_once_on_arrival_and_later_only_as_the_level_follows():
    on_arrival = level_at(20, nicp_crcp=40).half_width_mmhg
    level = level_at(20, windows=10, nicp_crcp=20)
    assert level_at(20, level, 12, nicp_crcp=40).half_width_mmhg < on_arrival / 2
    assert level_at(20, level, 720, nicp_crcp=40).half_width_mmhg == pytest.approx(on_arrival, abs=0.1)


def test_a_method_that_is_a_window_late_counts_at_once_and_a_later_one_makes_no_step():
    from_the_start = level_at(20, windows=2, nicp_crcp=30).mmhg
    assert level_at(20, level_at(20), nicp_crcp=30).mmhg == pytest.approx(from_the_start)
    assert level_at(20, level_at(20, windows=10), nicp_crcp=30).mmhg == pytest.approx(20, abs=0.1)
