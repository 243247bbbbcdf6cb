"""The methods before and during a Cushing response, as in Robba 2015."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from msgspec import Struct, structs

from edge.elapsed import clock
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.run import Run
from edge.study.cohort.trend import ESTIMATES
from edge.study.results import Association, Change, InTime, Spread
from edge.study.statistics.agreement import LEAST_WINDOWS_IN_TIME, Z_95, in_time, spread
from edge.study.table import Table, label, number, p_value, plus_minus, titled
from edge.study.validation import published
from edge.study.validation.cushing_onset import WIDEN_RANGE, Response
from edge.study.validation.members import Members, members_tables
from edge.study.validation.paper_tables import changes_table, mark
from edge.study.validation.phases import Phases, by_patient, changes, t_test_p, windows_in

_SIGNS = ("icp", "cpp", "abp_sys", "hr", "hr_variance", "fv_mean", "fv_dia")
_PERIODS = ("whole", "before", "during")
_STEPS = (("T0", "T2"), ("T0", "T1"), ("T1", "T2"))
Cases = Sequence[tuple[Run, Response]]


class Within(Struct, kw_only=True):
    """An estimate's error in mmHg, taken within each of `n` recordings and then averaged."""

    n: int
    bias: Spread
    # For a bias other than zero, on each patient's mean.
    t_test_p: float | None
    # 1.96 standard deviations of the error: the paper's "95% CI".
    limit: float | None
    in_time: InTime


class CushingStudy(Members[Response], kw_only=True):
    # Here "baseline" is the period before the onset, and "plateau" the response.
    signs: dict[str, Change]
    # By method, and then by period or by step.
    methods: dict[str, dict[str, Within]]
    steps: dict[str, dict[str, Association]]


def cushing_study(members: Members[Response], cases: Cases) -> CushingStudy:
    keys = [key for key in ESTIMATES if any(run.trend.has(key) for run, _ in cases)]
    steps = {f"{last}-{first}": changes(_phases(cases, first, last), keys) for first, last in _STEPS}
    if any(flag.endswith("heart_rate") for run, _ in cases for flag in run.trend.flags):
        members.warnings.append(f"Windows with a heart rate out of range are left out. {WIDEN_RANGE}")
    return CushingStudy(
        **structs.asdict(members),
        signs=changes(_phases(cases, "before", "during"), _SIGNS),
        methods={key: {period: _within(cases, key, period) for period in _PERIODS} for key in keys},
        steps={key: {step: found[key].with_icp for step, found in steps.items()} for key in keys},
    )


def _span(run: Run, response: Response, name: str) -> slice:
    began_s, onset_s, end_s = response.baseline_s[0], response.onset_s, response.end_s
    spans_s = {"whole": (began_s, end_s), "before": (began_s, onset_s), "during": (onset_s, end_s)}
    spans_s["T0"] = response.baseline_s
    # An instant is a mean over 30 s, as in the paper.
    for instant, t in (("T1", onset_s), ("T2", min(response.peak_s, end_s - 2 * WINDOW_S))):
        spans_s[instant] = t - WINDOW_S, t + 2 * WINDOW_S
    return windows_in(run.trend, spans_s[name])


def _phases(cases: Cases, first: str, second: str) -> list[Phases]:
    return [
        Phases(run.trend, _span(run, found, first), _span(run, found, second), run.patient)
        for run, found in cases
    ]


def _within(cases: Cases, key: str, period: str) -> Within:
    series, errors = [], []
    for run, response in cases:
        estimate, reference = (run.trend[name][_span(run, response, period)] for name in (key, "icp"))
        error = (estimate - reference)[np.isfinite(estimate + reference)]
        if len(error) >= LEAST_WINDOWS_IN_TIME:
            series.append((estimate, reference, run.patient))
            errors.append(error)
    biases = np.array([error.mean() for error in errors])
    return Within(
        n=len(errors),
        bias=spread(biases),
        t_test_p=t_test_p(by_patient(biases, [patient for _, _, patient in series])),
        limit=spread(np.array([Z_95 * error.std(ddof=1) for error in errors])).mean,
        in_time=in_time(series),
    )


def study_tables(study: CushingStudy) -> list[Table]:
    title = titled("The signs of the Cushing response", study.simulated)
    signs = changes_table(title, study.signs, {}, "", ("Before", "During"))
    times = members_tables(study, ["T0 from", "to", "T1", "T2", "End"], _time_cells)
    return [signs, _agreement_table(study), _steps_table(study), *times]


def _time_cells(response: Response) -> list[str]:
    return [clock(t) for t in (*response.baseline_s, response.onset_s, response.peak_s, response.end_s)]


def _agreement_table(study: CushingStudy) -> Table:
    rows = []
    for key, periods in study.methods.items():
        for period, found in periods.items():
            bias = plus_minus(found.bias.mean, found.bias.sd) + mark(found.t_test_p)
            r = plus_minus(found.in_time.pearson, found.in_time.pearson_sd)
            rows.append([f"{label(key)}, {period}", str(found.n), bias, number(found.limit), r])
    return Table(
        title=titled("Agreement before and during the response, as Table 1 of Robba 2015", study.simulated),
        columns=["Method", "n", "Bias", "95% CI", "r"],
        rows=rows,
        note="Each is taken within a recording, and is the mean ± SD over n of them. Bias is estimate minus "
        "ICP in mmHg, * marks p < 0.05 (t-test), the 95% CI is 1.96 SD of the error, and r is Pearson's. A "
        "period needs two minutes of estimates. There are none without diastolic flow, so a row with a "
        "smaller n may have lost the sickest. Ours are of 10 s means, and the paper's of 30 s.",
        published=published.ANIMAL_AGREEMENT,
        source=published.ANIMAL_PAPER,
    )


def _steps_table(study: CushingStudy) -> Table:
    rows = []
    for key, steps in study.steps.items():
        cells = [(str(step.n), number(step.pearson), p_value(step.pearson_p)) for step in steps.values()]
        rows.append([label(key), *chain.from_iterable(cells)])
    return Table(
        title=titled("Each method's change against that of ICP, as Table 2 of Robba 2015", study.simulated),
        columns=["Method", *(name for first, last in _STEPS for name in ("n", f"r ({last}-{first})", "p"))],
        rows=rows,
        note="T0 is the baseline, T1 the onset and T2 the peak of ICP. r is Pearson's, over n recordings "
        "that are taken as independent. A vasopressor can pass for the onset: check T1 with your notes.",
        published=published.ANIMAL_STEPS,
        source=published.ANIMAL_PAPER,
    )
