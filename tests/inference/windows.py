"""Summaries built from the plateau paper's medians, and the inference run on them."""

import math

from edge.alerts.arbiter import Arbiter, ArbiterState
from edge.alerts.limits import configured_rules
from edge.alerts.measures import patient_measures
from edge.conditions import Profile
from edge.inference.inputs import Held
from edge.inference.metrics import metrics_of
from edge.inference.patient import Measured, Patient
from edge.messages import Side, Summary
from edge.methods.interface import Estimate
from edge.methods.learned.detector import SHIPPED
from edge.methods.table import RECORDS
from edge.settings import AlertLimits, Analysis
from edge.summariser import with_inferred

REST = {"fv": (109.4, 57.3, 31.0), "abp": (135, 93.3, 72), "crcp": 51.4, "di_dif": 0.006}
WAVE = {"fv": (113.6, 45.5, 23.0), "abp": (135, 93.6, 72), "crcp": 65.3, "di_dif": 0.054}
LOST = {}


def scaled(state, gain):
    return state | {"fv": tuple(gain * value for value in state["fv"])}


def with_cuff(state):
    """A fresh pressure in each window."""
    return {"fv": state["fv"], "cuff": state["abp"][1], "inflated": state["abp"][1]}


def metrics(state):
    window = summary(0, state)
    return metrics_of(window, window.sides["left"], window.abp_mean or window.cuff_mean, window.etco2)


def hold(state, minutes):
    return [state] * round(minutes * 6)


def ramp(start, end, minutes):
    def between(a, b, share):
        if isinstance(a, tuple):
            return tuple(between(x, y, share) for x, y in zip(a, b, strict=True))
        return a + (b - a) * share

    steps = math.ceil(minutes * 6)
    return [{key: between(start[key], end[key], (i + 1) / steps) for key in start} for i in range(steps)]


def without_line(state):
    return {"fv": state["fv"]}


def _side(fv, state):
    if not fv:
        return Side(quality="unusable", flags=[])
    (systolic, mean, diastolic), crcp = fv, state.get("crcp")
    pressure, pi = state["abp"][1] if "abp" in state else state.get("cuff"), (systolic - diastolic) / mean
    side = Side(quality="good", flags=[], fv_sys=systolic, fv_mean=mean, fv_dia=diastolic, pi=pi, crcp=crcp)
    side.di_dif, side.nicp_pi, side.nicp_crcp = (
        state.get("di_dif"),
        4.47 * pi + 12.68,
        crcp and 0.266 * crcp + 7.026,
    )
    side.nicp_fvd = pressure and pressure * (1 - diastolic / mean) - 14
    return side


def summary(t, state):
    """`fv` is the left probe's, and `right` the other's."""
    sides = {"left": _side(state.get("fv"), state), "right": _side(state.get("right"), state)}
    usable = [side for side in sides.values() if side.pi]
    velocity = {
        key: sum(getattr(s, key) for s in usable) / len(usable) for key in ("fv_mean", "fv_dia") if usable
    }
    return Summary(
        t=t,
        quality="good" if usable else "unusable",
        flags=[],
        sides=sides,
        cuff_mean=None if "abp" in state else state.get("cuff"),
        hr=state.get("hr", 75),
        etco2=state.get("etco2"),
        **velocity,
        **dict(zip(("abp_sys", "abp_mean", "abp_dia"), state.get("abp", ()), strict=False)),
    )


class Bed:
    """The inference and an arbiter. A cuff measures when its value changes, or the state has `inflated`."""

    def __init__(self, child=False, detector=SHIPPED, **limits):
        self.patient, self.summaries, self.alerts, self.states = Patient(), [], [], []
        self._is_trusted, self._profile = child or "icp_high" in limits, Profile(child)
        self._detector, self._cuff = detector, Held()
        rules = configured_rules({kind: AlertLimits(limit=limit) for kind, limit in limits.items()})
        self._arbiter = Arbiter(rules, "", ArbiterState())

    def show(self, states):
        for state in states:
            cuff = state.get("cuff")
            self._cuff = self._cuff.after(
                state.get("inflated") or (None if cuff == self._cuff.value else cuff)
            )
            window = summary(10 * len(self.summaries) + 10, state | {"cuff": cuff and self._cuff.within(900)})
            readings = {
                name: {key: Estimate(mmhg) for key in RECORDS if (mmhg := getattr(side, key)) is not None}
                for name, side in window.sides.items()
                if side.pi
            }
            self.patient.pass_time(10)
            measured = Measured(window, readings, 1, self._cuff)
            inferred = self.patient.follow(measured, self._detector, self._profile, Analysis())
            window = with_inferred(window, inferred, Analysis(), spot_checks=False)
            self._arbiter.state.pass_time(10)
            measures = patient_measures(window, inferred, self._detector, is_trusted=self._is_trusted)
            self.alerts += filter(None, [self._arbiter.judge(measure, window) for measure in measures])
            self.summaries.append(window)
            self.states.append(self.patient.episode.state)
        return self

    @property
    def active(self):
        return {watch.kind for watch in self._arbiter.active()}

    @property
    def last(self):
        return self.summaries[-1]

    def said(self, kind):
        return [alert for alert in self.alerts if alert.kind == kind]


def plateau_alerts(states):
    return Bed().show(states).said("plateau_wave")
