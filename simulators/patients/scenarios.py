"""The table of scenarios: how long each lasts, who its patients are, and what is done to them."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.random import Generator

from simulators.patients import arrivals, look_alikes, rises
from simulators.patients.cohort import Cohort, Patient
from simulators.patients.episodes import Script


def _normal(rng: Generator, patient: Patient) -> Script:
    return iter(())


@dataclass(frozen=True, slots=True)
class Scenario:
    minutes: float
    cohort: Cohort
    script: Callable[[Generator, Patient], Script]
    # The patient is already so at the first sample, and has no quiet baseline.
    on_arrival: bool = False


SCENARIOS = {
    "normal": Scenario(30, "mixed", _normal),
    "plateau": Scenario(40, "tight", rises.plateau),
    "repeating": Scenario(120, "tight", rises.repeating),
    "slow-rise": Scenario(120, "tight", rises.slow_rise),
    "infusion": Scenario(50, "hydrocephalus", rises.infusion),
    "cushing": Scenario(40, "tight", rises.cushing),
    "hypotension": Scenario(60, "mixed", look_alikes.hypotension),
    "hypocapnia": Scenario(60, "mixed", look_alikes.hypocapnia),
    "hypercapnia": Scenario(60, "mixed", look_alikes.hypercapnia),
    "wide-pulse": Scenario(60, "mixed", look_alikes.wide_pulse),
    "probe-shift": Scenario(60, "mixed", look_alikes.probe_shift),
    "ambulance": Scenario(45, "mixed", look_alikes.ambulance),
    "healthy": Scenario(30, "healthy", _normal),
    "old": Scenario(30, "old", _normal),
    "hypertensive": Scenario(30, "hypertensive", _normal),
    "vasopressor": Scenario(60, "mixed", look_alikes.vasopressor),
    "transducer-moved": Scenario(60, "mixed", look_alikes.transducer_moved),
    "damped-line": Scenario(60, "mixed", look_alikes.damped_line),
    "artery-change": Scenario(60, "mixed", look_alikes.artery_change),
    "plateau-hypotension": Scenario(35, "tight", rises.plateau_from_a_fall),
    "plateau-vasopressor": Scenario(35, "tight", rises.plateau_with(look_alikes.vasopressor)),
    "plateau-hypocapnia": Scenario(35, "tight", rises.plateau_with(look_alikes.hypocapnia)),
    "plateau-hypercapnia": Scenario(35, "tight", rises.plateau_with(look_alikes.hypercapnia)),
    "plateau-wide-pulse": Scenario(35, "tight", rises.plateau_with(look_alikes.wide_pulse)),
    "plateau-probe-shift": Scenario(35, "tight", rises.plateau_with(look_alikes.probe_shift)),
    "plateau-transducer-moved": Scenario(35, "tight", rises.plateau_with(look_alikes.transducer_moved)),
    "plateau-damped-line": Scenario(35, "tight", rises.plateau_with(look_alikes.damped_line)),
    "plateau-artery-change": Scenario(35, "tight", rises.plateau_with(look_alikes.artery_change)),
    "plateau-ambulance": Scenario(35, "tight", rises.plateau_during(look_alikes.ambulance)),
    "arrives-high": Scenario(10, "tight", arrivals.high, on_arrival=True),
    "arrives-critical": Scenario(10, "tight", arrivals.critical, on_arrival=True),
    "failing-flow": Scenario(30, "tight", arrivals.failing, on_arrival=True),
    "one-sided": Scenario(10, "healthy", arrivals.one_sided, on_arrival=True),
    "vasospasm": Scenario(10, "healthy", arrivals.vasospasm, on_arrival=True),
    "fibrillation": Scenario(10, "fibrillation", _normal, on_arrival=True),
    "balloon-pump": Scenario(10, "balloon", _normal, on_arrival=True),
    "assisted-circulation": Scenario(10, "assisted", _normal, on_arrival=True),
    "child": Scenario(10, "child", _normal, on_arrival=True),
    "noise": Scenario(30, "healthy", arrivals.noise, on_arrival=True),
}
