"""A pulsed Doppler machine, and the line from its headphone socket to a sound card."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from simulators.patients.sampling import RATE_HZ, Floats, Reader
from simulators.sound import interference
from simulators.sound.vessel import Vessel

Floor = Literal["white", "pink", "uneven"]
Samples = NDArray[np.float32]

DELAY_S = 1 / RATE_HZ  # the velocity reaches each sample's value at that sample's end
_SOUND_CM_S = 154_000  # in soft tissue
_TISSUE_ECHO = 3.0  # as a multiple of the blood's amplitude
_BRISK_CM_S2 = 800  # a brisk upstroke
_LEAST_PEAK_CM_S = 30
# Filters work on a frame of one second, so that a bin is 1 Hz. It opens with this much of the last frame.
_OVERLAP = RATE_HZ // 5
PIECE = RATE_HZ - _OVERLAP  # the shortest piece that wastes no work


@dataclass(frozen=True, slots=True)
class Machine:
    probe_mhz: float = 2
    snr_db: float = 20  # the echo's power over the floor's, from the wall filter up to `peak_cm_s`
    peak_cm_s: float | None = None  # by default, the systolic peak of the first piece that is played
    floor: Floor = "white"  # "uneven" varies by several dB, and is gone above about 5 kHz
    prf_hz: float | None = None  # the pulse rate; by default it aliases beyond 385 cm/s
    band_hz: float = np.inf  # the highest shift that the machine's output passes
    wall_hz: float = 100
    two_way: bool = False  # forward and reverse flow on a channel each
    crosstalk: float = 0  # the share of each direction's amplitude that the other's channel gets
    level: float = 0.1  # the RMS of echo and floor together; it begins to clip at about 0.25
    thump: float = 0  # the speed of the vessel's wall in a brisk upstroke, in cm/s
    hum: float = 0  # its RMS, as a multiple of the echo's
    mains_hz: int = 50
    speech: float = 0  # likewise
    clicks: float = 0  # how many a second
    drift: float = 0  # how far the gain swings each way, in dB


def draw_machine(seed: int) -> Machine:
    """An ordinary machine in a quiet room: mono, with no speech, and too soft for its echo to clip."""
    rng = np.random.default_rng(seed)
    return Machine(
        snr_db=rng.uniform(12, 25),
        floor=get_args(Floor)[rng.integers(3)],
        wall_hz=rng.uniform(50, 200),
        crosstalk=rng.uniform(0.01, 0.05),
        level=rng.uniform(0.03, 0.07),
        thump=rng.uniform(0, 6),
        hum=rng.uniform(0, 0.15),
        mains_hz=int(rng.choice([50, 60])),
        clicks=rng.uniform(0, 0.1),
        drift=rng.uniform(0, 2),
    )


class Sound:
    def __init__(self, machine: Machine, rate_hz: int, seed: int) -> None:
        vessel_rng, self._floor_rng, gain_rng, *rngs = np.random.default_rng(seed).spawn(6)
        self._machine, self._rate_hz, self._vessel = machine, rate_hz, Vessel(vessel_rng)
        self._hz_per_cm_s = 2e6 * machine.probe_mhz / _SOUND_CM_S
        self._pulses = round((machine.prf_hz or 10_000 * machine.probe_mhz) / RATE_HZ)  # in each sample
        # Twice the band, so that the filters are causal between samples too.
        shifts_hz = np.fft.fftfreq(2 * rate_hz).astype(float) * 2 * rate_hz
        hz = abs(shifts_hz)
        top_hz = min(self._pulses * RATE_HZ / 2, rate_hz / 2, machine.band_hz)
        self._bins = int(top_hz)
        wall = (hz / np.hypot(hz**4, machine.wall_hz**4) ** 0.25) ** 4  # Butterworth, of the fourth order
        band = np.sin(np.pi / 2 * np.clip((top_hz - hz) / 200, 0, 1)) ** 2
        direction = np.where(machine.two_way & (shifts_hz < 0), machine.crosstalk, 1)
        self._forward = _causal(wall * band * direction)
        self._colour = _causal(_colour(machine.floor, hz[::2] / 2, self._floor_rng))[: rate_hz // 2 + 1]
        self._drift_speed = 2 * np.pi / (gain_rng.uniform(10, 120) * rate_hz)
        sources = (
            (machine.hum, interference.hum(rngs[0], rate_hz, machine.mains_hz)),
            (machine.speech, interference.speech(rngs[1], rate_hz)),
            (float(machine.clicks > 0), interference.clicks(rngs[2], rate_hz, machine.clicks)),
        )
        self._interference = [(size, Reader(pieces)) for size, pieces in sources if size]
        self._echoes = np.zeros(self._pulses * RATE_HZ, np.complex64)
        self._noise = self._floor_rng.standard_normal((1 + machine.two_way, rate_hz), np.float32)
        self._played, self._filled, self._floor, self._volume = 0, _OVERLAP, 0.0, 0.0
        self._last, self._cycles = np.zeros(3), np.zeros(2)

    def play(self, cm_s: Floats, echo: Floats | float = 1.0, knock: Floats | float = 0.0) -> Samples:
        """The sound of the next piece of a signed velocity at `RATE_HZ`, a column for each channel.

        `echo` is the blood's amplitude, which is 0 for a lifted probe. `knock` is the speed at which the
        probe is jolted, in cm/s.
        """
        known = np.isfinite(cm_s)
        cm_s, echo = np.where(known, cm_s, 0), np.where(known, echo, 0)
        self.set_volume(cm_s)
        upstroke = np.tanh(np.diff(cm_s, prepend=self._last[0]).clip(0) * RATE_HZ / _BRISK_CM_S2)
        rest = np.array([cm_s, self._machine.thump * upstroke * echo + knock, echo])
        pieces = [np.empty((0, len(self._noise)), np.float32)]
        while rest.size:
            now, rest = np.hsplit(rest, [RATE_HZ - self._filled])
            pieces.append(self._through_line(self._through_machine(self._receive(now))))
        return np.concatenate(pieces)

    def set_volume(self, cm_s: Floats) -> None:
        """Sets the floor and the volume to suit this velocity, once."""
        if self._volume or not len(cm_s):
            return
        peak_cm_s = self._machine.peak_cm_s or float(np.percentile(abs(np.nan_to_num(cm_s)), 99))
        power = abs(self._colour) ** 2 / len(self._colour)
        wall_hz = self._machine.wall_hz
        peak_hz = max(max(peak_cm_s, _LEAST_PEAK_CM_S) * self._hz_per_cm_s, 2 * wall_hz)
        floor_power = 10 ** (-self._machine.snr_db / 10) / power[int(wall_hz) : int(peak_hz)].sum()
        self._floor = float(floor_power) ** 0.5
        self._volume = self._machine.level / float(1 + floor_power * power.sum()) ** 0.5

    def _receive(self, courses: Floats) -> NDArray[np.complex64]:
        """One echo for each pulse, which is what makes fast flow alias."""
        before = np.column_stack([self._last, courses[:, :-1]])
        self._last = courses[:, -1]
        ramp = np.arange(self._pulses) / self._pulses
        fine = (before[..., None] + (courses - before)[..., None] * ramp).reshape(3, -1)
        cycles = self._cycles[:, None] + fine[:2].cumsum(axis=1) * (self._hz_per_cm_s / len(self._echoes))
        self._cycles = cycles[:, -1]
        # Tissue moves both ways at once. While it is still, the wall filter removes its echo.
        tissue = _TISSUE_ECHO * self._vessel.echo(cycles[1]).real
        echoes: NDArray[np.complex64] = fine[2].astype(np.float32) * self._vessel.echo(cycles[0]) + tissue
        return echoes

    def _through_machine(self, echoes: NDArray[np.complex64]) -> Samples:
        """Filters the echoes, parts their directions, and adds the floor."""
        start, end = self._filled, self._filled + len(echoes) // self._pulses
        self._echoes[start * self._pulses : end * self._pulses] = echoes
        shifts = np.fft.fft(self._echoes, norm="forward") * (self._rate_hz / 2**0.5)
        rising, falling = np.s_[1 : self._bins], np.s_[: -self._bins : -1]
        ways = shifts[rising], shifts[falling].conj()
        spectra = np.fft.rfft(self._noise) * (self._floor * self._colour)
        for spectrum, own, other in zip(spectra, ways, ways[::-1], strict=False):
            spectrum[rising] += own * self._forward[rising] + other * self._forward[falling].conj()
        sound = np.fft.irfft(spectra, self._rate_hz).astype(np.float32)
        self._filled = end
        if end == RATE_HZ:
            self._filled, kept = _OVERLAP, _OVERLAP * self._rate_hz // RATE_HZ
            self._echoes = np.roll(self._echoes, _OVERLAP * self._pulses)
            fresh = self._floor_rng.standard_normal((len(sound), self._rate_hz - kept), np.float32)
            self._noise = np.hstack([self._noise[:, -kept:], fresh])
        return sound[:, start * self._rate_hz // RATE_HZ : end * self._rate_hz // RATE_HZ]

    def _through_line(self, sound: Samples) -> Samples:
        count = sound.shape[1]
        for size, reader in self._interference:
            sound += size * reader.take(count)
        if self._machine.drift:
            phase = (self._played + np.arange(count)) * self._drift_speed
            sound *= 10 ** (self._machine.drift / 20 * np.sin(phase.astype(np.float32)))
        self._played += count
        counts: Samples = (sound.T * (self._volume * 2**15)).round().clip(-(2**15), 2**15 - 1)
        return counts / np.float32(2**15)


def _colour(floor: Floor, hz: Floats, rng: np.random.Generator) -> Floats:
    if floor == "uneven":
        knots_hz = np.arange(0, 8000, 400)
        gain_db = np.interp(hz, knots_hz, rng.uniform(-4, 4, len(knots_hz)))
        return 10 ** (gain_db / 20) / np.hypot(1, (hz / rng.uniform(4600, 5400)) ** 24)
    return np.maximum(hz / 50, 1) ** (-0.5 if floor == "pink" else 0)


def _causal(gain: Floats) -> NDArray[np.complex64]:
    """The response with this gain and the least delay, as an analog filter has, by folding its cepstrum."""
    cepstrum = np.fft.ifft(np.log(np.maximum(gain, 1e-5)))
    folded = cepstrum * (1 + np.sign(np.fft.fftfreq(len(gain))))
    return np.exp(np.fft.fft(folded)).astype(np.complex64)
