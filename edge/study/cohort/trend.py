"""A recording's summaries as columns, which is how a study reads them."""

import sys
from array import array
from collections import Counter
from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from edge.alerts.table import FLOW_KINDS
from edge.messages import Alert, AlertKind, Event, Exam, SideName, Summary
from edge.methods.table import METHODS
from edge.settings import AlertLimits
from edge.signals.timebase import WINDOW_S
from hal.readings import Floats

Mask = NDArray[np.bool_]

CYCLE_POINTS = 50
ESTIMATES = ("nicp", "nicp_bb", *METHODS)
# The keys that a calibration moves.
LEVEL = ("nicp", "nicp_low", "nicp_high", "ncpp")
# The alerts about the patient that have a column.
ALERT_COLUMNS: tuple[AlertKind, ...] = ("plateau_wave", "icp_high", "cpp_low", "cushing", *FLOW_KINDS)
NUMBERS = ("t", *(field.name for field in structs.fields(Summary) if field.type == float | None))
_LIMITED: tuple[AlertKind, ...] = ("icp_high", "cpp_low", "plateau_wave")
_COLUMNS = (*NUMBERS, *(f"{kind}_limit" for kind in _LIMITED))
_PAUSES = ("standby", "spot_checks")
_SIDES: tuple[SideName, ...] = get_args(SideName)
_WORD = "U12"  # wide enough for any word of a row, such as little_pulse
_LOST = "The unit restarted, and did not take this alert up again."
_NO_CYCLE = [np.nan] * CYCLE_POINTS


@dataclass(frozen=True, slots=True)
class Trend:
    """One row for each 10 s window. `trend["icp"]` is that key of the summaries, with NaN for unknown.

    `trend["icp_high_limit"]` is the limit that was then in force for that kind of alert, and
    `trend["icp_high"]` is 1 while the alert was active, else 0.
    """

    columns: dict[str, Floats]
    quality: NDArray[np.str_]
    # "standby", "restart", "spot_checks" or "left_out" in a pause, which is also unusable; else "".
    pause: NDArray[np.str_]
    screen: NDArray[np.str_]
    flow: dict[SideName, NDArray[np.str_]]
    # Each with the time at which it ended.
    exams: list[tuple[float, Exam]]
    # Each row's flags, with spaces between them.
    row_flags: NDArray[np.object_]
    alerts: list[Alert]
    # Those that were already active when they came into view.
    carried: list[Alert]
    # Under "abp" and "fv", a row of the averaged cycle from 0 to 100; the sides are averaged.
    cycles: dict[str, NDArray[np.float16]]

    def __getitem__(self, key: str) -> Floats:
        return self.columns[key]

    def __len__(self) -> int:
        return len(self.quality)

    def has(self, key: str) -> bool:
        return bool(np.isfinite(self[key]).any())

    @property
    def flags(self) -> dict[str, int]:
        """How many windows carried each flag, while someone was watched."""
        return Counter(flag for flags in self.row_flags[self.pause == ""] for flag in flags.split())

    def take(self, rows: Mask | NDArray[np.intp]) -> "Trend":
        """A copy with only those rows."""
        return replace(
            self,
            columns={key: values[rows] for key, values in self.columns.items()},
            quality=self.quality[rows],
            pause=self.pause[rows],
            screen=self.screen[rows],
            flow={side: flows[rows] for side, flows in self.flow.items()},
            row_flags=self.row_flags[rows],
            cycles={signal: cycles[rows] for signal, cycles in self.cycles.items()},
        )

    def copy(self) -> "Trend":
        return self.take(np.arange(len(self)))

    def between(self, from_s: float, to_s: float) -> "Trend":
        """An alert that was active in that time keeps both its ends, wherever they lie."""
        active = {
            raised.id
            for raised, cleared in self.episodes(with_carried=True)
            if raised.t <= to_s and (not cleared or cleared.t > from_s)
        }
        return replace(
            self.take((self["t"] > from_s) & (self["t"] <= to_s)),
            exams=[(t, exam) for t, exam in self.exams if from_s < t <= to_s],
            alerts=[alert for alert in self.alerts if alert.id in active],
            carried=[alert for alert in self.carried if alert.id in active],
        )

    def without(self, rows: Mask) -> "Trend":
        """A copy in which those rows hold nothing but their time."""
        copy = self.copy()
        for key in copy.columns.keys() - {"t"}:
            copy[key][rows] = np.nan
        for cycles in copy.cycles.values():
            cycles[rows] = np.nan
        for flows in copy.flow.values():
            flows[rows] = ""
        copy.screen[rows] = copy.row_flags[rows] = ""
        copy.quality[rows], copy.pause[rows] = "unusable", "left_out"
        exams = [(t, exam) for t, exam in self.exams if not rows[self.row_at(t)]]
        return replace(copy, exams=exams)

    def uncalibrated(self) -> "Trend":
        """For comparing two phases, since a calibration between them would pass for a change of `nicp`."""
        offset, unknown = np.nan_to_num(self["nicp_offset"]), np.full(len(self), np.nan)
        level = {"nicp": self["nicp"] - offset, "ncpp": self["ncpp"] + offset, "nicp_offset": unknown}
        return replace(self, columns=self.columns | level)

    def row_at(self, t: float) -> int:
        """The window that holds that time, or the nearest."""
        return min(int(np.searchsorted(self["t"], t)), len(self) - 1)

    def episodes(self, *, with_carried: bool = False) -> list[tuple[Alert, Alert | None]]:
        """Each raised alert with the one that cleared it, if any did."""
        alerts = sorted([*self.carried, *self.alerts], key=lambda a: a.t) if with_carried else self.alerts
        cleared = {alert.id: alert for alert in self.alerts if alert.state == "cleared"}
        return [(alert, cleared.get(alert.id)) for alert in alerts if alert.state == "raised"]


