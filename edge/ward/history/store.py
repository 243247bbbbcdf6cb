"""The history's tables, and all that writes to them. Messages may come twice, late and in any order."""

import secrets
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import msgspec

from edge.errors import InputError
from edge.storage.atomic import make_private_folder
from edge.storage.commit_count import has_lost_commits, save_commit_count
from edge.ward.feed.translator import unnamed_stay
from edge.ward.history.damage import keep_tally, tell_of_damage
from edge.ward.history.rows import FIRST_COLUMNS, SIDE_COLUMNS, Commanded, Event, Row
from edge.ward.history.timeline import Clocks

FILE_NAME = "history.sqlite"
VERSION = 3
# What the viewer itself notes goes under a run of this name and its boot's id.
OWN_RUN = "/"
_TRIM_S = 3600  # how much goes at a time when the quota is passed
_LOG_BYTES = 4_000_000  # SQLite cuts a longer log back to this

# A part is what one run holds of one stay. Each `t` is in seconds since its run's start.
_VERSION_1 = f"""
CREATE TABLE viewer (secret TEXT NOT NULL);
CREATE TABLE beds (bed TEXT PRIMARY KEY, retired INTEGER NOT NULL, reports_itself INTEGER NOT NULL);
CREATE TABLE stays (bed TEXT, stay TEXT, label TEXT, PRIMARY KEY (bed, stay));
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, bed TEXT, run TEXT, before INTEGER, replay INTEGER,
    boot TEXT, origin REAL, date REAL, date_is_sure INTEGER, own_date REAL, own_date_is_sure INTEGER,
    UNIQUE (bed, run)
);
CREATE TABLE new_patients (bed TEXT, run TEXT, t REAL, PRIMARY KEY (bed, run, t));
CREATE TABLE parts (
    id INTEGER PRIMARY KEY, bed TEXT, stay TEXT, run TEXT, first_t REAL, last_t REAL, age_from REAL,
    UNIQUE (bed, stay, run)
);
CREATE TABLE windows (
    part INTEGER, t REAL, {", ".join(f"{name} INTEGER" for name in FIRST_COLUMNS)}, PRIMARY KEY (part, t)
) WITHOUT ROWID;
CREATE TABLE events (part INTEGER, key TEXT, t REAL, event TEXT, UNIQUE (part, key));
INSERT INTO viewer VALUES ('{{secret}}');
"""
# Version 2 has each side's values, and examinations among its events.
_VERSION_2 = "".join(f"ALTER TABLE windows ADD {name} INTEGER;" for name in SIDE_COLUMNS)
# Version 3 has what was last known of each bed, the stay that a stay has joined, and the logouts.
_VERSION_3 = """
ALTER TABLE beds ADD state TEXT;
ALTER TABLE stays ADD joined TEXT;
CREATE TABLE logouts (login TEXT PRIMARY KEY, date REAL);
"""
_UPGRADES = (_VERSION_1, _VERSION_2, _VERSION_3)


class KnownBed(NamedTuple):
    # All that is stored of it if there is no `state`, as in a history before version 3.
    retired: bool
    reports_itself: bool
    state: str | None


