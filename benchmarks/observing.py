"""Measures a simulated patient once, then shows the inference what units with fewer signals would see."""

import contextlib
import math
import zlib
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from statistics import median

import numpy as np
from msgspec import structs

from edge.alerts.arbiter import Arbiter, ArbiterState
from edge.alerts.measures import patient_measures
from edge.alerts.table import RULES
from edge.conditions import Profile
from edge.errors import InputError
from edge.inference.inputs import Held
from edge.inference.patient import Measured, Patient
from edge.messages import Alert, Side, Summary
from edge.methods.interface import Estimate
from edge.methods.learned.detector import Detector
from edge.methods.table import RECORDS
from edge.settings import Analysis
from edge.signals.features import FeatureExtractor
from edge.signals.timebase import WINDOW_S
from edge.signals.windowing import MOST_AT_ONCE, Windower
from edge.summariser import Summariser, with_inferred
from hal.readings import Block
from simulators.patients import RATE_HZ, ModelName, simulate
from tests.support.drawn_wave import DRAWN, with_drawn_wave
from tests.support.recorded_abp import recorded_abp

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "recordings"
# These are defined by their own blood pressure, which a recorded one would replace.
UNINJURED = ("healthy", "old", "hypertensive")
CUFF_EVERY_S = 300
CUFF_ERROR_MMHG = 5
ANSWER_S = 60

_ROLES = ("abp", "fv_left", "fv_right")
_UNUSABLE = Side(quality="unusable", flags=[])


@dataclass(frozen=True)
class Kit:
    line: bool = True
    etco2: bool = False
    probes: tuple[str, ...] = ("left", "right")
    # Staff take a cuff pressure when the unit asks for one.
    answers: bool = True


@dataclass(frozen=True)
class Window:
    """What was measured, before anything is inferred from it. The summary's `icp` is the truth."""

    summary: Summary
    clean_share: float = 1
    # The probes whose beats would not have been believed without the line's to confirm them.
    need_line: tuple[str, ...] = ()
    shares: dict[str, float] = field(default_factory=dict)


def measure(scenario: str, seed: int, model: ModelName, minutes: float | None = None) -> list[Window]:
    """The second model is driven by a real pressure, where the public recordings are at hand."""
    driven = model == "waterfall" and scenario not in (*UNINJURED, DRAWN) and RECORDINGS.is_dir()
    abp = recorded_abp(RECORDINGS, zlib.crc32(f"{scenario} {seed}".encode())) if driven else None
    chunks = list(simulate("healthy" if scenario == DRAWN else scenario, seed, minutes, model=model, abp=abp))
    whole = {
        key: np.concatenate([getattr(chunk, key) for chunk in chunks])
        for key in ("t", "icp", "etco2", *_ROLES)
    }
    return windows_of(with_drawn_wave(whole, seed) if scenario == DRAWN else whole)


def windows_of(whole: dict[str, np.ndarray]) -> list[Window]:
    inputs, extractor = Windower(dict.fromkeys(_ROLES, RATE_HZ)), FeatureExtractor(Analysis())
    icp, etco2 = (whole[key].reshape(-1, WINDOW_S * RATE_HZ) for key in ("icp", "etco2"))
    raws = inputs.windows([Block(role, whole["t"], whole[role]) for role in _ROLES])
    summariser, seen = Summariser(Analysis(), None), []
    while batch := list(islice(raws, MOST_AT_ONCE)):
        extracted = extractor.extract(batch, [None] * len(batch))
        seen += zip(
            extracted, summariser.summarise(batch, extracted, [Held()] * len(batch), Profile()), strict=True
        )
    windows = []
    for index, (features, measured) in enumerate(seen):
        summary = measured.summary
        summary.icp, summary.etco2 = float(icp[index].mean()), float(etco2[index, 0])
        weak = [name for name in features.sides if not features.velocities[name].is_convincing()]
        windows.append(Window(summary, measured.clean_share, tuple(weak), dict(measured.probe_shares)))
    return windows


def watch(
    windows: list[Window], kit: Kit, seed: int, detector: Detector, calibrate_s: float | None = None
) -> tuple[list[Summary], list[Alert]]:
    """A cuff reads the mean pressure with an error, every five minutes from a time of its own.

    At `calibrate_s`, the unit is calibrated to the true ICP.
    """
    patient, arbiter, analysis = Patient(), Arbiter(RULES, "", ArbiterState()), Analysis()
    rng, summaries, alerts = np.random.default_rng(seed), [], []
    cuff, cuff_due_s, phase_s, answer_s = Held(), 0.0, rng.uniform(0, CUFF_EVERY_S), math.inf
    for window in windows:
        true, new_cuff = window.summary, None
        if not kit.line and true.t >= min(cuff_due_s, answer_s) and true.abp_mean:
            new_cuff, answer_s = rng.normal(true.abp_mean, CUFF_ERROR_MMHG), math.inf
            if true.t >= cuff_due_s:
                cuff_due_s = cuff_due_s + CUFF_EVERY_S if cuff_due_s else true.t - WINDOW_S + phase_s
        cuff = cuff.after(new_cuff)
        measured = as_seen(window, kit, cuff.value)
        readings = {
            name: {key: Estimate(mmhg) for key in RECORDS if (mmhg := getattr(side, key)) is not None}
            for name, side in measured.sides.items()
            if side.nicp_pi is not None
        }
        patient.pass_time(WINDOW_S)
        shares = {
            name: 0 if side is _UNUSABLE else window.shares.get(name, 1)
            for name, side in measured.sides.items()
        }
        seen = Measured(measured, readings, window.clean_share, cuff, shares)
        inferred = patient.follow(seen, detector, Profile(), analysis)
        summary = with_inferred(measured, inferred, analysis, spot_checks=False)
        arbiter.state.pass_time(WINDOW_S)
        for each in patient_measures(summary, inferred, detector, is_trusted=False):
            if alert := arbiter.judge(each, summary):
                alerts.append(alert)
                if kit.answers and (alert.kind, alert.state) == ("cuff_wanted", "raised"):
                    answer_s = min(answer_s, true.t + ANSWER_S)
        summaries.append(summary)
        if true.t == calibrate_s:
            with contextlib.suppress(InputError):
                patient.calibrate(median(each.icp for each in summaries[-3:]))
    return summaries, alerts


def as_seen(window: Window, kit: Kit, cuff: float | None) -> Summary:
    true = window.summary
    sides = {name: true.sides[name] for name in kit.probes}
    summary = structs.replace(true, flags=[], sides=sides, etco2=true.etco2 if kit.etco2 else None)
    if not kit.line:
        summary.abp_mean = summary.abp_sys = summary.abp_dia = None
        summary.cuff_mean = cuff
        for name, side in sides.items():
            by_diastole = cuff * (1 - side.fv_dia / side.fv_mean) - 14 if cuff and side.nicp_pi else None
            alone = structs.replace(side, crcp=None, di_dif=None, nicp_crcp=None, nicp_fvd=by_diastole)
            sides[name] = _UNUSABLE if name in window.need_line else alone
    return summary
