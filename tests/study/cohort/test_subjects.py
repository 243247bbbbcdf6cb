from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from edge.errors import InputError
from edge.files.cut import Cut
from edge.files.export.deidentify import pseudonym
from edge.study.cohort.sources import Source
from edge.study.cohort.subjects import read_subjects

SOURCES = [
    Source(Path("north/ann.csv")),
    Source(Path("north/bob.edf")),
    Source(Path("south/bob.edf")),
    Source(Path("unit"), "a-2", shared=True),
    Source(Path("unit"), "a-3", shared=True),
    Source(Path("shared.zip"), pseudonym("b-1")),
]
ROWS = [["File name", "Subject", "Clinic, town"], ["ann", "x", "Zürich"], ["south/bob.edf", "y", ""]]


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "s.csv").write_bytes(text.encode(encoding))
    return read_subjects(tmp_path / "s.csv", SOURCES)


@pytest.mark.parametrize("saved", [",utf-8-sig", ";cp1252", "\tutf-16", "workbook"])
def test_a_list_without_a_number_reads_however_it_was_saved(tmp_path, saved):
    if saved == "workbook":
        book = openpyxl.Workbook()
        for row in [["My study"], [], *ROWS]:
            book.active.append(row)
        book.save(tmp_path / "s.xlsx")
        found = read_subjects(tmp_path / "s.xlsx", SOURCES)
    else:
        lines = [saved[0].join(f'"{cell}"' if saved[0] in cell else cell for cell in row) for row in ROWS]
        found = read(tmp_path, "\r\n\r\n".join(lines), saved[1:])
    assert [(row.patient, row.groups, named) for row, named in found] == [
        ("x", {"Clinic, town": "Zürich"}, [SOURCES[0]]),
        ("y", {"Clinic, town": ""}, [SOURCES[2]]),
    ]


@pytest.mark.parametrize(
    ("name", "place"),
    [("ANN.csv", 0), ("./north/ann.csv", 0), ("north\\bob", 1), ("a-3", 4), ("b-1", 5), ("shared", 5)],
)
def test_a_recording_is_named_by_its_file_or_its_stay(tmp_path, name, place):
    assert read(tmp_path, f"recording\n{name}")[0][1] == [SOURCES[place]]


def test_groups_that_differ_by_case_or_spaces_are_one(tmp_path):
    found = read(tmp_path, "Subjects\npatient;site\nh;North 1\ns; north  1\nV;NORTH1\nx;North 2\n")
    assert [row.groups["site"] for row, _ in found] == ["North 1"] * 3 + ["North 2"]


def test_periods_take_the_forms_of_from_and_to(tmp_path):
    periods = "10m-15m; 1:00:00 \u2013 1:05:00, 0-90s;2h-;2026-03-04T22:00-2026-03-04 23:00"
    dates = [datetime(2026, 3, 4, hour).astimezone() for hour in (22, 23)]
    [(row, _)] = read(tmp_path, f'file,leave out\nann,"{periods}"\n')
    assert row.left_out == (Cut(600, 900), Cut(3600, 3900), Cut(0, 90), Cut(7200), Cut(*dates))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("file\nbob", "row 2 fits both north/bob.edf and south/bob.edf"),
        ("file\nunit", "stay a-2 and unit, stay a-3"),
        ("name,site\nann,A", "no rows under a heading"),
        ("", "it is empty"),
        ("file,patient,subject\nann,1,2", "two columns for patient"),
        ("file,exclude\nann,1m-2m,3m-4m", "row 2 has more cells"),
        *(
            (f"file,exclude\nann,{period}", "in row 2, .* is not a period")
            for period in ("yes", "10m", "15m-10m", "10-15m", "5-10", "0-10", "5-", "2026-03-04T22:00-23:00")
        ),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
