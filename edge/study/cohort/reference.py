"""What a study needs of a recording, and which of its invasive ICP can be believed."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import ndimage

from edge.errors import InputError
from edge.files.rates import SLOW_BELOW_HZ
from edge.study.cohort.pairs import Readings
from edge.study.cohort.trend import Mask
from hal.readings import Floats, Role

# Outside this a reference is being flushed, or is not an ICP.
CREDIBLE_MMHG = (-10, 130)
LEFT_OUT = "The invasive ICP is left out"
CURE = "Check that --channel icp=NAME takes a pressure in mmHg."
# An amplitude under this share of the recording's strongest pulse is no pulse, within these bounds in mmHg.
# They are our own: noise of 0.5 mmHg gives 0.1, and a real patient with an ICP of 4 had 0.27.
_PULSELESS_SHARE = 1 / 8
_PULSELESS_MMHG = (0.1, 0.25)
_CLEAR_PULSE_MMHG = 0.3
# A living pressure wanders by more than this. An open drain reads the height of its chamber.
_STEADY_MMHG = 1.0
_SIGNALS: dict[Role, str] = {"icp": "invasive ICP", "abp": "arterial pressure", "fv_left": "velocity"}
_NO_PULSE = (
    "The invasive ICP has no pulse anywhere, and is taken to be a trend of means. If it is from an open "
    "drain, it is no reference: leave it out with --channel icp="
)


def believed(
    icp: Floats,
    amplitude: Floats,
    rates_hz: Mapping[Role, float],
    notes: list[str],
    *,
    has_drain: bool = False,
) -> Floats:
    """Each window's mean ICP, or NaN where it is false. `notes` is told why."""
    icp, amplitude = icp.copy(), amplitude.copy()

    def drop(false: Mask, why: str) -> None:
        if count := int(np.isfinite(icp[false]).sum()):
            notes.append(f"{LEFT_OUT} of {count:,} of {len(icp):,} windows, where {why}.")
        icp[false] = amplitude[false] = np.nan

    low, high = CREDIBLE_MMHG
    # A monitor with no transducer plugged in writes zeros, which have no pulse.
    unplugged = (icp == 0) & ~(amplitude > 0)
    drop((icp < low) | (icp > high) | unplugged, f"it is a flat zero or outside {low} to {high} mmHg")
    if rates_hz.get("icp", 0) >= SLOW_BELOW_HZ and np.isfinite(amplitude).any():
        # The median keeps a flush or a cough from counting as a pulse.
        strongest = ndimage.median_filter(np.nan_to_num(amplitude), 5).max()
        pulseless = _below(amplitude, np.clip(strongest * _PULSELESS_SHARE, *_PULSELESS_MMHG))
        is_steady = np.ptp(np.nanquantile(icp, (0.02, 0.98))) < _STEADY_MMHG
        if strongest >= _CLEAR_PULSE_MMHG or has_drain or is_steady:
            drop(pulseless, "it has no pulse, as when a drain is open")
        elif pulseless.all():
            notes.append(_NO_PULSE)
    return icp


def credible(readings: Readings, notes: list[str]) -> Readings:
    low, high = CREDIBLE_MMHG
    kept = [(t, mmhg) for t, mmhg in readings if low <= mmhg <= high]
    if count := len(readings) - len(kept):
        notes.append(
            f"{LEFT_OUT} in {count} of {len(readings)} readings, which are outside {low} to {high} mmHg."
        )
    return kept


def _below(amplitude: Floats, least: float) -> Mask:
    """Includes the windows in which the tap was turned, and neighbours that had no beats to judge by."""
    known = np.flatnonzero(np.isfinite(amplitude))
    flat = np.interp(np.arange(len(amplitude)), known, amplitude[known] < least) > 0
    return np.asarray(np.convolve(flat, np.ones(3))[1:-1] > 0)


def require_channels(name: str, present: Collection[Role], *needed: Role) -> None:
    """Either probe serves for `fv_left`."""
    for role in needed:
        if role not in present and not (role == "fv_left" and "fv_right" in present):
            raise InputError(f"{name} has no {_SIGNALS[role]}. If it has, give --channel {role}=NAME.")
