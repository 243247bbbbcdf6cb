"""Archives and stored values that would cost far more to read than their size suggests."""

import struct
import sys
import zipfile
import zlib

import pytest
from msgspec import structs

from edge.cli.main import main
from edge.errors import InputError
from edge.files.readers.stay import open_unit_recording
from edge.steps import Advance, SetClock, Setup
from edge.storage.recording.format import MAX_FRAME_BYTES, Header, encode_chunk, encode_header
from edge.storage.recording.stays import list_stays
from tests.support.recorded_stays import NOON

SETUP = Setup(rates_hz={"abp": 100}, clock=SetClock(NOON, True))
DEEP_JSON = b'{"x":' + b"[" * 100_000 + b"]" * 100_000 + b"}"


def part(number=0, run="a", setup=SETUP, message=b'{"t":1}'):
    header = Header(device="bed", run=run, stay="s", chunk=number, t=8.0 * number, setup=setup)
    return encode_header(header) + encode_chunk(number, [Advance(8.0 * number + 8)], [message])


def frame(body):
    packed = zlib.compress(body, 1)
    return struct.pack("<4sII", b"\xa5frm", len(packed), zlib.crc32(packed)) + packed


def archive(path, parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as file:
        for number, content in enumerate(parts):
            file.writestr(f"recordings/000001-a/{number:06}.nicp", content)
    return path


def test_twice_the_parts_take_twice_the_work(tmp_path, monkeypatch):
    paths = [archive(tmp_path / f"{count}.zip", map(part, range(count))) for count in (50, 100)]
    read, make = [], zipfile.ZipInfo.__init__
    monkeypatch.setattr(zipfile.ZipInfo, "__init__", lambda *given: read.append(1) or make(*given))
    entries_read = []
    for path in paths:
        assert len(list(open_unit_recording(path).messages())) == int(path.stem)
        entries_read.append(len(read))
        read.clear()
    assert 0 < entries_read[1] <= 2 * entries_read[0]


def test_two_archives_can_be_read_in_turns(tmp_path):
    paths = [archive(tmp_path / f"{n}.zip", [part(k, message=b"%d" % n) for k in range(3)]) for n in (1, 2)]
    assert [*zip(*(open_unit_recording(path).messages() for path in paths), strict=True)] == [
        (b"1", b"2")
    ] * 3


@pytest.mark.parametrize(
    ("method", "cause"), [(zipfile.ZIP_DEFLATED, "unpacks to 6 MB"), (zipfile.ZIP_BZIP2, "usual way")]
)
def test_an_archive_is_judged_by_what_all_its_parts_unpack_to(tmp_path, method, cause):
    path = archive(tmp_path / "a.zip", [part(number) + bytes(1_000_000) for number in range(6)], method)
    with pytest.raises(InputError, match=f"{cause}.*unpack it"):
        open_unit_recording(path)


def test_a_stretch_of_zeros_in_an_archive_costs_no_chunk_after_it(tmp_path):
    later = encode_chunk(1, [Advance(16)], [b'{"t":2}'])
    for length in range(2**16 - 4, 2**16 + 3):
        path = archive(tmp_path / f"{length}.zip", [part() + bytes(length) + later])
        assert len(list(open_unit_recording(path).messages())) == 2


def test_a_frame_that_unpacks_to_too_much_is_refused(tmp_path):
    (path := tmp_path / "a.nicp").write_bytes(part() + frame(bytes(MAX_FRAME_BYTES + 1)))
    with pytest.raises(InputError, match="unpacks to far more"):
        list(open_unit_recording(path).messages())


def test_another_runs_part_in_the_middle_of_a_folder_is_refused_before_anything_is_read(tmp_path):
    with pytest.raises(InputError, match="different runs"):
        list_stays(archive(tmp_path / "a.zip", [part(0), part(1, run="b"), part(2)]))


@pytest.mark.parametrize(
    ("content", "command"),
    [
        (part(setup=structs.replace(SETUP, resume=DEEP_JSON)), ["analyze"]),
        (part(message=DEEP_JSON), ["export", "--out", "out.jsonl"]),
        (part()[:8] + frame(b"\x81\xa1x" + b"\x91" * 100_000 + b"\x00"), ["analyze"]),
    ],
    ids=["snapshot", "message", "header"],
)
def test_deep_nesting_in_a_recording_gives_status_2_and_hides_no_other_stay(
    tmp_path, monkeypatch, capsys, content, command
):
    for folder, data in (("deep", content), ("other", part(run="b"))):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "000001.nicp").write_bytes(data)
    assert list_stays(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["nicp", *command, "deep"])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert "nicp: " in capsys.readouterr().err
