"""Listing a unit's stays, and taking one away."""

import shutil
import zipfile
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import pytest

from edge.errors import InputError
from edge.files.readers.stay import open_unit_recording
from edge.steps import Obey, SetClock
from edge.storage.recording.stays import list_stays, zip_stay
from tests.support.recorded_stays import DOWNTIME_S, NOON, UNSET_CLOCK, Run, shared_shift

RELEASE = Path(__file__).parents[2] / "storage/samples/6173169"


@pytest.fixture
def state_dir(tmp_path_factory):
    return shared_shift(tmp_path_factory.getbasetemp())[0]


def zipped(state_dir, stay, path):
    path.write_bytes(b"".join(zip_stay(state_dir, stay)))
    return path


def samples(recording):
    return [
        (b.role, b.t.round(6).tolist(), b.values.tolist()) for batch in recording.batches() for b in batch
    ]


def test_each_stay_is_listed_once_with_its_label_start_and_length(state_dir):
    listed = [(s.stay, s.label, s.duration_s, s.runs, s.clock_synced) for s in list_stays(state_dir)]
    assert listed == [
        ("a", None, 65, 1, False),
        ("a-2", "Bed 4 <Ann>", 477, 2, True),
        ("b-3", "Next", 50, 1, True),
    ]
    assert list_stays(state_dir)[1].start == NOON + timedelta(seconds=60)


def test_the_downtime_is_a_gap_in_the_samples(state_dir):
    t = [
        t for role, times, _ in samples(open_unit_recording(state_dir, "a-2")) if role == "abp" for t in times
    ]
    assert t[0] == 5 and t == sorted(t)
    assert [round(after) for before, after in pairwise(t) if after - before > 1] == [312]


@pytest.mark.parametrize(
    ("first", "second", "gap_s"),
    [
        (UNSET_CLOCK, UNSET_CLOCK, DOWNTIME_S),
        (SetClock(NOON, True), UNSET_CLOCK, DOWNTIME_S),
        (SetClock(NOON, True), SetClock(NOON - timedelta(hours=1), True), DOWNTIME_S),
        (SetClock(NOON, True), SetClock(NOON + timedelta(days=400), True), DOWNTIME_S),
        (SetClock(NOON, True), SetClock(NOON + timedelta(seconds=80), True), 55),
    ],
)
def test_only_clocks_that_can_be_right_time_a_restart(tmp_path, first, second, gap_s):
    Run(tmp_path, "b", second, Run(tmp_path, "a", first).play(25).stop()).play(25).stop()
    assert [stay.duration_s for stay in list_stays(tmp_path)] == [50 + gap_s]


def test_a_clock_that_is_set_after_a_restart_dates_the_whole_stay(tmp_path):
    Run(tmp_path, "b", SetClock(NOON, True), Run(tmp_path, "a", UNSET_CLOCK).play(25).stop()).play(5).stop()
    assert list_stays(tmp_path)[0].start == NOON - timedelta(seconds=25 + DOWNTIME_S)


@pytest.mark.parametrize(("stay", "message"), [(None, "3 stays"), ("../a", "no stay '../a'")])
def test_a_stay_must_be_chosen_from_the_list(state_dir, stay, message):
    for attempt in (open_unit_recording, zip_stay):
        with pytest.raises(InputError, match=f"(?s){message}.*a-2 .*Bed 4.*b-3"):
            attempt(state_dir, stay)


@pytest.mark.parametrize("stay", ["a-2", "09dcd5c0ed9c", "09dcd5c0ed9c-2"])
def test_a_zip_holds_the_whole_stay_and_no_other(state_dir, tmp_path, stay):
    source = state_dir if stay == "a-2" else RELEASE
    copy, own = open_unit_recording(zipped(source, stay, tmp_path / "x")), open_unit_recording(source, stay)
    assert (copy.stay, copy.info.start, copy.notes) == (stay, own.info.start, own.notes)
    assert samples(copy) == samples(own) != []
    assert list(copy.messages()) == list(own.messages()) != []
    zipfile.ZipFile(tmp_path / "x").extractall(tmp_path / "unpacked")
    assert [each.stay for each in list_stays(tmp_path / "unpacked")] == [stay]


def test_a_download_that_was_cut_off_or_damaged_says_so(state_dir, tmp_path):
    whole = zipped(state_dir, "a", tmp_path / "a.zip").read_bytes()
    for broken in (whole[:-200], whole[:5000] + b"?" + whole[5001:]):
        (tmp_path / "a.zip").write_bytes(broken)
        with pytest.raises(InputError, match="copy it again"):
            samples(open_unit_recording(tmp_path / "a.zip"))


def test_a_new_patient_in_a_run_of_the_release_is_a_stay_apart_and_nothing_is_lost():
    whole = open_unit_recording(max(RELEASE.glob("recordings/*")))
    before, after = (open_unit_recording(RELEASE, stay) for stay in whole.stays)
    assert [*before.messages(), *after.messages()] == list(whole.messages())
    assert len(samples(before)) + len(samples(after)) == len(samples(whole))
    commands = [[type(s.command).__name__ for s in r.steps() if isinstance(s, Obey)] for r in (before, after)]
    assert commands == [["NewPatient"], ["Calibrate"]]


def test_a_folder_that_cannot_be_read_hides_no_other_and_a_copy_counts_once(state_dir, tmp_path):
    shutil.copytree(state_dir / "recordings", tmp_path, dirs_exist_ok=True)
    first, second, *_ = sorted(tmp_path.iterdir())
    (first / "000001.nicp").write_bytes(b"")
    shutil.copytree(second, tmp_path / "copy")
    listed = list_stays(tmp_path, notes := [])
    assert [(stay.stay, stay.runs) for stay in listed] == [("a-2", 2), ("b-3", 1)]
    assert first.name in notes[0]
