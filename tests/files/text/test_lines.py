import bz2
import codecs
import gzip
import lzma
import tarfile

import numpy as np
import pytest

from edge.errors import InputError
from edge.files.text import lines
from tests.support.saved import ABP, FV, assert_is_the_patient, read, save, table

TEXT = table("Ärztin: Müller\ntime,Pression artérielle,fv", lambda t, a, v: f"{t:.2f},{a:.2f},{v:.2f}")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_any_usual_encoding_and_line_end(tmp_path, encoding, end):
    path = save(tmp_path, TEXT.replace("\n", end).encode(encoding))
    assert_is_the_patient(path, {"abp": "Pression artérielle"} if encoding == "mac-roman" else {})


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Давление"), ("cp932", "動脈圧"), ("cp1250", "Tętno")]
)
def test_a_name_is_found_in_its_code_page(tmp_path, encoding, name):
    assert_is_the_patient(save(tmp_path, table(f"time,{name},fv").encode(encoding)), {"abp": name})


@pytest.mark.parametrize("above", ["", "Größe: 180\n", "T [°C]\n", "José Muñoz\n", "-=*#" * 200 + "\n"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16-le"])
def test_a_lone_sign_in_a_heading_keeps_its_meaning(tmp_path, encoding, above):
    text = table(f"{above}time [µs],abp,fv", lambda t, a, v: f"{t * 1e6:.0f},{a},{v}")
    assert assert_is_the_patient(save(tmp_path, text.encode(encoding))).notes == []


def test_a_russian_unit_is_known_in_its_code_page(tmp_path):
    assert_is_the_patient(save(tmp_path, table("Время,abp [мм рт. ст.],fv").encode("cp1251")))


def test_files_joined_with_their_byte_order_marks(tmp_path):
    first, second = TEXT[: TEXT.index("\n6.00") + 1], TEXT[TEXT.index("\n6.00") + 1 :]
    assert_is_the_patient(save(tmp_path, first.encode("utf-8-sig") + codecs.BOM_UTF8 + second.encode()))


@pytest.mark.parametrize("library", [gzip, bz2, lzma])
def test_compressed_text_opens_and_damage_to_it_is_refused(tmp_path, library):
    packed = library.compress(TEXT.encode())
    assert_is_the_patient(save(tmp_path, packed))
    for damaged in (packed[:-200], packed[:200] + bytes(50) + packed[250:]):
        with pytest.raises(InputError, match="damaged"):
            read(save(tmp_path, damaged))


def test_an_archive_is_read_only_if_it_holds_one_file(tmp_path):
    def archive(*names):
        with tarfile.open(tmp_path / "all.tgz", "w:gz") as file:
            for name in names:
                file.add(save(tmp_path, TEXT), name)
        return tmp_path / "all.tgz"

    assert_is_the_patient(archive("a.csv"))
    with pytest.raises(InputError, match="archive"):
        read(archive("a.csv", "b.csv"))


@pytest.mark.parametrize("library", [gzip, lzma])
def test_a_small_file_that_unpacks_to_far_more_is_refused_as_it_is_opened(tmp_path, library):
    packed = library.compress(TEXT.encode()) + library.compress(b"0,0,0\n" * 200_000) * 60
    with pytest.raises(InputError, match="200 times its size"):
        lines.TextFile(save(tmp_path, packed))


def test_an_archive_of_headers_that_each_lead_to_another_is_refused(tmp_path):
    header = tarfile.TarInfo("long" * 30).tobuf(tarfile.GNU_FORMAT)[:1024]
    with pytest.raises(InputError, match="damaged"):
        read(save(tmp_path, gzip.compress(header * 3000)))


@pytest.mark.parametrize("cut", range(2, 17))
@pytest.mark.parametrize("padding", ["", "\0" * 512], ids=["", "zeros"])
def test_a_cut_off_last_line_costs_that_line_only(tmp_path, cut, padding):
    recording, channels = read(save(tmp_path, TEXT[:-cut] + padding))
    np.testing.assert_array_equal(channels["abp"][1], ABP[:-1])
    np.testing.assert_array_equal(channels["fv_left"][1], FV[:-1])
    assert "cut off" in recording.notes[-1]


def test_a_whole_last_line_needs_no_line_end(tmp_path):
    assert assert_is_the_patient(save(tmp_path, TEXT[:-1])).notes == []


@pytest.mark.parametrize("size", [97, 4096])
def test_the_size_of_a_read_changes_nothing(tmp_path, monkeypatch, size):
    monkeypatch.setattr(lines, "_RUN_CHARS", size)
    assert_is_the_patient(save(tmp_path, TEXT.replace("\n", "\r\n")))
