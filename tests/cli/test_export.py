import errno
import json
import os
from datetime import UTC, datetime, timedelta
from itertools import pairwise, permutations

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from edge.cli.export import Format, export
from edge.cli.run import run as run_unit
from edge.cli.simulate import simulate
from edge.errors import InputError
from edge.files.channels.roles import ReadOptions
from edge.files.recording import SIMULATED
from edge.files.simulated import is_simulated
from edge.protocol.commands import (
    Admit,
    Cuff,
    Examine,
    Limits,
    Mark,
    Patient,
    Reference,
    Remind,
    Silence,
    Standby,
    Velocities,
    Withdraw,
)
from edge.settings import AlertLimits
from edge.steps import Feed, Obey, SetClock, Setup
from edge.storage.recording.format import Header, encode_chunk, encode_header
from edge.study.cohort.sources import find_sources
from hal.readings import Block, Numerics
from tests.support.saved import ABP, FV, T, assert_is_the_patient, read, save, table
from tests.support.units import Sensors, patient, run_live

START = datetime(2024, 3, 4, 10, 0, 0, 250_000, tzinfo=UTC)
ALERT = {"type": "alert", "t": 10, "kind": "icp_high", "state": "raised", "text": "High."}
GAP = (T >= 4) & (T < 6)
WITH_GAP = np.where(GAP, np.nan, ABP)
SUFFIXES = [".csv", ".edf", ".hea"]


def unit_recording(folder, rates_hz, steps, messages=(), chunk=0):
    header = Header(device="bed", run="a", chunk=chunk, t=10 * chunk, setup=Setup(rates_hz=rates_hz))
    content = encode_header(header) + encode_chunk(chunk, steps, [json.dumps(m).encode() for m in messages])
    return save(folder, content, "000001.nicp")


@pytest.fixture
def run(tmp_path):
    """A run with a gap in its pressure, a clock set late, a mark, a cuff pressure and an alert."""
    steps = [
        Feed([Block("abp", T[~GAP], ABP[~GAP]), Block("fv_left", T, FV)]),
        SetClock(START, True),
        Obey(3.5, Mark(id="1", time=START, text="Sedated\x14\n5 µg")),
        Obey(7.2, Cuff(id="2", time=START, mean_mmhg=88)),
    ]
    return unit_recording(tmp_path, {"abp": 100, "fv_left": 100}, steps, [ALERT])


def test_pandas_reads_the_csv(run, tmp_path):
    export(run, tmp_path / "out.csv")
    frame = pd.read_csv(tmp_path / "out.csv", parse_dates=["utc"])
    np.testing.assert_array_equal(frame[["time [s]", "abp [mmHg]", "fv_left [cm/s]"]].T, (T, WITH_GAP, FV))
    assert frame["cuff [mmHg]"].dropna().to_dict() == {700: 88}
    assert frame["utc"][150] == START + timedelta(seconds=1.5)
    assert read(tmp_path / "out.csv")[0].start == START


def test_edfio_reads_the_edf_plus(run, tmp_path):
    export(run, tmp_path / "out.edf")
    edf = edfio.read_edf(tmp_path / "out.edf")
    assert (edf.reserved, edf.is_continuous, edf.duration) == ("EDF+C", True, 12)
    assert datetime.combine(edf.startdate, edf.starttime, UTC) == START
    np.testing.assert_allclose(edf.get_signal("abp").data, np.where(GAP, -400, ABP), atol=0.0101)
    assert edf.get_signal("fv_left").physical_dimension == "cm/s"
    assert [(each.onset, each.text) for each in edf.annotations] == [
        (3.5, "mark Sedated 5 µg"),
        (7.2, "cuff mean 88 mmHg"),
        (10, "icp_high raised: High."),
    ]


def test_wfdb_reads_the_record_and_its_annotations(run, tmp_path):
    export(run, tmp_path / "out", Format.wfdb)
    record = wfdb.rdrecord(tmp_path / "out")
    assert (record.sig_name, record.units) == (["abp", "fv_left", "cuff"], ["mmHg", "cm/s", "mmHg"])
    assert record.base_datetime.replace(tzinfo=UTC) == START
    assert record.fs == 100
    np.testing.assert_allclose(record.p_signal.T, (WITH_GAP, FV, np.where(T == 7, 88, np.nan)))
    digital = wfdb.rdrecord(tmp_path / "out", physical=False)
    assert digital.calc_checksum() == [total % 2**16 for total in digital.checksum]
    notes = wfdb.rdann(str(tmp_path / "out"), "evt")
    assert (notes.sample / record.fs).tolist() == pytest.approx([3.5, 7.2, 10])
    assert notes.aux_note[1:] == ["cuff mean 88 mmHg", "icp_high raised: High."]


