"""Scores every method on a cohort's runs."""

from collections.abc import Mapping, Sequence
from itertools import combinations, compress

import numpy as np

from edge.files.model_file import method_of
from edge.study.cohort.assembly import Cohort
from edge.study.cohort.parallel import Skipped, listed
from edge.study.cohort.reference import LEFT_OUT, NO_PULSE
from edge.study.cohort.run import Run
from edge.study.cohort.trend import ESTIMATES, Mask, mean_of
from edge.study.results import Comparison, FileResult, Group, Method, ModelUsed, Probability, Roc, Validation
from edge.study.statistics import agreement
from edge.study.statistics.resampling import SHARE, Ints, known
from edge.study.statistics.roc import delong, roc
from edge.study.table import counted
from edge.study.validation.detector import score_detector
from edge.study.validation.plateau import SeenWave, compare_phases
from edge.study.validation.rules import score_rules
from hal.readings import Floats

THRESHOLDS_MMHG = (20, 35, 40)
# With fewer patients, the intervals hold the truth less often than they claim.
_ENOUGH_PATIENTS = 6
# A column of --subjects may always have this many groups, and never more than the most.
_FEW_GROUPS, _MOST_GROUPS = 5, 30
# In between, it needs this many patients to a group, on average.
_PATIENTS_PER_GROUP = 1.5
NOT_GIVEN = "(not given)"
_MOST_NOTES = 5


def validate_cohort(cohort: Cohort) -> Validation:
    return validate_runs(cohort.runs, cohort.patients, cohort.skipped, cohort.groups, cohort.warnings)


def validate_runs(
    runs: Sequence[Run],
    names: Sequence[str],
    skipped: list[Skipped],
    groups: Mapping[str, Sequence[str]] = {},
    warnings: Sequence[str] = (),
) -> Validation:
    """`names` holds each run's patient, and `groups` its value under each heading."""
    patients = np.unique(names, return_inverse=True)[1]
    keys = [key for key in ESTIMATES if key != "nicp_bb" or any(run.trend.has(key) for run in runs)]
    model = next((run.model for run in runs if run.model), None)
    waves = [
        SeenWave(trend, wave, patient)
        for run, patient in zip(runs, patients.tolist(), strict=True)
        for trend in [run.whole.uncalibrated()]
        for wave in run.waves
    ]
    most = min(max(_FEW_GROUPS, len(set(names)) / _PATIENTS_PER_GROUP), _MOST_GROUPS)
    if too_fine := [heading for heading, values in groups.items() if len({*values} - {""}) > most]:
        warnings = [
            *warnings,
            f"These columns of --subjects have too many values to be groups: {listed(too_fine)}. "
            "nicp table keeps them. To report by one, put its values into a few bands.",
        ]
    return Validation(
        simulated=any(run.simulated for run in runs),
        warnings=[*_warnings(runs, len(set(names))), *warnings],
        patients=len(set(names)),
        model=ModelUsed(method=method_of(model), simulated=model.simulated) if model else None,
        methods={key: _method(runs, patients, key) for key in keys},
        probability=_probability(runs, patients),
        delong={
            str(threshold): _comparisons(runs, patients, keys, threshold) for threshold in THRESHOLDS_MMHG
        },
        rules=score_rules(runs, patients, THRESHOLDS_MMHG),
        plateau=compare_phases(waves, keys),
        detector=score_detector(runs, patients),
        files=[_file_result(run, name) for run, name in zip(runs, names, strict=True)],
        skipped=skipped,
        groups={
            heading: {
                value or NOT_GIVEN: _group(runs, patients, np.array(values) == value, keys)
                for value in sorted({*values}, key=lambda value: (not value, value.casefold(), value))
            }
            for heading, values in groups.items()
            if any(values) and heading not in too_fine
        },
    )


def _group(all_runs: Sequence[Run], all_patients: Ints, chosen: Mask, keys: list[str]) -> Group:
    runs, patients = [*compress(all_runs, chosen)], all_patients[chosen]
    return Group(
        patients=len(set(patients)),
        recordings=sum(not run.is_table for run in runs),
        simulated=sum(run.simulated for run in runs),
        paired=sum(int(run.paired().sum()) for run in runs),
        methods={key: _method(runs, patients, key) for key in keys},
        rules=score_rules(runs, patients, THRESHOLDS_MMHG),
        detector=score_detector(runs, patients),
    )


def pooled(runs: Sequence[Run], key: str) -> Floats:
    return np.concatenate([run.scored[key] for run in runs])


def pairs(runs: Sequence[Run], key: str) -> tuple[Floats, Floats, Mask]:
    """The estimate and the reference in the windows that have both, and which windows those are."""
    estimate, reference = pooled(runs, key), pooled(runs, "icp")
    both = np.isfinite(estimate) & np.isfinite(reference)
    return estimate[both], reference[both], both


def _by_window(runs: Sequence[Run], patients: Ints) -> Ints:
    return patients.repeat([len(run.scored) for run in runs])


