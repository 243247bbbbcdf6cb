import numpy as np
import pytest
from scipy.io import savemat

from edge.errors import InputError
from edge.files.readers import labchart_mat
from tests.support.saved import ABP, FV, T, assert_is_the_patient, read

ONE_BLOCK = {
    "data": np.concatenate([ABP, FV / 100]),
    "datastart": [[1.0], [1201]],
    "dataend": [[1200.0], [2400]],
    "titles": ["ABP ", "MCAv"],
    "samplerate": [[100.0], [100]],
    "unittext": ["m/s ", "mmHg"],
    "unittextmap": [[2.0], [1]],
}


def saved(folder, level="5", **changes):
    savemat(folder / "export.mat", ONE_BLOCK | changes, format=level)
    return folder / "export.mat"


@pytest.mark.parametrize("level", ["4", "5"])
def test_an_export_of_either_level_is_read(tmp_path, level):
    assert_is_the_patient(saved(tmp_path, level))


def test_samples_of_16_bits_are_scaled(tmp_path):
    data = np.rint(np.concatenate([ABP, FV]) * 100 - 500).astype("i2")
    assert_is_the_patient(saved(tmp_path, data=data, scaleunits=[[0.01], [1e-4]], scaleoffset=[[500], [500]]))


def test_blocks_keep_their_times_and_may_lack_a_channel(tmp_path):
    path = saved(
        tmp_path,
        datastart=[[1, 601], [1201, -1]],
        dataend=[[600, 1200], [1800, -1]],
        samplerate=[[100, 100], [100, 0]],
        unittextmap=[[2, 2], [1, -1]],
        blocktimes=[738000.5, 738000.5 + 60 / 86400],
    )
    recording, channels = read(path)
    np.testing.assert_allclose(channels["abp"], (T + 54 * (T >= 6), ABP), atol=1e-6)
    assert 'lack "MCAv"' in recording.notes[-1]


def test_other_matlab_files_and_those_past_the_limit_are_refused(tmp_path, monkeypatch):
    savemat(tmp_path / "other.mat", {"data": ABP})
    with pytest.raises(InputError, match="without the `datastart`"):
        read(tmp_path / "other.mat")
    monkeypatch.setattr(labchart_mat, "MAX_SAMPLES", 2000)
    with pytest.raises(InputError, match="over 2,000 samples"):
        read(saved(tmp_path))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": np.array([[ABP], []], dtype=object)}, "`data` is not the plain table"),
        ({"titles": {"a": {"b": 1}}}, "`titles` is not the plain table"),
        ({"datastart": np.ones((2, 60_000))}, "`datastart` is not the plain table"),
        ({"data": np.zeros(2_000_000)}, "300 times its size"),
        ({"data": np.ones(2400, "i2"), "unittextmap": [[0], [0]]}, "raw counts"),
    ],
)
def test_what_labchart_never_writes_is_refused(tmp_path, changes, message):
    savemat(tmp_path / "export.mat", ONE_BLOCK | changes, do_compression=True)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "export.mat")


def test_an_export_that_was_saved_again_compressed_is_read(tmp_path):
    savemat(tmp_path / "export.mat", ONE_BLOCK, do_compression=True)
    assert_is_the_patient(tmp_path / "export.mat")


def test_a_short_recording_that_was_left_running_is_read(tmp_path):
    data = np.concatenate([ONE_BLOCK["data"], np.zeros(1_000_000)])
    savemat(path := tmp_path / "export.mat", ONE_BLOCK | {"data": data}, do_compression=True)
    assert data.nbytes > 300 * path.stat().st_size
    assert_is_the_patient(path)
