"""A validation's figures as tables, in the order that they are read."""

from dataclasses import replace

from edge.study.results import Decision, FileResult, Roc, Validation
from edge.study.table import (
    UNKNOWN,
    Table,
    counted,
    first_rows,
    label,
    number,
    p_value,
    plus_minus,
    short_names,
    titled,
    with_interval,
)
from edge.study.validation import published
from edge.study.validation.detector_tables import detector_tables
from edge.study.validation.group_tables import group_tables
from edge.study.validation.paper_tables import (
    difference_index_table,
    other_methods_table,
    phases_table,
    plateau_table,
)
from edge.study.validation.rules import rules_tables

_RATES = ("sensitivity", "specificity", "ppv", "npv")


def subject(validation: Validation) -> str:
    files = validation.files
    counts = {
        "recording": sum(not file.is_table for file in files),
        "examination": sum(file.windows for file in files if file.is_table),
    }
    parts = [counted(count, noun) for noun, count in counts.items() if count]
    return f"{' and '.join(parts)} of {counted(validation.patients, 'patient')}"


def headline(validation: Validation) -> str:
    paired, possible = sum(file.paired for file in validation.files), sum(map(_possible, validation.files))
    noun = "windows, readings or examinations" if validation.unit == "pair" else f"{validation.unit}s"
    return f"{subject(validation)}; {paired:,} of {possible:,} {noun} have both a reference and an estimate."


def _possible(file: FileResult) -> int:
    return file.readings + (file.windows if file.traced else 0)


def no_waves(validation: Validation) -> list[str]:
    if not validation.detector.is_judged:
        return ["There is no continuous reference in which to look for plateau waves."]
    return [] if validation.plateau.waves else ["No plateau wave was found in the reference."]


def retitled(title: str, validation: Validation) -> str:
    """Where only some of a cohort is simulated, a title says no more than that."""
    return title.replace("(simulated)", "(partly simulated)") if validation.is_mixed else title


def all_tables(validation: Validation) -> list[Table]:
    tables = [agreement_table(validation), correlation_table(validation), *group_tables(validation)]
    for threshold in usable_thresholds(validation):
        tables += [roc_table(validation, threshold), *delong_tables(validation, threshold)]
    tables += rules_tables(validation)
    if validation.plateau.waves:
        builders = (plateau_table, other_methods_table, difference_index_table, phases_table)
        tables += [build(validation) for build in builders]
    tables += [*detector_tables(validation), files_table(validation), *skipped_tables(validation)]
    return [replace(table, title=retitled(table.title, validation)) for table in tables]


def missing_curves(validation: Validation) -> list[str]:
    return [
        f"No ROC at {threshold} mmHg: the reference lies on one side of it throughout."
        for threshold in validation.delong
        if threshold not in usable_thresholds(validation)
    ]


def curves(validation: Validation, threshold: str) -> dict[str, Roc]:
    found = {key: method.roc[threshold] for key, method in validation.methods.items()}
    if validation.probability:
        found["icp_probability"] = validation.probability.roc[threshold]
    return {key: curve for key, curve in found.items() if curve.auc is not None}


def usable_thresholds(validation: Validation) -> list[str]:
    return [threshold for threshold in validation.delong if curves(validation, threshold)]


def agreement_table(validation: Validation) -> Table:
    keys = ("bias", "sde", "rmse", "limit_low", "limit_high")
    units = f"{validation.unit}s"
    note = f"Error is estimate minus reference, over all {units}. Brackets: 95% intervals, by patient."
    if (combined := validation.methods["nicp"]).coverage is not None:
        note += (
            f" nICP's own 95% interval, {number(combined.interval_width, 1)} mmHg wide on average, held the "
            f"reference in {with_interval(combined.coverage, combined.ci.get('coverage'))} of {units}. "
            f"The best constant guess has an RMSE of {number(combined.constant_rmse, 1)} mmHg."
        )
    return Table(
        title=titled("Agreement with the invasive ICP, in mmHg", validation.simulated),
        columns=["Method", units.capitalize(), "Bias", "SDE", "RMSE", "Lower limit", "Upper limit"],
        rows=[
            [
                label(name),
                f"{method.n:,}",
                *(with_interval(getattr(method, k), method.ci.get(k), 1) for k in keys),
            ]
            for name, method in validation.methods.items()
        ],
        note=note,
        published=published.AGREEMENT,
        source=published.REVIEW,
    )


