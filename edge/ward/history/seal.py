"""Tells whether the history's file is as it was left. SQLite has no checksums of its own."""

from contextlib import suppress
from pathlib import Path

from edge.files.checksum import checksum


def seal(path: Path) -> None:
    """For a history that is closed."""
    with suppress(OSError):
        _stamp(path, _digest(path))


def unseal(path: Path) -> bool:
    """Whether the history is new or unchanged. An empty seal then shows only that there is one."""
    stamp = path.with_suffix(".seal")
    sealed, is_there = stamp.exists() and stamp.read_bytes(), path.exists() and path.stat().st_size > 0
    is_whole = not stamp.exists() or (is_there and (not sealed or sealed == _digest(path)))
    _stamp(path, b"")
    return is_whole


def _stamp(path: Path, digest: bytes) -> None:
    with suppress(OSError):
        path.with_suffix(".seal").touch(0o600)
        path.with_suffix(".seal").write_bytes(digest)


def _digest(path: Path) -> bytes:
    return b"%08x" % checksum(path, 0, path.stat().st_size)
