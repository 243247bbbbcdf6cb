import time
from datetime import datetime
from datetime import time as of_day

import numpy as np
import openpyxl
import pytest

from edge.errors import InputError
from edge.files.channels.roles import ReadOptions
from edge.files.formats import open_recording
from edge.study.cohort.loading import RunOptions, run_recording
from edge.study.cohort.sources import Source
from tests.support.recorded_stays import shared_shift
from tests.support.saved import read, save


def means(folder, columns=None, seconds=1800, stamp=str, heading="time [s]", empty="", name="means.csv"):
    """A row a second. `columns` gives each further heading its values by row."""
    columns = columns or {}
    rows = [
        [stamp(t), f"{90 + np.sin(t):.1f}", f"{50 + np.cos(t):.1f}"]
        + [str(values.get(t, empty)) for values in columns.values()]
        for t in range(seconds)
    ]
    lines = map(",".join, [[heading, "MAP", "fv_mean", *columns], *rows])
    return save(folder, "\n".join(lines) + "\n", name)


def clocked(folder, form="%Y-%m-%d %H:%M:%S", start="2026-03-04 23:50"):
    first = np.datetime64(start, "s")
    return means(folder, stamp=lambda t: f"{(first + t).item():{form}}", heading="time")


def with_list(first, text, **channels):
    return open_recording(first, channels, with_file=save(first.parent, text, "list.csv"))


@pytest.mark.parametrize("empty", ["", "NaN"])
def test_a_sparse_column_gives_readings_and_no_trace(tmp_path, empty):
    column = {0: 11, 600: 25, 601: 25, 602: 25, 900: 25, 905: 27, 1799: 0}
    recording, channels = read(means(tmp_path, {"ICP [cmH2O]": column}, empty=empty))
    expected = [(t, column[t] * 0.735559) for t in (0, 600, 900, 905, 1799)]
    np.testing.assert_allclose(recording.references, expected)
    assert "icp" in recording.names
    assert "icp" not in channels


@pytest.mark.parametrize("end", [",", ""])
def test_one_reading_is_found_long_after_the_start_of_a_waveform(tmp_path, end):
    wave = [f",{90 + 20 * np.sin(i * np.pi / 25):.1f}" for i in range(50)]
    rows = (f"{i / 50}{wave[i % 50]}{',23' if 90_000 <= i < 90_100 else end}\n" for i in range(100_000))
    assert open_recording(save(tmp_path, "time,abp,icp\n" + "".join(rows))).references == [(1800, 23)]


@pytest.mark.parametrize("rows", [range(1800), range(0, 1800, 10), range(1500, 1800)])
def test_a_trend_stays_a_trace_even_if_it_is_flat_or_starts_late(tmp_path, rows):
    recording, channels = read(means(tmp_path, {"icp": dict.fromkeys(rows, 12)}))
    assert np.isfinite(channels["icp"][1]).sum() == len(rows)
    assert not recording.references


def test_readings_may_stand_beside_a_trace_and_be_padded_with_zeros(tmp_path):
    path = means(tmp_path, {"icp": dict.fromkeys(range(1800), 12), "icp_reading": {300: 14}}, empty="0")
    recording, channels = read(path)
    assert (recording.references, len(channels["icp"][0])) == ([(300, 14)], 1800)
    assert not open_recording(path, {"icp": ""}).references


@pytest.mark.parametrize("column", [{0: 11}, {120: 29, 900: 31, 1799: 8}])
def test_readings_with_zeros_between_are_no_trace(tmp_path, column):
    recording, channels = read(means(tmp_path, {"icp": column}, empty="0"))
    assert (recording.references, "icp" in channels) == ([*column.items()], False)


@pytest.mark.parametrize("column", [{}, dict.fromkeys(range(900, 1800), 12)])
def test_a_trace_that_is_or_begins_at_zero_stays_a_trace(tmp_path, column):
    recording, channels = read(means(tmp_path, {"icp": column}, empty="0"))
    assert (recording.references, len(channels["icp"][1])) == ([], 1800)


