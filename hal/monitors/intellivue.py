"""The association with a Philips IntelliVue's Data Export, over its LAN or its serial port."""

import contextlib
import math
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from hal.monitors import intellivue_requests as protocol
from hal.monitors.intellivue_measurements import LINES, Measurements
from hal.monitors.intellivue_messages import (
    SERIAL_FLAGS,
    Attributes,
    Created,
    Cursor,
    read_data,
    read_time,
    serial_frame,
    serial_message,
)
from hal.monitors.session import Demo, Report
from hal.monitors.stuffing import Unstuffer, stuffed
from hal.readings import Role

State = Literal["releasing", "associating", "accepted", "polling"]

# The first byte of each message about the association.
_ACCEPTED = b"\x0e"
_REFUSED = b"\x0c"
_RELEASE = b"\x09"
_RELEASED = b"\x0a"
_ABORT = b"\x19"


class _Rule(NamedTuple):
    repeat_s: float
    # After this long with no data message, the state gives way to `then`.
    patience_s: float
    then: State
    # Where a message leads, by its first byte. The monitor's introduction always leads to polling.
    moves: dict[bytes, State]


_RULES: dict[State, _Rule] = {
    # The monitor may still hold our last association, and would refuse a second.
    "releasing": _Rule(math.inf, 0.2, "associating", {}),
    "associating": _Rule(1.0, 5.0, "releasing", {_ACCEPTED: "accepted"}),
    "accepted": _Rule(math.inf, 5.0, "releasing", {_ABORT: "associating"}),
    "polling": _Rule(3.0, 5.0, "releasing", {_ABORT: "associating", _RELEASE: "associating"}),
}
_RENEW_S = 0.9 * protocol.POLL_RUN_S
_LATE_S = 4.0  # numerics or waves that are this late are asked for again

# The monitor's own attributes.
_MODEL = 0x0928
_BED = 0x091E
_CLOCK = 0x0987
_MODE = 0x0946
_DEMO_MODE = 0x2000
_STANDBY_MODE = 0x0002

_GARBLED = "messages are arriving cut or garbled: check the cable, and that baud is as set on the monitor"
_TAKEN = "the monitor refuses the connection: stop any other program that reads from it"
_NO_MEASUREMENTS = "the monitor answers but sends no measurements: check its Data Export settings"
_STANDBY = "the monitor is in standby"


def _name(attributes: Attributes) -> str:
    model = bed = ""
    with contextlib.suppress(KeyError, ValueError):
        names = Cursor(attributes[_MODEL])
        model = [names.counted() for _ in ("maker", "model")][-1].decode("ascii").strip("\0 ")
    with contextlib.suppress(KeyError, ValueError):
        bed = Cursor(attributes[_BED]).counted().decode("utf-16-be").strip("\0 ")
    return f"Philips IntelliVue {model}".strip() + (f" at bed {bed}" if bed else "")


