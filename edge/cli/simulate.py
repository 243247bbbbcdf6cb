"""`nicp simulate`: simulated patients as CSV files, or as sound with a CSV file beside it."""

import itertools
import logging
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, TypeVar

import numpy as np
import typer

from edge.cli import options, simulate_sound
from edge.errors import InputError
from edge.files.formats import open_recording
from edge.files.simulated import is_simulated, sign
from edge.storage.atomic import replacing
from hal.readings import ROLES, Block, Floats, Role
from simulators import patients as simulator
from simulators.patients import MODELS, RATE_HZ, SCENARIOS, Chunk
from simulators.patients.hand import LEAST_CHECK_MINUTES
from simulators.patients.recorded import OPENING_CHUNKS, in_chunks, pulsing_s
from simulators.patients.regrid import on_grid
from simulators.patients.truth import find_waves
from simulators.sound import LAYOUTS

log = logging.getLogger(__name__)

MOST_MINUTES = 7 * 24 * 60
MOST_PATIENTS = 10_000
MOST_SEED = 2**64 - 1
_LEAST_ABP_HZ = 50
_LEAST_PULSING_S = 6
_OTHER_FORMATS = (".edf", ".hea", ".hdf5", ".h5", ".vital", ".xlsx")
_COLUMNS = {"abp": "%.2f", "fv_left": "%.1f", "fv_right": "%.1f", "icp": "%.3f", "etco2": "%.0f"}
_ROW_BYTES = 36
_MEAN_S = 10
_LOG_EVERY_S = 5

Name = TypeVar("Name", bound=str)


def simulate(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help=f"One of: {', '.join(SCENARIOS)}.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .wav; with --patients, a folder.")],
    seed: Annotated[int, typer.Option(metavar="N", help="Which patient, or a cohort's first.")] = 0,
    minutes: Annotated[float | None, typer.Option(metavar="N", help="Default: the scenario's own.")] = None,
    patients: Annotated[int | None, typer.Option(metavar="N", help="A cohort of consecutive seeds.")] = None,
    physiology: Annotated[str, typer.Option(metavar="|".join(MODELS), help="The brain's model.")] = "ursino",
    abp: Annotated[Path | None, typer.Option(metavar="FILE", help="Drive it by this recorded ABP.")] = None,
    channel: options.ChannelOption = None,
    rate: options.RateOption = None,
    etco2: Annotated[bool, typer.Option("--etco2", help="Add a column of end-tidal CO2.")] = False,
    checks: Annotated[
        float | None, typer.Option(metavar="MINUTES", help="Hold one probe to each side by hand, this often.")
    ] = None,
    sound: Annotated[str | None, typer.Option(metavar="|".join(LAYOUTS), help="A WAV's channels.")] = None,
    snr: Annotated[float | None, typer.Option(metavar="DB", help="A WAV's echo over its noise.")] = None,
) -> None:
    """Write a simulated patient, with the true ICP, as CSV at 100 Hz or as a Doppler's sound."""
    scenario, model = _choose("scenario", scenario, SCENARIOS), _choose("physiology", physiology, MODELS)
    minutes = SCENARIOS[scenario].minutes if minutes is None else minutes
    if not 0 < minutes <= MOST_MINUTES:
        raise InputError(f"--minutes {minutes:g} is out of range. Give more than 0, up to {MOST_MINUTES}.")
    if not 0 <= seed <= MOST_SEED:
        raise InputError(f"--seed is out of range. Give a whole number from 0 to {MOST_SEED}.")
    if patients is not None and not 1 <= patients <= MOST_PATIENTS:
        raise InputError(f"--patients {patients} is out of range. Give 1 to {MOST_PATIENTS}.")
    if checks is not None and not LEAST_CHECK_MINUTES <= checks <= MOST_MINUTES:
        raise InputError(
            f"--checks {checks:g} is out of range. Give {LEAST_CHECK_MINUTES} to {MOST_MINUTES}."
        )
    if not abp and (channel or rate is not None):
        raise InputError("--channel and --rate say how to read --abp FILE. Give that too, or leave them out.")
    named_wav = not patients and out.suffix.lower() == ".wav"
    layout = LAYOUTS[_choose("sound", sound or "mono", LAYOUTS)] if sound or named_wav else {}
    if (sound or snr is not None) and not (named_wav or (patients and sound)):
        raise InputError("--sound and --snr describe a WAV. Give --out FILE.wav, or --patients with --sound.")
    if checks and "fv_right" in layout:
        raise InputError("--checks has one probe. Give --sound mono or --sound directions.")
    pressure = _open_pressure(abp, channel, rate) if abp else None
    absent = {"etco2": not etco2, "fv_left": layout, "fv_right": layout or checks}
    columns = [name for name in _COLUMNS if not absent.get(name)]
    paths = {seed: out}
    if patients:
        suffix = ".wav" if layout else ".csv"
        paths = {each: out / f"{scenario}-{each:04}{suffix}" for each in range(seed, seed + patients)}
    tables = {each: path.with_suffix(".csv") if layout else path for each, path in paths.items()}

    def play(seed: int) -> Iterator[Chunk]:
        driving = pressure and pressure()
        return simulator.simulate(scenario, seed, minutes, model=model, abp=driving, checks=checks)

    try:
        sound_bytes = simulate_sound.check(paths.values(), layout, minutes, snr) if layout else 0
        _prepare(list(tables.values()), abp, minutes * 60 * RATE_HZ * _ROW_BYTES + sound_bytes)
        for each, path in paths.items():
            # The sound takes its place only once the table has, so that a stopped run leaves a matching pair.
            with replacing(path) if layout else nullcontext(path) as draft:
                if layout:
                    simulate_sound.write(draft, partial(play, each), layout, each, snr)
                log.info("%s: %s", path, _write(tables[each], play(each), minutes, columns))
    except BrokenPipeError:
        raise typer.Exit from None
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}. Give another --out.") from None


