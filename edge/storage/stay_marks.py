"""Empty files whose names say which stay the unit was last on, so that an older saved stay is not resumed.

One is in the state directory, where a full disk still allows a rename. The other is in memory, which
serves a read-only disk until the next boot.
"""

import contextlib
import os
from pathlib import Path

from edge.storage.atomic import sync_folder
from edge.storage.outbox_file import LOG_NAME, create_private
from edge.storage.recording.format import SIGNATURE, SUFFIX
from edge.storage.state_dir import StateDir

NO_STAY = "none"  # an empty bed, or a release that had no stays


class Mark:
    """One file, which is renamed when the stay changes."""

    def __init__(self, folder: Path, prefix: str = "") -> None:
        self._folder, self._prefix = folder, f"{prefix}stay-"

    def read(self) -> set[str]:
        with contextlib.suppress(OSError):
            names = os.listdir(self._folder)  # noqa: PTH208
            return {name.removeprefix(self._prefix) for name in names if name.startswith(self._prefix)}
        return set()

    def write(self, stay: str | None) -> None:
        if stay is None or (stays := self.read()) == {stay}:
            return
        with contextlib.suppress(OSError):
            path = self._folder / (self._prefix + stay)
            for old in stays:
                path.with_name(self._prefix + old).replace(path)
            create_private(path)
            sync_folder(self._folder)


def mark_in_memory(state_dir: StateDir) -> Mark:
    return Mark(Path(os.environ.get("RUNTIME_DIRECTORY", "/dev/shm")), f"{state_dir.name}-")


def stays_marked_on_disk(folder: Path) -> set[str]:
    """Call this before the outbox is opened. It also looks for signs of releases that leave no mark."""
    mark = Mark(folder)
    # We always leave the outbox's log behind. Earlier releases delete it, even if they cannot use the outbox.
    if stays := mark.read():
        if (folder / LOG_NAME).exists():
            return stays
    elif not _last_recording_is_version_1(folder):
        return set()
    mark.write(NO_STAY)
    return {NO_STAY}


def _last_recording_is_version_1(folder: Path) -> bool:
    with (
        contextlib.suppress(OSError, ValueError),
        max(folder.glob(f"recordings/*/*{SUFFIX}")).open("rb") as part,
    ):
        return part.read(len(SIGNATURE) + 1) == SIGNATURE + b"\x01"
    return False
