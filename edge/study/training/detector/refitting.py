"""`nicp train detector`: from recordings to a detector, with how it does on patients that it has not seen."""

from collections.abc import Sequence
from importlib.metadata import version
from itertools import islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.errors import InputError
from edge.files.recording import Recording
from edge.inference import tuning
from edge.methods.learned.detector import SHIPPED, Detector, Training
from edge.signals import filters
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.reference import CURE, require_channels
from edge.study.cohort.waves import LEAST_WAVE_S, WAVE_MMHG, windows
from edge.study.table import Table, counted, titled
from edge.study.training.detector.courses import Course, courses_of
from edge.study.training.detector.fitting import refit
from edge.study.training.reading import Summaries, TrainingCohort
from hal.readings import Floats

_LEAST_PATIENTS = 3
_FOLDS = 5
_MOST_HOURS = 72


def extract_courses(name: str, recording: Recording, summaries: Summaries) -> tuple[list[Course], Floats]:
    require_channels(name, recording.names, "icp", "fv_left")
    replay = summaries()
    courses = courses_of(islice(replay, windows(3600 * _MOST_HOURS)), 0, recording.rates_hz, recording.notes)
    if next(replay, None):
        recording.notes.append(f"Long recording: only its first {_MOST_HOURS} hours were used.")
    if not (courses[0].is_quiet.any() or courses[0].waves):
        raise InputError(
            f"{name} has no usable velocity and ICP beyond the {tuning.LEARNING_MINUTES} minutes that a "
            f"baseline takes. The flags from nicp analyze say what is wrong. {CURE}"
        )
    return courses, courses[0].signs.round(3)


def train_detector(cohort: TrainingCohort[list[Course]]) -> tuple[Detector, Table]:
    """A hospital has few waves, so the fit starts from the shipped weights."""
    waves = [sum(len(courses[0].waves) for courses in files) for files in cohort.patients]
    if (with_waves := sum(map(bool, waves))) < _LEAST_PATIENTS:
        raise InputError(
            f"Training a detector needs at least {_LEAST_PATIENTS} patients with a plateau wave, and has "
            f"{with_waves}. A wave is a sudden rise of ICP to {WAVE_MMHG:g} mmHg for {LEAST_WAVE_S // 60} "
            "minutes. Add other patients' recordings."
        )
    patients = [[course for courses in files for course in courses] for files in cohort.patients]
    training = Training(version("nicp-edge"), cohort.simulated, len(patients), sum(waves), cohort.digests)

    def fitted(chosen: Sequence[list[Course]]) -> Detector:
        courses = [course for patient in chosen for course in patient]
        networks = (refit(SHIPPED.network(line=line), courses, line=line) for line in (True, False))
        return Detector(training, *networks)

    folds, scored = min(len(patients), _FOLDS), list[tuple[Course, Detector]]()
    for fold in range(folds):
        detector = fitted([patient for index, patient in enumerate(patients) if index % folds != fold])
        scored += [(course, detector) for patient in patients[fold::folds] for course in patient]
    title = titled(f"Cross-validated by patient, in {folds} folds", cohort.simulated)
    rows = [row for line in (True, False) for row in _rows(scored, line)]
    return fitted(patients), Table(title=title, columns=["", "This detector", "The shipped one"], rows=rows)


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
    episodes = filters.runs(scores >= tuning.CALM_SCORE).tolist()
    false = sum(is_over[a:b].any() and course.is_quiet[a:b][is_over[a:b]].all() for a, b in episodes)
    return sum(bool(is_over[wave].any()) for wave in course.waves), int(false)
