"""The estimate as signals come and go, and as the patient may change."""

import json

import msgspec
import pytest

from edge.cli.analyze import Format, analyze
from edge.cli.simulate import simulate
from edge.inference.patient import Patient
from tests.inference.windows import LOST, REST, WAVE, Bed, hold, ramp, scaled, with_cuff, without_line

WELL = {"fv": (85, 54, 36), "abp": (120, 80, 60), "crcp": 30, "di_dif": -0.05}
# The level passes the default limit, with no sign of poor flow.
HYPERTENSIVE = {"fv": (100, 58, 32), "abp": (215, 145, 110), "crcp": 66, "di_dif": 0}
HIGH = REST | {"fv": (100, 42, 16), "abp": (150, 100, 75), "crcp": 62}
LOW_PRESSURE = {"fv": (112, 44, 18), "abp": (105, 66, 46), "crcp": 41, "di_dif": 0.05}


def two_sided(state, right=(90, 52, 30)):
    return state | {"right": right}


def test_a_lost_line_changes_neither_the_estimate_nor_its_alert_in_analyze(tmp_path, capsys):
    whole, cut = tmp_path / "whole.csv", tmp_path / "cut.csv"
    simulate("normal", whole, seed=3, minutes=6)
    header, *rows = (line.split(",") for line in whole.read_text().splitlines())
    rows = [[t, "0" if float(t) >= 180 else abp, *rest] for t, abp, *rest in rows]
    cut.write_text("\n".join(map(",".join, [header, *rows])))
    analyze(cut, output_format=Format.jsonl)
    events = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    before, *after = (e for e in events if e["type"] == "summary" and e["t"] >= 180)
    for summary in after:
        assert summary["nicp"] == pytest.approx(before["nicp"], abs=1)
        assert summary["nicp_high"] - summary["nicp_low"] >= before["nicp_high"] - before["nicp_low"]
    alerts = [(e["kind"], e["state"]) for e in events if e["type"] == "alert"]
    assert alerts == [("flow_poor", "raised"), ("icp_high", "raised"), ("pressure_lost", "raised")]


def test_the_estimate_shows_the_whole_of_the_published_wave_smoothly_and_comes_back():
    bed = Bed().show(hold(REST, 2))
    assert bed.last.nicp_rise is None
    rest = bed.show(hold(REST, 3)).last
    top = bed.show(ramp(REST, WAVE, 2) + hold(WAVE, 5)).last
    assert (rest.nicp_rise, top.nicp_rise) == (0, pytest.approx(24.5, abs=1))
    assert top.nicp - rest.nicp == pytest.approx(24.5, abs=1.5) and top.nicp_high - top.nicp >= 18
    assert bed.show(ramp(WAVE, REST, 1) + hold(REST, 4)).last.nicp == pytest.approx(rest.nicp, abs=1)
    assert max(abs(b.nicp - a.nicp) for a, b in zip(bed.summaries, bed.summaries[1:], strict=False)) < 6


def test_a_rise_over_two_hours_is_no_wave_but_is_shown_and_stays_shown():
    bed = Bed().show(hold(REST, 12) + ramp(REST, WAVE, 120) + hold(WAVE, 240))
    assert "icp_high" in bed.active and not bed.said("plateau_wave")
    assert bed.last.nicp > 38


def test_the_interval_keeps_the_published_limits_and_stays_above_zero():
    with_line, alone = Bed().show(hold(WELL, 1)).last, Bed().show(hold(without_line(WELL), 1)).last
    assert with_line.nicp_high - with_line.nicp >= 14.6 and alone.nicp_high - alone.nicp >= 18
    assert alone.nicp_low == 0


@pytest.mark.parametrize(
    ("whole", "reduced"),
    [
        (HIGH, without_line(HIGH)),
        (with_cuff(HIGH), without_line(HIGH)),
        (two_sided(HIGH, (100, 44, 20)), LOST | {"abp": HIGH["abp"], "crcp": 62, "right": (100, 44, 20)}),
        (LOW_PRESSURE | {"cuff": 93}, {"fv": LOW_PRESSURE["fv"], "cuff": 93}),
    ],
    ids=["line", "cuff", "probe", "line for an older cuff pressure"],
)
def test_a_signal_that_goes_and_comes_back_moves_nothing_but_the_interval(whole, reduced):
    bed = Bed().show(hold(whole, 10))
    before, alerts = bed.last, list(bed.alerts)
    assert alerts
    first, last = bed.show([reduced]).last, bed.show(hold(reduced, 30)).last
    assert before.nicp_high <= first.nicp_high < last.nicp_high
    bed.show(hold(whole, 5))
    assert [summary.nicp for summary in bed.summaries[60:]] == pytest.approx([before.nicp] * 211, abs=0.5)
    assert bed.alerts == alerts


