"""What happens to a patient, as smooth excursions of named controls that all rest at zero."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simulators.patients.sampling import Floats

MINUTE = 60.0
FOR_GOOD_S = 1e12

Control = Literal[
    "abp",  # mmHg added to the mean
    "pulse",  # relative change of pulse pressure
    "heart_rate",  # relative change
    "irregularity",  # added relative scatter of the beat interval
    "co2",  # mmHg added to PaCO2
    "hyperaemia",  # dilation with no change of CO2, in the mmHg of PaCO2 that would cause as much
    "congestion",  # mmHg by which trapped volume and hindered outflow would raise ICP at resting ABP
    "lesion_left",  # congestion of one side alone
    "lesion_right",
    "tamponade",  # how far ICP has gone from the mean arterial pressure to the systolic, from 0 to 1
    "paralysis",  # 1 when ischaemia has left the vessels unable to change their tone
    "infusion",  # mL/s into the CSF
    "probe_left",  # relative change of the velocity that the probe sees
    "probe_right",
    "artery_left",  # relative change of the pulsatility that the probe sees, as on another artery
    "artery_right",
    "dropout_left",  # 1 when the probe has lost the vessel
    "dropout_right",
    "vibration",  # 1 is a rough road
    "hiss",  # cm/s of added noise in both probes
    "knock",  # cm/s that a blow adds to both probes
    "rattle",  # cm/s that a rough road adds to loose probes
    "transducer",  # mmHg that the line reads too high, as its transducer is moved
    "damping",  # the time constant in s that a bubble or a clot gives the line
    "flush",  # 1 when the line is open to the pressure bag
    "unplugged",  # 1 when no pressure samples arrive
]
Controls = dict[Control, Floats]
Side = Literal["left", "right"]
PROBE_CONTROLS: dict[Side, tuple[Control, Control, Control]] = {
    "left": ("probe_left", "artery_left", "dropout_left"),
    "right": ("probe_right", "artery_right", "dropout_right"),
}


@dataclass(frozen=True, slots=True)
class Episode:
    control: Control
    size: float
    start_s: float
    rise_s: float
    hold_s: float
    fall_s: float

    @property
    def end_s(self) -> float:
        return self.start_s + self.rise_s + self.hold_s + self.fall_s

    def course(self, t: Floats) -> Floats:
        x = np.minimum((t - self.start_s) / self.rise_s, (self.end_s - t) / self.fall_s).clip(0, 1)
        course: Floats = self.size * x * x * (3 - 2 * x)
        return course


Script = Iterator[Episode]


def onset_s(rng: np.random.Generator) -> float:
    """When a scenario's first event comes."""
    return rng.uniform(9, 11) * MINUTE


def in_order(*scripts: Iterable[Episode]) -> Script:
    """Joins scripts that are each in order."""
    return iter(heapq.merge(*scripts, key=lambda episode: episode.start_s))


class Timeline:
    """Plays episodes, which come in order of their starts and may never run out."""

    def __init__(self, episodes: Script) -> None:
        self._episodes = episodes
        self._next = next(episodes, None)
        self._begun: list[Episode] = []

    def controls(self, t: Floats) -> Controls:
        while self._next and self._next.start_s <= t[-1]:
            self._begun.append(self._next)
            self._next = next(self._episodes, None)
        self._begun = [episode for episode in self._begun if episode.end_s > t[0]]
        rest = np.zeros_like(t)
        controls: dict[Control, Floats] = defaultdict(lambda: rest)
        for episode in self._begun:
            controls[episode.control] = controls[episode.control] + episode.course(t)
        return controls