class IntellivueSession:
    numerics_every_s, line_life_s = 1.0, 3.0

    def __init__(self, roles: Collection[Role], serial: bool) -> None:
        self.monitor, self.measured_s, self.damaged, self.problem = "", -math.inf, 0, _GARBLED
        self._serial = serial
        # Every label that could serve is asked for, so that relabelling a line need not restart the others.
        self._waves = [key for key, (_, role) in LINES.items() if role in roles]
        self._measurements, self._mode = Measurements(), 0
        self._clock: tuple[datetime, float] | None = None
        self._invoke_id = 0
        self._to_confirm: int | None = None
        self._renewed_s = self._numerics_due_s = -math.inf
        # The state, since when it has waited for data, and when its message was last sent.
        self._state: State = "releasing"
        self._waiting_s = math.inf
        self._sent_s: float | None = None
        self.interrupt()

    def interrupt(self) -> None:
        self._frames = Unstuffer(SERIAL_FLAGS)

    def receive(self, data: bytes, t: float) -> list[Report]:
        reports: list[Report] = []
        for frame in self._frames.feed(data) if self._serial else [data]:
            try:
                reports += self._read(serial_message(frame) if self._serial else frame, t)
            except ValueError:
                self.damaged, self.problem = self.damaged + 1, _GARBLED
        return reports

    def requests(self, now: float) -> list[bytes]:
        self._waiting_s = min(self._waiting_s, now)
        if now - self._waiting_s >= _RULES[self._state].patience_s and self._sent_s is not None:
            self._enter(_RULES[self._state].then, now)
        messages = self._polls(now) if self._state == "polling" else []
        if self._sent_s is None or now - self._sent_s >= _RULES[self._state].repeat_s:
            self._sent_s = now
            messages += {
                "releasing": [protocol.RELEASE],
                "associating": [
                    protocol.associate(protocol.SERIAL_MTU if self._serial else protocol.LAN_MTU)
                ],
                "accepted": [],
                "polling": [protocol.poll_monitor(self._next_id())],
            }[self._state]
        return self._framed(messages)

    def ask_for_waves(self, keys: Collection[int], now: float) -> list[bytes]:
        """Only for waves that have failed to come: they were all asked for at the start."""
        return self._framed(
            self._wave_polls() if self._state == "polling" and now - self._renewed_s > _LATE_S else []
        )

    def farewell(self) -> list[bytes]:
        return self._framed([protocol.RELEASE])

    def _enter(self, state: State, now: float) -> None:
        self._state, self._waiting_s, self._sent_s = state, now, None

    def _read(self, message: bytes, t: float) -> list[Report]:
        kind = message[:1]
        if kind in (_ACCEPTED, _REFUSED, _RELEASE, _RELEASED, _ABORT):
            self.problem = {_ACCEPTED: _NO_MEASUREMENTS, _REFUSED: _TAKEN}.get(kind, self.problem)
            if state := _RULES[self._state].moves.get(kind):
                self._enter(state, t)
            return []
        data = read_data(message)
        if self._state == "polling":
            self._waiting_s = t
        if isinstance(data, Created):
            self._enter("polling", t)
            self._measurements, self._to_confirm, self._renewed_s = Measurements(), data.invoke_id, -math.inf
            self.monitor = _name(data.attributes)
            self._note_monitor(data.attributes, t)
        elif data and data.of == protocol.MONITOR:
            for _, attributes in data.objects:
                self._note_monitor(attributes, t)
        elif data and data.of in (protocol.NUMERICS, protocol.WAVES) and not self._mode & _STANDBY_MODE:
            if data.of == protocol.WAVES:
                reports = self._measurements.waves(data, t)
            else:
                reports = self._measurements.numerics(data, self._clock_at(t))
                self._numerics_due_s = t + _LATE_S
            self.measured_s = t
            return [Demo(), *reports] if self._mode & _DEMO_MODE else reports
        return []

    def _note_monitor(self, attributes: Attributes, t: float) -> None:
        self._mode = int.from_bytes(attributes[_MODE]) if _MODE in attributes else self._mode
        self.problem = _STANDBY if self._mode & _STANDBY_MODE else _NO_MEASUREMENTS
        if clock := read_time(attributes.get(_CLOCK, b"")):
            self._clock = clock, t

    def _clock_at(self, t: float) -> datetime | None:
        with contextlib.suppress(OverflowError):
            return self._clock and self._clock[0] + timedelta(seconds=t - self._clock[1])
        return None

    def _polls(self, now: float) -> list[bytes]:
        messages = [] if self._to_confirm is None else [protocol.confirm(self._to_confirm)]
        self._to_confirm, renewing = None, now - self._renewed_s >= _RENEW_S
        if renewing or now >= self._numerics_due_s:
            self._numerics_due_s = now + _LATE_S
            messages.append(protocol.keep_sending(self._next_id(), protocol.NUMERICS))
        if renewing:
            self._renewed_s = now
            messages += self._wave_polls()
        return messages

    def _wave_polls(self) -> list[bytes]:
        if not self._waves:
            return []
        return [
            protocol.choose_waves(self._next_id(), self._waves),
            protocol.keep_sending(self._next_id(), protocol.WAVES),
        ]

    def _next_id(self) -> int:
        self._invoke_id = self._invoke_id % 0xFFFF + 1
        return self._invoke_id

    def _framed(self, messages: list[bytes]) -> list[bytes]:
        return [stuffed(serial_frame(m), SERIAL_FLAGS) for m in messages] if self._serial else messages
