"""`samples/` holds state directories that offline units left, on simulated patients. Never make them again.

In `v1` the unit was in an acknowledged plateau alert, and `expected.json` is what it was given and gave.
`6173169` is that commit's: a run that was calibrated into `icp_high`, then a restart and a `new_patient`.
In `v2` a patient was discharged, and the next was given limits, standby and a calibration on the unit's page.
`v3` is the resume state alone: calibrated in a wave, which ended, and now awaiting a cuff pressure.
`examined` is a recording of version 3 and its resume state: a child, examined by hand on the right and by
typed velocities on the left, then a restart, and a third examination that had just begun.
"""

import contextlib
import json
import threading
import zlib
from pathlib import Path

import msgspec
import numpy as np
import pytest

from edge.device import resume
from edge.files.readers.stay import open_unit_recording
from edge.pipeline import Pipeline
from edge.stepper import Stepper
from edge.steps import Obey, decode_snapshot
from hal.readings import Block
from tests.support.units import copy_of_outbox, reanalyse

SAMPLE = Path(__file__).with_name("samples") / "v1"
EXPECTED = json.loads((SAMPLE / "expected.json").read_text())


def plain(value):
    return json.loads(msgspec.json.encode(value))


def holds(new, old):
    """Whether all that was stored is still there. Keys may have been added since."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def assert_migrated(snapshot, old):
    """All that version 1 or 2 knew of the patient is in its new place, and is stored again unchanged."""
    new, baseline = plain(snapshot), old["plateau"]["baselines"]["left"]
    patient = new["patient"]
    assert holds(new, {key: old[key] for key in ("alerts", "stay", "pressure") if key in old})
    assert holds(patient["reference"], {key: baseline[key] for key in ("minutes", "this_minute", "usual")})
    assert holds(patient["cushing"], {key: old["cushing"][key] for key in ("usual", "opening")})
    assert holds(patient["screen"], old.get("screen", {}))
    assert [patient[key]["mmhg"] for key in ("level", "rise")] == [
        old.get(key, {"mmhg": 0})["mmhg"] for key in ("level", "rise")
    ]
    assert patient["calibration"]["offset_mmhg"] == old["offset_mmhg"]
    assert new["cuff"] == {"value": old["cuff_mean"], "age_s": old["cuff_age_s"]}
    assert "plateau" not in new and decode_snapshot(json.dumps(new).encode()) == snapshot


@pytest.fixture
def store(tmp_path):
    with contextlib.closing(copy_of_outbox(SAMPLE, tmp_path / "copy")) as store:
        yield store


def test_the_outbox_gives_every_message(store):
    letters = store.page(0, store.last_row, 1000)
    assert [[letter.topic, letter.alert_id, zlib.crc32(letter.payload)] for letter in letters] == EXPECTED[
        "outbox"
    ]


def test_the_resume_state_gives_the_baseline_calibration_and_alert(store, monkeypatch):
    monkeypatch.setattr(resume, "_downtime_s", lambda *_: 1.0)
    last_run = resume.last_run(store.state, "bed", threading.Event())
    snapshot = decode_snapshot(last_run.snapshot)
    assert_migrated(snapshot, json.loads(store.state)["snapshot"])
    assert snapshot.patient.reference.usual and snapshot.patient.episode.state == "wave"
    assert snapshot.patient.calibration.offset_mmhg == EXPECTED["offset_mmhg"]
    assert EXPECTED["alert_id"] in Pipeline({"abp": 100}, resume=snapshot).acknowledged
    assert {command["id"] for command in EXPECTED["commands"]} <= last_run.recent.keys()


def test_the_recording_gives_every_sample_command_and_message():
    recording = open_unit_recording(SAMPLE)
    readings = [reading for batch in recording.batches() for reading in batch]
    for role, crc in EXPECTED["samples"].items():
        rows = [np.c_[r.t, r.values] for r in readings if isinstance(r, Block) and r.role == role]
        assert zlib.crc32(np.concatenate(rows).astype("<f8").tobytes()) == crc
    assert holds(plain([r for r in readings if not isinstance(r, Block)]), EXPECTED["other_readings"])
    assert holds(plain([s.command for s in recording.steps() if isinstance(s, Obey)]), EXPECTED["commands"])
    assert holds(plain(recording.setup.settings), EXPECTED["settings"])
    assert [*map(zlib.crc32, recording.messages())] == [crc for *_, crc in EXPECTED["outbox"]]
    assert recording.notes == []


def test_the_recording_can_be_analysed_from_its_saved_baseline():
    published = [json.loads(message) for message in open_unit_recording(SAMPLE).messages()]
    then, now = (
        [m for m in messages if m["type"] == "summary"] for messages in (published, reanalyse(SAMPLE))
    )
    assert [m["abp_mean"] for m in now] == pytest.approx([m["abp_mean"] for m in then], abs=1)
    assert now[-1]["wave_score"] is not None


def test_both_runs_of_the_release_open_whole_and_so_do_its_outbox_and_resume_state(tmp_path, monkeypatch):
    state_dir = SAMPLE.with_name("6173169")
    runs = [open_unit_recording(folder) for folder in sorted(state_dir.glob("recordings/*"))]
    assert [sum(len(block.t) for batch in run.batches() for block in batch) for run in runs] == [42400, 14400]
    commands = [step.command for run in runs for step in run.steps() if isinstance(step, Obey)]
    assert [plain(c)["type"] for c in commands] == ["calibrate", "mark", "cuff", "new_patient", "calibrate"]
    published = [message for run in runs for message in run.messages()]
    assert len(published) == 30
    monkeypatch.setattr(resume, "_downtime_s", lambda *_: 1.0)
    with contextlib.closing(copy_of_outbox(state_dir, tmp_path / "copy")) as store:
        assert [letter.payload for letter in store.page(0, store.last_row, 1000)] == published
        snapshot = decode_snapshot(resume.last_run(store.state, "bed", threading.Event()).snapshot)
        assert_migrated(snapshot, json.loads(store.state)["snapshot"])
        assert snapshot.patient.calibration.offset_mmhg < 0


def test_version_2_gives_both_stays_the_answers_and_the_second_stays_state(tmp_path, monkeypatch):
    state_dir = SAMPLE.with_name("v2")
    first, second = stays = [open_unit_recording(each) for each in sorted(state_dir.glob("recordings/*"))]
    assert (first.stay, second.stay) == ("09748c05af71", "09748c05af71-2")
    assert [sum(len(block.t) for batch in stay.batches() for block in batch) for stay in stays] == [
        4748,
        50950,
    ]
    commands = [
        plain(step.command)["type"] for stay in stays for step in stay.steps() if isinstance(step, Obey)
    ]
    assert commands == ["discharge", "limits", "standby", "resume", "cuff", "mark", "calibrate"]
    monkeypatch.setattr(resume, "_downtime_s", lambda *_: 1.0)
    with contextlib.closing(copy_of_outbox(state_dir, tmp_path / "copy")) as store:
        letters = store.page(0, store.last_row, 1000)
        events = [letter.payload for letter in letters if not letter.topic.endswith("/response")]
        assert (len(letters), events) == (36, [*first.messages(), *second.messages()])
        snapshot = decode_snapshot(resume.last_run(store.state, "bed", threading.Event()).snapshot)
        assert_migrated(snapshot, json.loads(store.state)["snapshot"])
        assert (snapshot.v, snapshot.stay.id, snapshot.stay.label) == (3, second.stay, "second")


def test_version_3_of_the_snapshot_gives_the_fall_the_calibration_and_the_wait_for_a_cuff(monkeypatch):
    monkeypatch.setattr(resume, "_downtime_s", lambda *_: 1.0)
    state = (SAMPLE.with_name("v3") / "resume.json").read_bytes()
    snapshot = decode_snapshot(resume.last_run(state, "bed", threading.Event()).snapshot)
    assert holds(plain(snapshot), json.loads(state)["snapshot"])
    assert snapshot.patient.rise.fallen_mmhg < -20 and snapshot.patient.episode.state == "awaiting"
    assert "cuff_wanted" in [alert.kind for alert in Pipeline({"abp": 100}, resume=snapshot).active_alerts]


def test_version_3_of_the_recording_gives_its_commands_examinations_and_last_label():
    recording = open_unit_recording(SAMPLE.with_name("examined"))
    assert sum(len(block.t) for batch in recording.batches() for block in batch) == 6800
    given = [
        [plain(s.command)["type"] for s in segment.steps() if isinstance(s, Obey)]
        for segment in recording.segments
    ]
    assert given == [
        ["patient", "remind", "cuff", "withdraw", "cuff", "examine", "velocities"],
        ["resume", "patient", "examine", "admit"],
    ]
    exams = [exam for message in recording.messages() if (exam := json.loads(message).get("exam"))]
    assert [(e["source"], e["side"]) for e in exams] == [("probe", "right"), ("typed", "left")]
    assert (recording.info.label, len(recording.notes)) == ("second", 1)
    resumed = Stepper(recording.segments[1].setup).alerting
    assert {side: exam.id for side, exam in resumed.exams.items()} == {"left": "typed", "right": "probe"}


def test_a_snapshot_gives_the_examinations_conditions_entries_and_reminder(monkeypatch):
    monkeypatch.setattr(resume, "_downtime_s", lambda *_: 1.0)
    state = (SAMPLE.with_name("examined") / "resume.json").read_bytes()
    snapshot = decode_snapshot(resume.last_run(state, "bed", threading.Event()).snapshot)
    assert holds(plain(snapshot), json.loads(state)["snapshot"])
    stay = snapshot.stay
    assert (stay.child, stay.conditions, stay.remind_s) == (True, ["craniectomy"], 1800)
    assert [entry.id for entry in snapshot.entries.kept] == ["cuff", "probe", "typed", "open"]
    pipeline = Pipeline({"fv_left": 100}, resume=snapshot)
    assert "flow_critical" in [alert.kind for alert in pipeline.active_alerts]
