"""Stays with examinations and withdrawn entries, through each command that reads a recording."""

import json

import edfio
import numpy as np
import pandas as pd
import pytest

from edge.cli.run import run as run_unit
from edge.errors import InputError
from edge.files.readers.stay import open_unit_recording
from edge.protocol.commands import Patient
from edge.steps import SetClock
from edge.storage.recording.stays import list_stays
from edge.study.cohort.loading import RunOptions, run_recording
from edge.study.cohort.replay import Replay
from edge.study.cohort.sources import Source
from edge.study.report.bedside_tables import exams_table
from edge.study.table import UNKNOWN
from tests.cli.test_stays import messages, nicp
from tests.study.report.pages import open_offline, printed_pages, table
from tests.support.recorded_stays import NOON, Run, signals
from tests.support.units import anonymous

CLOCK = SetClock(NOON, True)
LIFTED = {"fv_left": np.zeros(100)}


def trend_of(folder):
    return run_recording(Source(folder), id, options=RunOptions()).trend


@pytest.fixture(scope="module")
def typed(tmp_path_factory):
    """A unit with no sensor, which restarts. A cuff pressure and an examination are mistyped."""
    folder = tmp_path_factory.mktemp("typed")
    first = Run(folder, "a", CLOCK, roles=()).play(15)
    first.ask("patient", label="Ann", child=True, conditions=["craniectomy"])
    first.ask("cuff", id="wrong-cuff", sys_mmhg=210, dia_mmhg=180)
    first.ask("velocities", side="left", sys_cm_s=90, dia_cm_s=40).play(30)
    first.ask("cuff", sys_mmhg=120, dia_mmhg=75).ask("withdraw", entry="wrong-cuff")
    first.ask("velocities", side="right", sys_cm_s=90, dia_cm_s=40).play(30)
    first.ask("velocities", id="wrong-look", side="left", sys_cm_s=90, dia_cm_s=4).play(30).stop()
    second = Run(folder, "b", SetClock(NOON, False), first, roles=()).play(15)
    second.ask("withdraw", entry="wrong-look").ask("velocities", side="left", sys_cm_s=70, dia_cm_s=-14)
    second.play(30).stop()
    return folder, first.published + second.published


def test_a_stay_with_no_sensor_replays_to_what_was_published(typed):
    folder, published = typed
    assert [m | {"t": 0} for m in messages(folder)] == [anonymous(m) | {"t": 0} for m in published]
    assert [m["kind"] for m in published if m["type"] == "alert"].count("flow_critical") == 1


def test_its_report_has_each_examination_and_strikes_out_what_was_withdrawn(typed, tmp_path, page):
    nicp("report", typed[0], "--out", tmp_path / "r.html")
    open_offline(page, tmp_path / "r.html")
    exams = table(page, "Each examination")
    assert [row[:6] for row in exams[:3]] == [
        ["0:00:15", "left", "typed", "90/40 (57)", "0.88", "normal"],
        ["0:00:45", "right", "typed", "90/40 (57)", "0.88", "normal"],
        ["0:01:15 withdrawn", "left", "typed", "90/4 (33)", "2.63", "poor"],
    ]
    assert "withdrawn entry" in exams[0][-2] and " to " in exams[1][-2] and exams[0][-1] == "nurse"
    assert exams[3][5] == "reversed" and exams[3][7].startswith("worse")
    assert [row[0] for row in table(page, "Cuff pressures")] == ["0:00:15 withdrawn", "0:00:45"]
    assert page.locator(".struck").count() == 3
    text = page.inner_text("body")
    for words in ("a child", "Craniectomy", "Nothing was watched", "Entry withdrawn [Cuff 210/180"):
        assert words in text
    assert "Unusable stretches" not in text and "Ann" not in page.content()
    chart = page.get_by_role("img", name="The whole recording").text_content()
    assert all(words in chart for words in ("Critical flow", "Examined right", "Not watched"))
    assert printed_pages(page) <= 4


def test_an_export_never_holds_a_withdrawn_cuff_pressure_even_if_it_ends_before_the_withdrawal(
    typed, tmp_path
):
    nicp("export", typed[0], "--out", tmp_path / "x.csv")
    assert pd.read_csv(tmp_path / "x.csv")["cuff [mmHg]"].dropna().tolist() == [90]
    with pytest.raises(InputError, match="Nothing was recorded"):
        nicp("export", typed[0], "--to", "30", "--out", tmp_path / "early.csv")
    nicp("export", typed[0], "--out", tmp_path / "x.edf")
    notes = [note.text for note in edfio.read_edf(tmp_path / "x.edf").annotations]
    assert "withdrawn: cuff 210/180, mean 190 mmHg (by nurse)" in notes
    found = [note.split()[1:3] for note in notes if note.startswith("examined")]
    assert found == [["Left:", "normal"], ["Right:", "normal"], ["Left:", "reversed"]]


