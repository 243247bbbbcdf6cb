"""What a monitor's protocol reports, whoever made the monitor. Pressures are in mmHg."""

from collections.abc import Collection, Hashable
from typing import NamedTuple, Protocol

from hal.readings import Role


class Line(NamedTuple):
    """One invasive pressure, as the monitor labels it now. It vouches for the waves that came before it."""

    key: int
    label: str
    # None for one that is neither arterial nor intracranial.
    role: Role | None
    # False while it is unplugged, being zeroed or otherwise invalid.
    usable: bool


class Wave(NamedTuple):
    """Samples of a line, numbered from `first`. After a gap of unknown length, the numbers start afresh."""

    key: int
    arrived_s: float
    rate_hz: float
    first: int
    values: list[float]
    after_gap: bool = False


class Cuff(NamedTuple):
    """The last cuff reading, which a monitor repeats until the next. NaN if there is none."""

    systolic: float
    diastolic: float
    mean: float
    # Whether it was taken a moment ago; None if the monitor does not tell.
    recent: bool | None
    taken: Hashable = None


class Etco2(NamedTuple):
    mmhg: float


class Demo(NamedTuple):
    """What follows is the monitor's own demonstration, and no patient's."""


Report = Line | Wave | Cuff | Etco2 | Demo


class Session(Protocol):
    """One side of the talk with a monitor. It has no port and no clock: bytes and times are passed in."""

    # How often the monitor sends its numerics.
    numerics_every_s: float
    # A line that has not been reported for this long is gone.
    line_life_s: float
    # Which monitor this is, once it has said.
    monitor: str
    # When measurements last came, even if there was nothing in them.
    measured_s: float
    # How many pieces of the stream could not be used.
    damaged: int
    # Why no measurements may be coming, though bytes are.
    problem: str

    def receive(self, data: bytes, t: float) -> list[Report]: ...

    def interrupt(self) -> None:
        """The bytes that follow do not continue those that came before."""

    def requests(self, now: float) -> list[bytes]:
        """The messages that are due."""

    def ask_for_waves(self, keys: Collection[int], now: float) -> list[bytes]:
        """What cannot be sent at once comes from `requests` later."""

    def farewell(self) -> list[bytes]: ...
