"""Every bed on the ward. The feed's thread writes, and the viewers read."""

import contextlib
import logging
import math
import re
import threading
from collections.abc import Collection, Iterator

from msgspec import Struct

from edge.mqtt.connection import Received
from edge.ward.beds.bed import Bed
from edge.ward.beds.place import Place
from edge.ward.feed import inbox
from edge.ward.history.keeper import History
from edge.ward.views.detail import Detail, detail_of, present_of
from edge.ward.views.health_table import HealthRow, health_row_of
from edge.ward.views.tile import Tile

log = logging.getLogger(__name__)

MAX_BEDS = 500
_FULL_S = 60.0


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
        self._places: dict[str, Place] = {}
        self._tiles: list[Tile] = []
        self._revision, self._sorted_revision = 0, -1
        self._broker_problem: str | None = "not connected yet"
        self._full_at = -math.inf
        for name in [*dict.fromkeys([*expected, *history.beds])][:MAX_BEDS]:
            place = self._admit(name, self._clock())
            if place and place.bed.retired and name in expected:
                log.warning(
                    "%s is expected, but was retired: bring it back from the page's retired beds",
                    name,
                )

    def set_broker_problem(self, problem: str | None) -> None:
        with self._lock:
            was_up, self._broker_problem, now = self._broker_problem is None, problem, self._clock()
            self._revision += 1
            for place in self._places.values():
                if problem is None:
                    place.bed.expect(now)
                elif was_up:
                    place.save(now)

    def take(self, received: Received) -> None:
        if (name := inbox.sender(received.topic)) is None:
            return
        topic, message = received.topic.rpartition("/")[2], None
        with contextlib.suppress(inbox.Unreadable):
            message = inbox.decode(received.topic, received.payload)
        with self._lock:
            now, place = self._clock(), self._places.get(name)
            if not received.payload:
                # This is how a unit's retained status is deleted.
                if place and topic == "status" and _is_let_go(place.bed, now):
                    place.bed.retired = True
                    place.save(now)
                return
            if place is None and topic not in ("response", "waves"):
                place = self._admit(name, now)
            if place and message:
                place.take(message, now, retained=received.retained)
            elif place:
                place.bed.unreadable_at[topic] = now
                place.bed.retired &= received.retained
                place.save(now)

    def view(self, since: int = -1) -> View:
        with self._lock:
            now = self._clock()
            for place in self._places.values():
                if place.redraw(now, broker_up=self._broker_problem is None):
                    place.revision = self._revision = self._revision + 1
            if self._sorted_revision != self._revision:
                self._sorted_revision = self._revision
                tiles = [place.tile for place in self._places.values() if place.tile]
                self._tiles = sorted(tiles, key=lambda tile: (tile.rank, _natural(tile.name)))
            changed = [tile for tile in self._tiles if self._places[tile.name].revision > since]
            return View(
                self._revision,
                now,
                self._broker_problem,
                self.history.problem,
                now - self._full_at < _FULL_S,
                [tile.name for tile in self._tiles if not tile.retired],
                [tile for tile in changed if not tile.retired],
                [tile.name for tile in self._tiles if tile.retired],
                [tile for tile in changed if tile.retired],
            )

    def units(self) -> list[HealthRow]:
        tiles = sorted(self.view().tiles, key=lambda tile: _natural(tile.name))
        with self._lock:
            return [health_row_of(self._places[t.name].bed, t) for t in tiles if t.name in self._places]

    @contextlib.contextmanager
    def holding(self, name: str) -> Iterator[tuple[Place, float]]:
        """One bed and the time, with the feed held off. An unknown bed is a KeyError, here and below."""
        with self._lock:
            yield self._places[name], self._clock()

    def detail(self, name: str, stay: str | None = None, span_s: float | None = None) -> Detail:
        """This one waits for the disk."""
        with self.holding(name) as (place, now):
            present = present_of(place.bed, now)
        with self.history.reading(name) as past:
            return detail_of(present, past, now, stay, span_s)

    def _admit(self, name: str, now: float) -> Place | None:
        if len(self._places) >= MAX_BEDS:
            gone = next((old for old, place in self._places.items() if _is_let_go(place.bed, now)), None)
            if gone is None:
                self._full_at = now
                return None
            del self._places[gone]
            self._revision += 1
            self.history.forget_bed(gone)
        place = self._places[name] = Place(name, self.history, now, expected=name in self._expected)
        self.history.beds.pop(name, None)
        return place


def _is_let_go(bed: Bed, now: float) -> bool:
    """Gone, and either never heard nor expected here, or seen to be gone by someone."""
    is_known = bed.retired or bed.loss_acknowledged or bed.contact(now) == "stopped"
    return bed.is_gone(now) and (is_known or not bed.loss_matters)


def _natural(name: str) -> list[tuple[str, int]]:
    """Puts bed-2 before bed-10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", name.lower())]
