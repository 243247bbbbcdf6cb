"""The third stage: from the present and its references to a score and a change of ICP. It keeps nothing."""

import math

from msgspec import Struct

from edge.inference import tuning
from edge.inference.change import Change, compare
from edge.inference.metrics import Metrics
from edge.methods.learned.detector import Detector, Signs
from edge.methods.published import WAVE_PI_OVER


class Scored(Struct, frozen=True):
    """Both are negative for a fall, which is read as the rise that would undo it."""

    score: float
    rise_mmhg: float


class Evidence(Struct, frozen=True):
    # The change from the baseline, how it reads, and how the change since admission reads.
    change: Change
    recent: Scored
    lasting: Scored
    # The admission's pulsatility was that of a wave.
    began_high: bool = False


def weigh(detector: Detector, now: Metrics, usual: Metrics, admission: Metrics) -> Evidence:
    change = compare(now, usual)
    recent = _read(detector, change, now, usual)
    lasting = _read(detector, compare(now, admission), now, admission)
    return Evidence(change, recent, lasting, admission.pulsatility > math.log(WAVE_PI_OVER))


def _read(detector: Detector, change: Change, now: Metrics, then: Metrics) -> Scored:
    way = 1 if change.by_pulsatility >= 0 else -1
    rise = compare(then, now) if change.by_pulsatility <= -tuning.LEAST_RISE_MMHG else change
    if rise.by_pulsatility < tuning.LEAST_RISE_MMHG:
        return Scored(0, change.rise_mmhg)
    score = float(detector.network(line=rise.by_crcp is not None).scores(signs_of(rise)))
    return Scored(way * max(score, 0), way * max(rise.rise_mmhg, 0))


def signs_of(change: Change) -> Signs:
    """A fall of CO2 is taken to explain as much of each change of velocity as it does of pulsatility."""
    plain = change.plain
    with_co2 = plain.pulsatility - change.widening
    own = max(change.pulsatility / with_co2, 0) if with_co2 > 0 else 1
    return Signs(
        rise_by_pulsatility=change.by_pulsatility,
        rise_by_closing_pressure=change.by_crcp or 0,
        higher_pulsatility=change.pulsatility,
        slower_flow=-own * plain.fv_mean,
        faster_systole=own * plain.fv_sys,
        taller_peak=own * plain.peakedness,
        larger_velocity_pulse=change.pulsatility + own * plain.fv_mean,
        sharper_velocity_pulse=own * change.sharpening,
        # The two are the same while the pressure pulse keeps its shape.
        difference_index=own * (change.sharpening if plain.di_dif is None else plain.di_dif),
        higher_pressure=plain.pressure or 0,
        higher_pressure_with_its_pulse=change.pressure,
        no_wider_pressure_pulse=-change.widening,
        no_damping=(plain.pulse_pressure or 0) - change.widening,
    )
