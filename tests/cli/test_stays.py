"""A researcher's commands on a unit's stays."""

import csv
import io
import json
import shutil
from datetime import timedelta
from functools import partial
from pathlib import Path

import edfio
import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from edge.cli.analyze import analyze
from edge.cli.export import export
from edge.cli.report import report
from edge.cli.stays import stays
from edge.cli.validate import validate
from edge.errors import InputError
from edge.study.cohort.loading import RunOptions
from edge.study.cohort.patients import patients_of
from edge.study.cohort.sources import Source, find_sources
from edge.study.training.collector import extract_examples
from edge.study.training.reading import read_file
from tests.study.report.pages import open_offline, printed_pages, table
from tests.support.recorded_stays import NOON, UNSET_CLOCK, Run, shared_shift
from tests.support.units import anonymous

RELEASE = Path(__file__).parents[1] / "storage/samples/6173169"
TWO_PATIENTS = max(RELEASE.glob("recordings/*"))
APP = typer.Typer()
for command in (analyze, export, report, stays, validate):
    APP.command()(command)


@pytest.fixture
def state(tmp_path_factory):
    return shared_shift(tmp_path_factory.getbasetemp())[0]


@pytest.fixture
def published(tmp_path_factory):
    return [
        message for message in shared_shift(tmp_path_factory.getbasetemp())[1] if message["stay"] == "a-2"
    ]


