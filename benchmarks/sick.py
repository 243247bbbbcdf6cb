"""SIMULATED patients who arrive sick, and those who must raise no flow alert, through the real pipeline."""

import argparse
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

import numpy as np

from benchmarks.observing import RECORDINGS
from edge.messages import Alert, Event, Exam, Summary
from edge.protocol import commands
from edge.signals.timebase import LOOKAHEAD_S, WINDOW_S
from edge.stepper import Stepper
from edge.steps import Feed, Finish, Obey, Setup
from hal.readings import Block, Floats, Role
from simulators.patients import MODELS, RATE_HZ, ModelName, looks, simulate
from simulators.patients.truth import flow_pattern
from tests.support.recorded_abp import recorded_abp

CRITICAL = ("no_diastole", "reversed", "spikes")
FLOW_OR_ICP = ("flow_poor", "flow_critical", "icp_high", "plateau_wave")
PROBES: dict[str, tuple[Role, ...]] = {"two probes": ("fv_left", "fv_right"), "one probe": ("fv_left",)}
LINES = {True: "line", False: "no pressure"}
DAY_S = 86400
_MINUTE_WINDOWS = 60 // WINDOW_S
_SENT: dict[str, Any] = {"time": datetime(2030, 1, 1, tzinfo=UTC)}
_SIGNALS = ("t", "abp", "fv_left", "fv_right", "icp", "true_left", "true_right")

Signals = dict[str, Floats]


class Tally(NamedTuple):
    """One patient's part of one cell. A share is `count` of `of`; a rate or a total is over `of` seconds."""

    row: str
    count: float
    of: float = 1
    form: Literal["share", "a day", "total"] = "share"
    # The patient is listed under the table.
    missed: bool = False


class Run(NamedTuple):
    summaries: list[Summary]
    alerts: list[Alert]

    def raised(self, *kinds: str, by_s: float = math.inf) -> list[Alert]:
        """An alert goes out a little after the end of its window, and that delay counts."""
        timely = [each for each in self.alerts if each.t + LOOKAHEAD_S <= by_s]
        return [each for each in timely if each.kind in kinds and each.state == "raised"]

    def active(self, kind: str, from_s: float, to_s: float) -> bool:
        cleared = {each.id for each in self.alerts if each.state == "cleared" and each.t <= from_s}
        return any(each.id not in cleared for each in self.raised(kind, by_s=to_s))


def play(signals: Signals, probes: Sequence[Role], line: bool, steps: Sequence[Obey] = ()) -> Run:
    roles: list[Role] = ["abp", *probes] if line else [*probes]
    stepper = Stepper(Setup(rates_hz=dict.fromkeys(roles, RATE_HZ), stay_prefix="simulated"))
    stepper.obey(Obey(0, commands.Admit(id="admit", **_SENT)))
    events: list[Event] = []
    start = 0
    for step in (*steps, None):
        part = slice(start, round(step.t * RATE_HZ) if step else None)
        events += stepper.apply(
            Feed([Block(role, signals["t"][part], signals[role][part]) for role in roles])
        )
        events += stepper.obey(step)[0] if step else stepper.apply(Finish())
        start = part.stop
    return Run([e for e in events if isinstance(e, Summary)], [e for e in events if isinstance(e, Alert)])


class Case(NamedTuple):
    scenario: str
    seed: int
    model: ModelName
    # By a real arterial pressure, as `waterfall` is in the detector's benchmark.
    driven: bool = False

    @property
    def column(self) -> str:
        return f"`{self.model}`{' on a real pressure' * self.driven}"

    def signals(self, minutes: float | None = None, checks: float | None = None) -> Signals:
        abp = recorded_abp(RECORDINGS, self.seed) if self.driven else None
        chunks = list(simulate(self.scenario, self.seed, minutes, model=self.model, abp=abp, checks=checks))
        return {key: np.concatenate([getattr(chunk, key) for chunk in chunks]) for key in _SIGNALS}


