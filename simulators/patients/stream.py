"""Joins a script, a pressure, a brain and the sensors into a stream of samples."""

import copy
import itertools
import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from simulators.patients.arrivals import LEAD_IN_MINUTES
from simulators.patients.cohort import draw_patient, vary
from simulators.patients.episodes import Control, Side, Timeline
from simulators.patients.hand import LEAST_CHECK_MINUTES, Hand, looks
from simulators.patients.heart import Heart, ToHead
from simulators.patients.recorded import OPENING_CHUNKS, Recorded, in_chunks, resting_on
from simulators.patients.sampling import CHUNK, RATE_HZ, Floats, Wander
from simulators.patients.scenarios import SCENARIOS
from simulators.patients.sensors import ArterialLine, Capnograph, Probe, Road
from simulators.patients.tamponade import Tamponade
from simulators.patients.ursino import Ursino
from simulators.patients.waterfall import Waterfall

ModelName = Literal["ursino", "waterfall"]
MODELS: dict[ModelName, type[Ursino | Waterfall]] = {"ursino": Ursino, "waterfall": Waterfall}
_LESIONS: dict[Side, Control] = {"left": "lesion_left", "right": "lesion_right"}


@dataclass(frozen=True, slots=True)
class Chunk:
    """Up to a minute at `RATE_HZ`. `icp` and `true_*` are the truth; the rest is as sensed, or NaN."""

    t: Floats
    abp: Floats
    fv_left: Floats
    fv_right: Floats
    icp: Floats
    pump_ml_min: float = 0.0  # the highest rate of infusion into the CSF
    etco2: Floats = field(default_factory=lambda: np.empty(0))
    # The velocity at each side's fixed probe, before noise and with reversed flow negative.
    true_left: Floats = field(default_factory=lambda: np.empty(0))
    true_right: Floats = field(default_factory=lambda: np.empty(0))
    # For "fv_left" and "fv_right", three rows that make the probe's sound: the true velocity along its beam,
    # the echo's strength from 0 to 1, and the speed at which the probe is jolted.
    beams: dict[str, Floats] = field(default_factory=dict)

    def first(self, count: int) -> "Chunk":
        signals = ("t", "abp", "fv_left", "fv_right", "icp", "etco2", "true_left", "true_right")
        beams = {role: beam[:, :count] for role, beam in self.beams.items()}
        return replace(self, beams=beams, **{name: getattr(self, name)[:count] for name in signals})


def simulate(
    scenario: str,
    seed: int = 0,
    minutes: float | None = None,
    *,
    model: ModelName = "ursino",
    abp: Iterable[Floats] | None = None,
    checks: float | None = None,
) -> Iterator[Chunk]:
    """One patient, for `minutes` (which may be infinite) or the scenario's own length.

    A longer run begins with the samples of a shorter one. `abp` is a recorded pressure at `RATE_HZ`, in
    pieces of any length, which replaces the simulated heart; the run ends early if it does. With `checks`,
    `fv_left` is a probe that is held to each side in turn every so many minutes, at the times that `looks`
    gives, and `fv_right` is NaN.
    """
    if scenario not in SCENARIOS:
        raise ValueError(f"there is no scenario {scenario!r}; choose from {', '.join(SCENARIOS)}")
    if model not in MODELS:
        raise ValueError(f"there is no model {model!r}; choose from {', '.join(MODELS)}")
    if seed < 0:
        raise ValueError(f"the seed must be 0 or more, not {seed}")
    if minutes is None:
        minutes = SCENARIOS[scenario].minutes
    if not minutes > 0:
        raise ValueError(f"minutes must be more than 0, not {minutes:g}")
    if checks is not None and not LEAST_CHECK_MINUTES <= checks < math.inf:
        raise ValueError(f"checks must be {LEAST_CHECK_MINUTES} minutes apart or more, not {checks:g}")
    return _cut(_run(scenario, seed, model, abp, checks), minutes * 60 * RATE_HZ)


def _cut(chunks: Iterator[Chunk], samples: float) -> Iterator[Chunk]:
    remaining = max(round(samples), 1) if math.isfinite(samples) else samples
    for chunk in chunks:
        if remaining <= len(chunk.t):
            yield chunk.first(int(remaining))
            return
        yield chunk
        remaining -= len(chunk.t)


