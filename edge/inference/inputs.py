"""The first stage: which signals there are, how old each is, and which have had a break."""

from collections.abc import Mapping

from msgspec import Struct

from edge.inference import tuning
from edge.inference.metrics import Metrics, metrics_of
from edge.messages import Place, Side, Summary
from edge.signals.timebase import WINDOW_S


class Held(Struct, frozen=True):
    """A signal's last value, and its age at the end of a window."""

    value: float | None = None
    age_s: float = 0

    def after(self, new: float | None) -> "Held":
        """One window later."""
        return Held(self.value, self.age_s + WINDOW_S) if new is None else Held(new)

    def within(self, seconds: float) -> float | None:
        return self.value if self.age_s <= seconds else None


class Seen(Struct, frozen=True):
    probes: dict[Place, Metrics]
    # The probes that are new, or back from a break.
    broken: list[Place]
    # The mean pressure of a line or a valid cuff, and whether either is fresh.
    pressure_mmhg: float | None
    is_fresh: bool


class Inputs(Struct):
    line: Held = Held()
    etco2: Held = Held()
    # Each probe's mean velocity.
    probes: dict[Place, Held] = {}
    # How much higher the line read than the cuff, when both last measured together.
    bias_mmhg: float = 0

    def follow(
        self, summary: Summary, cuff: Held, valid_s: float, sides: Mapping[Place, Side] | None = None
    ) -> Seen:
        """The newer of line and cuff gives the pressure, so there is no step as one hands over.

        `sides` are the summary's by where each probe is, if that is not what its channel says.
        """
        sides = dict(summary.sides.items()) if sides is None else sides
        line = self.line = self.line.after(summary.abp_mean)
        self.etco2 = self.etco2.after(summary.etco2)
        if cuff.value and cuff.age_s <= WINDOW_S and (beside := line.within(tuning.BREAK_S)):
            bias = beside - cuff.value
            self.bias_mmhg = bias if abs(bias) <= tuning.MOST_CUFF_BIAS_MMHG else 0
        latest = line
        if cuff.value and summary.abp_mean is None and (line.value is None or cuff.age_s <= line.age_s):
            latest = Held(cuff.value + self.bias_mmhg, cuff.age_s)
        pressure, etco2 = latest.within(valid_s), self.etco2.within(tuning.BREAK_S)
        probes, broken = {}, []
        for name in {**sides, **self.probes}:
            held, side = self.probes.get(name, Held()), sides.get(name)
            metrics = side and metrics_of(summary, side, pressure, etco2)
            if metrics:
                probes[name] = metrics
                broken += [name] if held.within(tuning.BREAK_S - WINDOW_S) is None else []
            self.probes[name] = held.after(side.fv_mean if side and metrics else None)
        is_fresh = bool(line.within(tuning.FRESH_LINE_S) or cuff.within(tuning.FRESH_CUFF_S))
        return Seen(probes, broken, pressure if summary.abp_mean or summary.cuff_mean else None, is_fresh)
