from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from edge.errors import InputError
from tests.support.saved import ABP, FV, T, assert_is_the_patient, read, save

START = datetime(2021, 2, 3, 8, tzinfo=UTC)
INDEX = [("startidx", "i8"), ("starttime", "u8"), ("length", "i8"), ("frequency", "f8")]


def icm_file(folder, pieces=((0, 0, 1200),), abp=ABP, as_attribute=False):
    index = np.array([(first, (START.timestamp() + t) * 1e6, n, 100) for first, t, n in pieces], INDEX)
    with h5py.File(folder / "icm.hdf5", "w") as file:
        for name, values in (("waves/art", abp), ("waves/fvl", FV)):
            file[name] = values.astype("f4")
            (file[name].attrs if as_attribute else file)["index" if as_attribute else f"{name}.index"] = index
    return folder / "icm.hdf5"


def mark(first_s, last_s):
    return f'<Artefact StartTime="03/02/2021 08:00:{first_s:06.3f}" EndTime="03/02/2021 08:00:{last_s:02}"/>'


@pytest.mark.parametrize("as_attribute", [False, True])
def test_signals_and_their_start(tmp_path, as_attribute):
    assert assert_is_the_patient(icm_file(tmp_path, as_attribute=as_attribute)).start == START


def test_gaps_and_missing_samples_are_kept(tmp_path):
    path = icm_file(tmp_path, [(0, 0, 500), (500, 905, 700)], np.where(T < 1, -99999, ABP))
    expected = (T + 900 * (T >= 5), np.where(T < 1, np.nan, ABP))
    np.testing.assert_allclose(read(path)[1]["abp"], expected, atol=1e-4)


def test_what_an_overlap_costs_is_told(tmp_path):
    assert "2.0 s are left out" in read(icm_file(tmp_path, [(0, 0, 500), (500, 3, 700)]))[0].notes[0]


def test_marked_artefacts_are_blanked_for_one_signal_or_for_all(tmp_path):
    groups = f'<Global>{mark(1, 2)}</Global><SignalGroup Name="ART">{mark(4.5, 6)}</SignalGroup>'
    save(tmp_path, f"<ICMArtefacts>{groups}</ICMArtefacts>", "icm.artf")
    channels = read(path := icm_file(tmp_path))[1]
    assert np.flatnonzero(np.isnan(channels["abp"][1])).tolist() == [*range(100, 200), *range(450, 600)]
    assert np.flatnonzero(np.isnan(channels["fv_left"][1])).tolist() == [*range(100, 200)]
    assert_is_the_patient(path, artefact_marks=False)


def test_a_damaged_artefact_file_is_not_passed_over(tmp_path):
    save(tmp_path, "<ICMArtefacts><Global>", "icm.artf")
    with pytest.raises(InputError, match=r"icm\.artf is damaged"):
        read(icm_file(tmp_path))


def test_a_span_past_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="more than 90 days"):
        read(icm_file(tmp_path, [(0, 0, 500), (500, 1e8, 700)]))


def test_links_to_other_files_are_not_followed(tmp_path):
    with h5py.File(tmp_path / "link.hdf5", "w") as file:
        file["waves"] = h5py.ExternalLink(icm_file(tmp_path), "waves")
    with pytest.raises(InputError, match=r"no ICM\+ signals"):
        read(tmp_path / "link.hdf5")


@pytest.mark.parametrize("layout", [{"shape": 10**9}, {"shape": 10, "maxshape": (None,), "chunks": (10**8,)}])
def test_a_small_file_that_unpacks_to_far_more_is_refused(tmp_path, layout):
    with h5py.File(icm_file(tmp_path), "a") as file:
        file.create_dataset("waves/icp", dtype="f8", compression="gzip", **layout)
    with pytest.raises(InputError, match="300 times its size"):
        read(tmp_path / "icm.hdf5")


def test_a_signal_with_no_index_is_named(tmp_path):
    with h5py.File(icm_file(tmp_path), "a") as file:
        file["waves/icp"] = ABP
    assert '"icp" is left out' in read(tmp_path / "icm.hdf5")[0].notes[0]