def test_a_line_that_comes_late_makes_no_step():
    bed = Bed().show(hold(without_line(HIGH), 5))
    before = bed.last.nicp
    assert bed.show(hold(HIGH, 0.5)).last.nicp == pytest.approx(before, abs=0.5)


def test_a_line_lost_in_a_wave_or_in_hypotension_leaves_each_as_it_was():
    for state, kinds in (WAVE, {"plateau_wave", "icp_high", "cpp_low"}), (LOW_PRESSURE, {"cpp_low"}):
        bed = Bed().show(hold(REST, 10) + ramp(REST, state, 2) + hold(state, 3))
        before = bed.last.nicp
        assert bed.show(hold(without_line(state), 6)).last.nicp == pytest.approx(before, abs=2)
        assert bed.active == kinds
        assert (
            "plateau_wave"
            not in bed.show(
                ramp(without_line(state), without_line(REST), 1) + hold(without_line(REST), 3)
            ).active
        )


@pytest.mark.parametrize("first", [{"inflated": 69}, {}], ids=["beside the line", "just after it"])
def test_a_cuff_that_read_lower_than_the_line_is_not_taken_for_a_fall(first):
    low_cuff = {"cuff": 69, "inflated": 69}
    bed = Bed().show([WELL | first, *hold(WELL, 4)]).show(hold(without_line(WELL) | low_cuff, 3))
    assert bed.last.ncpp == pytest.approx(80 - bed.last.nicp, abs=0.01)
    assert "cpp_low" in bed.show(hold(without_line(WELL) | {"cuff": 45, "inflated": 45}, 2)).active


def test_a_high_level_alerts_only_with_a_second_sign_a_users_limit_or_a_calibration():
    bed = Bed().show(hold(HYPERTENSIVE, 5))
    assert bed.last.nicp > 24 and not bed.alerts
    assert Bed(icp_high=24).show(hold(HYPERTENSIVE, 2)).active == {"icp_high"}
    assert Bed().show(hold(HIGH, 2)).active == {"icp_high"}
    bed.patient.calibrate(26)
    assert bed.show(hold(HYPERTENSIVE, 2)).active == {"icp_high"}


@pytest.mark.parametrize("top_minutes", [1, 6, 30])
@pytest.mark.parametrize("fall_minutes", [1, 20])
def test_a_fall_from_the_top_of_a_wave_stays_on_show_and_a_calibration_only_shifts_it(
    top_minutes, fall_minutes
):
    plain, calibrated = (Bed().show(hold(WAVE, top_minutes)) for _ in range(2))
    assert plain.last.nicp_high > 55
    calibrated.patient.calibrate(46.5)
    for bed in plain, calibrated:
        bed.show(ramp(WAVE, REST, fall_minutes) + hold(REST, 300))
        assert bed.last.nicp == pytest.approx(22.8, abs=6) and bed.last.nicp_rise < -17
        assert not bed.said("plateau_wave")
    for one, other in zip(plain.summaries, calibrated.summaries, strict=True):
        assert (one.nicp_rise, one.wave_score) == (other.nicp_rise, other.wave_score)
        assert one.nicp + (other.nicp_offset or 0) == pytest.approx(other.nicp, abs=0.02)
    assert plain.show(ramp(REST, WAVE, 2) + hold(WAVE, 3)).last.nicp == pytest.approx(46.5, abs=3)


def test_the_worse_probe_makes_the_interval_cover_a_wave():
    bed = Bed().show(hold(WELL, 5))
    assert bed.last.nicp_high - bed.last.nicp < 15
    assert bed.show(hold(two_sided(WELL, (80, 28, 8)), 1)).last.nicp_high > 50


def test_hypertension_with_a_high_pulsatility_is_no_second_sign():
    bed = Bed().show(hold(HYPERTENSIVE | {"fv": (112, 56, 26)}, 10))
    assert bed.last.nicp > 24 and not bed.alerts


