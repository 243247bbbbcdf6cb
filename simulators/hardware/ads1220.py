"""An ADS1220's commands and registers, in normal and turbo mode."""

import math

from simulators.hardware.signals import Signal, clamped, quantise, volts_at

_RATES_HZ = (20, 45, 90, 175, 330, 600, 1000, 1000)
_GROUND = -1
_MUX = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3), (1, 0), (3, 2), *((pin, _GROUND) for pin in range(4))]
_RESET_S = 50e-6 + 32 / 4.096e6
_INTERNAL_V = 2.048
_SUPPLY_V = 3.3
_TEST_AMPS = 10e-6
_BRIDGE_OHMS = 350


class Ads1220:
    """REF0 is wired to the bridge's excitation. `clock` is its oscillator's speed over the nominal one.

    A pair of inputs floats while its first signal is NaN, as with no transducer plugged in.
    """

    modes = (1,)
    fastest_hz = 6_600_000

    def __init__(self, inputs: dict[int, Signal], excitation_v: float = 3.3, clock: float = 0.98) -> None:
        self._inputs, self._excitation_v, self._clock = inputs, excitation_v, clock
        self._deaf_until_s = -math.inf
        self.power_on()

    def power_on(self) -> None:
        self._registers = bytearray(4)
        self._result = 0
        self._started_s: float | None = None

    def transfer(self, sent: bytes, t: float) -> bytes:
        self._convert(t)
        answer = bytearray()
        while len(answer) < len(sent) and t >= self._deaf_until_s:
            command = sent[len(answer)]
            answer.append(0xFF)
            first, count = command >> 2 & 3, (command & 3) + 1
            if command >> 1 == 0b011:
                self.power_on()
                self._deaf_until_s = t + _RESET_S
            elif command >> 1 == 0b100:
                self._started_s = t
            elif command >> 4 == 1:
                answer += self._result.to_bytes(3, signed=True)
            elif command >> 4 == 2:
                answer += self._registers[first : first + count]
            elif command >> 4 == 4:
                written = sent[len(answer) : len(answer) + count][: 4 - first]
                self._registers[first : first + len(written)] = written
                answer += b"\xff" * count
                if self._started_s is not None:
                    self._started_s = t
        return bytes(answer.ljust(len(sent), b"\xff")[: len(sent)])

    def _convert(self, t: float) -> None:
        inputs, timing, references, _ = self._registers
        period_s = 1 / (_RATES_HZ[timing >> 5] * (2 if timing >> 3 & 3 == 2 else 1) * self._clock)
        if self._started_s is None or t < self._started_s + period_s:
            return
        continuous = timing & 4
        ended_s = t - (t - self._started_s) % period_s if continuous else self._started_s + period_s
        self._started_s = ended_s if continuous else None
        plus, minus = _MUX[inputs >> 4] if inputs >> 4 < len(_MUX) else (_GROUND, _GROUND)
        middle_s = ended_s - period_s / 2
        high, low = (clamped(volts_at(self._inputs, pin, middle_s), _SUPPLY_V) for pin in (plus, minus))
        volts, testing = high - low, timing & 1
        if minus != _GROUND and plus in self._inputs and math.isnan(self._inputs[plus](middle_s)):
            # Floating inputs wander through values that a patient could have.
            volts = _SUPPLY_V if testing else 0.0012 + 0.0003 * math.sin(6 * middle_s)
        elif testing:
            volts += _TEST_AMPS * _BRIDGE_OHMS
        gain = 1 << (inputs >> 1 & 7)
        if minus == _GROUND and not (inputs & 1 and gain <= 4):
            volts = 0.0  # outside the amplifier's common-mode range
        reference_v = (_INTERNAL_V, self._excitation_v, math.inf, _SUPPLY_V)[references >> 6]
        self._result = quantise(volts * gain / reference_v, 1 << 23, -(1 << 23))
