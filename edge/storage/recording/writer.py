"""Writes a folder of parts for each stay of a run, and keeps all the folders within a quota."""

import contextlib
import ctypes
import errno
import os
import shutil
import time
from pathlib import Path

from edge.storage.atomic import make_private_folder, sync_folder
from edge.storage.recording.format import SUFFIX, Header, encode_header

_PART_S = 3600.0
_PARTS_IN_QUOTA = 10  # so that deleting the oldest part never costs more than a tenth
_RESERVE_BYTES = 16_000_000  # left free for the outbox, whose alerts matter more
_RUNS = "[0-9][0-9][0-9][0-9][0-9][0-9]-*"
PARTS = f"[0-9][0-9][0-9][0-9][0-9][0-9]{SUFFIX}"

# Reserving disk blocks ahead saves two of the five pages that ext4 journals at each sync.
# os.posix_fallocate cannot be used, since it would also lengthen the file.
_STRETCH_BYTES = 256 * 1024
_KEEP_SIZE = 1  # FALLOC_FL_KEEP_SIZE
_fallocate = getattr(ctypes.CDLL(None), "fallocate64", None)


class RecordingWriter:
    """After an OSError it can be used again: it leaves the part that failed as it is, and starts another."""

    def __init__(self, root: Path, quota_bytes: int) -> None:
        self._root, self._quota_bytes = root, quota_bytes
        self._folder: Path | None = None
        self._descriptor: int | None = None
        self._parts = self._part_bytes = self._room_bytes = self._allocated_bytes = 0
        self._part_t = 0.0
        self._stay: str | None = None
        self._label: str | None = None

    def write(self, header: Header, chunk: bytes) -> None:
        """Appends an encoded chunk. `header` describes its start, in case it has to begin a part."""
        if header.stay != self._stay:
            self.sync()
            self.close()
            self._stay, self._folder, self._parts = header.stay, None, 0
        full = self._part_bytes + len(chunk) > self._room_bytes
        # A list of stays reads only the last part's header, so a new label begins a part.
        relabelled = header.saved.label != self._label
        self._label = header.saved.label
        if full or relabelled or header.t - self._part_t >= _PART_S:
            self.sync()
            self.close()
        try:
            make_private_folder(self._root)
            if shutil.disk_usage(self._root).free < _RESERVE_BYTES:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            if self._descriptor is None:
                chunk = encode_header(header) + chunk
                self._descriptor = self._begin_part(header, len(chunk))
            self._part_bytes += len(chunk)
            if _fallocate and self._part_bytes > self._allocated_bytes:
                self._allocated_bytes = min(self._part_bytes + _STRETCH_BYTES, self._room_bytes)
                size = ctypes.c_int64(self._allocated_bytes)
                _fallocate(self._descriptor, _KEEP_SIZE, ctypes.c_int64(0), size)
            while chunk:
                chunk = chunk[os.write(self._descriptor, chunk) :]
        except OSError:
            self.close()
            raise

    def sync(self) -> None:
        try:
            if self._descriptor is not None:
                os.fsync(self._descriptor)
                # Writes to a part that was deleted or cut succeed, but can never be read.
                if self._part_path.stat().st_size != self._part_bytes:
                    raise OSError(errno.EIO, "its part was changed by something else")
        except OSError:
            self.close()
            raise

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            # This gives back the rest of the last stretch.
            with contextlib.suppress(OSError):
                os.ftruncate(descriptor, os.fstat(descriptor).st_size)
            with contextlib.suppress(OSError):
                os.close(descriptor)

    @property
    def _part_path(self) -> Path:
        return (self._folder or self._root) / f"{self._parts:06}{SUFFIX}"

    def _begin_part(self, header: Header, size: int) -> int:
        self._room_bytes = max(self._quota_bytes // _PARTS_IN_QUOTA, size)
        if self._folder is None:
            # Folders are ordered by number, because a unit's clock may start at any date.
            number = max((int(run.name[:6]) for run in self._root.glob(_RUNS)), default=0) + 1
            date = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
            self._folder = self._root / f"{number:06}-{date}-{header.run}"
        self._make_room()
        make_private_folder(self._folder)
        # A disk that refuses every write must not fill up with empty parts.
        if not (self._part_path.exists() and self._part_path.stat().st_size == 0):
            self._parts += 1
        descriptor = os.open(self._part_path, os.O_CREAT | os.O_WRONLY | os.O_APPEND, 0o600)
        try:
            sync_folder(self._folder)
        except OSError:
            os.close(descriptor)
            raise
        self._part_bytes, self._allocated_bytes, self._part_t = 0, 0, header.t
        return descriptor

    def _make_room(self) -> None:
        """Deletes the oldest parts, until a new one can grow to its full size."""
        kept_bytes = self._room_bytes
        for run in sorted(self._root.glob(_RUNS), reverse=True):
            for part in sorted(run.glob(PARTS), reverse=True):
                kept_bytes += part.stat().st_size
                if kept_bytes > self._quota_bytes:
                    part.unlink()
            with contextlib.suppress(OSError):
                run.rmdir()
