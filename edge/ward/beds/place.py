"""All that the board holds for one bed, and its way into and out of the history, which outlasts a restart."""

import logging
import math

import msgspec

from edge.messages import Alert, Summary
from edge.protocol.reports import Health, Response, Status
from edge.protocol.waves import Waves
from edge.ward.beds.bed import Bed
from edge.ward.beds.waves import LiveWaves
from edge.ward.feed.inbox import Incoming
from edge.ward.feed.outgoing import ACCEPTED
from edge.ward.feed.translator import CURRENT_S, Translator
from edge.ward.history.glance import NO_GLANCE
from edge.ward.history.keeper import History
from edge.ward.history.placing import Clocks
from edge.ward.history.writer import HistoryWriter
from edge.ward.views.tile import Tile, tile_of

log = logging.getLogger(__name__)

_REFRESH_S = 5.0


class _Saved(msgspec.Struct):
    clocks: Clocks
    bed: Bed
    translator: Translator


class Place:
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
        self._glance, self._redraw_at = NO_GLANCE, -math.inf

    def take(self, message: Incoming, now: float, *, retained: bool) -> None:
        bed, translator = self.bed, self.translator
        if isinstance(message, Waves):
            if not retained and message.run == bed.run and bed.clock.origin is not None:
                self.waves.take(message, now if bed.replay else min(bed.clock.origin + message.t, now))
            return
        had_no_status = translator.release == "no_status"
        if isinstance(message, Status):
            if not had_no_status and bed.ignores(message, now, fresh=not retained):
                return
            bed.unreadable_at.pop("status", None)
        translated = translator.take(message, retained=retained)
        if had_no_status and translator.release != "no_status":
            bed.forget_reports()
        bed.accepts = ACCEPTED[translator.release]
        for each, fresh in translated:
            self._hand_over(each, now, fresh=fresh)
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
        glance = self._history.glances.get(bed.name, NO_GLANCE)
        if self._drawn_from == state and self._glance is glance and now < self._redraw_at:
            return False
        if broker_up and self._drawn_from != state:
            self.save(now)
        self.tile = tile_of(bed, glance if glance.stay == bed.stay else NO_GLANCE, now, broker_up=broker_up)
        self._drawn_from, self._glance, self._redraw_at = state, glance, now + _REFRESH_S
        return self.tile != last

    def _hand_over(self, message: Incoming, now: float, *, fresh: bool) -> None:
        bed, writer = self.bed, self.writer
        match message:
            case Status():
                bed.take_status(message, now, fresh=fresh)
                writer.note_state(now)
            case Health() if fresh:
                bed.take_health(message, now)
                writer.note_state(now)
            case Summary():
                if fresh:
                    bed.take_summary(message, now)
                writer.note_summary(message)
            case Alert():
                if fresh:
                    bed.note_letter(now)
                writer.note_alert(message, late=not bed.replay and (not fresh or bed.is_late(message, now)))
            case Response():
                if sent := bed.ledger.settle(message, now):
                    writer.note_own(sent)
                writer.note_response(message)


def _restored(name: str, history: History, now: float) -> tuple[Bed, Translator]:
    known = history.beds.get(name)
    if known and known.state:
        try:
            saved = msgspec.json.decode(known.state, type=_Saved)
        except msgspec.DecodeError as error:
            log.warning("what was last known of %s cannot be read (%s)", name, error)
        else:
            then, clocks = saved.clocks, history.clocks()
            if then.boot != clocks.boot:
                # Whatever the dates say, it was before this boot, and is not current.
                saved.bed.move_clock(now - max(clocks.date - then.date, now, CURRENT_S) - then.now)
            return saved.bed, saved.translator
    # What a broker has kept for a viewer comes before any status, and must not pass for a sender of none.
    translator = Translator("present" if known and known.reports_itself else "no_status")
    bed = Bed(name=name, seen=known is not None, waiting_since=now, listened_at=now)
    if known and known.retired:
        bed.retired = bed.expected = True
    return bed, translator