def test_a_value_that_is_carried_forward_can_be_taken_as_readings(tmp_path):
    path = means(tmp_path, {"icp": {t: 10 + t // 600 for t in range(1800)}})
    recording = open_recording(path, {"icp": "", "icp_reading": "icp"})
    assert recording.references == [(0, 10), (600, 11), (1200, 12)]


@pytest.mark.parametrize(
    ("spare", "note"),
    [
        (["Opening pressure"], "has no unit"),
        (["Opening pressure [V]"], "is in V"),
        (["Opening pressure [cmH2O]", "icp_reading"], "could be any of"),
        (["icp_reading"], "over 1,000 ICP readings"),
    ],
)
def test_a_spare_column_of_readings_never_stops_a_recording_from_opening(tmp_path, monkeypatch, spare, note):
    monkeypatch.setattr("edge.files.channels.readings.MAX_READINGS", 1000)
    values = {t: 12 + t % 2 for t in range(1800)}
    recording, channels = read(means(tmp_path, dict.fromkeys(["icp", *spare], values)))
    assert (recording.references, len(channels["icp"][1])) == ([], 1800)
    assert note in " ".join(recording.notes)


def test_a_trace_that_is_called_an_opening_pressure_opens_with_a_note(tmp_path):
    recording = open_recording(means(tmp_path, {"OP": dict.fromkeys(range(1800), 12)}), {"icp": "OP"})
    assert "icp" in recording.rates_hz
    assert "taken to be in mmHg" in " ".join(recording.notes)


def test_seconds_follow_the_recordings_own_times_unless_they_are_elapsed(tmp_path):
    first = means(tmp_path, stamp=lambda t: str(t + 100))
    assert with_list(first, "time,icp\n300,12\n900,9\n").references == [(200, 12), (800, 9)]
    assert with_list(first, "elapsed [s],icp\n300,12\n").references == [(300, 12)]


def test_a_lists_other_columns_are_named(tmp_path):
    recording = with_list(means(tmp_path), "time,icp [cmH2O],Drain\n0:05,20 cm H2O,open\n")
    assert recording.references == [(300, pytest.approx(14.71, abs=0.01))]
    assert "Columns that are not used: Drain." in " ".join(recording.notes)


def test_a_second_recording_brings_its_readings_onto_the_time_of_the_first(tmp_path):
    second = means(tmp_path, {"icp": {200: 14, 1750: 9}}, stamp=lambda t: str(t + 100), name="second.csv")
    recording = open_recording(means(tmp_path), with_file=second)
    assert recording.references == [(300, 14)]
    assert "outside the first file: 1" in " ".join(recording.notes)


@pytest.mark.parametrize(
    "text",
    [
        "time,icp\n300,12\n1260,9",
        "time [min],icp\n5,12\n21,9\n",
        "Bed 4\n\nminutes;ICP;remark\n5;12,0;asleep\n21;9;\n",
        "time,icp\n0:05,12\n0:21,9\n",
        "time [mm:ss],icp\n05:00,12\n21:00,9\n",
        "time,icp\n23:55,12\n00:11:00,9\n",
        "time,icp\n11:55 PM,12\n12:11 AM,9\n",
        "time,icp\n2026-03-05 00:11,9\n2026-03-04T23:55,12\n",
        "date,time,icp\n04/03/2026,23:55,12\n05/03/2026,00:11,9\n",
        "time,icp,drain\n23:55,12 mmHg,clamped\n00:11,9mmHg,clamped\n",
        "patient,time,icp,unit\nA,23:55,12,ICU\na,00:11,9,mmHg\n",
        "time icp\n300 12\n1260 9\n",
        "time,icp\n3/4/26 23:55,12\n3/5/26 0:11,9\n",
    ],
)
def test_a_list_is_placed_by_the_recording_and_not_by_its_own_first_row(tmp_path, text):
    first = clocked(tmp_path) if "0:05" not in text else means(tmp_path)
    recording = with_list(first, text)
    assert recording.references == [(300, 12), (1260, 9)]
    assert "icp" in recording.names.keys() - recording.rates_hz.keys()


def test_a_list_may_be_a_workbook_and_have_its_column_and_unit_named(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet()
    for row in (["Date", "Time", "Drain"], [datetime(2026, 3, 4), of_day(23, 55), 20]):
        sheet.append(row)
    book.save(tmp_path / "list.xlsx")
    asked = {"icp": "with:Drain [cmH2O]"}
    recording = open_recording(clocked(tmp_path), asked, with_file=tmp_path / "list.xlsx")
    assert recording.references == [(300, pytest.approx(14.71, abs=0.01))]


def test_rows_that_are_left_out_are_named(tmp_path):
    recording = with_list(means(tmp_path), "time [min],icp\n5,12\n\n8,>40\nnoon,9\n45,10\n9,1,5\n")
    assert recording.references == [(300, 12)]
    assert "cannot be read): rows 4, 5, 7." in recording.notes[-3]
    assert "(outside the recording): row 6." in recording.notes[-2]


@pytest.mark.parametrize(
    ("form", "text", "message"),
    [
        (None, "time,icp\n5,12\n21,9\n", "could be seconds from .* or minutes from"),
        (None, "time,icp\n23:55,12\n", "times of day, and the recording has no clock"),
        (None, "time,icp\n2026-03-04 23:55,12\n", "lasts 0:29:59 and has no clock"),
        (None, "time,icp\n5,high\n", "no row has both"),
        (None, "time,icp\n0905,19\n", "lack a colon"),
        (None, "time,icp\n955,19\n1005,61\n1015,20\n", "lack a colon"),
        ("%H:%M:%S", "time,icp\n2355,19\n", "lack a colon"),
        ("%Y-%m-%d %H:%M:%S", "time,icp\n46085.996528,12\n", "no reading lies .* 2026-03-04 22:00"),
        (None, "Patient ID,time,icp\nA,0:05,12\nB,0:06,9\n", 'list.csv: .*"Patient ID" names 2 patients'),
        (None, "time,icp,Unit\n0:05,12,cmH2O\n", 'ICP in "cmh2o"'),
        (None, "time,icp [cmH2O],drain\n0:05,12,shut\n0:09,9 mmHg,shut\n", 'ICP in "mmhg"'),
        (None, "time,ICP (cm)\n0:05,12\n", 'ICP in "cm"'),
        (None, "time,Opening pressure\n0:05,12\n", "may be in cmH2O or mmHg"),
        ("%Y-%m-%d %H:%M:%S", "time,icp\n2026-03-05 23:55,12\n", "begins at 2026-03-04 23:50:00"),
        ("%H:%M:%S", "time,icp\n23:55,12\n08:00,9\n23:55,30\n", "could be times of day"),
    ],
)
def test_a_list_that_cannot_be_placed_for_sure_is_refused(tmp_path, form, text, message):
    with pytest.raises(InputError, match=message):
        with_list(clocked(tmp_path, form) if form else means(tmp_path), text)


def test_a_list_with_no_zone_takes_the_files_or_else_this_computers(tmp_path, monkeypatch):
    first = clocked(tmp_path, "%Y-%m-%dT%H:%M:%S+05:00")
    assert with_list(first, "time,icp\n23:55,12\n").references == [(300, 12)]
    assert with_list(first, "time,icp\n2026-03-04T18:55Z,12\n").references == [(300, 12)]
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
            time.tzset()
            first = clocked(tmp_path, "%Y-%m-%dT%H:%M:%SZ", "2026-03-29 00:50")
            assert with_list(first, "time,icp\n01:55,12\n03:11,9\n").references == [(300, 12), (1260, 9)]
    finally:
        time.tzset()


def test_a_second_file_of_means_stays_a_trend(tmp_path):
    recording = with_list(
        means(tmp_path), "time [s],icp\n" + "".join(f"{t},12\n" for t in range(0, 1800, 10))
    )
    assert (recording.rates_hz["icp"], recording.references) == (0.1, [])


def test_a_list_goes_with_a_units_stay(tmp_path, tmp_path_factory):
    state = shared_shift(tmp_path_factory.getbasetemp())[0]
    listed = save(tmp_path, "time,icp\n2026-03-04T12:03Z,20\n")
    options = RunOptions(asked=ReadOptions({"icp": "icp [cmH2O]"}), with_files={state: listed})
    run = run_recording(Source(state, "a-2"), lambda _: None, options=options)
    assert run.readings == [(pytest.approx(120), pytest.approx(14.71, abs=0.01))]
