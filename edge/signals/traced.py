"""What the doubts of a velocity that was traced from sound mean for its window."""

import numpy as np
from msgspec import structs

from edge.messages import ChannelFlag
from edge.signals.filters import Mask
from edge.signals.pulse import CLIPPED_SHARE, Pulse
from edge.signals.pulse_check import NO_DIASTOLE_CM_S
from edge.signals.timebase import WINDOW_SAMPLES
from hal.readings import Bytes, Doubt

# Each doubt's flag, and the share of the window that must have it.
_FLAGS: dict[Doubt, tuple[ChannelFlag, float]] = {
    Doubt.WEAK_ECHO: ("weak_echo", 0),
    Doubt.INTERFERENCE: ("interference", 0),
    Doubt.OVERLOADED: ("overloaded", 0.05),
    Doubt.ALIASED: ("aliased", 0.06),
    Doubt.NO_DIRECTION: ("no_direction", 0),
}
_ABSENT_SAMPLES = 20  # with so many that were never sent, the window is also flagged `missing`


def lacks_direction(doubts: Bytes | None) -> bool:
    return doubts is not None and bool((doubts & Doubt.NO_DIRECTION.value).any())


def with_doubts(pulse: Pulse, doubts: Bytes, gaps: Mask) -> Pulse:
    """`gaps` marks the window's samples that have no value, whether untrusted or never sent."""
    found = [
        flag
        for doubt, (flag, share) in _FLAGS.items()
        if np.count_nonzero(doubts & doubt.value) > share * WINDOW_SAMPLES
    ]
    # These two say why samples are missing. A gap that was short enough to bridge needs no flag.
    causes = [flag for flag in found if flag in ("weak_echo", "interference")]
    untrusted = np.count_nonzero(doubts & (Doubt.WEAK_ECHO | Doubt.INTERFERENCE).value)
    flags = [*pulse.flags, *(causes if "missing" in pulse.flags else ())]
    if causes and np.count_nonzero(gaps) - untrusted < _ABSENT_SAMPLES:
        flags = [flag for flag in flags if flag != "missing"]
    flags += [flag for flag in found if flag not in causes]
    if "aliased" in found and "clipped" not in flags:
        flags.append("clipped")
    # An echo that comes and goes is lost first at the highest peaks and the lowest diastoles, so the beats
    # that are left look too healthy. A lack of diastole stands even so.
    fades = np.count_nonzero(gaps[1:] > gaps[:-1]) if "weak_echo" in flags else 0
    if fades > 1 and pulse.levels and pulse.levels.diastolic > NO_DIASTOLE_CM_S:
        return Pulse(tuple(flags))
    share = min(pulse.clean_share, CLIPPED_SHARE if {"aliased", "overloaded"} & set(found) else 1)
    return structs.replace(pulse, flags=tuple(flags), clean_share=share)
