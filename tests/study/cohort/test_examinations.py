import json

import numpy as np
import openpyxl
import pytest

from edge.cli.analyze import analyze
from edge.cli.examine import examine
from edge.cli.export import export
from edge.cli.options import Format
from edge.errors import InputError
from edge.files.channels.roles import ReadOptions
from edge.study.cohort.examinations import MAX_ROWS, is_examination_table, runs_of_table
from edge.study.cohort.loading import RunOptions
from tests.support.saved import save, table

HEADING = "patient,fv_sys,fv_dia,fv_mean,abp_mean,icp\n"


def runs(folder, text, **channels):
    path, asked = save(folder, text) if isinstance(text, str | bytes) else text, ReadOptions(channels)
    assert is_examination_table(path, asked)
    return {run.patient: run for run in runs_of_table(path, RunOptions(asked=asked))}


@pytest.mark.parametrize("child", [False, True])
def test_a_row_is_judged_as_examine_judges_it(tmp_path, capsys, child):
    text = f"id,PSV L,EDV L,PSV R,EDV R,SBP,DBP,ICP,child\nA,90,42,90,15,120,75,31,{child}\n"
    row = runs(tmp_path, text)["A"].scored
    examine("90/42", "90/15", "120/75", child, None, Format.json)
    said = json.loads(capsys.readouterr().out)
    for key in ("nicp", "nicp_low", "nicp_high", "ncpp"):
        assert row[key].tolist() == [said[key]]
    assert (row.screen[0], row.flow["right"][0]) == (said["screen"], "poor")
    assert (row["flow_poor"][0], row["flow_critical"][0], row["icp"][0]) == (1, 0, 31)
    assert row["nicp_fvd"][0] == pytest.approx(90 * (1 - (42 / 58 + 15 / 40) / 2) - 14, abs=0.01)
    assert row["nicp_edouard"][0] == pytest.approx(90 - 15 * (58 / 16 + 40 / 25) / 2, abs=0.01)


@pytest.mark.parametrize(
    ("text", "channels"),
    [
        (HEADING + "A,90,40,55,90,14.7", {}),
        ("Subject,sys_cm_s,dia_cm_s,mean_cm_s,mean_mmhg,icp_mmhg\nA,90,40,55,90,14.7\n", {}),
        (
            "Study 1\n\nID;FVs;FVd;FVm;MAP;Opening pressure\n;m/s;m/s;m/s;kPa;cmH2O\nA;0,9;0,4;0,55;12;20\n",
            {},
        ),
        (
            "Patient ID\tLeftPSV\tLEDV\tMCA L MFV (cm/s)\tBP\tICP\nA\t90\t40\t55\t120/75\t14.7\n".encode(
                "utf-16"
            ),
            {},
        ),
        ("case,a,b,c,d,drain\nA,90,40,55,90,20\n", {"fv_right": "a/b/4", "abp": "d", "icp": "drain [cmH2O]"}),
    ],
)
def test_columns_are_found_by_their_usual_names_and_units(tmp_path, text, channels):
    row = runs(tmp_path, text, **channels)["A"].scored
    found = [row[key][0] for key in ("fv_sys", "fv_dia", "fv_mean", "abp_mean", "icp")]
    np.testing.assert_allclose(found, [90, 40, 55, 90, 14.7], atol=0.02)


