"""Sets a damaged outbox aside, and saves what can still be read from it."""

import contextlib
import itertools
import sqlite3
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from edge.storage.atomic import make_private_folder, sync_folder
from edge.storage.outbox_file import (
    FILE_NAME,
    SELECT_LETTERS,
    Letter,
    Store,
    connect,
    create_private,
    decode_row,
)

# Reads a file and its log without locking or changing either.
_UNTOUCHED = "?mode=ro&vfs=unix-none"
# Salvage gives up after this many unreadable rows on end.
_MAX_DAMAGED_ROWS = 20_000


def is_damage(error: Exception) -> bool:
    """Whether the file's content is at fault, and not the disk, which may recover."""
    if isinstance(error, sqlite3.Error):
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        return code in (
            sqlite3.SQLITE_CORRUPT,
            sqlite3.SQLITE_NOTADB,
            sqlite3.SQLITE_ERROR,
            sqlite3.SQLITE_CONSTRAINT,
        )
    return not isinstance(error, OSError)


def set_aside(folder: Path, quota_bytes: int) -> Path:
    """Moves a damaged store to `damaged/`, and starts a new one with all that can still be read."""
    make_private_folder(folder / "damaged")
    names = (f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{n}" for n in itertools.count(1))
    aside = next(path for name in names if not (path := folder / "damaged" / name).exists())
    make_private_folder(aside)
    # The log goes first: left behind by a power cut, it would be applied to the new file.
    for suffix in ("-wal", "-journal", ""):
        with contextlib.suppress(FileNotFoundError):
            (folder / (FILE_NAME + suffix)).rename(aside / (FILE_NAME + suffix))
    create_private(aside / FILE_NAME)  # in case it was deleted
    sync_folder(aside)
    sync_folder(folder)
    with (
        contextlib.closing(Store(folder, quota_bytes)) as store,
        contextlib.closing(connect(aside / FILE_NAME, _UNTOUCHED)) as old,
    ):
        with contextlib.suppress(sqlite3.Error, zlib.error, TypeError, ValueError):
            store.commit({}, [], zlib.decompress(old.execute("SELECT state FROM unit").fetchone()[0]))
        readable = _readable_letters(old)
        while letters := dict(itertools.islice(readable, 200)):
            store.commit(letters, [], None)
    return aside


def _readable_letters(db: sqlite3.Connection) -> Iterator[tuple[int, Letter]]:
    row, failures = 0, 0
    while failures < _MAX_DAMAGED_ROWS:
        try:
            found = db.execute(f"{SELECT_LETTERS} WHERE id > ? ORDER BY id LIMIT 1", [row]).fetchone()
            if found is None:
                return
            row = max(row, found[0] - 1)
            yield row + 1, decode_row(*found)
            failures = 0
        except (sqlite3.Error, zlib.error, TypeError, ValueError):
            failures += 1
        row += 1