def _method(runs: Sequence[Run], patients: Ints, key: str) -> Method:
    estimate, reference, both = pairs(runs, key)
    owners = _by_window(runs, patients)[both]
    values, intervals = agreement.errors(estimate, reference, owners)
    if key == "nicp":
        low, high = pooled(runs, "nicp_low")[both], pooled(runs, "nicp_high")[both]
        held = ((low <= reference) & (reference <= high)).astype(np.float64)
        more, more_intervals = agreement.averages(owners, SHARE, coverage=held)
        values |= more | {"interval_width": known(mean_of(high - low))}
        intervals |= more_intervals
    overall = agreement.correlation(estimate, reference, owners)
    # Each recording's two means are over the same windows.
    means = np.array([[mean_of(side) for side in pairs([run], key)[:2]] for run in runs])
    present = np.isfinite(means[:, 0])
    curves = _curves(estimate, reference, owners, is_pressure=True)
    series = [
        (run.scored[key], run.scored["icp"], patient)
        for run, patient in zip(runs, patients, strict=True)
        if not run.is_table
    ]
    return Method(
        n=len(estimate),
        patients=len(np.unique(owners)),
        raised_without_estimate=int((pooled(runs, "icp")[~both] >= THRESHOLDS_MMHG[0]).sum()),
        constant_rmse=float(reference.std()) if len(reference) else None,
        pearson=overall.pearson,
        spearman=overall.spearman,
        auc={threshold: curve.auc for threshold, curve in curves.items()},
        ci=intervals | overall.ci,
        between=agreement.correlation(means[present, 0], means[present, 1], patients[present]),
        in_time=agreement.in_time(series),
        roc=curves,
        **values,
    )


def _curves(score: Floats, reference: Floats, owners: Ints, *, is_pressure: bool) -> dict[str, Roc]:
    return {
        str(threshold): roc(score, reference >= threshold, owners, threshold if is_pressure else None)
        for threshold in THRESHOLDS_MMHG
    }


def _probability(runs: Sequence[Run], patients: Ints) -> Probability | None:
    score, reference, both = pairs(runs, "icp_probability")
    if not len(score):
        return None
    curves = _curves(score, reference, _by_window(runs, patients)[both], is_pressure=False)
    return Probability(n=len(score), auc={key: curve.auc for key, curve in curves.items()}, roc=curves)


def _comparisons(runs: Sequence[Run], patients: Ints, keys: list[str], threshold: int) -> list[Comparison]:
    reference = pooled(runs, "icp")
    present = np.isfinite(reference)
    scores = {key: pooled(runs, key)[present] for key in (*keys, "icp_probability")}
    raised, owners = reference[present] >= threshold, _by_window(runs, patients)[present]
    return [
        delong((first, second), (scores[first], scores[second]), raised, owners)
        for first, second in combinations([key for key in scores if np.isfinite(scores[key]).any()], 2)
    ]


def _file_result(run: Run, patient: str) -> FileResult:
    error = run.scored["nicp"] - run.scored["icp"]
    return FileResult(
        file=run.name,
        patient=patient,
        simulated=run.simulated,
        in_training=run.in_training,
        channels=run.channels,
        notes=run.notes,
        is_table=run.is_table,
        windows=len(run.trend),
        traced=int((run.scored["is_reading"] == 0).sum()),
        readings=int(run.scored["is_reading"].sum()),
        paired=int(run.paired().sum()),
        waves=len(run.waves),
        bias=known(mean_of(error)),
        rmse=known(np.sqrt(mean_of(error**2))),
    )


def _warnings(runs: Sequence[Run], patients: int) -> list[str]:
    warnings = provenance(runs)
    if patients == 1:
        warnings.append("With one patient there are no intervals and no tests.")
    elif patients < _ENOUGH_PATIENTS:
        warnings.append(f"With only {patients} patients, the intervals are only a rough guide.")
    windows = sum(int((run.scored["is_reading"] == 0).sum()) for run in runs if not run.is_table)
    if windows and (single := len(pooled(runs, "icp")) - windows):
        warnings.append(
            f"{counted(windows, 'window')} of continuous ICP and {single:,} of its single measurements are "
            "pooled, and each counts the same, so a trace outweighs them. Validate the two kinds apart too."
        )
    dropped = [
        f"{run.name}: {note}" for run in runs for note in run.notes if note.startswith((LEFT_OUT, NO_PULSE))
    ]
    warnings += dropped[:_MOST_NOTES]
    if more := len(dropped[_MOST_NOTES:]):
        warnings.append(f"There are {more:,} more such notes: --format json has each file's.")
    return warnings


def provenance(runs: Sequence[Run]) -> list[str]:
    """What a reader must know before trusting any figure from these runs."""
    warnings = []
    if simulated := sum(run.simulated for run in runs):
        kind = (
            "recordings, with one for each patient of a table,"
            if any(run.is_table for run in runs)
            else "files"
        )
        which = "The signals are" if simulated == len(runs) else f"{simulated} of the {len(runs)} {kind} are"
        warnings.append(f"{which} simulated. Accuracy on a simulator is not accuracy in patients.")
    if any(run.model and run.model.simulated for run in runs):
        warnings.append("The model was trained on simulated patients.")
    if seen := [run.name for run in runs if run.in_training]:
        warnings.append(
            f"The model was trained on {listed(seen, 5)}, so its figures here are too good. "
            "Use other patients."
        )
    if any(run.trend.has("nicp_offset") for run in runs):
        warnings.append(
            "nicp was calibrated to a known ICP at the bedside, so it is not wholly non-invasive."
        )
    return warnings
