"""The signs in each window of a recording, as a unit would see them, beside what the ICP did."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from edge.inference import tuning
from edge.inference.change import compare
from edge.inference.evidence import signs_of
from edge.inference.inputs import Held, Inputs, Seen
from edge.inference.reference import Reference
from edge.messages import Summary
from edge.methods.learned.detector import SIGNS
from edge.settings import Analysis
from edge.study.cohort.reference import believed
from edge.study.cohort.waves import Wave, find_waves, smoothed, windows
from hal.readings import Floats, Role

# A smaller change of ICP is nothing to alert for. A larger one that is no wave teaches nothing.
_QUIET_RISE_MMHG = 8
# The stand-in for a cuff is always fresh, as a unit asks for one. Its error changes as often as a cuff's.
_CUFF_EVERY_S = 300
_CUFF_ERROR_MMHG = 5


@dataclass(frozen=True)
class Course:
    """One recording as one kind of unit sees it. Each array has a row for each window."""

    # NaN where the change is too small to be scored.
    signs: Floats
    has_line: NDArray[np.bool_]
    is_quiet: NDArray[np.bool_]
    # From half-way up to half-way down.
    waves: list[slice]

    @property
    def is_mostly_line(self) -> bool:
        return bool(self.has_line.sum() > self.is_quiet.sum() / 2)


class Collector:
    """Is shown each summary in turn. `with_cuff` adds the course that a unit with no line would have had."""

    def __init__(self, seed: int, *, with_cuff: bool = True) -> None:
        self._rng, self._with_cuff = np.random.default_rng(seed), with_cuff
        self._error_mmhg = self._rng.normal(0, _CUFF_ERROR_MMHG)
        self._cuff_phase = self._rng.integers(windows(_CUFF_EVERY_S))
        self._icp: list[tuple[float | None, float | None]] = []
        self._inputs, self._cuffs = (Inputs(), Inputs()), [Held(), Held()]
        self._seen: tuple[list[Seen], list[Seen]] = [], []

    def add(self, summary: Summary) -> None:
        cuff = self._cuffs[0]
        self._icp.append((summary.icp, summary.icp_amp))
        self._note(0, summary, None if summary.cuff_mean == cuff.value else summary.cuff_mean)
        if len(self._icp) % windows(_CUFF_EVERY_S) == self._cuff_phase:
            self._error_mmhg = self._rng.normal(0, _CUFF_ERROR_MMHG)
        self._note(1, without_line(summary), summary.abp_mean and summary.abp_mean + self._error_mmhg)

    def _note(self, unit: int, summary: Summary, new_cuff: float | None) -> None:
        cuff = self._cuffs[unit] = self._cuffs[unit].after(new_cuff)
        self._seen[unit].append(self._inputs[unit].follow(summary, cuff, Analysis().cuff_valid_s))

    def courses(self, rates_hz: Mapping[Role, float] = {}, notes: list[str] | None = None) -> list[Course]:
        mean, amplitude = np.array(self._icp, dtype=float).reshape(-1, 2).T
        icp = believed(mean, amplitude, rates_hz, [] if notes is None else notes)
        has_cuff = self._with_cuff and self._cuffs[1].value is not None
        return [_course(seen, smoothed(icp), find_waves(icp)) for seen in self._seen[: 1 + has_cuff]]


def without_line(summary: Summary) -> Summary:
    sides = {name: structs.replace(side, crcp=None, di_dif=None) for name, side in summary.sides.items()}
    return structs.replace(summary, abp_mean=None, abp_sys=None, abp_dia=None, sides=sides)


def _course(seen: list[Seen], icp: Floats, waves: list[Wave]) -> Course:
    """The true ICP says when the baseline learns, so that the fit owes nothing to an earlier score."""
    signs, has_line = np.full((len(seen), len(SIGNS)), np.nan), np.zeros(len(seen), dtype=bool)
    is_quiet, is_learned = np.zeros(len(seen), dtype=bool), np.isfinite(icp)
    for wave in waves:
        is_learned[wave.whole.start : wave.whole.stop + windows(tuning.UNDERSHOOT_S)] = False
    reference, learned = Reference(), list[float]()
    for index, window in enumerate(seen):
        if not (present := reference.follow(window)):
            continue
        if (usual := reference.usual) and (window.is_fresh or usual.pressure is None):
            change, rise_mmhg = compare(present.traits, usual), icp[index] - median(learned)
            is_quiet[index], has_line[index] = abs(rise_mmhg) < _QUIET_RISE_MMHG, change.by_crcp is not None
            # A fall is scored as the rise that would undo it, so a false fall teaches as a false rise does.
            if change.by_pulsatility <= -tuning.LEAST_RISE_MMHG and is_quiet[index]:
                change = compare(usual, present.traits)
            if change.by_pulsatility >= tuning.LEAST_RISE_MMHG:
                signs[index] = signs_of(change)
        if is_learned[index]:
            reference.learn(present.traits, 1)
            learned = [*learned, float(icp[index])][-windows(60 * tuning.REMEMBERED_MINUTES) :]
    for wave in waves:
        is_quiet[wave.whole] = False
    return Course(signs, has_line, is_quiet, [wave.body for wave in waves])
