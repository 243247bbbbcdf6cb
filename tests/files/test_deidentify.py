import io
import json
import re
import shutil
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import get_args

import edfio
import pytest
from msgspec import inspect, to_builtins

from edge.cli.export import export
from edge.device.command_gate import own_command
from edge.device.pipeline_run import PipelineRun
from edge.device.resume import LastRun
from edge.errors import InputError
from edge.files.cut import Cut, clock_start
from edge.files.export.deidentify import REWRITTEN, pseudonym, rules_of
from edge.files.model_file import encode_model
from edge.files.readers.stay import open_unit_recording
from edge.files.withdrawals import withdrawals
from edge.interruption import set_aside
from edge.messages import Event
from edge.methods.learned.detector import SHIPPED
from edge.protocol.reports import Status
from edge.snapshot import Snapshot
from edge.steps import Feed, SetClock, Setup, Step, decode_snapshot
from edge.storage.recorder import Recorder
from edge.storage.recording.format import Header, frames
from edge.storage.recording.stays import list_stays
from edge.storage.state_dir import StateDir
from edge.study.cohort.replay import Replay
from edge.study.cohort.sources import find_sources
from hal.readings import Block, Reading, SensorFault
from tests.support.recorded_stays import RATE_HZ, ROLES, Run
from tests.support.saved import ABP, FV, T, assert_is_the_patient, save

START = datetime(2031, 7, 19, 13, 47, tzinfo=UTC)
# The pipeline words these from numbers alone. A model holds numbers, its release and checksums.
KEPT = (
    "Alert.text Alert.evidence Watch.facts Summary.flags Summary.screen_reasons Summary.nicp_withheld "
    "Side.flags Exam.text Exam.screen_reasons Exam.nicp_withheld Setup.flags Level.members Member.method "
    "Findings.recent Findings.unseen_s Findings.values Findings.findings Setup.model"
)
STAY = "zzrun1"
SAMPLES = Path(__file__).parents[1] / "storage" / "samples"
SUFFIXES = [".csv", ".edf", ".hea", ".jsonl", ".zip"]
# Whatever is planted begins with zz and a word. Commands are sent today, and the unit's clock says `START`.
PLANTED = re.compile(
    rb"zz(run|name|mark|nurse|unit|host|port|entry|folder)|2031-07|JUL-2031|07/2031|19\.07\.31|13[:.]47[:.]00|"
    + f"{datetime.now(UTC):%Y-%m-%d}".encode()
)


class PlantedRun(Run):
    def __init__(self, folder, run, start, last=None):
        clock = SetClock(start, True)
        setup = Setup(
            rates_hz=dict.fromkeys(ROLES, RATE_HZ), start=start, clock=clock, model=encode_model(SHIPPED)
        )
        self.unit = PipelineRun(Status(device="zzunit", run=run, state="offline", source="live"), setup, last)
        self._state_dir, self._roles, self.t = StateDir(folder), ROLES, 0
        self.unit.recorder = Recorder(self._state_dir, 10**9, self.unit.first_header)

    def ask(self, kind, **keys):
        response = self.unit.answer(own_command(kind, "zznurse", **keys), self.t)
        assert response.ok, response.text
        return self

    def fault(self, cause):
        self.unit.apply(Feed([SensorFault("zzport", self.t, cause)]))
        return self


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    """One stay in three runs. A fault, an alert and entries outlast a restart, and then the power is cut."""
    folder = tmp_path_factory.mktemp("zzfolder")
    first = PlantedRun(folder, STAY, START).ask("patient", label="zzname").play(20)
    first.unit.apply(SetClock(START, True))
    first.ask("mark", text="zzmark 4711").ask("reference", icp_mmhg=17)
    first.ask("limits", alerts={"cpp_low": {"limit": 100, "delay_s": 10}}).play(30)
    first.ask("reference", icp_mmhg=71, id="zzentry1").ask("calibrate", icp_mmhg=40, id="zzentry2")
    first.fault("zzhost does not answer").play(20).ask("acknowledge", alert=first.unit.alert_ids[0])
    first.ask("examine", side="left", id="zzentry3").play(50).ask(
        "examine", side="left", id="zzentry4"
    ).stop()
    # The clocks tell of a longer gap than the unit knew of.
    second = PlantedRun(
        folder, "zzrun2", START + timedelta(seconds=200), LastRun(first.unit.snapshot(), 20, {})
    )
    second.play(20).ask("withdraw", entry="zzentry1").ask("withdraw", entry="zzentry2")
    second.fault("zzhost is gone").play(20).stop()
    aside = set_aside(decode_snapshot(second.unit.snapshot()), None, None)
    third = PlantedRun(folder, "zzrun3", START + timedelta(seconds=400), LastRun(None, 0, {}, aside))
    third.fault("zzhost is off").play(14).ask("resume").play(20).fault(None).ask("reference", icp_mmhg=23)
    third.play(30).ask("discharge").stop()
    return folder


