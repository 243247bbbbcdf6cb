import numpy as np
import pytest

from edge.files.channels.end_tidal import EndTidal
from hal.readings import Block
from tests.support.saved import read, save, table


def capnogram(t, inspired=0.0):
    phase = t % 4
    return inspired + (40 - inspired) * np.where(
        phase < 2.5, 1 - np.exp(-phase * 2), np.exp((2.5 - phase) * 9)
    )


def with_co2(folder, heading, value):
    return save(folder, table(f"time,abp,fv,{heading}", lambda t, a, v: f"{t:.2f},{a},{v},{value(t):.3f}"))


@pytest.mark.parametrize(
    ("heading", "value"),
    [("etco2", 40), ("PetCO2 [mmHg]", 40), ("End-tidal CO2 (kPa)", 5.333), ("ETCO2 %", 5.61), ("CO2_et", 40)],
)
def test_end_tidal_values_are_read_in_mmhg(tmp_path, heading, value):
    recording, channels = read(with_co2(tmp_path, heading, lambda t: value))
    np.testing.assert_allclose(channels["etco2"], (range(12), [40] * 12), atol=0.01)
    assert "capnogram" not in str(recording.notes)


@pytest.mark.parametrize("inspired", [0, 29])
def test_a_capnogram_gives_its_peaks_and_says_so(tmp_path, inspired):
    recording, channels = read(with_co2(tmp_path, "ETCO2", lambda t: capnogram(t, inspired)))
    np.testing.assert_allclose(channels["etco2"][1][:2], [40, 40], atol=0.5)
    assert "raw capnogram" in recording.notes[-1]


def test_the_cut_into_blocks_changes_nothing():
    def taken(size):
        stage, parts = EndTidal(), np.split(np.arange(1500) / 25, range(size, 1500, size))
        return np.concatenate([stage.add(Block("etco2", t, capnogram(t))).t for t in [*parts, np.empty(0)]])

    np.testing.assert_array_equal(taken(7), taken(1500))
    assert len(taken(7)) >= 12


@pytest.mark.parametrize(
    ("heading", "note"),
    [
        ("etco2 [V]", "left out"),
        ("CO2", "--channel etco2=NAME"),
        ("etco2", "[kPa]"),
        ("etco2,petco2", "any of"),
    ],
)
def test_co2_that_cannot_be_used_gets_a_note_and_stops_nothing(tmp_path, heading, note):
    row = lambda t, a, v: f"{t:.2f},{a},{v}" + ",5.3" * len(heading.split(","))  # noqa: E731
    assert note in " ".join(read(save(tmp_path, table(f"time,abp,fv,{heading}", row)))[0].notes)


@pytest.mark.parametrize("rate_hz", [5, 100])
@pytest.mark.parametrize(
    ("times", "mmhg"),
    [
        ([14, 18, 22, 26, 30], [39, 19, 37, 22, 39]),
        ([14, 14.5, 17, 17.5], [39, 18, 19, 39]),
        ([12, 15, 18], [39, 0, 39]),
    ],
)
def test_shallow_breaths_among_end_tidal_values_are_no_capnogram(rate_hz, times, mmhg):
    t, stage = np.arange(60 * rate_hz) / rate_hz, EndTidal()
    values = np.interp(t, times, mmhg) + 0.3 * np.sin(t)
    taken = [stage.add(Block("etco2", t[rows], values[rows])).t for rows in (slice(None), slice(0))]
    assert {*np.concatenate(taken) // 10} == {*range(6)}
    assert not stage.saw_capnogram


def test_a_pause_in_breathing_gives_no_value():
    t = np.arange(1500) / 25
    taken = EndTidal().add(Block("etco2", t, np.where(t < 19.5, capnogram(t), 0)))
    assert len(taken.t) >= 4 and taken.values.min() > 39
