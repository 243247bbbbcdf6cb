"""Scores the bedside's plateau alerts against the waves in the reference."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import stats

from edge.signals.timebase import WINDOW_S
from edge.study.cohort.run import Run
from edge.study.cohort.trend import Mask, mean_of, stretches
from edge.study.cohort.waves import RISE_MMHG, WAVE_MMHG, Wave, climb, smoothed, windows
from edge.study.results import Detector, Interval, WaveResult
from edge.study.statistics.agreement import averages, spread
from edge.study.statistics.resampling import PLAIN, POSITIVE, SHARE, Clusters, Ints
from hal.readings import Floats

# An alert this close to a wave's foot belongs to the wave.
MARGIN_S = 60
_DAY_S = 86400

# A `rise` is false too, but came with a lesser or slower rise of ICP.
Verdict = Literal["wave", "false", "rise", "unjudged"]


def score_detector(runs: Sequence[Run], patients: Ints) -> Detector:
    events = [wave_result(run, wave) for run in runs for wave in run.waves]
    found = np.array([event.delay_s is not None for event in events], dtype=bool)
    delays = np.array([event.delay_s for event in events if event.delay_s is not None])
    owners = patients.repeat([len(run.waves) for run in runs])
    share, share_ci = averages(owners, SHARE, sensitivity=found.astype(np.float64))
    judged = [alert_verdicts(run) for run in runs]
    counts = [Counter(verdicts.values()) for verdicts, _ in judged]
    false = np.array([count["false"] + count["rise"] for count in counts], dtype=np.float64)
    days = np.array([quiet.sum() * WINDOW_S / _DAY_S for _, quiet in judged])
    return Detector(
        waves=len(events),
        found=len(delays),
        sensitivity=share.get("sensitivity"),
        delay_s=spread(delays),
        false_alerts=int(false.sum()),
        false_alerts_on_rises=sum(count["rise"] for count in counts),
        unjudged_alerts=sum(count["unjudged"] for count in counts),
        quiet_hours=24 * float(days.sum()),
        false_alerts_per_day=float(false.sum() / days.sum()) if days.any() else None,
        ci={
            "sensitivity": _share_interval(found, owners, share_ci.get("sensitivity")),
            "mean_delay_s": averages(owners[found], PLAIN, delay=delays)[1].get("delay"),
            "false_alerts_per_day": _rate_interval(false[days > 0], days[days > 0], patients[days > 0]),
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
    for start, stop in stretches(rising & ~in_wave):
        if missing[start : stop + 4 * margin].any():
            unknown[max(start - margin, 0) : stop + margin] = True
    counts = run.counts(trend["t"])
    verdicts: dict[float, Verdict] = {}
    for i in filter(counts.__getitem__, _alert_windows(run)):
        on_rise: Verdict = "rise" if rising[max(i - margin, 0) : i + margin].any() else "false"
        verdicts[float(trend["t"][i])] = "wave" if in_wave[i] else "unjudged" if unknown[i] else on_rise
    return verdicts, counts & ~in_wave & ~unknown & (trend.quality != "unusable")


def _share_interval(found: Mask, owners: Ints, resampled: Interval) -> Interval:
    if len(set(owners)) < 2:
        return None
    exact = stats.binomtest(int(found.sum()), len(found)).proportion_ci()
    return _wider((float(exact.low), float(exact.high)), resampled)


def _rate_interval(false: Floats, days: Floats, patients: Ints) -> Interval:
    clusters = Clusters(patients)
    if clusters.count < 2:
        return None
    counts, spans = clusters.totals(false), clusters.totals(days)
    resampled = clusters.estimate(lambda weights: {"rate": weights @ counts / (weights @ spans)}, POSITIVE)[1]
    total, span = false.sum(), days.sum()
    low = stats.gamma.ppf(0.025, total) if total else 0
    return _wider((float(low / span), float(stats.gamma.ppf(0.975, total + 1) / span)), resampled["rate"])


def _wider(exact: tuple[float, float], resampled: Interval) -> Interval:
    """Resampling cannot show a miss or a false alert that never happened, so the exact interval counts."""
    return (min(exact[0], resampled[0]), max(exact[1], resampled[1])) if resampled else exact
