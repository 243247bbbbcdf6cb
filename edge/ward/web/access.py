"""Who may see the ward and command it: this page alone, and after a login wherever one is set."""

import hashlib
import hmac
import re
import secrets
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from edge.config.broker import is_loopback
from edge.ward.web import logins

_IDLE_S = 12 * 3600
_FREE_GUESSES = 3
_MAX_WAIT_S = 300
_MAX_GUESSERS = 1000
_TICKET = re.compile(r"(([0-9]{1,12})\.([0-9a-f]+)\.((?:[0-9a-f]{2})*))\.([0-9a-f]+)")
_OPEN_PATHS = ("/login", "/static/ward.css", "/static/icon.svg")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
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
    """One password for everyone, or `hashes` by name.

    A ticket is signed with its holder's password or hash, so a change of that ends it. Whoever can read the
    hashes must not be able to sign, so those tickets also rest on the server's `secret`.
    """

    def __init__(
        self,
        password: str = "",
        clock: Callable[[], float] = time.time,
        *,
        hashes: Mapping[str, str] | None = None,
        secret: str = "",
    ) -> None:
        self.named = bool(hashes)
        self._password, self._hashes, self._clock = password.encode(), hashes or {}, clock
        # A slow hash, so that a stolen ticket is no quick way to test guesses.
        key = secret.encode() if hashes else self._password
        self._key = hashlib.pbkdf2_hmac("sha256", key, b"nicp ward ticket 1", 200_000)
        self._guesses: dict[str, _Guesses] = {}
        # When each login that has logged out did so, by its own id.
        self._ended: dict[str, float] = {}
        # Cookies ignore the port, so two wards on one host need two names.
        self._cookie = f"nicp-ward-{self._signature('name')[-8:]}"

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
        ticket = f"{text}.{self._signature(text + self._hashes.get(name, ''))}"
        response.set_cookie(
            self._cookie, ticket, max_age=_IDLE_S, httponly=True, samesite="Strict", secure=request.secure
        )

    def take_ticket(self, request: web.Request, response: web.StreamResponse) -> None:
        """An answer that was on its way may yet put the cookie back, so the login itself is ended."""
        now = self._clock()
        self._ended = {login_id: at for login_id, at in self._ended.items() if now - at < _IDLE_S}
        if ticket := self._ticket(request):
            self._ended[ticket.login_id] = now
        response.del_cookie(self._cookie)

    def _check(self, name: str, password: str) -> str | None:
        if not self.named:
            return "" if hmac.compare_digest(password.encode(errors="replace"), self._password) else None
        known = next((each for each in self._hashes if logins.folded(each) == logins.folded(name)), None)
        # An unknown name takes as long as a known one.
        return known if logins.matches(password, self._hashes[known or next(iter(self._hashes))]) else None

    def _ticket(self, request: web.Request) -> _Ticket | None:
        if not (found := _TICKET.fullmatch(request.cookies.get(self._cookie, ""))):
            return None
        text, expiry, login_id, name_hex, signature = found.groups()
        name = bytes.fromhex(name_hex).decode(errors="replace")
        genuine = hmac.compare_digest(signature, self._signature(text + self._hashes.get(name, "")))
        current = self._clock() < int(expiry) and login_id not in self._ended
        return _Ticket(name, login_id) if genuine and current else None

    def _signature(self, text: str) -> str:
        return hmac.new(self._key, text.encode(), "sha256").hexdigest()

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
