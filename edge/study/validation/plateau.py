"""Baseline against plateau, over all the waves of a cohort (Cardim 2017, Sawicki 2021)."""

from collections.abc import Sequence

import numpy as np

from edge.study.cohort.run import Run
from edge.study.cohort.trend import Mask
from edge.study.results import Change, Plateau, Tracking
from edge.study.statistics.agreement import correlation
from edge.study.statistics.resampling import Patients
from edge.study.statistics.roc import delong, roc
from edge.study.validation.phases import Phases, changes, in_course, means_of, paired_means
from hal.readings import Floats

VARIABLES = (
    *("icp", "abp_mean", "hr", "cpp", "fv_mean", "fv_sys", "fv_dia", "pi", "cvr_cpp", "cbv_amp", "crcp"),
    *("icp_amp", "nicp_bb_amp", "cvr", "ncpp", "di_dif", "di_abs", "di_rsq"),
)
INDICES = ("di_dif", "di_abs", "di_rsq", "pi")
THRESHOLD_MMHG = 35  # that of Cardim 2017


def wave_phases(runs: Sequence[Run]) -> list[Phases]:
    return [
        Phases(trend, wave.baseline, wave.plateau, run.patient, slice(wave.baseline.start, wave.whole.stop))
        for run in runs
        for trend in [run.whole.uncalibrated()]
        for wave in run.waves
    ]


def phase_scores(waves: Sequence[Phases], key: str) -> tuple[Floats, Mask, Patients]:
    """Each known mean of a baseline or a plateau, whether it is of a plateau, and its patient."""
    means = means_of(waves, key)
    rows, phases = np.isfinite(means).nonzero()
    return means[rows, phases], phases == 1, [waves[row].patient for row in rows.tolist()]


def compare_phases(waves: Sequence[Phases], methods: Sequence[str]) -> Plateau:
    changed = changes(waves, (*VARIABLES, *methods))
    means = {key: means_of(waves, key).ravel() for key in INDICES}
    on_plateau, patients = np.tile([False, True], len(waves)), np.repeat([wave.patient for wave in waves], 2)
    return Plateau(
        waves=len(waves),
        patients=len(set(patients)),
        changes=changed,
        methods={key: _tracking(waves, key, changed[key]) for key in methods},
        indices={key: roc(*phase_scores(waves, key)) for key in INDICES},
        delong=[
            delong((key, "pi"), (means[key], means["pi"]), on_plateau, patients)
            for key in INDICES
            if key != "pi"
        ],
    )


def _tracking(waves: Sequence[Phases], key: str, change: Change) -> Tracking:
    estimate, reference, patients = paired_means(waves, key)
    return Tracking(
        delta=correlation(np.diff(estimate).ravel(), np.diff(reference).ravel(), patients),
        spearman_p=change.with_icp.spearman_p,
        in_time=in_course(waves, key),
        roc=roc(
            estimate.ravel(), reference.ravel() >= THRESHOLD_MMHG, np.repeat(patients, 2), THRESHOLD_MMHG
        ),
    )
