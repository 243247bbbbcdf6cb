"""A constant-rate CSF infusion test: outflow resistance Rcsf = (plateau - baseline ICP) / infusion rate."""

from typing import Literal

import numpy as np
from msgspec import Struct

from edge.elapsed import clock
from edge.errors import InputError
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.run import Run
from edge.study.cohort.trend import ESTIMATES, mean_of
from edge.study.cohort.waves import smoothed
from edge.study.infusion.course import LEAST_BASELINE_S, LEAST_INFUSION_S, fit_course
from edge.study.statistics.resampling import known
from edge.study.table import Table, label, number, titled
from edge.study.validation.phases import LEAST_WINDOWS, windows_in
from edge.study.validation.scoring import provenance
from hal.readings import Floats

BASELINE_S = 600  # as in the protocol of Cardim 2016
STOP_MMHG = 40  # at which that protocol stops the pump
PLATEAU_S = 300  # at most, before the pump stops
LEAST_SHARE = 0.25  # of a phase's windows, without which it gives no figure
_STEADY_SHARE = 0.9  # of the fitted rise, after which a plateau has been reached
_GIVE_TIMES = "Give --start and --stop, in minutes from the file's beginning."


class Outflow(Struct, kw_only=True):
    """Pressures in mmHg, and Rcsf in mmHg/(mL/min)."""

    baseline: float | None
    plateau: float | None
    rise: float | None
    rcsf: float | None
    baseline_windows: int
    plateau_windows: int


class InfusionTest(Struct, kw_only=True):
    """Times are seconds into the file."""

    v: Literal[1] = 1
    simulated: bool
    warnings: list[str]
    rate_ml_min: float | None
    start_s: float
    stop_s: float
    baseline_s: tuple[float, float]
    plateau_s: tuple[float, float]
    # Whether the reference had levelled off. None without a reference, or without a rise in it.
    steady: bool | None
    # The reference is under "icp".
    methods: dict[str, Outflow]


def analyse_infusion(
    run: Run, rate_ml_min: float | None, start_s: float | None, stop_s: float | None
) -> InfusionTest:
    trend, warnings = run.trend, provenance([run])
    middles, end_s = trend["t"] - WINDOW_S / 2, float(trend["t"][-1])
    _check_times(start_s, stop_s, end_s)
    course = fit_course(middles, trend["icp"], start_s, stop_s)
    if course and (fitted := [name for name, t in (("start", start_s), ("stop", stop_s)) if t is None]):
        warnings.append(f"The pump's {' and '.join(fitted)} came from the reference: check with your notes.")
    if start_s is None:
        if not trend.has("icp"):
            raise InputError(f"{run.name} has no invasive ICP to time it by. {_GIVE_TIMES}")
        if course is None:
            raise InputError(f"{run.name} shows no rise like an infusion's. {_GIVE_TIMES}")
        start_s = course.start_s
    if stop_s is None:
        stop_s = course.stop_s if course else end_s
        if stop_s > end_s - WINDOW_S:
            warnings.append("The pump is taken to have run until the file's end. If it did not, give --stop.")
    _check_times(start_s, stop_s, end_s)

    baseline_s = (max(start_s - BASELINE_S, 0), start_s)
    plateau_s = (stop_s - min(PLATEAU_S, (stop_s - start_s) / 4), stop_s)
    before, during = windows_in(trend, baseline_s), windows_in(trend, plateau_s)
    methods = {
        key: _outflow(trend[key][before], trend[key][during], rate_ml_min)
        for key in ("icp", *ESTIMATES)
        if trend.has(key)
    }
    if all(outflow.rise is None for outflow in methods.values()):
        raise InputError(
            f"{run.name} has no ICP and no estimate in both the baseline and the plateau. "
            "Check the times, and look at its flags with nicp analyze."
        )
    steady = None
    if course and (reached := methods["icp"].plateau) is not None:
        steady = reached - course.rest_mmhg >= _STEADY_SHARE * course.rise_mmhg
    if steady is False:
        warnings.append("ICP was still rising when the pump stopped, so the true Rcsf is higher than this.")
    if (smoothed(trend["icp"])[during] >= STOP_MMHG).any():
        warnings.append(f"ICP reached {STOP_MMHG} mmHg, at which the test is stopped.")
    return InfusionTest(
        simulated=run.simulated,
        warnings=warnings,
        rate_ml_min=rate_ml_min,
        start_s=start_s,
        stop_s=stop_s,
        baseline_s=baseline_s,
        plateau_s=plateau_s,
        steady=steady,
        methods=methods,
    )


def _check_times(start_s: float | None, stop_s: float | None, end_s: float) -> None:
    first = LEAST_BASELINE_S if start_s is None else start_s
    last = end_s if stop_s is None else stop_s
    # The file's last seconds may not fill a window.
    if not (first >= LEAST_BASELINE_S and first + LEAST_INFUSION_S <= last <= end_s + WINDOW_S):
        raise InputError(
            f"An infusion from {first / 60:.1f} to {last / 60:.1f} min does not fit a file of "
            f"{end_s / 60:.1f} min, with {LEAST_BASELINE_S // 60} min of baseline and "
            f"{LEAST_INFUSION_S // 60} min of infusion at least. {_GIVE_TIMES}"
        )


def _outflow(before: Floats, during: Floats, rate_ml_min: float | None) -> Outflow:
    baseline, plateau = (
        mean_of(phase, max(int(len(phase) * LEAST_SHARE), LEAST_WINDOWS)) for phase in (before, during)
    )
    return Outflow(
        baseline=known(baseline),
        plateau=known(plateau),
        rise=known(plateau - baseline),
        rcsf=known((plateau - baseline) / rate_ml_min) if rate_ml_min else None,
        baseline_windows=int(np.isfinite(before).sum()),
        plateau_windows=int(np.isfinite(during).sum()),
    )


def infusion_table(test: InfusionTest) -> Table:
    baseline, plateau = (" to ".join(map(clock, span)) for span in (test.baseline_s, test.plateau_s))
    return Table(
        title=titled(
            f"Infusion of {test.rate_ml_min:g} mL/min from {clock(test.start_s)} to {clock(test.stop_s)}",
            test.simulated,
        ),
        columns=["Source", "Baseline", "Plateau", "Rise", "Rcsf", "Windows"],
        rows=[
            [
                "ICP (reference)" if key == "icp" else label(key),
                *(number(value, 1) for value in (row.baseline, row.plateau, row.rise, row.rcsf)),
                f"{row.baseline_windows}, {row.plateau_windows}",
            ]
            for key, row in test.methods.items()
        ],
        note=f"Means in mmHg over {baseline} and {plateau}. Rcsf is in mmHg/(mL/min). In Cardim's 53 tests "
        "the estimates saw a third of the rise or less, so their Rcsf is no substitute for the reference's.",
    )
