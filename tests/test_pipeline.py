import math
from datetime import UTC, datetime

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.errors import InputError
from edge.pipeline import Pipeline
from hal.readings import Block, Numerics
from tests.support.pulses import beat_times, cuff, only_alerts, only_summaries, patient, pulses, summaries

RATES_HZ = {"abp": 125, "fv_left": 100, "fv_right": 50, "icp": 200}


def mixed_rates(seconds=45):
    beats, channels = beat_times(seconds), {}
    for (role, rate_hz), levels in zip(
        RATES_HZ.items(), [(70, 130), (35, 100), (30, 80), (9, 14)], strict=True
    ):
        t = np.arange(seconds * rate_hz) / rate_hz
        channels[role] = t, pulses(t, beats, *levels)
    return channels


def run(channels, batches):
    pipeline = Pipeline(RATES_HZ)
    found = []
    for batch in batches:
        found += pipeline.feed(
            [Block(role, channels[role][0][at], channels[role][1][at]) for role, at in batch]
        )
    return found + pipeline.finish()


def whole(channels):
    return run(channels, [[(role, slice(None)) for role in channels]])


def numbers_in(value):
    if isinstance(value, dict | list):
        return [
            n for item in (value.values() if isinstance(value, dict) else value) for n in numbers_in(item)
        ]
    return [value] if isinstance(value, float) else []


def test_channels_of_different_rates_share_one_time_base():
    found = only_summaries(whole(mixed_rates()))
    assert [summary.t for summary in found] == [10, 20, 30, 40]
    for summary in found:
        assert summary.quality == "good"
        assert [side.lag_s for side in summary.sides.values()] == pytest.approx([0, 0], abs=0.005)
        left, right = summary.sides["left"], summary.sides["right"]
        assert summary.pi == pytest.approx((left.pi + right.pi) / 2, abs=0.001)


@settings(max_examples=15)
@given(st.lists(st.integers(7, 1500), min_size=4, max_size=4), st.integers(0, 44), st.integers(0, 15))
def test_block_size_never_changes_the_output(sizes, gap_start_s, gap_s):
    channels = mixed_rates()
    t, values = channels["fv_left"]
    kept = (t < gap_start_s) | (t >= gap_start_s + gap_s)
    channels["fv_left"] = t[kept], values[kept]
    channels["abp"][1][1000:1100] = np.nan
    # Each block arrives when its last sample has been taken.
    blocks = [
        (t[min(first + size, len(t)) - 1], role, slice(first, first + size))
        for (role, (t, _)), size in zip(
            channels.items(), np.minimum(sizes, [1500, 400, 700, 1500]), strict=True
        )
        for first in range(0, len(t), size)
    ]
    blocks.sort(key=lambda block: block[0])
    assert run(channels, [[block[1:]] for block in blocks]) == whole(channels)


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(list(RATES_HZ)),
            st.sampled_from(["hold", "scale", "shift", "noise", "stamp"]),
            st.floats(0, 1),
            st.floats(0, 1),
            st.floats() | st.floats(-300, 300) | st.sampled_from([0.0, -1.0, 1e-3]),
        ),
        max_size=6,
    )
)
def test_no_input_gives_an_exception_nan_or_infinity(damage):
    channels = mixed_rates(25)
    for role, how, start, length, value in damage:
        t, x = channels[role]
        at = slice(int(start * len(t)), int((start + length) * len(t)))
        noise = np.random.default_rng(0).normal(size=len(x[at]))
        with np.errstate(all="ignore"):
            if how == "stamp":
                t[at] = value if not 400 < value < 1e10 else value % 400
            else:
                x[at] = {
                    "hold": value,
                    "scale": x[at] * value,
                    "shift": x[at] + value,
                    "noise": noise * value,
                }[how]
    found = whole(channels)
    assert all(map(math.isfinite, numbers_in(msgspec.to_builtins(found))))
    for summary in only_summaries(found):
        assert summary.quality != "unusable" or (summary.flags and summary.nicp is None)


def test_the_reference_is_never_an_input_to_an_estimate():
    t, channels = patient()
    for alone, beside in zip(summaries(t, channels), summaries(t, channels | {"icp": 50 + t}), strict=True):
        assert beside.icp == pytest.approx(45 + beside.t, abs=0.1)
        assert msgspec.structs.replace(beside, icp=None, icp_amp=None) == alone


def test_velocity_alone_gives_the_pi_estimate_with_a_wide_interval():
    t, channels = patient()
    summary = summaries(t, {"fv_left": channels["fv_left"]})[2]
    assert (summary.quality, summary.flags) == ("degraded", ["no_abp"])
    assert summary.nicp == summary.nicp_pi
    assert summary.nicp_high - summary.nicp >= 18
    assert (summary.nicp_fvd, summary.ncpp, summary.abp_mean) == (None, None, None)


