"""The entries of a recorded stay that staff withdrew, and the time for which each had effect."""

from typing import NamedTuple

from edge.files.readers.stay import UnitRecording
from edge.files.recording import Recording
from edge.protocol.commands import Calibrate, Command, Cuff, Withdraw
from edge.signals.timebase import WINDOW_S
from edge.steps import Obey

_ROUNDING_MMHG = 0.1


class Withdrawal(NamedTuple):
    entry: Command
    from_s: float
    # When it was withdrawn, or before that replaced by an entry of its kind that still stands.
    to_s: float

    def spoils(self, t: float, pressure_mmhg: float | None) -> bool:
        """Whether an estimate that was made at `t`, with this mean pressure, rests on the entry."""
        # A window closes a little after its end, so an entry can reach one on either side of its own time.
        if not self.from_s - WINDOW_S < t < self.to_s + WINDOW_S:
            return False
        if isinstance(self.entry, Cuff) and pressure_mmhg is not None:
            return abs(pressure_mmhg - self.entry.mean) < _ROUNDING_MMHG
        return isinstance(self.entry, Calibrate)


def withdrawals(recording: Recording) -> dict[str, Withdrawal]:
    """By the entry's id. The whole stay is read, since a withdrawal may come after the part in view."""
    steps = recording.timed_steps() if isinstance(recording, UnitRecording) else ()
    given = [(step.t, step.command) for step in steps if isinstance(step, Obey)]
    withdrawn_s = {command.entry: t for t, command in given if isinstance(command, Withdraw)}
    found = {}
    for place, (t, entry) in enumerate(given):
        if entry.id in withdrawn_s:
            later = [s for s, c in given[place:] if type(c) is type(entry) and c.id not in withdrawn_s]
            found[entry.id] = Withdrawal(entry, t, min([withdrawn_s[entry.id], *later]))
    return found
