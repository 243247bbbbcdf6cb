"""The Cushing response: systolic pressure rises and the heart slows, while the brain's inflow is impeded."""

from statistics import median

from msgspec import Struct

from edge.inference import tuning
from edge.signals.timebase import WINDOW_S

# Systolic pressure, heart rate, and diastolic over mean velocity.
Vitals = tuple[float, float, float]


class Response(Struct, frozen=True):
    rise_mmhg: float
    slowing: float
    # All three signs are there; and once they have been, the heart is still slow.
    is_present: bool
    is_lasting: bool


class Cushing(Struct):
    usual: Vitals | None = None
    opening: list[Vitals] = []
    is_responding: bool = False
    # `usual` is from before a break in monitoring.
    doubted: bool = False

    def follow(self, now: Vitals) -> Response | None:
        if self.usual is None:
            self.opening.append(now)
            if len(self.opening) * WINDOW_S >= tuning.LEARNING_MINUTES * 60:
                systolic, rate, share = map(median, zip(*self.opening, strict=True))
                self.usual, self.opening = (systolic, rate, share), []
            return None
        rise, slowing = now[0] - self.usual[0], 1 - now[1] / self.usual[1]
        is_impeded = self.usual[2] - now[2] >= tuning.CUSHING_DIASTOLIC_LOSS * abs(self.usual[2])
        is_present = rise > 0 and slowing >= tuning.CUSHING_SLOWING and is_impeded
        is_lasting = rise > 0 and slowing >= tuning.CUSHING_SLOWING / 2
        self.is_responding = is_present or (self.is_responding and is_lasting)
        if not self.is_responding:
            pace = 1 if self.doubted else WINDOW_S / tuning.CUSHING_DRIFT_S
            systolic, rate, share = (u + (x - u) * pace for u, x in zip(self.usual, now, strict=True))
            self.usual = systolic, rate, share
        self.doubted = False
        return Response(rise, slowing, is_present, is_lasting)
