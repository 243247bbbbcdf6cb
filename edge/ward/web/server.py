"""Serves a page, for a ward or for one unit."""

import asyncio
import contextlib
import functools
import hashlib
import logging
import socket
import ssl
import threading
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from aiohttp import web
from aiohttp.http import HttpProcessingError

from edge.config.broker import MqttConfig
from edge.config.page import Site
from edge.errors import InputError
from edge.mqtt.credentials import read_password
from edge.ward.beds.board import Board
from edge.ward.feed.broker_feed import BrokerFeed
from edge.ward.feed.outgoing import CommandSender
from edge.ward.history.write_queue import MEMORY_MB, History
from edge.ward.web.access import Login
from edge.ward.web.logins import MIN_PASSWORD_LENGTH, read_logins
from edge.ward.web.routes import Setting, make_app


@contextlib.contextmanager
def serving(
    mqtt: MqttConfig,
    site: Site,
    *,
    state_dir: Path | None = None,
    expected: Collection[str] = (),
    simulated: bool = False,
) -> Iterator[str]:
    """Serves the ward's page from threads of its own, and gives its address."""
    with History(state_dir, site.history_mb if state_dir else MEMORY_MB) as history:
        board = Board(history, expected)
        name = hashlib.sha256(history.secret.encode()).hexdigest()[:10] if state_dir else None
        feed = BrokerFeed(mqtt, board.take, board.set_broker_problem, name)
        with page_of(board, feed, site, Setting(simulated=simulated)) as (address, _), feed:
            yield address


@contextlib.contextmanager
def page_of(
    board: Board, feed: CommandSender, site: Site, setting: Setting
) -> Iterator[tuple[str, asyncio.AbstractEventLoop]]:
    """Gives the page's address, and the loop that serves it."""
    read, tls = _password_reader(site), _tls(site)
    login = Login(read, board.history, named=bool(site.logins_file)) if read else None
    app, stop = make_app(board, feed, login, setting), asyncio.Event()
    # aiohttp logs a traceback for each malformed request, as when a browser tries https on http.
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)

    async def serve() -> None:
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
        await runner.setup()
        await web.SockSite(runner, listener, ssl_context=tls).start()
        await stop.wait()
        await runner.cleanup()

    def run() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(serve())

    # The loop has a thread of its own, since the caller's thread may have a loop too.
    with _listen(site) as listener:
        loop, thread = asyncio.new_event_loop(), threading.Thread(target=run, name="page", daemon=True)
        host, port = f"[{site.host}]" if ":" in site.host else site.host, listener.getsockname()[1]
        thread.start()
        try:
            yield f"{'https' if tls else 'http'}://{host}:{port}/", loop
        finally:
            loop.call_soon_threadsafe(stop.set)
            thread.join()


def probe_site(site: Site) -> None:
    """Raises InputError for whatever would keep the page from being served."""
    _password_reader(site)
    _tls(site)
    _listen(site).close()


def _is_our_fault(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))


def _listen(site: Site) -> socket.socket:
    family = socket.AF_INET6 if ":" in site.host else socket.AF_INET
    try:
        return socket.create_server((site.host, site.port), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise InputError(
            f"cannot listen on {site.host!r}, port {site.port} ({cause}): "
            f"choose another {site.spelled('port')} or {site.spelled('host')}"
        ) from None


def _password_reader(site: Site) -> Callable[[], dict[str, str]] | None:
    if not (path := site.logins_file or site.password_file):
        return None
    read = functools.partial(read_logins if site.logins_file else _one_password, path)
    # A pipe can be read only once.
    current = read if path.is_file() else functools.cache(read)
    if not current():
        raise InputError(f"{path} has no login: add one with nicp login")
    return current


def _one_password(path: Path) -> dict[str, str]:
    if len(password := read_password(str(path))) < MIN_PASSWORD_LENGTH:
        raise InputError(f"the password in {path} is too short: use {MIN_PASSWORD_LENGTH} characters or more")
    return {"": password}


def _tls(site: Site) -> ssl.SSLContext | None:
    if site.cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # An empty passphrase fails at once, where none would wait for someone to type.
        context.load_cert_chain(site.cert_file, site.key_file, password="")
    except OSError as error:
        cause = "they are not such a pair" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"cannot use {site.cert_file} and {site.key_file or 'the key in it'} ({cause}): "
            "give a certificate and its unencrypted key in PEM form"
        ) from None
    return context
