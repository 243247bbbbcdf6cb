"""The Cushing response: systolic pressure rises and the heart slows, while the brain's inflow is impeded."""

from statistics import median

from msgspec import Struct

from edge.alerts.arbiter import Measure
from edge.alerts.measures import estimate_evidence
from edge.messages import SideName, Summary
from edge.signals.timebase import WINDOW_S

_LEARNING_WINDOWS = 18
_DRIFT_S = 1800
_MIN_SLOWING = 0.1
# A vasopressor also raises pressure and slows the heart, but it does not raise the closing pressure's share.
_MIN_DIASTOLIC_LOSS = 0.25


class CushingState(Struct):
    # Systolic pressure, heart rate, and diastolic over mean velocity.
    usual: tuple[float, float, float] | None = None
    opening: list[tuple[float, float, float]] = []
    # The probes that the last window had, and its diastolic share.
    probes: list[SideName] = []
    share: float | None = None
    # `usual` is from before a break in monitoring.
    doubted: bool = False


def _carry_over_probes(state: CushingState, summary: Summary, share: float) -> None:
    """The two sides differ, so one that comes or goes must not pass for a change of diastolic flow."""
    probes = [name for name, side in summary.sides.items() if side.fv_dia is not None]
    if state.usual and state.share is not None and probes != state.probes:
        state.usual = (*state.usual[:2], state.usual[2] + share - state.share)
    state.probes, state.share = probes, share


def cushing_measure(state: CushingState, summary: Summary, *, active: bool) -> Measure | None:
    if summary.abp_sys is None or summary.hr is None or summary.fv_dia is None or summary.fv_mean is None:
        return None
    now = summary.abp_sys, summary.hr, summary.fv_dia / max(summary.fv_mean, 1)
    _carry_over_probes(state, summary, now[2])
    if state.usual is None:
        state.opening.append(now)
        if len(state.opening) >= _LEARNING_WINDOWS:
            systolic, rate, share = map(median, zip(*state.opening, strict=True))
            state.usual, state.opening = (systolic, rate, share), []
        return None
    rise, slowing = now[0] - state.usual[0], 1 - now[1] / state.usual[1]
    impeded = state.usual[2] - now[2] >= _MIN_DIASTOLIC_LOSS * abs(state.usual[2])
    if not active:
        systolic, rate, share = (
            u + (x - u) * WINDOW_S / _DRIFT_S for u, x in zip(state.usual, now, strict=True)
        )
        state.usual = systolic, rate, share
    present = slowing >= _MIN_SLOWING / 2 if active else slowing >= _MIN_SLOWING and impeded
    if state.doubted and not (active or (present and rise > 0)):
        state.usual = now
    state.doubted = False
    return Measure(
        "cushing",
        rise if present else 0,
        f"systolic pressure is up {rise:.0f} mmHg and heart rate down {slowing:.0%}, as diastolic flow fails",
        estimate_evidence(summary) | {"abp_sys_change": round(rise, 1), "hr_change": round(-slowing, 3)},
        summary.nicp,
    )
