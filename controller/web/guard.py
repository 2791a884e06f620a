"""Access control for the live page, and the headers that restrict what a browser may do with it.

The token travels in a header that the page's own script adds, never in a cookie or an address. So a browser
cannot be made to send it for another site, and no log or history holds it.
"""

import hashlib
import hmac
import ipaddress
from collections.abc import Sequence
from urllib.parse import urlsplit

from flask import Request, Response, abort

_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self' 'unsafe-inline'",  # plotly.js writes its own style sheet
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
READING_METHODS = ("GET", "HEAD")
_WITHOUT_RUN_DATA = ("page", "static", "plotly")  # endpoints, of the app or of a blueprint


def check(request: Request, own_name: str, token: str | None) -> None:
    """For a server whose only client is its own page."""
    check_reader(request, own_name, [token] if token else [])
    if request.method not in READING_METHODS:
        check_origin(request)


def check_reader(request: Request, own_name: str, tokens: Sequence[str]) -> None:
    """Any one of `tokens` will do."""
    if not tokens:
        # Another site can point a name of its own at loopback (DNS rebinding), but it has no token.
        if not _is_local(request.headers.get("Host", "").lower(), own_name):
            abort(403, "Without a token, this page answers only to localhost and loopback addresses.")
    elif (request.endpoint or "").rpartition(".")[2] not in _WITHOUT_RUN_DATA and not any(
        has_token(request, token) for token in tokens
    ):
        abort(401, "The token is missing or wrong.")


def check_origin(request: Request) -> None:
    host = request.headers.get("Host", "").lower()
    if (
        request.headers.get("Origin", "").lower() not in (f"http://{host}", f"https://{host}")
        or request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin"
    ):
        abort(403, "This request must come from the page itself.")


def add_headers(response: Response) -> Response:
    """A route may set a header of its own in place of one of these."""
    for name, value in (*HEADERS.items(), ("Cache-Control", "no-store")):
        response.headers.setdefault(name, value)
    if response.status_code == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _is_local(host: str, own_name: str) -> bool:
    """Any port is accepted, since an SSH tunnel may change it."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name in ("localhost", own_name.lower()) or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


def has_token(request: Request, token: str) -> bool:
    """Digests are compared, so that not even the token's length shows in the time taken."""
    given, wanted = request.headers.get("Authorization", ""), f"Bearer {token}"
    return hmac.compare_digest(*(hashlib.sha256(text.encode()).digest() for text in (given, wanted)))
