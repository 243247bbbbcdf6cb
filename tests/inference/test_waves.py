import re

import pytest

from tests.inference.windows import (
    LOST,
    REST,
    WAVE,
    Bed,
    hold,
    plateau_alerts,
    ramp,
    scaled,
    with_cuff,
    without_line,
)

HYPOCAPNIA = REST | {"fv": (92, 42, 19), "crcp": 55, "di_dif": 0.015}
DEEP = WAVE | {"fv": (80, 30, 9)}
LOOK_ALIKES = {
    "hypotension": {"fv": (112, 44, 18), "abp": (105, 66, 46), "crcp": 41, "di_dif": 0.05},
    "hypocapnia": HYPOCAPNIA,
    "hypercapnia": REST | {"fv": (125, 75, 48), "crcp": 46},
    "wider pulse": REST | {"fv": (135, 57.3, 18), "abp": (156, 93.3, 61)},
    "probe slips": scaled(REST, 0.6),
    "probe improves": scaled(REST, 1.3),
    "line damps": REST | {"abp": (118, 93.3, 80), "crcp": 64},
}


def episode(state, minutes=8, rest=REST):
    return ramp(rest, state, 2) + hold(state, minutes) + ramp(state, rest, 1)


def states_and_minutes(alerts):
    return [(alert.state, round(alert.t / 60)) for alert in alerts]


def test_the_published_median_wave_gives_one_alert_with_its_evidence():
    raised, cleared = plateau_alerts(hold(REST, 4) + episode(WAVE) + hold(REST, 5))
    assert 0 < raised.t - 300 <= 90
    assert raised.evidence["signals"] == "line"
    assert raised.evidence["pi_change"] > 0.25 and raised.evidence["crcp_change_mmhg"] > 8
    assert "closing pressure +" in raised.text and re.match(
        r"[a-z ]+ \+\d\.\d, ", raised.evidence["carried_by"]
    )
    assert cleared.id == raised.id
    assert cleared.duration_s == pytest.approx(570, abs=60)
    assert cleared.peak == pytest.approx(46.5, abs=2)


@pytest.mark.parametrize("name", LOOK_ALIKES)
@pytest.mark.parametrize("minutes", [5, 40])
def test_a_look_alike_gives_no_alert_as_it_comes_or_goes(name, minutes):
    assert plateau_alerts(hold(REST, 10) + episode(LOOK_ALIKES[name], minutes) + hold(REST, 15)) == []


def test_a_wave_is_found_without_the_difference_index_or_a_rise_in_systole():
    muted = WAVE | {"fv": (108, 45, 21), "crcp": 58, "di_dif": REST["di_dif"]}
    assert len(plateau_alerts(hold(REST, 10) + episode(muted) + hold(REST, 5))) == 2


@pytest.mark.parametrize(("minutes", "count"), [(5, 1), (15, 2)])
@pytest.mark.parametrize(("fv", "crcp"), [((111, 58, 31), 71), ((122, 70, 40), 62)])
def test_a_rise_of_pressure_that_hides_a_wave_holds_its_alert_for_a_while(minutes, count, fv, crcp):
    hidden = REST | {"fv": fv, "abp": (160, 118, 97), "crcp": crcp}
    wave = ramp(REST, WAVE, 2) + hold(WAVE, 3) + ramp(WAVE, hidden, 1) + hold(hidden, minutes)
    alerts = plateau_alerts(hold(REST, 5) + wave + ramp(hidden, WAVE, 1) + hold(WAVE, 3))
    assert [alert.state for alert in alerts].count("raised") == count


def test_a_wave_with_constricted_vessels_names_overbreathing_as_the_other_cause():
    (plain,), (narrow,) = (
        plateau_alerts(hold(REST, 5) + ramp(REST, w, 2) + hold(w, 3)) for w in (WAVE, DEEP)
    )
    assert "CO2" in narrow.text and "CO2" not in plain.text


def test_a_wave_of_two_hours_is_never_learned():
    alerts = plateau_alerts(hold(REST, 5) + episode(WAVE, 120) + hold(REST, 5))
    assert states_and_minutes(alerts) == [("raised", 6), ("cleared", 129)]


def test_waves_with_little_rest_between_them_each_give_an_alert():
    alerts = plateau_alerts(hold(REST, 5) + (episode(WAVE) + hold(REST, 3)) * 6)
    assert [alert.state for alert in alerts] == ["raised", "cleared"] * 6


def test_slow_drift_is_followed_and_a_wave_on_top_of_it_found():
    later = WAVE | {"fv": (118, 34, 12), "crcp": 75, "di_dif": 0.1}
    alerts = plateau_alerts(hold(REST, 5) + ramp(REST, WAVE, 180) + episode(later, rest=WAVE) + hold(WAVE, 5))
    assert states_and_minutes(alerts) == [("raised", 186), ("cleared", 197)]


