"""The tables about plateau waves. Two of them keep the layout that their papers gave them."""

from collections.abc import Sequence
from dataclasses import replace

from edge.study.results import Association, Change, Interval, Spread, Validation
from edge.study.table import UNKNOWN, Table, counted, label, number, p_value, plus_minus, titled
from edge.study.validation import published

_PAPER_METHODS = ("nicp_bb", "nicp_fvd", "nicp_crcp", "nicp_pi")
_TRACKING_COLUMNS = ["Method", "Δ", "R (ΔICP vs. ΔnICP)", "R (time domain)", "AUC (95% CI)"]

# Each variable's name with its unit, and its decimals.
VARIABLES = {
    "icp": ("ICP, mmHg", 1),
    "abp_mean": ("ABP, mmHg", 1),
    "hr": ("Heart rate, /min", 1),
    "cpp": ("Invasive CPP (ABP - ICP), mmHg", 1),
    "ncpp": ("Estimated CPP, mmHg", 1),
    "fv_mean": ("FVm, cm/s", 1),
    "fv_sys": ("FVs, cm/s", 1),
    "fv_dia": ("FVd, cm/s", 1),
    "pi": ("PI", 2),
    "cvr_cpp": ("CVR as invasive CPP/FVm, mmHg s/cm", 2),
    "cvr": ("CVR as ABP/FVm, mmHg s/cm", 2),
    "cbv_amp": ("Arterial blood volume amplitude, cm", 2),
    "crcp": ("CrCP, mmHg", 1),
    "icp_amp": ("ICP amplitude, mmHg", 1),
    "nicp_bb_amp": ("nICP_BB amplitude, mmHg", 1),
    "di_dif": ("DI_dif", 3),
    "di_abs": ("DI_abs", 3),
    "di_rsq": ("DI_rsq", 3),
    "mx": ("Mx", 2),
    "prx": ("PRx", 2),
}
# Only the Cushing response's table has these.
_SIGNS = {"abp_sys": ("Systolic ABP, mmHg", 1), "hr_variance": ("Heart-rate variance, (/min)²", 2)}


def variable(key: str) -> tuple[str, int]:
    return (VARIABLES | _SIGNS).get(key, (f"{label(key)}, mmHg", 1))


def plateau_tables(validation: Validation) -> list[Table]:
    builders = (plateau_table, _other_methods_table, phases_table, difference_index_table)
    return [build(validation) for build in builders] if validation.plateau.waves else []


def plateau_table(validation: Validation) -> Table:
    """Table 1 of Cardim 2017."""
    reference = ["ICP", quartiles(validation.plateau.changes["icp"].delta), UNKNOWN, UNKNOWN, UNKNOWN]
    return Table(
        title=titled("Plateau waves, as Table 1 of Cardim 2017", validation.simulated),
        columns=_TRACKING_COLUMNS,
        rows=[*(_tracking_row(validation, key) for key in _PAPER_METHODS), reference],
        note=f"{_cohort(validation)} Δ is plateau minus baseline in mmHg: median (upper to lower quartile). "
        "R is Spearman's, and * marks p < 0.05 with waves taken as independent; in time it is the mean ± SD "
        "over waves. AUC is for ICP ≥ 35 mmHg, over the baseline and plateau means."
        + ("" if "nicp_bb" in validation.methods else " nICP_BB needs --model."),
        published=published.PLATEAU_METHODS,
        source=published.PLATEAU_PAPER,
    )


def _other_methods_table(validation: Validation) -> Table:
    return Table(
        title=titled("The same, for the methods that the paper did not test", validation.simulated),
        columns=_TRACKING_COLUMNS,
        rows=[_tracking_row(validation, key) for key in validation.methods if key not in _PAPER_METHODS],
    )