def test_a_cuff_stands_in_for_the_line_until_it_is_stale():
    t, channels = patient()
    before, during, _, _, _, after = summaries(
        t, {"fv_left": channels["fv_left"]}, [cuff(12, 90)], cuff_valid_s=40
    )
    assert before.nicp_fvd is after.nicp_fvd is during.abp_mean is None
    assert "cuff" in during.flags
    assert during.nicp_fvd == pytest.approx(90 * (1 - during.fv_dia / during.fv_mean) - 14, abs=0.05)
    assert during.ncpp == pytest.approx(90 - during.nicp, abs=0.01)


def test_pressure_alone_gives_pressures_and_no_estimate():
    t, channels = patient()
    summary = summaries(t, {"abp": channels["abp"]})[2]
    assert (summary.quality, summary.flags, summary.nicp) == ("degraded", ["no_fv"], None)
    assert (summary.abp_dia, summary.abp_sys) == pytest.approx((70, 130), abs=1.5)


def test_one_lost_side_leaves_the_other():
    t, channels = patient()
    summary = summaries(t, channels | {"fv_right": 0 * t})[2]
    assert (summary.quality, summary.sides["right"].quality) == ("degraded", "unusable")
    assert summary.nicp == summaries(t, channels)[2].nicp


def test_a_machines_own_numbers_feed_the_methods_that_need_no_waveform():
    t, channels = patient()
    pipeline = Pipeline({"abp": 100, "fv_left": 1})
    numerics = [Numerics("fv_left", second, 109.35, 31.04, 57.31) for second in range(60)]
    summary = only_summaries(pipeline.feed([Block("abp", t, channels["abp"]), *numerics]))[2]
    assert summary.nicp_pi == pytest.approx(18.79, abs=0.01)
    assert None not in (summary.nicp_fvd, summary.nicp_edouard, summary.nicp)
    assert (summary.nicp_crcp, summary.di_dif, summary.quality) == (None, None, "degraded")


@pytest.mark.parametrize("rate_hz", [1, 10])
def test_beat_averages_give_means_and_mx_but_no_estimate(rate_hz):
    t = np.arange(320 * rate_hz) / rate_hz
    last = summaries(t, {"abp": 90 + 5 * np.sin(t / 20), "fv_left": 60 - 4 * np.sin(t / 20)})[-1]
    assert last.mx == -1
    assert last.abp_mean == pytest.approx(90 + 5 * np.sin(315 / 20), abs=0.2)
    assert (last.pi, last.abp_sys, last.nicp, last.nicp_fvd, last.sx) == (None,) * 5


def test_dead_sensors_still_give_a_summary_every_10_s_and_an_alert_within_30():
    found = Pipeline({"abp": 100, "fv_left": 100}).advance(32)
    assert [(s.t, s.quality) for s in only_summaries(found)] == [(t, "unusable") for t in (10, 20, 30)]
    assert [(alert.kind, alert.t) for alert in only_alerts(found)] == [("signal_lost", 20)]


def test_summaries_carry_utc_where_the_start_is_known():
    start = datetime.fromisoformat("2024-03-01T13:00:00+01:00")
    assert Pipeline({"abp": 100}, start=start).advance(12)[0].time == datetime(
        2024, 3, 1, 12, 0, 10, tzinfo=UTC
    )


@pytest.mark.parametrize("rates_hz", [{}, {"abp": 5000}, {"abp": 0}, {"abp": math.nan}, {"ecg": 100}])
def test_channels_that_cannot_be_analysed_are_refused(rates_hz):
    with pytest.raises(InputError):
        Pipeline(rates_hz)


def test_calibration_shifts_the_one_estimate_shows_itself_and_ends_with_the_patient():
    t, channels = patient(120)
    pipeline = Pipeline(dict.fromkeys(channels, 100))

    def last_of(start_s, end_s):
        at = slice(100 * start_s, 100 * end_s)
        return only_summaries(pipeline.feed([Block(role, t[at], x[at]) for role, x in channels.items()]))[-1]

    with pytest.raises(InputError, match="usable signal"):
        pipeline.calibrate(8)
    before = last_of(0, 60)
    with pytest.raises(InputError, match="between"):
        pipeline.calibrate(math.nan)
    pipeline.calibrate(8)
    after = last_of(60, 90)
    assert after.nicp == pytest.approx(8, abs=0.5)
    assert after.nicp_offset == pytest.approx(8 - before.nicp, abs=0.5)
    assert after.nicp_pi == pytest.approx(before.nicp_pi, abs=0.3)
    pipeline.new_patient()
    forgotten = last_of(90, 120)
    assert (forgotten.nicp, forgotten.nicp_offset) == (pytest.approx(before.nicp, abs=0.5), None)
