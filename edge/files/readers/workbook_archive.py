"""Opens an Excel workbook through openpyxl, with limits on what it unpacks to.

The library streams a sheet's rows, and builds all else in memory, at many times its size in the file.
"""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, Any

from edge.errors import InputError
from edge.files.readers.libraries import refusing_damage, require

FORMAT = "Excel"
MAX_UNPACKED_BYTES = 1 << 30
MAX_RATIO = 100  # of a part's unpacked to its stored bytes; a sheet of samples has about 10
MAX_HELD_BYTES = 1 << 26  # of all but rows
MAX_HELD_TAGS = 200_000  # of all but rows and the cells' texts
MAX_OPENINGS = 1000  # two or three for each sheet

_PIECE_BYTES = 1 << 18
_ROW_END = re.compile(rb"</(\w+:)?row>|<(\w+:)?row\b[^<>]*/>")
_TEXT = re.compile(rb"[<:]si>")


def is_workbook(path: Path) -> bool:
    if not path.is_file() or not zipfile.is_zipfile(path):
        return False
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return False
    with refusing_damage(FORMAT), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


@contextmanager
def opened_sheets(path: Path) -> Iterator[list[Any]]:
    excel = require("openpyxl.reader.excel", FORMAT)
    # Given a path, the library would go by its suffix.
    with path.open("rb") as file:
        with refusing_damage(FORMAT):
            reader = excel.ExcelReader(file, read_only=True, data_only=True, keep_links=False)
            reader.archive = _LimitedArchive(file)
            # A chart holds a copy of all the samples that it draws.
            reader.read_chartsheet = lambda *_: None
            reader.read()
        with closing(reader.wb):
            yield reader.wb.worksheets


class _LimitedArchive(zipfile.ZipFile):
    """Measures each part as the library first asks for it. Those that it never reads cost nothing."""

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self._opened: list[str] = []
        self._held_bytes = self._held_tags = 0
        _limit(sum(part.file_size for part in self.infolist()), MAX_UNPACKED_BYTES, "bytes")

    def open(self, name: Any, *args: Any, **options: Any) -> IO[bytes]:
        if name not in self._opened:
            self._measure(self.getinfo(name))
        self._opened.append(name)
        _limit(len(self._opened), MAX_OPENINGS, "sheets and other parts")
        return super().open(name, *args, **options)

    def _measure(self, part: zipfile.ZipInfo) -> None:
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile("no spreadsheet packs a part so, and unpacking it would have no bound")
        _limit((part.file_size - _PIECE_BYTES) / max(part.compress_size, 1), MAX_RATIO, "times its size")
        with super().open(part) as content:
            while piece := content.read(_PIECE_BYTES):
                # A piece in which no row ends is one huge row, deep nesting, styles or texts.
                if not _ROW_END.search(piece):
                    self._held_bytes += len(piece)
                    self._held_tags += 0 if _TEXT.search(piece) else piece.count(b"<")
                _limit(self._held_bytes, MAX_HELD_BYTES, "bytes of texts and styles")
                _limit(self._held_tags, MAX_HELD_TAGS, "tags outside ordinary rows")


def _limit(amount: float, most: int, unit: str) -> None:
    if amount > most:
        raise InputError(
            f"it unpacks to over {most:,} {unit}, one of the limits for a workbook. Save the sheet as CSV."
        )
