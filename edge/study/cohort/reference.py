"""What a study needs of a recording, and which of its invasive ICP can be believed."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import ndimage

from edge.errors import InputError
from edge.files.channels.rates import SLOW_BELOW_HZ
from edge.study.cohort.pairs import SAME_MMHG, Readings
from edge.study.cohort.trend import Mask
from hal.readings import Floats, Role

CREDIBLE_MMHG = (-10, 130)  # outside this a reference is being flushed, or is not an ICP
# The bounds for a drain are our own. Noise of 0.5 mmHg gives an amplitude of 0.1 mmHg, and a real patient
# with an ICP of 4 had 0.27.
_PULSELESS_SHARE = 1 / 8  # an amplitude under this share of the recording's strongest is no pulse
_PULSELESS_MMHG = (0.1, 0.25)  # the range within which that threshold is kept
_CLEAR_PULSE_MMHG = 0.3
_TAP_FACTOR = 4  # turning a tap changes the pulse this much within two windows, which a patient does not
_STEADY_MMHG = 2.0  # a living pressure wanders by more; an open drain reads the height of its chamber
_HELD_SHARE = 0.95  # a trace that is unchanged in this share of its windows only repeats charted values
_SAME_S = 300  # a reading may be charted this long before or after it was entered on the unit

LEFT_OUT = "The invasive ICP is left out"
CURE = "Check that --channel icp=NAME takes a pressure in mmHg."
_SIGNALS: dict[Role, str] = {"icp": "invasive ICP", "abp": "arterial pressure", "fv_left": "velocity"}
NO_PULSE = (
    "The invasive ICP has no pulse, and is taken to be a trend of means. If it is from an open drain, it is "
    "no reference: leave it out with --channel icp="
)
_DRAIN = "it has no pulse, as when a drain is open"
_HELD = "it only repeats charted values. To score those, give --channel icp= --channel icp_reading=NAME"


def believed(
    icp: Floats,
    amplitude: Floats,
    rates_hz: Mapping[Role, float],
    notes: list[str],
    *,
    has_drain: bool = False,
) -> Floats:
    """Each window's mean ICP, or NaN where it is false. `notes` is told why.

    With `has_drain`, no pulse always means an open drain.
    """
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
        known = np.flatnonzero(np.isfinite(amplitude))
        # The median keeps a flush or a cough from counting as a pulse.
        pulse = np.interp(np.arange(len(icp)), known, ndimage.median_filter(amplitude[known], 3))
        flat = pulse < np.clip(pulse.max() * _PULSELESS_SHARE, *_PULSELESS_MMHG)
        nearby = ndimage.maximum_filter1d(pulse, 5)
        has_tap = (flat & (nearby >= np.maximum(_TAP_FACTOR * pulse, _CLEAR_PULSE_MMHG))).any()
        if has_tap or has_drain or (flat.all() and np.ptp(np.nanquantile(icp, (0.02, 0.98))) < _STEADY_MMHG):
            # The tap was turned in the window on either side.
            drop(ndimage.binary_dilation(flat | (amplitude < _PULSELESS_MMHG[0])), _DRAIN)
        elif flat.all() and (np.abs(np.diff(icp[known])) < 1e-6).sum() > _HELD_SHARE * len(known):
            drop(flat, _HELD)
        elif flat.mean() > 0.5:
            notes.append(NO_PULSE)
    return icp


def credible(filed: Readings, entered: Readings, notes: list[str]) -> Readings:
    """The readings of a file and of the `reference` command. One that is in both counts once."""
    low, high = CREDIBLE_MMHG
    kept = [(t, mmhg) for t, mmhg in filed if low <= mmhg <= high]
    if count := len(filed) - len(kept):
        notes.append(
            f"{LEFT_OUT} in {count} of {len(filed)} readings, which are outside {low} to {high} mmHg."
        )
    new = [
        (t, mmhg)
        for t, mmhg in kept
        if not any(abs(t - s) <= _SAME_S and abs(mmhg - typed) <= SAME_MMHG for s, typed in entered)
    ]
    if count := len(kept) - len(new):
        notes.append(
            f"{LEFT_OUT} in {count} of {len(filed)} readings, which staff had entered on the unit too."
        )
    return [*new, *entered]


def require_channels(name: str, present: Collection[Role], *needed: Role) -> None:
    """Either probe serves for `fv_left`."""
    for role in needed:
        if role not in present and not (role == "fv_left" and "fv_right" in present):
            raise InputError(f"{name} has no {_SIGNALS[role]}. If it has, give --channel {role}=NAME.")