def test_an_unconfirmed_calibration_cannot_hide_another_patients_high_icp():
    bed = Bed().show(hold(WELL, 5) + hold(without_line(WELL), 2))
    bed.patient.calibrate(2)
    bed.patient.calibration = msgspec.structs.replace(bed.patient.calibration, is_doubted=True)
    bed.patient.interrupt()
    first = bed.show([HIGH]).last
    assert first.nicp - first.nicp_offset == pytest.approx(Bed().show([HIGH]).last.nicp, abs=0.1)
    (alert,) = bed.show(hold(HIGH, 1)).said("icp_high")
    shown = bed.summaries[round(alert.t / 10) - 1]
    assert (
        f"estimate {shown.nicp - shown.nicp_offset:.0f} mmHg without the unconfirmed calibration"
        in alert.text
    )
    assert (
        first.nicp_low <= max(first.nicp - 14, 0) and first.nicp_high >= first.nicp - first.nicp_offset + 14
    )


def after_a_break(before, after):
    bed = Bed().show(before)
    bed.patient.interrupt()
    return bed.show(after)


def test_a_probe_re_aimed_in_a_break_is_no_wave_and_hides_none():
    re_aimed = scaled(REST | {"fv": (116, 55, 26), "crcp": 57, "di_dif": 0.03}, 0.7)
    bed = after_a_break(hold(REST, 10), hold(re_aimed, 2))
    assert bed.last.wave_score < 0.1 and bed.last.nicp_rise == pytest.approx(0, abs=0.5)
    wave = scaled(WAVE | {"fv": (120, 43, 17), "crcp": 70, "di_dif": 0.08}, 0.7)
    assert "plateau_wave" in bed.show(ramp(re_aimed, wave, 2) + hold(wave, 2)).active


@pytest.mark.parametrize("begun", [False, True])
def test_a_wave_that_began_in_a_break_or_outlasts_it_is_found_and_cleared(begun):
    bed = after_a_break(hold(REST, 10) + hold(WAVE, 3 * begun), hold(scaled(WAVE, 0.7), 5))
    (raised,) = bed.said("plateau_wave")
    assert ("before the break" in raised.text) != begun
    assert "plateau_wave" not in bed.show(hold(scaled(REST | {"fv": (114, 56, 28)}, 0.7), 3)).active


def test_a_wave_that_began_in_a_break_is_shown_whole_at_the_first_comparison():
    assert after_a_break(hold(REST, 10), hold(WAVE, 0.5)).last.nicp_rise == pytest.approx(24.5, abs=1)


def test_a_break_makes_no_step_in_a_level_that_is_still_following_a_vasopressor():
    pressed = REST | {"fv": (112, 61, 34), "abp": (180, 125, 98), "crcp": 68}
    bed = after_a_break(hold(REST, 10) + ramp(REST, pressed, 2) + hold(pressed, 2), hold(pressed, 1))
    before = bed.summaries[-7].nicp
    assert Bed().show([pressed]).last.nicp > before + 2
    assert bed.last.nicp == pytest.approx(before, abs=0.5)


def test_the_interval_reaches_a_wave_that_is_too_faint_to_be_shown():
    faint = ramp(REST, WAVE, 2)[3]
    last = Bed().show(hold(REST, 10) + ramp(REST, faint, 2) + hold(faint, 2)).last
    assert last.nicp_rise < 2 and last.nicp_high - last.nicp > 22


def test_a_wave_follows_a_probe_to_the_other_side_and_ends_there():
    wave, rest = ({**state, "fv": None, "right": state["fv"]} for state in (WAVE, REST))
    bed = Bed().show(hold(REST, 6) + hold(WAVE, 3) + hold(LOST, 2) + hold(wave, 8))
    assert "plateau_wave" in bed.active and bed.last.nicp_rise > 20
    assert "plateau_wave" not in bed.show(hold(rest, 3)).active


def test_the_state_is_bounded_and_survives_json():
    bed = Bed().show(hold(two_sided(REST), 30))
    size = len(msgspec.json.encode(bed.patient))
    stored = msgspec.json.encode(bed.show(hold(two_sided(REST), 60)).patient)
    assert len(stored) < 1.2 * size
    assert msgspec.json.decode(stored, type=Patient) == bed.patient
