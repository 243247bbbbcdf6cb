import numpy as np
import pytest

from edge.errors import InputError
from tests.support.saved import ABP, FV, T, assert_is_the_patient, read, save, table


def block(start_s=0, titles="ABP\tMCAv", units="mmHg\tcm/s", row=lambda t, a, v: f"{t:.2f}\t{a}\t{v}"):
    header = (
        f"Interval=\t0.01 s\nExcelDateTime=\t{45000 + start_s / 86400:.15e}\t15/03/2023 00:00:00\n"
        f"TimeFormat=\tStartOfBlock\nChannelTitle=\t{titles}\nRange=\t10.000 V\t10.000 V\nUnitName=\t{units}"
    )
    return table(header, row)


@pytest.mark.parametrize(
    "text",
    [
        block(),
        block().replace(".", ","),
        block().replace("0.01 s", "10 ms"),
        block(row=lambda t, a, v: f"{a}\t{v}"),
        block(row=lambda t, a, v: f"{t:.2f}\t15/03/2023\t{a}\t{v}"),
        block(row=lambda t, a, v: f"{t:.2f}\t{a}\t{v}" + "\t#* Stand up" * int(t in (0, 5))),
        block(row=lambda t, a, v: f"{t:.2f}\t{a}\t{v}" + "\tbaseline" * int(t == 0)),
        block(row=lambda t, a, v: f"{t:.2f}\t{a}\t{v}\t{t // 5}"),
        block(row=lambda t, a, v: f"{t / 60:.6f}\t{a}\t{v}"),
        block(row=lambda t, a, v: f"10:00:{t:05.2f}\t{a}\t{v}"),
    ],
    ids=[
        "plain",
        "decimal commas",
        "ms",
        "no times",
        "dates",
        "comments",
        "note",
        "marker",
        "minutes",
        "clock",
    ],
)
def test_one_block_with_any_export_options(tmp_path, text):
    assert_is_the_patient(save(tmp_path, text))


def test_rows_that_were_deleted_leave_a_gap(tmp_path):
    text = block(row=lambda t, a, v: "" if 4 <= t < 7 else f"{t:.2f}\t{a}\t{v}")
    recording, channels = read(save(tmp_path, text))
    np.testing.assert_allclose(channels["abp"][0], T[(T < 4) | (T >= 7)], atol=1e-6)
    assert "3.0 s in all" in recording.notes[0]


def test_an_interval_that_the_times_contradict_is_named(tmp_path):
    with pytest.raises(InputError, match="says 500 Hz, but its times say 100 Hz"):
        read(path := save(tmp_path, block().replace("0.01 s", "0.002 s")))
    assert_is_the_patient(path, rate_hz=100)


def test_blocks_keep_their_times_and_their_own_columns_and_units(tmp_path):
    swapped = block(60, "MCAv\tABP", "cm/s\tkPa", lambda t, a, v: f"{t:.2f}\t{v}\t{a / 7.50062}")
    recording, channels = read(save(tmp_path, block() + swapped + block(100, units="*\tcm/s")))
    np.testing.assert_allclose(channels["abp"], ([*T, *(T + 60)], [*ABP, *ABP]), atol=1e-6)
    np.testing.assert_allclose(channels["fv_left"], ([*T, *(T + 60), *(T + 100)], np.tile(FV, 3)))
    assert 'lack "ABP" or its calibration' in recording.notes[0]


def test_the_public_export_gives_all_six_blocks(recordings):
    t, values = read(recordings / "labchart/labchart_file.example.txt", {"abp": "Pressure"})[1]["abp"]
    assert len(t) == 6 * 6000
    assert values[0] == pytest.approx(24.43683 * 0.735559)
    assert t[6000] == pytest.approx(22 * 60 + 57.435, abs=0.001)
