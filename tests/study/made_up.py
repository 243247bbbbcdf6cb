"""Runs made straight from columns of numbers, so that the right answer is known."""

from dataclasses import replace

import numpy as np

from edge.messages import Alert, Summary
from edge.study.cohort.assembly import Cohort
from edge.study.cohort.run import Run
from edge.study.cohort.trend import TrendBuilder
from edge.study.validation.scoring import validate_cohort


def course(*corners):
    """A value for each 10 s, along straight lines between (minute, value) corners."""
    minutes, values = zip(*corners, strict=True)
    return np.interp((np.arange(round(minutes[-1] * 6)) + 0.5) / 6, minutes, values)


def wave(baseline=20, plateau=50):
    """Half an hour, half-way up at 11 minutes and half-way down at 20.5."""
    return course((0, baseline), (10, baseline), (12, plateau), (20, plateau), (21, baseline), (30, baseline))


def alert(t, state="raised", kind="plateau_wave", id=None, text="A wave."):
    return Alert(t=t, kind=kind, state=state, priority="high", id=id or str(t), text=text)


def run(name="run.csv", *, alerts=(), unusable=(), simulated=False, **columns):
    builder = TrendBuilder()
    for i in range(len(next(iter(columns.values())))):
        values = {key: float(column[i]) for key, column in columns.items() if np.isfinite(column[i])}
        quality = "unusable" if i in unusable else "good"
        builder.add([Summary(t=10.0 * (i + 1), quality=quality, flags=[], **values)])
    builder.add(list(alerts))
    return Run(name=name, patient=name, recorded=builder.build(), simulated=simulated)


def as_cohort(runs, patients=None):
    """Each run is its own patient, unless `patients` names them."""
    names = patients or [each.name for each in runs]
    return Cohort([replace(each, patient=name) for each, name in zip(runs, names, strict=True)])


def validate_runs(runs, patients=None):
    return validate_cohort(as_cohort(runs, patients))


def cohort(patients, *, simulated=False):
    """One wave each, of which the estimates see a part. nicp_fvd has gaps."""
    rng, runs = np.random.default_rng(5), []
    for patient in range(patients):
        icp = wave(rng.uniform(14, 24), rng.uniform(44, 60)) + rng.normal(0, 0.5, 180)

        def follower(level, gain, icp=icp):
            seen = level + 4 * rng.normal() + rng.uniform(0.5, 1.5) * gain * icp
            return (seen + rng.normal(0, 1, 180)).round(1)

        nicp, gappy = follower(15, 0.3), np.where(rng.random(180) < 0.2, np.nan, follower(10, 0.4))
        columns = {"nicp": nicp, "nicp_low": nicp - 10, "nicp_high": nicp + 10, "nicp_fvd": gappy}
        columns |= {"nicp_pi": follower(16, 0.1), "pi": follower(14, 0.15) / 10}
        columns |= {key: follower(0, 0.2) / 100 for key in ("di_dif", "di_abs", "di_rsq")}
        runs.append(run(f"p{patient}.csv", simulated=simulated, icp=icp, **columns))
    return runs
