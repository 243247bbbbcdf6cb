import tracemalloc

import numpy as np
import pytest

from edge.errors import InputError
from edge.files.formats import open_recording
from tests.support.saved import ABP, FV, T, read, save, table


@pytest.mark.parametrize("cell", ["", " ", "NaN", "NA", "#N/A", "-", "null", "inf", "-99999", "1e999", "err"])
@pytest.mark.parametrize("span", [(0, 0.01), (0, 7), (4, 6), (11, 12)])
def test_a_missing_sample_stays_missing_and_costs_no_other(tmp_path, cell, span):
    gone = (span[0] <= T) & (span[1] > T)
    text = table(row=lambda t, a, v: f"{t:.2f},{cell if span[0] <= t < span[1] else a},{v}")
    channels = read(save(tmp_path, text))[1]
    np.testing.assert_array_equal(channels["abp"][1], np.where(gone, np.nan, ABP))
    np.testing.assert_array_equal(channels["fv_left"], (T, FV))


def test_without_times_a_dropout_keeps_its_length_and_an_empty_row_has_none(tmp_path):
    text = table("abp,fv", lambda t, a, v: "," if 4 <= t < 6 else f"{a},{v}" + "\n," * int(t == 8))
    values = read(save(tmp_path, text), rate_hz=100)[1]["abp"][1]
    np.testing.assert_array_equal(values, np.where((T >= 4) & (T < 6), np.nan, ABP))


def test_a_slower_channel_has_its_own_rate(tmp_path):
    text = table(row=lambda t, a, v: f"{t:.2f},{a},{'' if round(t * 100) % 2 else v}")
    recording, channels = read(save(tmp_path, text))
    assert recording.rates_hz == {"abp": 100, "fv_left": 50}
    np.testing.assert_array_equal(channels["fv_left"], (T[::2], FV[::2]))


def test_samples_lost_at_random_do_not_make_a_channel_slow(tmp_path):
    lost = iter(np.random.default_rng(0).random(len(T)) < 0.2)
    text = table(row=lambda t, a, v: f"{t * 2:.2f},{a},{'' if next(lost) else v}")
    assert read(save(tmp_path, text))[0].rates_hz == {"abp": 50, "fv_left": 50}


def test_a_cuff_column_gives_its_few_readings(tmp_path):
    text = table("time,fv,NIBP mean", lambda t, a, v: f"{t:.2f},{v},{'88' * int(t == 3)}")
    np.testing.assert_array_equal(read(save(tmp_path, text))[1]["cuff"], ([3], [88]))


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("timed", [True, False])
def test_a_column_with_a_unit_in_each_cell_is_named(tmp_path, separator, timed):
    def opened(row):
        text = table("time," * timed + "ABP,FV", lambda t, a, v: f"{t:.2f}," * timed + row.format(a, v))
        return read(save(tmp_path, text.replace(",", separator)), rate_hz=100)[0]

    named = f'text in place of plain numbers in column {1 + timed} "ABP"'
    assert named in opened("{}mmHg,{}").notes[0]
    with pytest.raises(InputError, match=f'{named}, column {2 + timed} "FV"'):
        opened("{} mmHg,{} cm/s")


def test_cells_that_turn_to_text_are_counted(tmp_path):
    text = table(row=lambda t, a, v: f"{t:.2f},{a}{' mmHg' * int(t >= 9)},{v}")
    (note,) = read(save(tmp_path, text))[0].notes
    assert note.startswith('Cells of column 2 "abp" that hold text') and note.endswith(": 300.")


def test_lines_that_were_skipped_are_counted(tmp_path):
    text = table().replace("\n5.00,", "\nprobe moved\n5.00,")
    assert read(save(tmp_path, text))[0].notes == ["Lines among the samples that hold none, skipped: 1."]


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak_bytes(rows):
        path = save(tmp_path, "time,abp\n" + "".join(f"{n / 100:09.2f},80.12345\n" for n in range(rows)))
        tracemalloc.start()
        try:
            recording = open_recording(path)
            assert sum(len(batch[0].t) for batch in recording.batches()) == rows
            assert recording.progress() == 1
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(180_000) < 1.1 * peak_bytes(60_000)
