"""Follows one bed: takes each message to its state and its history, and keeps its tile up to date."""

import logging
import math

import msgspec

from edge.messages import Alert, Summary
from edge.protocol.reports import Health, Response, Status
from edge.protocol.waves import Waves
from edge.ward.beds.bed import Bed
from edge.ward.beds.live_waves import LiveWaves
from edge.ward.feed.inbox import Incoming
from edge.ward.feed.outgoing import ACCEPTED
from edge.ward.feed.translator import CURRENT_S, Translator
from edge.ward.history.recent import NO_RECENT
from edge.ward.history.timeline import Clocks
from edge.ward.history.write_queue import History
from edge.ward.history.writer import HistoryWriter
from edge.ward.views.tile import Tile, tile_of

log = logging.getLogger(__name__)

_REDRAW_S = 5.0  # with no news, so that the ages on a tile move on


class _Saved(msgspec.Struct):
    clocks: Clocks
    bed: Bed
    translator: Translator


class BedTracker:
    def __init__(self, name: str, history: History, now: float, *, expected: bool) -> None:
        self._history = history
        self.bed, self.translator = _restored(name, history, now)
        if expected and not self.bed.expected:
            self.bed.retired = False
        self.bed.expected, self.bed.accepts = expected, ACCEPTED[self.translator.release]
        self.writer, self.waves = HistoryWriter(self.bed, history), LiveWaves()
        self.tile: Tile | None = None
        # The board's revision at which the tile last changed.
        self.revision = 0
        self._drawn_from: object = None
        self._recent, self._redraw_at = NO_RECENT, -math.inf

    def take(self, message: Incoming, now: float, *, fresh: bool) -> None:
        """A message is not `fresh` if the broker had retained it. It is then no sign of life."""
        bed, writer = self.bed, self.writer
        if isinstance(message, Waves):
            if fresh and message.run == bed.run and bed.clock.origin is not None:
                self.waves.take(message, now if bed.replay else min(bed.clock.origin + message.t, now))
            return
        if isinstance(message, Status):
            if self.translator.release != "no_status" and bed.ignores(message, now, fresh=fresh):
                return
            bed.unreadable_at.pop("status", None)
        self._update_status(message, now, fresh=fresh)
        match message:
            case Health() if fresh:
                bed.take_health(message, now)
                writer.note_state(now)
            case Summary():
                if fresh:
                    bed.take_summary(message, now)
                writer.note_summary(message)
            case Alert():
                if fresh:
                    bed.note_activity(now)
                writer.note_alert(message, late=not bed.replay and (not fresh or bed.is_late(message, now)))
            case Response():
                if sent := bed.commands.settle(message, now):
                    writer.note_own(sent)
                writer.note_response(message)
        self._redraw_at = -math.inf
        # A status follows a health report within a window, so this spares the disk.
        if not isinstance(message, Health):
            self.save(now)

    def save(self, now: float) -> None:
        """Call it after any change to the bed, while the feed is connected."""
        self._redraw_at, self.bed.listened_at = -math.inf, now
        if self._history.lasting:
            saved = _Saved(self._history.clocks(), self.bed, self.translator)
            self._history.keep_bed(self.bed.name, msgspec.json.encode(saved))

    def redraw(self, now: float, *, broker_up: bool) -> bool:
        """Whether the tile has changed."""
        bed, last = self.bed, self.tile
        state = broker_up, bed.contact(now), bed.status_holds(now)
        recent = self._history.recent.get(bed.name, NO_RECENT)
        if self._drawn_from == state and self._recent is recent and now < self._redraw_at:
            return False
        if broker_up and self._drawn_from != state:
            self.save(now)
        self.tile = tile_of(bed, recent, now, broker_up=broker_up)
        self._drawn_from, self._recent, self._redraw_at = state, recent, now + _REDRAW_S
        return self.tile != last

    def _update_status(self, message: Incoming, now: float, *, fresh: bool) -> None:
        had_no_status = self.translator.release == "no_status"
        status = self.translator.take(message, fresh=fresh)
        has_no_status = self.translator.release == "no_status"
        if had_no_status and not has_no_status:
            self.bed.forget_reports()
        self.bed.accepts = ACCEPTED[self.translator.release]
        if status:
            # An inferred status is a sign of life only from a sender that gives no other.
            self.bed.take_status(status, now, fresh=fresh and (has_no_status or isinstance(message, Status)))
            self.writer.note_state(now)


def _restored(name: str, history: History, now: float) -> tuple[Bed, Translator]:
    known = history.beds.pop(name, None)
    if known and known.state:
        try:
            saved = msgspec.json.decode(known.state, type=_Saved)
        except (ValueError, RecursionError) as error:
            log.warning("what was last known of %s cannot be read (%s)", name, error)
        else:
            then, clocks = saved.clocks, history.clocks()
            if then.boot != clocks.boot:
                # Whatever the dates say, it was before this boot, and is not current.
                saved.bed.move_clock(now - max(clocks.date - then.date, now, CURRENT_S) - then.now)
            return saved.bed, saved.translator
    # The broker delivers its queue before any status, which must not be taken for a sender that has none.
    translator = Translator("present" if known and known.reports_itself else "no_status")
    bed = Bed(name=name, seen=known is not None, waiting_since=now, listened_at=now)
    if known and known.retired:
        bed.retired = bed.expected = True
    return bed, translator
