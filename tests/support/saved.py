"""A known patient to save in many ways, and a reader that gives back whole channels."""

import numpy as np

from edge.files.formats import open_recording
from tests.support.pulses import patient

T, _CHANNELS = patient(12)
ABP, FV = _CHANNELS["abp"].round(2), _CHANNELS["fv_left"].round(2)


def table(header="time,abp,fv", row=lambda t, a, v: f"{t:.2f},{a},{v}"):
    return "".join(f"{line}\n" for line in [*header.splitlines(), *map(row, T, ABP, FV)])


def save(folder, content, name="recording.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def read(path, *arguments, **options):
    """The recording, and its times and values by role."""
    recording = open_recording(path, *arguments, **options)
    blocks = [block for batch in recording.batches() for block in batch]
    return recording, {
        role: tuple(
            np.concatenate([[], *(getattr(block, key) for block in blocks if block.role == role)])
            for key in ("t", "values")
        )
        for role in recording.rates_hz
    }


def assert_is_the_patient(path, *arguments, late_s=1e-4, error=0.011, **options):
    recording, channels = read(path, *arguments, **options)
    assert recording.rates_hz.keys() == {"abp", "fv_left"}
    for role, expected in (("abp", ABP), ("fv_left", FV)):
        assert abs(recording.rates_hz[role] - 100) < 0.5
        np.testing.assert_allclose(channels[role][0], T, rtol=0, atol=late_s)
        np.testing.assert_allclose(channels[role][1], expected, rtol=0, atol=error)
    return recording
