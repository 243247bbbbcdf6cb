"""Signs that a traced edge is not that of the flow. Spectra are by frame and bin, and edges are in bins."""

from typing import NamedTuple

import numpy as np

from hal.readings import Floats
from hal.sound.edge_model import band_under
from hal.sound.frames import Mask, Singles, smoothed

_LEAST_SNR = 5.5  # the power just under the edge, over the noise floor
_LEAST_CLIFF = 3.5  # the same power, over that just above the edge
_MOST_TAIL = 0.03  # the share of it that may lie above the edge; a rumble or a knock tails off slowly
_REACH = 5  # frames on either side over which those are averaged
_SILENT_BINS = 0.4  # are added to each frame's bins, so that a few loud ones prove nothing

# Flicker is the mean square of the difference of a bin's powers in two frames, over their sum.
_BLOOD_FLICKER = 1 / 3
_VOICE_FLICKER = 0.2  # a voice or a beep has less
_FIRST_VOICE_BIN = 10  # slow flow has so narrow a band that it flickers little too

_MOST_LEAP_SHARE = 1.2  # no upstroke multiplies the velocity by more than this in a frame,
_MOST_LEAP_CM_S = 45  # and adds more than this besides
_AFTER_LEAP = 8  # frames that are not trusted after such a leap

_LEAST_SCALE_CM_S = 40  # no machine's scale ends lower
_BAND_END = (0.85, 1.1)  # peaks within these shares of the audio band's end may be cut off by it
_FLAT_TOP = 0.18  # (share of time at the top) ** 2 over the share just under it; true peaks reach 0.13

_REST = 16  # frames of diastole over which its change is measured
_WANDER_CM_S = 3  # a true diastole's changes scatter by less than this,
_RUN_OFF = 0.22  # or their median is at least this share of their scatter
_LEAST_RUMBLE_CM_S = 20  # slower flow is poor whatever a rumble hides


class Echo(NamedTuple):
    # Whether it is well over the noise and ends in a cliff, in the frames around.
    is_clear: Mask
    # Just under the edge in each frame alone: the power, and that over the floor.
    power: Floats
    snr: Floats


def echo_under(edges: Floats, power: Singles, floors: Singles, audible: Mask) -> Echo:
    bins, edge = np.arange(len(audible)), edges.round().astype(np.intp)[:, None]
    under = (bins >= band_under(edge)) & (bins < edge) & audible
    over = edge + edge // 8 + np.arange(2, 16)
    is_within, at = over[:, 0] < len(bins), (np.arange(len(edge))[:, None], np.minimum(over, len(bins) - 1))
    beyond = power[at][:, :6].mean(axis=1) * is_within
    # The median of five frames leaves a click out.
    beyond = np.sort(beyond.take(at[0] + np.arange(-2, 3), mode="clip"))[:, 2]
    count, (ratios, powers) = under.sum(axis=1), np.vecdot([power / floors, power], under)
    sums = np.array([count, ratios, powers, count * beyond, count * floors[at].min(axis=1)])
    bins_around, *totals = smoothed(sums, _REACH)
    snr, echo, beyond, floor = totals / (bins_around + _SILENT_BINS)
    is_cliff = beyond < np.minimum(echo / _LEAST_CLIFF, 2 * floor + echo * _MOST_TAIL)
    return Echo((snr > _LEAST_SNR) & is_cliff, *np.array([powers, ratios]) / np.maximum(count, 1))


def voiced(ratio: Singles, edges: Floats) -> Mask:
    """The power of an echo is drawn anew in every frame, where that of a voice or a beep stays as it was."""
    both = ratio[:-1] + ratio[1:] + 1e-9
    is_high = np.arange(ratio.shape[1]) > np.maximum(edges[:-1, None] / 2, _FIRST_VOICE_BIN)
    is_loud = is_high & (both > 2 * _LEAST_SNR)
    flickers = (2 * ratio[1:] / both - 1) ** 2
    flicker, count = smoothed(np.array([np.vecdot(flickers, is_loud), is_loud.sum(axis=1)]), 3)
    # Each frame counts as having three more bins that flicker as blood does, so a few prove nothing.
    is_steady = flicker + 3 * _BLOOD_FLICKER < _VOICE_FLICKER * (count + 3)
    return np.convolve(is_steady, np.ones(10))[4:-4] > 0


def has_leapt(cm_s: Floats) -> Mask:
    """No upstroke is so steep, so another sound has taken the edge."""
    leaps = np.append(False, cm_s[1:] > _MOST_LEAP_SHARE * cm_s[:-1] + _MOST_LEAP_CM_S)
    return np.asarray(np.convolve(leaps, np.ones(_AFTER_LEAP))[: len(cm_s)] > 0)


def ceiling_cm_s(recent: Floats, band_cm_s: float) -> float:
    """The velocity over which recent peaks may be cut off: by the end of the machine's band, or its scale."""
    ordered, count = np.sort(recent), len(recent)
    low, top = ordered[count // 20], ordered[-count // 100]
    if _BAND_END[0] < top / band_cm_s < _BAND_END[1]:
        return float(0.9 * top)
    # Flow beyond the scale rests at one velocity, where true peaks pass through many.
    depth = max(0.06 * (top - low), 0.03 * top, 4)
    beneath, at_top = np.diff([*ordered.searchsorted([top - 3 * depth, top - depth]), count]) / count
    return float(top - depth if top > _LEAST_SCALE_CM_S and at_top**2 > _FLAT_TOP * beneath else np.inf)


def rumble_cm_s(recent: Floats) -> float:
    """The velocity under which a steady noise holds the edge. It wanders there, where a diastole runs off."""
    ordered, count = np.sort(recent), len(recent)
    low, top = ordered[count // 20], ordered[-count // 100]
    if ordered[count // 5] < _LEAST_RUMBLE_CM_S or top - low < _LEAST_RUMBLE_CM_S:
        return 0
    level = float(low + max(0.3 * (top - low), 8))
    rests = np.correlate(recent < level, np.ones(_REST + 1)) > _REST
    changes = np.sort((recent[_REST:] - recent[:-_REST])[rests])
    if len(changes) < count / 8:
        return 0
    lower, middle, upper = changes[np.arange(1, 4) * len(changes) // 4]
    return level if upper - lower > max(_WANDER_CM_S, abs(middle) / _RUN_OFF) else 0
