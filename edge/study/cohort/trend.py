"""A recording's summaries as columns, which is how a study reads them."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from edge.messages import Alert, AlertKind, Event, Exam, Quality, SideName, Summary
from edge.settings import AlertLimits
from edge.signals.timebase import WINDOW_S
from hal.readings import Floats

Mask = NDArray[np.bool_]

CYCLE_POINTS = 50
_NUMBERS = ("t", *(field.name for field in structs.fields(Summary) if field.type == float | None))
_LIMITED: tuple[AlertKind, ...] = ("icp_high", "cpp_low", "plateau_wave")
_COLUMNS = (*_NUMBERS, *(f"{kind}_limit" for kind in _LIMITED))
_PAUSES = ("standby", "spot_checks")
_NO_CYCLE = [np.nan] * CYCLE_POINTS


@dataclass(frozen=True, slots=True)
class Trend:
    """One row for each 10 s window. `trend["icp"]` is that key of the summaries, with NaN for unknown.

    `trend["icp_high_limit"]` is the limit that was then in force for that kind of alert.
    """

    columns: dict[str, Floats]
    quality: NDArray[np.str_]
    # "standby", "restart" or "spot_checks" where no one was watched, which is also unusable; else "".
    pause: NDArray[np.str_]
    screen: NDArray[np.str_]
    flow: dict[SideName, NDArray[np.str_]]
    # Each with the time at which it ended.
    exams: list[tuple[float, Exam]]
    # How many windows carried each flag.
    flags: dict[str, int]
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

    def episodes(self, *, with_carried: bool = False) -> list[tuple[Alert, Alert | None]]:
        """Each raised alert with the one that cleared it, if any did."""
        alerts = sorted([*self.carried, *self.alerts], key=lambda a: a.t) if with_carried else self.alerts
        cleared = {alert.id: alert for alert in self.alerts if alert.state == "cleared"}
        return [(alert, cleared.get(alert.id)) for alert in alerts if alert.state == "raised"]


class TrendBuilder:
    def __init__(self) -> None:
        self._numbers, self._cycles = array("d"), array("f")
        self._quality: list[Quality] = []
        self._pause: list[str] = []
        self._screen: list[str] = []
        self._flow: dict[SideName, list[str]] = {side: [] for side in get_args(SideName)}
        self._exams: list[tuple[float, Exam]] = []
        self._flags: dict[str, int] = {}
        self._alerts: list[Alert] = []

    def add(self, events: list[Event], limits: Mapping[AlertKind, AlertLimits] = {}) -> None:
        for event in events:
            if isinstance(event, Alert):
                self._alerts.append(event)
            else:
                pauses = [flag for flag in _PAUSES if flag in event.flags and event.quality == "unusable"]
                self._add_row(event, limits, pauses[0] if pauses else "")

    def fill_restart(self, next_t: float) -> None:
        """Gives the time for which a unit was off its rows, as studies measure time by counting them."""
        last_t = self._numbers[-len(_COLUMNS)] if self._numbers else next_t
        count = round((next_t - last_t) / WINDOW_S)
        for i in range(1, count):
            empty = Summary(t=last_t + i * (next_t - last_t) / count, quality="unusable", flags=[])
            self._add_row(empty, {}, "restart")

    def _add_row(self, summary: Summary, limits: Mapping[AlertKind, AlertLimits], pause: str) -> None:
        values = [getattr(summary, key) for key in _NUMBERS]
        values += [limits[kind].limit if limits else None for kind in _LIMITED]
        self._numbers.extend(np.nan if value is None else value for value in values)
        self._quality.append(summary.quality)
        self._pause.append(pause)
        self._screen.append(summary.screen or "")
        for name, flows in self._flow.items():
            flows.append(summary.sides[name].flow or "" if name in summary.sides else "")
        if summary.exam:
            self._exams.append((summary.t - summary.exam.age_s, summary.exam))
        for flag in () if pause else summary.flags:
            self._flags[flag] = self._flags.get(flag, 0) + 1
        sides = [side.fv_cycle for side in summary.sides.values() if side.fv_cycle]
        self._cycles.extend(summary.abp_cycle or _NO_CYCLE)
        self._cycles.extend(np.mean(sides, axis=0) if sides else _NO_CYCLE)

    def build(self, carried: Sequence[Alert] = ()) -> Trend:
        numbers = np.array(self._numbers).reshape(-1, len(_COLUMNS))
        cycles = np.array(self._cycles, dtype=np.float16).reshape(-1, 2, CYCLE_POINTS)
        return Trend(
            columns={key: numbers[:, i].copy() for i, key in enumerate(_COLUMNS)},
            quality=np.array(self._quality, dtype=np.str_),
            pause=np.array(self._pause, dtype=np.str_),
            screen=np.array(self._screen, dtype=np.str_),
            flow={side: np.array(flows, dtype=np.str_) for side, flows in self._flow.items()},
            exams=self._exams,
            flags=self._flags,
            alerts=self._alerts,
            carried=list(carried),
            cycles={"abp": cycles[:, 0], "fv": cycles[:, 1]},
        )


def stretches(mask: Mask) -> list[tuple[int, int]]:
    """The start and the stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def mean_of(values: Floats, least: int = 1) -> float:
    """The mean of the known values, or NaN with fewer than `least` of them."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) >= least else np.nan
