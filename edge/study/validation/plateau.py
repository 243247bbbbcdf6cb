"""Baseline against plateau, over all the waves of a cohort (Cardim 2017, Sawicki 2021)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.study.cohort.trend import Trend
from edge.study.cohort.waves import Wave
from edge.study.results import Change, Plateau, Roc, Tracking
from edge.study.statistics.agreement import correlation, in_time
from edge.study.statistics.resampling import Ints
from edge.study.statistics.roc import delong, roc
from edge.study.validation.phases import Phases, changes, means_of
from hal.readings import Floats

VARIABLES = (
    *("icp", "abp_mean", "hr", "cpp", "fv_mean", "fv_sys", "fv_dia", "pi", "cvr_cpp", "cbv_amp", "crcp"),
    *("icp_amp", "nicp_bb_amp", "cvr", "ncpp", "di_dif", "di_abs", "di_rsq"),
)
INDICES = ("di_dif", "di_abs", "di_rsq", "pi")
THRESHOLD_MMHG = 35


@dataclass(frozen=True, slots=True)
class SeenWave:
    trend: Trend
    wave: Wave
    patient: int


def compare_phases(waves: Sequence[SeenWave], methods: Sequence[str]) -> Plateau:
    patients = np.array([seen.patient for seen in waves], dtype=np.intp)
    means = {key: phase_means(waves, key) for key in ("icp", *INDICES, *methods)}
    changed = changes(_phases(waves), (*VARIABLES, *methods))
    on_plateau, twice = np.tile([False, True], len(waves)), patients.repeat(2)

    def discrimination(key: str) -> Roc:
        present = np.isfinite(means[key].ravel())
        return roc(means[key].ravel()[present], on_plateau[present], twice[present])

    return Plateau(
        waves=len(waves),
        patients=len(set(patients)),
        changes=changed,
        methods={key: _tracking(waves, key, means, patients, changed[key]) for key in methods},
        indices={key: discrimination(key) for key in INDICES},
        delong=[
            delong((key, "pi"), (means[key].ravel(), means["pi"].ravel()), on_plateau, twice)
            for key in INDICES
            if key != "pi"
        ],
    )


def phase_means(waves: Sequence[SeenWave], key: str) -> Floats:
    """A row of (baseline, plateau) for each wave. Both are NaN if either is."""
    return means_of(_phases(waves), key)


def _phases(waves: Sequence[SeenWave]) -> list[Phases]:
    return [Phases(seen.trend, seen.wave.baseline, seen.wave.plateau, seen.patient) for seen in waves]


def _tracking(
    waves: Sequence[SeenWave], key: str, means: dict[str, Floats], patients: Ints, change: Change
) -> Tracking:
    present = np.isfinite(means[key][:, 0] + means["icp"][:, 0])
    estimate, reference, patients = means[key][present], means["icp"][present], patients[present]
    courses = []
    for seen in waves:
        course = slice(seen.wave.baseline.start, seen.wave.whole.stop)
        courses.append((seen.trend[key][course], seen.trend["icp"][course], seen.patient))
    return Tracking(
        delta=correlation(np.diff(estimate).ravel(), np.diff(reference).ravel(), patients),
        spearman_p=change.with_icp.spearman_p,
        in_time=in_time(courses),
        roc=roc(estimate.ravel(), reference.ravel() >= THRESHOLD_MMHG, patients.repeat(2), THRESHOLD_MMHG),
    )
