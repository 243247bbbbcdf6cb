"""The waves in the reference, and the detector's score on them, as tables."""

from collections.abc import Callable, Sequence

from edge.elapsed import clock
from edge.study.results import Validation, WaveResult
from edge.study.table import Table, figure, first_rows, number, short_names, tabulate, titled, with_interval


def detector_tables(validation: Validation) -> list[Table]:
    if not validation.detector.is_judged:
        return []
    events = validation.detector.events
    return [_score_table(validation), *([waves_table(events, validation.simulated)] if events else [])]


def _score_table(validation: Validation) -> Table:
    detector = validation.detector
    delay, ci = detector.delay_s, detector.ci
    quartiles = None if delay.q1 is None or delay.q3 is None else (delay.q1, delay.q3)
    rows = [
        ["Waves found", f"{detector.found} of {detector.waves}"],
        ["Share found", figure(detector, "sensitivity")],
        ["Delay in s, median (quartiles)", with_interval(delay.median, quartiles, 0)],
        ["Delay in s, mean", with_interval(delay.mean, ci["mean_delay_s"], 0)],
        ["False alerts", f"{detector.false_alerts} in {detector.quiet_hours:.1f} h"],
        ["False alerts a day", figure(detector, "false_alerts_per_day", 1)],
        ["False alerts during a lesser or slower rise of ICP", str(detector.false_alerts_on_rises)],
        ["Alerts with no reference to judge them by", str(detector.unjudged_alerts)],
    ]
    return Table(
        title=titled("The plateau-wave detector", validation.simulated),
        columns=["Measure", "Result"],
        rows=rows,
        note="Delay counts from when ICP was half-way up. The hours are those outside waves, with a "
        "reference and a usable signal.",
    )


def waves_table(waves: Sequence[WaveResult], simulated: bool, when: Callable[[float], str] = clock) -> Table:
    names = short_names([wave.file for wave in waves])
    rows = [
        {
            **({"File": names[wave.file]} if len(names) > 1 else {}),
            "Start": when(wave.start_s),
            "Length": clock(wave.end_s - wave.start_s),
            "Baseline": number(wave.baseline, 1),
            "Plateau": number(wave.plateau, 1),
            "Signal usable": f"{wave.usable_share:.0%}",
            "Alert after": "missed" if wave.delay_s is None else f"{wave.delay_s:z.0f} s",
        }
        for wave in waves
    ]
    rows, more = first_rows(rows, "waves; nicp validate --format json lists all")
    note = f"In mmHg. A wave starts when ICP is half-way up, so an alert may come before it. {more}"
    return tabulate(titled("Waves in the invasive ICP", simulated), rows, note=note)
