"""Every bed on the ward. The feed's thread writes, and the viewers read."""

import contextlib
import math
import re
import threading
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from msgspec import Struct

from edge.messages import Alert, Summary
from edge.mqtt.connection import Received
from edge.protocol.reports import Health, Response, Status
from edge.protocol.waves import Waves
from edge.ward.beds.bed import Bed
from edge.ward.beds.waves import LiveWaves
from edge.ward.feed import inbox
from edge.ward.history.keeper import Glance, History
from edge.ward.history.writer import HistoryWriter
from edge.ward.views.detail import Detail, detail_of, present_of
from edge.ward.views.health_table import HealthRow, health_row_of
from edge.ward.views.tile import Tile, tile_of

MAX_BEDS = 500
_REFRESH_S = 5.0
_FULL_S = 60.0
_NO_GLANCE = Glance()


class View(Struct):
    # Pass it as `since` to get only the tiles that have changed.
    revision: int
    now: float
    # Why no bed can be heard, or None.
    broker_problem: str | None
    history_problem: str | None
    # Some unit is left out, for want of room.
    full: bool
    # Every bed, the most urgent first.
    order: list[str]
    tiles: list[Tile]


@dataclass
class Place:
    """All that the board holds for one bed."""

    bed: Bed
    writer: HistoryWriter
    waves: LiveWaves = field(default_factory=LiveWaves)
    # When the page's latest commands were given.
    commanded: deque[float] = field(default_factory=deque)
    tile: Tile | None = None
    revision: int = 0
    drawn_from: object = None
    glance: Glance = _NO_GLANCE
    redraw_at: float = -math.inf


class Board:
    def __init__(self, history: History, expected: Collection[str] = ()) -> None:
        self.history, self._clock, self._expected = history, history.clock, expected
        self._lock = threading.Lock()
        self._places: dict[str, Place] = {}
        self._retired = {name for name, known in history.beds.items() if known.retired}
        self._order: list[str] = []
        self._revision = 0
        self._broker_problem: str | None = "not connected yet"
        self._full_at = -math.inf
        for name in [*expected, *history.beds][:MAX_BEDS]:
            if name not in self._retired and name not in self._places:
                self._admit(name, self._clock())

    def set_broker_problem(self, problem: str | None) -> None:
        with self._lock:
            self._broker_problem = problem
            self._revision += 1
            for place in self._places.values() if problem is None else ():
                place.bed.expect(self._clock())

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
                    self._retire(name)
                return
            is_farewell = isinstance(message, Status) and message.state == "offline"
            stays_retired = name in self._retired and (received.retained or is_farewell)
            if place is None and topic not in ("response", "waves") and not stays_retired:
                place = self._admit(name, now)
            if place and message:
                _hand_over(place, message, now, retained=received.retained)
            elif place:
                place.bed.unreadable_at[topic] = now
            if place and topic != "waves":
                place.redraw_at = -math.inf

    def view(self, since: int = -1) -> View:
        with self._lock:
            now, revision = self._clock(), self._revision
            tiles = {name: self._draw(place, now) for name, place in self._places.items()}
            if self._revision != revision:
                self._order = sorted(tiles, key=lambda name: (tiles[name].rank, _natural(name)))
            changed = [tiles[name] for name in self._order if self._places[name].revision > since]
            problems = self._broker_problem, self.history.problem
            return View(self._revision, now, *problems, now - self._full_at < _FULL_S, self._order, changed)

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

    def acknowledge_loss(self, name: str) -> None:
        with self.holding(name) as (place, now):
            place.bed.loss_acknowledged, place.redraw_at = place.bed.contact(now) != "live", -math.inf

    def acknowledge_here(self, name: str, alert_id: str) -> bool:
        with self.holding(name) as (place, _):
            place.redraw_at = -math.inf
            return place.bed.acknowledge_here(alert_id)

    def retire(self, name: str) -> bool:
        """Takes a bed off the page until its unit is heard again. Only one that is gone can be."""
        with self.holding(name) as (place, now):
            if gone := self._broker_problem is None and place.bed.is_gone(now):
                self._retire(name)
            return gone

    def _draw(self, place: Place, now: float) -> Tile:
        bed, broker_up = place.bed, self._broker_problem is None
        state = broker_up, bed.contact(now), bed.status_holds(now)
        glance = self.history.glances.get(bed.name, _NO_GLANCE)
        if place.tile and place.drawn_from == state and place.glance is glance and now < place.redraw_at:
            return place.tile
        tile = tile_of(bed, glance if glance.stay == bed.stay else _NO_GLANCE, now, broker_up=broker_up)
        if tile != place.tile:
            self._revision += 1
            place.tile, place.revision = tile, self._revision
        place.drawn_from, place.glance, place.redraw_at = state, glance, now + _REFRESH_S
        return tile

    def _admit(self, name: str, now: float) -> Place | None:
        if len(self._places) >= MAX_BEDS:
            gone = next((old for old, place in self._places.items() if _is_let_go(place.bed, now)), None)
            if gone is None:
                self._full_at = now
                return None
            self._remove(gone)
            self.history.keep(gone, None, lambda store: store.forget_bed(gone))
        bed = Bed(name, now, expected=name in self._expected)
        # What a broker has kept for a viewer comes before any status, and must not pass for a sender of none.
        bed.reports_itself = name in self.history.beds and self.history.beds[name].reports_itself
        self._retired.discard(name)
        self._places[name] = Place(bed, HistoryWriter(bed, self.history))
        return self._places[name]

    def _retire(self, name: str) -> None:
        self._remove(name)
        self._retired.add(name)
        self.history.keep(name, None, lambda store: store.retire_bed(name))

    def _remove(self, name: str) -> None:
        del self._places[name]
        self._order = [other for other in self._order if other != name]
        self._revision += 1


def _hand_over(place: Place, message: inbox.Incoming, now: float, *, retained: bool) -> None:
    bed, writer = place.bed, place.writer
    match message:
        case Status():
            bed.take_status(message, now, retained=retained)
            writer.note_state(now)
        case Health() if not retained:
            bed.take_health(message, now)
            writer.note_state(now)
        case Summary(run=str(run), seq=int(seq)):
            bed.take_summary(run, seq, message, now, retained=retained)
            writer.note_state(now)
            writer.note_summary(run, message)
        case Alert(run=str(run), seq=int(seq)):
            late = bed.take_alert(run, seq, message, now, retained=retained)
            writer.note_state(now)
            writer.note_alert(run, message, late=late)
        case Response():
            writer.note_response(message)
        case Waves() if not retained and message.run == bed.run and bed.clock.origin is not None:
            place.waves.take(message, now if bed.replay else min(bed.clock.origin + message.t, now))


def _is_let_go(bed: Bed, now: float) -> bool:
    """Gone, and either never heard nor expected here, or seen to be gone by someone."""
    unheard = bed.heard_at is None and not bed.expected
    return bed.is_gone(now) and (bed.loss_acknowledged or unheard or bed.contact(now) == "stopped")


def _natural(name: str) -> list[tuple[str, int]]:
    """Puts bed-2 before bed-10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", name.lower())]