def test_a_stay_with_no_signal_is_refused_where_one_is_needed_and_a_unit_replays_it(tmp_path, capsys):
    run = Run(tmp_path, "a", CLOCK, roles=()).play(15)
    run.ask("velocities", side="left", sys_cm_s=90, dia_cm_s=40).play(20).stop()
    with pytest.raises(InputError, match="no signals"):
        nicp("export", tmp_path, "--out", tmp_path / "x.edf")
    with pytest.raises(InputError, match="no invasive ICP"):
        nicp("validate", tmp_path)
    run_unit(replay=tmp_path, speed=0)
    again = capsys.readouterr().out.splitlines()
    assert [json.loads(line)["exam"] for line in again] == [m["exam"] for m in run.published]


def test_a_corrected_examination_is_not_called_better_and_one_on_a_pump_has_its_velocities(tmp_path):
    run = Run(tmp_path, "a", CLOCK, roles=())
    run.ask("velocities", id="wrong", side="left", sys_cm_s=90, dia_cm_s=4).play(20)
    run.ask("velocities", side="left", sys_cm_s=90, dia_cm_s=40).play(20).ask("withdraw", entry="wrong")
    run.ask("patient", conditions=["balloon_pump"])
    run.ask("velocities", side="right", sys_cm_s=90, dia_cm_s=40).play(20).stop()
    replayed = run_recording(Source(tmp_path), id, options=RunOptions())
    _, corrected, pumped = exams_table(replayed).rows
    assert replayed.trend.exams[1][1].change == "better" and corrected[7] == UNKNOWN
    assert pumped[3:6] == ["90/40 (57)", UNKNOWN, "not judged"] and len(replayed.exams) == 2


def test_a_hand_held_probe_is_reported_on_the_side_examined_and_as_not_watched_once_lifted(tmp_path):
    run = Run(tmp_path, "a", CLOCK, roles=("fv_left",)).ask("cuff", sys_mmhg=120, dia_mmhg=75)
    run.ask("examine", side="right").play(60).play(120, LIFTED).stop()
    trend = trend_of(tmp_path)
    [(_, exam)] = trend.exams
    assert (exam.side, exam.source) == ("right", "probe")
    assert "normal" in trend.flow["right"] and set(trend.flow["left"]) == {""}
    assert set(trend.pause[trend["t"] > 70]) == {"spot_checks"}


@pytest.mark.parametrize(
    ("roles", "kind", "keys"),
    [(("fv_left",), "cuff", {"mean_mmhg": 190}), (("abp", "fv_left"), "calibrate", {"icp_mmhg": 80})],
)
def test_no_estimate_from_a_withdrawn_entry_is_left_in_the_trend(tmp_path, roles, kind, keys):
    def estimates(folder, mistaken):
        run = Run(folder, "a", CLOCK, roles=roles).ask("cuff", mean_mmhg=90).play(91)
        if mistaken:
            run.ask(kind, id="wrong", **keys)
        run.play(60, signals(), 91)
        if mistaken:
            run.ask("withdraw", entry="wrong")
        run.play(60, signals(), 151).stop()
        return trend_of(folder)

    right, mended = estimates(tmp_path / "right", False), estimates(tmp_path / "mended", True)
    assert np.isnan(mended["nicp"][9:14]).all() and np.isfinite(mended["nicp"][[7, -1]]).all()
    for key in ("nicp", "ncpp"):
        assert np.nanmax(np.abs(mended[key] - right[key])) < 2


def test_a_withdrawn_cuff_pressure_costs_no_estimate_that_a_line_gave(tmp_path):
    run = Run(tmp_path, "a", CLOCK).play(40).ask("cuff", id="wrong", mean_mmhg=90).play(40)
    run.ask("withdraw", entry="wrong").play(20).stop()
    assert np.isfinite(trend_of(tmp_path)["nicp"][3:]).all()


@pytest.mark.parametrize("after_s", [0, 600])
@pytest.mark.parametrize("label", ["Bea", ""])
def test_a_stay_is_listed_under_its_last_label(tmp_path, label, after_s):
    run = Run(tmp_path, "a", CLOCK).ask("patient", label="Ann").play(20).ask("patient", label=label)
    run.ask("patient", child=True).play(after_s).stop()
    assert [stay.label for stay in list_stays(tmp_path)] == [label or None]


def test_a_replay_is_told_of_the_patient_at_the_start_of_each_run(typed):
    told = Patient(id="told", time=NOON, conditions=["vasospasm"])
    events = [e for step in Replay(open_unit_recording(typed[0]), patient=told).steps() for e in step]
    flags = [event.flags for event in events if hasattr(event, "flags")]
    assert "vasospasm" in flags[0] and "vasospasm" in flags[-1]
