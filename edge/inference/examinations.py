"""Looks of 30 s at one side, by a probe in the hand or on a scanner, and the time between them."""

from collections.abc import Mapping
from statistics import median
from typing import Literal

from msgspec import Struct

from edge.inference import tuning
from edge.messages import Quality, Side, SideName
from edge.signals.timebase import WINDOW_S

# Systolic, diastolic and mean, in cm/s.
Velocities = tuple[float, float, float]


class Examination(Struct):
    """What was measured. The result is worked out anew each time, from what is then known of the patient."""

    id: str
    side: SideName
    source: Literal["probe", "typed"]
    quality: Quality
    # None where no usable signal was found.
    velocities: Velocities | None
    pressure_mmhg: float | None
    is_clipped: bool = False
    # At the end of the last window, so that of a newer one is negative.
    age_s: float = 0
    # For how long a probe has been heard on this side since.
    heard_s: float = 0
    is_published: bool = False
    lacks_direction: bool = False


class Request(Struct):
    id: str
    side: SideName
    # From the command to the end of the last window.
    age_s: float
    windows: list[Velocities] = []
    quality: Quality = "good"
    is_clipped: bool = False

    @property
    def has_begun(self) -> bool:
        """A window belongs to it if most of the window came after the command."""
        return self.age_s >= WINDOW_S / 2

    @property
    def remaining_s(self) -> float:
        return WINDOW_S * (tuning.SMOOTHED_WINDOWS - len(self.windows))


class Examinations(Struct):
    requests: list[Request] = []
    # Oldest first.
    done: list[Examination] = []
    # The signal that a probe must still give to count as fixed. Until then there are only spot checks.
    unfixed_s: float = 0

    @property
    def are_spot_checks(self) -> bool:
        """A search that fails leaves a fixed probe watched as before."""
        return bool(self.unfixed_s or self.requests)

    def of(self, side: SideName) -> list[Examination]:
        return [each for each in self.done if each.side == side and each.velocities]

    @property
    def latest(self) -> list[Examination]:
        return [*self.of("left")[-1:], *self.of("right")[-1:]] if self.done else []

    def before(self, exam: Examination) -> Examination | None:
        earlier = self.done[: self.done.index(exam)]
        return next((each for each in reversed(earlier) if each.side == exam.side and each.velocities), None)

    def add(self, exam: Examination) -> None:
        kept = [*self.of("left")[-tuning.KEPT_EXAMS :], *self.of("right")[-tuning.KEPT_EXAMS :]]
        failed = [each for each in self.done if not (each.velocities or each.is_published)]
        self.done = [*(each for each in self.done if each in kept or each in failed), exam]

    def begin(self, *, one_probe: bool) -> list[Request]:
        """Gives those that begin with this window. Each ends any earlier one that needs its probe."""
        waiting = [request for request in self.requests if not request.has_begun]
        for request in self.requests:
            request.age_s += WINDOW_S
        by_probe = {one_probe or request.side: request for request in self.requests if request.has_begun}
        self.requests = [*by_probe.values(), *(request for request in waiting if not request.has_begun)]
        return [request for request in by_probe.values() if request in waiting]

    def follow(self, heard: Mapping[SideName, Side], pressure_mmhg: float | None) -> list[SideName]:
        """Gives the sides that it completed."""
        for exam in self.done:
            exam.heard_s += WINDOW_S * (exam.side in heard)
        if self.unfixed_s and not self.requests:
            self.unfixed_s = min(self.unfixed_s + (-WINDOW_S if heard else WINDOW_S), tuning.FIXED_AFTER_S)
        completed = []
        for request in [*self.requests]:
            side = heard.get(request.side)
            if request.has_begun and side:
                request.windows.append((side.fv_sys or 0, side.fv_dia or 0, side.fv_mean or 0))
                request.quality = request.quality if side.quality == "good" else "degraded"
                request.is_clipped |= "clipped" in side.flags
            if not request.remaining_s:
                systolic, diastolic, mean = map(median, zip(*request.windows, strict=True))
                found = request.quality, (systolic, diastolic, mean), pressure_mmhg, request.is_clipped
                folded = side is not None and "no_direction" in side.flags
                self.add(Examination(request.id, request.side, "probe", *found, lacks_direction=folded))
                self.unfixed_s = tuning.FIXED_AFTER_S
                completed.append(request.side)
            elif request.age_s >= tuning.LONGEST_EXAM_S:
                self.add(Examination(request.id, request.side, "probe", "unusable", None, None))
            else:
                continue
            self.requests.remove(request)
        return completed

    def next_to_publish(self) -> Examination | None:
        exam = next((each for each in self.done if not each.is_published), None)
        if exam:
            exam.is_published = True
        return exam
