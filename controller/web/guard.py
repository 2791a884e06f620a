"""Access control for the live page, and the headers that restrict what a browser may do with it.

The token travels in a header that the page's own script adds, never in a cookie or an address. So a browser
cannot be made to send it for another site, and no log or history holds it.
"""

import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from flask import Request, abort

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
_WITHOUT_RUN_DATA = ("page", "static", "plotly")


def check(request: Request, own_name: str, token: str | None) -> None:
    host = request.headers.get("Host", "").lower()
    if token is None:
        # Another site can point a name of its own at loopback (DNS rebinding), but it has no token.
        if not _is_local(host, own_name):
            abort(403, "Without a token, this page answers only to localhost and loopback addresses.")
    elif request.endpoint not in _WITHOUT_RUN_DATA and not _has_token(request, token):
        abort(401, "The token is missing or wrong.")
    if request.method not in ("GET", "HEAD") and (
        request.headers.get("Origin", "").lower() not in (f"http://{host}", f"https://{host}")
        or request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin"
    ):
        abort(403, "Only the page itself may ask this.")


def _is_local(host: str, own_name: str) -> bool:
    """Any port is accepted, since an SSH tunnel may change it."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name in ("localhost", own_name.lower()) or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


def _has_token(request: Request, token: str) -> bool:
    """Digests are compared, so that not even the token's length shows in the time taken."""
    given, wanted = request.headers.get("Authorization", ""), f"Bearer {token}"
    return hmac.compare_digest(*(hashlib.sha256(text.encode()).digest() for text in (given, wanted)))
