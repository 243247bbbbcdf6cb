"""One cohort of every kind of input, through nicp table, validate and report."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from edge.cli.export import export
from edge.cli.options import Format
from edge.cli.report import report
from edge.cli.table import table
from edge.cli.validate import validate
from edge.errors import InputError
from edge.steps import SetClock
from edge.study.cohort.trend import ALERT_COLUMNS, NUMBERS
from edge.study.report.tidy import COLUMNS
from tests.study.commands import simulated
from tests.support.recorded_stays import NOON, Run

SUBJECTS = """file,patient,Site,ICP,exclude
one,007,=North,high,20s-40s; 1h-2h
two.csv,7,South,low,
unit,s,South,low,
,e1,=North,,
lost.csv,x,South,low,
"""
EXAMS = "patient,fv_sys,fv_dia,abp_mean,icp\ne1,90,40,90,12\ne1,80,20,95,28\ne2,90,40,90,12\n"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    one, two = (simulated(folder / f"{name}.csv", "normal", 2, i) for i, name in enumerate(("one", "two"), 1))
    unit = Run(folder / "unit", "a", SetClock(NOON, True), roles=("abp", "fv_left"))
    unit.ask("patient", label="Ann Lee").play(65).ask("reference", icp_mmhg=14).ask("mark", text="Suction")
    unit.play(40).ask("velocities", side="right", sys_cm_s=90, dia_cm_s=40).play(20).stop()
    export(one, out=folder / "again.edf")
    export(folder / "unit", out=folder / "anonymous.zip", deidentify=True)
    (folder / "subjects.csv").write_text(SUBJECTS)
    (folder / "exams.csv").write_text(EXAMS)
    shutil.copy(folder / "exams.csv", folder / "exams2.csv")
    files = [folder / "again.edf", one, two, *(folder / name for name in ("unit", "exams.csv", "exams2.csv"))]
    return [*files, folder / "anonymous.zip"], folder / "subjects.csv"


def validated(capsys, files, **options):
    validate(files, output_format=Format.json, jobs=1, **options)
    return json.loads(capsys.readouterr().out)


def test_pandas_gets_the_validation_from_the_table(study, tmp_path, capsys):
    files, subjects = study
    table(files, tmp_path / "t.csv", subjects=subjects, jobs=1)
    rows = pd.read_csv(tmp_path / "t.csv", dtype={"patient": str})
    found = validated(capsys, files, subjects=subjects)
    sites = {"'=North": "=North", "South": "South", "": "(not given)"}
    scored = rows[rows.scored == 1]
    parts = [(found, scored)]
    parts += [(found["groups"]["Site"][sites[site]], x) for site, x in scored.groupby(scored.site.fillna(""))]
    assert len(parts) == 4
    for figures, part in parts:
        assert figures["patients"] == part.patient.nunique()
        for key, method in figures["methods"].items():
            errors = (part[key] - part.icp).dropna()
            assert method["n"] == len(errors)
            assert method["bias"] == (pytest.approx(errors.mean()) if len(errors) else None)
    assert scored.groupby(["patient", "row_kind"]).size().to_dict() == {
        ("007", "window"): 10,
        ("7", "window"): 12,
        ("e1", "examination"): 2,
        ("e2", "examination"): 1,
        ("s", "reading"): 1,
    }
    assert rows[rows.left_out == 1].t.tolist() == [30, 40]
    assert rows[rows.side == "right"][["row_kind", "fv_sys"]].to_numpy().tolist() == [["examination", 90]]
    assert not any(text in (tmp_path / "t.csv").read_text() for text in ("Ann", "Suction", "2026"))
    described = pd.read_csv(tmp_path / "t.dictionary.csv")
    assert described.name.tolist() == [*rows.columns] == [*COLUMNS, "site", "group_icp"]
    assert described.meaning.notna().all()

    said = " ".join(found["warnings"])
    for words in ("again.edf holds the same", "anonymous.zip holds the same", "exams2.csv, patient e2 holds"):
        assert words in said
    for words in ("lies outside the recording", "row 6 (lost.csv)", "no row for these", "a trace outweighs"):
        assert words in said


def test_the_dictionary_knows_every_number_and_alert():
    assert {*NUMBERS, *(f"alert_{kind}" for kind in ALERT_COLUMNS)} <= COLUMNS.keys()


def test_an_estimate_that_repeats_a_calibration_is_not_in_the_table(tmp_path, capsys):
    Run(tmp_path / "unit", "a", SetClock(NOON, True)).play(65).ask("calibrate", icp_mmhg=30).play(30).stop()
    table([*(tmp_path / "unit" / "recordings").iterdir()], tmp_path / "t.csv")
    rows = pd.read_csv(tmp_path / "t.csv").query("scored == 1")
    assert set(rows.recording) == {"000001-a"}
    assert 0 < rows.nicp.count() == validated(capsys, [tmp_path / "unit"])["methods"]["nicp"]["n"] < len(rows)


def test_a_recording_without_a_reference_is_in_the_table(study, tmp_path):
    table([study[0][1]], tmp_path / "t.csv", channel=["icp="])
    rows = pd.read_csv(tmp_path / "t.csv")
    assert (rows.nicp.count(), rows.icp.count(), rows.in_wave.count(), rows.scored.sum()) == (12, 0, 0, 0)


def test_no_input_is_replaced(study, tmp_path):
    shutil.copy(study[1], tmp_path / "t.dictionary.csv")
    for out, subjects in ((study[0][1], None), (study[1], study[1]), (tmp_path / "t.csv", None)):
        with pytest.raises(InputError, match="one of the inputs"):
            table([study[0][1], tmp_path / "t.dictionary.csv"], out, subjects=subjects)


def test_rows_that_disagree_are_refused_and_a_pattern_that_disagrees_is_told(study, tmp_path, capsys):
    (tmp_path / "s.csv").write_text("file,patient\none,a\none.csv,b\n")
    with pytest.raises(InputError, match="rows 2 and 3 are of one recording, and differ in its patient"):
        validate([study[0][1]], subjects=tmp_path / "s.csv")
    found = validated(capsys, [study[0][1]], subjects=study[1], patient="one")
    assert found["files"][0]["patient"] == "007"
    assert any("--patient name different patients" in warning for warning in found["warnings"])


def test_examinations_are_never_called_windows_or_minutes(tmp_path, capsys):
    icp = np.arange(8, 36, 2)
    lines = [f"p{i},90,{55 - mmhg},90,{mmhg}" for i, mmhg in enumerate(icp)]
    (tmp_path / "e.csv").write_text("\n".join([EXAMS.split()[0], *lines]))
    (tmp_path / "s.csv").write_text(
        "patient,age,arm\n" + "".join(f"p{i},{30 + i},{i % 2}\n" for i in range(14))
    )
    validate([tmp_path / "e.csv"], subjects=tmp_path / "s.csv")
    report([tmp_path / "e.csv"], tmp_path / "r.html", subjects=tmp_path / "s.csv")
    for text in (capsys.readouterr().out, (tmp_path / "r.html").read_text()):
        for words in ("14 examinations of 14", "of the 8 examinations when", "By arm:", "to be groups: age."):
            assert words in text
        assert not any(words in text.lower() for words in ("window", "minutes", "by age", "false wave alert"))
