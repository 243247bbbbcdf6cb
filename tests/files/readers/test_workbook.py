import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from openpyxl.chart import LineChart

from edge.cli.export import export
from edge.cli.study import Study
from edge.errors import InputError
from edge.files.channels.roles import ReadOptions
from edge.files.formats import open_as
from edge.files.readers import workbook, workbook_archive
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


def test_a_sheet_is_chosen_by_its_name_or_its_number(tmp_path):
    path = saved(tmp_path, samples()[:99], [["time", "FV"], *zip(T[:99], FV, strict=False)])
    for sheet, name in (("Sheet", "MCAv"), ("sheet1", "FV"), ("1", "MCAv"), ("2", "FV")):
        assert open_as(path, ReadOptions(sheet=sheet)).names["fv_left"] == name
    with pytest.raises(InputError, match=r"no sheet 'rest'.*from 1 to 2"):
        open_as(path, ReadOptions(sheet="rest"))


def test_a_full_sheet_gets_a_note_and_one_past_a_limit_is_refused(tmp_path, monkeypatch):
    path = saved(tmp_path, samples()[:300])
    monkeypatch.setattr(workbook, "MAX_ROWS", 300)
    assert "may have cut it off" in read(path)[0].notes[0]
    for module, limit, message in (
        (workbook, "MAX_ROWS", "Excel's limit"),
        (workbook_archive, "MAX_UNPACKED_BYTES", "limits for a workbook"),
    ):
        monkeypatch.setattr(module, limit, 299)
        with pytest.raises(InputError, match=message):
            workbook.Workbook(path)


def with_more(path, part, before, more):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[part] = parts.get(part, before).replace(before, more.encode() + before, 1)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def varied(tag):
    """So many tags, that do not pack well."""
    return "".join(map(tag.format, np.random.default_rng(0).integers(99, size=300_000).tolist()))


SHEET = "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize(
    ("part", "before", "more", "limit"),
    [
        (SHEET, b"</sheetData>", lambda: "<row/>" * 3_000_000, "times its size"),
        (SHEET, b"</sheetData>", lambda: varied("<a{}>"), "tags outside"),
        (SHEET, b"</sheetData>", lambda: varied('<row r="{}">'), "tags outside"),
        (SHEET, b"</row>", lambda: varied('<c s="{}"/>'), "tags outside"),
        ("xl/styles.xml", b"</cellXfs>", lambda: varied('<xf xfId="{}"/>'), "tags outside"),
        (SHEET, b"</row>", lambda: '<c r="XFD1"><v>1</v></c>', "a row of over 1000 cells"),
        (SHEET, b"</sheetData>", lambda: '<row><c r="XFD1"/></row>' * 300, "a row of over 1000 cells"),
    ],
    ids=["empty rows", "nesting", "nested rows", "a huge row", "styles", "a far cell", "far empty cells"],
)
def test_a_small_workbook_that_would_fill_the_memory_is_refused(tmp_path, part, before, more, limit):
    with pytest.raises(InputError, match=limit):
        read(with_more(saved(tmp_path, samples()[:99]), part, before, more()))


def test_a_large_part_that_is_never_read_does_no_harm(tmp_path):
    path = with_more(saved(tmp_path, samples()), "xl/calcChain.xml", b"</calcChain>", "<c/>" * 400_000)
    assert_is_the_patient(path)


def test_a_sheet_that_is_a_chart_of_many_points_does_no_harm(tmp_path):
    book = openpyxl.Workbook()
    book.create_chartsheet(index=0).add_chart(LineChart())
    for row in samples():
        book.worksheets[0].append(row)
    book.save(path := tmp_path / "chart.xlsx")
    assert_is_the_patient(with_more(path, "xl/charts/chart1.xml", b"</lineChart>", varied('<pt idx="{}"/>')))


def test_an_export_and_a_study_take_the_chosen_sheet(tmp_path):
    path = saved(tmp_path, [["time", "FV"], *zip(T[:99], FV, strict=False)], samples())
    export(path, tmp_path / "out.csv", sheet="2")
    assert_is_the_patient(tmp_path / "out.csv")
    study = Study(files=[path], sheet="2")
    assert study.read_one(study.sources[0]).channels["fv_left"] == "MCAv"