def _run(
    scenario: str, seed: int, model: ModelName, abp: Iterable[Floats] | None, checks: float | None
) -> Iterator[Chunk]:
    # Each part has its own generator, and each scenario its own patients.
    rng = np.random.default_rng([seed, zlib.crc32(scenario.encode())])
    script_rng, heart_rng, brain_rng, line_rng, left_rng, right_rng, co2_rng = rng.spawn(7)
    stump_rng, hand_rng, machine_rng = rng.spawn(3)
    on_arrival = SCENARIOS[scenario].on_arrival
    lead_in = LEAD_IN_MINUTES if on_arrival else 0
    patient = draw_patient(rng, SCENARIOS[scenario].cohort)
    recording: Iterator[Floats | None] = itertools.repeat(None)
    if abp is not None:
        chunks = in_chunks(abp)
        opening = list(itertools.islice(chunks, OPENING_CHUNKS))
        if not opening:
            return
        patient = resting_on(patient, opening)
        recording = itertools.chain(itertools.islice(itertools.cycle(opening), lead_in), opening, chunks)

    timeline = Timeline(SCENARIOS[scenario].script(script_rng, patient))
    heart, recorded = Heart(heart_rng, patient), Recorded(patient)
    brain = MODELS[model](brain_rng, patient)
    # A side with a lesion has a brain of its own.
    injured, tamponade = copy.deepcopy(brain), Tamponade(stump_rng, patient)
    line, capnograph = ArterialLine(line_rng), Capnograph(co2_rng)
    two_way = on_arrival and machine_rng.random() < 0.5
    left, right = Probe(left_rng, patient.fv, "left", two_way), Probe(right_rng, patient.fv, "right", two_way)
    hand = Hand(hand_rng, looks(seed, checks)) if checks else None
    road, to_head = Road(rng), ToHead(rng, patient.abp)
    breath_slip, breath_icp = Wander(rng, 1.0, 20, 300), vary(rng, 0.025, 0.4)
    # B waves are slow swings of vascular tone, so they enter where CO2 does.
    b_waves, co2_drift = Wander(rng, vary(rng, 0.9, 0.4), 30, 120), Wander(rng, 0.7, 300, 7200)

    for index, samples in enumerate(recording, -lead_in):
        t = np.arange(index * CHUNK, (index + 1) * CHUNK) / RATE_HZ
        controls = timeline.controls(t)
        breath = np.sin(2 * np.pi * t / patient.breath_s + breath_slip(t))
        if samples is None:
            artery = in_line = heart.pressure(t, breath, controls)
        else:
            artery, in_line = recorded.pressures(samples, controls)
        co2 = controls["co2"] + co2_drift(t)
        tone = co2 + b_waves(t) + controls["hyperaemia"]
        head, shake = to_head(t, artery), road.shake(t, controls["vibration"])
        flow, icp = brain.respond(head, tone, controls)
        if (depth := controls["tamponade"]).any():
            flow, icp = tamponade(head, flow, icp, depth)
        flows = dict.fromkeys(_LESIONS, flow)
        for side, lesion in _LESIONS.items():
            if controls[lesion].any():
                flows[side], _ = injured.respond(head, tone, controls | {"congestion": controls[lesion]})
        fv_left, beam_left = left.read(t, flows["left"], shake, controls)
        fv_right, beam_right = right.read(t, flows["right"], shake, controls)
        beams = {"fv_left": beam_left, "fv_right": beam_right}
        if hand:
            fv_left, held = hand.read(t, {"left": (fv_left, beam_left), "right": (fv_right, beam_right)})
            fv_right, beams = np.full(CHUNK, np.nan), {"fv_left": held}
        chunk = Chunk(
            t,
            line.read(in_line, shake, controls),
            fv_left,
            fv_right,
            icp + breath_icp * breath * (icp - patient.reference_pressure),
            60 * float(controls["infusion"].max()),
            capnograph.read(t, co2, controls),
            beam_left[0],
            beam_right[0],
            beams,
        )
        if index >= 0:
            yield chunk if samples is None else chunk.first(len(samples))
