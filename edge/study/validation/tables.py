"""A validation's figures as tables, in the order that they are read."""

from dataclasses import replace

from edge.study.results import Decision, FileResult, Roc, Validation
from edge.study.statistics.roc import RATES
from edge.study.table import (
    UNKNOWN,
    Table,
    counted,
    figure,
    first_rows,
    label,
    number,
    p_value,
    plus_minus,
    short_names,
    skipped_tables,
    tabulate,
    titled,
)
from edge.study.validation import paper_tables, published
from edge.study.validation.detector_tables import detector_tables
from edge.study.validation.group_tables import ERRORS, group_tables
from edge.study.validation.rules import rules_tables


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
    tables += [
        *rules_tables(validation),
        *paper_tables.plateau_tables(validation),
        *detector_tables(validation),
    ]
    tables += [files_table(validation), *skipped_tables(validation.skipped)]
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
    units = f"{validation.unit}s"
    note = f"Error is estimate minus reference, over all {units}. Brackets: 95% intervals, by patient."
    if (combined := validation.methods["nicp"]).coverage is not None:
        note += (
            f" nICP's own 95% interval, {number(combined.interval_width, 1)} mmHg wide on average, held the "
            f"reference in {figure(combined, 'coverage')} of {units}. "
            f"The best constant guess has an RMSE of {number(combined.constant_rmse, 1)} mmHg."
        )
    return Table(
        title=titled("Agreement with the invasive ICP, in mmHg", validation.simulated),
        columns=["Method", units.capitalize(), *ERRORS.values()],
        rows=[
            [label(name), f"{method.n:,}", *(figure(method, key, 1) for key in ERRORS)]
            for name, method in validation.methods.items()
        ],
        note=note,
        published=published.AGREEMENT,
        source=published.REVIEW,
    )


def correlation_table(validation: Validation) -> Table:
    rows = [
        {
            "Method": label(key),
            "Pooled r": figure(method, "pearson"),
            "Pooled rho": figure(method, "spearman"),
            "Between r": figure(method.between, "pearson"),
            "Between rho": figure(method.between, "spearman"),
            "In time r": plus_minus(method.in_time.pearson, method.in_time.pearson_sd),
            "In time rho": plus_minus(method.in_time.spearman, method.in_time.spearman_sd),
        }
        for key, method in validation.methods.items()
        if method.n
    ]
    return tabulate(
        titled("Correlation with the invasive ICP", validation.simulated),
        rows,
        note="r is Pearson's and rho Spearman's. Between: of the means of each recording, or of each patient "
        "in a table, which needs three. In time: within each recording, as mean ± SD.",
        published=published.CORRELATIONS,
        source=published.REVIEW,
    )


def roc_table(validation: Validation, threshold: str, *, with_published: bool = False) -> Table:
    theirs = published.AUC.get(threshold, {}) if with_published else {}
    rows = [
        {
            "Method": label(key),
            "AUC": figure(curve, "auc"),
            "Best cutoff": number(
                curve.best.cutoff if curve.best else None, 2 if key == "icp_probability" else 1
            ),
            **dict(zip(("Sens.", "Spec.", "PPV", "NPV"), _rates(curve.best), strict=True)),
            f"Sens. / spec. / PPV / NPV at {threshold} mmHg": " / ".join(_rates(curve.nominal)),
            **({"Published AUC": number(theirs.get(key))} if theirs else {}),
        }
        for key, curve in curves(validation, threshold).items()
    ]
    return tabulate(
        titled(f"Detecting ICP ≥ {threshold} mmHg", validation.simulated),
        rows,
        note="The best cutoff has the greatest sensitivity + specificity. It is chosen on these same "
        f"{validation.unit}s, so its figures are optimistic; those after them take the estimate at its word.",
    )


def _rates(decision: Decision | None) -> list[str]:
    return [number(getattr(decision, key)) for key in RATES] if decision else [UNKNOWN]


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
    names, unit = short_names([file.file for file in validation.files]), validation.unit
    grouped = any(file.patient != file.file for file in validation.files)
    rows = [
        {
            "File": names[file.file],
            **({"Patient": names.get(file.patient, file.patient)} if grouped else {}),
            "": ", ".join(["simulated"] * file.simulated + ["trained on"] * file.in_training),
            f"{unit.capitalize()}s used": f"{file.paired:,} of {_possible(file):,}",
            "Waves": str(file.waves) if file.traced and not file.is_table else UNKNOWN,
            "nICP bias": number(file.bias, 1),
            "nICP RMSE": number(file.rmse, 1),
        }
        for file in validation.files
    ]
    examined = unit == "examination"
    rows, note = first_rows(rows, "patients; --format json lists all") if examined else (rows, "")
    title = "Each patient" if examined else "Each recording"
    return tabulate(title, rows, note=note, words=tuple(range(2 + grouped)))