class Store:
    """The caller commits, and keeps two threads from using it at once."""

    def __init__(self, path: Path | None, clocks: Callable[[], Clocks]) -> None:
        self.clocks, self._path = clocks, path
        self._sizes = {path: 1, Path(f"{path}-wal"): 0} if path else {}
        if path:
            make_private_folder(path.parent)
            path.touch(0o600)
        self.db = sqlite3.connect(path or ":memory:", timeout=1, check_same_thread=False)
        try:
            version = int(self._one("PRAGMA user_version"))
            if version > VERSION:
                raise InputError(f"{path} was written by a newer release: upgrade, or move that file away")
            if not version:
                self.db.execute("PRAGMA journal_mode = WAL")
            if version < VERSION:
                script = "".join(_UPGRADES[version:]).format(secret=secrets.token_hex(32))
                self.db.executescript(f"BEGIN; {script} PRAGMA user_version = {VERSION}; COMMIT;")
            self.db.executescript(f"PRAGMA synchronous = FULL; PRAGMA journal_size_limit = {_LOG_BYTES}")
            keep_tally(self.db)
            self.secret: str = self.db.execute("SELECT secret FROM viewer").fetchone()[0]
            self.beds = {name: KnownBed(*rest) for name, *rest in self.db.execute("SELECT * FROM beds")}
            # The date at which each login that has logged out did so, by its id.
            self.logouts: dict[str, float] = dict(self.db.execute("SELECT * FROM logouts"))
            # Ages carry on from the newest here, so that a date that went back cannot make the new look old.
            newest, own = self._one("SELECT coalesce(max(age_from + last_t), 0) FROM parts"), clocks()
            self._booted = max(own.date, newest) - own.now
            if path and has_lost_commits(path, int(self._one("SELECT commits FROM tally"))):
                tell_of_damage(path)
        except BaseException:
            self.db.close()
            raise

    def commit(self) -> None:
        [(commits,)] = self.db.execute("UPDATE tally SET commits = commits + 1 RETURNING commits")
        self.db.commit()
        if self._path:
            save_commit_count(self._path, commits)

    def check_files(self) -> None:
        """SQLite would go on writing to a file that was deleted or cut short."""
        for path, size in self._sizes.items():
            if (now := path.stat().st_size if path.exists() else 0) < size:
                raise EOFError(f"{path.name} was deleted or cut short")
            self._sizes[path] = min(now, _LOG_BYTES) if path.name.endswith("-wal") else now

    def set_bed(self, bed: str, state: bytes) -> None:
        """Unlike an update, this frees the old state's room first."""
        self.db.execute("REPLACE INTO beds VALUES (?, 0, 0, ?)", (bed, state.decode()))

    def forget_bed(self, bed: str) -> None:
        self.db.execute("DELETE FROM beds WHERE bed = ?", (bed,))

    def set_logouts(self, logouts: dict[str, float]) -> None:
        self.db.execute("DELETE FROM logouts")
        self.db.executemany("INSERT INTO logouts VALUES (?, ?)", logouts.items())

    def set_label(self, bed: str, stay: str, label: str | None) -> None:
        query = "INSERT INTO stays VALUES (?1, ?2, ?3, NULL) ON CONFLICT DO UPDATE SET label = ?3"
        self.db.execute(query, (bed, stay, label))

    def join_stays(self, bed: str, stays: list[str], whole: str) -> None:
        query = "INSERT INTO stays VALUES (?1, ?2, NULL, ?3) ON CONFLICT DO UPDATE SET joined = ?3"
        self.db.executemany(query, [(bed, stay, whole) for stay in stays])

    def hear_run(self, bed: str, run: str, origin: float, skew: float | None, *, replay: bool) -> None:
        """For a run that is heard at first hand. `origin` and `skew` are those of its `RunClock`."""
        own, own_date = self.clocks(), None if skew is None else origin - skew
        date = own.date - own.now + origin
        self.db.execute("INSERT OR IGNORE INTO runs (bed, run) VALUES (?, ?)", (bed, run))
        self.db.execute(
            "UPDATE runs SET before = NULL, replay = ?, boot = ?, origin = ?, date = ?, date_is_sure = ?,"
            " own_date = ? WHERE bed = ? AND run = ?",
            (replay, own.boot, origin, date, own.date_is_sure, own_date, bed, run),
        )

    def date_run(
        self, bed: str, run: str, present_run: str | None, own_date: float | None, *, sure: bool
    ) -> None:
        """A run that is first met while another is heard is a backlog, and so came before that one."""
        self.db.execute(
            "INSERT OR IGNORE INTO runs (bed, run, before)"
            " VALUES (?1, ?2, (SELECT id FROM runs WHERE bed = ?1 AND run = ?3))",
            (bed, run, present_run),
        )
        if own_date is not None:
            self.db.execute(
                "UPDATE runs SET own_date = ?1, own_date_is_sure = ?2 WHERE bed = ?3 AND run = ?4"
                " AND (own_date_is_sure IS NULL OR own_date_is_sure < ?2)",
                (own_date, sure, bed, run),
            )

    def add_window(self, bed: str, stay: str, run: str, t: float, row: Row) -> None:
        values = (self._part(bed, stay, run, t), t, *row)
        self.db.execute(f"INSERT OR IGNORE INTO windows VALUES ({', '.join('?' * len(values))})", values)

    def add_event(self, bed: str, stay: str, run: str, t: float, key: str, event: Event) -> None:
        values = (self._part(bed, stay, run, t), key, t, msgspec.json.encode(event).decode())
        self.db.execute("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?)", values)

    def set_own_event(self, bed: str, stay: str, at: float, key: str, event: Commanded) -> None:
        self.drop_own_event(bed, key)
        run = OWN_RUN + self.clocks().boot
        self.hear_run(bed, run, 0.0, None, replay=False)
        self.add_event(bed, stay, run, at, key, event)

    def drop_own_event(self, bed: str, key: str) -> None:
        parts = "SELECT id FROM parts WHERE bed = ? AND run LIKE ? || '%'"
        self.db.execute(f"DELETE FROM events WHERE key = ? AND part IN ({parts})", (key, bed, OWN_RUN))

    def split_run(self, bed: str, run: str, t: float) -> None:
        """A sender with no stays began a new patient at `t`. Some of their messages may be here already."""
        earlier = self._unnamed_stay(bed, run, t)
        if not self.db.execute("INSERT OR IGNORE INTO new_patients VALUES (?, ?, ?)", (bed, run, t)).rowcount:
            return
        query = "SELECT id, last_t FROM parts WHERE bed = ? AND stay = ? AND run = ? AND last_t > ?"
        for old, last_t in self.db.execute(query, (bed, earlier, run, t)).fetchall():
            new = self._part(bed, unnamed_stay(run, t), run, last_t)
            for table in ("windows", "events"):
                move = f"UPDATE OR IGNORE {table} SET part = ? WHERE part = ? AND t > ?"
                self.db.execute(move, (new, old, t))
            self.db.execute("UPDATE parts SET last_t = ? WHERE id = ?", (t, old))
            self.db.execute("UPDATE parts SET first_t = ? WHERE id = ?", (t, new))

    def trim(self, quota_bytes: int) -> None:
        """While over the quota, drops the hour that has been here longest."""
        while self.used_bytes > quota_bytes and self._one("SELECT count(*) FROM parts"):
            cutoff = self._one("SELECT min(age_from + first_t) FROM parts") + _TRIM_S
            query = "SELECT id, ?1 - age_from FROM parts WHERE age_from + first_t < ?1"
            old = self.db.execute(query, (cutoff,)).fetchall()
            self.db.executemany("DELETE FROM windows WHERE part = ? AND t < ?", old)
            self.db.executemany("DELETE FROM events WHERE part = ? AND t < ?", old)
            self.db.executemany("UPDATE parts SET first_t = ?2 WHERE id = ?1", old)
            if self.db.execute("DELETE FROM parts WHERE first_t > last_t").rowcount:
                for table, key in (("stays", "stay"), ("runs", "run"), ("new_patients", "run")):
                    # Each bed's newest is kept, since its first message may be still to come.
                    self.db.execute(
                        f"DELETE FROM {table} WHERE (bed, {key}) NOT IN (SELECT bed, {key} FROM parts)"
                        f" AND rowid NOT IN (SELECT max(rowid) FROM {table} GROUP BY bed)"
                    )

    @property
    def used_bytes(self) -> float:
        pages = self._one("PRAGMA page_count") - self._one("PRAGMA freelist_count")
        return pages * self._one("PRAGMA page_size")

    def _part(self, bed: str, stay: str, run: str, t: float) -> int:
        # Only the history knows of every new patient in a run that has no stays.
        stay = self._unnamed_stay(bed, run, t) if stay.startswith(f"{run}@") else stay
        part: int = self.db.execute(
            "INSERT INTO parts VALUES (NULL, ?1, ?2, ?3, ?4, ?4, ?5 - ?4) ON CONFLICT DO UPDATE"
            " SET first_t = min(first_t, ?4), last_t = max(last_t, ?4) RETURNING id",
            (bed, stay, run, t, self._booted + self.clocks().now),
        ).fetchall()[0][0]
        return part

    def _unnamed_stay(self, bed: str, run: str, t: float) -> str:
        query = "SELECT max(t) FROM new_patients WHERE bed = ? AND run = ? AND t < ?"
        return unnamed_stay(run, self.db.execute(query, (bed, run, t)).fetchone()[0])

    def _one(self, query: str) -> float:
        value: float = self.db.execute(query).fetchone()[0]
        return value
