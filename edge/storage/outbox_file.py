"""The outbox's SQLite file: messages that wait for the broker, and the state to resume from.

They share one transaction, so a restart never finds an alert's raise without the alert. One thread uses it.
"""

import contextlib
import os
import re
import shutil
import sqlite3
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from edge.storage.atomic import sync_folder
from edge.storage.commit_count import has_lost_commits, save_commit_count

FILE_NAME = "outbox.sqlite"
LOG_NAME = f"{FILE_NAME}-wal"
# In place of an alert's id, for the answer to a command. It is then kept and sent as an active alert is.
ANSWER = "response"
_VERSION = 2
# A header without it is left to SQLite, which mends one that a power cut spoiled from the log.
_MAGIC = b"SQLite format 3\0"
_MAX_URGENT = 200  # messages of one alert, or answers, that go ahead of the backlog
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE letters (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, alert_id TEXT, body BLOB NOT NULL);
    CREATE INDEX alerts ON letters (alert_id) WHERE alert_id IS NOT NULL;
    CREATE TABLE unit (id INTEGER PRIMARY KEY, dropped INTEGER NOT NULL, state BLOB);
    INSERT INTO unit VALUES (1, 0, NULL);
    PRAGMA user_version = {_VERSION};
    COMMIT;
"""
_TOPIC = re.compile(r"nicp/[A-Za-z0-9._-]+/(summary|alert|response)")
SELECT_LETTERS = "SELECT id, topic, alert_id, body FROM letters"
_DROP_OLDEST = """
    DELETE FROM letters WHERE id = (SELECT id FROM letters WHERE alert_id IS NULL ORDER BY id LIMIT 1)