# Each trial yields its tallies, with whether the unit had a line.
Trial = Iterator[tuple[bool, Tally]]


def expected(row: str, met: bool) -> Tally:
    return Tally(row, met, missed=not met)


def first_critical_minute(velocity: Floats) -> tuple[float, str] | None:
    """When the true diastolic flow is first gone for a whole minute, and its commonest pattern then."""
    patterns = [flow_pattern(window) for window in velocity.reshape(-1, WINDOW_S * RATE_HZ)]
    for index in range(len(patterns) - _MINUTE_WINDOWS + 1):
        minute = patterns[index : index + _MINUTE_WINDOWS]
        if set(minute) <= set(CRITICAL):
            return index * WINDOW_S, max(CRITICAL, key=minute.count)
    return None


def critical_flow(case: Case) -> Trial:
    arrives = case.scenario == "arrives-critical"
    signals, when = case.signals(1 if arrives else 25), "On arrival" if arrives else "From its onset"
    for (name, probes), line in itertools.product(PROBES.items(), LINES):
        onsets = [first_critical_minute(signals[role.replace("fv", "true")]) for role in probes]
        if not any(onsets):
            continue
        (onset_s, pattern), run = min(filter(None, onsets)), play(signals, probes, line)
        met = run.active("flow_critical", onset_s, onset_s + 60)
        yield line, expected(f"{when}, {name}: all", met)
        yield line, Tally(f"{when}, {name}: {pattern}", met)
        if not arrives:
            end_s = signals["t"][-1]
            yield (
                line,
                expected(f"Still active after the fade, {name}", run.active("flow_critical", end_s, end_s)),
            )


def held_by(row: str, estimates: Sequence[Summary | Exam], icp: float) -> Iterator[Tally]:
    """Of the last estimate. A patient with none is left out, as the cell's count shows."""
    intervals = [(e.nicp_low, e.nicp_high) for e in estimates if e.nicp_low is not None and e.nicp_high]
    for low, high in intervals[-1:]:
        yield Tally(f"Interval holds the true ICP: {row}", low <= icp <= high)


def examinations(seed: int) -> list[Obey]:
    """Staff name each side of the first check as they put the probe to it."""
    check = itertools.islice(looks(seed, 60), 2)
    return [Obey(look.start_s, commands.Examine(id=look.side, side=look.side, **_SENT)) for look in check]


def high_icp(case: Case) -> Trial:
    fixed, by_hand = case.signals(1.5), case.signals(3, checks=60)
    if (icp := float(fixed["icp"].mean())) <= 40:
        return
    for (name, probes), line in itertools.product(PROBES.items(), LINES):
        run = play(fixed, probes, line)
        yield line, expected(f"Alert within 90 s: {name}", bool(run.raised(*FLOW_OR_ICP, by_s=90)))
        yield from ((line, tally) for tally in held_by(name, run.summaries, icp))
    for steps, line in itertools.product((examinations(case.seed), []), LINES):
        run = play(by_hand, ["fv_left"], line, steps)
        for look, sides in zip(looks(case.seed, 60), ("first side alone", "both sides"), strict=False):
            name = f"{sides}, {'with `examine`' if steps else 'no commands'}"
            # The end of the window in which the probe is lifted.
            end_s = math.ceil(look.end_s / WINDOW_S) * WINDOW_S
            met = bool(run.raised(*FLOW_OR_ICP, by_s=end_s + LOOKAHEAD_S))
            yield line, expected(f"Alert in a check: {name}", met)
            so_far = [summary for summary in run.summaries if summary.t <= end_s]
            estimates = [summary.exam for summary in so_far if summary.exam] if steps else so_far
            yield from ((line, tally) for tally in held_by(name, estimates, icp))


