"""One simulated patient's trend as lines of plain text, a minute to a line, for the demo."""

import textwrap

from rich.console import Console
from rich.text import Text

from edge.messages import Alert, Event, Summary
from edge.ward.terminal import MARKS, STYLES
from edge.ward.views.display import estimate_of, printable, title

_WIDTH = 79
_MMHG_A_COLUMN = 2
_SCALE = range(0, 72, _MMHG_A_COLUMN)


class StripChart:
    def __init__(self, console: Console) -> None:
        self._console = console
        console.print("ICP in mmHg:  O estimate   --- its 95% interval   * the simulator's true value")
        console.print("? in place of an estimate: the flow allows only the interval.")
        console.print("Score: how like a plateau wave the change from this patient's baseline is.\n")
        scale = "".join(f"{mmhg:<10}" for mmhg in _SCALE[::10])
        self._print(Text(f"min  estimate (95%) quality  score true  {scale}".rstrip(), "bold"))

    def add(self, event: Event) -> None:
        if isinstance(event, Alert):
            self._add_alert(event)
        elif event.t % 60 == 0:
            self._print(_line(event))

    def _add_alert(self, alert: Alert) -> None:
        raised = alert.state == "raised"
        mark = f"{MARKS[alert.priority]} ALERT" if raised else "CLEARED"
        heading = f" {mark} at {clock(alert.t)}: {title(alert.kind)} "
        self._print(Text.assemble("    ", (heading, STYLES[alert.priority] if raised else "reverse")))
        for line in textwrap.wrap(printable(alert.text, 800), min(self._console.width, _WIDTH) - 5):
            self._print(Text(f"     {line}"))

    def _print(self, line: Text) -> None:
        self._console.print(line, no_wrap=True, overflow="crop")


def clock(t: float) -> str:
    return f"{t // 60:.0f}:{t % 60:02.0f}"


def _line(summary: Summary) -> Text:
    cells, words = [" "] * len(_SCALE), "--"
    # Where the level is not to be trusted, only the interval is shown.
    trusted = summary.nicp_trusted is not False
    if estimate := estimate_of(summary):
        nicp, low, high = estimate
        cells[_column(low) : _column(high) + 1] = "-" * (_column(high) + 1 - _column(low))
        words = (f"{nicp:z2.0f}" if trusted else " ?") + f" ({low:z3.0f} to {high:z2.0f})"
    elif summary.nicp_withheld:
        words = "withheld"
    if summary.icp is not None:
        cells[_column(summary.icp)] = "*"
    if estimate and trusted:
        cells[_column(estimate[0])] = "O"
    score = "--" if summary.wave_score is None else f"{summary.wave_score:z.1f}"
    truth = "--" if summary.icp is None else f"{summary.icp:z.0f}"
    numbers = f"{summary.t / 60:3.0f}  {words:<14} {summary.quality:<8} {score:>5} {truth:>4}"
    line = Text(f"{numbers}  {''.join(cells)}".rstrip())
    line.highlight_words(["O"], "bold cyan")
    return line


def _column(mmhg: float) -> int:
    return min(max(round(mmhg / _MMHG_A_COLUMN), 0), len(_SCALE) - 1)
