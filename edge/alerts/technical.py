"""The measures of the alerts that speak of the equipment, not of the patient."""

import re
from collections.abc import Collection, Iterable
from itertools import takewhile
from typing import Literal

from msgspec import Struct

from edge.alerts.arbiter import AlertEvidence, Measure
from edge.alerts.table import CHANNELS
from edge.messages import Summary
from edge.stay import Doubt
from hal.readings import SensorFault

_MAX_SOURCES = 32
_TECHNICAL = re.compile(r"[/_=]|\b(config|baud|column|chip|port|MISO|converter|sender|abp|icp|etco2)\b")
_QUESTIONS: dict[Doubt, str] = {
    "restart": "the unit has restarted",
    "power_cut": (
        "the power was cut or switched off. The last patient's label, conditions, limits, calibration and "
        "alerts are set aside, and the unit has started afresh, as for an adult"
    ),
    "no_signal": "the sensors were off, or found no pulse, for a minute or more",
    "pulse_in_standby": "there is a pulse, but the unit is in standby and gives no alerts",
}


def question_measure(doubt: Doubt | None) -> Measure:
    if doubt is None:
        return Measure("confirm_patient", 0)
    return Measure("confirm_patient", 1, _QUESTIONS[doubt], {"reason": doubt})


def signal_measure(summary: Summary, *, has_faded: bool) -> Measure:
    """Between spot checks no signal is expected. `has_faded` says that the last flow was critical."""
    advice = None
    if has_faded:
        detail = "the pulse has faded away after critical flow, so the flow may have stopped"
        advice = "Check the patient first, and call the doctor now."
    elif not summary.sides:
        detail = "the arterial line gives no usable pulse"
    else:
        probes = "neither Doppler probe gives a" if len(summary.sides) > 1 else "the Doppler probe gives no"
        line_too = summary.abp_mean is None and "no_abp" not in summary.flags
        detail = f"{probes} usable pulse{', nor does the arterial line' * line_too}"
    evidence: AlertEvidence = {"flags": " ".join(summary.flags)}
    is_lost = summary.quality == "unusable" and "spot_checks" not in summary.flags
    return Measure("signal_lost", float(is_lost), detail, evidence, advice=advice)


class PressureState(Struct):
    # What this patient's arterial pressure last came from. With neither, nothing is missed.
    source: Literal["line", "cuff"] | None = None


def pressure_measure(
    state: PressureState, summary: Summary, *, new_cuff: bool, raised: bool
) -> Measure | None:
    """A cuff takes a lost line's place only once staff have been told of the loss."""
    if summary.abp_mean is not None:
        state.source = "line"
        return Measure("pressure_lost", 0, evidence={"source": "line"})
    if summary.cuff_mean is not None and (state.source != "line" or (new_cuff and raised)):
        state.source = "cuff"
        return Measure("pressure_lost", 0, evidence={"source": "cuff"})
    if state.source is None or summary.quality == "unusable":
        # With no probe either, `signal_lost` says it all.
        return None
    if state.source == "cuff":
        detail = (
            "a cuff pressure is due. Until then perfusion pressure is not watched, and a plateau wave "
            "is harder to find. Take a cuff pressure and enter it"
        )
    else:
        unwatched = "Perfusion pressure and the Cushing response are"
        if summary.cuff_mean:
            unwatched = "The Cushing response is"
        detail = (
            f"the arterial line gives no usable pulse. {unwatched} not watched, and a plateau wave is "
            "harder to find. Check the line, or enter a cuff pressure"
        )
    return Measure("pressure_lost", 1, detail, {"source": state.source})


def _for_staff(cause: str, flags: Collection[str]) -> str:
    """Of a cause and its cure, what only a technician can use is left to the evidence."""
    missing = " and ".join(f"the {CHANNELS[role].lower()}" for role in CHANNELS if f"{role}_missing" in flags)
    plain = ": ".join(takewhile(lambda part: not _TECHNICAL.search(part), cause.rstrip(".").split(": ")))
    return "; ".join(filter(None, [missing and f"the signal is missing from {missing}", plain]))


class FaultTracker:
    def __init__(self) -> None:
        self.causes: dict[str, str] = {}

    @property
    def standing(self) -> list[SensorFault]:
        return [SensorFault(source, 0.0, cause) for source, cause in self.causes.items()]

    def measures(
        self, faults: Iterable[SensorFault], alerted: Iterable[str], flags: Collection[str]
    ) -> list[Measure]:
        """A fault counts for each window that it touches, so that a flapping sensor gives one alert."""
        seen = dict(self.causes)
        for fault in faults:
            if fault.cause is None:
                self.causes.pop(fault.source, None)
            elif fault.source in self.causes or len(self.causes) < _MAX_SOURCES:
                self.causes[fault.source] = seen[fault.source] = fault.cause
        failing = [
            Measure("sensor_fault", 1, _for_staff(cause, flags), {"source": s, "cause": cause}, subject=s)
            for s, cause in seen.items()
        ]
        sound = [source for source in alerted if source not in seen]
        return failing + [Measure("sensor_fault", 0, "", {"source": s}, subject=s) for s in sound]
