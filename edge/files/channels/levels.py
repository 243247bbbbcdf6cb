"""Points out a channel whose size or sign suggests a unit or a scale that the file did not give."""

from collections.abc import Iterator

import numpy as np

from edge.files.channels.units import unit_of
from edge.files.recording import Recording, blocks_in
from hal.readings import Reading, Role

_IN = "If it is in {0}, add --channel '{{role}}=NAME [{0}]'."
_VOLTS = "If it is in volts, give the {unit} in a volt, as in --channel '{role}=NAME*100'."
_COUNTS = "If it is in counts or tenths, give its scale, as in --channel '{role}=NAME*0.1'."
_SIGN = "If its sign is reversed, as for flow away from the probe, add --channel {role}=-NAME."
# The range in which a patient's systole would lie, and the advice for it.
_VELOCITY = [
    (-np.inf, -0.2, _SIGN),
    (0.2, 3, f"{_IN.format('m/s')} {_VOLTS}"),
    (3, 10, _VOLTS),
    (500, 3000, _IN.format("mm/s")),
    (3000, np.inf, _COUNTS),
]
_SUSPECTED: dict[Role, list[tuple[float, float, str]]] = {
    "abp": [
        (0.3, 5, _VOLTS),
        (8, 30, _IN.format("kPa")),
        (350, np.inf, f"{_IN.format('Pa')} {_COUNTS}"),
    ],
    "fv_left": _VELOCITY,
    "fv_right": _VELOCITY,
    "icp": [(200, np.inf, f"{_IN.format('mmH2O')} {_COUNTS}")],
    "cuff": [(5, 20, _IN.format("kPa"))],
    "etco2": [
        (1, 10, f"{_IN.format('kPa')} For a percentage, write [%]."),
        (70, np.inf, "Check its calibration."),
    ],
}


def noting_odd_levels(recording: Recording) -> Iterator[list[Reading]]:
    """The recording's batches. A note follows the last, since a low start may be a line being zeroed."""
    farthest: dict[Role, float] = {}
    for batch in recording.batches():
        for block in blocks_in(batch, _SUSPECTED):
            some = block.values[:: len(block.values) // 499 + 1]
            if count := len(values := np.sort(some[np.isfinite(some)])):
                level = float(values[int(count * (0.95 if values[count // 2] >= 0 else 0.05))])
                farthest[block.role] = max(level, farthest.get(block.role, level), key=abs)
        yield batch
    for role, name in recording.names.items():
        if role not in farthest and role in ("abp", "fv_left", "fv_right"):
            recording.notes.append(
                f'"{name}" holds no samples: all are missing, or 9000 or more. ' + _COUNTS.format(role=role)
            )
        for low, high, advice in _SUSPECTED[role]:
            if low < farthest.get(role, 0) <= high:
                recording.notes.append(
                    f'"{name}" reaches about {farthest[role]:.4g}, taken as {unit_of(role)}. '
                    + advice.format(role=role, unit=unit_of(role))
                )
