"""Reads stays out of the store. Every time that leaves here is on the viewer's clock."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec
import numpy as np

from edge.ward.history.corrections import SAME_CUFF_MMHG, Void
from edge.ward.history.rows import SCALE, Event
from edge.ward.history.store import OWN_RUN, Store
from edge.ward.history.timeline import Run, Start, start_of, starts_of
from hal.readings import Floats

_decoder: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)
_ESTIMATES = ("nicp", "low", "high", "rise", "ncpp")
_EXTREMES = (("min", "ncpp"), ("min", "hr"), ("max", "hr"))
MAX_EVENTS = 10_000


class _Part(NamedTuple):
    id: int
    stay: str
    run: str
    first_t: float
    last_t: float
    origin: float
    sure: bool


class Stay(msgspec.Struct):
    id: str
    label: str | None
    began: float
    ended: float
    # Times up to this one are approximate. None if all are sure.
    unsure_until: float | None


class Past:
    """Of one bed: all of its stays, or only the one named."""

    def __init__(self, store: Store, bed: str, stay: str | None = None) -> None:
        self._db, self._bed = store.db, bed
        query = "SELECT id, coalesce(joined, stay), run, first_t, last_t FROM parts"
        query += " LEFT JOIN stays USING (bed, stay) WHERE bed = ?1"
        query += " AND (?2 IS NULL OR coalesce(joined, stay) = ?2)"
        found = self._db.execute(query, (bed, stay)).fetchall()
        starts, self._replays = self._starts(store, [part[2] for part in found])
        self._parts = [_Part._make((*part, *starts[part[2]])) for part in found if part[2] in starts]

    def stays(self) -> list[Stay]:
        """Those that have a window, newest first."""
        labels = dict(self._db.execute("SELECT stay, label FROM stays WHERE bed = ?", (self._bed,)))
        query = "SELECT 1 FROM windows WHERE part = ? LIMIT 1"
        names = {part.stay for part in self._parts if self._db.execute(query, (part.id,)).fetchall()}
        stays = []
        for name in names:
            parts = [part for part in self._of(name) if not part.run.startswith(OWN_RUN)]
            ends = [(part.origin + part.last_t, part.sure) for part in parts]
            began = min(part.origin + part.first_t for part in parts)
            unsure_until = max((end for end, sure in ends if not sure), default=None)
            stays.append(Stay(name, labels.get(name), began, max(ends)[0], unsure_until))
        return sorted(stays, key=lambda stay: -stay.ended)

    def whole(self, stay: str) -> str:
        """The stay that this one has been joined to, or else itself."""
        query = "SELECT joined FROM stays WHERE bed = ? AND stay = ? AND joined NOT NULL"
        return next((joined for (joined,) in self._db.execute(query, (self._bed, stay))), stay)

    def windows(
        self, stay: str | None, columns: Sequence[str], since: float, voids: list[Void], step_s: float = 0
    ) -> Floats:
        """Rows of a time and then `columns`, oldest first, less what was worked out from withdrawn entries.

        With `step_s`, each step gives only its window with the highest estimate: a mean would flatten a wave.
        A whole stay also keeps the windows with its lowest CPP and its extremes of heart rate.
        """
        columns, nicp = [_unless_void(name, voids) for name in columns], _unless_void("nicp", voids)
        if not step_s:
            return self._rows(stay, columns, "t > ?3 - ?1", since)
        steps = f"SELECT t, max({nicp}) FROM windows WHERE part = ?2 AND t > ?3 - ?1"
        steps += " GROUP BY CAST(t / ?4 AS INT)"
        for extreme, name in _EXTREMES if since == -math.inf else ():
            steps += f" UNION SELECT t, {extreme}({_unless_void(name, voids)}) FROM windows WHERE part = ?2"
        return self._rows(stay, columns, f"t IN (SELECT t FROM ({steps}))", since, step_s)

    def where_set(self, stay: str | None, *columns: str) -> list[Floats]:
        """For each column, rows of a time and its value, for each window in which that is above 0."""
        rows = self._rows(stay, columns, f"({' OR '.join(columns)})")
        return [rows[rows[:, column] > 0][:, [0, column]] for column in range(1, len(columns) + 1)]

    def events(self, stay: str | None, since: float = -math.inf) -> list[tuple[float, Event]]:
        """Newest first, and no more than MAX_EVENTS."""
        query = "SELECT t + ?1, rowid, event FROM events WHERE part = ?2 AND t > ?3 - ?1"
        query += f" ORDER BY t DESC LIMIT {MAX_EVENTS}"
        found = []
        for part in self._of(stay):
            found += self._db.execute(query, (part.origin, part.id, since)).fetchall()
        events = []
        for at, _, event in sorted(found, reverse=True)[:MAX_EVENTS]:
            # The audit tells of a damaged row, which must not hide the others or stop the writing.
            with suppress(ValueError, RecursionError):
                events.append((at, _decoder.decode(event)))
        return events

    def _rows(self, stay: str | None, columns: Sequence[str], condition: str, *values: float) -> Floats:
        query = f"SELECT t + ?1, {', '.join(columns)} FROM windows WHERE part = ?2 AND {condition}"
        found = []
        for part in self._of(stay):
            found += self._db.execute(query, (part.origin, part.id, *values)).fetchall()
        rows = np.array(found, dtype=float).reshape(-1, len(columns) + 1)
        rows[:, 1:] /= SCALE
        return rows[rows[:, 0].argsort(kind="stable")]

    def _of(self, stay: str | None) -> list[_Part]:
        """A replay may bear the id of a stay that was monitored or replayed before. They are kept apart."""
        parts = [part for part in self._parts if part.stay == stay]
        own = [part for part in parts if part.run.startswith(OWN_RUN)]
        newest = max(set(parts) - set(own), key=lambda part: part.origin, default=None)
        if newest and newest.run in self._replays:
            return [newest, *own]
        return [part for part in parts if part.run not in self._replays]

    def _starts(self, store: Store, names: list[str]) -> tuple[dict[str, Start], set[str]]:
        rows = self._db.execute(
            "SELECT replay, run,"
            " (SELECT coalesce(max(last_t), 0) FROM parts WHERE bed = ?1 AND run = runs.run),"
            " boot, origin, date, date_is_sure, own_date, own_date_is_sure FROM runs WHERE bed = ?1"
            " AND (run IN (SELECT value FROM json_each(?2))"
            " OR id = (SELECT max(id) FROM runs WHERE bed = ?1 AND boot NOT NULL AND run != ?3 || boot))"
            " ORDER BY coalesce(before, id), before IS NULL, id",
            (self._bed, msgspec.json.encode(names).decode(), OWN_RUN),
        ).fetchall()
        runs, clocks = [Run._make(row[1:]) for row in rows], store.clocks()
        own = {run.name: start_of(run, None, clocks) for run in runs if run.name.startswith(OWN_RUN)}
        starts = starts_of([run for run in runs if run.name not in own], clocks)
        return starts | own, {row[1] for row in rows if row[0]}


def _unless_void(column: str, voids: Sequence[Void]) -> str:
    """An SQL expression, in which ?1 is the run's origin."""
    cases = []
    for start, end, cuff in voids:
        during = f"WHEN t + ?1 BETWEEN {start} AND {end}"
        if column in _ESTIMATES:
            cases.append(f"{during} AND {'cuff NOT NULL' if cuff else 1} THEN NULL")
        elif column == "abp" and cuff:
            cases.append(f"{during} AND abs(cuff - {cuff * SCALE}) < {SAME_CUFF_MMHG * SCALE} THEN NULL")
    return f"CASE {' '.join(cases)} ELSE {column} END" if cases else column
