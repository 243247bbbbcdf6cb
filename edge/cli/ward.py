"""`nicp ward`: every bed on a live web page."""

from pathlib import Path
from typing import Annotated

from typer import Option

from edge.cli.running import BrokerOption, MqttConfigOption, device_name, stop_on_signal, viewer_broker
from edge.config.page import Site
from edge.errors import InputError
from edge.extras import require_extra
from edge.storage.state_dir import StateDir


def ward(
    broker: BrokerOption = None,
    config: MqttConfigOption = None,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. Anything but loopback needs a login and TLS.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 8080,
    password_file: Annotated[
        Path | None, Option(metavar="FILE", help="Ask for a login. The first line is the page's password.")
    ] = None,
    cert_file: Annotated[
        Path | None, Option(metavar="FILE", help="Serve https with this PEM certificate.")
    ] = None,
    key_file: Annotated[
        Path | None, Option(metavar="FILE", help="Its key, unless the same file holds it.")
    ] = None,
    allow_plaintext: Annotated[
        bool, Option("--allow-plaintext", help="Serve other machines without TLS.")
    ] = False,
    logins_file: Annotated[
        Path | None, Option(metavar="FILE", help="Ask for a name and password. nicp login makes this file.")
    ] = None,
    state_dir: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the history here, so that it outlasts a restart.")
    ] = None,
    history_mb: Annotated[
        int, Option(metavar="N", min=1, max=1_000_000, help="Megabytes of it to keep. The oldest goes first.")
    ] = 1000,
    expect: Annotated[
        list[str] | None, Option(metavar="NAME,...", help="Beds to miss if their units do not connect.")
    ] = None,
) -> None:
    """Serve a live page of every unit, the most urgent first, and print its address."""
    require_extra("ward", "aiohttp")
    from edge.ward.web.server import serving

    try:
        site = Site(
            host=host,
            port=port,
            password_file=password_file,
            logins_file=logins_file,
            cert_file=cert_file,
            key_file=key_file,
            allow_plaintext=allow_plaintext,
            history_mb=history_mb,
        )
    except ValueError as error:
        raise InputError(str(error)) from None
    names = [name.strip() for names in expect or () for name in names.split(",")]
    mqtt, expected = viewer_broker(broker, config), [device_name(name, "--expect") for name in names if name]
    if state_dir:
        _claim(state_dir)
    with stop_on_signal() as stop, serving(mqtt, site, state_dir=state_dir, expected=expected) as address:
        print(address, flush=True)
        stop.wait()


def _claim(state_dir: Path) -> None:
    """Two servers with one history would share one session, and throw each other off the broker."""
    try:
        StateDir(state_dir).claim()
    except OSError as error:
        raise InputError(
            f"cannot use {state_dir} ({error.strerror}): give --state-dir a folder that this user may write"
        ) from None
