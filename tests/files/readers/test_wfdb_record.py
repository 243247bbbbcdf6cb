import numpy as np
import pytest
import wfdb

from edge.errors import InputError
from edge.files.readers import wfdb_record
from tests.support.saved import ABP, FV, T, assert_is_the_patient, read, save


def write(folder, name="rec", **signals):
    signals = signals or {"ABP": ABP, "CBFV": FV}
    units = ["mmHg" if key == "ABP" else "cm/s" for key in signals]
    samples = np.column_stack(list(signals.values()))
    wfdb.wrsamp(name, 100, units, list(signals), samples, fmt=["16"] * len(units), write_dir=str(folder))
    return folder / f"{name}.hea"


@pytest.mark.parametrize("name", ["rec", "rec.hea", "rec.dat"])
def test_a_record_opens_by_any_of_its_names(tmp_path, name):
    write(tmp_path)
    assert_is_the_patient(tmp_path / name)


@pytest.mark.parametrize("name", ["03700181", "041s", "3975656_0013"])
def test_public_records_in_pieces_equal_the_library_reading_them_whole(recordings, monkeypatch, name):
    monkeypatch.setattr(wfdb_record, "_BATCH_SAMPLES", 50_001)
    expected = wfdb.rdrecord(str(recordings / "wfdb" / name), channel_names=["ABP"]).p_signal[:, 0]
    t, values = read(recordings / "wfdb" / name)[1]["abp"]
    np.testing.assert_allclose((t, values), (np.arange(len(expected)) / 125, expected))


def test_segments_may_differ_in_their_signals_and_have_gaps(tmp_path):
    write(tmp_path, "one")
    write(tmp_path, "two", CBFV=FV)
    save(tmp_path, "layout 2 100 0\n~ 0 1/mmHg 16 0 0 0 0 ABP\n~ 0 1/cm/s 16 0 0 0 0 CBFV\n", "layout.hea")
    channels = read(save(tmp_path, "all/4 2 100 3200\nlayout 0\none 1200\n~ 800\ntwo 1200\n", "all.hea"))[1]
    np.testing.assert_allclose(channels["abp"], (T, ABP), atol=0.01)
    np.testing.assert_allclose(channels["fv_left"], ([*T, *(T + 20)], [*FV, *FV]), atol=0.01)


def with_header(folder, record="rec 2 100 1200", abp="rec.dat 16 100/mmHg 16 0 0 0 0 ABP"):
    save(folder, np.rint(np.column_stack([ABP, FV]) * 100).astype("<i2").tobytes(), "rec.dat")
    return save(folder, f"{record}\r\n{abp}\r\nrec.dat 16 10000(0)/m.s-1 16 0 0 0 0 CBFV\r\n", "rec.hea")


@pytest.mark.parametrize(
    "lines",
    [
        {"record": "rec 2 100"},
        {"record": "\ufeff# made by hand\nÄrzte/other.name\t2\t100,0\t0\txx:xx:xx 00/00/0000"},
        {"record": "rec 2 1E2/1000(0) 1200.0 2014-05-08T05:05:15"},
        {"abp": "C:\\data\\rec.dat 16 100,0/mmHg 16 0 0 0 0 ABP"},
        {"abp": "rec.dat 16 +1.0E+02(0.0)/mmHg 16 0 ABP"},
    ],
)
def test_a_header_that_is_a_little_off_is_read(tmp_path, monkeypatch, lines):
    monkeypatch.setattr(wfdb_record, "_BATCH_SAMPLES", 1000)
    recording = assert_is_the_patient(with_header(tmp_path, **lines))
    assert max(len(batch[0].t) for batch in recording.batches()) == 500


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ({"record": "rec 2 fast"}, 'sampling frequency.*"fast"'),
        ({"record": "rec 2 100 -5"}, "length"),
        ({"record": "rec 3 100"}, "announces 3 signals"),
        ({"abp": "rec.dat 17 100/mmHg 16 0 0 0 0 ABP"}, "signal format"),
        ({"abp": "rec.dat 16 x/mmHg 16 0 0 0 0 ABP"}, "gain"),
        ({"abp": "rec.dat 16 0.0/mmHg 16 0 0 0 0 ABP"}, "uncalibrated"),
        ({"abp": "rec.dat 16 100 16 0 0 0 0 ABP"}, "no unit"),
    ],
)
def test_any_other_fault_in_the_header_is_named(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read(with_header(tmp_path, **lines))


def test_an_uncalibrated_signal_may_be_given_its_scale(tmp_path):
    assert_is_the_patient(with_header(tmp_path, abp="rec.dat 16 0 16 0 0 0 0 ABP"), {"abp": "ABP*0.01"})


def test_a_short_signal_file_is_read_as_far_as_it_goes_and_a_missing_one_is_refused(tmp_path):
    header, signals = write(tmp_path), tmp_path / "rec.dat"
    signals.write_bytes(signals.read_bytes()[:1000])
    recording, channels = read(header)
    np.testing.assert_allclose(channels["abp"][1], ABP[:250], atol=0.01)
    assert "cut off" in recording.notes[0]
    signals.unlink()
    with pytest.raises(InputError, match=r"rec\.dat.*not beside it"):
        read(header)


@pytest.mark.parametrize("per_frame", [1, 2])
def test_a_record_of_differences_is_right_in_every_batch(tmp_path, monkeypatch, per_frame):
    monkeypatch.setattr(wfdb_record, "_BATCH_SAMPLES", 170)
    counts = np.rint(ABP * 5)
    save(tmp_path, np.diff(counts, prepend=counts[0]).astype("i1").tobytes(), "rec.dat")
    text = f"rec 1 {100 / per_frame}\nrec.dat 8x{per_frame} 5/mmHg 8 0 {counts[0]:.0f} 0 0 ABP\n"
    t, values = read(save(tmp_path, text, "rec.hea"))[1]["abp"]
    np.testing.assert_allclose(t, T)
    np.testing.assert_allclose(values, ABP, atol=0.11)
