"""`nicp train detector`: from recordings to a detector, with how it does on patients that it has not seen."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.errors import InputError
from edge.inference import tuning
from edge.messages import Summary
from edge.methods.learned.detector import SHIPPED, Detector, Training
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.loading import RunOptions
from edge.study.cohort.reference import CURE, require_channels
from edge.study.cohort.replay import Replay
from edge.study.cohort.sources import Source
from edge.study.cohort.trend import stretches
from edge.study.cohort.waves import LEAST_WAVE_S, WAVE_MMHG
from edge.study.table import Table, counted, titled
from edge.study.training.detector.examples import Collector, Course
from edge.study.training.detector.fitting import refit

_LEAST_PATIENTS = 3
_FOLDS = 5
_MOST_HOURS = 72
_FEW_WAVES = 30


@dataclass(frozen=True)
class Harvest:
    """What one file gave."""

    courses: list[Course]
    digest: str
    simulated: bool
    notes: list[str]

    @property
    def content(self) -> bytes:
        """Of what was measured, so that the same samples saved another way are the same."""
        return hashlib.sha256(np.nan_to_num(self.courses[0].signs).round(3).tobytes()).digest()


def harvest(source: Source, on_share: Callable[[float], None], *, options: RunOptions) -> Harvest:
    with_file = options.with_files.get(source.path)
    recording, collector, notes = source.open(options.asked, with_file), Collector(0), []
    require_channels(str(source), recording.names, "icp", "fv_left")
    for count, summary in enumerate(_summaries(Replay(recording, adjust=options.adjust))):
        if count * WINDOW_S >= _MOST_HOURS * 3600:
            notes.append(f"Long recording: only its first {_MOST_HOURS} hours were used.")
            break
        collector.add(summary)
        on_share(recording.progress())
    courses = collector.courses(recording.rates_hz, recording.notes)
    if not (courses[0].is_quiet.any() or courses[0].waves):
        raise InputError(
            f"{source} has no usable velocity and ICP beyond the {tuning.LEARNING_MINUTES} minutes that a "
            f"baseline takes. The flags from nicp analyze say what is wrong. {CURE}"
        )
    return Harvest(courses, source.digests()[0], source.is_simulated(options.asked, with_file), notes)


def _summaries(replay: Replay) -> Iterator[Summary]:
    return (event for events in replay.steps() for event in events if isinstance(event, Summary))


def train_detector(patients: Sequence[Sequence[Harvest]], *, simulated: bool) -> tuple[Detector, Table]:
    """A hospital has few waves, so the fit starts from the shipped weights. A patient may have many files."""
    patients = sorted(patients, key=lambda files: min(file.content for file in files))
    waves = [sum(len(file.courses[0].waves) for file in files) for files in patients]
    if (with_waves := sum(map(bool, waves))) < _LEAST_PATIENTS:
        raise InputError(
            f"Training a detector needs at least {_LEAST_PATIENTS} patients with a plateau wave, and has "
            f"{with_waves}. A wave is a sudden rise of ICP to {WAVE_MMHG:g} mmHg for {LEAST_WAVE_S // 60} "
            "minutes. Add other patients' recordings."
        )
    files = [file for each in patients for file in each]
    simulated = simulated or any(file.simulated for file in files)
    digests = sorted(file.digest for file in files)
    training = Training(version("nicp-edge"), simulated, len(patients), sum(waves), digests)

    def fitted(chosen: Sequence[Sequence[Harvest]]) -> Detector:
        courses = [course for each in chosen for file in each for course in file.courses]
        networks = (refit(SHIPPED.network(line=line), courses, line=line) for line in (True, False))
        return Detector(training, *networks)

    folds, scored = min(len(patients), _FOLDS), list[tuple[Course, Detector]]()
    for fold in range(folds):
        unseen = fitted([each for index, each in enumerate(patients) if index % folds != fold])
        scored += [
            (course, unseen) for each in patients[fold::folds] for file in each for course in file.courses
        ]
    title = titled(f"Cross-validated by patient, in {folds} folds", simulated)
    rows = [row for line in (True, False) for row in _rows(scored, line)]
    return fitted(patients), Table(title=title, columns=["", "This detector", "The shipped one"], rows=rows)


def cautions(detector: Detector) -> list[str]:
    conditions = {
        "Use it only if it does better than the shipped one here, and on other patients in "
        "nicp validate --model.": True,
        f"With under {_FEW_WAVES} waves these figures are themselves uncertain.": (
            detector.training.waves < _FEW_WAVES
        ),
        "Trained on simulated patients: every summary will say so, and a unit with real sensors refuses "
        "this detector unless its config sets allow_simulated_model.": detector.simulated,
    }
    return [caution for caution, holds in conditions.items() if holds]


def _rows(scored: list[tuple[Course, Detector]], line: bool) -> list[list[str]]:
    own = [(course, detector) for course, detector in scored if course.is_mostly_line == line]
    waves = sum(len(course.waves) for course, _ in own)
    hours = sum(int(course.is_quiet.sum()) for course, _ in own) * WINDOW_S / 3600
    if not own:
        return []
    found, false = np.sum([[_count(*each), _count(each[0], SHIPPED)] for each in own], axis=0).T
    signals = "with a line" if line else "without a line"
    return [
        [f"Found of {counted(waves, 'wave')}, {signals}", *map(str, found)],
        [f"False alerts in {hours:.1f} quiet hours, {signals}", *map(str, false)],
    ]


def _count(course: Course, detector: Detector) -> tuple[int, int]:
    """The waves in which the score stays over 1 for long enough, and the other times that it does."""
    networks = detector.with_line, detector.without_line
    scores = np.where(course.has_line, *(network.scores(course.signs) for network in networks))
    before = np.zeros(tuning.CONFIRMING_WINDOWS - 1)
    is_over = np.min(sliding_window_view(np.r_[before, scores], tuning.CONFIRMING_WINDOWS), axis=1) >= 1
    episodes = stretches(scores >= tuning.CALM_SCORE)
    false = sum(is_over[a:b].any() and course.is_quiet[a:b][is_over[a:b]].all() for a, b in episodes)
    return sum(bool(is_over[wave].any()) for wave in course.waves), int(false)