def test_a_workbook_with_no_patients_gives_one_for_each_row(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet()
    for row in (["PSV", "EDV", "ICP", "age"], [90, 40, 9, 40], [], [80, 15, 30, 7]):
        sheet.append(row)
    book.save(tmp_path / "lp.xlsx")
    found = runs(tmp_path, tmp_path / "lp.xlsx")
    assert {name: run.child for name, run in found.items()} == {"lp row 2": False, "lp row 4": True}
    assert "each row is taken as another patient" in found["lp row 2"].notes[0]


def test_each_bad_row_is_named_and_the_rest_are_kept(tmp_path):
    bad = ["A,40,90,,90,9", "A,n.d.,40,,90,9", "A,90,40,,90,", "A,90,40,,90,250", ",90,40,,90,9"]
    bad += ["A,90,40,,900,9", "A,90,,55,90,9", "A,90,40,55,90,9,5", "Mean,90,40,55,90,9"]
    found = runs(tmp_path, HEADING + "\n".join(["A,90,40,,90,9", *bad, "B,90,40,,,12", "A,80,15,,90,30"]))
    assert {name: run.scored["icp"].tolist() for name, run in found.items()} == {"A": [9, 30], "B": [12]}
    left_out = [note.rpartition(": ")[2] for note in found["A"].notes if note.startswith("Left out")]
    assert left_out == ["row 3.", "row 4.", "row 5.", "row 6.", "rows 7, 11.", "row 8.", "row 9.", "row 10."]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PSV,EDV,MAP\n90,40,90\n", "no column of ICP"),
        ("PSV,EDV,Opening pressure\n90,40,25\n", "may be in cmH2O or mmHg"),
        ("PSV,FVs,EDV,ICP\n90,90,40,9\n", "seem to hold the same thing"),
        (HEADING + "A,0.9,0.4,,90,9\n", "no row of it can be used.*row 2"),
        (HEADING + "A,90,40,,90,9\nB,90,40,,90,9\n" * MAX_ROWS, "up to 5,000 examinations"),
    ],
    ids=range(5),
)
def test_a_table_that_cannot_be_used_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        runs(tmp_path, text)


def test_waveforms_and_series_of_beats_are_no_tables(tmp_path):
    beats = "".join(f"{i},{0.8 * i:.1f},90,40,{55 + i % 3},90,12\n" for i in range(100))
    for text in (table(), "id,time,fv_sys,fv_dia,fv_mean,abp_mean,icp\n" + beats, b"\0\1\2" * 99, ""):
        assert not is_examination_table(save(tmp_path, text), ReadOptions())
    assert not is_examination_table(tmp_path, ReadOptions())


def test_a_left_and_a_right_row_are_one_examination(tmp_path):
    rows = "A,L,90,42,92,10\nA,R,85,15,88,31\nA,right,88,40,,10.0\nA,L,85,40,88,31\n"
    long = "patient,side,PSV,EDV,MAP,ICP\n" + rows
    wide = "patient,PSV L,EDV L,PSV R,EDV R,MAP,ICP\nA,90,42,88,40,92,10\nA,85,40,85,15,88,31\n"
    joined, expected = runs(tmp_path, long)["A"], runs(tmp_path, wide)["A"]
    for key in ("icp", "nicp", "pi", "flow_poor"):
        assert joined.scored[key].tolist() == expected.scored[key].tolist()
    assert joined.notes[-1].endswith("rows 2, 4, 3, 5.")
    assert "copied into nicp table" in joined.notes[0]


@pytest.mark.parametrize("second", ["B,9:00,R,9", "A,9:30,R,9", "A,9:00,L,9", "A,9:00,R,10"])
def test_rows_of_another_patient_time_or_icp_or_of_one_side_stay_apart(tmp_path, second):
    found = runs(tmp_path, f"patient,time,side,ICP,PSV,EDV\nA,9:00,L,9,90,40\n{second},90,40\n")
    assert sum(len(run.scored) for run in found.values()) == 2


@pytest.mark.parametrize(
    ("names", "kept"),
    [("Max SD NA JB", "Max SD NA JB"), ("A Max Mean SD B", "A Max B"), ("A n/a Min Max SD", "A")],
)
def test_a_name_is_told_from_a_statistic_by_the_rows_around_it(tmp_path, names, kept):
    assert [*runs(tmp_path, HEADING + "".join(f"{n},90,40,,90,9\n" for n in names.split()))] == kept.split()


def test_export_says_that_a_table_is_one(tmp_path):
    with pytest.raises(InputError, match="looks like a table of examinations"):
        export(save(tmp_path, HEADING + "A,90,40,55,90,9\nB,80,30,45,90,19\n"), tmp_path / "out.edf")


def test_analyze_points_a_table_to_the_command_that_takes_it(tmp_path):
    with pytest.raises(InputError, match="give it to nicp validate"):
        analyze(save(tmp_path, HEADING + "A,90,40,55,90,9\nB,80,30,45,90,19\n"))
