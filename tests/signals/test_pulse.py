import numpy as np
from msgspec.structs import astuple

from edge.settings import Analysis
from edge.signals.features import pulses_of
from edge.signals.pulse import measure_pulses
from edge.signals.windowing import Windower
from hal.readings import Block
from simulators.patients import simulate
from tests.support.pulses import patient


def facts(pulse):
    wave = pulse.waveform
    arrays = (
        [wave.x, wave.clean, wave.upstrokes, wave.starts, wave.cycle, wave.shape.normalised] if wave else []
    )
    scalars = wave and (wave.heart_rate, wave.amplitude, pulse.is_convincing(), astuple(wave.shape)[1:])
    return pulse.flags, pulse.clean_share, pulse.levels, scalars, [array.tobytes() for array in arrays]


def windows_of(chunks, roles=("abp", "fv_left")):
    blocks = [Block(role, chunk.t, getattr(chunk, role)) for chunk in chunks for role in roles]
    return list(Windower(dict.fromkeys(roles, 100)).windows(blocks))


def test_a_span_measures_the_same_to_the_last_bit_alone_and_among_others():
    spans = [span for window in windows_of(simulate("ambulance", 3, 4)) for span in window.spans.values()]
    for heart_rate in (35, 200):
        spans += patient(14.5, heart_rate=heart_rate)[1].values()
    spans += [np.full(1450, value) for value in (np.nan, 0, 80, 80)]
    velocity = [False, True] * (len(spans) // 2)
    together = measure_pulses(spans, velocity, Analysis())
    alone = [measure_pulses([x], [v], Analysis())[0] for x, v in zip(spans, velocity, strict=True)]
    assert [facts(pulse) for pulse in together] == [facts(pulse) for pulse in alone]
    assert len({pulse.flags for pulse in together}) > 5


def test_windows_that_are_measured_together_each_get_their_own_pulses():
    windows = windows_of(simulate("normal", 0, 3), ("abp", "fv_left", "icp"))
    for window, pulses in zip(windows, pulses_of(windows, Analysis()), strict=True):
        assert pulses.keys() == {"abp", "fv_left"}
        alone = measure_pulses([window.spans["fv_left"]], [True], Analysis())[0]
        assert facts(pulses["fv_left"]) == facts(alone)
