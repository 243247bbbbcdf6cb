"""The tables that `benchmarks.detector` prints."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from benchmarks.observing import DRAWN, UNINJURED
from benchmarks.outcomes import (
    METHODS,
    REST,
    RESTING,
    Outcome,
    Results,
    by_scenario,
    look_alikes,
    pooled,
    quiet,
    with_waves,
)
from edge.alerts.table import RULES
from edge.signals.timebase import WINDOW_S

# Half-way between the published baseline and plateau values.
THRESHOLDS = {"pi": 1.7, "di_dif": 0.03}
_SCREENS = ("reassuring", "uncertain", "abnormal", None)


def table(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |")


def judged(text: str, met: bool) -> str:
    return text if met else f"{text} **missed**"


def threshold_alerts(outcome: Outcome, key: str) -> Iterator[float]:
    """A plain threshold, with the detector's own delays."""
    rule, active, streak_s = RULES["plateau_wave"], False, 0
    for t, value in zip(outcome.trend["t"].tolist(), outcome.trend[key].tolist(), strict=True):
        if value == value:
            streak_s = streak_s + WINDOW_S if (value > THRESHOLDS[key]) != active else 0
            if streak_s >= (rule.clear_delay_s if active else rule.delay_s):
                active, streak_s = not active, 0
                if active:
                    yield t


def _detector_row(name: str, outcomes: list[Outcome], key: str | None = None) -> None:
    def raised_s(each: Outcome) -> list[float]:
        return list(threshold_alerts(each, key)) if key else each.raised_s

    waves = [own for each in with_waves(outcomes) for own in each.delays_s(raised_s(each))]
    delays, calm = [own[0] for own in waves if own], quiet(outcomes)
    stray = sum(len(raised_s(each)) for each in with_waves(outcomes)) - sum(map(len, waves))
    false, hours = sum(len(raised_s(each)) for each in calm), sum(each.hours for each in calm)
    middle, late = np.quantile(delays or [np.nan], (0.5, 0.9))
    found, a_day, twice = len(delays) / len(waves), 24 * false / hours, sum(len(own) > 1 for own in waves)
    line, cuff = name.startswith("Line"), name.startswith("Cuff")
    row(
        name,
        judged(f"{len(delays)} of {len(waves)} ({found:.1%})", found >= 0.96 * line + 0.8 * cuff),
        judged(f"{middle:.0f} s", middle <= 50 or not line),
        f"{late:.0f} s",
        judged(str(twice), not (twice and line)),
        stray,
        judged(f"{a_day:.2f} ({false} in {hours:.0f} h)", bool(key) or a_day <= (0.7 if line else 1.5)),
    )


def _share(flags: list[bool], aim: float = 0) -> str:
    share = np.mean(flags) if flags else np.nan
    return judged(f"{sum(flags)} of {len(flags)} ({share:.1%})", not share < aim)


def _soon_and_low(kits: dict[str, list[Outcome]]) -> None:
    table(
        "Signals",
        "A sound within 2 min",
        "Found, from a PI of 0.7 to 1.0",
        "Drawn waves found",
        "Asks a day, no wave",
        "The same, `normal` and uninjured",
        "Asks a wave",
    )
    for name, outcomes in kits.items():
        patients, calm = with_waves(outcomes), quiet(outcomes)
        sounds = [own for each in patients for own in each.delays_s(each.raised_s + each.asked_s)]
        low = [each for each in patients if 0.7 <= np.nanmedian(each.trend["pi"][REST]) <= 1.0]
        resting = [each for each in calm if each.scenario in ("normal", *UNINJURED)]
        row(
            name,
            _share([bool(own) and own[0] <= 120 for own in sounds], 0.85 * name.startswith("Cuff")),
            _share([bool(own) for each in low for own in each.delays_s()], 0.9 * name.startswith("Line")),
            _share([bool(own) for each in by_scenario(outcomes)[DRAWN] for own in each.delays_s()]),
            *(
                f"{24 * sum(len(e.asked_s) for e in g) / sum(e.hours for e in g):.1f}"
                for g in (calm, resting)
            ),
            f"{sum(len(each.asked_s) for each in patients) / len(sounds):.1f}",
        )


