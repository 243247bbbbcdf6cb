"""Opens a recording with the reader that its first bytes call for."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from edge.errors import InputError
from edge.files.channels.levels import noting_odd_levels
from edge.files.channels.names import SIDES
from edge.files.channels.pairing import paired
from edge.files.channels.rates import within_limits
from edge.files.channels.readings import with_readings_apart
from edge.files.channels.roles import ReadOptions
from edge.files.readers.edf import is_edf, open_edf
from edge.files.readers.icm import open_icm
from edge.files.readers.labchart_mat import is_matlab, open_labchart_mat
from edge.files.readers.sound import columns_of, open_sound
from edge.files.readers.stay import is_unit_recording, open_unit_recording
from edge.files.readers.vital import is_vital, open_vital
from edge.files.readers.wav import CONVERT, is_wav
from edge.files.readers.wfdb_record import header_of, open_wfdb
from edge.files.readers.workbook import Workbook
from edge.files.readers.workbook_archive import is_workbook
from edge.files.reading_list import ReadingList, add_list, read_list
from edge.files.recording import ICP_READING, Recording
from edge.files.text.delimited import open_delimited
from edge.files.text.labchart import is_labchart, open_labchart
from edge.files.text.lines import TextFile
from edge.plain_text import printable
from hal.readings import Reading, Role

__all__ = ["open_recording"]

_WITH = "with:"
_ICP: tuple[Role, ...] = ("icp", ICP_READING)
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_KINDS = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "it is an archive or an old spreadsheet. Save it as CSV, or unpack it.",
    rb"7z\xbc\xaf|\x28\xb5\x2f\xfd": "it is compressed. Unpack it first.",
    rb"MATLAB \d": "it is a MATLAB 7.3 file. Save it with -v7, or as CSV.",
    rb"\xffBIOSEMI": "it is BDF. Convert it to EDF.",
    rb"(?s)fLaC[\0\x80]|FORM....AIF|caff\0|RIFX|riff\.\x91": f"it is FLAC, AIFF or the like. {CONVERT}",
    rb"(?s)ID3[\2-\4]|\xff[\xe2\xe3\xf1-\xfb]|OggS\0|\0...ftyp|\x1aE\xdf\xa3": (
        f"it is MP3, M4A, OGG or the like, whose lossy compression can change the velocities. {CONVERT}"
    ),
    rb"(?s).{0,200}<ICMArtefacts": "it holds artefact marks only. Give the HDF5 file that lies beside it.",
}


def open_recording(
    path: Path,
    channels: Mapping[Role, str] = {},
    rate_hz: float | None = None,
    *,
    artefact_marks: bool = True,
    with_file: Path | None = None,
    probe_mhz: float | None = None,
) -> Recording:
    """`channels` names or numbers the channel for a role, or with "" leaves the role out.

    `rate_hz` is for text and workbooks. `artefact_marks` blanks what an ICM+ artefact file marks.
    `with_file` adds the channels that the first file lacks, and those asked for as `with:NAME`.
    `probe_mhz` is for a WAV file of a Doppler's sound, and is 2 if not given.
    Opening, and reading the batches, raise InputError for whatever is wrong with the file.
    """
    return open_as(path, ReadOptions(channels, rate_hz, probe_mhz, artefact_marks), with_file)


def open_as(
    path: Path, asked: ReadOptions, with_file: Path | None = None, stay: str | None = None
) -> Recording:
    if with_file and (listed := _list_in(with_file, asked)):
        recording = open_as(path, _beside_list(asked, listed), None, stay)
        with _naming(with_file):
            add_list(recording, listed)
        return recording
    if with_file:
        recording = _open_pair(path, with_file, asked)
    elif is_unit_recording(path):
        if asked.names or asked.rate_hz:
            raise InputError(
                f"{path} is a unit's recording, which knows its channels. Drop --channel and --rate."
            )
        recording = open_unit_recording(path, stay)
    elif stay is not None and path.exists():
        raise InputError(f"{path} is no unit's recording, so it has no stays. Drop --stay.")
    else:
        recording = _open_checked(path, asked)
    if asked.probe_mhz and not (is_wav(path) or is_wav(with_file or path)):
        recording.notes.append("--probe-mhz is ignored, as it is only for a WAV file of a Doppler's sound.")
    if asked.sheet and not (is_workbook(path) or is_workbook(with_file or path)):
        recording.notes.append("--sheet is ignored, as it is only for an Excel workbook.")
    return recording


def _list_in(path: Path, asked: ReadOptions) -> ReadingList | None:
    name = next(filter(None, map(asked.names.get, _ICP)), "")
    # A bare number counts the first file's columns.
    with _naming(path):
        return read_list(path, "" if name[:1].isdigit() else name.removeprefix(_WITH))


def _beside_list(asked: ReadOptions, listed: ReadingList) -> ReadOptions:
    """What is asked of the first file."""
    names = {role: name for role, name in asked.names.items() if not (role in _ICP and name and listed.named)}
    if lost := next((role for role, name in names.items() if name.startswith(_WITH)), None):
        raise InputError(
            f"--channel {lost}={printable(names[lost])} cannot be met: the second file is a list of ICP "
            f'readings, and gives only "{listed.icp.label}". Check the name.'
        )
    return replace(asked, names=names)


def open_both(
    path: Path, with_file: Path, asked: ReadOptions
) -> tuple[Recording, Recording, dict[Role, str]]:
    """The two files, not yet aligned, and the channels that were asked of the second."""
    if own := next(filter(is_unit_recording, (path, with_file)), None):
        raise InputError(
            f"{own} is a unit's recording, to which --with can add only a list of ICP readings, headed "
            "time and icp. For any other file, first run nicp export on it."
        )
    if path.is_file() and with_file.is_file() and path.samefile(with_file):
        raise InputError(f"--with {with_file} is the first file again. Give the other.")
    channels = asked.names
    of_second = {role: name.removeprefix(_WITH) for role, name in channels.items() if name.startswith(_WITH)}
    if is_wav(with_file) and not is_wav(path):
        # Here fv_left=1 means the sound's first channel, and not the other file's first column.
        of_second |= {role: channels[role] for role in SIDES if columns_of(channels.get(role, ""))}
    of_first = {role: name for role, name in channels.items() if role not in of_second}

    def opened(file: Path, names: Mapping[Role, str]) -> Recording:
        """The two may differ in rate, so --rate is only for one that cannot do without it."""
        how = replace(asked, names=names, paired=True)
        if asked.rate_hz:
            with suppress(InputError):
                recording = _open_checked(file, replace(how, rate_hz=None))
                recording.notes.append(f"--rate is ignored for {file}, which gives its own.")
                return recording
        return _open_checked(file, how)

    first = opened(path, of_first)
    of_second |= {role: name for role, name in of_first.items() if role not in first.names}
    return first, opened(with_file, of_second), of_second


def _open_pair(path: Path, with_file: Path, asked: ReadOptions) -> Recording:
    first, second, of_second = open_both(path, with_file, asked)
    found = {*second.names, *[ICP_READING] * bool(first.references or second.references)}
    if lost := [role for role, name in of_second.items() if name and role not in found]:
        raise InputError(
            f"--channel {lost[0]}={printable(asked.names[lost[0]])} is in neither file. Check the name."
        )
    roles = [
        role
        for role in second.names
        if role in of_second
        or role not in first.names
        or (role in second.rates_hz and role not in first.rates_hz)
    ]
    if not roles and not second.references:
        raise InputError(
            f"--with {with_file} adds no channel to {path}. Name the one to take: --channel ROLE={_WITH}NAME."
        )
    if not {*first.names, *roles} & {"abp", "fv_left", "fv_right"}:
        raise InputError("Neither file has an arterial pressure or a velocity. Name one with --channel.")
    try:
        return paired(first, second, roles)
    except InputError as error:
        raise InputError(f"{path} with {with_file}: {error}") from None


def _open_checked(path: Path, asked: ReadOptions) -> Recording:
    with _naming(path):
        recording = _open(path, asked)
        # A traced velocity has a known rate and unit, so no guess at those must be drawn from its gaps.
        if not is_wav(path):
            recording = within_limits(with_readings_apart(recording))
            recording = replace(recording, batches=partial(noting_odd_levels, recording))

    def batches() -> Iterator[list[Reading]]:
        with _naming(path):
            yield from recording.batches()

    return replace(recording, batches=batches)


def _open(path: Path, asked: ReadOptions) -> Recording:
    if is_wav(path):
        recording = open_sound(path, asked)
    elif header := header_of(path):
        recording = open_wfdb(header, asked)
    elif is_edf(head := _head(path)):
        recording = open_edf(path, asked)
    elif head.startswith(_HDF5):
        recording = open_icm(path, asked)
    elif is_vital(head):
        recording = open_vital(path, asked)
    elif is_matlab(head):
        recording = open_labchart_mat(path, asked)
    else:
        text = Workbook(path, asked.sheet) if is_workbook(path) else _text_file(path, head, asked)
        return (open_labchart if is_labchart(text) else open_delimited)(text, asked, asked.rate_hz)
    if asked.rate_hz:
        recording.notes.append("--rate is ignored, as this format gives its own rates.")
    return recording


def _text_file(path: Path, head: bytes, asked: ReadOptions) -> TextFile:
    if problem := next((text for start, text in _OTHER_KINDS.items() if re.match(start, head)), None):
        raise InputError(problem)
    return TextFile(path, asked.names.values())


def _head(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(
            "it is a folder, and not a unit's recording. Name a file in it, or for a study FOLDER/*."
        )
    if path.exists() and not path.is_file():
        raise InputError("it is a pipe or a device, and a recording is read twice. Save it to a file first.")
    with path.open("rb") as file:
        if head := file.read(4096):
            return head
    raise InputError("it is empty. Copy or export it again.")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its name and permissions.") from None
