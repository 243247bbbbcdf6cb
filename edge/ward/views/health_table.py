"""A unit's row in the technician's table."""

from msgspec import Struct

from edge.protocol.reports import Health
from edge.ward.beds.bed import Bed
from edge.ward.views.tile import Tile
from edge.ward.views.wording import printable


class HealthRow(Struct):
    name: str
    # Empty while it is in contact.
    headline: str
    version: str | None
    mode: str | None
    # False where the rest is only the last known.
    current: bool
    health: Health | None
    notes: list[str]


def health_row_of(bed: Bed, tile: Tile) -> HealthRow:
    version = bed.status.version if bed.status else None
    alerts = bed.status.alerts or () if bed.status else ()
    faults = [printable(str(alert.evidence["cause"])) for alert in alerts if "cause" in alert.evidence]
    return HealthRow(
        bed.name,
        tile.headline,
        version and printable(version, 40),
        tile.mode,
        tile.alerts_current,
        bed.health,
        [*faults, *tile.notes],
    )