def test_a_unit_switched_on_in_mid_wave_finds_the_next_one():
    alerts = plateau_alerts(hold(WAVE, 20) + ramp(WAVE, REST, 1) + hold(REST, 5) + episode(WAVE))
    assert states_and_minutes(alerts) == [("raised", 28)]


def test_a_wave_is_found_soon_after_the_probe_has_slipped():
    slipped = scaled(REST, 0.6)
    alerts = plateau_alerts(hold(REST, 20) + hold(slipped, 3) + episode(scaled(WAVE, 0.6), rest=slipped))
    assert states_and_minutes(alerts) == [("raised", 24)]


@pytest.mark.parametrize("mishap", [LOST, scaled(WAVE, 0.5), {"fv": WAVE["fv"]}])
def test_no_loss_of_signal_clears_an_alert(mishap):
    alerts = plateau_alerts(hold(REST, 5) + hold(WAVE, 3) + hold(mishap, 20) + hold(WAVE, 2) + hold(REST, 3))
    assert states_and_minutes(alerts) == [("raised", 6), ("cleared", 31)]


def test_dropouts_during_the_rise_only_delay_the_alert():
    assert len(plateau_alerts(hold(REST, 5) + [WAVE, LOST, LOST] * 7)) == 1


def test_a_wave_ended_by_overbreathing_is_cleared():
    alerts = plateau_alerts(hold(REST, 5) + hold(WAVE, 5) + hold(HYPOCAPNIA, 5))
    assert states_and_minutes(alerts) == [("raised", 6), ("cleared", 11)]


def test_a_flush_during_hypotension_gives_no_alert():
    low = LOOK_ALIKES["hypotension"]
    assert plateau_alerts(hold(REST, 10) + hold(low, 2) + hold({"fv": low["fv"]}, 1.5) + hold(low, 2)) == []


@pytest.mark.parametrize(("cuff", "minutes"), [({}, 2.5), ({"cuff": 93, "inflated": 93}, 1.7)])
def test_a_line_lost_as_pressure_falls_makes_the_unit_ask_for_a_cuff(cuff, minutes):
    sinking = ramp(REST, LOOK_ALIKES["hypotension"], 2)[:6]
    lineless = {"fv": (120, 34, 8)}
    bed = Bed().show(hold(REST, 9) + sinking + hold(lineless, 1.5) + hold(lineless | cuff, 5))
    (raised,) = bed.said("plateau_wave")
    assert bed.said("cuff_wanted")[0].t <= 630
    assert raised.t / 60 - 10 == pytest.approx(minutes, abs=0.3)


def test_with_a_cuff_the_alert_says_that_it_is_less_sure():
    (raised,) = plateau_alerts(map(with_cuff, hold(REST, 5) + hold(WAVE, 3)))
    assert raised.evidence["signals"] == "cuff"
    assert "Less sure" in raised.text


@pytest.mark.parametrize("name", LOOK_ALIKES)
def test_a_fresh_cuff_pressure_and_velocity_rule_out_the_look_alikes(name):
    assert plateau_alerts(map(with_cuff, hold(REST, 10) + episode(LOOK_ALIKES[name]))) == []


@pytest.mark.parametrize("name", LOOK_ALIKES)
def test_a_look_alike_hardly_moves_the_estimate(name):
    bed = Bed().show(hold(REST, 10) + episode(LOOK_ALIKES[name]))
    assert [summary.nicp for summary in bed.summaries] == pytest.approx([bed.summaries[0].nicp] * 126, abs=5)


@pytest.mark.parametrize(
    "wave",
    [
        {"fv": (108, 34, 9), "abp": (112, 75, 55), "crcp": 57, "di_dif": 0.09},
        {"fv": (128, 52, 24), "abp": (158, 110, 85), "crcp": 72, "di_dif": 0.03},
    ],
    ids=["falls", "rises"],
)
def test_a_wave_is_found_once_while_arterial_pressure(wave):
    assert [alert.state for alert in plateau_alerts(hold(REST, 10) + episode(wave) + hold(REST, 5))] == [
        "raised",
        "cleared",
    ]


@pytest.mark.parametrize("line", [True, False])
@pytest.mark.parametrize("gap_s", [0, 30, 300])
def test_the_worst_change_of_artery_in_forty_people_is_no_wave(line, gap_s):
    middle = {"fv": (85, 54, 36), "abp": (120, 80, 60), "crcp": 30, "di_dif": -0.05}
    anterior = middle | {"fv": (80, 44, 23.4), "crcp": 40, "di_dif": -0.02}
    states = hold(middle, 8) + hold(LOST, gap_s / 60) + hold(anterior, 8) + hold(middle, 8)
    bed = Bed().show([state if line or not state else without_line(state) for state in states])
    assert not bed.alerts and max(summary.nicp_rise or 0 for summary in bed.summaries) < 2


