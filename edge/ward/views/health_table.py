"""A unit's row in the technician's table."""

from typing import get_args

from msgspec import Struct, structs

from edge.alerts.table import CHANNELS, OF_EQUIPMENT
from edge.messages import Alert, AlertKind
from edge.protocol.reports import Health
from edge.ward.beds.bed import Bed
from edge.ward.feed.translator import CURRENT_S
from edge.ward.views import display
from edge.ward.views.display import printable
from edge.ward.views.tile import Tile


class HealthRow(Struct):
    name: str
    # Empty while it is in contact.
    headline: str
    version: str | None
    mode: str | None
    # False where the rest is only the last known.
    current: bool
    health: Health | None
    # What is wrong with the equipment. The notes begin with these.
    faults: list[str]
    notes: list[str]


def health_row_of(bed: Bed, tile: Tile) -> HealthRow:
    faults = [*filter(None, map(_fault, bed.known.alerts or ())), *_signal_faults(bed)]
    if bed.health:
        causes = (bed.health.sensor_faults or [])[:8]
        faults += [f"{display.title('sensor_fault')}: {printable(cause)}" for cause in causes]
        faults += display.problems(bed.health)
    return HealthRow(
        bed.name,
        tile.headline,
        bed.known.version and printable(bed.known.version, 40),
        tile.mode,
        tile.alerts_current,
        bed.health,
        [*dict.fromkeys(faults)],
        [*dict.fromkeys([*faults, *tile.notes])],
    )


def _fault(alert: Alert) -> str | None:
    """An alert of a later release may be about the equipment."""
    if alert.kind in get_args(AlertKind) and alert.kind not in OF_EQUIPMENT:
        return None
    return f"{display.title(alert.kind)}: {printable(str(alert.evidence.get('cause') or alert.text))}"


def _signal_faults(bed: Bed) -> list[str]:
    """Samples that do not arrive are always a fault. Having no pulse is one only where one is expected."""
    summary = bed.newest
    if not summary or "cut_short" in summary.flags or (bed.known.t or 0) - summary.t > CURRENT_S:
        return []
    is_watched = summary is bed.latest and not bed.spot_checks
    expected = (CHANNELS if summary.quality == "unusable" else bed.had) if is_watched else ()
    lost = tuple(role for role in expected if role not in display.usable_channels(summary))
    flags = [flag for flag in summary.flags if flag.endswith("_missing") or flag.startswith(lost)]
    found = display.reasons(structs.replace(summary, flags=flags))
    return found or ["No usable signal"] * (is_watched and summary.quality == "unusable")
