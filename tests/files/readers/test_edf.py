from datetime import date

import edfio
import numpy as np
import pytest

from edge.errors import InputError
from edge.files.readers import stretches
from tests.support.saved import ABP, FV, T, assert_is_the_patient, read, save


def edf_bytes(step=1, **options):
    signals = [
        edfio.EdfSignal(ABP / 7.50062, 100, label="ABP", physical_dimension="kPa"),
        edfio.EdfSignal(FV[::step], 100 / step, label="MCA L", physical_dimension="cm/s"),
    ]
    patient = edfio.Patient(name="Qwerty", birthdate=date(1961, 3, 17))
    return edfio.Edf(signals, patient=patient, **options).to_bytes()


@pytest.mark.parametrize("options", [{}, {"annotations": []}, {"data_record_duration": 0.25}])
@pytest.mark.parametrize("batch_s", [300, 0.777])
def test_edf_and_edf_plus_give_the_samples_and_not_the_patient(tmp_path, monkeypatch, options, batch_s):
    monkeypatch.setattr(stretches, "_BATCH_S", batch_s)
    recording = assert_is_the_patient(save(tmp_path, edf_bytes(**options), "any.name"))
    assert "Qwerty" not in repr(recording)


def test_each_channel_keeps_its_rate(tmp_path):
    recording, channels = read(save(tmp_path, edf_bytes(step=2)))
    assert recording.rates_hz == {"abp": 100, "fv_left": 50}
    np.testing.assert_allclose(channels["fv_left"], (T[::2], FV[::2]), atol=0.01)


def test_a_discontinuous_file_keeps_its_gap(tmp_path):
    content = edf_bytes(annotations=[]).replace(b"EDF+C", b"EDF+D")
    content = content.replace(b"+10\x14\x14", b"+50\x14\x14").replace(b"+11\x14\x14", b"+51\x14\x14")
    np.testing.assert_allclose(read(save(tmp_path, content))[1]["abp"], (T + 40 * (T >= 10), ABP), atol=0.01)


def test_a_cut_off_file_is_read_as_far_as_it_goes(tmp_path):
    recording, channels = read(save(tmp_path, edf_bytes()[:-100]))
    np.testing.assert_allclose(channels["abp"][1], ABP[:1100], atol=0.01)
    assert "cut off" in recording.notes[-1]


def overwritten(content, at, text):
    return content[:at] + text + content[at + len(text) :]


@pytest.mark.parametrize(
    ("at", "text"),
    [
        (168, b" " * 16),
        (168, b"xx.xx.xx25:61:00"),
        (236, b" " * 8),
        (244, b"1,0\0\0\0\0\0"),
        (184, b"0       "),
    ],
)
def test_a_header_that_is_a_little_off_is_read(tmp_path, at, text):
    assert_is_the_patient(save(tmp_path, overwritten(edf_bytes(), at, text)))


@pytest.mark.parametrize(
    ("at", "field"),
    [
        (244, "duration of a record"),
        (252, "number of signals"),
        (464, 'physical minimum of "ABP"'),
        (688, "samples"),
    ],
)
def test_any_other_fault_in_the_header_is_named(tmp_path, at, field):
    with pytest.raises(InputError, match=field):
        read(save(tmp_path, overwritten(edf_bytes(), at, b"abc ")))


def test_a_file_that_was_never_closed_is_read_whole(tmp_path):
    content = edf_bytes()
    assert_is_the_patient(save(tmp_path, content[:236] + b"-1      " + content[244:]))


def without_unit(**ranges):
    return edfio.Edf([edfio.EdfSignal(ABP.round(), 100, label="ABP", **ranges)]).to_bytes()


@pytest.mark.parametrize("physical_range", [(-2048, 2047), (-2047, 2047), (0, 4095)])
def test_raw_counts_are_refused_until_they_are_given_a_unit(tmp_path, physical_range):
    path = save(tmp_path, without_unit(physical_range=physical_range, digital_range=(-2048, 2047)))
    with pytest.raises(InputError, match='"ABP" is uncalibrated'):
        read(path)
    np.testing.assert_allclose(read(path, {"abp": "ABP [mmHg]"})[1]["abp"][1], ABP, atol=1)


def test_any_other_signal_with_no_unit_gets_a_note(tmp_path):
    assert '"ABP" has no unit' in read(save(tmp_path, without_unit()))[0].notes[0]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_a_label_is_read_in_either_usual_encoding(tmp_path, encoding):
    path = save(tmp_path, overwritten(edf_bytes(), 256, "Größe µ".encode(encoding)))
    assert_is_the_patient(path, {"abp": "Größe µ"})


def test_whole_mmhg_with_no_unit_are_read_with_a_note(tmp_path):
    recording, channels = read(save(tmp_path, without_unit(physical_range=(0, 300), digital_range=(0, 300))))
    np.testing.assert_array_equal(channels["abp"][1], ABP.round())
    assert '"ABP" has no unit' in recording.notes[0]
