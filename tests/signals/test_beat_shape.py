import numpy as np
import pytest

from edge.signals.beat_shape import beat_shapes


def triangle(length, foot):
    """From 60 up to 100 in a fifth of the beat, and down again in the rest."""
    return np.roll(np.interp(np.arange(length), [0, length / 5, length], [60, 100, 60]), foot)


def test_beats_of_one_shape_have_one_result_whatever_their_length_and_start():
    expected = np.interp(np.arange(100), [0, 20, 100], [0, 1, 0])
    for length, shape in zip((50, 150), beat_shapes([triangle(50, 0), triangle(150, 12)]), strict=True):
        assert shape.normalised == pytest.approx(expected)
        assert shape.shown == pytest.approx(100 * expected[::2], abs=0.51)
        assert (shape.mean, shape.height, shape.steepest_step) == pytest.approx((80, 40, 200 / length))


def test_a_flat_beat_has_a_flat_shape():
    assert beat_shapes([np.full(30, 7.0)])[0].shown == [0] * 50
