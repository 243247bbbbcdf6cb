import functools

import numpy as np
import pytest
from msgspec.structs import replace

from edge.methods.learned.pulse_filter import first_gain
from edge.pipeline import Pipeline
from edge.study.training.collector import STRETCH_WINDOWS, Collector
from hal.readings import Block
from tests.support import pulses


@functools.cache
def window(icp_mean, icp_gain):
    """What the pipeline shows a collector, where ICP is a share of the arterial pulse about a mean."""
    t, channels = pulses.patient(20)
    channels["icp"] = icp_mean + icp_gain * (channels["abp"] - channels["abp"].mean())
    seen = []
    pipeline = Pipeline(dict.fromkeys(channels, 100), on_window=lambda *parts: seen.append(parts))
    pipeline.feed(Block(role, t, values) for role, values in channels.items())
    return seen[0]


def collected(parts, velocity_only=False):
    collector = Collector(velocity_only=velocity_only, most_stretches=1)
    collector(*parts)
    return collector.examples()


def test_a_window_gives_its_reference_and_the_pulse_filter():
    examples = collected(window(25, 0.1))
    assert examples.icp == pytest.approx([25], abs=0.2)
    assert first_gain(examples.pulse_gains) == pytest.approx([0.1], rel=0.02)


def test_a_reference_without_a_pulse_gives_only_its_mean():
    examples = collected(window(25, 0))
    assert examples.icp == [25] and np.isnan(examples.pulse_gains).all()


@pytest.mark.parametrize("icp", [0, 200, -30, np.nan])
def test_an_unplugged_or_flushed_reference_is_no_label(icp):
    assert collected(window(icp, 0)) is None
    assert np.isnan(collected(window(icp, 0), velocity_only=True).icp).tolist() == [True]


def test_a_long_recording_is_thinned_to_whole_stretches_from_all_of_it():
    raw, features, summary = window(25, 0)
    collector = Collector(velocity_only=False, most_stretches=3)
    for step in range(10 * STRETCH_WINDOWS):
        collector(replace(raw, end_s=10 * step), features, summary)
    stretches, counts = np.unique(collector.examples().step // STRETCH_WINDOWS, return_counts=True)
    assert (stretches.tolist(), set(counts)) == ([0, 4, 8], {STRETCH_WINDOWS})