def correlation_table(validation: Validation) -> Table:
    rows = []
    for key, method in validation.methods.items():
        cells = [
            with_interval(getattr(part, kind), part.ci.get(kind))
            for part in (method, method.between)
            for kind in ("pearson", "spearman")
        ]
        course = method.in_time
        cells += [
            plus_minus(course.pearson, course.pearson_sd),
            plus_minus(course.spearman, course.spearman_sd),
        ]
        rows += [[label(key), *cells]] if method.n else []
    return Table(
        title=titled("Correlation with the invasive ICP", validation.simulated),
        columns=["Method", "Pooled r", "Pooled rho", "Between r", "Between rho", "In time r", "In time rho"],
        rows=rows,
        note="r is Pearson's and rho Spearman's. Between: of the means of each recording, or of each patient "
        "in a table, which needs three. In time: within each recording, as mean ± SD.",
        published=published.CORRELATIONS,
        source=published.REVIEW,
    )


def roc_table(validation: Validation, threshold: str, *, with_published: bool = False) -> Table:
    theirs = published.AUC.get(threshold, {}) if with_published else {}
    rows = []
    for key, curve in curves(validation, threshold).items():
        cutoff = number(curve.best.cutoff if curve.best else None, 2 if key == "icp_probability" else 1)
        rows.append([label(key), with_interval(curve.auc, curve.ci.get("auc")), cutoff])
        rows[-1] += [*_rates(curve.best), " / ".join(_rates(curve.nominal))]
        rows[-1] += [number(theirs.get(key))] if theirs else []
    return Table(
        title=titled(f"Detecting ICP ≥ {threshold} mmHg", validation.simulated),
        columns=[
            "Method",
            "AUC",
            "Best cutoff",
            "Sens.",
            "Spec.",
            "PPV",
            "NPV",
            f"Sens. / spec. / PPV / NPV at {threshold} mmHg",
        ]
        + ["Published AUC"] * bool(theirs),
        rows=rows,
        note="The best cutoff has the greatest sensitivity + specificity. It is chosen on these same "
        f"{validation.unit}s, so its figures are optimistic; those after them take the estimate at its word.",
    )


def _rates(decision: Decision | None) -> list[str]:
    return [number(getattr(decision, key)) for key in _RATES] if decision else [UNKNOWN]


def delong_tables(validation: Validation, threshold: str) -> list[Table]:
    """One table, or none if no pair could be tested."""
    p = {(test.first, test.second): test.p for test in validation.delong[threshold]}
    keys = list(curves(validation, threshold))
    if all(value is None for value in p.values()):
        return []
    rows = [
        [label(second), *(p_value(p[first, second]) if (first, second) in p else "" for first in keys[:-1])]
        for second in keys[1:]
    ]
    title = titled(f"DeLong's p for a difference in AUC at {threshold} mmHg", validation.simulated)
    note = "Clustered by patient, and not corrected for the number of pairs."
    return [Table(title=title, columns=["", *map(label, keys[:-1])], rows=rows, note=note)]


def files_table(validation: Validation) -> Table:
    names = short_names([file.file for file in validation.files])
    grouped = any(file.patient != file.file for file in validation.files)
    rows = []
    for file in validation.files:
        marks = ["simulated"] * file.simulated + ["trained on"] * file.in_training
        figures = [
            f"{file.paired:,} of {_possible(file):,}",
            str(file.waves) if file.traced and not file.is_table else UNKNOWN,
            number(file.bias, 1),
            number(file.rmse, 1),
        ]
        rows.append(
            [names[file.file], *[names.get(file.patient, file.patient)] * grouped, ", ".join(marks), *figures]
        )
    examined = validation.unit == "examination"
    rows, note = first_rows(rows, "patients; --format json lists all") if examined else (rows, "")
    used = f"{validation.unit.capitalize()}s used"
    return Table(
        title="Each patient" if examined else "Each recording",
        columns=["File", *["Patient"] * grouped, "", used, "Waves", "nICP bias", "nICP RMSE"],
        rows=rows,
        note=note,
        words=tuple(range(2 + grouped)),
    )


def skipped_tables(validation: Validation) -> list[Table]:
    rows = [[file.file, file.reason] for file in validation.skipped]
    return [Table(title="Left out", columns=["File", "Why"], rows=rows, words=(0, 1))] if rows else []
