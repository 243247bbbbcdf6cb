"""Notices recorded parts that have vanished or changed, and a page's history that was found damaged."""

import logging
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from msgspec import DecodeError, json

from edge.errors import InputError
from edge.storage.atomic import replacing
from edge.storage.recording.writer import PARTS
from edge.storage.state_dir import StateDir

log = logging.getLogger(__name__)

CHECK_S = 10.0
_REREAD_BYTES = 1_000_000  # at each check, so 2000 MB take under 6 hours
_PIECE_BYTES = 1 << 15
_FILE = "inventory"
# The recorder deletes a part once it and the newer ones fill 0.9 of the quota. Sizes here lag a little.
_KEPT_SHARE = 0.8
_RECORDING_LOST = "recorded time is lost: a file in recordings/ was deleted or damaged. Check the card"
_HISTORY_LOST = (
    "the page's history was damaged: trends, events and logins may be lost or wrong. Check the card"
)


class Inventory:
    """`mend` is called with each check, in the same thread, to write again what can be."""

    def __init__(self, state_dir: StateDir, quota_bytes: int, mend: Callable[[], None] | None) -> None:
        self._state_dir, self._quota_bytes, self._mend = state_dir, quota_bytes, mend
        # By path, the length of each file so far and the CRC-32 of that much. A part only grows.
        self._files: dict[str, tuple[int, int]] = {}
        self._saved: set[str] | None = None
        self._unread: list[str] = []
        self._may_read_bytes = 0
        self._found: list[str] = []
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="inventory", daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str | None:
        """It stands until the run ends."""
        return ". Also, ".join(self._found) or None

    def close(self, timeout_s: float) -> None:
        self._closed.set()
        self._thread.join(timeout_s)

    def _run(self) -> None:
        while True:
            closing = self._closed.is_set()
            try:
                # The outbox tells of a disk that fails.
                with suppress(OSError, InputError):
                    self._check(closing)
            except Exception as error:  # whatever the cause, it is told and tried again
                self._tell(f"the state directory could not be checked ({type(error).__name__})", error)
            if closing:
                return
            self._closed.wait(CHECK_S)

    def _check(self, closing: bool) -> None:
        root = self._state_dir.claim()
        if self._mend:
            self._mend()
        if self._saved is None:
            with suppress(FileNotFoundError, zlib.error, DecodeError):
                data = zlib.decompress((root / _FILE).read_bytes())
                self._files = json.decode(data, type=dict[str, tuple[int, int]])
            self._saved = set(self._files)
        for path in root.glob("damaged-*history.sqlite"):
            if path.name not in self._files:
                self._files[path.name] = (0, 0)
                self._tell(_HISTORY_LOST, path)
        present = {str(path.relative_to(root)) for path in root.glob(f"recordings/*/{PARTS}")}
        due, newer_bytes = set() if closing else self._due_for_rereading(present), 0
        for name in sorted(present | {name for name in self._files if "/" in name}, reverse=True):
            is_whole = self._follow(name, name in due)
            newer_bytes += self._files.get(name, (0, 0))[0]
            is_lost = not is_whole and self._files.pop(name, (0, 0))[0] > 0
            if is_lost and (newer_bytes < _KEPT_SHARE * self._quota_bytes or (root / name).exists()):
                self._tell(_RECORDING_LOST, name)
        if self._files.keys() != self._saved or (closing and self._files):
            with replacing(root / _FILE) as draft:
                draft.touch(0o600)
                draft.write_bytes(zlib.compress(json.encode(self._files)))
            self._saved = set(self._files)

    def _due_for_rereading(self, present: set[str]) -> set[str]:
        """The parts take turns. A large one uses up the allowance of several checks."""
        self._unread = self._unread or sorted(present)
        self._may_read_bytes, due = min(self._may_read_bytes, 0) + _REREAD_BYTES, set()
        while self._unread and self._may_read_bytes > 0:
            due.add(name := self._unread.pop())
            self._may_read_bytes -= self._files.get(name, (0, 0))[0]
        return due

    def _follow(self, name: str, reread: bool) -> bool:
        """Notes what a part has gained. False if it has lost anything."""
        path, (size, crc) = self._state_dir.path / name, self._files.get(name, (0, 0))
        try:
            if (now := path.stat().st_size) < size or (reread and _checksum(path, 0, size) != crc):
                return False
            self._files[name] = now, _checksum(path, size, now, crc) if now > size else crc
        except OSError:
            return False
        return True

    def _tell(self, problem: str, detail: object) -> None:
        if problem not in self._found:
            log.warning("%s (%s)", problem, detail)
            self._found.append(problem)


def _checksum(path: Path, start: int, stop: int, crc: int = 0) -> int:
    """The CRC-32 of a file's first `stop` bytes, given the `crc` of its first `start`."""
    with path.open("rb") as file:
        file.seek(start)
        while piece := file.read(min(stop - file.tell(), _PIECE_BYTES)):
            crc = zlib.crc32(piece, crc)
    return crc
