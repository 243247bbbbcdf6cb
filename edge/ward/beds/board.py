"""Every bed on the ward. The feed's thread writes, and the viewers read."""

import contextlib
import functools
import logging
import math
import re
import threading
from collections.abc import Collection, Iterator

from msgspec import Struct

from edge.mqtt.connection import Received
from edge.ward.beds.bed import Bed
from edge.ward.beds.tracker import BedTracker
from edge.ward.feed import inbox
from edge.ward.history.write_queue import History
from edge.ward.views.detail import Detail, detail_of, present_of
from edge.ward.views.health_table import HealthRow, health_row_of
from edge.ward.views.tile import Tile

log = logging.getLogger(__name__)

MAX_BEDS = 500
_FULL_S = 60.0  # how long the page tells of a unit that found no room


class View(Struct):
    # Pass it as `since` to get only the tiles that have changed.
    revision: int
    now: float
    # Why no bed can be heard, or None.
    broker_problem: str | None
    history_problem: str | None
    # Some unit is left out, for want of room.
    full: bool
    # Every bed that is not retired, the most urgent first, and the tiles of those that have changed.
    order: list[str]
    tiles: list[Tile]
    # The same for the retired, by name.
    retired: list[str]
    retired_tiles: list[Tile]


class Board:
    def __init__(self, history: History, expected: Collection[str] = ()) -> None:
        self.history, self._clock, self._expected = history, history.clock, expected
        self._lock = threading.Lock()
        self._trackers: dict[str, BedTracker] = {}
        self._revision = 0
        self._broker_problem: str | None = "not connected yet"
        self._full_at = -math.inf
        for name in [*dict.fromkeys([*expected, *history.beds])][:MAX_BEDS]:
            tracker = self._add(name, self._clock())
            if tracker and tracker.bed.retired and name in expected:
                log.warning(
                    "%s is expected, but was retired: bring it back from the page's retired beds", name
                )

    def set_broker_problem(self, problem: str | None) -> None:
        with self._lock:
            was_up, self._broker_problem, now = self._broker_problem is None, problem, self._clock()
            self._revision += 1
            for tracker in self._trackers.values():
                if problem is None:
                    tracker.bed.expect(now)
                elif was_up:
                    tracker.save(now)

    def take(self, received: Received) -> None:
        if (name := inbox.sender(received.topic)) is None:
            return
        topic, message = received.topic.rpartition("/")[2], None
        with contextlib.suppress(inbox.Unreadable):
            message = inbox.decode(received.topic, received.payload)
        with self._lock:
            now, tracker = self._clock(), self._trackers.get(name)
            if not received.payload:
                # This is how a unit's retained status is deleted.
                if tracker and topic == "status" and _is_let_go(tracker.bed, now):
                    tracker.bed.retired = True
                    tracker.save(now)
                return
            if tracker is None and topic not in ("response", "waves"):
                tracker = self._add(name, now)
            if tracker and message:
                tracker.take(message, now, fresh=not received.retained)
            elif tracker:
                tracker.bed.unreadable_at[topic] = now
                tracker.bed.retired &= received.retained
                tracker.save(now)

    def view(self, since: int = -1) -> View:
        with self._lock:
            now = self._clock()
            for tracker in self._trackers.values():
                if tracker.redraw(now, broker_up=self._broker_problem is None):
                    tracker.revision = self._revision = self._revision + 1
            tiles = [tracker.tile for tracker in self._trackers.values() if tracker.tile]
            tiles.sort(key=lambda tile: (tile.rank, _natural(tile.name)))
            changed = [tile for tile in tiles if self._trackers[tile.name].revision > since]
            return View(
                self._revision,
                now,
                self._broker_problem,
                self.history.problem,
                now - self._full_at < _FULL_S,
                [tile.name for tile in tiles if not tile.retired],
                [tile for tile in changed if not tile.retired],
                [tile.name for tile in tiles if tile.retired],
                [tile for tile in changed if tile.retired],
            )

    def units(self) -> list[HealthRow]:
        tiles = sorted(self.view().tiles, key=lambda tile: _natural(tile.name))
        with self._lock:
            return [health_row_of(self._trackers[t.name].bed, t) for t in tiles if t.name in self._trackers]

    @contextlib.contextmanager
    def holding(self, name: str) -> Iterator[tuple[BedTracker, float]]:
        """One bed and the time, with the feed held off. An unknown bed is a KeyError, here and below."""
        with self._lock:
            yield self._trackers[name], self._clock()

    def detail(self, name: str, stay: str | None = None, span_s: float | None = None) -> Detail:
        """This one waits for the disk."""
        with self.holding(name) as (tracker, now):
            present = present_of(tracker.bed, now)
        with self.history.reading(name) as past:
            return detail_of(present, past, now, stay, span_s)

    def _add(self, name: str, now: float) -> BedTracker | None:
        if len(self._trackers) >= MAX_BEDS:
            gone = next((old for old, each in self._trackers.items() if _is_let_go(each.bed, now)), None)
            if gone is None:
                self._full_at = now
                return None
            del self._trackers[gone]
            self._revision += 1
            self.history.forget_bed(gone)
        self._trackers[name] = BedTracker(name, self.history, now, expected=name in self._expected)
        return self._trackers[name]


def _is_let_go(bed: Bed, now: float) -> bool:
    """Gone, and either never heard nor expected here, or seen to be gone by someone."""
    is_known = bed.retired or bed.loss_acknowledged or bed.contact(now) == "stopped"
    return bed.is_gone(now) and (is_known or not bed.loss_matters)


@functools.lru_cache(MAX_BEDS)
def _natural(name: str) -> list[tuple[str, int]]:
    """Puts bed-2 before bed-10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", name.lower())]