def test_a_wave_that_begins_with_a_jolt_is_not_put_down_to_the_probe():
    jolt = ramp(REST, WAVE, 2)[5]
    bed = Bed().show(hold(REST, 8) + hold(jolt, 1) + ramp(jolt, WAVE, 1) + hold(WAVE, 3))
    assert "plateau_wave" in bed.active and bed.last.nicp_rise > 22


@pytest.mark.parametrize("mmhg", [-20, 20])
def test_a_moved_transducer_is_no_rise_and_hides_none(mmhg):
    def moved(state):
        return state | {
            "abp": tuple(value + mmhg for value in state["abp"]),
            "crcp": state["crcp"] + 0.8 * mmhg,
        }

    bed = Bed().show(hold(REST, 8) + hold(moved(REST), 2))
    assert bed.last.nicp_rise == pytest.approx(0, abs=0.5)
    assert bed.show(ramp(moved(REST), moved(WAVE), 2) + hold(moved(WAVE), 3)).last.nicp_rise > 20


def test_end_tidal_co2_tells_deep_overbreathing_from_a_wave():
    rest, deep = REST | {"etco2": 40}, REST | {"fv": (100, 40, 17), "crcp": 63, "di_dif": 0.03, "etco2": 24}
    states = hold(rest, 8) + episode(deep, rest=rest)
    assert plateau_alerts([state | {"etco2": None} for state in states])
    assert not plateau_alerts([state | {"etco2": None} if i % 3 else state for i, state in enumerate(states)])
    assert plateau_alerts(hold(rest, 8) + episode(WAVE | {"etco2": 40}, rest=rest))


def suspected(**limits):
    """A wave begins 2 minutes after the last cuff pressure, and has been rising for 2."""
    rest, changed = ({"fv": state["fv"], "cuff": 93} for state in (REST, WAVE))
    return Bed(**limits).show(hold(with_cuff(REST), 5) + hold(rest, 2) + ramp(rest, changed, 2)), changed


@pytest.mark.parametrize(("pressure", "alerts"), [(93, 1), (64, 0)])
def test_a_suspected_wave_asks_for_a_cuff_pressure_and_the_answer_decides(pressure, alerts):
    bed, changed = suspected()
    (asked,) = bed.alerts
    assert (asked.kind, asked.priority) == ("cuff_wanted", "medium") and "cuff_wanted" in bed.last.flags
    assert asked.text.startswith("Take a cuff pressure now") and bed.last.nicp_high > 50
    bed.show([changed | {"cuff": pressure, "inflated": pressure}])
    assert len(bed.said("plateau_wave")) == alerts and "cuff_wanted" not in bed.active


def test_with_no_answer_the_wave_alert_comes_two_minutes_later_and_the_cuff_is_still_wanted():
    bed, changed = suspected()
    (asked,), (raised,) = map(bed.show(hold(changed, 3)).said, ("cuff_wanted", "plateau_wave"))
    assert raised.t - asked.t == 120 and "take a cuff pressure now" in raised.text
    assert bed.last.nicp_rise > 22


def test_a_late_pressure_that_explains_the_flow_withdraws_the_alert_and_the_rise():
    bed, changed = suspected()
    bed.show(hold(changed, 3) + hold(changed | {"cuff": 68}, 2))
    assert not bed.active & {"plateau_wave", "cuff_wanted"} and bed.last.nicp_rise < 3


def test_a_suspected_wave_is_not_forgotten_with_the_probe():
    bed, _ = suspected()
    assert "cuff_wanted" in bed.show(hold(LOST | {"cuff": 90}, 3)).active


def test_with_no_pressure_to_compare_with_nothing_is_waited_for():
    bed = Bed().show(map(without_line, hold(REST, 5) + ramp(REST, WAVE, 2) + hold(WAVE, 0.5)))
    assert "plateau_wave" in bed.active and not bed.said("cuff_wanted")


@pytest.mark.parametrize("limit", [0.5, 5])
def test_a_users_limit_moves_the_alert_and_nothing_else(limit):
    states = hold(REST, 5) + episode(WAVE) + hold(REST, 8)
    usual, own = Bed().show(states), Bed(plateau_wave=limit).show(states)
    assert own.summaries == usual.summaries and own.said("plateau_wave") != usual.said("plateau_wave")


@pytest.mark.parametrize(("right", "alerts"), [((90, 44, 26), 1), ((95, 58, 37), 0)])
def test_a_sudden_change_at_both_probes_is_the_patients(right, alerts):
    rest = {"fv": (95, 58, 37), "right": (95, 58, 37), "abp": (130, 90, 70), "crcp": 38, "di_dif": 0}
    changed = rest | {"fv": (88, 44, 27), "right": right, "crcp": 48, "di_dif": 0.03}
    assert len(plateau_alerts(hold(rest, 8) + hold(changed, 3))) == alerts
