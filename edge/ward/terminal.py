"""The ward in a terminal: a table that is redrawn, or a line for each change where the output is piped."""

import threading
import time
from collections.abc import Iterator

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from edge.messages import Priority
from edge.ward.beds.board import MAX_BEDS, Board, View
from edge.ward.views.display import UNCONFIRMED
from edge.ward.views.tile import Tile

MARKS: dict[Priority, str] = {"high": "!!!", "medium": "!!", "low": "!"}
STYLES: dict[Priority, str] = {"high": "bold white on red", "medium": "black on yellow", "low": "cyan"}

_REDRAW_S = 0.5
_BELL_EVERY_S = 10.0
_SPARK_TOP_MMHG = 40
_STEPS_A_BAR = 6
_FRAME_LINES = 4  # the heading, the table's header, and the count of what is left out


def show_table(board: Board, console: Console, stop: threading.Event) -> None:
    rang_at = 0.0
    with Live(console=console, screen=True, auto_refresh=False) as live:
        while not stop.wait(_REDRAW_S):
            view = board.view()
            live.update(screen(view, console), refresh=True)
            if view.broker_problem or any(tile.sound for tile in view.tiles):
                if view.now - rang_at > _BELL_EVERY_S:
                    rang_at = view.now
                    console.bell()
            else:
                rang_at = 0.0


def print_changes(board: Board, stop: threading.Event) -> None:
    printed: dict[str, str] = {}
    while not stop.wait(_REDRAW_S):
        view = board.view()
        lines = {"": _heading(view)} | {tile.name: _line(tile, view.now) for tile in view.tiles}
        for name, line in lines.items():
            if printed.get(name) != line:
                print(time.strftime("%H:%M:%S"), line, flush=True)
        printed = lines


def screen(view: View, console: Console) -> Group:
    wide = console.width >= 100
    tiles = view.tiles[: max(console.height - _FRAME_LINES, 1)]
    bars = "_.-~=+*#" if console.options.ascii_only else "▁▂▃▄▅▆▇█"
    table = Table(box=None, pad_edge=False, expand=True)
    # Only the last column may be cut, so that an estimate never loses its interval or quality.
    table.add_column("Bed", no_wrap=True, max_width=max(console.width // 5, 8))
    for title in ("ICP (95%), mmHg", *(["CPP (95%)", "30 min"] if wide else [])):
        table.add_column(title, no_wrap=True)
    table.add_column("Alerts and notes", no_wrap=True, ratio=1)
    for tile in tiles:
        cpp = _interval(tile.reading.cpp, tile.reading.trusted) if tile.reading else "--"
        extra = [Text(cpp), Text(_spark(tile, bars))] if wide else []
        table.add_row(Text(tile.name, "bold"), Text(_estimate(tile)), *extra, _remarks(tile, view.now))
    style = STYLES["high"] if view.broker_problem else ""
    heading = Text(f"{time.strftime('%H:%M:%S')} {_heading(view)}", style)
    left_out = len(view.tiles) - len(tiles)
    return Group(heading, table, Text(f"and {left_out} more, none more urgent" if left_out else ""))


def _heading(view: View) -> str:
    if view.broker_problem:
        return f"NO BROKER, no bed is being watched: {view.broker_problem}"
    full = f" Units past the first {MAX_BEDS} are NOT SHOWN." if view.full else ""
    return f"Beds: {len(view.order)}.{full} Research software, not a certified medical device."


def _line(tile: Tile, now: float) -> str:
    return f"{tile.name}  ICP {_estimate(tile)}  {_remarks(tile, now).plain}".rstrip()


def _estimate(tile: Tile) -> str:
    # The remarks say so too, but a narrow terminal cuts those.
    doubt = " cal?" * any(label.startswith(UNCONFIRMED) for label in tile.labels)
    if tile.blind:
        return f"BLINDED {tile.reading.quality}" if tile.reading else "BLINDED"
    if reading := tile.reading:
        return f"{_interval(reading.icp, reading.trusted)} {reading.quality}{doubt}"
    return "not watched" if tile.examinations and tile.examinations.spot_checks else "--"


def _interval(estimate: tuple[int, ...] | None, trusted: bool) -> str:
    return ("{} ({} to {})" if trusted else "{1} to {2}").format(*estimate) if estimate else "--"


def _remarks(tile: Tile, now: float) -> Text:
    return Text("; ").join(_each_remark(tile, now))


def _each_remark(tile: Tile, now: float) -> Iterator[Text]:
    if tile.contact == "waiting":
        yield Text(tile.headline)
    elif tile.headline:
        yield Text(f"X {tile.headline.upper()}", "reverse")
    for alert in tile.alerts:
        if not tile.alerts_current:
            yield Text(f"last known: {alert.title}")
        elif alert.explained:
            yield Text(f"with {alert.title}")
        else:
            words = f"{MARKS[alert.priority]} {alert.title}{' (acknowledged)' * alert.acknowledged}"
            yield Text(words, STYLES[alert.priority])
    spot_checks = tile.examinations and tile.examinations.spot_checks
    if (headline := tile.lead) and (headline.look == "idle" or spot_checks or not tile.alerts):
        style = "" if headline.look == "calm" else "bold"
        yield Text(", ".join(filter(None, [headline.words, headline.aside])), style)
    if tile.blind:
        yield Text("will not warn about the patient", "bold")
    for flow in tile.flows:
        minutes = max(now - flow.seen_at, 0) // 60
        age = f" {minutes:.0f} min ago" if minutes or spot_checks else ""
        yield Text(f"{flow.side}: {flow.words}{age}", "bold" * flow.bad)
    if tile.reading and tile.reading.withheld:
        yield Text(tile.reading.withheld)
    if tile.reading and tile.reading.rise is not None:
        yield Text(f"{tile.reading.rise:+d} since admission" if tile.reading.rise else "no clear rise")
    patient = [f'"{tile.label}"'] if tile.label else []
    yield from map(Text, [*["Silenced"] * tile.silenced, *patient, *tile.labels, *tile.notes])


def _spark(tile: Tile, bars: str) -> str:
    line = ""
    for start in range(0, len(tile.spark), _STEPS_A_BAR):
        known = [step[0] for step in tile.spark[start : start + _STEPS_A_BAR] if step]
        level = min(max(max(known, default=0) * len(bars) // _SPARK_TOP_MMHG, 0), len(bars) - 1)
        line += bars[level] if known else " "
    return line
