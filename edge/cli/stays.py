"""`nicp stays`: the patients' stays that a unit has recorded."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from edge.cli.options import Format, FormatOption
from edge.errors import InputError
from edge.storage.recording.parts import is_unit_recording
from edge.storage.recording.stays import list_stays, stays_table

log = logging.getLogger(__name__)


def stays(
    state_dir: Annotated[
        Path,
        typer.Argument(
            metavar="STATE_DIR", readable=False, help="A unit's state directory, a copy of it, or a .zip."
        ),
    ],
    output_format: FormatOption = Format.table,
) -> None:
    """List the stays that a unit has recorded, oldest first. The unit may be running."""
    if state_dir.exists() and not is_unit_recording(state_dir):
        raise InputError(f"{state_dir} holds no unit's recordings. Give the state_dir of the unit's config.")
    notes: list[str] = []
    found = list_stays(state_dir, notes)
    for note in notes:
        log.warning("%s", note)
    if output_format is Format.json:
        sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(found)) + b"\n")
    else:
        print(stays_table(found) if found else "No stay has been recorded here.")
