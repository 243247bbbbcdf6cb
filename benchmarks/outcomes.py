"""What happened to one simulated patient, beside what a unit said of it."""

from dataclasses import dataclass

import numpy as np

from benchmarks.observing import DRAWN, UNINJURED, Kit, Window, watch
from edge.messages import Alert
from edge.methods.learned.detector import Detector
from edge.signals.timebase import WINDOW_S
from simulators.patients import SCENARIOS
from simulators.patients.truth import LEAST_RISE_MMHG, Wave, find_waves, has_surge

# An alert belongs to a wave from this long before its half-way point, or from when ICP was last near rest.
EARLY_S = 240
# Every scenario's first event comes after these windows.
REST = slice(24, 48)
KITS = {
    "Line": Kit(),
    "Line, etCO2": Kit(etco2=True),
    "Line, one probe": Kit(probes=("left",)),
    "Cuff": Kit(line=False),
    "Cuff, etCO2": Kit(line=False, etco2=True),
    "Cuff, not when asked": Kit(line=False, answers=False),
}
LONG = ("repeating", "slow-rise", "infusion", "cushing")
METHODS = ("nicp", "nicp_pi", "nicp_fvd", "nicp_crcp", "nicp_aaslid", "nicp_edouard", "nicp_model")
RESTING = ("abp_mean", "hr", "fv_mean", "crcp")
_KEYS = ("t", "icp", *METHODS, "nicp_low", "nicp_high", "nicp_rise", "wave_score", "pi", "di_dif", *RESTING)


@dataclass(frozen=True, eq=False)
class Outcome:
    scenario: str
    seed: int
    waves: list[Wave]
    surged: bool
    raised_s: list[float]
    asked_s: list[float]
    # By window: some keys of the summary, and whether each ICP alert is active.
    trend: dict[str, np.ndarray]
    screens: list[str | None]
    arrival: "Arrival | None"

    @property
    def hours(self) -> float:
        return len(self.screens) * WINDOW_S / 3600

    @property
    def in_wave(self) -> np.ndarray:
        t = self.trend["t"]
        return np.any([t < 0, *((t > wave.half_rise_s) & (t <= wave.half_fall_s) for wave in self.waves)], 0)

    def from_rest(self, key: str) -> np.ndarray:
        return self.trend[key] - np.nanmedian(self.trend[key][REST])

    def share_shown(self) -> float:
        """Of the true rise, over the windows in which ICP was within a fifth of its top."""
        true = self.from_rest("icp")
        top = true >= 0.8 * true.max()
        return float(np.nanmedian(self.from_rest("nicp")[top]) / np.median(true[top]))

    def largest_move(self) -> float:
        return float(np.nanmax(np.abs(self.from_rest("nicp")[REST.stop :])))

    def delays_s(self, raised_s: list[float] | None = None) -> list[list[float]]:
        """For each wave, how long after its half-way point each of its alerts came."""
        left, delays = sorted(self.raised_s if raised_s is None else raised_s), []
        for wave in self.waves:
            low = (self.trend["t"] < wave.half_rise_s) & (self.from_rest("icp") < LEAST_RISE_MMHG)
            start_s = min(wave.half_rise_s - EARLY_S, self.trend["t"][low].max(initial=0))
            own = [t for t in left if start_s <= t <= wave.half_fall_s]
            left = [t for t in left if t not in own]
            delays.append([t - wave.half_rise_s for t in own])
        return delays


def outcome(scenario: str, seed: int, windows: list[Window], kit: Kit, detector: Detector) -> Outcome:
    summaries, alerts = watch(windows, kit, seed, detector)
    rows = np.array([[getattr(summary, key) for key in _KEYS] for summary in summaries], dtype=float)
    trend = dict(zip(_KEYS, rows.T, strict=True))
    trend |= {kind: active(alerts, kind, trend["t"]) for kind in ("icp_high", "plateau_wave")}
    is_arrived_at = scenario.startswith("plateau") and kit in (KITS["Line"], KITS["Cuff"])
    return Outcome(
        scenario,
        seed,
        find_waves(trend["icp"], WINDOW_S),
        has_surge(trend["icp"], WINDOW_S),
        [alert.t for alert in alerts if (alert.kind, alert.state) == ("plateau_wave", "raised")],
        [alert.t for alert in alerts if (alert.kind, alert.state) == ("cuff_wanted", "raised")],
        trend,
        [summary.screen for summary in summaries],
        arrival(windows, trend["icp"], kit, seed, detector) if is_arrived_at else None,
    )


@dataclass(frozen=True)
class Arrival:
    """A unit that is put on at the top of a wave. The errors are of its last estimate, after the wave."""

    holds_truth: bool
    calibrated_error_mmhg: float
    uncalibrated_error_mmhg: float
    share_of_fall_shown: float


def arrival(
    windows: list[Window], icp: np.ndarray, kit: Kit, seed: int, detector: Detector
) -> Arrival | None:
    """It is read, and calibrated, a minute after it was put on. None if the wave ends too late to tell."""
    wave = next(iter(find_waves(icp, WINDOW_S)), None)
    if wave is None or wave.half_fall_s > len(icp) * WINDOW_S - 240:
        return None
    first = int(np.argmax(icp >= wave.baseline + 0.85 * (wave.peak - wave.baseline)))
    summaries, _ = watch(windows[first:], kit, seed, detector, windows[first + 5].summary.t)
    opening = next((each for each in summaries[5::-1] if each.nicp is not None), None)
    last = next((each for each in summaries[::-1] if each.nicp is not None), None)
    if opening is None or last is None:
        return None
    error = last.nicp - last.icp
    return Arrival(
        opening.nicp_low <= opening.icp <= opening.nicp_high,
        error,
        error - (last.nicp_offset or 0),
        (last.nicp_rise or 0) / (last.icp - opening.icp),
    )


def active(alerts: list[Alert], kind: str, t: np.ndarray) -> np.ndarray:
    return np.searchsorted([alert.t for alert in alerts if alert.kind == kind], t, "right") % 2 == 1


# By model, and then by kit.
Results = dict[str, dict[str, list[Outcome]]]


def with_waves(outcomes: list[Outcome]) -> list[Outcome]:
    return [each for each in outcomes if each.scenario.startswith(("plateau", "repeating"))]


def quiet(outcomes: list[Outcome]) -> list[Outcome]:
    """The patients in whom every plateau alert is false."""
    return [
        e
        for e in outcomes
        if not (e.scenario.startswith(("plateau", DRAWN)) or e.scenario in LONG or e.surged)
    ]


def look_alikes(outcomes: list[Outcome]) -> list[Outcome]:
    """Without those who had no estimate at rest, from which to measure a move."""
    alikes = [each for each in quiet(outcomes) if each.scenario not in (*UNINJURED, "normal")]
    return [each for each in alikes if np.isfinite(each.trend["nicp"][REST]).any()]


def by_scenario(outcomes: list[Outcome]) -> dict[str, list[Outcome]]:
    groups = {name: [each for each in outcomes if each.scenario == name] for name in (*SCENARIOS, DRAWN)}
    return {name: group for name, group in groups.items() if group}


def pooled(outcomes: list[Outcome], key: str) -> np.ndarray:
    return np.concatenate([each.trend[key] for each in outcomes])
