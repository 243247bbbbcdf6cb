from datetime import datetime, timedelta

import openpyxl
import pytest

from edge.errors import InputError
from edge.files.readers import workbook
from tests.support.saved import ABP, FV, T, assert_is_the_patient, read

START = datetime(2024, 3, 4, 23, 59, 55)


def samples(stamp=float):
    return [["Study 4"], [], ["Time", "ABP\n(mmHg)", "MCAv"], *zip(map(stamp, T), ABP, FV, strict=True)]


def saved(folder, *sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(folder / "any.name")
    return folder / "any.name"


@pytest.mark.parametrize(
    "stamp",
    [
        float,
        lambda t: START + timedelta(seconds=t),
        lambda t: timedelta(seconds=t),
        lambda t: f"{t:.2f}".replace(".", ","),
    ],
    ids=["numbers", "dates", "durations", "text"],
)
def test_the_sheet_with_the_samples_is_read(tmp_path, monkeypatch, stamp):
    monkeypatch.setattr(workbook, "_RUN_ROWS", 150)
    recording = assert_is_the_patient(saved(tmp_path, [["Age", 54]], samples(stamp)))
    assert recording.notes == ["Of its 2 sheets, sheet 2 is read."]


def test_two_sheets_of_samples_are_refused(tmp_path):
    with pytest.raises(InputError, match="sheets 1 and 2 each hold samples"):
        read(saved(tmp_path, samples()[:99], samples()[:99]))


def test_a_full_sheet_gets_a_note_and_one_past_a_limit_is_refused(tmp_path, monkeypatch):
    path = saved(tmp_path, samples()[:300])
    monkeypatch.setattr(workbook, "MAX_ROWS", 300)
    assert "may have cut it off" in read(path)[0].notes[0]
    for limit, message in (("MAX_ROWS", "Excel's limit"), ("MAX_UNPACKED_BYTES", "limits for a workbook")):
        monkeypatch.setattr(workbook, limit, 299)
        with pytest.raises(InputError, match=message):
            workbook.Workbook(path)
