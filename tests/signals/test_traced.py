"""From sound to flags and alerts."""

import io
from datetime import UTC, datetime

import msgspec
import numpy as np
import pytest

from edge.pipeline import Pipeline
from edge.protocol.commands import Examine
from edge.stepper import Stepper
from edge.steps import Feed, Obey, Setup
from edge.storage.recording.format import Chunk, encode_chunk, frames
from hal.readings import Block, Doubt
from hal.sound.tracer import Tracer
from simulators.sound import Machine, Sound
from tests.support.pulses import beat_times, only_alerts, only_summaries, pulses

T = np.arange(5200) / 100


def flow(diastolic=35, systolic=90):
    return pulses(T, beat_times(52), diastolic, systolic)


def from_sound(cm_s, **settings):
    machine = Machine(**settings)
    numbers, *rest = Tracer(8000, 2, two_way=machine.two_way).feed(Sound(machine, 8000, 0).play(cm_s))
    return Block("fv_left", numbers / 100, *rest)


def doubted(doubt, where, values=None):
    return Block("fv_left", T, flow() if values is None else values, (doubt.value * where).astype(np.uint8))


def events(*blocks):
    return Pipeline({"fv_left": 100}).feed(blocks)


def last_side(block):
    return only_summaries(events(block))[-1].sides["left"]


@pytest.mark.parametrize("doubt", [Doubt.WEAK_ECHO, Doubt.INTERFERENCE])
def test_a_doubt_says_why_samples_are_missing(doubt):
    lost = T % 10 < 2
    side = last_side(doubted(doubt, lost, np.where(lost, np.nan, flow())))
    assert (side.quality, side.flags) == ("degraded", [doubt.name.lower()])


@pytest.mark.parametrize(
    ("doubt", "diastolic", "pattern"),
    [(Doubt.WEAK_ECHO, 35, None), (Doubt.WEAK_ECHO, -20, "no_diastole"), (Doubt.INTERFERENCE, 35, "normal")],
)
def test_an_echo_that_keeps_fading_can_show_only_critical_flow(doubt, diastolic, pattern):
    lost = abs(T % 5 - 2) < 0.1
    side = last_side(doubted(doubt, lost, np.where(lost, np.nan, flow(diastolic).clip(0))))
    assert side.flow == pattern and doubt.name.lower() in side.flags


def test_aliased_peaks_never_reassure():
    summary = only_summaries(events(doubted(Doubt.ALIASED, flow() > 70)))[-1]
    assert summary.sides["left"].flags == ["aliased", "clipped"] and summary.screen == "uncertain"


def test_a_clipped_input_degrades_a_window_but_one_knock_does_not():
    assert last_side(doubted(Doubt.OVERLOADED, T > 0)).quality == "degraded"
    assert last_side(doubted(Doubt.OVERLOADED, T % 10 < 0.2)).flags == []


def test_normal_flow_in_one_channel_is_good_and_says_that_it_has_no_direction():
    side = last_side(from_sound(flow()))
    assert (side.quality, side.flags, side.flow) == ("good", ["no_direction"], "normal")


@pytest.mark.parametrize(("diastolic", "systolic"), [(-10, 80), (-30, 60), (-40, 100)])
def test_reversed_flow_in_one_channel_is_critical_and_gives_no_estimate(diastolic, systolic):
    found = events(from_sound(flow(diastolic, systolic)))
    (alert,), summary = only_alerts(found), only_summaries(found)[-1]
    assert alert.kind == "flow_critical" and "may be reversed" in alert.text
    assert summary.nicp is None and summary.screen == "abnormal"


@pytest.mark.parametrize(
    ("cm_s", "pattern"),
    [
        (flow(-25, 70), "reversed"),
        (flow(-20, 80).clip(0), "no_diastole"),
        (flow(-50, 40).clip(0), "spikes"),
        (flow(12, 80), "poor"),
    ],
)
def test_two_channels_name_sick_flow(cm_s, pattern):
    found = events(from_sound(cm_s, two_way=True))
    assert only_summaries(found)[-1].sides["left"].flow == pattern
    assert [alert.kind for alert in only_alerts(found)] == [
        "flow_poor" if pattern == "poor" else "flow_critical"
    ]
    assert "may be reversed" not in only_alerts(found)[0].text


def test_an_examination_in_one_channel_says_that_low_flow_may_be_reversed():
    stepper = Stepper(Setup(rates_hz={"fv_left": 100}, stay_prefix="a"))
    stepper.obey(Obey(0, Examine(id="1", time=datetime.now(UTC), side="left")))
    (alert,) = only_alerts(stepper.apply(Feed([doubted(Doubt.NO_DIRECTION, T >= 0, flow(12, 80))])))
    assert alert.kind == "flow_poor" and "may be reversed" in alert.text


def test_the_cut_into_blocks_and_a_recording_keep_the_doubts_and_drop_the_spectra():
    whole = from_sound(flow(), prf_hz=3800, level=0.5)
    steps = [Feed([whole.part(slice(first, first + 37))]) for first in range(0, len(whole.t), 37)]
    (body,) = frames(io.BytesIO(encode_chunk(0, steps, [])))
    read = [step.readings[0] for step in msgspec.msgpack.decode(body, type=Chunk).steps()]
    pipeline = Pipeline({"fv_left": 100})
    replayed = [event for block in read for event in pipeline.feed([block])]
    assert replayed == events(whole) and all(block.spectra is None for block in read)
    assert {"aliased", "overloaded"} <= set(only_summaries(replayed)[-1].sides["left"].flags)


def test_flow_that_turns_too_fast_to_be_traced_to_zero_is_still_critical():
    cm_s = np.interp(T % 0.85, [0, 0.06, 0.24, 0.29, 0.85], [-38, 90, 55, -42, -38])
    assert [alert.kind for alert in only_alerts(events(from_sound(cm_s)))] == ["flow_critical"]


def test_samples_that_never_came_are_still_missing_beside_a_weak_echo():
    weak = T % 10 < 0.5
    block = doubted(Doubt.WEAK_ECHO, weak, np.where(weak, np.nan, flow())).part((T % 10 < 5) | (T % 10 > 7))
    assert last_side(block).flags == ["missing", "weak_echo"]