def _arrival(kits: dict[str, list[Outcome]]) -> None:
    table(
        "Put on at the top of a wave",
        "The interval holds the truth",
        "Ends within 10 mmHg, calibrated",
        "The same, uncalibrated",
        "Share of the fall on show at the end, median",
    )
    for name in ("Line", "Cuff"):
        for words, prefix in ("plain waves", "plateau"), ("with a look-alike", "plateau-"):
            chosen = [e for e in kits[name] if e.scenario == prefix or e.scenario[:8] == prefix]
            found = [each.arrival for each in chosen if each.arrival]
            row(
                f"{name}, {words}",
                _share([each.holds_truth for each in found], 0.8),
                _share([abs(each.calibrated_error_mmhg) <= 10 for each in found], 0.8),
                _share([abs(each.uncalibrated_error_mmhg) <= 10 for each in found]),
                f"{np.median([each.share_of_fall_shown for each in found]):.0%}",
            )


def _detector(kits: dict[str, list[Outcome]]) -> None:
    table(
        "Detector",
        "Waves found",
        "Median delay",
        "90th centile",
        "Alerted twice",
        "Outside a wave",
        "False alerts a day",
    )
    for name, outcomes in kits.items():
        _detector_row(name, outcomes)
    first = next(iter(kits.values()))
    for key, limit in THRESHOLDS.items():
        _detector_row(f"`{key}` over {limit}", first, key)
    _soon_and_low(kits)

    table("Waves found", *kits)
    for scenario in by_scenario(with_waves(first)):
        waves = [
            [own for e in each if e.scenario == scenario for own in e.delays_s()] for each in kits.values()
        ]
        row(scenario, *(f"{sum(map(bool, each))} of {len(each)}" if each else "" for each in waves))

    table("False alerts", "Hours", *kits)
    for scenario, group in by_scenario(quiet(first)).items():
        own = [[len(e.raised_s) for e in quiet(each) if e.scenario == scenario] for each in kits.values()]
        row(
            scenario, f"{sum(each.hours for each in group):.0f}", *(sum(each) if each else "" for each in own)
        )


def _estimate_column(outcomes: list[Outcome]) -> dict[str, str]:
    groups, alikes = by_scenario(outcomes), look_alikes(outcomes)
    shown = np.nanmedian([each.share_shown() for each in with_waves(outcomes)])
    moves = {each: each.largest_move() for each in alikes}
    moved = np.quantile([move for each, move in moves.items() if each.scenario != "transducer-moved"], 0.9)
    column = {"Share of a wave's rise shown, median": judged(f"{shown:.0%}", 0.7 <= shown <= 1.3)}
    for name in ("slow-rise", "infusion", "cushing"):
        column[f"The same in `{name}`"] = f"{np.nanmedian([each.share_shown() for each in groups[name]]):.0%}"
    column["A look-alike patient's largest move, 90th centile, mmHg"] = judged(f"{moved:.1f}", moved < 5)
    for name, group in by_scenario(alikes).items():
        column[f"The same in `{name}`"] = f"{np.quantile([moves[each] for each in group], 0.9):.1f}"

    icp, low, high = (pooled(outcomes, key) for key in ("icp", "nicp_low", "nicp_high"))
    in_wave = np.concatenate([each.in_wave for each in outcomes])
    for where, chosen, widest in ("outside waves", ~in_wave, 15), ("in waves", in_wave, 20):
        chosen = chosen & ~np.isnan(low)
        held, half = ((low <= icp) & (icp <= high))[chosen].mean(), np.median((high - low)[chosen]) / 2
        column[f"The interval holds the truth {where}"] = judged(f"{held:.1%}", held >= 0.9)
        column[f"Its median half-width {where}, mmHg"] = judged(f"{half:.1f}", half <= widest)
    high_icp = pooled(outcomes, "icp_high")
    needless, warned = (
        high_icp[icp < 15].mean(),
        (high_icp | pooled(outcomes, "plateau_wave"))[icp > 40].mean(),
    )
    column["`icp_high` is active, ICP under 15"] = judged(f"{needless:.1%}", needless <= 0.05)
    column["It or `plateau_wave` is active, ICP over 40"] = judged(f"{warned:.1%}", warned >= 0.95)
    return column


