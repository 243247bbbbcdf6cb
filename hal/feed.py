"""A serial feed of waveforms: rows of samples from a parser, given times by the recovered clock."""

import math
from collections.abc import Callable, Sequence

from hal.clock import FeedClock
from hal.framing import Parser
from hal.host import Host, Port
from hal.readings import Floats
from hal.source import HANDOVER_S, SILENCE_S, Channel
from hal.stamping import HOLD_S, Row, Stamper
from hal.stream import StreamSource

_ETCO2_EVERY_S = 1.0


def settled_s(stamper: Stamper[FeedClock], now: float, last_good_s: float) -> float:
    """No sample from before this time is still to be stamped."""
    failed = (stamper.clock.wrong_rate_hz and not stamper.clock.locked) or now - last_good_s > SILENCE_S
    return now - HANDOVER_S if failed else max(stamper.stamped_s, now - HOLD_S)


class FeedSource(StreamSource[Port]):
    def __init__(
        self,
        name: str,
        host: Host,
        channels: Sequence[Channel],
        open_port: Callable[[], Port],
        rate_hz: float,
        new_parser: Callable[[], Parser[Row]],
    ) -> None:
        super().__init__(name, host, channels, open_port)
        self._new_parser, self._stamper = new_parser, Stamper(FeedClock, rate_hz)
        self._cuff, self._etco2_s = math.nan, -math.inf
        self._restart()

    def _restart(self) -> None:
        self._parser = self._new_parser()
        self._stamper.restart(self._stamper.rate_hz)

    def _parse(self, t: float, data: bytes) -> str | None:
        stamper = self._stamper
        # Until the first good sample, a banner or half a message is to be expected.
        damaged, begun = self._parser.damaged, stamper.newest is not None
        if rows := self._parser.feed(data):
            was_locked = stamper.clock.locked and t - stamper.heard_s <= SILENCE_S
            self.missed_samples += stamper.add(rows, t)
            self._last_good_s = t
            if was_locked and not stamper.clock.locked and self._parser.damaged == damaged:
                return "samples were lost, or the sender changed its pace: check the cable and the sender"
        return self._parser.problem if begun and self._parser.damaged > damaged else None

    def _release(self, now: float) -> str | None:
        if released := self._stamper.release():
            t, *columns = released
            for channel, raw in zip(self.channels, columns, strict=True):
                keep: list[int] | slice = slice(None)
                if channel.role == "cuff":
                    keep = self._new_cuff_readings(raw)
                elif channel.role == "etco2":
                    keep = self._etco2_readings(t, raw)
                self._emit(channel, t[keep], raw[keep])
        found_hz = self._stamper.clock.wrong_rate_hz
        if found_hz and now - self._last_good_s < SILENCE_S:
            return (
                f"about {found_hz:.0f} samples a second arrive, but rate_hz is {self._stamper.rate_hz:g}: "
                "correct it or the sender, or stop any other program that reads the port"
            )
        return None

    def _new_cuff_readings(self, raw: Floats) -> list[int]:
        """A monitor repeats its last cuff pressure on every line, which must not keep it fresh."""
        changes = []
        for index, value in enumerate(raw.tolist()):
            if value != self._cuff and not math.isnan(value):
                changes.append(index)
            self._cuff = value
        return changes

    def _etco2_readings(self, t: Floats, raw: Floats) -> list[int]:
        """It changes once a breath, however often it is sent."""
        kept = []
        for index, (at_s, value) in enumerate(zip(t.tolist(), raw.tolist(), strict=True)):
            if at_s - self._etco2_s >= _ETCO2_EVERY_S and not math.isnan(value):
                kept.append(index)
                self._etco2_s = at_s
        return kept

    def _settled_s(self, now: float) -> float:
        return settled_s(self._stamper, now, self._last_good_s)

    def _why_unreadable(self) -> str:
        return self._parser.problem
