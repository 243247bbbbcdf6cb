"""Everything that can be done to a pipeline, as values.

The bedside applies each step and records it. Applying the recorded steps again gives the same messages.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from msgspec import DecodeError, Struct, json

from edge.errors import InputError
from edge.messages import Flag, Priority
from edge.pipeline import Seam, Snapshot
from edge.protocol.commands import Command
from edge.settings import Settings
from hal.readings import Reading, Role


@dataclass(frozen=True, slots=True)
class Feed:
    readings: Sequence[Reading]


class Advance(Struct, frozen=True, array_like=True, tag="advance"):
    t: float


class Obey(Struct, frozen=True, array_like=True, tag="obey"):
    t: float
    command: Command


class SetClock(Struct, frozen=True, array_like=True, tag="clock"):
    """What the wall clock now says that the time was at t=0."""

    start: datetime
    synced: bool | None


class AskAfterPowerCut(Struct, frozen=True, array_like=True, tag="power_cut"):
    """A stay has been set aside. With no priority, the question has the table's."""

    priority: Priority | None


class Finish(Struct, frozen=True, array_like=True, tag="finish"):
    pass


Step = Feed | Advance | Obey | SetClock | AskAfterPowerCut | Finish


class Setup(Struct, kw_only=True, frozen=True):
    """All that a pipeline is built from."""

    rates_hz: dict[Role, float]
    settings: Settings = Settings()
    start: datetime | None = None
    alert_prefix: str = ""
    # A snapshot as JSON, which has a version of its own.
    resume: bytes | None = None
    downtime_s: float = 0.0
    clock: SetClock | None = None
    # The file of a trained model, so that a recording needs nothing beside it.
    model: bytes | None = None
    # The id of the first stay, and the start of later ones'.
    stay_prefix: str | None = None
    # Set where `resume` comes from a pipeline that did not stop.
    seam: Seam | None = None
    # What every summary must say of its sources.
    flags: tuple[Flag, ...] = ()
    # Its sensors may take some seconds to give their first samples.
    is_live: bool = False
    # Staff are not told of alerts about the patient, so those must not affect the technical ones.
    blind: bool = False
    # It plays a simulated patient's file. This changes no message.
    simulated: bool = False


def decode_snapshot(snapshot: bytes) -> Snapshot:
    try:
        return json.decode(snapshot, type=Snapshot)
    except DecodeError as error:
        raise InputError(
            f"the saved baseline cannot be read ({error}): use the release that wrote it"
        ) from None
