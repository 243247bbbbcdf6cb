"""An instrument with a clock of its own, behind a USB serial adapter that delivers in bursts.

Faults: `silent` (samples are lost), `stalled` (they come late, all at once), `garbage`, `unterminated`
(digits without end), `cut` (each message loses its end), `stolen` (another reader takes half of the bursts).
"""

import itertools
import math
import random
from collections.abc import Iterator, Sequence

from simulators.hardware.encoders import Encoder
from simulators.hardware.signals import Fault, fault_at

Burst = tuple[float, bytes]


def bursts(
    encode: Encoder,
    rate_hz: float,
    faults: Sequence[Fault] = (),
    *,
    burst_s: float = 0.016,
    jitter_s: float = 0.0,
    start_s: float = 0.0,
    seed: int = 0,
) -> Iterator[Burst]:
    """When bytes reach the host. `rate_hz` is the true rate, and `jitter_s` the mean of a further delay."""
    rng = random.Random(seed)

    def leaves_s(number: int) -> float:
        t = start_s + number / rate_hz
        t = next((f.end_s for f in faults if f.kind == "stalled" and f.start_s <= t < f.end_s), t)
        return math.ceil(t / burst_s) * burst_s

    def damaged(number: int) -> bytes:
        t = start_s + number / rate_hz
        data = encode(number, t)
        match fault_at(faults, t):
            case "silent":
                return b""
            case "garbage":
                return rng.randbytes(len(data))
            case "unterminated":
                return b"7" * len(data)
            case "cut":
                return data[: rng.randrange(1, len(data) - 1)]
        return data

    arrival_s = -math.inf
    for t, numbers in itertools.groupby(itertools.count(), leaves_s):
        arrival_s = max(arrival_s, t + (rng.expovariate(1 / jitter_s) if jitter_s else 0))
        stolen = fault_at(faults, t) == "stolen" and rng.random() < 0.5
        yield arrival_s, b"" if stolen else b"".join(map(damaged, numbers))
