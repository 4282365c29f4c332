"""Who may see the page and press its buttons.

A foreign Host header is how another site reads a page on loopback (DNS rebinding), and a foreign Origin
how it presses a button with the carer's own login. Both are refused before anything else is looked at.
"""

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

REQUIRED_HEADER = "x-gaitstream"  # no other site can add a header to a request unless we allow it
SECURITY_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
}


def _ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _ip_address(host)
    return address.is_loopback if address else host.lower() == "localhost"


class Guard:
    """ASGI middleware that checks each request's host, origin and login, and adds security headers."""

    def __init__(self, app: ASGIApp, settings: DashboardSettings) -> None:
        self._app = app
        self._public = not is_loopback(settings.host)
        password = password_of(settings, "dashboard")
        if (self._public or settings.host_names or settings.username) and not password:
            raise InputError(
                "dashboard: a page that other machines can reach needs a login: set dashboard.username, and "
                "a password that is not empty in dashboard.password_file or dashboard.password_env"
            )
        self._login = f"{settings.username}:{password}".encode() if password else None
        hosts = (settings.host, socket.gethostname(), f"{socket.gethostname()}.local") if self._public else ()
        self._names = {name.lower() for name in (*settings.host_names, *hosts)}
        self._limit = LoginLimit()
        # The cookie only exempts from the login limit. Ports share cookies, so its name holds the port.
        self._cookie_name = f"gaitstream-{settings.port}"
        self._token = secrets.token_urlsafe(24)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(scope)
        added = SECURITY_HEADERS
        if self._login and not refusal:
            secure = "; Secure" if scope["scheme"] == "https" else ""
            cookie = f"{self._cookie_name}={self._token}; Path=/; HttpOnly; SameSite=Lax{secure}"
            added = {**SECURITY_HEADERS, "set-cookie": cookie}

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(added)
            await send(message)

        await (refusal or self._app)(scope, receive, with_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        """The response that refuses a request, or None if it may pass."""
        headers = Headers(scope=scope)
        if not self._is_known_host(headers.get("host", "")):
            return PlainTextResponse("Unknown host name. Add it to dashboard.host_names.", 421)
        if scope["method"] not in ("GET", "HEAD"):
            origin = headers.get("origin", f"//{headers['host']}").partition("//")[2]
            if (
                origin != headers["host"]
                or REQUIRED_HEADER not in headers
                or headers.get("sec-fetch-site", "same-origin") != "same-origin"
            ):
                return PlainTextResponse("Requests from other sites are refused.", 403)
        if self._login is None:
            return None
        return self._check_login(self._login, headers, (scope.get("client") or ("",))[0])

    def _check_login(self, login: bytes, headers: Headers, address: str) -> Response | None:
        """The refusal of a wrong or missing login, or None.

        It never waits, so requests in parallel are counted one by one.
        """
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
        given = cookie_parser(headers.get("cookie", "")).get(self._cookie_name, "")
        return hmac.compare_digest(given.encode(errors="replace"), self._token.encode())

    def _is_known_host(self, header: str) -> bool:
        try:
            host = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        return "@" not in header and (
            is_loopback(host) or host in self._names or bool(self._public and _ip_address(host))
        )


def _given_login(headers: Headers) -> bytes:
    """`user:password` from HTTP Basic authentication; empty if there is none."""
    scheme, _, encoded = headers.get("authorization", "").partition(" ")
    try:
        return base64.b64decode(encoded) if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
