"""What the study commands share: their options, the reading of their files, and their output.

`nicp --help` must work without scipy, so whatever needs it is imported only when a command runs.
"""

import io
import logging
import os
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial, wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import msgspec
import typer

from edge.cli import options
from edge.errors import InputError
from edge.extras import require_extra
from edge.files.cut import Cut
from edge.files.model_file import load_model
from edge.files.readers.wfdb_record import header_of
from edge.plain_text import printable
from edge.storage.atomic import replacing
from edge.study.cohort.parallel import each_file
from edge.study.cohort.sources import Source, find_sources
from edge.study.table import Table, as_text

if TYPE_CHECKING:
    from edge.study.cohort.assembly import Cohort
    from edge.study.cohort.loading import RunOptions
    from edge.study.cohort.run import Run

log = logging.getLogger(__name__)


Command = Callable[..., None]


@dataclass(frozen=True, kw_only=True)
class Study:
    """A command's files, and the options that `study_command` adds to it."""

    files: list[Path]
    model: options.ModelOption = None
    patient: Annotated[
        str | None,
        typer.Option(
            metavar="REGEX",
            help=r"What names the patient in a path, such as 'p\d+'. Else each file is one patient.",
        ),
    ] = None
    subjects: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A table with a row for each recording, and the columns file, patient and exclude "
            "(10m-15m; 40m-1h). Every other column is a grouping.",
        ),
    ] = None
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Files at a time. One for each core if not given.")
    ] = None
    channel: options.ChannelOption = None
    rate: options.RateOption = None
    probe_mhz: options.ProbeOption = None
    head_height: options.HeadHeightOption = None
    config: options.ConfigOption = None
    with_files: options.WithOption = None
    stay: options.StaysOption = None
    start: options.FromOption = None
    stop: options.ToOption = None
    sheet: options.SheetOption = None

    @property
    def is_cohort(self) -> bool:
        return len(self.files) > 1 or len(self.stay or ()) > 1 or self.subjects is not None

    @cached_property
    def run_options(self) -> "RunOptions":
        from edge.study.cohort.loading import RunOptions

        asked = options.parse_asked(self.channel, self.rate, self.probe_mhz, self.config, self.sheet)
        seconds = options.pair_files(self.files, self.with_files)
        # A mistake in the settings is told once, and not for every file.
        options.read_settings(self.config, self.head_height)
        return RunOptions(
            asked=asked,
            with_files=seconds | {_record_of(first): second for first, second in seconds.items()},
            model=load_model(self.model) if self.model else None,
            adjust=partial(options.read_settings, self.config, self.head_height),
            cut=Cut.parse(self.start, self.stop),
        )

    @cached_property
    def sources(self) -> list[Source]:
        """A wildcard names a WFDB record by both its header and its signal file, which is no mistake."""
        firsts: dict[str, Path] = {}
        for path in map(_record_of, self.files):
            firsts.setdefault(os.path.realpath(path), path)
        for name, count in Counter(map(os.path.realpath, self.files)).items():
            if count > 1:
                log.warning("%s is the same file given %d times. It counts once.", printable(name), count)
        return find_sources(list(firsts.values()), self.stay)

    def read_cohort(self, *, need_reference: bool = False) -> "Cohort":
        from edge.study.cohort.assembly import run_cohort

        run_options = replace(self.run_options, need_reference=need_reference)
        cohort = run_cohort(self.sources, run_options, self.patient, self.subjects, self.jobs)
        _say_what_was_read(cohort.runs)
        return cohort

    def read_one(self, source: Source, *, dated: bool = False) -> "Run":
        from edge.study.cohort.loading import run_recording

        work = partial(run_recording, options=replace(self.run_options, dated=dated))
        run = each_file(work, [source])[0][source]
        _say_what_was_read([run])
        return run

    def for_each(self, option: str, given: list[float] | None, scale: float = 1) -> dict[str, float]:
        """By a run's name. An option is given once for all the recordings, or once for each, in order."""
        values, count = [scale * value for value in given or ()], len(self.sources)
        if len(values) not in (0, 1, count):
            raise InputError(
                f"{option} is given {len(values)} times, but the number of recordings is {count}. "
                "Give it once for all, or once for each in order."
            )
        return dict(zip(map(str, self.sources), values * count, strict=False))

    def check_out(self, out: Path) -> None:
        """Refuses an output file that cannot be written, before the work and not after it."""
        name = printable(str(out))
        given = [*self.files, *(self.with_files or []), self.model, self.config, self.subjects]
        inputs = [path for path in given if path and path.exists()]
        if out.exists() and (not out.is_file() or any(map(out.samefile, inputs))):
            raise InputError(f"--out {name} is one of the inputs, or no ordinary file. Give another name.")
        folder = out.resolve().parent
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise InputError(
                f"--out {name}: its folder is missing or read-only. Create it, or choose another."
            )


def study_command(*, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Adds the fields of `Study` to a command's options. The command gets them as its argument `study`."""
    shared = [each for each in signature(Study).parameters.values() if each.name not in ("files", *without)]

    def decorate(command: Command) -> Command:
        own = Signature([each for each in signature(command).parameters.values() if each.name != "study"])

        @wraps(command)
        def run(*args: Any, **kwargs: Any) -> None:
            require_extra("study", "scipy")
            given = {each.name: kwargs.pop(each.name, None) for each in shared}
            files = own.bind(*args, **kwargs).arguments["files"]
            command(*args, **kwargs, study=Study(files=files, **given))

        # Typer reads a command's options from its signature.
        run.__signature__ = Signature([*own.parameters.values(), *shared])  # type: ignore[attr-defined]
        return run

    return decorate


def _record_of(path: Path) -> Path:
    with suppress(OSError):
        return header_of(path) or path
    return path


def _say_what_was_read(runs: list["Run"]) -> None:
    """An archive's files are mostly alike, so each line is said once."""
    lines: Counter[str] = Counter()
    for run in runs:
        taken = ", ".join(f'{role} = "{name}"' for role, name in run.channels.items())
        lines.update([f"Channels: {taken or 'none'}", *dict.fromkeys(run.notes)])
    is_counted = len(runs) > 1 and not any(run.is_table for run in runs)
    for line, count in lines.items():
        log.info("%s%s", line, f" [{count} of {len(runs)} files]" if is_counted else "")


def print_json(result: msgspec.Struct, warnings: list[str]) -> None:
    for warning in warnings:
        log.warning("%s", warning)
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(result)) + b"\n")
    sys.stdout.flush()


def print_text(*paragraphs: Table | Sequence[str]) -> None:
    """Each is a table, or lines. One with no lines is passed over."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Not every terminal's code page has the tables' Δ and ≥.
        sys.stdout.reconfigure(errors="replace")
    texts = [as_text(each) if isinstance(each, Table) else "\n".join(each) for each in paragraphs if each]
    print("\n\n".join(texts), flush=True)


@contextmanager
def writing(out: Path) -> Iterator[TextIO]:
    try:
        with replacing(out) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise InputError(
            f"Cannot write {printable(str(out))}: {error.strerror}. Give another --out."
        ) from None
