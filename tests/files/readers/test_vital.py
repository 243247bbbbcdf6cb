import gzip

import numpy as np
import pytest
import vitaldb

from edge.errors import InputError
from edge.files.readers import vital
from tests.support.saved import ABP, FV, T, read, save

NAME = "vital/test_intelliue_demo2.vital"


def test_the_public_file_holds_a_demo_pressure(recordings):
    recording, channels = read(recordings / NAME)
    assert recording.rates_hz == {"abp": 125}
    assert np.nanquantile(channels["abp"][1], (0.01, 0.99)) == pytest.approx((70, 120), abs=2)


def test_tracks_that_start_apart_stay_aligned(tmp_path):
    file = vitaldb.VitalFile()
    file.add_track("Monitor/ART", [{"dt": 1.7e9, "val": ABP.astype("f4")}], 100, "mmHg")
    file.add_track("Doppler/MCA_L", [{"dt": 1.7e9 + 2, "val": FV[200:].astype("f4")}], 100, "cm/s")
    file.add_track("Monitor/ETCO2", [{"dt": 1.7e9 + t, "val": 35.0 + t} for t in (3, 7)], 0, "mmHg")
    file.add_track("Monitor/ICP", [{"dt": 1.7e9 + 5, "val": 12.0}], 0, "mmHg")
    file.to_vital(str(tmp_path / "two.vital"))
    recording, channels = read(tmp_path / "two.vital")
    assert recording.start.timestamp() == 1.7e9
    assert recording.notes == ['"Monitor/ICP" is left out, as it holds numbers and no waveform.']
    np.testing.assert_allclose(channels["abp"], (T, ABP), atol=1e-4)
    np.testing.assert_allclose(channels["fv_left"], (T[200:], FV[200:]), atol=1e-4)
    np.testing.assert_allclose(channels["etco2"], ([3, 7], [38, 42]), atol=1e-4)


def test_a_cut_off_file_is_read_as_far_as_it_goes(recordings, tmp_path):
    whole = read(recordings / NAME)[1]["abp"][1]
    recording, channels = read(save(tmp_path, (recordings / NAME).read_bytes()[:70_000]))
    part = channels["abp"][1]
    assert len(whole) / 3 < len(part) < len(whole)
    np.testing.assert_array_equal(part, whole[: len(part)])
    assert "cut off" in recording.notes[0]


def test_a_file_past_the_limit_is_refused(recordings, monkeypatch):
    monkeypatch.setattr(vital, "MAX_UNPACKED_BYTES", 200_000)
    with pytest.raises(InputError, match="shorter parts"):
        read(recordings / NAME)


def test_a_small_file_that_unpacks_to_far_more_is_refused(tmp_path):
    with pytest.raises(InputError, match="300 times its size"):
        read(save(tmp_path, gzip.compress(b"VITA" + bytes(1 << 23))))


def test_one_packet_repeated_without_end_is_refused(tmp_path):
    with pytest.raises(InputError, match="300 times its size"):
        read(save(tmp_path, gzip.compress(b"VITA" + bytes(range(25)) * 300_000)))