def normal_flow(case: Case) -> Trial:
    signals, by_hand = case.signals(), case.signals(3, checks=60)
    for line in LINES:
        count = len(play(signals, PROBES["two probes"], line).raised("flow_poor"))
        if case.scenario == "normal":
            yield line, Tally("`normal`, of whom three in four are head-injured", count > 0)
            yield line, Tally("`normal`: alerts a day", count, signals["t"][-1], "a day")
        else:
            yield line, Tally("All three together", count > 0, missed=count > 0)
            yield line, Tally(f"`{case.scenario}`", count > 0)
            # A poor angle lowers the velocities, which brings more alerts here as it does in the sick.
            alerts = play(by_hand, ["fv_left"], line, examinations(case.seed)).raised("flow_poor")
            yield line, Tally("All three, in one hand-held check instead", bool(alerts))


def false_alerts(case: Case) -> Trial:
    signals = case.signals()
    seconds, is_long = len(signals["t"]) / RATE_HZ, case.scenario in ("ambulance", "noise")
    for name, line in itertools.product(PROBES if is_long else ["one probe"], LINES):
        run = play(signals, PROBES[name], line)
        if is_long:
            count = len(run.raised("flow_critical"))
            yield (
                line,
                Tally(f"`flow_critical` in `{case.scenario}`, {name}", count, seconds, "total", count > 0),
            )
        if name == "one probe" and case.scenario != "noise":
            count = len(run.raised("confirm_side"))
            row = f"`confirm_side` a day in `{case.scenario}`, {name}"
            yield line, Tally(row, count, seconds, "a day", missed=count > 0)


_TOLD = {
    "balloon-pump": commands.Patient(id="told", conditions=["balloon_pump"], **_SENT),
    "child": commands.Patient(id="told", child=True, **_SENT),
}


def other_patients(case: Case) -> Trial:
    signals = case.signals(5)
    means = {side: signals[f"true_{side}"].mean() for side in ("left", "right")}
    told = [Obey(0, _TOLD[case.scenario])] if case.scenario in _TOLD else []
    for line in LINES:
        run = play(signals, PROBES["two probes"], line, told)
        quiet = not run.raised(*FLOW_OR_ICP, "flow_fast", "cpp_low")
        match case.scenario:
            case "one-sided":
                # An alert's first sentence names the bad sides. A later one may compare both.
                alerts = run.raised("flow_poor", "flow_critical", by_s=90)
                named = [{side for side in means if side in each.text.split(". ")[0]} for each in alerts]
                met = {min(means, key=means.__getitem__)} in named
                yield line, expected("One-sided: a flow alert names that side alone within 90 s", met)
            case "vasospasm":
                if max(means.values()) >= 200:
                    yield (
                        line,
                        expected("Vasospasm of 200 cm/s or more: `flow_fast`", bool(run.raised("flow_fast"))),
                    )
                if max(means.values()) >= 120:
                    met = all(summary.screen != "reassuring" for summary in run.summaries)
                    yield line, expected("Vasospasm of 120 cm/s or more: never `reassuring`", met)
            case "fibrillation":
                usable = sum(summary.quality != "unusable" for summary in run.summaries)
                yield line, Tally("Fibrillation: usable windows", usable, len(run.summaries))
                lost = len(run.raised("signal_lost"))
                yield (
                    line,
                    Tally("Fibrillation: `signal_lost` a day", lost, signals["t"][-1], "a day", lost > 0),
                )
            case "child":
                yield line, expected("Child, told: no flow, ICP or CPP alert", quiet)
            case _:
                met = quiet and all(summary.nicp is None for summary in run.summaries[1:])
                name = "Balloon pump, told" if told else "Assisted circulation, not told"
                yield line, expected(f"{name}: no estimate, and no flow, ICP or CPP alert", met)


