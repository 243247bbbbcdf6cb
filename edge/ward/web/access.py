"""Who may see the ward and command it: this page alone, and after a login wherever one is set."""

import asyncio
import hmac
import logging
import re
import secrets
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from edge.config.broker import is_loopback
from edge.errors import InputError
from edge.ward.history.write_queue import History
from edge.ward.web import logins

log = logging.getLogger(__name__)

_IDLE_S = 12 * 3600  # a login ends once its page has been closed for this long
_FREE_GUESSES = 3
_MAX_WAIT_S = 300
_MAX_GUESSERS = 1000
# This many logouts are kept however old they seem, since a unit's clock may jump and come back.
_KEPT_LOGOUTS = 1000
_TICKET = re.compile(r"(([0-9]{1,12})\.([0-9a-f]+)\.((?:[0-9a-f]{2})*))\.([0-9a-f]+)")
_OPEN_PATHS = ("/login", "/logout", "/static/ward.css", "/static/browser.js", "/static/icon.svg")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "media-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Guesses(NamedTuple):
    wrong: int = 0
    next_at: float = 0.0


class _Ticket(NamedTuple):
    name: str
    login_id: str


class Login:
    """`read` gives each name's hash if logins are `named`, and otherwise the one password under the name "".

    A ticket is signed with its holder's password or hash, so a change of that ends it. It also rests on the
    history's secret, which is stored with the logouts: a server that forgets those forgets every ticket too.
    """

    def __init__(
        self,
        read: Callable[[], Mapping[str, str]],
        history: History,
        *,
        named: bool,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.named, self._read, self._history, self._clock = named, read, history, clock
        self._passwords = read()
        # Why the file cannot be read, while it cannot.
        self.problem: str | None = None
        self._guesses: dict[str, _Guesses] = {}
        # When each login that has logged out did so, by its own id, oldest first.
        self._ended = dict(history.logouts)
        self._storing = asyncio.Lock()
        # Cookies ignore the port, so two wards on one host need two names.
        self._cookie = f"nicp-ward-{self._signature('name')[-8:]}"

    def refresh(self) -> None:
        """A broken file changes nothing: to log everyone out would take the alerts off every screen."""
        try:
            self._passwords, self.problem = self._read(), None
        except InputError as error:
            if str(error) != self.problem:
                log.warning("%s. Until then the logins stay as they were", error)
            self.problem = str(error)

    def wait_s(self, address: str) -> float:
        """How long this address must wait before it may guess."""
        return max(self._guesses.get(self._guesser(address), _Guesses()).next_at - self._clock(), 0)

    def guess(self, address: str, password: str, name: str = "") -> str | None:
        """Who has logged in, which is "" for the one password. None if nobody has."""
        if self.wait_s(address):
            return None
        guesser, now = self._guesser(address), self._clock()
        if (known := self._check(name, password)) is not None:
            self._guesses.pop(guesser, None)
            return known
        wrong = self._guesses.get(guesser, _Guesses()).wrong + 1
        wait_s = min(2 ** min(wrong - _FREE_GUESSES + 1, 16), _MAX_WAIT_S) if wrong >= _FREE_GUESSES else 0
        self._guesses = {name: held for name, held in self._guesses.items() if now - held.next_at < _IDLE_S}
        self._guesses[guesser] = _Guesses(wrong, now + wait_s)
        return None

    def holder(self, request: web.Request) -> str | None:
        """Whose ticket the request bears, as `guess` names them."""
        ticket = self._ticket(request)
        return ticket.name if ticket else None

    def give_ticket(self, name: str, request: web.Request, response: web.StreamResponse) -> None:
        held = self._ticket(request)
        login_id = held.login_id if held else secrets.token_hex(8)
        text = f"{int(self._clock()) + _IDLE_S}.{login_id}.{name.encode().hex()}"
        ticket = f"{text}.{self._signature(text + self._passwords.get(name, ''))}"
        response.set_cookie(
            self._cookie, ticket, max_age=_IDLE_S, httponly=True, samesite="Strict", secure=request.secure
        )

    async def take_ticket(self, request: web.Request, response: web.StreamResponse) -> None:
        """An answer that was on its way may yet put the cookie back, so the login itself is ended."""
        response.del_cookie(self._cookie)
        if not (ticket := self._ticket(request)):
            return
        now = self._clock()
        for login_id, at in [*self._ended.items()][:-_KEPT_LOGOUTS]:
            if now - at > _IDLE_S:
                del self._ended[login_id]
        self._ended[ticket.login_id] = now
        # One at a time, so that an older copy is never written over a newer one.
        async with self._storing:
            await asyncio.to_thread(self._history.keep_logouts, dict(self._ended))

    def _check(self, name: str, password: str) -> str | None:
        stored = self._passwords
        if not self.named:
            return "" if hmac.compare_digest(password.encode(errors="replace"), stored[""].encode()) else None
        known = next((each for each in stored if logins.folded(each) == logins.folded(name)), None)
        # An unknown name takes as long as a known one.
        return known if stored and logins.matches(password, stored[known or next(iter(stored))]) else None

    def _ticket(self, request: web.Request) -> _Ticket | None:
        if not (found := _TICKET.fullmatch(request.cookies.get(self._cookie, ""))):
            return None
        text, expiry, login_id, name_hex, signature = found.groups()
        name = bytes.fromhex(name_hex).decode(errors="replace")
        genuine = hmac.compare_digest(signature, self._signature(text + self._passwords.get(name, "")))
        current = name in self._passwords and self._clock() < int(expiry) and login_id not in self._ended
        return _Ticket(name, login_id) if genuine and current else None

    def _signature(self, text: str) -> str:
        return hmac.new(self._history.secret.encode(), text.encode(), "sha256").hexdigest()

    def _guesser(self, address: str) -> str:
        """Once there are too many to remember, all newcomers share one allowance."""
        return address if address in self._guesses or len(self._guesses) < _MAX_GUESSERS else ""


def guard(login: Login | None) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        # With no login, a site that points its own name at this machine would count as the page itself.
        if not login and not is_loopback(_host_name(request.host)):
            raise web.HTTPForbidden(text="Open this page as 127.0.0.1 or localhost, or give it a login.")
        if not _comes_from_this_page(request):
            raise web.HTTPForbidden(text="Other sites may not use the ward. Open its own address.")
        if login:
            login.refresh()
        if not login or request.path in _OPEN_PATHS:
            return await handler(request)
        if (name := login.holder(request)) is None:
            raise web.HTTPSeeOther("/login") if request.path == "/" else web.HTTPUnauthorized()
        response = await handler(request)
        if login.holder(request) is not None and not response.prepared:
            login.give_ticket(name, request, response)
        return response

    return check


async def add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _host_name(host: str) -> str:
    name, colon, port = host.rpartition(":")
    return (name if colon and port.isdigit() else host).strip("[]").lower()


def _comes_from_this_page(request: web.Request) -> bool:
    headers = request.headers
    if "Origin" in headers and headers["Origin"].partition("://")[2].lower() != request.host.lower():
        return False
    followed_link = request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
    if followed_link and request.path in ("/", "/login"):
        return True
    return headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
