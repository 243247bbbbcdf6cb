"""Finds damage to the history, sets a damaged file aside, and leaves word of it for the unit.

SQLite has no checksums, so triggers keep the sum of the rows' CRC-32s in `tally.crc`. An audit sums them
afresh, and keeps the difference in `tally.excess`, which must not change. An upgrade must set it to NULL.
"""

import logging
import sqlite3
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from msgspec import msgpack

from edge.storage.atomic import make_private_folder

log = logging.getLogger(__name__)

_AUDIT_EVERY_S = 6 * 3600.0
_TABLES = ("viewer", "beds", "stays", "runs", "new_patients", "parts", "windows", "events", "logouts")


def is_damage(error: Exception) -> bool:
    """A flipped bit in a table's definition gives a plain SQLITE_ERROR, or a message that is not UTF-8."""
    codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    is_unreadable = isinstance(error, EOFError | UnicodeDecodeError)
    return is_unreadable or getattr(error, "sqlite_errorcode", 0) & 0xFF in codes


def set_aside(path: Path) -> None:
    make_private_folder(path.parent)
    aside = _aside(path)
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").replace(f"{aside}{suffix}")
    aside.touch(0o600)
    log.warning("the history was damaged: it is kept as %s, and a new one is begun", aside)


def tell_of_damage(path: Path) -> None:
    log.warning("the history was changed or deleted: some of it may be lost or wrong")
    with suppress(OSError):
        _aside(path).touch(0o600)


def audit(path: Path, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            if has_changed(path, stop.is_set):
                tell_of_damage(path)
        except (sqlite3.Error, ValueError) as error:
            if isinstance(error, ValueError) or is_damage(error):
                tell_of_damage(path)
        stop.wait(_AUDIT_EVERY_S)


def keep_tally(db: sqlite3.Connection) -> None:
    db.create_function("crc", -1, _crc)
    # Without recursive triggers, REPLACE would delete a row unseen.
    db.executescript("PRAGMA recursive_triggers = ON; PRAGMA temp_store = MEMORY")
    db.execute("CREATE TABLE IF NOT EXISTS tally AS SELECT 0 AS commits, 0 AS crc, NULL AS excess")
    for table in _TABLES:
        add, remove = f"+ {_crc_of(db, table, 'new')}", f"- {_crc_of(db, table, 'old')}"
        for verb, change in (("INSERT", add), ("DELETE", remove), ("UPDATE", add + remove)):
            trigger = f"CREATE TEMP TRIGGER {table}_{verb} AFTER {verb} ON {table}"
            db.execute(f"{trigger} BEGIN UPDATE tally SET crc = crc {change}; END")


def has_changed(path: Path, should_stop: Callable[[], bool]) -> bool:
    """Reads every row, on a connection of its own so that writing goes on. A changed value is told once."""
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True)) as db:
        db.create_function("crc", -1, _crc)
        db.set_progress_handler(should_stop, 100_000)
        sums = [f"(SELECT coalesce(sum({_crc_of(db, name, name)}), 0) FROM {name})" for name in _TABLES]
        sums.append("(SELECT sum(crc(sql)) FROM sqlite_master)")
        [(known, found)] = db.execute(f"SELECT excess, {' + '.join(sums)} - crc FROM tally")
        if found != known:
            with db:
                db.execute("UPDATE tally SET excess = ?", [found])
        return known not in (None, found) or db.execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]


def _aside(path: Path) -> Path:
    """Even empty, a file of this name tells the unit of the damage."""
    return path.with_name(f"damaged-{int(time.time())}-{path.name}")


def _crc_of(db: sqlite3.Connection, table: str, row: str) -> str:
    # A REAL is stored as an integer where it can be, so 1.0 and -0.0 may come back as 1 and 0.
    columns = db.execute("SELECT name, type FROM pragma_table_info(?)", [table])
    values = [f"{row}.[{name}]" + " + 0.0" * (kind == "REAL") for name, kind in columns]
    return f"crc({', '.join(values)})"


def _crc(*values: object) -> int:
    return zlib.crc32(msgpack.encode(values))
