"""Autoregulation indices: moving Pearson correlations between slow signals."""

import math
from collections.abc import Mapping

import numpy as np

from edge.messages import Summary
from edge.settings import Analysis
from edge.signals.features import Features
from edge.signals.pulse import Levels
from edge.signals.timebase import GRID_HZ, WINDOW
from hal.readings import Floats

WINDOWS_PER_INDEX = 30
CLINTOOLS_BLOCK_S = 3
CLINTOOLS_BLOCKS = 20

_MIN_PRESENT_SHARE = 2 / 3
# As a share of a signal's size. Less than this is rounding.
_MIN_SPREAD = 1e-6

Pair = tuple[float | None, float | None]


class MovingCorrelations:
    """Named correlations over the last `length` steps. One is unknown until its whole span has passed."""

    def __init__(self, names: list[str], length: int) -> None:
        self._names = names
        # For each name and step: 1 and the pair, or zeros where either is unknown.
        self._terms = np.zeros((len(names), 3, length))
        self._steps = 0

    def add(self, pairs: Mapping[str, Pair]) -> None:
        terms: list[tuple[float, float, float]] = []
        for name in self._names:
            x, y = pairs.get(name, (None, None))
            terms.append((0, 0, 0) if x is None or y is None or math.isnan(x + y) else (1, x, y))
        self._terms[..., self._steps % self._terms.shape[2]] = terms
        self._steps += 1

    def values(self) -> dict[str, float]:
        length = self._terms.shape[2]
        if self._steps < length:
            return {}
        known, products = {}, (self._terms @ self._terms.swapaxes(1, 2)).tolist()
        for name, ((count, x, y), (_, xx, xy), (_, _, yy)) in zip(self._names, products, strict=True):
            if count >= _MIN_PRESENT_SHARE * length:
                spread_x, spread_y = xx - x * x / count, yy - y * y / count
                if spread_x > _MIN_SPREAD**2 * xx and spread_y > _MIN_SPREAD**2 * yy:
                    known[name] = (xy - x * y / count) / math.sqrt(spread_x * spread_y)
        return known


class RawBlocks:
    """Cuts windows into the clintools package's 3 s blocks: mean, maximum and minimum of the raw samples."""

    def __init__(self) -> None:
        self._rest: dict[str, Floats] = {}

    def cut(self, spans: Mapping[str, Floats]) -> list[dict[str, Levels]]:
        size = CLINTOOLS_BLOCK_S * GRID_HZ
        blocks: dict[int, dict[str, Levels]] = {}
        for role, span in spans.items():
            samples = np.concatenate((self._rest.get(role, []), span[WINDOW]))
            for index in range(len(samples) // size):
                block = samples[index * size : (index + 1) * size]
                block = block[~np.isnan(block)]
                levels = blocks.setdefault(index, {})
                if len(block):
                    levels[role] = Levels(float(block.mean()), float(block.max()), float(block.min()))
            self._rest[role] = samples[len(samples) // size * size :]
        return list(blocks.values())


class Indices:
    def __init__(self, analysis: Analysis) -> None:
        self._raw = RawBlocks() if analysis.indices == "clintools" else None
        measured = [f"{side} {name}" for side in ("left", "right") for name in ("mx", "sx", "dx")]
        length = CLINTOOLS_BLOCKS if self._raw else WINDOWS_PER_INDEX
        self._measured = MovingCorrelations([*measured, "prx"], length)
        self._derived = MovingCorrelations(["left nmx", "right nmx", "nprx", "rap"], WINDOWS_PER_INDEX)

    def add_to(self, summary: Summary, spans: Mapping[str, Floats], features: Features) -> None:
        abp, nicp = features.abp.levels if features.abp else None, summary.nicp
        velocities = {str(name): side.fv for name, side in features.sides.items()}
        if self._raw:
            for block in self._raw.cut(spans):
                raw = {role.removeprefix("fv_"): block[role] for role in block if role.startswith("fv_")}
                icp = block["icp"].mean if "icp" in block else None
                self._measured.add(
                    _measured_pairs(block.get("abp"), raw, icp, with_icp=features.has_icp_channel)
                )
        else:
            self._measured.add(
                _measured_pairs(abp, velocities, features.icp, with_icp=features.has_icp_channel)
            )

        derived: dict[str, Pair] = {"rap": (features.icp_amp, features.icp)}
        if abp and nicp is not None:
            derived["nprx"] = abp.mean, nicp
            derived |= {f"{name} nmx": (abp.mean - nicp, fv.mean) for name, fv in velocities.items()}
        self._derived.add(derived)
        known = (self._measured.values() | self._derived.values()).get
        for name in features.sides:
            side = summary.sides[name]
            side.mx, side.sx, side.dx = known(f"{name} mx"), known(f"{name} sx"), known(f"{name} dx")
        nmx = [r for name in features.sides if (r := known(f"{name} nmx")) is not None]
        summary.nmx = sum(nmx) / len(nmx) if nmx else None
        summary.prx, summary.rap = (None, None) if features.icp is None else (known("prx"), known("rap"))
        summary.nprx = None if nicp is None else known("nprx")


def _measured_pairs(
    abp: Levels | None, velocities: Mapping[str, Levels], icp: float | None, *, with_icp: bool
) -> dict[str, Pair]:
    """Velocity against CPP where there is an ICP channel, else against ABP; never a mixture of the two."""
    if abp is None or (with_icp and icp is None):
        return {}
    pairs: dict[str, Pair] = {"prx": (abp.mean, icp)}
    driving = abp.mean - (icp or 0)
    for side, fv in velocities.items():
        pairs[f"{side} mx"] = driving, fv.mean
        pairs[f"{side} sx"] = driving, fv.systolic
        pairs[f"{side} dx"] = driving, fv.diastolic
    return pairs