class TrendBuilder:
    def __init__(self) -> None:
        self._numbers, self._cycles = array("d"), array("f")
        # Each row's quality, pause, screen, and the flow of each side.
        self._words: list[tuple[str, ...]] = []
        self._exams: list[tuple[float, Exam]] = []
        self._flags: list[str] = []
        self._alerts: list[Alert] = []

    def add(self, events: list[Event], limits: Mapping[AlertKind, AlertLimits] = {}) -> None:
        for event in events:
            if isinstance(event, Alert):
                self._alerts.append(event)
            else:
                pauses = [flag for flag in _PAUSES if flag in event.flags and event.quality == "unusable"]
                self._add_row(event, limits, pauses[0] if pauses else "")

    def fill_restart(self, next_t: float, resumed: Container[str]) -> None:
        """Gives the time for which a unit was off its rows, as studies measure time by counting them.

        Alerts end here unless their ids are in `resumed`, since the next run will never clear them.
        """
        last_t = self._numbers[-len(_COLUMNS)] if self._numbers else next_t
        self._alerts += [
            structs.replace(
                a, t=max(a.t, last_t), state="cleared", text=_LOST, evidence={"ended_by": "restart"}
            )
            for a in {alert.id: alert for alert in self._alerts}.values()
            if a.state == "raised" and a.id not in resumed
        ]
        count = round((next_t - last_t) / WINDOW_S)
        for i in range(1, count):
            empty = Summary(t=last_t + i * (next_t - last_t) / count, quality="unusable", flags=[])
            self._add_row(empty, {}, "restart")

    def _add_row(self, summary: Summary, limits: Mapping[AlertKind, AlertLimits], pause: str) -> None:
        values = [getattr(summary, key) for key in NUMBERS]
        values += [limits[kind].limit if limits else None for kind in _LIMITED]
        self._numbers.extend(np.nan if value is None else value for value in values)
        flows = (summary.sides[name].flow or "" if name in summary.sides else "" for name in _SIDES)
        self._words.append((summary.quality, pause, summary.screen or "", *flows))
        if summary.exam:
            self._exams.append((summary.t - summary.exam.age_s, summary.exam))
        self._flags.append(sys.intern(" ".join(summary.flags)))
        sides = [side.fv_cycle for side in summary.sides.values() if side.fv_cycle]
        self._cycles.extend(summary.abp_cycle or _NO_CYCLE)
        self._cycles.extend(np.mean(sides, axis=0) if sides else _NO_CYCLE)

    def build(self, carried: Sequence[Alert] = ()) -> Trend:
        numbers = np.array(self._numbers).reshape(-1, len(_COLUMNS))
        cycles = np.array(self._cycles, dtype=np.float16).reshape(-1, 2, CYCLE_POINTS)
        quality, pause, screen, *flows = np.array(self._words, dtype=_WORD).reshape(-1, 3 + len(_SIDES)).T
        trend = Trend(
            columns={key: numbers[:, i].copy() for i, key in enumerate(_COLUMNS)},
            quality=quality,
            pause=pause,
            screen=screen,
            flow=dict(zip(_SIDES, flows, strict=True)),
            exams=self._exams,
            row_flags=np.array(self._flags, dtype=object),
            alerts=self._alerts,
            carried=list(carried),
            cycles={"abp": cycles[:, 0], "fv": cycles[:, 1]},
        )
        trend.columns.update({kind: np.zeros(len(trend)) for kind in ALERT_COLUMNS})
        for raised, cleared in trend.episodes(with_carried=True):
            if raised.kind in ALERT_COLUMNS:
                active = np.searchsorted(trend["t"], (raised.t, cleared.t if cleared else np.inf))
                trend[raised.kind][slice(*active)] = 1
        return trend


def trend_of_examinations(rows: Sequence[tuple[Summary, Collection[AlertKind]]]) -> Trend:
    """A row for each summary, which comes with the kinds of alert that it would raise."""
    builder = TrendBuilder()
    builder.add([structs.replace(summary, t=i * WINDOW_S) for i, (summary, _) in enumerate(rows, 1)])
    trend = builder.build()
    for kind in ALERT_COLUMNS:
        trend[kind][:] = [kind in kinds for _, kinds in rows]
    return trend


def mean_of(values: Floats, least: int = 1) -> float:
    """The mean of the known values, or NaN with fewer than `least` of them."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) >= least else np.nan
