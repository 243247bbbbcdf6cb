"""Tells whether the history's rows are as they were written. SQLite has no checksums of its own.

Each transaction keeps `tally.crc`, the sum of the rows' CRC-32s, up to date. An audit sums them afresh.
What it finds beyond that is kept as `tally.excess`, and must not change. An upgrade must set it to NULL.
"""

import sqlite3
import zlib
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from msgspec import msgpack

_TABLES = ("viewer", "beds", "stays", "runs", "new_patients", "parts", "windows", "events", "logouts")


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


def _crc_of(db: sqlite3.Connection, table: str, row: str) -> str:
    # A REAL is stored as an integer where it can be, so 1.0 and -0.0 may come back as 1 and 0.
    columns = db.execute("SELECT name, type FROM pragma_table_info(?)", [table])
    values = [f"{row}.[{name}]" + " + 0.0" * (kind == "REAL") for name, kind in columns]
    return f"crc({', '.join(values)})"


def _crc(*values: object) -> int:
    return zlib.crc32(msgpack.encode(values))
