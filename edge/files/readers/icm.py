"""Reads ICM+ HDF5 files through h5py, and the artefact marks that lie beside them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from edge.errors import InputError
from edge.files.channels.channel import Channel
from edge.files.channels.names import is_usual_name
from edge.files.channels.roles import ReadOptions, choose_channels
from edge.files.readers.libraries import check_unpacked, refusing_damage, require
from edge.files.readers.stretches import MAX_STRETCHES, Stretch, recording_of, stored_channel
from edge.files.recording import Recording, blocks_in
from edge.plain_text import printable
from hal.readings import Block, Floats, Reading, Role

MAX_ARTEFACT_BYTES = 1 << 26

_FORMAT = "ICM+ HDF5"
_EVERY_SIGNAL = ""

Marks = dict[str, list[tuple[float, float]]]


def open_icm(path: Path, asked: ReadOptions) -> Recording:
    h5py = require("h5py", _FORMAT)
    notes: list[str] = []

    def read(role: Role, first: int, last: int) -> Floats:
        with refusing_damage(_FORMAT):
            return chosen[role].convert(file[places[role]][first:last].astype(float))

    with refusing_damage(_FORMAT), h5py.File(path, "r", locking=False) as file:
        signals = list(_signals(h5py, file, notes))
        if not signals:
            raise InputError("it is HDF5, but has no ICM+ signals with an index under `waves` or `numerics`.")
        channels = [_channel(number, *signal) for number, signal in enumerate(signals, 1)]
        chosen = choose_channels(channels, asked, notes)
        taken = {role: signals[choice.channel.number - 1] for role, choice in chosen.items()}
        places = {role: data.name for role, (data, _) in taken.items()}
        stretches = {role: list(_stretches(*signal)) for role, signal in taken.items()}
        recording = recording_of(chosen, stretches, read, notes, unix_times=True)
    origin_s = min(stretch.start_s for found in stretches.values() for stretch in found)
    marks = _read_marks(path) if asked.artefact_marks else {}
    spans = {}
    for role, choice in chosen.items():
        own = marks.get(_EVERY_SIGNAL, []) + marks.get(choice.channel.name.lower(), [])
        spans[role] = np.reshape(own, (-1, 2)) - origin_s
    if count := sum(map(len, spans.values())):
        notes.append(f"Stretches marked in the .artf file beside it are left out: {count}.")

    def batches() -> Iterator[list[Reading]]:
        nonlocal file
        with refusing_damage(_FORMAT):
            file = h5py.File(path, "r", locking=False)
        with file:
            for batch in recording.batches():
                for block in blocks_in(batch, spans):
                    _blank(block, spans[block.role])
                yield batch

    return replace(recording, batches=batches)


def _signals(h5py: Any, file: Any, notes: list[str]) -> Iterator[tuple[Any, Any]]:
    """Each signal's dataset, with its index."""

    def member(group: Any, name: str) -> Any:
        """Links and external storage could lead to any other file."""
        item = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
        if not isinstance(item, h5py.Dataset):
            return item
        chunk_bytes = math.prod(item.chunks or ()) * item.dtype.itemsize
        check_unpacked(max(item.nbytes, chunk_bytes), Path(file.filename))
        return None if item.external or item.is_virtual else item

    for group in filter(None, (member(file, "waves"), member(file, "numerics"))):
        for name in group:
            data = member(group, name)
            is_series = isinstance(data, h5py.Dataset) and data.ndim == 1 and data.dtype.kind in "fiu"
            # The index is a dataset beside the signal, or in some versions its attribute.
            index = (member(group, f"{name}.index") or data.attrs.get("index")) if is_series else None
            if index is not None and any(_stretches(data, index)):
                yield data, index
            elif is_usual_name(name):
                notes.append(f'"{printable(name)}" is left out, as it is no series of samples with an index.')


def _stretches(data: Any, index: Any) -> Iterator[Stretch]:
    if len(index) > MAX_STRETCHES:
        raise InputError(f"a signal is in over {MAX_STRETCHES} pieces. Export a part of it.")
    samples = len(data)
    for row in index[:]:
        first, start_us, count, rate_hz = row.tolist()[:4]
        if 0 <= first < samples and count > 0 and 0 < rate_hz < math.inf:
            yield Stretch(start_us / 1e6, float(rate_hz), int(first), min(int(count), samples - int(first)))


def _channel(number: int, data: Any, index: Any) -> Channel:
    name, unit = data.name.rpartition("/")[2], np.ravel(data.attrs.get("units", ""))[0]
    unit = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
    return stored_channel(number, name, unit, next(_stretches(data, index)).rate_hz, data.dtype.kind != "f")


def _read_marks(path: Path) -> Marks:
    """Unix times of the marked stretches, by the signal's name."""
    beside = next(filter(Path.is_file, map(path.with_suffix, (".artf", ".ARTF"))), None)
    if beside is None:
        return {}
    if beside.stat().st_size > MAX_ARTEFACT_BYTES:
        raise InputError(
            f"{beside.name} is over {MAX_ARTEFACT_BYTES >> 20} MiB. Move it away to go without it."
        )
    marks: Marks = {}
    try:
        for group in ElementTree.parse(beside).getroot():
            marks.setdefault(group.get("Name", _EVERY_SIGNAL).lower(), []).extend(
                (_unix_s(mark.attrib["StartTime"]), _unix_s(mark.attrib["EndTime"]))
                for mark in group.iter("Artefact")
            )
    except (ElementTree.ParseError, LookupError, ValueError):
        raise InputError(
            f"its artefact file {beside.name} is damaged. Export it again, or move it away to go without."
        ) from None
    return marks


def _unix_s(stamp: str) -> float:
    layout = "%d/%m/%Y %H:%M:%S.%f" if "." in stamp else "%d/%m/%Y %H:%M:%S"
    return datetime.strptime(stamp, layout).replace(tzinfo=UTC).timestamp()


def _blank(block: Block, spans: Floats) -> None:
    edges = block.t.searchsorted(spans - 1e-4)
    for first, last in edges[edges[:, 0] < edges[:, 1]]:
        block.values[first:last] = np.nan