@pytest.fixture(scope="module")
def shared(state, tmp_path_factory):
    export(state, out := tmp_path_factory.mktemp("shared") / "out.zip", stay=STAY, deidentify=True)
    return out


def every_byte(folder):
    found = b"".join(path.read_bytes() for path in folder.iterdir())
    for path in folder.glob("*.zip"):
        with zipfile.ZipFile(path) as archive:
            assert {member.date_time[0] for member in archive.infolist()} == {1980}
            for name in archive.namelist():
                found += b"".join(filter(None, frames(io.BytesIO(archive.read(name)))))
        # MessagePack holds a date as a number.
        for segment in open_unit_recording(path).segments:
            found += repr(
                [segment.header, *(step for step in segment.steps() if not isinstance(step, Feed))]
            ).encode()
    return re.sub(
        rb"datetime\((\d+), (\d+), (\d+)", lambda m: b"%04d-%02d-%02d" % (*map(int, m.groups()),), found
    )


def numbers(messages):
    """Without the ids, dates and faults' words, but with which alerts share an id."""
    ids, kept = {}, []
    for message in map(to_builtins, messages):
        message = {
            k: v for k, v in message.items() if k not in ("stay", "time", "clock_synced", "run", "device")
        }
        for named in filter(None, [message.get("exam"), "id" in message and message]):
            named["id"] = ids.setdefault(named["id"], len(ids))
        kept.append(message | ({"text": "", "evidence": {}} if message.get("kind") == "sensor_fault" else {}))
    return kept


def analysed(recording):
    return [event for events in Replay(recording).steps() for event in events]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_no_planted_name_or_date_is_in_any_byte(state, tmp_path, suffix):
    for deidentify in (False, True):
        (folder := tmp_path / str(deidentify)).mkdir()
        export(state, folder / f"out{suffix}", stay=STAY, deidentify=deidentify)
        assert bool(PLANTED.search(every_byte(folder))) != deidentify


def test_a_piped_zip_is_the_same_and_the_user_is_told_what_went(state, shared, capfdbinary, caplog):
    caplog.set_level("INFO")
    export(state, Path("-"), stay=STAY, deidentify=True)
    assert capfdbinary.readouterr().out == shared.read_bytes()
    assert "marks' texts" in caplog.text and pseudonym(STAY) in caplog.text


def test_it_analyses_to_the_same_numbers_and_gaps(state, shared):
    original, copy = open_unit_recording(state, STAY), open_unit_recording(shared)
    assert [segment.offset_s + segment.first_s for segment in copy.segments] == [0, 200, 410]
    events = analysed(copy)
    assert numbers(events) == numbers(analysed(original))
    assert {"sensor_fault", "cpp_low"} <= {getattr(event, "kind", None) for event in events}
    recorded = [*map(json.loads, copy.messages())]
    assert numbers(recorded) == numbers(map(json.loads, original.messages()))
    assert [m["id"] for m in recorded if "id" in m] == [e.id for e in events if hasattr(e, "id")]
    assert [(w.entry.icp_mmhg, w.from_s, w.to_s) for w in withdrawals(copy).values()] == [
        (w.entry.icp_mmhg, w.from_s, w.to_s) for w in withdrawals(original).values()
    ]
    assert len(withdrawals(copy)) == 2


@pytest.mark.parametrize("version", ["6173169", "v1", "v2", "examined"])
def test_the_stays_of_every_format_analyse_to_the_same_numbers(version, tmp_path):
    state = shutil.copytree(SAMPLES / version, tmp_path / "state")
    # One run is then taken up from the snapshot in a later part.
    for part in sorted(state.glob("recordings/*/000002.nicp"))[:1]:
        part.with_stem("000001").unlink()
    for info in list_stays(state):
        (folder := tmp_path / info.stay).mkdir()
        export(state, folder / "out.zip", stay=info.stay, deidentify=True)
        copy = open_unit_recording(folder / "out.zip")
        assert numbers(analysed(copy)) == numbers(analysed(open_unit_recording(state, info.stay)))
        assert not re.search(rb"20\d\d-\d\d-\d\d", every_byte(folder))
        assert (copy.info.duration_s, copy.info.label) == (info.duration_s, None)


