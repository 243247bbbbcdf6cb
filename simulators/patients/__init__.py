"""Seeded, streaming patients whose true intracranial pressure is known. See docs/simulation.md."""

from simulators.patients.hand import looks
from simulators.patients.sampling import RATE_HZ
from simulators.patients.scenarios import SCENARIOS
from simulators.patients.stream import MODELS, Chunk, ModelName, simulate

__all__ = ["MODELS", "RATE_HZ", "SCENARIOS", "Chunk", "ModelName", "looks", "simulate"]
