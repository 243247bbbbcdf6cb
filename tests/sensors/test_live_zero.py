import math
import random

import msgspec
import numpy as np
import pytest

from edge.errors import InputError
from edge.sensors.calibration import load_calibrations
from edge.sensors.live_zero import LiveZero
from edge.sensors.sampling import build_sensors
from hal.readings import Block
from tests.support.simulated_unit import SimulatedUnit
from tests.support.units import wait_until


class Running:
    def __init__(self, state_dir, signal):
        unit, noise = SimulatedUnit(), random.Random(0)
        unit.add_adc("ads1220", {"abp": lambda t: signal(t) + noise.gauss(0, 0.05)})
        config = msgspec.structs.replace(unit.config, state_dir=state_dir)
        self.sensors, self.zeroing = unit.start(build_sensors(config, unit.machine)), LiveZero(config)

    def mean(self, seconds):
        readings = [r for _ in range(seconds * 4) for r in self.zeroing.corrected(self.sensors.read(0.25)[0])]
        return np.concatenate([r.values for r in readings if isinstance(r, Block)])[-100:].mean()

    def zero(self, role="abp"):
        return self.zeroing.zero(role, self.sensors.now())


def test_a_zero_applies_at_once_can_be_made_again_and_outlasts_a_restart(tmp_path):
    unit = Running(tmp_path, lambda t: 7 if t < 6 else 9 if t < 12 else 99)
    assert unit.mean(5) == pytest.approx(7, abs=0.1)
    assert "it read +7.0 mmHg" in unit.zero()
    assert unit.mean(6) == pytest.approx(2, abs=0.1)
    assert "it read +2.0 mmHg" in unit.zero()
    assert unit.mean(3) == pytest.approx(90, abs=0.1)
    wait_until(lambda: (saved := load_calibrations(tmp_path)) and saved["abp"].zero > 8 / 200)
    assert Running(tmp_path, lambda t: 99).mean(2) == pytest.approx(90, abs=0.1)


@pytest.mark.parametrize(
    "signal", [lambda t: 12 + 10 * math.sin(7 * t), lambda t: 90], ids=["pulsing", "damped"]
)
def test_a_line_that_is_still_open_to_the_patient_is_not_zeroed(tmp_path, signal):
    unit = Running(tmp_path, signal)
    unit.mean(4)
    with pytest.raises(InputError):
        unit.zero()
    assert unit.mean(2) == pytest.approx(np.mean([signal(5 + n / 100) for n in range(100)]), abs=1)
    assert not load_calibrations(tmp_path)


@pytest.mark.parametrize(
    ("role", "words"), [("abp", "gives no reading"), ("fv_left", "only a pressure line")]
)
def test_what_cannot_be_zeroed_is_refused_with_the_reason(tmp_path, role, words):
    with pytest.raises(InputError, match=words):
        Running(tmp_path, lambda t: 0).zero(role)
