"""Scores the bedside's plateau alerts against the waves in the reference."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import stats

from edge.signals import filters
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.run import Run
from edge.study.cohort.trend import Mask, mean_of
from edge.study.cohort.waves import RISE_MMHG, WAVE_MMHG, Wave, climb, smoothed, windows
from edge.study.results import Detector, Interval, WaveResult
from edge.study.statistics.agreement import spread
from edge.study.statistics.resampling import PLAIN, POSITIVE, SHARE, Patients, exact_share, ratio
from hal.readings import Floats

# An alert this close to a wave's foot belongs to the wave.
MARGIN_S = 60
_DAY_S = 86400

# A `rise` is false too, but came with a lesser or slower rise of ICP.
Verdict = Literal["wave", "false", "rise", "unjudged"]


def score_detector(runs: Sequence[Run]) -> Detector:
    events = [wave_result(run, wave) for run in runs for wave in run.waves]
    found = np.array([event.delay_s is not None for event in events], dtype=bool)
    delays = np.array([event.delay_s for event in events if event.delay_s is not None])
    patients = np.array([run.patient for run in runs])
    owners = patients.repeat([len(run.waves) for run in runs])
    sensitivity, sensitivity_ci = _share_found(found, owners)
    judged = [alert_verdicts(run) for run in runs]
    counts = [Counter(verdicts.values()) for verdicts, _ in judged]
    false = np.array([count["false"] + count["rise"] for count in counts], dtype=np.float64)
    days = np.array([quiet.sum() * WINDOW_S / _DAY_S for _, quiet in judged])
    rate, rate_ci = _rate(false, days, patients)
    return Detector(
        waves=len(events),
        found=len(delays),
        sensitivity=sensitivity,
        delay_s=spread(delays),
        false_alerts=int(false.sum()),
        false_alerts_on_rises=sum(count["rise"] for count in counts),
        unjudged_alerts=sum(count["unjudged"] for count in counts),
        quiet_hours=24 * float(days.sum()),
        false_alerts_per_day=rate,
        ci={
            "sensitivity": sensitivity_ci,
            "mean_delay_s": ratio(owners[found], PLAIN, delays)[1],
            "false_alerts_per_day": rate_ci,
        },
        events=events,
    )


def wave_result(run: Run, wave: Wave) -> WaveResult:
    """An alert raised between a wave's foot and half-way down finds it. One left standing does not."""
    trend = run.recorded
    start_s, end_s = (float(trend["t"][0]) + (i - 1) * WINDOW_S for i in (wave.body.start, wave.body.stop))
    earliest = wave.whole.start - windows(MARGIN_S)
    alerts = [i for i in _alert_windows(run) if earliest <= i < wave.body.stop]
    return WaveResult(
        file=run.name,
        start_s=start_s,
        end_s=end_s,
        baseline=mean_of(trend["icp"][wave.baseline]),
        plateau=mean_of(trend["icp"][wave.plateau]),
        usable_share=float((trend.quality[wave.body] != "unusable").mean()),
        delay_s=float(trend["t"][alerts[0]]) - start_s if alerts else None,
    )


def _alert_windows(run: Run) -> list[int]:
    trend = run.recorded
    return [trend.row_at(alert.t) for alert, _ in trend.episodes() if alert.kind == "plateau_wave"]


def alert_verdicts(run: Run) -> tuple[dict[float, Verdict], Mask]:
    """By its time, what each plateau alert that counts turned out to be; and the windows that had no wave."""
    trend, margin = run.recorded, windows(MARGIN_S)
    level = smoothed(trend["icp"]) + (np.nan if run.is_table else 0)
    in_wave, unknown = np.zeros(len(level), dtype=bool), np.isnan(level)
    for wave in run.all_waves:
        in_wave[max(wave.whole.start - margin, 0) : wave.whole.stop + margin] = True
    rising = (level >= WAVE_MMHG) | (climb(level) >= RISE_MMHG)
    # A rise whose baseline or whose top was not recorded may have been a wave.
    missing = np.pad(unknown, 2 * margin, constant_values=True)
    for start, stop in filters.runs(rising & ~in_wave):
        if missing[start : stop + 4 * margin].any():
            unknown[max(start - margin, 0) : stop + margin] = True
    counts = run.counts(trend["t"])
    verdicts: dict[float, Verdict] = {}
    for i in filter(counts.__getitem__, _alert_windows(run)):
        on_rise: Verdict = "rise" if rising[max(i - margin, 0) : i + margin].any() else "false"
        verdicts[float(trend["t"][i])] = "wave" if in_wave[i] else "unjudged" if unknown[i] else on_rise
    return verdicts, counts & ~in_wave & ~unknown & (trend.quality != "unusable")


def _share_found(found: Mask, patients: Patients) -> tuple[float | None, Interval]:
    share, resampled = ratio(patients, SHARE, found)
    return share, _wider(exact_share(int(found.sum()), len(found)), resampled) if len(
        {*patients}
    ) > 1 else None


def _rate(false: Floats, days: Floats, patients: Patients) -> tuple[float | None, Interval]:
    """False alerts a day. The exact interval is Poisson's."""
    watched = days > 0
    patients, total = np.asarray(patients)[watched], false[watched].sum()
    rate = float(false.sum() / days.sum()) if watched.any() else None
    if len({*patients}) < 2:
        return rate, None
    low, high = stats.gamma.ppf(0.025, total) if total else 0, stats.gamma.ppf(0.975, total + 1)
    resampled = ratio(patients, POSITIVE, false[watched], days[watched])[1]
    return rate, _wider((float(low / days.sum()), float(high / days.sum())), resampled)


def _wider(exact: tuple[float, float], resampled: Interval) -> Interval:
    """Resampling cannot show a miss or a false alert that never happened, so the exact interval counts."""
    return (min(exact[0], resampled[0]), max(exact[1], resampled[1])) if resampled else exact
