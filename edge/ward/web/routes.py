"""What the page asks of its server. These routes are the page's own; other programs should use MQTT."""

import asyncio
import html
import math
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import PurePath
from string import Template
from typing import Literal

import msgspec
from aiohttp import web

from edge.errors import InputError
from edge.protocol.commands import MAX_BYTES
from edge.ward.beds.board import Board
from edge.ward.beds.dispatch import NotSent, Unlikely, give, tell
from edge.ward.feed.outgoing import CommandSender
from edge.ward.views.display import printable
from edge.ward.views.input_errors import explain
from edge.ward.web.access import Login, add_headers, guard

_HOLD_S = 1.0  # a request for news is answered within this, so that no news also proves the connection
_LOOK_S = 0.1  # between looks for news
_QUICK_LOOK_S = 0.03  # between looks for live samples, or for a command's answer
ANSWER_S = 5.0  # a later answer to a command reaches the page with the news
_MAX_DOWNLOADS = 2
_STALLED_S = 60  # a download that takes nothing for this long is ended
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@dataclass(kw_only=True)
class Setting:
    """Whose page it is."""

    of: Literal["ward", "unit"] = "ward"
    simulated: bool = False
    # A unit's recorded stays, and one of them as a .zip in pieces. Both raise InputError if there is none.
    list_stays: Callable[[], Sequence[object]] = list
    zip_stay: Callable[[str], Iterator[bytes]] | None = None
    blind: bool = False


def make_app(
    board: Board, feed: CommandSender, login: Login | None, setting: Setting | None = None
) -> web.Application:
    routes = _Routes(board, feed, login, setting or Setting())
    app = web.Application(middlewares=[guard(login)], client_max_size=MAX_BYTES)
    app.on_response_prepare.append(add_headers)
    app.router.add_get("/", routes.file)
    app.router.add_get("/static/{file}", routes.file)
    app.router.add_get("/login", routes.log_in)
    app.router.add_post("/login", routes.log_in)
    app.router.add_post("/logout", routes.log_out)
    app.router.add_get("/api/ward", routes.news)
    app.router.add_get("/api/units", routes.units)
    app.router.add_get("/api/beds/{name}", routes.detail)
    app.router.add_post("/api/beds/{name}", routes.command)
    app.router.add_get("/api/beds/{name}/waves", routes.waves)
    app.router.add_get("/api/recordings", routes.recordings)
    app.router.add_get("/api/recordings/{stay}", routes.download, allow_head=False)
    return app


