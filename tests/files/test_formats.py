import contextlib
import os
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.errors import InputError
from tests.files.readers.test_edf import edf_bytes
from tests.files.text.test_labchart import block
from tests.support.saved import read, save, table

BOTH_SIDES = {"abp", "fv_left", "fv_right", "etco2"}
PUBLIC = {
    "caaos/healthy.*": BOTH_SIDES,
    "carnet/tfa*": BOTH_SIDES,
    "clintools/df.data1000.csv": {"abp", "fv_left"},
    "clintools/df.data10.csv": "too slow",
    "clintools/df.deleter.csv": "no arterial pressure or Doppler velocity",
    "clintools/reference/*": "--rate|too slow|limits are",
    "icmplus/*.hdf5": {"abp", "icp"},
    "icmplus/*.artf": "Give the HDF5 file",
    "labchart/*.txt": "no arterial pressure or Doppler velocity.*Pressure",
    "vital/*.vital": {"abp"},
    "wfdb/[0-9]*": {"abp"},
    "*/LICENSE*": "not a recording",
    "README.md": "not a recording",
}


@pytest.mark.parametrize("pattern", PUBLIC)
def test_each_public_file_opens_or_gets_the_right_message(recordings, pattern):
    paths = sorted(recordings.glob(pattern))
    assert paths
    for path in paths:
        if isinstance(PUBLIC[pattern], str):
            with pytest.raises(InputError, match=PUBLIC[pattern]):
                read(path)
        else:
            assert {role for role, (t, _) in read(path)[1].items() if len(t)} == PUBLIC[pattern]


@pytest.mark.parametrize(
    ("library", "name"),
    [
        ("wfdb", "wfdb/041s.hea"),
        ("h5py", "icmplus/*.hdf5"),
        ("vitaldb", "vital/*.vital"),
        ("scipy.io", "../inputs/*/*.mat"),
    ],
)
def test_a_missing_library_is_named_with_its_extra(recordings, monkeypatch, library, name):
    path = next(recordings.glob(name))
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(
        InputError, match=rf"needs the {library.split('.')[0]} package.*pip install '\.\[formats\]'"
    ):
        read(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (bytes(5000), "binary"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (b"PK\x03\x04" + bytes(50), "Save it as CSV"),
        (b"\x89HDF\r\n\x1a\n" + bytes(50), "damaged"),
    ],
    ids=["empty", "zeros", "noise", "spreadsheet", "hdf5"],
)
def test_other_files_are_refused_with_their_name_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"recording\.csv: .*{message}"):
        read(save(tmp_path, content))


def test_what_is_no_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in (("pipe", "a pipe"), (".", "a folder"), ("absent", "No such file")):
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


SOUND = [
    edf_bytes(annotations=[]),
    block()[:1500].encode(),
    table("Sampling rate: 100 Hz\ntime,abp,fv\ns,mmHg,cm/s")[:1500].encode(),
    table("DateTime;abp;fv", lambda t, a, v: f"2024-03-04 10:00:{t:05.2f};{a};{v}")[:1500].encode(),
]
EDIT = st.tuples(
    st.integers(0, 1100),
    st.integers(0, 30),
    st.sampled_from([b"", b"\n", b'"', b",", b";", b"\t", b"-", b"0", b"e99", b"nan", b"\0", b"\xff", b":"]),
)


@settings(max_examples=150)
@given(st.sampled_from(SOUND), st.lists(EDIT, max_size=6), st.booleans())
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path_factory, content, edits, overwrite):
    for at, length, insert in edits:
        content = content[:at] + insert + content[at + (len(insert) if overwrite else length) :]
    with contextlib.suppress(InputError):
        for t, values in read(save(tmp_path_factory.getbasetemp(), content))[1].values():
            assert (np.diff(t) > 0).all()
            assert not np.isinf(values).any()