def nicp(*arguments):
    result = CliRunner().invoke(APP, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def messages(*arguments):
    return [*map(json.loads, nicp("analyze", *arguments, "--format", "jsonl").stdout.splitlines())]


def rows(*arguments):
    return [*csv.DictReader(io.StringIO(nicp("analyze", *arguments, "--format", "csv").stdout))]


def test_stays_are_listed_as_a_table_and_as_json(state, tmp_path):
    assert [s["stay"] for s in json.loads(nicp("stays", state, "--format", "json").stdout)] == [
        "a",
        "a-2",
        "b-3",
    ]
    assert nicp("stays", state).stdout.splitlines()[2].endswith("Bed 4 <Ann>")
    (tmp_path / "outbox.sqlite").touch()
    assert json.loads(nicp("stays", tmp_path, "--format", "json").stdout) == []


def test_a_stay_replays_to_what_was_published_and_t_goes_on_rising(state, published):
    expected = [anonymous(m) | {"t": m["t"] + 372 * (m["run"] == "b")} for m in published]
    assert messages(state, "--stay", "a-2") == expected
    assert {"cpp_low", "confirm_patient"} <= {m.get("kind") for m in expected}


def test_a_stay_comes_off_a_unit_through_a_pipe(state, tmp_path):
    (copy := tmp_path / "stay.zip").write_bytes(
        nicp("export", state, "--stay", "b-3", "--out", "-").stdout_bytes
    )
    assert messages(copy) == messages(state, "--stay", "b-3") != []


@pytest.mark.parametrize(
    "cut", ["0:03:40 0:06", "220 6m", "3m40s 0.1h", "2026-03-04T12:04:40Z 2026-03-04T13:07+01:00"]
)
def test_a_cut_has_the_values_of_the_whole_and_so_its_baseline(state, published, cut):
    start, stop = cut.split()
    found = rows(state, "--stay", "a-2", "--from", start, "--to", stop)
    assert [float(row["t"]) for row in found] == [230, 240, 250, 260, 322, 332, 342, 352]
    first = next(m for m in published if (m["type"], m["run"], m["t"]) == ("summary", "a", 290))
    assert float(found[0]["wave_score"]) == first["wave_score"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "3 stays.*\n.*\na "),
        ("--stay c", "no stay 'c'"),
        ("--stay a-2 --from 22:00", "lasts 0:07:57 and began at 2026"),
        ("--stay a-2 --from 270 --to 300", "Nothing was recorded"),
        ("--stay a-2 --from 2m --to 1m", "not before"),
        ("--stay a-2 --to noon", "not a time"),
    ],
)
@pytest.mark.parametrize("command", ["analyze", "validate", "export --out x.csv", "report --out x.html"])
def test_a_wrong_choice_is_refused_with_the_cure(state, tmp_path, monkeypatch, command, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        nicp(*command.split(), state, *options.split())
    assert not list(tmp_path.iterdir())


def test_the_table_counts_from_the_stays_start_and_shows_its_pauses(state):
    text = nicp("analyze", state, "--stay", "a-2").stdout
    assert text.splitlines()[1].split()[0] == "0:00:10"
    assert "nothing was recorded for 0:00:52" in text and text.count("standby, until") == 1
    assert "4 in standby" in text and max(map(len, text.splitlines())) <= 80


def test_an_export_is_one_recording_with_its_marks_in_place(state, tmp_path):
    nicp("export", state, "--stay", "a-2", "--from", "30s", "--to", "6m", "--out", tmp_path / "x.edf")
    edf = edfio.read_edf(tmp_path / "x.edf")
    onsets = {note.text.split()[0]: note.onset for note in edf.annotations}
    assert [onsets[key] for key in ("mark", "cuff", "restart")] == [5, 15, 282] and "standby" not in onsets
    assert (edf.duration, edf.starttime) == (330, (NOON + timedelta(seconds=90)).time())
    missing = np.flatnonzero(edf.get_signal("abp").data < -399) / 100
    assert (missing[0], missing[-1]) == (235, 281.99)


def test_the_log_of_a_stay_is_as_published(state, published, tmp_path):
    nicp("export", state, "--stay", "a-2", "--out", tmp_path / "x.jsonl")
    lines = [*map(json.loads, (tmp_path / "x.jsonl").read_text().splitlines())]
    assert [line for line in lines if "seq" in line] == published
    assert [(line["run"], line["t"]) for line in lines if line["type"] == "standby"] == [("b", 65)]


def test_a_stay_is_one_patient_however_it_is_given(state):
    folders = sorted(state.glob("recordings/*"))
    for arguments, files in (([*folders[1:]], 3), ([state, "--stay", "a-2", "--stay", "b-3"], 2)):
        result = json.loads(nicp("validate", *arguments, "--jobs", 1, "--format", "json").stdout)
        assert (result["patients"], len(result["files"]), result["simulated"]) == (2, files, True)


def test_training_takes_both_runs_of_a_stay_and_leaves_out_its_standby(state):
    extract = partial(extract_examples, velocity_only=False, files=1)
    found = read_file(extract, RunOptions(), Source(state, "a-2", True), id)
    steps = set(found.data.step.tolist())
    assert {10, 34, 46} <= steps and not steps & {*range(27, 32), *range(38, 42)}


def test_a_run_of_the_release_opens_whole_but_its_patients_stay_apart(tmp_path):
    assert [m["t"] for m in messages(TWO_PATIENTS) if m["type"] == "summary"] == [*range(10, 80, 10)]
    assert [row["t"] for row in rows(RELEASE, "--stay", "09dcd5c0ed9c-2")] == ["10.0", "20.0", "30.0", "40.0"]
    assert len(set(patients_of(find_sources([TWO_PATIENTS], None), "recordings").values())) == 2
    shutil.copytree(TWO_PATIENTS, tmp_path / "recordings/1")
    report([tmp_path], tmp_path / "r.html")
    assert "Stay 09dcd5c0ed9c-2: Values" in (tmp_path / "r.html").read_text()


def test_a_stays_report_has_clock_times_marks_cuffs_pauses_and_the_limits_of_the_time(
    state, published, tmp_path, page
):
    report([state], tmp_path / "r.html", stay=["a-2"], clock=True)
    open_offline(page, tmp_path / "r.html")

    def at(seconds):
        return f"{(NOON + timedelta(seconds=60 + seconds)).astimezone():%d %b %H:%M:%S}"

    assert table(page, "Marks") == [[at(35), "Suction <b>", "nurse"]]
    assert table(page, "Cuff pressures") == [[at(45), "120", "75", "90", "nurse"]]
    assert [row[:3] for row in table(page, "Not monitored")] == [
        ["Restart", at(260), at(312)],
        ["Standby", at(372), at(412)],
    ]
    minutes = {row[0]: row[1:3] for row in table(page, "Minutes beyond")}
    for limit, later in ((50, False), (100, True)):
        cpp = [m["ncpp"] for m in published if m.get("ncpp") and ((m["run"], m["t"]) > ("a", 260)) == later]
        counts = (sum(value < limit for value in cpp), len(cpp))
        assert minutes[f"Estimated CPP below {limit} mmHg"] == [f"{count / 6:.1f}" for count in counts]
    assert "Ann" not in page.content()
    assert printed_pages(page) <= 5


def test_a_cut_report_shows_an_alert_from_before_it_and_no_date_unasked(state, tmp_path):
    report([state], tmp_path / "r.html", stay=["a-2"], start="4m", stop="6m")
    text = (tmp_path / "r.html").read_text()
    assert ">0:03:30 (before this stretch)<" in text and ">0:06:12 (after this stretch)<" in text
    assert "as the unit went to standby" in text and "Still active" not in text
    assert "Mar" not in text.replace("Mark", "")


def test_a_clock_that_was_never_set_is_used_only_with_a_warning(tmp_path, caplog):
    caplog.set_level("INFO")
    Run(tmp_path, "a", UNSET_CLOCK).play(35).stop()
    assert len(rows(tmp_path, "--from", "1970-01-01T00:00:20Z")) == 1
    assert "never synchronised" in caplog.text
