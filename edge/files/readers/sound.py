"""Reads a WAV file of a Doppler's sound as the velocity that is traced from it."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.files.channels.names import SIDES
from edge.files.channels.roles import ReadOptions
from edge.files.readers.wav import Wav
from edge.files.recording import Recording
from edge.plain_text import printable
from edge.signals.timebase import WINDOW_S
from hal.readings import Block, Floats, Reading, Role
from hal.sound import ENVELOPE_HZ, HZ_PER_CM_S_PER_MHZ, SOUND_RATES_HZ
from hal.sound.tracer import Tracer

_USUAL_PROBE_MHZ = 2
_FAST_CM_S = 200  # a sampling rate that cannot show this gets a note
_BATCH_FRAMES = 1 << 16
# Levels and channels are judged on excerpts from all through the file, as a probe may be put on late.
_EXCERPTS = 200
_EXCERPT_FRAMES = 1024
# Channels are compared above hum and below hiss.
_COMPARED_HZ = (400, 4000)
_SILENT_POWER = 1e-4  # of the other channel's
_COPY_CORRELATION = 0.99
_CHOICES = (
    "For two probes, add --channel fv_left=1 --channel fv_right=2. For one probe's forward and reverse flow, "
    "add --channel fv_left=1/2. For one channel alone, add --channel fv_left=1."
)


def columns_of(name: str) -> list[int]:
    """From 0, for a name such as `2`, `left` or `1/2`. Empty for any other name."""
    name = name.lower().replace("left", "1").replace("right", "2")
    return [int(n) - 1 for n in name.split("/")] if re.fullmatch(r"\d{1,4}( */ *\d{1,4})?", name) else []


def open_sound(path: Path, asked: ReadOptions) -> Recording:
    notes: list[str] = []
    wav, (low, high) = Wav(path, notes), SOUND_RATES_HZ
    if not low <= wav.rate_hz <= high:
        raise InputError(f"it is sampled at {wav.rate_hz} Hz. Give a Doppler's sound at {low} to {high} Hz.")
    # Of a file on its own, an export may still be wanted.
    if wav.frames < (WINDOW_S * wav.rate_hz if asked.paired else _EXCERPT_FRAMES):
        raise InputError(f"it is shorter than one window of {WINDOW_S} s. Give a longer recording.")
    starts = np.linspace(0, wav.frames - _EXCERPT_FRAMES, _EXCERPTS, dtype=np.int64).tolist()
    excerpts = np.array([wav.read(first, _EXCERPT_FRAMES) for first in starts])
    # Floats can go beyond full scale without clipping. A few wild ones must not set the scale.
    scale = max(1, min(np.abs(excerpts).max(), 2 * np.quantile(np.abs(excerpts), 0.999)))
    wired, wired_mhz = asked.wiring() if asked.wiring else ({}, None)
    columns = _choose(wav, excerpts, asked, wired, notes)
    mhz = asked.probe_mhz or wired_mhz or _USUAL_PROBE_MHZ
    notes.append(f"The probe is taken to be of {mhz:g} MHz, which scales every velocity. See --probe-mhz.")
    if (top := wav.rate_hz / 2 / (HZ_PER_CM_S_PER_MHZ * mhz)) < _FAST_CM_S:
        notes.append(f"Sound at {wav.rate_hz} Hz cannot show over {top:.0f} cm/s. Record at a higher rate.")
    if any(len(own) == 1 for own in columns.values()):
        notes.append("One channel of sound cannot show direction, so reversed flow looks like forward flow.")
    done = 0

    def batches() -> Iterator[list[Reading]]:
        nonlocal done
        tracers = {role: Tracer(wav.rate_hz, mhz, two_way=len(own) > 1) for role, own in columns.items()}
        end_s, heard = wav.frames / wav.rate_hz, set()
        for done in chain(range(0, wav.frames, _BATCH_FRAMES), [wav.frames]):
            sound = wav.read(done, _BATCH_FRAMES)
            if not len(sound):
                # The tracer trails the sound. The last second, played backwards, brings it up to the end.
                sound = wav.read(max(done - wav.rate_hz, 0), wav.rate_hz)[::-1]
            scaled, blocks = (sound / scale).clip(-1, 1).astype(np.float32), []
            for role, tracer in tracers.items():
                numbers, cm_s, doubts, spectra = tracer.feed(scaled[:, columns[role]])
                t = numbers / ENVELOPE_HZ
                blocks.append(Block(role, t, cm_s, doubts, spectra).part(t < end_s))
            heard |= {block.role for block in blocks if np.isfinite(block.values).any()}
            yield [block for block in blocks if len(block.t)]
        notes.extend(f"No flow was found in the sound for {role}." for role in columns if role not in heard)

    return Recording(
        rates_hz=dict.fromkeys(columns, ENVELOPE_HZ),
        names={role: "sound " + "/".join(str(n + 1) for n in own) for role, own in columns.items()},
        start=None,
        notes=notes,
        batches=batches,
        progress=lambda: done / wav.frames,
    )


def _choose(
    wav: Wav, excerpts: Floats, asked: ReadOptions, wired: Mapping[Role, list[int]], notes: list[str]
) -> dict[Role, list[int]]:
    """Each side's columns: by the command line, or else the config, or else the one sound that there is."""
    said = {role: own for role in SIDES if (own := columns_of(asked.names.get(role, "")))}
    for role, name in asked.names.items():
        if name and role not in said and not asked.paired:
            raise InputError(f"it is sound, and has no --channel {role}={printable(name)}. {_CHOICES}")
    lone, is_copy = _lone_column(excerpts, wav.rate_hz) if wav.channels == 2 else (None, False)
    if not (said or wired) and wav.channels > 1:
        if lone is None:
            raise InputError(f"it has {wav.channels} channels, and does not say what they are. {_CHOICES}")
        notes.append(f"It is read as mono, since channel {2 - lone} is {'a copy' if is_copy else 'silent'}.")
    unsaid: Mapping[Role, list[int]] = wired or {"fv_left": [lone or 0]}
    columns = said or {role: own for role, own in unsaid.items() if role not in asked.names}
    taken = [n for own in columns.values() for n in own]
    if len({*taken} & {*range(wav.channels)}) < max(len(taken), not asked.paired):
        raise InputError(
            f"{'the config' if wired and not said else '--channel'} does not fit its {wav.channels} "
            f"channel(s) of sound, which are numbered from 1 and have one use each. {_CHOICES}"
        )
    if is_copy and len(taken) > 1:
        notes.append("Both channels hold the same sound, so they are not two probes or two directions.")
    return {role: own[:1] if is_copy else own for role, own in columns.items()}


def _lone_column(excerpts: Floats, rate_hz: int) -> tuple[int | None, bool]:
    """The louder of two channels if the other is silent or a copy, and whether it is a copy."""
    band = slice(*(hz * _EXCERPT_FRAMES // rate_hz for hz in _COMPARED_HZ))
    spectra = np.fft.rfft(excerpts * np.hanning(_EXCERPT_FRAMES)[:, None], axis=1)[:, band].reshape(-1, 2)
    products = (spectra.conj().T @ spectra).real
    powers = products.diagonal()
    silent = powers.min() <= _SILENT_POWER * powers.max()
    is_copy = not silent and abs(products[0, 1]) > _COPY_CORRELATION * np.sqrt(powers.prod())
    return int(powers.argmax()) if silent or is_copy else None, is_copy
