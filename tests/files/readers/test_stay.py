"""Recordings as the writer makes them, and as a bad card leaves them."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from edge.files.readers.stay import open_unit_recording
from edge.steps import Advance, Feed, Setup
from edge.storage.recording.format import SIGNATURE, VERSION, Header, encode_chunk, encode_header
from edge.storage.recording.stays import list_stays
from edge.storage.recording.writer import RecordingWriter
from hal.readings import Block, Numerics, SensorFault
from tests.support.units import patient, reanalyse

CHUNK_S = 8


def header(number, run="a"):
    return Header(device="bed", run=run, chunk=number, t=CHUNK_S * number, setup=Setup(rates_hz={"abp": 100}))


def chunk(number):
    samples = np.arange(number * CHUNK_S * 100, (number + 1) * CHUNK_S * 100)
    block = Block("abp", samples / 100, patient()[0].take(samples, mode="wrap").round(2))
    return encode_chunk(number, [Feed([block]), Advance(CHUNK_S * (number + 1))], [b"%d" % number])


def record(root, chunks, quota_bytes=10**8, run="a"):
    with contextlib.closing(RecordingWriter(root, quota_bytes)) as writer:
        for number in chunks:
            writer.write(header(number, run), chunk(number))
    return sorted(root.glob(f"*-{run}/*"))


def numbers(recording):
    return [int(message) for message in recording.messages()]


def test_every_kind_of_reading_comes_back(tmp_path):
    readings = [Numerics("fv_left", 1.0, 90.0, 40.0, 60.0), SensorFault("tcd", 2.0, "Unplugged.")]
    (tmp_path / "part").write_bytes(encode_header(header(0)) + encode_chunk(0, [Feed(readings)], []))
    assert list(open_unit_recording(tmp_path / "part").batches()) == [readings]


def test_the_quota_deletes_the_oldest_parts_of_any_run_and_nothing_else(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    record(tmp_path, range(20), 50_000, run="old")
    parts = record(tmp_path, range(60), 50_000)
    assert 30_000 < sum(part.stat().st_size for part in parts) <= 50_000
    assert set(tmp_path.iterdir()) == {parts[0].parent, tmp_path / "notes.txt"}
    kept = numbers(open_unit_recording(tmp_path))
    assert kept == list(range(kept[0], 60))


def test_a_closed_part_holds_no_more_of_the_disk_than_it_needs(tmp_path):
    (part,) = record(tmp_path, range(3))
    assert part.stat().st_blocks * 512 < part.stat().st_size + 70_000


def test_a_recording_that_lacks_its_start_has_the_same_windows(tmp_path):
    record(tmp_path / "whole", range(12))
    record(tmp_path / "late", range(4, 12))
    assert "begins 40 s into its run" in open_unit_recording(tmp_path / "late").notes[0]
    whole, late = ([event["abp_mean"] for event in reanalyse(tmp_path / name)] for name in ("whole", "late"))
    assert late[1:] == pytest.approx(whole[5:], abs=0.01)
    assert len(late) == 5


@given(st.data())
def test_a_cut_or_a_flipped_bit_costs_only_its_own_chunk(tmp_path_factory, data):
    lead, chunks = encode_header(header(0)), [chunk(number) for number in range(4)]
    hit = data.draw(st.integers(0, 3))
    at = data.draw(st.integers(1, len(chunks[hit]) - 1))
    flipped = bytes([chunks[hit][at] ^ 1]) + chunks[hit][at + 1 :]
    chunks[hit] = chunks[hit][:at] + data.draw(st.sampled_from([b"", flipped]))
    (part := tmp_path_factory.mktemp("damaged") / "000001.nicp").write_bytes(lead + b"".join(chunks))
    recording = open_unit_recording(part)
    assert numbers(recording) == [number for number in range(4) if number != hit]
    assert "cut off or damaged" in recording.notes[0]


def flipped(data, bit):
    return data[: bit // 8] + bytes([data[bit // 8] ^ 1 << bit % 8]) + data[bit // 8 + 1 :]


@pytest.mark.parametrize("release", ["6173169", "v2", "examined"])
def test_a_flipped_bit_in_a_stored_header_costs_nothing_and_the_list_of_stays_tells_of_it(tmp_path, release):
    original = min((Path(__file__).parents[2] / "storage" / "samples" / release).rglob("*.nicp"))
    whole, data = open_unit_recording(original), original.read_bytes()
    expected = (whole.info, whole.setup, list(whole.messages()))
    end = 8 * data.index(b"\xa5frm", 9)
    for bit in [*range(0, 56, 5), *range(58, 64), *range(64, 176, 3), *range(176, end, 211), end - 1]:
        (part := tmp_path / f"{bit}.nicp").write_bytes(flipped(data, bit))
        recording = open_unit_recording(part)
        assert (recording.info, recording.setup, list(recording.messages())) == expected, bit
        list_stays(part, notes := [])
        assert "damaged header" in notes[0]


def test_a_part_with_no_header_is_told_of_and_counts_only_in_the_folder_that_the_unit_made(tmp_path):
    first, second, *_ = record(tmp_path, range(12), 100_000)
    second.write_bytes(bytes(60) + second.read_bytes()[60:])
    assert numbers(open_unit_recording(tmp_path)) == list(range(12))
    list_stays(tmp_path, notes := [])
    assert f"{second.name} is cut off or damaged at its start" in notes[0]
    # Gathered by hand, it may be anyone's.
    (mixed := tmp_path / "mixed").mkdir()
    second.rename(mixed / second.name)
    record(tmp_path, [0], run="b")[0].rename(mixed / first.name)
    assert numbers(open_unit_recording(mixed)) == [0]


def test_a_chunk_that_was_written_twice_counts_once(tmp_path):
    record(tmp_path, [0, 1, 2, 1, 2, 3])
    assert numbers(open_unit_recording(tmp_path)) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "cut off or damaged"),
        (b"t,abp\n" * 99, "no unit's recording"),
        (SIGNATURE + bytes([VERSION + 1]), "newer release"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(tmp_path, content, message):
    (tmp_path / "a.nicp").write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_unit_recording(tmp_path / "a.nicp")


def test_runs_of_version_1_are_never_joined(tmp_path):
    record(tmp_path, [0], run="a")
    record(tmp_path, [0], run="b")
    with pytest.raises(InputError, match=r"(?s)2 stays.*--stay.*\na .*\nb "):
        open_unit_recording(tmp_path)
