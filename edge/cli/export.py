"""`nicp export`: a recording in another program's format."""

import logging
import sys
from dataclasses import replace
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from edge.cli import options
from edge.errors import InputError
from edge.files.cut import Cut
from edge.files.export import wfdb_files
from edge.files.export.contents import LOG_LABEL, contents_of, log_lines
from edge.files.export.csv_file import write_csv
from edge.files.export.deidentify import deidentified
from edge.files.export.edf_file import write_edf
from edge.files.readers.stay import UnitRecording
from edge.files.recording import Recording
from edge.files.simulated import is_simulated_as
from edge.progress import with_progress
from edge.storage.atomic import replacing
from edge.storage.recording.stays import zip_segments

log = logging.getLogger(__name__)


class Format(StrEnum):
    csv = "csv"
    edf = "edf"
    wfdb = "wfdb"
    jsonl = "jsonl"
    zip = "zip"


_BY_SUFFIX = {".hea" if each is Format.wfdb else f".{each}": each for each in Format}
_WRITERS = {Format.csv: write_csv, Format.edf: write_edf, Format.wfdb: wfdb_files.write_wfdb}
_Span = tuple[float, float]


def export(
    file: options.FileArgument,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="A new .csv, .edf, .hea (WFDB), .jsonl or .zip file; - sends a .zip to standard output.",
        ),
    ],
    output_format: Annotated[
        Format | None, typer.Option("--format", case_sensitive=False, help="Default: by the suffix of --out.")
    ] = None,
    channel: options.ChannelOption = None,
    rate: options.RateOption = None,
    probe_mhz: options.ProbeOption = None,
    stay: options.StayOption = None,
    start: options.FromOption = None,
    stop: options.ToOption = None,
    deidentify: Annotated[
        bool,
        typer.Option("--deidentify", help="Leave out labels, marks' texts, senders, devices and dates."),
    ] = False,
    sheet: options.SheetOption = None,
) -> None:
    """Write a recording's signals as CSV, EDF+ or WFDB, or a unit's stay as JSON lines or a .zip."""
    piped = out == Path("-") and output_format in (None, Format.zip)
    output_format = Format.zip if piped else output_format or _BY_SUFFIX.get(out.suffix.lower())
    if output_format is None:
        raise InputError(f"{out} does not name a format. End it in {', '.join(_BY_SUFFIX)}, or add --format.")
    paths = [] if piped else _new_files(out, output_format)
    cut, asked = Cut.parse(start, stop), options.parse_asked(channel, rate, probe_mhz, sheet=sheet)
    recording = options.open_and_describe(file, asked, stay=stay)
    recording = replace(recording, simulated=is_simulated_as(file, asked, stay=stay))
    if output_format is Format.zip:
        _check_zip(recording, cut)
    # A clock time is looked up while the recording still has its date.
    span, missed = cut.seconds(recording), cut.missed(recording) if cut else None
    recording = deidentified(recording) if deidentify else recording
    try:
        if output_format not in (Format.zip, Format.jsonl):
            _write_signals(recording, out, output_format, span, missed)
        elif not isinstance(recording, UnitRecording):
            raise InputError("Only a unit's recording holds messages. Use nicp analyze FILE --format jsonl.")
        elif output_format is Format.zip:
            _write_zip(recording, None if piped else out)
        else:
            _write_log(recording, out, span, missed)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}. Give another --out.") from None
    options.say_notes(recording)
    if deidentify:
        log.info("%s", _removed(recording))
    elif isinstance(recording, UnitRecording) and recording.segments[0].header.offset_s is None:
        log.info("This export can identify the patient and staff. To share it, add --deidentify.")
    if not piped:
        log.info("Wrote %s", ", ".join(map(str, filter(Path.exists, paths))))


def _new_files(out: Path, output_format: Format) -> list[Path]:
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file in it.")
    paths = [*map(out.with_suffix, wfdb_files.SUFFIXES)] if output_format is Format.wfdb else [out]
    # A record's other files are inputs too, so no existing file is safe to replace.
    if taken := next(filter(Path.exists, paths), None):
        raise InputError(f"{taken} exists, and export replaces nothing. Remove it, or give another --out.")
    return paths


def _removed(recording: Recording) -> str:
    what = "the date and time of day, the file's header and its own names for the channels"
    if isinstance(recording, UnitRecording):
        what = (
            "dates and times of day, labels, marks' texts, senders, the unit's name and the details of "
            f"sensor faults. Every id is replaced, and the stay is now {' and '.join(recording.stays)}"
        )
    return f"De-identified. Left out: {what}. See that the name you gave the export identifies no one."


def _check_zip(recording: Recording, cut: Cut) -> None:
    if not isinstance(recording, UnitRecording):
        raise InputError("Only a unit's stay can be zipped. End --out in .csv, .edf or .hea.")
    if cut:
        raise InputError("A .zip holds a whole stay. Give --from and --to when you use it.")
    if len(recording.stays) > 1:
        raise InputError(f"A .zip holds one stay. Give --stay {' or '.join(recording.stays)}.")


def _write_zip(recording: UnitRecording, out: Path | None) -> None:
    if out:
        with replacing(out) as draft:
            # It may hold the stay's label, so it stays as private as the recording.
            draft.touch(0o600)
            with draft.open("wb") as file:
                file.writelines(zip_segments(recording.segments))
    elif sys.stdout.isatty():
        raise InputError("A .zip cannot be shown in a terminal. Add > FILE.zip, or give --out FILE.zip.")
    else:
        sys.stdout.buffer.writelines(zip_segments(recording.segments))
        sys.stdout.flush()


def _write_log(recording: UnitRecording, out: Path, span: _Span, missed: InputError | None) -> None:
    lines = log_lines(recording, *span)
    with replacing(out) as draft, draft.open("wb") as file:
        begun = file.write((LOG_LABEL + b"\n") * recording.simulated)
        file.writelines(line + b"\n" for line in with_progress(lines, recording.progress))
        if missed and file.tell() == begun:
            raise missed


def _write_signals(
    recording: Recording, out: Path, output_format: Format, span: _Span, missed: InputError | None
) -> None:
    contents = contents_of(recording, *span)
    samples = with_progress(contents.samples, recording.progress)
    if (first := next(samples, None)) is None:
        raise missed or InputError("The recording holds no samples. Give another.")
    _WRITERS[output_format](replace(contents, samples=chain([first], samples)), out)