def test_a_stay_keeps_one_new_id_that_no_other_has(state, shared, tmp_path):
    export(shared, tmp_path / "again.zip", deidentify=True)
    export(state, tmp_path / "other.zip", stay="zzrun3", deidentify=True)
    (once,), (twice,), (other,) = map(list_stays, (shared, tmp_path / "again.zip", tmp_path / "other.zip"))
    assert once.stay == twice.stay != other.stay
    assert once.duration_s == twice.duration_s


def test_a_model_knows_the_stay_that_it_was_trained_on_in_either_form(state, shared):
    original, copy = (
        find_sources([path], wanted)[0].digests() for path, wanted in ((state, [STAY]), (shared, []))
    )
    assert original[0] == copy[0] != find_sources([state], ["zzrun3"])[0].digests()[0]


def test_it_claims_no_date(shared, tmp_path, caplog):
    caplog.set_level("INFO")
    copy = open_unit_recording(shared)
    for ask in (clock_start, Cut(START).seconds):
        with pytest.raises(InputError, match="does not say when it was made"):
            ask(copy)
    export(shared, tmp_path / "out.jsonl")
    assert "can identify" not in caplog.text
    assert not any(json.loads(line)["clock_synced"] for line in copy.messages())
    assert {json.loads(line).get("time") for line in (tmp_path / "out.jsonl").read_text().splitlines()} == {
        None
    }


def test_the_owner_may_cut_by_the_true_clock(state, tmp_path):
    start = (START + timedelta(seconds=15)).isoformat()
    export(state, tmp_path / "out.edf", stay=STAY, start=start, deidentify=True)
    assert (5, "mark (removed)") in [
        (a.onset, a.text) for a in edfio.read_edf(tmp_path / "out.edf").annotations
    ]


@pytest.mark.parametrize("suffix", SUFFIXES[:3])
def test_a_plain_file_loses_its_date_and_its_names(tmp_path, suffix):
    rows = [
        f"{(START + timedelta(seconds=t)).isoformat()},{a},{v}" for t, a, v in zip(T, ABP, FV, strict=True)
    ]
    path = save(tmp_path, "\n".join(["# zzmark", "time,zzport,fv_left", *rows]), "zzname.csv")
    for deidentify in (False, True):
        (folder := tmp_path / str(deidentify)).mkdir()
        export(path, folder / f"out{suffix}", channel=["abp=zzport"], deidentify=deidentify)
        assert bool(PLANTED.search(every_byte(folder))) != deidentify
    assert assert_is_the_patient(folder / f"out{suffix}").time_of_day_s is None


def unclassified(kind, where, used):
    """The fields that can hold more than numbers and fixed words, and are neither rewritten nor kept."""
    if hasattr(kind, "fields"):
        for field in kind.fields:
            names = {f"{base.__name__}.{field.name}" for base in kind.cls.__mro__}
            used |= names
            if field.name in rules_of(kind.cls):
                assert isinstance(kind, inspect.StructType) or kind.cls is SensorFault
            elif names.isdisjoint(KEPT.split()):
                yield from unclassified(field.type, f"{kind.cls.__name__}.{field.name}", used)
            elif isinstance(field.type, inspect.DictType) and hasattr(field.type.value_type, "fields"):
                yield from unclassified(field.type.value_type, where, used)
        return
    inner = [getattr(kind, key) for key in ("item_type", "key_type", "value_type") if hasattr(kind, key)]
    for each in (inner := [*inner, *getattr(kind, "types", ()), *getattr(kind, "item_types", ())]):
        yield from unclassified(each, where, used)
    plain = (inspect.IntType, inspect.FloatType, inspect.BoolType, inspect.NoneType, inspect.LiteralType)
    if not (inner or isinstance(kind, plain)):
        yield where


def test_every_field_that_can_hold_text_or_a_date_is_classified():
    # A clock's step is dropped whole, and a block holds only its role and arrays of numbers.
    roots = {Header, Snapshot, *get_args(Event), *get_args(Step), *get_args(Reading)} - {
        SetClock,
        Feed,
        Block,
    }
    used = set()
    found = {name for root in roots for name in unclassified(inspect.type_info(root), root.__name__, used)}
    assert not found
    assert set(" ".join([*REWRITTEN, KEPT]).split()) <= used