class _Routes:
    def __init__(self, board: Board, feed: CommandSender, login: Login | None, setting: Setting) -> None:
        self._board, self._feed, self._login, self._setting = board, feed, login, setting
        # Tells a page that its revision and its times were another process's.
        self._session = secrets.token_hex(6)
        # Slow work is done one piece at a time, so that no number of requests can starve the news.
        self._guessing, self._reading = asyncio.Lock(), asyncio.Lock()
        self._downloads = asyncio.Semaphore(_MAX_DOWNLOADS)
        self._files = {
            file.name: file.read_text("utf-8")
            for file in (files("edge.ward.web") / "static").iterdir()
            if PurePath(file.name).suffix in _TYPES
        }

    async def file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("file", "index.html")
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(text=self._files[name], content_type=_TYPES[PurePath(name).suffix])

    async def log_in(self, request: web.Request) -> web.Response:
        login, address, status, problem, typed = self._login, request.remote or "", 200, "", ""
        admitted = web.Response(status=303, headers={"Location": "/"})
        if login is None or login.holder(request) is not None:
            return admitted
        if request.method == "POST":
            try:
                form = {key: value for key, value in (await request.post()).items() if isinstance(value, str)}
            except (ValueError, LookupError):
                form = {}
            typed = form.get("name", "")
            wrong = "Wrong name or password." if login.named else "Wrong password."
            async with self._guessing:
                status, problem = (429, "Too many tries.") if login.wait_s(address) else (401, wrong)
                guess = address, form.get("password", ""), typed
                if (name := await asyncio.to_thread(login.guess, *guess)) is not None:
                    login.give_ticket(name, request, admitted)
                    return admitted
            if wait_s := login.wait_s(address):
                problem += f" Wait {math.ceil(wait_s)} s before the next."
        page = Template(self._files["login.html"]).substitute(
            problem=problem,
            name=html.escape(printable(typed)),
            name_state="" if login.named else "disabled hidden",
            name_focus="" if typed else "autofocus",
        )
        return web.Response(text=page, status=status, content_type="text/html")

    async def log_out(self, request: web.Request) -> web.Response:
        response = web.Response(status=303, headers={"Location": "/login"})
        if self._login:
            await self._login.take_ticket(request, response)
        return response

    async def news(self, request: web.Request) -> web.Response:
        since = _number(request, "since", -1) if request.query.get("session") == self._session else -1
        await _until(lambda: self._board.view(int(since)).revision != since, _LOOK_S)
        view, clocks = self._board.view(int(since)), self._board.history.clocks()
        about = {
            "session": self._session,
            "of": self._setting.of,
            "simulated": self._setting.simulated,
            "user": self._login.holder(request) if self._login else None,
            "logins_are_stale": bool(self._login and self._login.problem),
            "date": clocks.date,
            "date_is_sure": clocks.date_is_sure,
        }
        return _json(msgspec.structs.asdict(view) | about)

    async def units(self, _request: web.Request) -> web.Response:
        return _json(self._board.units())

    async def detail(self, request: web.Request) -> web.Response:
        wanted = request.match_info["name"], request.query.get("stay"), _number(request, "span_s", 0) or None
        try:
            async with self._reading:
                return _json(await asyncio.to_thread(self._board.detail, *wanted))
        except KeyError:
            raise web.HTTPNotFound from None

    async def waves(self, request: web.Request) -> web.Response:
        name, after = request.match_info["name"], _number(request, "after", -1)
        try:
            with self._board.holding(name) as (tracker, _):
                if "standby" in tracker.bed.accepts:
                    self._feed.ask_for_waves(name)
            await _until(lambda: tracker.waves.count != after, _QUICK_LOOK_S)
            with self._board.holding(name) as (tracker, now):
                traces = tracker.waves.shown(now, _number(request, "drawn", 0))
                return _json({"count": tracker.waves.count, "traces": traces})
        except KeyError:
            raise web.HTTPNotFound from None

    async def command(self, request: web.Request) -> web.Response:
        # No other site's form can send this type.
        if request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType
        name = request.match_info["name"]
        by = (self._login and self._login.holder(request)) or f"the {self._setting.of}'s page"
        try:
            fields = msgspec.json.decode(await request.read(), type=dict[str, object]) | {"by": by}
            sent = give(self._board, self._feed, name, fields)
        except Unlikely as doubt:
            return _refusal(str(doubt), 200, unlikely=True)
        except NotSent as reason:
            return _refusal(f"Not sent: {reason}.", 200)
        except KeyError:
            return _refusal("Not sent: there is no such bed.", 404)
        except (ValueError, RecursionError) as error:
            return _refusal(explain(error), 400)
        await _until(lambda: sent.answered is not None, _QUICK_LOOK_S, ANSWER_S)
        state, text = tell(self._board, name, sent)
        is_repeat = sent.fields is not fields and state == "done"
        text = "It had been given before, and was done once only. " * is_repeat + printable(text)
        return _json({"ok": state == "done", "text": text, "id": sent.id, "state": state})

    async def recordings(self, _request: web.Request) -> web.Response:
        try:
            async with self._reading:
                return _json((await asyncio.to_thread(self._setting.list_stays))[::-1])
        except InputError:
            return _json([])

    async def download(self, request: web.Request) -> web.StreamResponse:
        if not self._setting.zip_stay:
            raise web.HTTPNotFound(text="Recordings are kept on each unit. Open the unit's own page.")
        if self._setting.blind:
            raise web.HTTPForbidden(
                text="This unit is blinded, and a recording holds the estimates. "
                "The researcher takes it from the unit's disk with nicp export."
            )
        if self._downloads.locked():
            raise web.HTTPTooManyRequests(text="Other downloads are under way. Try again when they end.")
        async with self._downloads:
            try:
                pieces = await asyncio.to_thread(self._setting.zip_stay, request.match_info["stay"])
            except InputError:
                raise web.HTTPNotFound(text="This unit has no recording of that stay.") from None
            response = web.StreamResponse(headers={"Content-Type": "application/zip"})
            await response.prepare(request)
            while (piece := await asyncio.to_thread(lambda: next(pieces, None))) is not None:
                await asyncio.wait_for(response.write(piece), _STALLED_S)
            return response


async def _until(has_news: Callable[[], bool], look_s: float, hold_s: float = _HOLD_S) -> None:
    """Waiting first paces a page, which asks again at once."""
    for _ in range(round(hold_s / look_s)):
        await asyncio.sleep(look_s)
        if has_news():
            return


def _number(request: web.Request, key: str, default: float) -> float:
    text = request.query.get(key, "")
    return float(text) if text.isascii() and text.isdigit() and len(text) < 16 else default


def _refusal(text: str, status: int, **more: bool) -> web.Response:
    return _json({"ok": False, "text": text, "state": "refused", **more}, status)


def _json(value: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), status=status, content_type="application/json")
