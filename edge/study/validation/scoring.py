"""Scores every method on a cohort's runs."""

from collections.abc import Sequence
from itertools import combinations, compress

import numpy as np

from edge.files.model_file import method_of
from edge.study.cohort.assembly import Cohort
from edge.study.cohort.parallel import listed
from edge.study.cohort.reference import LEFT_OUT, NO_PULSE
from edge.study.cohort.run import Run, pooled, row_patients
from edge.study.cohort.trend import ESTIMATES, Mask, mean_of
from edge.study.results import Comparison, FileResult, Group, Method, ModelUsed, Probability, Roc, Validation
from edge.study.statistics import agreement
from edge.study.statistics.resampling import SHARE, Ints, known, ratio
from edge.study.statistics.roc import delong, roc
from edge.study.table import counted
from edge.study.validation.detector import score_detector
from edge.study.validation.plateau import compare_phases, wave_phases
from edge.study.validation.rules import score_rules
from hal.readings import Floats

THRESHOLDS_MMHG = (20, 35, 40)
# With fewer patients, the intervals hold the truth less often than they claim.
_ENOUGH_PATIENTS = 6
_FEW_GROUPS = 5  # a column of --subjects may always have this many values
_MOST_GROUPS = 30  # and never more than this
_PATIENTS_PER_GROUP = 1.5  # in between, it needs this many on average
NOT_GIVEN = "(not given)"
_MOST_NOTES = 5


def validate_cohort(cohort: Cohort) -> Validation:
    runs, patients = cohort.runs, _count_patients(cohort.runs)
    keys = [key for key in ESTIMATES if key != "nicp_bb" or any(run.trend.has(key) for run in runs)]
    model = next((run.model for run in runs if run.model), None)
    warnings = _warnings(runs) + cohort.warnings
    most = min(max(_FEW_GROUPS, patients / _PATIENTS_PER_GROUP), _MOST_GROUPS)
    if too_fine := [heading for heading, values in cohort.groups.items() if len({*values} - {""}) > most]:
        warnings.append(
            f"These columns of --subjects have too many values to be groups: {listed(too_fine)}. "
            "nicp table keeps them. To report by one, put its values into a few bands."
        )
    return Validation(
        simulated=any(run.simulated for run in runs),
        warnings=warnings,
        patients=patients,
        model=ModelUsed(method=method_of(model), simulated=model.simulated) if model else None,
        methods={key: _method(runs, key) for key in keys},
        probability=_probability(runs),
        delong={str(mmhg): _comparisons(runs, keys, mmhg) for mmhg in THRESHOLDS_MMHG},
        rules=score_rules(runs, THRESHOLDS_MMHG),
        plateau=compare_phases(wave_phases(runs), keys),
        detector=score_detector(runs),
        files=[_file_result(run) for run in runs],
        skipped=cohort.skipped,
        groups={
            heading: {
                value or NOT_GIVEN: _group([*compress(runs, np.array(values) == value)], keys)
                for value in sorted({*values}, key=lambda value: (not value, value.casefold(), value))
            }
            for heading, values in cohort.groups.items()
            if any(values) and heading not in too_fine
        },
    )


def _count_patients(runs: Sequence[Run]) -> int:
    return len({run.patient for run in runs})


def _group(runs: Sequence[Run], keys: list[str]) -> Group:
    return Group(
        patients=_count_patients(runs),
        recordings=sum(not run.is_table for run in runs),
        simulated=sum(run.simulated for run in runs),
        paired=sum(int(run.paired().sum()) for run in runs),
        methods={key: _method(runs, key) for key in keys},
        rules=score_rules(runs, THRESHOLDS_MMHG),
        detector=score_detector(runs),
    )


def pairs(runs: Sequence[Run], key: str) -> tuple[Floats, Floats, Mask]:
    """The estimate and the reference in the windows that have both, and which windows those are."""
    estimate, reference = pooled(runs, key), pooled(runs, "icp")
    both = np.isfinite(estimate) & np.isfinite(reference)
    return estimate[both], reference[both], both


def _method(runs: Sequence[Run], key: str) -> Method:
    estimate, reference, both = pairs(runs, key)
    owners = row_patients(runs)[both]
    values, intervals = agreement.errors(estimate, reference, owners)
    if key == "nicp" and len(estimate):
        low, high = pooled(runs, "nicp_low")[both], pooled(runs, "nicp_high")[both]
        values["interval_width"] = known(mean_of(high - low))
        held = (low <= reference) & (reference <= high)
        values["coverage"], intervals["coverage"] = ratio(owners, SHARE, held)
    overall = agreement.correlation(estimate, reference, owners)
    # Each recording's two means are over the same windows.
    means = np.array([[mean_of(side) for side in pairs([run], key)[:2]] for run in runs])
    present, patients = np.isfinite(means[:, 0]), np.array([run.patient for run in runs])
    curves = _curves(estimate, reference, owners, is_pressure=True)
    series = [(run.scored[key], run.scored["icp"], run.patient) for run in runs if not run.is_table]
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


def _probability(runs: Sequence[Run]) -> Probability | None:
    score, reference, both = pairs(runs, "icp_probability")
    if not len(score):
        return None
    curves = _curves(score, reference, row_patients(runs)[both], is_pressure=False)
    return Probability(n=len(score), auc={key: curve.auc for key, curve in curves.items()}, roc=curves)


def _comparisons(runs: Sequence[Run], keys: list[str], threshold: int) -> list[Comparison]:
    scores = {key: pooled(runs, key) for key in (*keys, "icp_probability")}
    raised, owners = pooled(runs, "icp") >= threshold, row_patients(runs)
    return [
        delong((first, second), (scores[first], scores[second]), raised, owners)
        for first, second in combinations([key for key in scores if np.isfinite(scores[key]).any()], 2)
    ]


def _file_result(run: Run) -> FileResult:
    error = run.scored["nicp"] - run.scored["icp"]
    return FileResult(
        file=run.name,
        patient=run.patient,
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


def _warnings(runs: Sequence[Run]) -> list[str]:
    warnings, patients = provenance(runs), _count_patients(runs)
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
        has_table = any(run.is_table for run in runs)
        kind = "recordings, with one for each patient of a table," if has_table else "files"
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
