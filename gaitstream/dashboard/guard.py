"""Who may see the page and press its buttons.

A foreign Host header is how another site reads a page on loopback (DNS rebinding), and a foreign Origin
how it presses a button with the carer's own login. Both are refused before anything else is looked at.
"""

from __future__ import annotations

import base64
import hmac
import ipaddress
import math
import secrets
import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import cookie_parser
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gaitstream.config.secrets import password_of
from gaitstream.config.settings import DashboardSettings
from gaitstream.dashboard.login_limit import LoginLimit
from gaitstream.errors import InputError

MARK = "x-gaitstream"  # no other site can add a header to a request without our leave
HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
}


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


class Guard:
    def __init__(self, app: ASGIApp, settings: DashboardSettings) -> None:
        self._app = app
        self._open = not is_loopback(settings.host)
        password = password_of(settings, "dashboard")
        if (self._open or settings.host_names or settings.username) and not password:
            raise InputError(
                "dashboard: a page that other machines can reach needs a login: set dashboard.username, and "
                "a password that is not empty in dashboard.password_file or dashboard.password_env"
            )
        self._login = f"{settings.username}:{password}".encode() if password else None
        own = (settings.host, socket.gethostname(), f"{socket.gethostname()}.local") if self._open else ()
        self._names = {name.lower() for name in (*settings.host_names, *own)}
        self._limit = LoginLimit()
        # It opens nothing without the password. Ports share cookies, so the name differs too.
        self._cookie = f"gaitstream-{settings.port}", secrets.token_urlsafe(24)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(scope)
        added = HEADERS
        if self._login and not refusal:
            secure = "; Secure" if scope["scheme"] == "https" else ""
            cookie = "{}={}; Path=/; HttpOnly; SameSite=Lax".format(*self._cookie) + secure
            added = {**HEADERS, "set-cookie": cookie}

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(added)
            await send(message)

        await (refusal or self._app)(scope, receive, with_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        if not self._is_ours(headers.get("host", "")):
            return PlainTextResponse("Unknown host name. Add it to dashboard.host_names.", 421)
        if scope["method"] not in ("GET", "HEAD"):
            origin = headers.get("origin", f"//{headers['host']}").partition("//")[2]
            if (
                origin != headers["host"]
                or MARK not in headers
                or headers.get("sec-fetch-site", "same-origin") != "same-origin"
            ):
                return PlainTextResponse("Requests from other sites are refused.", 403)
        if self._login is None:
            return None
        return self._check_login(self._login, headers, (scope.get("client") or ("",))[0])

    def _check_login(self, login: bytes, headers: Headers, address: str) -> Response | None:
        """It never waits, so requests in parallel are counted one by one."""
        given = _given_login(headers)
        if given and not self._limit.is_stale(given):
            if not self._has_logged_in(headers) and (wait_s := math.ceil(self._limit.wait_s(address))):
                text = f"Too many wrong logins. Try again in {wait_s} s."
                return PlainTextResponse(text, 429, {"retry-after": str(wait_s)})
            if hmac.compare_digest(given, login):
                return None
            self._limit.count_wrong(address, given)
        return PlainTextResponse(
            "Please log in.", 401, {"www-authenticate": 'Basic realm="gaitstream", charset="UTF-8"'}
        )

    def _has_logged_in(self, headers: Headers) -> bool:
        name, token = self._cookie
        given = cookie_parser(headers.get("cookie", "")).get(name, "")
        return hmac.compare_digest(given.encode(errors="replace"), token.encode())

    def _is_ours(self, header: str) -> bool:
        try:
            host = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        return "@" not in header and (
            is_loopback(host) or host in self._names or bool(self._open and _address(host))
        )


def _given_login(headers: Headers) -> bytes:
    scheme, _, encoded = headers.get("authorization", "").partition(" ")
    try:
        return base64.b64decode(encoded) if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
