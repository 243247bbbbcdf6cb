"""Finds the parts of a unit's recordings, in folders or in a .zip, and reads each as far as it is sound."""

import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import BinaryIO, TypeVar, cast

from msgspec import DecodeError, msgpack

from edge.errors import InputError
from edge.storage.recording.format import SIGNATURE, SUFFIX, VERSION, Chunk, Header, frames, mended_frame

_ZIP = b"PK\x03\x04"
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
            if self.member:
                with zipfile.ZipFile(self.file) as archive, archive.open(self.member) as member:
                    yield cast(BinaryIO, member)
            else:
                with self.file.open("rb") if self.file.exists() else self._deleted(notes) as file:
                    yield file
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(
                f"{self.file} is damaged, encrypted or packed in an unknown way ({error}): copy it again"
            ) from None
        except OSError as error:
            raise InputError(f"cannot read {self.path} ({error.strerror}): {_PRIVATE}") from None

    def _deleted(self, notes: list[str]) -> BinaryIO:
        """A running unit deletes its oldest parts to stay within its quota."""
        note(notes, f"{self.path.name} was deleted while it was being read.")
        return Path(os.devnull).open("rb")

    def header(self, notes: list[str]) -> Header | None:
        with self.opened(notes) as file:
            return self.read_header(file, notes)

    def read_header(self, file: BinaryIO, notes: list[str]) -> Header | None:
        lead = file.read(len(SIGNATURE) + 1)
        version = lead[-1] if lead[:-1] == SIGNATURE else 0
        if not (sound := next(frames(file), None)):
            file.seek(len(lead))
        body = sound or mended_frame(file)
        header = self.decode(body, Header) if body else None
        # No checksum covers the version, so a later release must not take one that is a bit away from these.
        could_be = () if not header else (2, 3) if header.stay else (1,)
        if version > VERSION and all((version ^ known).bit_count() > 1 for known in could_be):
            raise InputError(f"{self.path} was written by a newer release: upgrade nicp to read it")
        name = f"{self.path.parent.name}/{self.path.name}"
        if not header:
            note(notes, f"{name} is cut off or damaged at its start, so some or all of it is left out.")
            file.seek(len(lead) + 1)
        elif not sound or not 0 < version <= VERSION:
            note(notes, f"{name} has a damaged header, which was mended as it was read.")
        return header

    def last_chunks(self, most_bytes: int) -> list[Chunk]:
        with self.opened([]) as file:
            self.read_header(file, [])
            file.seek(max(file.tell(), self.size - most_bytes))
            return [self.decode(body, Chunk) for body in frames(file) if body]

    def decode(self, body: bytes, kind: type[Content]) -> Content:
        try:
            return msgpack.decode(body, type=kind)
        except DecodeError as error:
            raise InputError(
                f"{self.path} holds what this release does not know ({error}): upgrade nicp"
            ) from None


def is_unit_recording(path: Path) -> bool:
    try:
        if path.is_dir():
            return (
                (path / "recordings").is_dir() or (path / "outbox.sqlite").exists() or bool(find_parts(path))
            )
        # A pipe is left unread, for the reader that can use it.
        if path.is_file():
            with path.open("rb") as file:
                lead = file.read(512)
            if lead.startswith(_ZIP):
                return SUFFIX.encode() in lead or bool(_members(path))
            return path.suffix == SUFFIX or lead.startswith(SIGNATURE)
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
            return _members(path) if zipped else _if_still_there(path)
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


def _members(path: Path) -> list[Part]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{path} is cut off or damaged: download or copy it again") from None
    # A Mac adds a hidden twin of each file.
    return [
        Part(path, member.file_size, path.stat().st_mtime_ns, member.filename)
        for member in members
        if PurePosixPath(member.filename).match(f"[!.]*{SUFFIX}")
    ]