# Each table's heading, its trial, and how many patients of each scenario each model has at full size.
TABLES = {
    "critical": (
        "`flow_critical` within 60 s of no or reversed diastolic flow (target 95%)",
        critical_flow,
        {"arrives-critical": 150, "failing-flow": 20},
    ),
    "high": (
        "A flow or ICP alert in those over 40 mmHg on arrival (targets 70% `ursino`, 90% `waterfall`)",
        high_icp,
        {"arrives-high": 210},
    ),
    "normal": (
        "Ever `flow_poor` in 30 minutes, with two probes (target at most 5% of all three together)",
        normal_flow,
        {"healthy": 100, "old": 100, "hypertensive": 100, "normal": 40},
    ),
    "false": (
        "False alerts (target no `flow_critical`)",
        false_alerts,
        {"ambulance": 67, "noise": 100, "plateau-ambulance": 15, "artery-change": 10},
    ),
    "other": (
        "Other patients, for 5 minutes with two probes",
        other_patients,
        dict.fromkeys(
            ("one-sided", "vasospasm", "fibrillation", "balloon-pump", "assisted-circulation", "child"), 25
        ),
    ),
}


def run_trial(table: str, case: Case) -> list[tuple[bool, Tally]]:
    return list(TABLES[table][1](case))


def cell(tallies: list[Tally]) -> str:
    if not tallies:
        return "none"
    count, of = sum(each.count for each in tallies), sum(each.of for each in tallies)
    return {
        "share": f"{count / of:.1%} of {of:.0f}",
        "a day": f"{count / of * DAY_S:.1f}",
        "total": f"{count:.0f} in {of / 3600:.1f} h",
    }[tallies[0].form]


def print_table(results: dict[Case, list[tuple[bool, Tally]]], list_misses: bool) -> None:
    cells, misses = defaultdict(list), defaultdict(set)
    for case, tallies in results.items():
        for line, tally in tallies:
            cells[tally.row, case.column, line].append(tally)
            if tally.missed:
                misses[f"{tally.row}; {case.scenario}, {case.column}, {LINES[line]}"].add(case.seed)
    columns = list(itertools.product(dict.fromkeys(case.column for case in results), LINES))
    print("| Simulated |", " | ".join(f"{model}, {LINES[line]}" for model, line in columns), "|")
    print("|---" * (1 + len(columns)) + "|")
    for row in sorted({row for row, _, _ in cells}):
        print(f"| {row} |", " | ".join(cell(cells[row, model, line]) for model, line in columns), "|")
    if list_misses:
        print(*(f"\n- {what}: seeds {sorted(seeds)}" for what, seeds in sorted(misses.items())), sep="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=100_000)
    parser.add_argument("--size", type=float, default=1, help="a factor on the number of patients")
    parser.add_argument("--table", choices=TABLES, action="append", help="only these; may be repeated")
    parser.add_argument("--misses", action="store_true", help="list the seeds that missed")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    if arguments.first_seed < 0 or not 0 < arguments.size < math.inf or arguments.workers < 1:
        parser.error("--first-seed must be 0 or more, and --size and --workers more than 0")
    print(f"SIMULATED patients, on seeds from {arguments.first_seed}. This is not accuracy in patients.")
    with ProcessPoolExecutor(arguments.workers) as pool:
        for table in arguments.table or TABLES:
            heading, _, counts = TABLES[table]
            # The models take turns, since on the same seed they would hear the same noise.
            cases = [
                Case(scenario, arguments.first_seed + len(MODELS) * index + turn, model)
                for scenario, count in counts.items()
                for index in range(math.ceil(count * arguments.size))
                for turn, model in enumerate(MODELS)
            ]
            if table == "high" and RECORDINGS.is_dir():
                cases += [case._replace(driven=True) for case in cases if case.model == "waterfall"]
            print(f"\n### {heading}\n", flush=True)
            results = pool.map(run_trial, itertools.repeat(table), cases)
            print_table(dict(zip(cases, results, strict=True)), arguments.misses)


if __name__ == "__main__":
    main()