def test_commands_are_annotated_in_words_and_without_the_patients_label(tmp_path):
    common = {"id": "1", "time": START}
    said = {
        "cuff 120/75, mean 90 mmHg (by Ann)": Cuff(sys_mmhg=120, dia_mmhg=75, by="Ann", **common),
        "admit child: yes": Admit(label="Qwerty", child=True, **common),
        "patient conditions: vasospasm and open drain, label changed": Patient(
            label="Qwerty", conditions=["vasospasm", "open_drain"], **common
        ),
        "patient child: no, conditions: none": Patient(child=False, conditions=[], **common),
        "examine both sides": Examine(**common),
        "velocities left 70/-14, mean 14 cm/s": Velocities(side="left", sys_cm_s=70, dia_cm_s=-14, **common),
        "remind every 60 min": Remind(minutes=60, **common),
        "standby": Standby(**common),
        "silence seconds: 120": Silence(seconds=120.0, **common),
        "limits icp_high limit: 25, cpp_low as configured": Limits(
            alerts={"icp_high": AlertLimits(limit=25.0), "cpp_low": AlertLimits()}, **common
        ),
    }
    steps = [Feed([Block("abp", T, ABP)]), *(Obey(t, command) for t, command in enumerate(said.values(), 1))]
    export(unit_recording(tmp_path, {"abp": 100}, steps), tmp_path / "out.edf")
    assert [each.text for each in edfio.read_edf(tmp_path / "out.edf").annotations] == list(said)
    export(tmp_path / "000001.nicp", tmp_path / "out.jsonl")
    assert "Qwerty" not in (tmp_path / "out.jsonl").read_text().splitlines()[2]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_end_tidal_co2_comes_back_from_an_export(tmp_path, suffix):
    steps = [Feed([Block("abp", T, ABP), Block("etco2", np.array([2.0, 7.0]), np.array([38.0, 41.0]))])]
    export(unit_recording(tmp_path, {"abp": 100}, steps), out := tmp_path / f"out{suffix}")
    np.testing.assert_allclose(read(out)[1]["etco2"], ([2, 7], [38, 41]), atol=0.011)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_icp_readings_that_stand_come_back_from_an_export_and_from_an_export_of_that(tmp_path, suffix):
    given = {1.2: 9, 4.5: 17.5, 70.9: 71, 71.3: 21, 150: 0}
    steps = []
    for t, mmhg in given.items():
        steps += [
            Feed([Block("abp", T + t, ABP)]),
            Obey(t, Reference(id=str(mmhg), time=START, icp_mmhg=mmhg)),
        ]
    steps.append(Obey(155, Withdraw(id="w", time=START, entry="71")))
    export(unit_recording(tmp_path, {"abp": 100}, steps), out := tmp_path / f"out{suffix}", start="2")
    export(out, tmp_path / "again.csv", deidentify=True)
    column = pd.read_csv(tmp_path / "again.csv", index_col=0)["icp_reading [mmHg]"].dropna()
    for found in (read(out)[0].references, [*column.items()]):
        np.testing.assert_allclose(found, [(2, 17.5), (69, 21), (148, 0)], atol=0.011)


def test_the_log_holds_the_messages_and_the_commands(run, tmp_path):
    export(run, tmp_path / "out.jsonl")
    alert, mark, cuff = map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines())
    assert (alert, mark["text"], cuff["t"]) == (ALERT, "Sedated\x14\n5 µg", 7.2)


