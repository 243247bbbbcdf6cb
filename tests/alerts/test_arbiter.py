import pytest

from edge.alerts.arbiter import MAX_SILENCE_S, Arbiter, ArbiterState, Measure
from edge.alerts.limits import configured_rules
from edge.alerts.table import RULES
from edge.errors import InputError
from edge.messages import Summary
from edge.settings import AlertLimits


def new_arbiter(rules=RULES):
    return Arbiter(rules, "", ArbiterState())


def judged(arbiter, kind, values):
    """When each alert came, counting from the first value. None is a window without a measure."""
    alerts = []
    for index, value in enumerate(values, 1):
        arbiter.state.pass_time(10)
        window = Summary(t=10 * index, quality="good", flags=[])
        if value is not None and (alert := arbiter.judge(Measure(kind, value, peak=value), window)):
            alerts.append(alert)
    return alerts


def times(alerts):
    return [(alert.state, alert.t) for alert in alerts]


def test_an_alert_waits_for_its_delay_and_a_break_restarts_it():
    assert times(judged(new_arbiter(), "icp_high", [30] * 5 + [20] + [30] * 6)) == [("raised", 120)]


def test_a_value_that_hovers_at_the_limit_gives_one_alert():
    limit = RULES["icp_high"].limit
    values = ([limit + 1] * 8 + [limit - 1] * 8) * 5
    assert times(judged(new_arbiter(), "icp_high", values)) == [("raised", 60)]


def test_the_clear_of_a_falling_measure_gives_its_duration_and_its_lowest_value():
    raised, cleared = judged(new_arbiter(), "cpp_low", [45] * 6 + [30] * 6 + [70] * 6)
    assert (cleared.id, cleared.duration_s, cleared.peak) == (raised.id, 120, 30)


def test_a_delay_is_forgotten_after_a_long_loss_of_signal():
    assert judged(new_arbiter(), "icp_high", [30] * 5 + [None] * 20 + [30] * 5) == []


def test_the_config_moves_only_the_limits_that_it_names():
    rules = configured_rules({"cpp_low": AlertLimits(limit=60, delay_s=20)})
    assert times(judged(new_arbiter(rules), "cpp_low", [55] * 3)) == [("raised", 20)]
    assert rules["cpp_low"].hysteresis == RULES["cpp_low"].hysteresis


def test_acknowledging_quiets_one_alert_and_leaves_it_active():
    arbiter = new_arbiter()
    judged(arbiter, "icp_high", [30] * 6)
    (wave,) = judged(arbiter, "plateau_wave", [2] * 6)
    assert arbiter.sounding == "high"
    arbiter.acknowledge(wave.id)
    assert (arbiter.sounding, len(arbiter.active())) == ("medium", 2)
    with pytest.raises(InputError, match="not active"):
        arbiter.acknowledge("plateau_wave-99")


def test_a_silence_runs_out():
    arbiter = new_arbiter()
    judged(arbiter, "icp_high", [30] * 6)
    arbiter.silence(120)
    arbiter.state.pass_time(110)
    assert arbiter.sounding is None
    arbiter.state.pass_time(10)
    assert arbiter.sounding == "medium"


def test_a_new_alert_of_high_priority_ends_a_silence():
    arbiter = new_arbiter()
    arbiter.silence(MAX_SILENCE_S)
    judged(arbiter, "plateau_wave", [2] * 6)
    assert arbiter.sounding == "high"


@pytest.mark.parametrize("seconds", [-1, MAX_SILENCE_S + 1, float("nan")])
def test_a_silence_is_bounded(seconds):
    with pytest.raises(InputError, match="A silence lasts"):
        new_arbiter().silence(seconds)
