"""nicp zero"""

from pathlib import Path
from typing import Annotated

import typer

from edge.config.unit import load_config
from edge.config.wiring import DopplerAudio, Monitor, SpencerSt3, configured_scale, unit_of
from edge.errors import InputError
from edge.sensors.calibration import load_calibrations, mark_calibrated, save_calibrations
from edge.sensors.sampling import build_uncalibrated, require_libraries
from edge.sensors.zeroing import measure, spanned, zeroed
from edge.storage.state_dir import StateDir
from hal.host import Host
from hal.readings import OCCASIONAL_ROLES

_SPAN_RANGE = (20, 400)


def zero(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The unit's config.")],
    role: Annotated[str, typer.Argument(metavar="ROLE", help="abp, fv_left, fv_right or icp.")] = "abp",
    span: Annotated[
        float | None,
        typer.Option(metavar="VALUE", help="The second point: the mmHg or cm/s now applied. Zero first."),
    ] = None,
) -> None:
    """Zero a channel that is held at 0, or with --span calibrate it at a second, known value."""
    unit = load_config(config)
    choices = {
        str(name): (name, source)
        for source in unit.source
        for name in source.channels
        if name not in OCCASIONAL_ROLES and not isinstance(source, SpencerSt3)
    }
    if not choices:
        raise InputError(f"{config} has no [[source]] with a waveform, so this unit needs no zero.")
    # With nothing else to zero, the role that was asked for does not matter.
    heard = {name for name, (_, source) in choices.items() if isinstance(source, DopplerAudio)}
    if role in heard or heard == choices.keys():
        raise InputError("a Doppler's sound needs no calibration: only check probe_mhz, and run nicp check.")
    if role not in choices:
        raise InputError(f"{role!r} is no waveform of {config}. It has: {', '.join(choices)}.")
    channel, source = choices[role]
    if isinstance(source, Monitor):
        raise InputError(f"{role} comes from {source.name}: zero that line on the monitor itself.")
    if span is not None and not _SPAN_RANGE[0] <= span <= _SPAN_RANGE[1]:
        raise InputError("--span must be from {} to {} {}.".format(*_SPAN_RANGE, unit_of(channel)))
    require_libraries([source])
    state = StateDir(unit.state_dir)
    try:
        saved = load_calibrations(state.claim())
        with build_uncalibrated(source, channel, Host()).sampling() as sensors:
            level = measure(sensors)
        if span is None:
            saved[channel] = zeroed(source, channel, level, saved.get(channel))
        else:
            saved[channel] = spanned(source, channel, level, span, saved.get(channel))
        save_calibrations(unit.state_dir, saved)
        mark_calibrated(unit.state_dir, saved)
    finally:
        state.release()
    scale = saved[channel].scale or configured_scale(source, channel)
    if scale:
        print(f"{role} is now (raw - {saved[channel].zero:.6g}) * {scale:.6g} {unit_of(channel)}.")
    else:
        print(f"{role} is zeroed. Now have the instrument put out a known value, and run this with --span.")