def test_alerts_keep_their_place_where_the_start_of_the_run_is_gone(tmp_path):
    part = unit_recording(tmp_path, {"abp": 100}, [Feed([Block("abp", T + 30, ABP)])], [ALERT | {"t": 40}], 3)
    export(part, tmp_path / "out.edf")
    assert [each.onset for each in edfio.read_edf(tmp_path / "out.edf").annotations] == [10]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_any_recording_comes_back_from_its_export(tmp_path, suffix):
    export(save(tmp_path, table()), tmp_path / f"out{suffix}")
    assert assert_is_the_patient(tmp_path / f"out{suffix}").notes == []


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_dopplers_numbers_stay_once_a_second(tmp_path, suffix):
    numbers = [Numerics("fv_left", second + 0.3, 90.0, 30.0, 50.0) for second in range(12)]
    part = unit_recording(tmp_path, {"abp": 100, "fv_left": 1}, [Feed([Block("abp", T, ABP), *numbers])])
    export(part, out := tmp_path / f"out{suffix}")
    for name, value in (("fv_left", 50), ("fv_left_sys", 90), ("fv_left_dia", 30)):
        recording, channels = read(out, {"fv_left": name})
        assert recording.rates_hz == {"abp": 100, "fv_left": 1}
        np.testing.assert_allclose(channels["fv_left"], (range(12), [value] * 12), atol=0.01)


def test_a_live_run_is_exported_on_an_even_grid(tmp_path):
    run_live(Sensors(samples := patient(minutes=2), 95), state_dir=tmp_path / "state")
    export(tmp_path / "state", tmp_path / "out.hea")
    record = wfdb.rdrecord(tmp_path / "out")
    assert (record.fs, record.sig_name) == (100, ["abp", "fv_left", "fv_right"])
    # The sensors' stamps are up to 3% of a sample late.
    allowed = 0.035 * np.nanmax(np.abs(np.diff(samples)))
    np.testing.assert_allclose(record.p_signal.T, samples[:, :9500], atol=allowed)


@pytest.mark.parametrize("simulated", [True, False])
def test_only_a_simulated_patient_is_labelled_so_after_any_chain_of_exports(tmp_path, simulated):
    simulate("normal", first := tmp_path / "patient.csv", minutes=0.3)
    if not simulated:
        pd.read_csv(first).round(2).to_csv(first, index=False)
    run_unit(replay=first, speed=0, state_dir=tmp_path / "state", channel=["icp="])
    made = [tmp_path / "state", tmp_path / "stay.zip", tmp_path / "stay.jsonl"]
    for source, out in pairwise(made):
        export(source, out, deidentify=True)
    for number, suffixes in enumerate(permutations(SUFFIXES)):
        source, keys = (made[1], {}) if number % 2 else (first, {"channel": ["icp="]})
        for suffix in suffixes:
            export(source, out := tmp_path / f"{number}{suffix}", start="1", deidentify=number < 3, **keys)
            made.append(source := out)
            keys = {}
    assert {is_simulated(path) for path in made} == {simulated}
    assert {source.is_simulated(ReadOptions()) for source in find_sources(made, None)} == {simulated}
    assert (read(tmp_path / "0.csv")[0].notes, wfdb.rdrecord(tmp_path / "0").n_sig) == ([], 3)
    assert edfio.read_edf(tmp_path / "0.edf").recording.equipment_code == "nicp-edge"


def test_simulated_sound_keeps_its_label(tmp_path):
    simulate("normal", tmp_path / "patient.wav", minutes=0.2)
    export(tmp_path / "patient.wav", tmp_path / "out.edf")
    assert is_simulated(tmp_path / "patient.wav") and is_simulated(tmp_path / "out.edf")


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".jsonl", ".zip"])
def test_a_mark_cannot_make_a_real_patient_simulated(tmp_path, suffix):
    steps = [Obey(0, Mark(id="1", time=START, text=SIMULATED)), Feed([Block("abp", T, ABP)])]
    export(unit_recording(tmp_path, {"abp": 100}, steps), tmp_path / f"out{suffix}")
    assert not is_simulated(tmp_path / f"out{suffix}")


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("recording.csv", "replaces nothing"),
        ("taken.hea", "taken.dat exists"),
        ("out.xlsx", "does not name a format"),
        ("my record.hea", "only letters"),
        ("absent/out.csv", "Cannot write"),
        ("out.jsonl", "Only a unit's recording"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(tmp_path, out, message):
    before = {
        path: path.read_bytes() for path in (save(tmp_path, table()), save(tmp_path, "mine", "taken.dat"))
    }
    with pytest.raises(InputError, match=message):
        export(tmp_path / "recording.csv", tmp_path / out)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".jsonl"])
def test_a_full_disk_leaves_no_part_of_a_file(run, tmp_path, monkeypatch, suffix):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match="No space left"):
        export(run, tmp_path / f"out{suffix}")
    assert list(tmp_path.iterdir()) == [run]
