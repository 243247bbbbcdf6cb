"""Watches the sensors for one window, and says what each channel gives and what looks miswired."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge.config.unit import Config
from edge.config.wiring import VELOCITIES, Ads1115, DopplerAudio, Source, highest_volts, unit_of
from edge.messages import Summary
from edge.pipeline import Pipeline
from edge.sensors.sampling import SensorSet
from hal.readings import OCCASIONAL_ROLES, Block, Numerics, Role
from hal.sound.mixer import automatic_gain, capturing_cards
from hal.sound.sound_source import SoundSource
from hal.source import Channel

_POLL_S = 0.25
# The means that a living patient can have, in mmHg or cm/s.
_PLAUSIBLE: dict[Role, tuple[float, float]] = {
    "abp": (25, 200),
    "fv_left": (8, 250),
    "fv_right": (8, 250),
    "icp": (-15, 120),
}

_NOT_OFFERED: dict[Role, str] = {
    "abp": "the monitor has no working line with an arterial label, such as ART or ABP",
    "icp": "the monitor has no working line labelled ICP",
    "cuff": "the monitor has no cuff pressure",
    "etco2": "the monitor is not measuring CO2",
}

_SLOW_I2C = "; speed the I2C bus up with dtparam=i2c_arm_baudrate=400000 in config.txt"
_WIDE_ENOUGH = 250  # mmHg or cm/s; a narrower input cuts off the systole of a Cushing response or vasospasm

# In dB of full scale. Neither has been tried on a real Doppler machine.
_CLIPPING_PEAK_DB = -1
_LOWEST_RMS_DB = -50
# By the flag that a velocity from sound has, most telling first.
_SOUND_HINTS = {
    "overloaded": "the sound is clipped: turn the Doppler's volume down",
    "aliased": "the flow is too fast for the Doppler's scale: raise the scale on the machine",
    "interference": "other sound covers the echo: look for hum, a microphone or a moving probe",
    "weak_echo": "the echo is lost in noise: aim the probe, add gel, and check the sound's cable",
}
_NO_DIRECTION = "no_direction: reversed flow sounds like forward flow"


class Finding(NamedTuple):
    ok: bool
    subject: str
    text: str


def survey(sensors: SensorSet, config: Config) -> list[Finding]:
    pipeline = Pipeline(sensors.rates_hz, config.settings, unit_stay_prefix="check")
    # The window starts this late, so that the time which a source takes to open is not judged as a gap.
    opening_s = max(source.opening_s for source in sensors.sources)
    times: defaultdict[Role, list[float]] = defaultdict(list)
    values: defaultdict[Role, list[float]] = defaultdict(list)
    faults: dict[str, str] = {}
    summaries: list[Summary] = []
    while not summaries:
        readings, complete_s = sensors.read(_POLL_S)
        for reading in readings:
            if isinstance(reading, Block):
                times[reading.role] += reading.t.tolist()
                values[reading.role] += reading.values.tolist()
            elif isinstance(reading, Numerics):
                times[reading.role].append(reading.t)
                values[reading.role].append(reading.mean)
            elif reading.cause:
                faults[reading.source] = reading.cause
            elif reading.source in faults:
                faults[reading.source] = f"it answers now, but did not all along: {faults[reading.source]}"
        earlier = (replace(each, t=each.t - opening_s) for each in readings)  # type: ignore[arg-type]
        events = pipeline.feed(earlier) + pipeline.advance(complete_s - opening_s)
        summaries = [event for event in events if isinstance(event, Summary)]
    findings = []
    for spec, source in zip(config.source, sensors.sources, strict=True):
        about, fault = source.describe(sensors.now()), faults.get(source.name)
        findings.append(Finding(not fault, source.name, "; ".join(filter(None, [fault, about])) or "answers"))
        if isinstance(spec, DopplerAudio) and isinstance(source, SoundSource):
            findings += _judge_sound(spec, source)
        for channel in source.channels:
            role = channel.role
            if role in sensors.lost:
                findings.append(Finding(False, f"  {role}", sensors.lost[role]))
            elif values[role] or fault or source.offers(role, sensors.now()):
                findings.append(_judge(role, times[role], values[role], summaries[0]))
                findings += _judge_range(spec, channel, values[role])
            else:
                findings.append(Finding(True, f"  {role}", f"missing for now: {_NOT_OFFERED[role]}"))
    if missed := sensors.missed_samples:
        few = missed < sum(map(len, times.values())) / 50
        on_i2c = not few and any(isinstance(spec, Ads1115) for spec in config.source)
        findings.append(Finding(few, "timing", f"{missed} samples missed" + _SLOW_I2C * on_i2c))
    return findings


def list_cards(config: Config) -> list[Finding]:
    """Nothing, for a unit that has other sensors and no card."""
    cards = capturing_cards()
    if not cards and config.source and not any(isinstance(spec, DopplerAudio) for spec in config.source):
        return []
    return [Finding(True, "sound cards", " or ".join(f'port = "{c}"' for c in cards) or "none can record")]


def _judge_sound(spec: DopplerAudio, source: SoundSource) -> list[Finding]:
    if not source.meter.frames:
        return []
    is_on, said = automatic_gain(spec.port)
    findings = [Finding(not is_on, "  automatic gain", said)]
    for role, wired in spec.channels.items():
        peak, rms = source.meter.levels_db(wired.inputs)
        text, hint = f"peak {peak:z.0f} dB, RMS {rms:z.0f} dB of full scale", ""
        if peak > _CLIPPING_PEAK_DB:
            hint = "; clipping: turn down the Doppler's volume, or the capture level in alsamixer"
        elif rms < _LOWEST_RMS_DB:
            hint = "; too low: check the cable, and turn up the Doppler's volume or the capture in alsamixer"
        if peak == -math.inf:
            text, hint = "silent", ": turn the Doppler's volume up, and unmute the capture in alsamixer"
        findings.append(Finding(not hint, f"  {role}'s sound", text + hint))
    return findings


def _judge(role: Role, times: list[float], values: list[float], summary: Summary) -> Finding:
    known = np.array(values)[np.isfinite(values)]
    subject = f"  {role}"
    if role in OCCASIONAL_ROLES:
        return Finding(True, subject, f"{known[-1]:.0f} mmHg" if len(known) else "no new reading yet")
    quality, flags = _quality(role, summary)
    sound_hint = next((hint for flag, hint in _SOUND_HINTS.items() if flag in flags), None)
    if len(known) < 2:
        return Finding(False, subject, f"no velocity; {sound_hint}" if sound_hint else "no samples")
    rate_hz, mean = (len(times) - 1) / (times[-1] - times[0]), float(known.mean())
    level = f"mean {mean:.1f} {unit_of(role)} ({known.min():.1f} to {known.max():.1f})"
    text = f"{rate_hz:.1f} Hz, {level}, {quality}"
    text += f" ({', '.join(flags)})".replace("no_direction", _NO_DIRECTION) if flags else ""
    low, high = _PLAUSIBLE[role]
    if sound_hint and quality == "unusable":
        hint = sound_hint
    elif np.ptp(known) < 1 and role != "icp" and rate_hz > 2:
        hint = "no pulse: check the input or column, and what the instrument puts out on it"
    elif mean < -low and role != "icp":
        hint = "upside down: swap the two signal wires, or the sign of scale, or forward and reverse"
    elif not low <= mean <= high:
        hint = "no patient has this mean: check scale, offset and any divider, then run nicp zero"
    elif quality == "unusable":
        hint = "move the probe" if role in VELOCITIES else "check the line, the stopcock and the ground wire"
    else:
        return Finding(True, subject, text)
    return Finding(False, subject, f"{text}; {hint}")


def _judge_range(spec: Source, channel: Channel, values: list[float]) -> list[Finding]:
    if not (volts := highest_volts(spec, channel.role)):
        return []
    low, high = sorted([channel.offset, volts * channel.scale + channel.offset])
    text = f"the input spans {low:.0f} to {high:.0f} {unit_of(channel.role)}"
    subject = f"  {channel.role}'s range"
    if beyond := int(np.isnan(values).sum()):
        hint = "divide the signal if it is too large, or add a bias if it goes below 0 V"
        return [Finding(False, subject, f"{text}, and {beyond} samples were beyond that; {hint}")]
    narrow = high < _WIDE_ENOUGH and channel.role != "icp"
    return [Finding(True, subject, f"{text}; anything higher will be missing")] if narrow else []


def _quality(role: Role, summary: Summary) -> tuple[str, Sequence[str]]:
    if role in VELOCITIES:
        side = summary.sides["left" if role == "fv_left" else "right"]
        return side.quality, side.flags
    flags = [flag for flag in summary.flags if flag.startswith(role)]
    if (summary.abp_mean if role == "abp" else summary.icp) is None:
        return "unusable", flags
    return "degraded" if flags else "good", flags
