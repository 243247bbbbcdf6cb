"""Writes the history from a thread of its own, so that no disk can delay an alert."""

import contextlib
import logging
import math
import secrets
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Self

from edge import linux
from edge.errors import InputError
from edge.ward.history.damage import audit, is_damage, set_aside
from edge.ward.history.past import Past
from edge.ward.history.recent import Recent, recent_of
from edge.ward.history.store import FILE_NAME, Store
from edge.ward.history.timeline import Clocks

log = logging.getLogger(__name__)

MEMORY_MB = 64
_WRITE_EVERY_S = 0.5
_MAX_WAITING = 100_000  # changes, of which most messages make two
_SET_ASIDE_EVERY_S = 600.0  # a fault that comes back must not fill the disk with files

Change = Callable[[Store], None]


class History:
    """Entering it starts its threads. The default clock runs on while the machine sleeps."""

    def __init__(
        self,
        folder: Path | None = None,
        quota_mb: float = MEMORY_MB,
        clock: Callable[[], float] = linux.uptime_s,
        problem: str | None = None,
    ) -> None:
        self.clock, self.lasting = clock, folder is not None
        # For staff, while the history is not being kept as it should be. One that is given always stands.
        self.problem = self._standing_problem = problem
        self.recent: dict[str, Recent] = {}
        self._path, self._quota_bytes = folder and folder / FILE_NAME, round(quota_mb * 1e6)
        self._boot = linux.boot_id() or secrets.token_hex(8)
        self._date_is_sure = _date_is_sure()
        self._waiting: deque[tuple[str, str | None, Change]] = deque()
        # What writes the newest state of each bed, or the logouts, and which of those have yet to run.
        self._states: dict[str, Change] = {}
        self._unsaved: set[str] = set()
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._store, self._set_aside_from = self._open(), -math.inf
        # As they were at the last stop.
        self.secret, self.beds, self.logouts = self._store.secret, self._store.beds, self._store.logouts

    def __enter__(self) -> Self:
        self._threads = [threading.Thread(target=self._run, daemon=True)]
        if self._path:
            self._threads.append(threading.Thread(target=audit, args=(self._path, self._closed), daemon=True))
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        for thread in self._threads:
            thread.join()
        self.close()

    def close(self) -> None:
        self.write()
        with self._lock:
            self._store.db.close()

    def clocks(self) -> Clocks:
        return Clocks(self._boot, self.clock(), time.time(), self._date_is_sure)

    def keep(self, bed: str, present_stay: str | None, change: Change) -> None:
        """Never waits. Once the change is written, the bed's `recent` is read anew for its present stay."""
        if len(self._waiting) < _MAX_WAITING:
            self._waiting.append((bed, present_stay, change))
        elif not self.problem:
            self._report("the disk is too slow")

    def refresh(self, bed: str, present_stay: str | None) -> None:
        self.keep(bed, present_stay, lambda _: None)

    def keep_bed(self, bed: str, state: bytes) -> None:
        self._states[bed] = lambda store: store.set_bed(bed, state)
        self._unsaved.add(bed)

    def forget_bed(self, bed: str) -> None:
        self._states.pop(bed, None)
        self.keep(bed, None, lambda store: store.forget_bed(bed))

    def keep_logouts(self, logouts: dict[str, float]) -> None:
        """In place of those that are stored. This waits for the disk."""
        self._states[""] = lambda store: store.set_logouts(logouts)
        self._unsaved.add("")
        self.write()

    @property
    def is_written(self) -> bool:
        return not self._waiting

    def write(self) -> None:
        """What cannot be written waits for the next try."""
        with self._lock:
            if not self._waiting and not self._unsaved:
                return
            batch, states = [*self._waiting.copy()], self._unsaved.copy()
            self._unsaved -= states
            self._date_is_sure = _date_is_sure()
            try:
                self._store.check_files()
                self._commit(batch, states)
                self._store.check_files()
            except Exception as error:  # whatever the cause, it is told and tried again
                self._unsaved |= states
                self._report(str(error))
                with contextlib.suppress(Exception):
                    if self._path and is_damage(error) and self.clock() >= self._set_aside_from:
                        self._set_aside_from = self.clock() + _SET_ASIDE_EVERY_S
                        self._store.db.close()
                        set_aside(self._path)
                        self._store = self._open()
                        self._unsaved |= self._states.copy().keys()
                    # A state is written over the last, so a full disk may still have room for it.
                    self._commit([], self._unsaved.copy())
                return
            for _ in batch:
                self._waiting.popleft()
            self.problem = self._standing_problem

    def _commit(self, batch: list[tuple[str, str | None, Change]], states: set[str]) -> None:
        with self._store.db:
            for change in [*(change for _, _, change in batch), *filter(None, map(self._states.get, states))]:
                # One message that cannot be stored must not hold up all that follow it.
                with contextlib.suppress(ValueError, OverflowError, RecursionError):
                    change(self._store)
            self._store.trim(self._quota_bytes)
            for bed, stay in {bed: stay for bed, stay, _ in batch}.items():
                if stay is None:
                    self.recent.pop(bed, None)
                else:
                    self.recent[bed] = recent_of(Past(self._store, bed, stay), stay, self.clock())
            self._store.commit()

    @contextlib.contextmanager
    def reading(self, bed: str) -> Iterator[Past]:
        self.write()
        with self._lock:
            yield Past(self._store, bed)

    def _run(self) -> None:
        while not self._closed.wait(_WRITE_EVERY_S):
            self.write()

    def _open(self) -> Store:
        path = self._path
        try:
            try:
                return Store(path, self.clocks)
            except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
                if not path or not is_damage(error):
                    raise
            set_aside(path)
            return Store(path, self.clocks)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(
                f"cannot keep the history in {path} ({cause}): check the disk's space and permissions"
            ) from None

    def _report(self, cause: str) -> None:
        problem = f"Trends and events are not being stored ({cause}). Alerts still work. Check the disk."
        if problem != self.problem:
            log.warning("%s", problem)
        self.problem = problem


def _date_is_sure() -> bool:
    return bool(linux.clock_synced()) or linux.clock_survives_power_cuts()
