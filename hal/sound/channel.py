"""Traces one channel of sound, and keeps the samples that can be trusted."""

from typing import NamedTuple

import numpy as np

from hal.readings import Floats
from hal.sound import ENVELOPE_HZ, trust
from hal.sound.edge_model import EdgeModel
from hal.sound.floor import Floor
from hal.sound.frames import Mask, Singles, Spectra
from hal.sound.stops import Stops

MARGIN = 8  # frames on either side of a batch that help to trace it; the envelope trails the sound by these
_OWN = slice(MARGIN, -MARGIN)
_LEAST_POWER = 1e-14  # far under the rounding of 16 bits; keeps digital silence from dividing by zero
_SURELY_LOUD = 14  # times the floor, which noise alone seldom passes
_SPARE_BINS = 24  # how many bins above the highest loud one are still worked on
# The edge lies above the velocity, since a frame's window and a brief passage of the beam widen the spectrum.
_WIDER_BINS = 1.15  # taken off the edge
_WIDER_SHARE = 0.995  # of the rest is the velocity
_STILL_CM_S = 5.5  # slow flow is loud and reads too fast, so 5.5 to 11 cm/s is spread over 0 to 11
_RECENT = 10 * ENVELOPE_HZ  # trusted samples that are kept for finding aliasing and rumble


class Traced(NamedTuple):
    # NaN where it cannot be trusted.
    cm_s: Floats
    # The echo's power just under the edge.
    echo: Floats
    is_aliased: Mask
    is_voiced: Mask
    # The power over the noise floor, by frame and bin.
    ratio: Singles
    floor: Singles


class ChannelTracer:
    def __init__(self, model: EdgeModel, bins: int, bin_cm_s: float) -> None:
        self._floor, self._model, self._bin_cm_s = Floor(bins), model, bin_cm_s
        self._power = np.zeros((2 * MARGIN, bins), np.float32)
        self._recent = np.empty(0)
        self._stops = Stops()

    def follow(self, spectra: Spectra, like: Singles | None = None) -> Traced:
        """`like` is the floor of the same probe's other channel."""
        new = spectra.real**2 + spectra.imag**2 + _LEAST_POWER
        noise = self._floor.follow(spectra, new, like)
        power = self._power = np.concatenate((self._power[-2 * MARGIN :], new))
        ratio, lowest = power / noise.floor, int(noise.audible.argmax())
        # The highest bins mostly hold only noise, and leaving them out saves much of the work.
        used = slice(np.flatnonzero(ratio.max(axis=0) > _SURELY_LOUD).max(initial=0) + _SPARE_BINS)
        power, floors, audible = power[:, used], noise.in_frames(power)[:, used], noise.audible[used]
        edges = self._model.edges(power, floors, audible)
        cm_s = (edges - _WIDER_BINS) * _WIDER_SHARE * self._bin_cm_s * (edges > lowest + 0.5)
        cm_s = np.minimum(cm_s, 2 * (cm_s - _STILL_CM_S)).clip(0)

        echo, is_voiced = trust.echo_under(edges, power, floors, audible), trust.voiced(ratio[:, used], edges)
        is_clear, fall = echo.is_clear & ~is_voiced & ~trust.has_leapt(cm_s), np.roll(cm_s, 2) - cm_s
        own = cm_s[_OWN], fall[_OWN], is_clear[_OWN], echo.snr[_OWN]
        cm_s = self._stops.trusted(*own, lowest * self._bin_cm_s)

        self._recent = np.concatenate((self._recent, cm_s[np.isfinite(cm_s)]))[-_RECENT:]
        ceiling_cm_s = (len(noise.floor) - 4) * self._bin_cm_s
        if len(self._recent) > _RECENT / 3:
            ceiling_cm_s = min(ceiling_cm_s, trust.ceiling_cm_s(self._recent, noise.band * self._bin_cm_s))
            cm_s[cm_s < trust.rumble_cm_s(self._recent)] = np.nan
        return Traced(cm_s, echo.power[_OWN], cm_s > ceiling_cm_s, is_voiced[_OWN], ratio[_OWN], noise.floor)
