"""One mean pressure from a line and a cuff, which does not step when one hands over to the other."""

from msgspec import Struct

from edge.inference.level import Readings
from edge.methods import diastolic
from edge.signals.timebase import WINDOW_S

# A larger difference is a fault of one of them, and no reason to doubt the cuff.
_MOST_BIAS_MMHG = 15
# A cuff that measures at least this often is taken to be on a timer.
_LONGEST_CYCLE_S = 360
_LATE_S = 30
# A cuff pressure this soon after the line's last is taken to have measured the same.
_TOGETHER_S = 60


class Pressure(Struct):
    # The line's last mean, while no cuff pressure is newer.
    line_mmhg: float | None = None
    # How much higher the line read than the cuff, when both last measured together.
    bias_mmhg: float = 0
    since_line_s: float = 0
    since_cuff_s: float | None = None
    cuff_cycle_s: float | None = None

    def follow(self, line: float | None, cuff: float | None, new_cuff: float | None) -> float | None:
        """`cuff` is the pressure in force, and `new_cuff` one that was taken in this window."""
        if self.since_cuff_s is not None:
            self.since_cuff_s = min(self.since_cuff_s + WINDOW_S, 2 * _LONGEST_CYCLE_S)
        self.since_line_s = min(self.since_line_s + WINDOW_S, _TOGETHER_S) if line is None else 0
        if new_cuff is not None:
            if (beside := line or self.line_mmhg) and self.is_beside_line:
                self.bias_mmhg = beside - new_cuff if abs(beside - new_cuff) <= _MOST_BIAS_MMHG else 0
            self.cuff_cycle_s, self.since_cuff_s, self.line_mmhg = self.since_cuff_s, 0, None
        if line is not None:
            self.line_mmhg = line
            return line
        return None if cuff is None else self.line_mmhg or cuff + self.bias_mmhg

    @property
    def is_beside_line(self) -> bool:
        return self.since_line_s < _TOGETHER_S

    @property
    def cuff_is_coming(self) -> bool:
        if self.since_cuff_s is None or self.cuff_cycle_s is None:
            return False
        return self.cuff_cycle_s <= _LONGEST_CYCLE_S and self.since_cuff_s <= self.cuff_cycle_s + _LATE_S


def at_pressure(readings: Readings, factor: float) -> Readings:
    """The diastolic form read the cuff as it stands, which may be older than the line's last pressure."""
    return {
        name: {
            key: diastolic.rescaled(each, factor) if key == "nicp_fvd" else each
            for key, each in found.items()
        }
        for name, found in readings.items()
    }
