"""What a monitor is measuring, whichever protocol it speaks.

Faults: `unplugged` (its cable is out), `noisy` (bytes are changed on the way), `off` (it restarts, and
forgets every request), `demo`, `standby`, `zeroing` (the artery is open to air), `not_zeroed` (it pulses, but
reads too high), `no_transducer` (nothing is on the arterial channel), `renamed` (the artery gets another
arterial label), and `swapped` (the arterial and venous lines change channels, and are relabelled to match).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from simulators.hardware.signals import Fault, Signal, fault_at

CUFF_TAKES_S = 20.0
_CUFF_LOOKS = 100


class Monitor(Protocol):
    def receive(self, data: bytes, t: float) -> None: ...

    def send(self, t: float) -> list[bytes]:
        """The messages that have become due by `t`."""


class Pressure(NamedTuple):
    label: str
    mmhg: Signal
    zeroing: bool = False
    zeroed: bool = True


def _venous(t: float) -> float:
    return 8 + 2 * math.sin(7 * t)


@dataclass(frozen=True)
class Bedside:
    """`signals` may hold `abp`, `icp`, `etco2`, and `cuff` for the pressure that the cuff measures.

    A venous line is always there, on the first channel. Waves come out `delay_s` after the numbers.
    """

    signals: Mapping[str, Signal]
    faults: Sequence[Fault] = ()
    delay_s: float = 0.0
    # The monitor's clock over true time.
    pace: float = 1.0
    cuff_every_s: float = 300.0
    first_cuff_s: float = 0.0

    def fault(self, t: float) -> str | None:
        return fault_at(self.faults, t)

    def pressures(self, t: float) -> list[Pressure | None]:
        """What is on each channel."""
        fault, artery = self.fault(t), None
        if "abp" in self.signals:
            artery = Pressure("ABP" if fault == "renamed" else "ART", self.signals["abp"])
            if fault == "zeroing":
                artery = Pressure("ART", lambda _: 0.0, zeroing=True)
            elif fault == "not_zeroed":
                artery = Pressure("ART", lambda at: self.signals["abp"](at) + 25, zeroed=False)
            elif fault == "no_transducer":
                artery = Pressure("ART", lambda _: math.nan)
        lines = [Pressure("CVP", _venous), artery]
        brain = Pressure("ICP", self.signals["icp"]) if "icp" in self.signals else None
        return [*(lines[::-1] if fault == "swapped" else lines), brain]

    def cuff(self, t: float) -> tuple[float, list[float]] | None:
        """When the last reading was taken, and its systolic, diastolic and mean pressure."""
        if "cuff" not in self.signals or t < self.first_cuff_s:
            return None
        taken_s = t - (t - self.first_cuff_s) % self.cuff_every_s
        looks = [self.signals["cuff"](taken_s + look / 20) for look in range(_CUFF_LOOKS)]
        if any(map(math.isnan, looks)):
            return None
        return taken_s, [round(mmhg) for mmhg in (max(looks), min(looks), sum(looks) / _CUFF_LOOKS)]

    def etco2(self, t: float) -> float:
        return self.signals["etco2"](t) if "etco2" in self.signals else math.nan


def escaped(data: bytes, special: bytes) -> bytes:
    return b"".join(bytes([0x7D, byte ^ 0x20] if byte in special else [byte]) for byte in data)


def unescaped(data: bytes) -> bytes:
    plain, *rest = data.split(b"\x7d")
    return plain + b"".join(bytes([piece[0] ^ 0x20]) + piece[1:] for piece in rest if piece)
