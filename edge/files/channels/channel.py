"""One of a file's channels, and what turns its values into mmHg or cm/s."""

import re
from dataclasses import dataclass

import numpy as np

from edge.errors import InputError
from edge.files.channels import units
from edge.files.channels.names import MAX_NAME
from edge.files.recording import ICP_READING
from edge.plain_text import printable
from hal.readings import Floats, Role

# Monitors write -99999 and the like for a missing sample.
_MAX_MAGNITUDE = 9000
# In pascals or counts a true value may be as large, and is known by converting to one of these.
_LIVING = (-50, 400)


@dataclass(frozen=True)
class Channel:
    # The place in the file, from 1.
    number: int
    # Empty where the file gives none, or none that is safe to repeat.
    name: str
    unit: str = ""
    # Slow enough that a name such as MAP may stand for the signal.
    slow: bool = False
    # Another heading by which the user may ask for it.
    alias: str = ""
    # Why its values cannot be taken as they are, if the file says so other than by a unit.
    doubt: str = ""
    # From the user: a unit in place of the file's, and a scale with its offset.
    stated_unit: str = ""
    scale: tuple[float, float] | None = None

    @property
    def label(self) -> str:
        return printable(self.name)[:MAX_NAME] or f"column {self.number}"

    @property
    def any_unit(self) -> str:
        return printable(self.stated_unit or units.split_unit(self.name)[1] or self.unit)

    @property
    def has_unit(self) -> bool:
        return any(map(str.isalpha, self.any_unit)) or "%" in self.any_unit


@dataclass(frozen=True)
class Choice:
    channel: Channel
    factor: float
    offset: float = 0.0

    def convert(self, raw: Floats) -> Floats:
        """In mmHg or cm/s, with NaN for each mark of a missing sample."""
        # Nearly every block is far from any such mark.
        if np.abs(raw).max(initial=0) < (_MAX_MAGNITUDE - 1 - abs(self.offset)) / max(abs(self.factor), 1):
            return raw * self.factor + self.offset
        with np.errstate(over="ignore", invalid="ignore"):
            values = raw * self.factor + self.offset
        true = (np.abs(raw) < _MAX_MAGNITUDE) | ((values > _LIVING[0]) & (values < _LIVING[1]))
        return np.where(true & (np.abs(values) < _MAX_MAGNITUDE), values, np.nan)


def calibrated(role: Role, channel: Channel, notes: list[str]) -> Choice:
    """Raises InputError for a channel that is in no unit of its role, and has no scale from the user."""
    unit, target, label = channel.any_unit, units.unit_of(role), channel.label
    factor = units.factor(role, unit)
    if not unit and not channel.scale and re.search(r"opening|^(lp\W?)?op$", label, re.IGNORECASE):
        doubt = (
            f'"{label}" has no unit, and an opening pressure may be in cmH2O or mmHg. '
            f"Put the unit in its heading, or add --channel '{role}={label} [cmH2O]'."
        )
        if role == ICP_READING:
            raise InputError(doubt)
        notes.append(f"{doubt} It is taken to be in {target}.")
    problem = "" if channel.stated_unit else channel.doubt
    if not problem and factor is None and units.is_unit(unit):
        problem = f"is in {unit}, which cannot be turned into {target}"
    if problem and not channel.scale:
        name = units.split_unit(label)[0]
        raise InputError(
            f'"{label}" {problem}. Give the {target} in each of its units, as in --channel '
            f"'{role}={name}*100'. If it is in {target} already, add --channel '{role}={name} [{target}]'. "
            f"Or leave it out with --channel {role}="
        )
    scale, offset = channel.scale or (1.0, 0.0)
    if factor not in (None, 1):
        notes.append(f'"{label}" is converted from {unit} to {target}.')
    elif factor is None and channel.has_unit and not channel.scale:
        notes.append(f'The unit of "{label}" is not known, and is taken to be {target}.')
    if channel.scale:
        added = f", and {offset:g} {target} is added" if offset else ""
        notes.append(f'"{label}" is multiplied by {scale:g}{added}.')
    return Choice(channel, (factor or 1.0) * scale, offset)
