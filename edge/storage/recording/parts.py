"""Finds the parts of a unit's recordings, in folders or in a .zip, and reads each as far as it is intact."""

import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import BinaryIO, TypeVar, cast

from msgspec import msgpack

from edge.errors import InputError
from edge.storage.recording.format import (
    MAX_FRAME_BYTES,
    SIGNATURE,
    SUFFIX,
    VERSION,
    Chunk,
    Header,
    frames,
    mended_frame,
)

_ZIP = b"PK\x03\x04"
# Parts are compressed already, so a .zip of them unpacks to about its own size.
_MAX_ZIP_GROWTH = 10  # times
_ALWAYS_UNPACKED_BYTES = 4_000_000
_PRIVATE = "a unit's recordings are private to its user, so run this as that user, or on a copy"

Content = TypeVar("Content", Header, Chunk)


def note(notes: list[str], sentence: str) -> None:
    if sentence not in notes:
        notes.append(sentence)


@dataclass(frozen=True)
class Part:
    file: Path
    size: int
    modified_ns: int
    # Its name in `file`, if that is a .zip.
    member: str | None = None

    @property
    def path(self) -> Path:
        return self.file / self.member.lstrip("/") if self.member else self.file

    @contextmanager
    def opened(self, notes: list[str]) -> Iterator[BinaryIO]:
        try:
            with self._open(notes) as file:
                yield file
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(
                f"{self.file} is damaged, encrypted or packed in an unknown way ({error}): copy it again"
            ) from None
        except OSError as error:
            raise InputError(f"cannot read {self.path} ({error.strerror}): {_PRIVATE}") from None

    def _open(self, notes: list[str]) -> BinaryIO:
        if self.member:
            return cast(BinaryIO, _open_archive(self.file, self.modified_ns, os.getpid()).open(self.member))
        try:
            return self.file.open("rb")
        except FileNotFoundError:
            # A running unit deletes its oldest parts to stay within its quota.
            note(notes, f"{self.path.name} was deleted while it was being read.")
            return io.BytesIO()

    def header(self, notes: list[str]) -> Header | None:
        with self.opened(notes) as file:
            return self._read_header(file, notes)

    def chunks(self, notes: list[str], from_byte: int = 0) -> Iterator[tuple[Chunk, int]]:
        """Each intact chunk, and the byte at which it ends."""
        with self.opened(notes) as file:
            self._read_header(file, notes)
            file.seek(max(file.tell(), from_byte))
            for body in frames(file):
                if body is None:
                    note(notes, f"{self.path.name} is cut off or damaged in places, which were skipped.")
                else:
                    yield self._decode(body, Chunk), file.tell()

    def _read_header(self, file: BinaryIO, notes: list[str]) -> Header | None:
        start = file.read(len(SIGNATURE) + 1)
        version = start[-1] if start[:-1] == SIGNATURE else 0
        if not (intact := next(frames(file), None)):
            file.seek(len(start))
        body = intact or mended_frame(file)
        header = self._decode(body, Header) if body else None
        # No checksum covers the version. One that is a single bit from what the header implies is damage.
        implied = () if not header else (2, 3) if header.stay else (1,)
        if version > VERSION and all((version ^ known).bit_count() > 1 for known in implied):
            raise InputError(f"{self.path} was written by a newer release: upgrade nicp to read it")
        name = f"{self.path.parent.name}/{self.path.name}"
        if not header:
            note(notes, f"{name} is cut off or damaged at its start, so some or all of it is left out.")
            file.seek(len(start) + 1)
        elif not intact or not 0 < version <= VERSION:
            note(notes, f"{name} has a damaged header, which was mended as it was read.")
        return header

    def _decode(self, body: bytes, kind: type[Content]) -> Content:
        if len(body) >= MAX_FRAME_BYTES:
            raise InputError(f"{self.path} unpacks to far more than a unit ever writes: copy it again")
        try:
            return msgpack.decode(body, type=kind)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{self.path} holds what this release does not know ({error}): upgrade nicp"
            ) from None


@lru_cache(maxsize=1)
def _open_archive(path: Path, _modified_ns: int, _process: int) -> zipfile.ZipFile:
    """Kept open, since opening a .zip reads its whole index. A changed file or a fork gets its own."""
    return zipfile.ZipFile(path)


def is_unit_recording(path: Path) -> bool:
    try:
        if path.is_dir():
            return (
                (path / "recordings").is_dir() or (path / "outbox.sqlite").exists() or bool(find_parts(path))
            )
        # A pipe is left unread, for the reader that can use it.
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(512)
            if start.startswith(_ZIP):
                return SUFFIX.encode() in start or bool(_members(path))
            return path.suffix == SUFFIX or start.startswith(SIGNATURE)
    except PermissionError:
        return os.path.isdir(path) or path.suffix == SUFFIX  # noqa: PTH112 (Path.is_dir would raise again)
    except (OSError, InputError):
        pass
    return False


def find_parts(path: Path) -> list[Part]:
    """Of a state directory, a folder of runs, a run's folder, a .zip of any of those, or one part."""
    try:
        if not path.is_dir():
            with path.open("rb") as file:
                zipped = file.read(len(_ZIP)) == _ZIP
            return _zipped_parts(path) if zipped else _if_still_there(path)
        for folder in (path, path / "recordings"):
            # A glob says nothing of a folder that it may not read.
            if folder.is_dir():
                os.scandir(folder).close()
        found = (sorted(path.glob(f"{below}[!.]*{SUFFIX}")) for below in ("", "*/", "recordings/*/"))
        return [part for file in next(filter(None, found), []) for part in _if_still_there(file)]
    except PermissionError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): {_PRIVATE}") from None
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check its name") from None


def _if_still_there(file: Path) -> list[Part]:
    try:
        return [Part(file, (status := file.stat()).st_size, status.st_mtime_ns)]
    except FileNotFoundError:
        return []


def _members(path: Path) -> list[zipfile.ZipInfo]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{path} is cut off or damaged: download or copy it again") from None
    # A Mac adds a hidden twin of each file.
    return [member for member in members if PurePosixPath(member.filename).match(f"[!.]*{SUFFIX}")]


def _zipped_parts(path: Path) -> list[Part]:
    members, status = _members(path), path.stat()
    cure = "If you trust it, unpack it and name the folder"
    # With any other method, zipfile unpacks without limit, whatever size the index states.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError(f"{path} is not packed in the usual way (Deflate). {cure}")
    size = sum(member.file_size for member in members)
    if size > max(_MAX_ZIP_GROWTH * status.st_size, _ALWAYS_UNPACKED_BYTES):
        raise InputError(f"{path} unpacks to {size / 1e6:.0f} MB, far more than a stay of its size. {cure}")
    return [Part(path, member.file_size, status.st_mtime_ns, member.filename) for member in members]
