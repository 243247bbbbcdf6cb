"""Turns a window's features into its summary: values, estimates, indices and quality."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np
from msgspec import structs

from edge.conditions import Profile
from edge.inference.inputs import Held
from edge.inference.patient import Inferred, Measured
from edge.messages import ChannelFlag, Flag, Place, Prefixed, ProbeValues, Quality, Side, SideName, Summary
from edge.methods.interface import Estimate, at_head
from edge.methods.learned.detector import Detector
from edge.methods.learned.model import Model, Prediction, Predictor
from edge.methods.table import METHODS, RECORDS
from edge.settings import Analysis
from edge.signals.beat_shape import SHOWN_POINTS
from edge.signals.cycles import difference_indices
from edge.signals.features import Features, SideFeatures
from edge.signals.haemodynamics import arterial_bed, formulas_hold, pulsatility_index, resistance_index
from edge.signals.indices import Autoregulation
from edge.signals.pulse import Pulse
from edge.signals.windowing import RawWindow

_GOOD_CLEAN_SHARE = 0.9
_SHOWN_PHASE = np.arange(SHOWN_POINTS) / SHOWN_POINTS
_ABSURD = 1e12  # a larger value, or NaN, goes out as null
# These flags do not explain why beats were left out.
_KEEP_BEATS = frozenset(("low_rate", "lag_uncertain", "no_direction"))
# Two decimals serve for pressures and velocities; these keys need more.
_SCALES = dict.fromkeys(("pi", "ri", "lag_s", "cvr", "ca", "tau", "di_dif", "di_abs", "di_rsq"), 1e4)
_SCALES |= dict.fromkeys(("mx", "sx", "dx", "nmx", "prx", "nprx", "rap", "icp_probability"), 1e3)
_PROBE_INDICES, _OTHER_INDICES = ("mx", "sx", "dx"), ("nmx", "prx", "nprx", "rap")
_PROBE_KEYS = [key for key in ProbeValues.__struct_fields__ if key not in _PROBE_INDICES]
_PRESSURE_KEYS = ("abp_mean", "abp_sys", "abp_dia", "abp_amp", "cuff_mean", "hr", "icp", "icp_amp", "etco2")

# By probe and then by method, for the probes at which the formulas hold.
_Estimates = dict[SideName, dict[str, Estimate | None]]


class Summariser:
    def __init__(self, analysis: Analysis, model: Model | Detector | None) -> None:
        self._analysis, self._is_simulated = analysis, bool(model and model.simulated)
        self._model = None if isinstance(model, Detector) else model
        self._indices = Autoregulation(analysis)
        self._predictors: dict[SideName, Predictor] = (
            {"left": self._model.predictor(), "right": self._model.predictor()} if self._model else {}
        )

    def summarise(
        self,
        windows: Sequence[RawWindow],
        features: Sequence[Features],
        cuffs: Sequence[Held],
        profile: Profile,
    ) -> list[Measured]:
        estimates: list[_Estimates] = [
            {name: {} for name, side in each.sides.items() if formulas_hold(side) and not profile.withholding}
            for each in features
        ]
        # One method runs on all the windows before the next does, which is faster.
        for key, method in METHODS.items():
            for each, by_side in zip(features, estimates, strict=True):
                for name, found in by_side.items():
                    found[key] = method.estimate(each.sides[name], self._analysis)
        return [*map(partial(self._summarise, profile), windows, features, cuffs, estimates)]

    def _summarise(
        self, profile: Profile, window: RawWindow, features: Features, cuff: Held, estimates: _Estimates
    ) -> Measured:
        summary = Summary(t=window.end_s, quality=_overall_quality(features), flags=[], etco2=window.etco2)
        _add_pressures(summary, features)
        readings: dict[Place, dict[str, Estimate]] = {}
        predictions = []
        for name, pulse in features.velocities.items():
            side = summary.sides[name] = Side(quality=_quality(pulse), flags=[*pulse.flags])
            seen = features.sides.get(name)
            # A predictor is also told of the windows that it cannot use.
            prediction = self._predictors[name](seen) if self._model else None
            if seen:
                _add_measured(side, seen)
            if name in estimates:
                if joining := self._add_estimates(side, estimates[name], prediction):
                    readings[name] = joining
                predictions += [prediction] if prediction else []
        summary.nicp_bb_cycle = _icp_cycle(predictions)
        summary.flags = [*self._flags(features, summary.sides), *profile.conditions]
        _add_means(summary, _PROBE_KEYS)
        _round(summary, _PRESSURE_KEYS)
        for values in (summary, *summary.sides.values()) if profile.withholding else ():
            summary.hr = values.pi = values.ri = None
        usable = [pulse.clean_share for pulse in _pulses(features) if pulse.levels]
        shares = {name: pulse.clean_share for name, pulse in features.velocities.items()}
        return Measured(summary, readings, sum(usable) / len(usable) if usable else 0, cuff, shares)

    def _add_estimates(
        self, side: Side, found: dict[str, Estimate | None], prediction: Prediction | None
    ) -> dict[str, Estimate]:
        """Gives those that may join `nicp`."""
        if prediction:
            found["nicp_bb"] = self._by_model(prediction)
            side.nicp_bb_amp, side.icp_probability = prediction.amplitude_mmhg, prediction.probability
        estimates = {key: each for key, each in found.items() if each and math.isfinite(each.mmhg)}
        for key, estimate in estimates.items():
            setattr(side, key, estimate.mmhg)
        if "nicp_model" in estimates and not estimates["nicp_model"].plausible:
            side.flags.append("model_implausible")
        if prediction and not prediction.familiar:
            side.flags.append("unlike_training")
        return {key: each for key, each in estimates.items() if key in RECORDS and each.plausible}

    def _by_model(self, prediction: Prediction) -> Estimate | None:
        if not self._model or prediction.mmhg is None:
            return None
        # Its own cross-validated error counts where that is worse than the published one.
        excess = max((self._model.limits_mmhg or 0) ** 2 - RECORDS["nicp_bb"].limits_mmhg ** 2, 0)
        return Estimate(prediction.mmhg, math.sqrt(excess), prediction.familiar and not self._model.simulated)

    def add_indices(self, summary: Summary, window: RawWindow, features: Features) -> None:
        """Some of them need `nicp`."""
        self._indices.add_to(summary, window, features)
        _add_means(summary, _PROBE_INDICES)
        _round(summary, _OTHER_INDICES)

    def _flags(self, features: Features, sides: Mapping[SideName, Side]) -> list[Flag]:
        flags: list[Flag] = _prefixed("abp", features.abp.flags) if features.abp else ["no_abp"]
        for name, side in sides.items():
            flags += _prefixed(f"fv_{name}", side.flags)
        if not sides:
            flags.append("no_fv")
        if features.cuff_mean is not None:
            flags.append("cuff")
        degraded = [pulse for pulse in _pulses(features) if _quality(pulse) == "degraded"]
        if any(_KEEP_BEATS.issuperset(pulse.flags) for pulse in degraded):
            flags.append("beats_left_out")
        if self._is_simulated:
            flags.append("trained_on_simulation")
        return flags


def _prefixed(role: str, flags: Iterable[ChannelFlag]) -> list[Flag]:
    return [Prefixed(f"{role}_{flag}") for flag in flags]


def with_inferred(measured: Summary, inferred: Inferred, analysis: Analysis, *, spot_checks: bool) -> Summary:
    found, pressure, evidence = inferred.estimate, inferred.seen.pressure_mmhg, inferred.evidence
    calibration, (screen, reasons) = inferred.calibration, inferred.screen
    flags: dict[Flag, object] = {
        "cuff_wanted": inferred.row.asks_for_cuff,
        "calibration_unconfirmed": calibration and calibration.is_doubted,
        "spot_checks": spot_checks,
    }
    rise = found.change_mmhg if found else None
    for name, flow in inferred.flows.items():
        measured.sides[name].flow = flow
    return structs.replace(
        measured,
        flags=[*measured.flags, *(flag for flag, holds in flags.items() if holds)],
        nicp=found.mmhg if found else None,
        nicp_low=found.low_mmhg if found else None,
        nicp_high=found.high_mmhg if found else None,
        nicp_offset=round(calibration.offset_mmhg, 2) if calibration else None,
        # Between separate looks, a rise cannot be told from another angle or the other side.
        nicp_rise=None if (spot_checks or "unnamed" in inferred.seen.probes) and (rise or 0) < 1 else rise,
        nicp_trusted=found.is_trusted if found else None,
        nicp_withheld=inferred.withheld,
        ncpp=max(round(at_head(pressure, analysis) - found.mmhg, 2), 0) if found and pressure else None,
        wave_score=round(max(evidence.recent.score, 0), 2) + 0.0 if evidence else None,
        screen=screen,
        screen_reasons=reasons,
    )


def name_side(summary: Summary, side: SideName) -> None:
    """The one probe is on this side, whichever channel it is wired to."""
    ((channel, values),) = summary.sides.items()
    summary.sides = {side: values}
    summary.flags = [Prefixed(flag.replace(f"fv_{channel}_", f"fv_{side}_")) for flag in summary.flags]


def _pulses(features: Features) -> list[Pulse]:
    return [*features.velocities.values(), *([features.abp] if features.abp else [])]


def _quality(pulse: Pulse) -> Quality:
    if pulse.levels is None:
        return "unusable"
    return "good" if pulse.waveform and pulse.clean_share >= _GOOD_CLEAN_SHARE else "degraded"


def _overall_quality(features: Features) -> Quality:
    """A unit that has probes is unusable without them; one that has only a pressure line, without that."""
    if not (features.sides if features.velocities else features.abp and features.abp.levels):
        return "unusable"
    complete = features.abp and features.velocities
    sound = all(_quality(pulse) == "good" for pulse in _pulses(features))
    measurable = all(side.has_net_flow and side.lag_s is not None for side in features.sides.values())
    return "good" if complete and sound and measurable else "degraded"


def _add_pressures(summary: Summary, features: Features) -> None:
    summary.cuff_mean, summary.hr = features.cuff_mean, features.heart_rate
    summary.icp, summary.icp_amp = features.icp, features.icp_amp
    if features.abp and (abp := features.abp.levels):
        summary.abp_mean, summary.abp_sys, summary.abp_dia = abp.mean, abp.systolic, abp.diastolic
        if wave := features.abp.waveform:
            summary.abp_amp, summary.abp_cycle = wave.amplitude, wave.shape.shown


def _add_measured(side: Side, seen: SideFeatures) -> None:
    side.fv_mean, side.fv_sys, side.fv_dia = seen.fv.mean, seen.fv.systolic, seen.fv.diastolic
    side.pi, side.ri, side.lag_s = pulsatility_index(seen), resistance_index(seen), seen.lag_s
    if not seen.has_net_flow:
        side.flags.append("no_net_flow")
    if seen.abp_wave and seen.fv_wave and seen.lag_s is None:
        side.flags.append("unpaired")
    if bed := arterial_bed(seen):
        side.cvr, side.ca, side.tau, side.crcp = bed.cvr, bed.ca, bed.tau, bed.crcp
    if wave := seen.fv_wave:
        side.fv_amp, side.fv_cycle = wave.amplitude, wave.shape.shown
        if seen.abp_wave and seen.has_shape:
            cycles = seen.abp_wave.shape.normalised, wave.shape.normalised
            side.di_dif, side.di_abs, side.di_rsq = difference_indices(*cycles)


def _add_means(summary: Summary, keys: Iterable[str]) -> None:
    """Rounds each side's values, and gives the summary their mean."""
    sides = list(summary.sides.values())
    for key in keys:
        scale, total, count = _SCALES.get(key, 1e2), 0.0, 0
        for side in sides:
            if (value := getattr(side, key)) is None:
                continue
            if abs(value) < _ABSURD:
                setattr(side, key, round(value * scale) / scale)
                total, count = total + value, count + 1
            else:
                setattr(side, key, None)
        if count:
            setattr(summary, key, round(total / count * scale) / scale)


def _round(summary: Summary, keys: Iterable[str]) -> None:
    for key in keys:
        if (value := getattr(summary, key)) is not None:
            scale = _SCALES.get(key, 1e2)
            setattr(summary, key, round(value * scale) / scale if abs(value) < _ABSURD else None)


def _icp_cycle(predictions: Iterable[Prediction]) -> list[float] | None:
    cycles = [
        np.interp(_SHOWN_PHASE * len(cycle), np.arange(len(cycle)), cycle)
        for prediction in predictions
        if (cycle := prediction.cycle_mmhg) is not None and np.isfinite(cycle).all()
    ]
    return list(np.mean(cycles, axis=0).round(1).tolist()) if cycles else None