def difference_index_table(validation: Validation) -> Table:
    """Table 2 of Sawicki 2021."""
    plateau = validation.plateau
    columns = []
    for curve in plateau.indices.values():
        low, high = curve.ci.get("auc") or (None, None)
        best = curve.best
        values = [best.sensitivity, best.specificity, curve.auc, low, high, best.accuracy] if best else []
        columns.append([number(value, 3) for value in values] or [UNKNOWN] * len(published.INDICES))
    against_pi = "; ".join(f"{label(test.first)} {p_value(test.p)}" for test in plateau.delong)
    return Table(
        title=titled("Telling plateau from baseline, as Table 2 of Sawicki 2021", validation.simulated),
        columns=["", *map(label, plateau.indices)],
        rows=[list(row) for row in zip(published.INDICES, *columns, strict=True)],
        note=f"{_cohort(validation)} Each phase gives one mean, and the cutoff is the best one. An AUC of 1 "
        f"has no interval. DeLong's p against PI: {against_pi}.",
        published=published.INDICES,
        source=published.INDEX_PAPER,
    )


def phases_table(validation: Validation) -> Table:
    title = titled("Baseline against plateau, as Table 2 of Cardim 2017", validation.simulated)
    table = changes_table(
        title, validation.plateau.changes, published.PLATEAU_VARIABLES, published.PLATEAU_PAPER
    )
    return replace(table, note=f"{_cohort(validation)} {table.note}{published.INDEX_MEANS}")


def changes_table(
    title: str,
    changes: dict[str, Change],
    theirs: dict[str, list[str]],
    source: str,
    phases: Sequence[str] = ("Baseline", "Plateau"),
) -> Table:
    rows = []
    for key, change in changes.items():
        if change.n:
            name, digits = variable(key)
            spreads = [quartiles(phase, digits) for phase in (change.baseline, change.plateau, change.delta)]
            spreads[1] += mark(change.wilcoxon_p)
            tests = p_value(change.wilcoxon_p), p_value(change.t_test_p)
            rows.append([name, str(change.n), *spreads, *tests, rho(change.with_icp), rho(change.with_abp)])
    return Table(
        title=title,
        columns=["Variable", "n", *phases, "Δ", "Wilcoxon p", "t-test p", "R (ΔICP)", "R (ΔABP)"],
        rows=rows,
        note="Median (upper to lower quartile) of n means. Tests are paired, on each patient's mean change. "
        "R is Spearman's, of the row's change with that of ICP or ABP, and takes the n as independent. "
        "* marks p < 0.05, by Wilcoxon's test where it follows a median.",
        published={variable(key)[0]: row for key, row in theirs.items()},
        source=source,
    )


def mark(p: float | None, sign: str = "*") -> str:
    return sign if p is not None and p < 0.05 else ""


def rho(association: Association) -> str:
    return number(association.spearman) + mark(association.spearman_p)


def _tracking_row(validation: Validation, key: str) -> list[str]:
    if not (tracking := validation.plateau.methods.get(key)):
        return [label(key), *[UNKNOWN] * 4]
    return [
        label(key),
        quartiles(validation.plateau.changes[key].delta),
        rho(validation.plateau.changes[key].with_icp),
        plus_minus(tracking.in_time.spearman, tracking.in_time.spearman_sd),
        _ranged(tracking.roc.auc, tracking.roc.ci.get("auc"), 2),
    ]


def quartiles(spread: Spread, digits: int = 2) -> str:
    """Upper quartile first, as the paper has it."""
    ends = None if spread.q1 is None or spread.q3 is None else (spread.q3, spread.q1)
    return _ranged(spread.median, ends, digits)


def _ranged(value: float | None, ends: Interval, digits: int) -> str:
    if value is None or ends is None:
        return number(value, digits)
    joint = " to " if min(ends) < 0 else "\N{EN DASH}"
    return f"{number(value, digits)} ({joint.join(number(end, digits) for end in ends)})"


def _cohort(validation: Validation) -> str:
    plateau = validation.plateau
    return f"{counted(plateau.waves, 'wave')} in {counted(plateau.patients, 'patient')}."