"""
# Even deleting a row needs room, so the file stops growing this far from the end of the disk.
_MARGIN_BYTES = 1_000_000
_SLACK_BYTES = 250_000  # kept unused within a file that may not grow, for the next write


@dataclass(eq=False, slots=True)
class Letter:
    """One message on its way to the broker."""

    topic: str
    payload: bytes
    alert_id: str | None  # None for a summary, the only kind that may be dropped
    row: int | None = None  # None until it is on disk
    made_at: float = 0.0
    if_unsaved: bytes | None = None  # what an answer says instead, if the disk does not take its command


class NewerStore(Exception):
    """The file is of a later release. It is not damaged, and is left alone."""


class Store:
    def __init__(self, folder: Path, quota_bytes: int) -> None:
        path = folder / FILE_NAME
        header = b""
        with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
            header = file.read(100)
        # SQLite would not call these damage. It takes an empty file for a new one, a changed byte 18 for
        # a read-only file, and changed bytes 60 to 62 for a very high version.
        is_misleading = header.startswith(_MAGIC) and (header[18:19] > b"\x02" or any(header[60:63]))
        if is_misleading or (not header and (folder / LOG_NAME).exists()):
            raise ValueError("its header is lost or damaged")
        if not header:
            # SQLite would let everyone read a file of its own making. Its log inherits this mode.
            create_private(path)
        self._folder, self._quota_bytes = folder, quota_bytes
        self._files = {str(folder / name): (0, 0) for name in (FILE_NAME, LOG_NAME)}
        self._db = connect(path)
        try:
            version = self._number("PRAGMA user_version")
            if version > _VERSION:
                raise NewerStore(
                    f"{path} was written by a newer release, so messages wait in memory: "
                    "install that release, or move the file away"
                )
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            # A short log is soon overwritten in place, which spares the file system its journal.
            self._db.execute("PRAGMA wal_autocheckpoint = 32")
            if version == 0:
                self._db.executescript(_SCHEMA)
            elif version == 1:
                # The tables are the same, but a release that wrote version 1 takes a response for damage.
                self._db.execute(f"PRAGMA user_version = {_VERSION}")
            dropped, state = self._db.execute("SELECT dropped, state FROM unit").fetchone()
            self.dropped = int(dropped)
            # The fourth column, `commits`, is there only after the first commit.
            self._commits = int(sum(self._db.execute("SELECT * FROM unit").fetchone()[3:]))
            self.state = zlib.decompress(state) if state else None
            self.last_row = self._number("SELECT max(id) FROM letters")
            self._check_files()
            self.has_lost_commits = has_lost_commits(path, self._commits)
        except BaseException:
            self.close()
            raise

    def count(self) -> int:
        return self._number("SELECT count(*) FROM letters")

    def commit(self, letters: Mapping[int, Letter], delivered: Collection[int], state: bytes | None) -> int:
        """Adds and removes rows and saves the state, all or nothing. Returns the change in `count`."""
        # zlib is there for its checksum as much as for size: SQLite does not notice damage inside a value.
        rows = [
            (row, letter.topic, letter.alert_id, zlib.compress(letter.payload))
            for row, letter in letters.items()
        ]
        self._check_files()
        with self._db as db:
            db.execute("BEGIN IMMEDIATE")
            # Keep no cursor in a variable: after an error it would outlive `close`, and hold the file's lock.
            removed = db.executemany(
                "DELETE FROM letters WHERE id = ?", [[row] for row in delivered]
            ).rowcount
            db.executemany("INSERT INTO letters VALUES (?, ?, ?, ?)", rows)
            if dropped := self._drop_to_fit():
                db.execute("UPDATE unit SET dropped = ?", [self.dropped + dropped])
            if state is not None:
                db.execute("UPDATE unit SET state = ?", [zlib.compress(state)])
            if not self._commits:
                # Earlier releases ignore this column, so the version stays.
                db.execute("ALTER TABLE unit ADD commits INTEGER")
            db.execute("UPDATE unit SET commits = ?", [self._commits + 1])
        self._commits += 1
        save_commit_count(self._folder / FILE_NAME, self._commits)
        self.dropped += dropped
        self._check_files()
        return len(rows) - removed - dropped

    def page(self, after_row: int, last_row: int, limit: int) -> list[Letter]:
        return self._letters("WHERE id > ? AND id <= ? ORDER BY id LIMIT ?", after_row, last_row, limit)

    def urgent(self, alert_ids: Collection[str], last_row: int) -> list[Letter]:
        """The messages of those alerts, then the newest summary."""
        newest = "AND id <= ? ORDER BY id DESC LIMIT"
        of_alert = f"WHERE alert_id = ? {newest} {_MAX_URGENT}"
        alerts = [found for id in alert_ids for found in self._letters(of_alert, id, last_row)]
        alerts.sort(key=lambda letter: letter.row or 0)
        return alerts + self._letters(f"WHERE alert_id IS NULL {newest} 1", last_row)

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error):
            self._db.close()
        # An empty log is left behind. It shows that there was an outbox, and that we closed it last.
        with contextlib.suppress(OSError):
            if (self._folder / FILE_NAME).stat().st_size:
                create_private(self._folder / LOG_NAME)
                sync_folder(self._folder)

    def _check_files(self) -> None:
        """SQLite would go on writing to a file that has been deleted, replaced or cut short."""
        for path, (inode, size) in self._files.items():
            now = (0, 0)
            with contextlib.suppress(FileNotFoundError):
                now = (stat := os.stat(path)).st_ino, stat.st_size  # noqa: PTH116
            if size and (now[0] != inode or now[1] < size):
                raise ValueError("it was deleted or cut short")
            self._files[path] = now

    def _drop_to_fit(self) -> int:
        """Drops the oldest summaries until the file fits its quota and the disk. Gives their number."""
        growth_bytes = max(shutil.disk_usage(self._folder).free - _MARGIN_BYTES, -_SLACK_BYTES)
        room_bytes = min(self._quota_bytes, max(self._bytes("page_count") + growth_bytes, _MARGIN_BYTES))
        dropped = 0
        while (
            self._bytes("page_count") - self._bytes("freelist_count") > room_bytes
            and self._db.execute(_DROP_OLDEST).rowcount
        ):
            dropped += 1
        return dropped

    def _bytes(self, pages: str) -> int:
        return self._number(f"PRAGMA {pages}") * self._number("PRAGMA page_size")

    def _number(self, query: str) -> int:
        return int(self._db.execute(query).fetchone()[0] or 0)

    def _letters(self, clause: str, *values: int | str) -> list[Letter]:
        return [decode_row(*row) for row in self._db.execute(f"{SELECT_LETTERS} {clause}", values).fetchall()]


def decode_row(row: int, topic: str, alert_id: str | None, body: bytes) -> Letter:
    if not _TOPIC.fullmatch(topic):
        raise ValueError("damaged topic")
    return Letter(topic, zlib.decompress(body), alert_id, row)


def create_private(path: Path) -> None:
    os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))


def connect(path: Path, options: str = "") -> sqlite3.Connection:
    db = sqlite3.connect(path.absolute().as_uri() + options, uri=True, isolation_level=None, timeout=1)
    # Held by one process, the log needs no shared memory, whose mapping can crash on a full disk.
    db.execute("PRAGMA locking_mode = EXCLUSIVE")
    with contextlib.suppress(sqlite3.Error):
        db.execute("PRAGMA cache_size = -256")
    return db
