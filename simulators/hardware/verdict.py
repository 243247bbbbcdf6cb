"""Judges what a unit published against what the rig played into it."""

import math
from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simulators.patients.sampling import RATE_HZ, Floats
from simulators.patients.truth import find_waves, has_surge

WINDOW_S = 10
WARM_UP_S = 10.0  # the unit may be this slow to find its sensors, and is not judged meanwhile
_CLOSES_AFTER_S = 1.5  # a summary comes this long after its window's end
_MEAN_TOLERANCE = 0.03
_TRACED_TOLERANCE = 0.05  # for a velocity that was played as sound
_EARLY_S = 300  # an alert belongs to a wave from this long before its half-rise
_CLEARING_S = 300  # and must clear this soon after its fall

# When it came, in seconds of play, and the message.
Heard = tuple[float, dict[str, Any]]


class Check(NamedTuple):
    passed: bool
    name: str
    detail: str


def judge(
    heard: Sequence[Heard],
    played: Mapping[str, Floats],
    icp: Floats | None,
    seconds: float,
    traced: Container[str] = (),
) -> list[Check]:
    """`played` holds each channel that the unit was given, and `icp` the truth, at `RATE_HZ`.

    The `traced` channels were given as sound.
    """
    messages = _on_the_rigs_clock(heard)
    summaries = [m for m in messages if m["type"] == "summary" and m["t"] - WINDOW_S >= WARM_UP_S]
    summaries = [summary for summary in summaries if summary["t"] <= seconds]
    expected = max(int((seconds - WARM_UP_S) / WINDOW_S) - 1, 1)
    usable = sum(summary["quality"] != "unusable" for summary in summaries)
    checks = [
        Check(len(summaries) >= expected, "summaries", f"{len(summaries)} came, at least {expected} due")
    ]
    if not summaries:
        return checks
    if played.keys() - {"abp", "icp"}:
        checks.append(Check(2 * usable >= len(summaries), "quality", f"{usable} of {len(summaries)} usable"))
    for role, values in played.items():
        allowed = _TRACED_TOLERANCE if role in traced else _MEAN_TOLERANCE
        checks.append(_check_mean(role, values, summaries, allowed))
    alerts = [m for m in messages if m["type"] == "alert" and 0 < m["t"] <= seconds]
    checks.append(_check_sensors(messages, alerts, summaries[0]["t"], seconds))
    return checks + ([] if icp is None else _check_waves(alerts, icp, seconds))


def _on_the_rigs_clock(heard: Sequence[Heard]) -> list[dict[str, Any]]:
    """Each message once. The promptest summary of each run tells how the two clocks lie."""
    offsets: dict[str, float] = {}
    for came_s, message in heard:
        if message["type"] == "summary":
            offset_s = came_s - _CLOSES_AFTER_S - message["t"]
            offsets[message["run"]] = min(offsets.get(message["run"], math.inf), offset_s)
    unique = {(m["run"], m.get("seq"), m["t"]): m for _, m in heard if m["run"] in offsets}
    return [message | {"t": message["t"] + offsets[message["run"]]} for message in unique.values()]


def _check_mean(role: str, values: Floats, summaries: list[dict[str, Any]], allowed: float) -> Check:
    errors = []
    for summary in summaries:
        side = summary["sides"].get(role.removeprefix("fv_"), {})
        given = {"abp": summary["abp_mean"], "icp": summary["icp"]}.get(role, side.get("fv_mean"))
        window = values[round((summary["t"] - WINDOW_S) * RATE_HZ) : round(summary["t"] * RATE_HZ)]
        if given is not None and np.isfinite(window).any():
            truth = float(np.nanmean(window))
            errors.append(abs(given - truth) / max(abs(truth), 20))
    if not errors:
        return Check(False, role, "the unit gave no value")
    error = float(np.median(errors))
    return Check(error <= allowed, role, f"means are off by {error:.1%}, {allowed:.0%} allowed")


def _check_sensors(
    messages: list[dict[str, Any]], alerts: list[dict[str, Any]], first_s: float, last_s: float
) -> Check:
    faults = [a for a in _alerts(alerts, "sensor_fault", "raised") if a["t"] > WARM_UP_S + WINDOW_S]
    # A sensor that never worked raised its alert before the rig listened, so only a status shows it.
    # A window's status comes between 1 and 2 s after its end.
    statuses = [m for m in messages if m["type"] == "status" and first_s + 1 <= m["t"] <= last_s + 2]
    if statuses:
        faults += _alerts(statuses[-1]["alerts"], "sensor_fault", "raised")
    if not faults:
        return Check(True, "sensors", "no fault")
    return Check(False, "sensors", "{source}: {cause}".format_map(faults[0]["evidence"]))


def _alerts(alerts: list[dict[str, Any]], kind: str, state: str) -> list[dict[str, Any]]:
    return [alert for alert in alerts if alert["kind"] == kind and alert["state"] == state]


def _check_waves(alerts: list[dict[str, Any]], icp: Floats, seconds: float) -> list[Check]:
    known = np.flatnonzero(np.isfinite(icp))
    if not len(known):
        return []
    whole = np.interp(np.arange(len(icp) // RATE_HZ * RATE_HZ), known, icp[known])
    means = whole.reshape(-1, RATE_HZ).mean(axis=1)
    raised = _alerts(alerts, "plateau_wave", "raised")
    if not has_surge(means, 1):
        return [Check(not raised, "plateau", f"no wave was played, and {len(raised)} reported")]
    cleared = {alert["id"] for alert in _alerts(alerts, "plateau_wave", "cleared")}
    checks = []
    for wave in find_waves(means, 1):
        name = f"wave at {wave.half_rise_s:.0f} s"
        own = [alert for alert in raised if wave.half_rise_s - _EARLY_S <= alert["t"] <= wave.half_fall_s]
        if not own:
            checks.append(Check(False, name, "no alert"))
        elif own[-1]["id"] not in cleared and wave.half_fall_s + _CLEARING_S < seconds:
            checks.append(Check(False, name, "the alert never cleared"))
        else:
            checks.append(Check(True, name, f"alert {own[0]['t'] - wave.half_rise_s:+.0f} s from half-rise"))
    return checks
