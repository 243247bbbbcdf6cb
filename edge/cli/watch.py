"""`nicp watch`: every bed at a glance, in a terminal."""

import io
import logging
import sys

from rich.console import Console

from edge.cli.running import BrokerOption, MqttConfigOption, stop_on_signal, viewer_broker
from edge.errors import InputError
from edge.ward.beds.board import Board
from edge.ward.feed.broker_feed import BrokerFeed
from edge.ward.history.write_queue import History
from edge.ward.terminal import print_changes, show_table


def watch(broker: BrokerOption = None, config: MqttConfigOption = None) -> None:
    """Show every unit in the terminal, the most urgent first. Piped, print a line for each change."""
    history, console = History(), Console(highlight=False)
    board = Board(history)
    # Not every terminal has the ellipsis that ends a cut line.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    # The heading says what the feed would log.
    logging.getLogger("edge.ward.feed.broker_feed").disabled = True
    with (
        stop_on_signal() as stop,
        history,
        BrokerFeed(viewer_broker(broker, config), board.take, board.set_broker_problem) as feed,
    ):
        if feed.problem:
            raise InputError(feed.problem)
        if console.is_terminal and not console.is_dumb_terminal:
            show_table(board, console, stop)
        else:
            print_changes(board, stop)