def _choose(what: str, given: str, names: Iterable[Name]) -> Name:
    for name in names:
        if name == given.lower().replace("_", "-"):
            return name
    raise InputError(f"There is no {what} {given!r}. Choose from {', '.join(names)}.")


def _open_pressure(
    path: Path, channel: list[str] | None, rate: float | None
) -> Callable[[], Iterator[Floats]]:
    """A function that plays the file's arterial pressure from its start, over and over."""
    unwanted: dict[Role, str] = {role: "" for role in ROLES if role != "abp"}
    recording = open_recording(path, unwanted | options.parse_channels(channel), rate)
    options.say_notes(recording)
    if "abp" not in recording.rates_hz:
        raise InputError(f"{path} has no arterial pressure. Name its channel with --channel abp=NAME.")
    if (rate_hz := recording.rates_hz["abp"]) < _LEAST_ABP_HZ - 0.5:
        raise InputError(f"{path} has ABP at {rate_hz:g} Hz. Give a waveform at {_LEAST_ABP_HZ} Hz or more.")

    def once() -> Iterator[Floats]:
        blocks = (block for batch in recording.batches() for block in batch if isinstance(block, Block))
        return on_grid(((block.t, block.values) for block in blocks if block.role == "abp"), rate_hz)

    def looped() -> Iterator[Floats]:
        while True:
            pieces = once()
            if (first := next(pieces, None)) is None:
                raise InputError(f"{path} was emptied while it was being read. Run the command again.")
            yield first
            yield from pieces

    if pulsing_s(itertools.islice(in_chunks(once()), OPENING_CHUNKS)) < _LEAST_PULSING_S:
        raise InputError(
            f"{path} has under {_LEAST_PULSING_S} s of arterial pulse in mmHg in its first {OPENING_CHUNKS} "
            "minutes. Check the channel and its unit, or cut off the start."
        )
    log.info('Driven by "%s" (%.5g Hz), looped if it is too short.', recording.names["abp"], rate_hz)
    return looped


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def _prepare(paths: list[Path], source: Path | None, bytes_each: float) -> None:
    """Makes the folder, and refuses before any work what is bound to fail."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file, or write a cohort there with --patients.")
        if source and path.exists() and path.samefile(source):
            raise InputError(f"{path} is the recording given as --abp. Give another --out.")
        if path.is_file() and path.stat().st_size and not is_simulated(path):
            raise InputError(f"{path} exists and is no simulated patient. Give another --out, or delete it.")
        if path.suffix.lower() in _OTHER_FORMATS:
            raise InputError(f"{path} would hold CSV. Give a .csv name, then convert it with nicp export.")
    if _is_stream(paths[0]):
        return
    folder = paths[0].parent
    if folder.is_file():
        raise InputError(f"{folder} is a file, where a folder is needed. Give another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    needed, free = len(paths) * bytes_each, shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"This needs about {needed / 1e6:,.0f} MB, and {folder} has {free / 1e6:,.0f} MB free. "
            "Ask for fewer minutes or patients."
        )


def _write(path: Path, chunks: Iterator[Chunk], minutes: float, columns: list[str]) -> str:
    """Writes one patient, and returns what truly happened to them."""
    means: list[float] = []
    pump_ml_min, due = 0.0, time.monotonic() + _LOG_EVERY_S
    with nullcontext(path) if _is_stream(path) else replacing(path) as draft, draft.open("w") as file:
        file.write(",".join(["time", *columns]) + "\n")
        row = ",".join(["%.2f", *(_COLUMNS[name] for name in columns)]) + "\n"
        for chunk in chunks:
            signed = replace(chunk, icp=sign(chunk.icp))
            table = np.column_stack([chunk.t, *(getattr(signed, name) for name in columns)])
            file.write(row * len(table) % tuple(table.ravel().tolist()))
            step = _MEAN_S * RATE_HZ
            means += [chunk.icp[start : start + step].mean() for start in range(0, len(table), step)]
            pump_ml_min = max(pump_ml_min, chunk.pump_ml_min)
            if time.monotonic() > due:
                log.info("%s: %.0f of %g min written", path, chunk.t[-1] / 60, minutes)
                due = time.monotonic() + _LOG_EVERY_S
    story = f"{minutes:g} simulated min, ICP {min(means):.0f} to {max(means):.0f} mmHg"
    if pump_ml_min:
        return f"{story}, infused at {pump_ml_min:.3f} mL/min"
    waves = [f"{wave.half_rise_s:.0f} to {wave.half_fall_s:.0f} s" for wave in find_waves(means, _MEAN_S)]
    return f"{story}, plateau waves: {', '.join(waves) or 'none'}"
