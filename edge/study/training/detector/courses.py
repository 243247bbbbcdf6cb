"""The signs in each window of a recording, as a unit would see them, beside what the ICP did."""

from collections.abc import Iterable, Mapping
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

_QUIET_RISE_MMHG = 8  # a smaller change of ICP is nothing to alert for; a larger that is no wave is not used
_CUFF_EVERY_S = 300  # how often the simulated cuff's error changes
_CUFF_ERROR_MMHG = 5  # its standard deviation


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


def courses_of(
    summaries: Iterable[Summary],
    seed: int,
    rates_hz: Mapping[Role, float] = {},
    notes: list[str] | None = None,
) -> list[Course]:
    """The course as it was recorded and, if there was a line, the course that a cuff would have given.

    The simulated cuff is always fresh, since a unit asks for a pressure when it needs one.
    """
    rng, valid_s = np.random.default_rng(seed), Analysis().cuff_valid_s
    error_mmhg, phase = rng.normal(0, _CUFF_ERROR_MMHG), rng.integers(windows(_CUFF_EVERY_S))
    inputs, cuff, recorded = Inputs(), Held(), []
    simulated_inputs, simulated_cuff, simulated = Inputs(), Held(), []
    pressures = []
    for count, summary in enumerate(summaries, 1):
        pressures.append((summary.icp, summary.icp_amp))
        cuff = cuff.after(None if summary.cuff_mean == cuff.value else summary.cuff_mean)
        recorded.append(inputs.follow(summary, cuff, valid_s))
        if count % windows(_CUFF_EVERY_S) == phase:
            error_mmhg = rng.normal(0, _CUFF_ERROR_MMHG)
        simulated_cuff = simulated_cuff.after(summary.abp_mean and summary.abp_mean + error_mmhg)
        simulated.append(simulated_inputs.follow(_without_line(summary), simulated_cuff, valid_s))
    mean, amplitude = np.array(pressures, dtype=float).reshape(-1, 2).T
    icp = believed(mean, amplitude, rates_hz, [] if notes is None else notes)
    units = [recorded] if simulated_cuff.value is None else [recorded, simulated]
    return [_course(seen, smoothed(icp), find_waves(icp)) for seen in units]


def _without_line(summary: Summary) -> Summary:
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
            change, rise_mmhg = compare(present.metrics, usual), icp[index] - median(learned)
            is_quiet[index], has_line[index] = abs(rise_mmhg) < _QUIET_RISE_MMHG, change.by_crcp is not None
            # A fall is scored as the rise that would undo it, so a false fall teaches as a false rise does.
            if change.by_pulsatility <= -tuning.LEAST_RISE_MMHG and is_quiet[index]:
                change = compare(usual, present.metrics)
            if change.by_pulsatility >= tuning.LEAST_RISE_MMHG:
                signs[index] = signs_of(change)
        if is_learned[index]:
            reference.learn(present.metrics, 1)
            learned = [*learned, float(icp[index])][-windows(60 * tuning.REMEMBERED_MINUTES) :]
    for wave in waves:
        is_quiet[wave.whole] = False
    return Course(signs, has_line, is_quiet, [wave.body for wave in waves])
