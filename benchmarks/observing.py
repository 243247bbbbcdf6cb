"""Measures a simulated patient once, then shows the assessor what units with fewer signals would see."""

import zlib
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from msgspec import structs

from benchmarks.recorded_abp import recorded_abp
from edge.alerts.arbiter import Arbiter, ArbiterState
from edge.alerts.table import RULES
from edge.assessor import Assessor, Circumstances, Observed, PatientState
from edge.messages import Alert, Side, Summary
from edge.methods.interface import Estimate
from edge.methods.table import RECORDS
from edge.settings import Analysis
from edge.signals.inputs import Inputs
from edge.signals.late_pressure import MOST_AT_ONCE
from edge.signals.timebase import WINDOW_S
from edge.summariser import clean_share
from hal.readings import Block
from simulators.patients import RATE_HZ, ModelName, simulate

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "recordings"
# These are defined by their own blood pressure, which a recorded one would replace.
UNINJURED = ("healthy", "old", "hypertensive")
CUFF_EVERY_S = 300
CUFF_ERROR_MMHG = 5

_ROLES = ("abp", "fv_left", "fv_right")
_UNUSABLE = Side(quality="unusable", flags=[])


@dataclass(frozen=True)
class Kit:
    line: bool = True
    etco2: bool = False
    probes: tuple[str, ...] = ("left", "right")


@dataclass(frozen=True)
class Window:
    """What was measured, before anything is inferred from it. The summary's `icp` is the truth."""

    summary: Summary
    clean_share: float = 1
    # The probes whose beats would not have been believed without the line's to confirm them.
    need_line: tuple[str, ...] = ()


def measure(scenario: str, seed: int, model: ModelName, minutes: float | None = None) -> list[Window]:
    """The second model is driven by a real pressure, where the public recordings are at hand."""
    driven = model == "waterfall" and scenario not in UNINJURED and RECORDINGS.is_dir()
    inputs, assessor = Inputs(dict.fromkeys(_ROLES, RATE_HZ)), Assessor(PatientState(), Analysis(), None)
    abp = recorded_abp(RECORDINGS, zlib.crc32(f"{scenario} {seed}".encode())) if driven else None
    chunks = list(simulate(scenario, seed, minutes, model=model, abp=abp))
    whole = {
        key: np.concatenate([getattr(chunk, key) for chunk in chunks])
        for key in ("t", "icp", "etco2", *_ROLES)
    }
    icp, etco2 = (whole[key].reshape(-1, WINDOW_S * RATE_HZ) for key in ("icp", "etco2"))
    raws = inputs.windows([Block(role, whole["t"], whole[role]) for role in _ROLES])
    seen: list[Observed] = []
    while batch := list(islice(raws, MOST_AT_ONCE)):
        seen += assessor.observe(batch, [None] * len(batch))
    windows = []
    for index, each in enumerate(seen):
        features, summary = each.features, each.summary
        summary.icp, summary.etco2 = float(icp[index].mean()), float(etco2[index, 0])
        weak = [name for name, side in features.sides.items() if side.fv_wave and not side.fv_wave.convincing]
        windows.append(Window(summary, clean_share(features), tuple(weak)))
    return windows


def watch(windows: list[Window], kit: Kit, seed: int) -> tuple[list[Summary], list[Alert]]:
    """A cuff reads the mean pressure with an error, every five minutes from a time of its own."""
    assessor, arbiter = Assessor(PatientState(), Analysis(), None), Arbiter(RULES, "", ArbiterState())
    rng, summaries, alerts = np.random.default_rng(seed), [], []
    cuff, cuff_due_s, phase_s = None, 0.0, rng.uniform(0, CUFF_EVERY_S)
    for window in windows:
        new_cuff, true = None, window.summary
        if not kit.line and true.t >= cuff_due_s and true.abp_mean:
            cuff = new_cuff = rng.normal(true.abp_mean, CUFF_ERROR_MMHG)
            cuff_due_s = cuff_due_s + CUFF_EVERY_S if cuff_due_s else phase_s
        summary = _as_seen(window, kit, cuff)
        readings = {
            name: {key: Estimate(mmhg) for key in RECORDS if (mmhg := getattr(side, key)) is not None}
            for name, side in summary.sides.items()
            if side.nicp_pi is not None
        }
        arbiter.pass_time(WINDOW_S)
        given = Circumstances([watched.kind for watched in arbiter.active()], (), False)
        measures = assessor.interpret(summary, readings, window.clean_share, new_cuff, given)
        alerts += filter(None, [arbiter.judge(each, summary) for each in measures])
        summaries.append(summary)
    return summaries, alerts


def _as_seen(window: Window, kit: Kit, cuff: float | None) -> Summary:
    true = window.summary
    sides = {name: true.sides[name] for name in kit.probes}
    summary = structs.replace(true, flags=[], sides=sides, etco2=true.etco2 if kit.etco2 else None)
    if not kit.line:
        summary.abp_mean = summary.abp_sys = summary.abp_dia = None
        summary.cuff_mean = cuff
        for name, side in sides.items():
            by_diastole = cuff * (1 - side.fv_dia / side.fv_mean) - 14 if cuff and side.pi else None
            alone = structs.replace(side, crcp=None, di_dif=None, nicp_crcp=None, nicp_fvd=by_diastole)
            sides[name] = _UNUSABLE if name in window.need_line else alone
    return summary
