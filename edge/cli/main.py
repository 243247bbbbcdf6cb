"""Entry point: finds the command, and turns failures into a message and an exit status."""

import importlib
import logging
import os
import sys
from typing import Annotated

import typer

from edge import __version__
from edge.errors import InputError

# Each is a function of the same name in the module of the same name.
COMMANDS = (
    *("demo", "analyze", "examine", "simulate"),
    *("run", "check", "zero", "rig", "stays", "export"),
    *("ward", "watch", "send", "login"),
    *("validate", "train", "infusion", "cushing", "report", "table"),
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print("nicp", __version__)
        raise typer.Exit


def _build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )

    @app.callback()
    def nicp(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
        ] = False,
    ) -> None:
        """Estimate intracranial pressure from arterial pressure and Doppler velocity.

        Research software, not a certified medical device.
        """

    # Importing only the command that was asked for keeps the bedside process small.
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        app.command()(getattr(importlib.import_module(f"edge.cli.{name}"), name))
    return app


def main() -> None:
    # The arrays are small, so numpy's worker threads would only cost memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(level=logging.INFO, format="nicp: %(message)s")
    try:
        _build_app(sys.argv[1:])(prog_name="nicp")
    except InputError as error:
        print(f"nicp: {error}", file=sys.stderr)
        sys.exit(2)
    except RecursionError:
        print("nicp: a file or a value is nested too deeply to be read: it may be damaged", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"nicp: {error}", file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