def _estimate(kits: dict[str, list[Outcome]]) -> None:
    columns = [_estimate_column(outcomes) for outcomes in kits.values()]
    table("`nicp`", *kits)
    for name in columns[0]:
        row(name, *(column.get(name, "") for column in columns))

    table("Error with a line, mmHg", "Bias", "SD", "RMSE", "Bias at ICP over 40")
    icp = pooled(kits["Line"], "icp")
    errors = {f"`{key}`": pooled(kits["Line"], key) - icp for key in METHODS}
    for name, error in (errors | {"Guessing the cohort's mean": icp.mean() - icp}).items():
        figures = (
            np.nanmean(error),
            np.nanstd(error),
            np.nanmean(error**2) ** 0.5,
            np.nanmean(error[icp > 40]),
        )
        row(name, *(f"{figure:z.1f}" for figure in figures))


def _uninjured(kits: dict[str, list[Outcome]]) -> None:
    table(
        "`screen` at 60 s",
        "Patients",
        "Reassuring",
        "Uncertain",
        "Abnormal",
        "None",
        "Changed later",
        "`icp_high`",
        "Half-width, median",
        "Patients with one of 15 or less",
    )
    for kit in ("Line", "Cuff"):
        for name in UNINJURED:
            group = by_scenario(kits[kit])[name]
            counts = Counter(each.screens[60 // WINDOW_S - 1] for each in group)
            shares = [counts[screen] / len(group) for screen in _SCREENS]
            met = [shares[0] >= 0.7, True, shares[2] <= 0.02, True] if name == "healthy" else [True] * 4
            changed = np.mean([len(set(each.screens[60 // WINDOW_S - 1 :])) > 1 for each in group])
            alerted = np.mean([each.trend["icp_high"].any() for each in group])
            cells = [judged(f"{share:.0%}", ok) for share, ok in zip(shares, met, strict=True)]
            halves = [np.nanmedian(each.trend["nicp_high"] - each.trend["nicp_low"]) / 2 for each in group]
            half = np.nanmedian(halves)
            row(
                f"{name}, {kit.lower()}",
                len(group),
                *cells,
                f"{changed:.0%}",
                judged(f"{alerted:.1%}", alerted <= 0.05),
                judged(f"{half:.1f}", half <= 15 or name != "healthy"),
                f"{np.mean(np.array(halves) <= 15):.0%}",
            )

    table("`healthy`", "10th centile", "Median", "90th")
    for key in (*RESTING, "pi", "di_dif", "nicp_fvd", "nicp_model", "nicp"):
        medians = [np.nanmedian(each.trend[key]) for each in by_scenario(kits["Line"])["healthy"]]
        row(f"`{key}`", *(f"{value:.3g}" for value in np.nanquantile(medians, (0.1, 0.5, 0.9))))


def report(results: Results, *, whole: bool) -> None:
    """Drawn waves belong to neither model, so they count in their own column alone."""
    for model, kits in results.items():
        modelled = {name: [each for each in own if each.scenario != DRAWN] for name, own in kits.items()}
        first = next(iter(modelled.values()))
        print(f"\n### Simulated: `{model}`, {len(first)} patients, {sum(e.hours for e in first):.0f} hours")
        _detector(kits)
        if whole:
            _estimate(modelled)
            _arrival(modelled)
            _uninjured(modelled)
