import numpy as np
import pytest

from tests.support.pulses import patient, summaries


@pytest.fixture(scope="module")
def swaying():
    """Six minutes in which pressure, velocity and ICP share one slow wave, and each has another."""
    t, channels = patient(360)
    shared = np.sin(2 * np.pi * t / 95)
    level = 15 + 2 * shared + 1.5 * np.sin(2 * np.pi * t / 61)
    icp = level + (channels["abp"] - channels["abp"].mean()) * level / 200
    channels["fv_left"] *= 1 + 0.05 * shared + 0.04 * np.sin(2 * np.pi * t / 47)
    return t, channels | {"abp": channels["abp"] + 6 * shared, "icp": icp}


def test_each_index_is_the_correlation_of_the_last_30_windows(swaying):
    found = summaries(*swaying)

    def last(key):
        return np.array([getattr(summary, key) for summary in found[-30:]])

    cpp = last("abp_mean") - last("icp")
    pairs = {
        "mx": (cpp, last("fv_mean")),
        "sx": (cpp, last("fv_sys")),
        "dx": (cpp, last("fv_dia")),
        "prx": (last("abp_mean"), last("icp")),
        "rap": (last("icp_amp"), last("icp")),
        "nmx": (last("ncpp"), last("fv_mean")),
        "nprx": (last("abp_mean"), last("nicp")),
    }
    for key, pair in pairs.items():
        assert getattr(found[-1], key) == pytest.approx(np.corrcoef(*pair)[0, 1], abs=0.005), key
        assert getattr(found[28], key) is None


def test_without_a_reference_mx_is_against_abp_and_there_is_no_prx(swaying):
    t, channels = swaying
    found = summaries(t, {role: channels[role] for role in ("abp", "fv_left")})[-30:]
    expected = np.corrcoef([s.abp_mean for s in found], [s.fv_mean for s in found])[0, 1]
    assert found[-1].mx == pytest.approx(expected, abs=0.005)
    assert (found[-1].prx, found[-1].rap) == (None, None)


def test_the_zeros_of_an_unplugged_reference_are_no_pressure():
    t, channels = patient(40)
    icp = np.where((t > 18) & (t < 30), 0, 20.0)
    assert [s.icp for s in summaries(t, channels | {"icp": icp})] == [20, 20, None, 20]
