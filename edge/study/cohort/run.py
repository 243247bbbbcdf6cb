"""One recording as the studies read it: what happened in it, and which part of that counts."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edge.files.model_file import Trained
from edge.files.withdrawals import Withdrawal
from edge.messages import Condition, Exam
from edge.protocol.commands import Command
from edge.settings import Settings
from edge.study.cohort.pairs import Readings, scored_rows
from edge.study.cohort.replay import CuffReading
from edge.study.cohort.trend import ESTIMATES, Mask, Trend
from edge.study.cohort.waves import Wave, find_waves
from hal.readings import Floats

# From and to, in seconds from the recording's start.
Period = tuple[float, float]
ALWAYS: Period = (-math.inf, math.inf)


@dataclass(frozen=True, kw_only=True)
class Run:
    """Waves and alerts are judged on all that was recorded, so choosing a part changes no verdict."""

    name: str
    patient: str
    # By the heading in --subjects. None if that file has no row for it.
    groups: Mapping[str, str] | None = None
    recorded: Trend
    cut: Period = ALWAYS
    left_out: Sequence[Period] = ()
    # A reference that was read now and then, and the values that the estimate was calibrated to.
    readings: Readings = ()
    calibrations: Readings = ()
    # Its rows are separate examinations, with no course in time.
    is_table: bool = False
    channels: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False
    settings: Settings = field(default_factory=Settings)
    # The model that ran: the one asked for, or one that a unit's recording brought.
    model: Trained | None = None
    in_training: bool = False
    # The time of t = 0, if it was asked for.
    start: datetime | None = None
    # Of a unit's recording: its stay, and what staff did and the cuff pressures within the cut.
    stay: str | None = None
    commands: Sequence[tuple[float, Command]] = ()
    cuffs: Sequence[CuffReading] = ()
    # By their ids. The trends hold no estimate that rests on one.
    withdrawn: Mapping[str, Withdrawal] = field(default_factory=dict)
    # Whether the unit was blinded at any time.
    blind: bool = False
    # What was said of the patient at any time.
    child: bool = False
    conditions: Collection[Condition] = ()

    def in_cut(self, t: Floats) -> Mask:
        return (t > self.cut[0]) & (t <= self.cut[1])

    def is_left_out(self, t: Floats) -> Mask:
        within = [(t > start) & (t <= stop) for start, stop in self.left_out]
        return np.asarray(np.any([np.zeros(len(t), dtype=bool), *within], axis=0))

    def counts(self, t: Floats) -> Mask:
        return self.in_cut(t) & ~self.is_left_out(t)

    @cached_property
    def whole(self) -> Trend:
        """What was recorded, with no values in the periods that are left out."""
        return self.recorded.without(self.is_left_out(self.recorded["t"])) if self.left_out else self.recorded

    @cached_property
    def trend(self) -> Trend:
        """The part of `whole` that is in the cut."""
        return self.whole if self.cut == ALWAYS else self.whole.between(*self.cut)

    @cached_property
    def all_waves(self) -> list[Wave]:
        return [] if self.is_table else find_waves(self.recorded["icp"])

    @cached_property
    def waves(self) -> list[Wave]:
        """Those that reach into the cut, and do not start in a period left out. They index `whole`."""
        times = ((wave, self.recorded["t"][wave.body]) for wave in self.all_waves)
        return [wave for wave, t in times if self.in_cut(t).any() and not self.is_left_out(t)[0]]

    @cached_property
    def scored(self) -> Trend:
        """A row for each window of a continuous reference, and for each reading, that counts."""
        rows = scored_rows(self.whole, self.readings, self.calibrations, self.withdrawn)
        return rows.take(self.counts(rows["t"]))

    @property
    def exams(self) -> list[tuple[float, Exam]]:
        """Those that found a signal, and still stand."""
        return [(t, exam) for t, exam in self.trend.exams if exam.fv_sys and exam.id not in self.withdrawn]

    def paired(self) -> Mask:
        """The rows of `scored` that have an estimate."""
        return np.asarray(
            np.isfinite([self.scored[key] for key in (*ESTIMATES, "icp_probability")]).any(axis=0)
        )

    def judged(self) -> Mask:
        """Those that have an estimate or a screen. Critical flow gives only a screen."""
        return np.asarray(self.paired() | (self.scored.screen != ""))


def pooled(runs: Sequence[Run], key: str) -> Floats:
    """One column of all their scored rows."""
    return np.concatenate([run.scored[key] for run in runs])


def row_patients(runs: Sequence[Run]) -> NDArray[np.intp]:
    """A number for the patient of each pooled row."""
    numbers = np.unique([run.patient for run in runs], return_inverse=True)[1]
    return numbers.repeat([len(run.scored) for run in runs])
