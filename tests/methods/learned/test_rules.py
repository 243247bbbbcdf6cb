import numpy as np
import pytest

from edge.methods.learned import rules


def past(correlation):
    """CPP and FV with just this correlation."""
    turn = 2 * np.pi * np.arange(rules.NMX_WINDOWS) / rules.NMX_WINDOWS
    return np.array([[70 + np.cos(turn), 50 + 3 * np.cos(turn + np.arccos(correlation))]])


@pytest.mark.parametrize(("nmx", "share"), [(-0.5, 0), (0, 0), (0.15, 0.25), (0.6, 1), (0.9, 1)])
def test_autoregulation_counts_as_impaired_by_nmx(nmx, share):
    assert rules.impaired_share(past(nmx)) == pytest.approx([share])


@pytest.mark.parametrize(("unusable", "share"), [(10, 1), (11, 0.5), (30, 0.5)])
def test_nmx_needs_two_thirds_of_its_windows(unusable, share):
    pasts = past(1)
    pasts[..., :unusable] = np.nan
    assert rules.impaired_share(pasts) == pytest.approx([share])


def test_nmx_of_flat_signals_is_unknown():
    assert rules.impaired_share(np.full((1, 2, rules.NMX_WINDOWS), 50.0)) == [0.5]


def test_data_mining_takes_the_entry_with_the_least_foretold_error():
    library = rules.DataMining([[1, 0]], 1, [[10, 0], [40, 0]], [[0, 1, 0], [0, -1, 0]], entries_used=1)
    assert library.apply(np.array([[1, -2.0], [1, 2.0]])).tolist() == [10, 40]
