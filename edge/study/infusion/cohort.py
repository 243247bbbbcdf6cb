"""Many infusion tests, as Tables 1 and 2 of Cardim's infusion paper (2016)."""

from collections import Counter
from collections.abc import Sequence

from msgspec import Struct, structs
from scipy import stats

from edge.elapsed import clock
from edge.study.cohort.run import Run
from edge.study.cohort.trend import ESTIMATES
from edge.study.infusion.outflow import LEAST_SHARE, InfusionTest
from edge.study.results import Change, InTime
from edge.study.statistics.agreement import Z_95, spread
from edge.study.statistics.resampling import Patients, known
from edge.study.table import UNKNOWN, Table, label, number, p_value, plus_minus, titled
from edge.study.validation import published
from edge.study.validation.members import Members, members_tables
from edge.study.validation.paper_tables import changes_table, mark, quartiles, rho
from edge.study.validation.phases import (
    Phases,
    by_patient,
    changes,
    in_course,
    paired_means,
    t_test_p,
    windows_in,
)
from edge.study.validation.scoring import provenance
from hal.readings import Floats

_VARIABLES = ("icp", "abp_mean", "hr", "cpp", "fv_mean", "fv_sys", "fv_dia", "pi", "cvr_cpp", "cvr")


class Level(Struct, kw_only=True):
    """An estimate's means over one phase against the reference's. The tests are on each patient's mean."""

    bias: float | None
    # 1.96 standard deviations of the error: the paper's "95% CI".
    limit: float | None
    t_test_p: float | None
    mann_whitney_p: float | None


class Agreement(Struct):
    baseline: Level
    plateau: Level
    in_time: InTime


class InfusionStudy(Members[InfusionTest], kw_only=True):
    changes: dict[str, Change]
    methods: dict[str, Agreement]


def infusion_study(
    members: Members[InfusionTest], tests: Sequence[tuple[Run, InfusionTest]]
) -> InfusionStudy:
    cases = []
    for run, test in tests:
        baseline, plateau = windows_in(run.trend, test.baseline_s), windows_in(run.trend, test.plateau_s)
        pumping = slice(baseline.stop, plateau.stop)
        cases.append(Phases(run.trend, baseline, plateau, run.patient, pumping, LEAST_SHARE))
    keys = [key for key in ESTIMATES if any(case.trend.has(key) for case in cases)]
    study = InfusionStudy(
        **structs.asdict(members),
        changes=changes(cases, (*_VARIABLES, *keys)),
        methods={key: _agreement(cases, key) for key in keys},
    )
    warnings = Counter(line for run, test in tests for line in test.warnings if line not in provenance([run]))
    study.warnings += [f"{line} [{count} of {len(tests)} tests]" for line, count in warnings.items()]
    return study


def _agreement(cases: Sequence[Phases], key: str) -> Agreement:
    estimate, reference, patients = paired_means(cases, key)
    baseline, plateau = (_level(estimate[:, i], reference[:, i], patients) for i in (0, 1))
    return Agreement(baseline, plateau, in_course(cases, key))


def _level(estimate: Floats, reference: Floats, patients: Patients) -> Level:
    error = spread(estimate - reference)
    samples = by_patient(estimate, patients), by_patient(reference, patients)
    return Level(
        bias=error.mean,
        limit=error.sd and Z_95 * error.sd,
        t_test_p=t_test_p(by_patient(estimate - reference, patients)),
        mann_whitney_p=known(stats.mannwhitneyu(*samples).pvalue) if len(samples[0]) > 1 else None,
    )


def study_tables(study: InfusionStudy) -> list[Table]:
    rows = []
    for key, method in study.methods.items():
        change, cells = study.changes[key], []
        for values, level in ((change.baseline, method.baseline), (change.plateau, method.plateau)):
            cells += [quartiles(values) + mark(level.mann_whitney_p, "†"), number(level.limit)]
            cells += [number(level.bias) + mark(level.t_test_p)]
        cells += [rho(change.with_icp), plus_minus(method.in_time.spearman, method.in_time.spearman_sd)]
        rows.append([label(key), str(change.n), *cells, p_value(change.wilcoxon_p)])
    icp = study.changes["icp"]
    cells = [quartiles(icp.baseline), UNKNOWN, UNKNOWN, quartiles(icp.plateau), *[UNKNOWN] * 4]
    methods = Table(
        title=titled("Infusion tests, as Table 1 of Cardim 2016", study.simulated),
        columns=[
            "Method",
            "n",
            "Baseline",
            "95% CI",
            "Bias",
            "Plateau",
            "95% CI",
            "Bias",
            "R (ΔICP vs. ΔnICP)",
            "R (time domain)",
            "Wilcoxon p",
        ],
        rows=[*rows, ["ICP", str(icp.n), *cells, p_value(icp.wilcoxon_p)]],
        note="In mmHg: median (upper to lower quartile) of n tests' means. Bias is estimate minus ICP, and "
        "the 95% CI is 1.96 SD of that error. R is Spearman's; in time it is the mean ± SD over the tests, "
        "while the pump ran. Wilcoxon's p is for baseline against plateau. † marks a distribution unlike "
        "ICP's (Mann-Whitney), and * a bias (t-test) or an R other than zero, at p < 0.05. Only R takes a "
        "patient's tests as independent." + " nICP_BB needs --model." * ("nicp_bb" not in study.methods),
        published=published.INFUSION_METHODS,
        source=published.INFUSION_PAPER,
    )
    title = titled("Baseline against plateau, as Table 2 of Cardim 2016", study.simulated)
    variables = {key: study.changes[key] for key in _VARIABLES}
    columns = ["Start", "Stop", "mL/min", "Baseline ICP", "Plateau ICP", "Rcsf", "Levelled off"]
    return [
        methods,
        changes_table(title, variables, published.INFUSION_VARIABLES, published.INFUSION_PAPER),
        *members_tables(study, columns, _test_cells),
    ]


def _test_cells(test: InfusionTest) -> list[str]:
    icp = test.methods["icp"]
    figures = [number(value, 1) for value in (icp.baseline, icp.plateau, icp.rcsf)]
    steady = {True: "yes", False: "no", None: UNKNOWN}[test.steady]
    return [clock(test.start_s), clock(test.stop_s), number(test.rate_ml_min), *figures, steady]
