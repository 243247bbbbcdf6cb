"""Reads ICM+ HDF5 files through h5py, and the artefact marks that lie beside them."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from edge.errors import InputError
from edge.files.channels.channel import Channel
from edge.files.channels.rates import AVERAGES_BELOW_HZ
from edge.files.channels.roles import Asked, choose_channels, names_of
from edge.files.readers.libraries import refusing_damage, require
from edge.files.readers.stretches import MAX_STRETCHES, Stretch, Stretches
from edge.files.recording import Recording
from hal.readings import Block, Floats, Reading, Role

MAX_ARTEFACT_BYTES = 1 << 26

_FORMAT = "ICM+ HDF5"
_EVERY_SIGNAL = ""

Marks = dict[str, list[tuple[float, float]]]


def open_icm(path: Path, asked: Asked, artefact_marks: bool) -> Recording:
    h5py = require("h5py", _FORMAT)
    notes: list[str] = []
    with refusing_damage(_FORMAT), h5py.File(path, "r", locking=False) as file:
        signals = list(_signals(h5py, file))
        if not signals:
            raise InputError("it is HDF5, but has no ICM+ signals with an index under `waves` or `numerics`.")
        channels = [
            Channel(i + 1, _name(data), _unit(data), found[0].rate_hz < AVERAGES_BELOW_HZ)
            for i, (data, found) in enumerate(signals)
        ]
        chosen = choose_channels(channels, asked, notes)
        taken = {role: signals[choice.channel.number - 1] for role, choice in chosen.items()}
        places = {role: data.name for role, (data, _) in taken.items()}
        stretches = Stretches({role: found for role, (_, found) in taken.items()}, notes)
        start = datetime.fromtimestamp(stretches.origin_s, UTC)
    marks = _read_marks(path) if artefact_marks else {}
    spans = {
        role: np.array(marks.get(_EVERY_SIGNAL, []) + marks.get(choice.channel.name.lower(), [])).reshape(
            -1, 2
        )
        - stretches.origin_s
        for role, choice in chosen.items()
    }
    if count := sum(map(len, spans.values())):
        notes.append(f"Stretches marked in the .artf file beside it are left out: {count}.")

    def batches() -> Iterator[list[Reading]]:
        with refusing_damage(_FORMAT):
            file = h5py.File(path, "r", locking=False)

        def read(role: Role, first: int, last: int) -> Floats:
            with refusing_damage(_FORMAT):
                return chosen[role].convert(file[places[role]][first:last].astype(float))

        with file:
            for batch in stretches.batches(read):
                for block in batch:
                    assert isinstance(block, Block)
                    _blank(block, spans[block.role])
                yield batch

    return Recording(
        rates_hz={role: found[0].rate_hz for role, (_, found) in taken.items()},
        names=names_of(chosen),
        start=start,
        notes=notes,
        batches=batches,
        progress=lambda: stretches.progress,
    )


def _signals(h5py: Any, file: Any) -> Iterator[tuple[Any, list[Stretch]]]:
    def member(group: Any, name: str) -> Any:
        """Links and external storage could lead to any other file."""
        item = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
        return None if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual) else item

    for group in filter(None, (member(file, "waves"), member(file, "numerics"))):
        for name in group:
            data = member(group, name)
            if not isinstance(data, h5py.Dataset) or data.ndim != 1 or data.dtype.kind not in "fiu":
                continue
            # The index is a dataset beside the signal, or in some versions its attribute.
            index = member(group, f"{name}.index")
            index = data.attrs.get("index") if index is None else index
            if index is None:
                continue
            if len(index) > MAX_STRETCHES:
                raise InputError(f"a signal is in over {MAX_STRETCHES} pieces. Export a part of it.")
            found = [
                Stretch(start_us / 1e6, float(rate_hz), int(first), min(int(count), len(data) - int(first)))
                for first, start_us, count, rate_hz in (row[:4] for row in index[:].tolist())
                if 0 <= first < len(data) and count > 0 and 0 < rate_hz < math.inf
            ]
            if found:
                yield data, found


def _name(data: Any) -> str:
    return str(data.name).rpartition("/")[2]


def _unit(data: Any) -> str:
    unit = np.ravel(data.attrs.get("units", ""))[0]
    return unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)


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
