"""What a study counts as one recording: a file, or one stay of a unit."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from edge.errors import InputError
from edge.files.channels.roles import ReadOptions
from edge.files.export.deidentify import pseudonym
from edge.files.formats import open_as
from edge.files.readers.stay import is_one_run
from edge.files.recording import Recording
from edge.files.simulated import is_simulated_as
from edge.plain_text import printable
from edge.storage.recording.parts import find_parts, is_unit_recording
from edge.storage.recording.scan import find_segments
from edge.storage.recording.stays import RecordedStay, choose, stays_of


@dataclass(frozen=True)
class Source:
    path: Path
    stay: str | None = None
    # Whether the path holds other stays too.
    shared: bool = False

    def __str__(self) -> str:
        return printable(f"{self.path}, stay {self.stay}" if self.shared else str(self.path))

    def open(self, asked: ReadOptions, with_file: Path | None = None) -> Recording:
        return open_as(self.path, asked, with_file, self.stay)

    def is_simulated(self, asked: ReadOptions, with_file: Path | None = None) -> bool:
        return is_simulated_as(self.path, asked, with_file, self.stay)

    def digests(self) -> list[str]:
        """SHA-256s by which a model knows what it was trained on. A new model keeps the first.

        A stay is known by the id that it has once de-identified, so however it was copied. An older model
        knows it by its own id, or by its folder's bytes.
        """
        ids = [pseudonym(self.stay), self.stay] if self.stay else []
        found = [hashlib.sha256(f"stay {stay}".encode()).hexdigest() for stay in ids]
        if not self.shared:
            digest = hashlib.sha256()
            parts = sorted(self.path.rglob("*")) if self.path.is_dir() else [self.path]
            for part in filter(Path.is_file, parts):
                with part.open("rb") as file:
                    hashlib.file_digest(file, lambda: digest)
            found.append(digest.hexdigest())
        return found


def find_sources(paths: Sequence[Path], wanted: Sequence[str] | None) -> list[Source]:
    """Of a path that holds several stays, those that are wanted. One that cannot be read is told of later."""
    wanted, sources = wanted or [], []
    for path in paths:
        stays = _stays_in(path)
        ids = [stay.info.stay for stay in stays]
        chosen = [stay for stay in ids if stay in wanted]
        if not chosen and len(stays) > 1 and not is_one_run(stays):
            choose(path, stays, next((stay for stay in wanted if stay not in ids), None))
        sources += [Source(path, stay, len(ids) > 1) for stay in chosen or ids] or [Source(path)]
    for stay in wanted:
        if not any(source.stay == stay for source in sources):
            if len(paths) == 1:
                Source(paths[0], stay).open(ReadOptions())
            raise InputError(f"--stay {printable(stay)} is in none of these recordings. See nicp stays.")
    return sources


def _stays_in(path: Path) -> list[RecordedStay]:
    try:
        return stays_of(find_segments(find_parts(path), [])) if is_unit_recording(path) else []
    except InputError:
        return []
