"""Autoregulation indices: moving Pearson correlations between slow signals."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from edge.messages import Summary
from edge.settings import Analysis
from edge.signals.beat_measures import Levels
from edge.signals.features import Features
from edge.signals.timebase import GRID_HZ, WINDOW
from edge.signals.windowing import RawWindow
from hal.readings import Floats

WINDOWS_PER_INDEX = 30
CLINTOOLS_BLOCK_S = 3
CLINTOOLS_BLOCKS = 20

_MIN_PRESENT_SHARE = 2 / 3
_MIN_SPREAD = 1e-6  # share of a signal's size; less is rounding
_PROBES = ("fv_left", "fv_right")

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


class Autoregulation:
    """The indices of one run. Those of a probe are named by its role, as in "fv_left mx"."""

    def __init__(self, analysis: Analysis) -> None:
        self._by_blocks = analysis.indices == "clintools"
        # By role, the samples that did not fill a block.
        self._rest: dict[str, Floats] = {}
        measured = [f"{role} {name}" for role in _PROBES for name in ("mx", "sx", "dx")]
        length = CLINTOOLS_BLOCKS if self._by_blocks else WINDOWS_PER_INDEX
        self._measured = MovingCorrelations([*measured, "prx"], length)
        self._derived = MovingCorrelations(["fv_left nmx", "fv_right nmx", "nprx", "rap"], WINDOWS_PER_INDEX)

    def add_to(self, summary: Summary, window: RawWindow, features: Features) -> None:
        abp, nicp = features.abp.levels if features.abp else None, summary.nicp
        probes = {f"fv_{name}": side.fv for name, side in features.sides.items()}
        has_icp = "icp" in window.spans or "icp" in window.slow
        if self._by_blocks:
            for block in self._blocks(window.spans):
                icp = block["icp"].mean if "icp" in block else None
                self._measured.add(_measured_pairs(block.get("abp"), block, icp, has_icp))
        else:
            self._measured.add(_measured_pairs(abp, probes, features.icp, has_icp))

        derived: dict[str, Pair] = {"rap": (features.icp_amp, features.icp)}
        if abp and nicp is not None:
            derived["nprx"] = abp.mean, nicp
            derived |= {f"{role} nmx": (abp.mean - nicp, fv.mean) for role, fv in probes.items()}
        self._derived.add(derived)
        known = (self._measured.values() | self._derived.values()).get
        # The summary may name a single probe by its side, and not by its channel.
        for name, side in zip(features.velocities, summary.sides.values(), strict=True):
            if (role := f"fv_{name}") in probes:
                side.mx, side.sx, side.dx = known(f"{role} mx"), known(f"{role} sx"), known(f"{role} dx")
        nmx = [r for role in probes if (r := known(f"{role} nmx")) is not None]
        summary.nmx = sum(nmx) / len(nmx) if nmx else None
        summary.prx, summary.rap = (None, None) if features.icp is None else (known("prx"), known("rap"))
        summary.nprx = None if nicp is None else known("nprx")

    def _blocks(self, spans: Mapping[str, Floats]) -> Iterable[dict[str, Levels]]:
        """The clintools package's 3 s blocks: the mean, maximum and minimum of the raw samples."""
        size = CLINTOOLS_BLOCK_S * GRID_HZ
        blocks: dict[int, dict[str, Levels]] = {}
        for role, span in spans.items():
            samples = np.concatenate((self._rest.get(role, []), span[WINDOW]))
            whole, self._rest[role] = np.split(samples, [len(samples) // size * size])
            for index, block in enumerate(whole.reshape(-1, size)):
                levels = blocks.setdefault(index, {})
                if len(known := block[~np.isnan(block)]):
                    levels[role] = Levels(float(known.mean()), float(known.max()), float(known.min()))
        return blocks.values()


def _measured_pairs(
    abp: Levels | None, levels: Mapping[str, Levels], icp: float | None, has_icp_channel: bool
) -> dict[str, Pair]:
    """Velocity against CPP where there is an ICP channel, else against ABP; never a mixture of the two."""
    if abp is None or (has_icp_channel and icp is None):
        return {}
    pairs: dict[str, Pair] = {"prx": (abp.mean, icp)}
    driving = abp.mean - (icp or 0)
    for role in levels.keys() & _PROBES:
        pairs[f"{role} mx"] = driving, levels[role].mean
        pairs[f"{role} sx"] = driving, levels[role].systolic
        pairs[f"{role} dx"] = driving, levels[role].diastolic
    return pairs
