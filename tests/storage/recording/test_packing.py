import zlib

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edge.storage.recording.packing import pack, unpack


@given(st.lists(st.floats() | st.integers(-(10**6), 10**6).map(lambda n: n / 100)))
def test_any_floats_come_back_bit_for_bit(values):
    values = np.array(values, dtype=float)
    assert unpack(pack(values)).tobytes() == values.tobytes()


def test_a_smooth_wave_takes_under_two_bytes_a_sample():
    wave = (90 + 20 * np.sin(np.arange(800) / 13) + np.random.default_rng(0).normal(0, 0.3, 800)).round(2)
    assert len(zlib.compress(pack(wave))) < 2 * len(wave)
