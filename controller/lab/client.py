"""A client of the HTTP API. It imports only the standard library, so that a command starts quickly."""

from __future__ import annotations

import http.client
import json
import ssl
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from typing import TypeVar, cast
from urllib.parse import quote, urlencode, urlsplit

from controller.errors import InputError, PicyclerError, ProtectionError

_CONNECT_S = 10.0
_READ_S = 30.0
_STEER_S = 600.0  # a submission waits for the rehearsals ahead of it
_BUSY_S = 0.5  # between attempts, while the lab is busy

Answer = TypeVar("Answer")


class UnreachableError(PicyclerError):
    """The service did not answer."""


class Client:
    """It connects directly, and follows no redirection, so the token goes to `url` and nowhere else."""

    def __init__(self, url: str, token: str | None = None, lab: str | None = None) -> None:
        """`lab` is one of a hub's."""
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            self._scheme, self._host, self._port = parts.scheme, parts.hostname or "", parts.port
            self._host.encode("idna")
            is_address = self._scheme in ("http", "https") and self._host and not any(map(str.isspace, url))
        except ValueError:
            is_address = False
        if not is_address or parts.username is not None:  # the text is not shown: it may hold a secret
            raise InputError(
                "--url or PICYCLER_URL is not the address of a lab.\nWrite it like `http://127.0.0.1:8765`."
            )
        self.url, self._token = f"{self._scheme}://{parts.netloc}", token
        self._prefix = quote(parts.path.rstrip("/").removesuffix("/api/v1"), safe="/%") + "/api/v1"
        self._prefix += f"/labs/{in_path(lab)}" if lab else ""

    def get(self, kind: type[Answer], path: str, **query: str | int | None) -> Answer:
        given = urlencode(
            {name: value for name, value in query.items() if value is not None}, errors="replace"
        )
        return self._decoded(kind, self.get_bytes(f"{path}?{given}" if given else path))

    def get_bytes(self, path: str) -> bytes:
        return self._checked(*self._exchange("GET", path, None))

    def post(self, kind: type[Answer], path: str, fields: Mapping[str, object]) -> Answer:
        """Only a request that the lab says it has not acted on is sent again."""
        body = encode({name: value for name, value in fields.items() if value is not None})
        deadline_s = time.monotonic() + _STEER_S
        while (answer := self._exchange("POST", path, body))[0] == 429 and time.monotonic() < deadline_s:
            time.sleep(_BUSY_S)
        return self._decoded(kind, self._checked(*answer))

    def _exchange(self, method: str, path: str, body: bytes | None) -> tuple[int, bytes]:
        headers = {"Content-Type": "application/json"} if body else {}
        if self._token:
            headers["Authorization"] = f"Bearer {self._token}"
        with closing(self._connect()) as connection:
            try:
                connection.sock.settimeout(_STEER_S if body else _READ_S)
                with suppress(
                    BrokenPipeError, ConnectionResetError
                ):  # it may have answered without reading all
                    connection.request(method, self._prefix + path, body, headers)
                response = connection.getresponse()
                return response.status, response.read()
            except (OSError, http.client.HTTPException) as error:
                hint = (
                    "It may still have carried out the request; see `picycler lab status`."
                    if body
                    else "Try again."
                )
                raise UnreachableError(
                    f"The lab at {self.url} did not answer: {_reason(error)}.\n{hint}"
                ) from None

    def _connect(self) -> http.client.HTTPConnection:
        if self._scheme == "https":
            connection: http.client.HTTPConnection = http.client.HTTPSConnection(
                self._host, self._port or 443, timeout=_CONNECT_S
            )
        else:
            connection = http.client.HTTPConnection(self._host, self._port or 80, timeout=_CONNECT_S)
        try:
            connection.connect()
        except ssl.SSLCertVerificationError as error:
            raise PicyclerError(
                f"The certificate of {self.url} is not trusted: {error.verify_message.rstrip('.')}.\n"
                "If it is your own, set SSL_CERT_FILE to a copy of it."
            ) from None
        except ssl.SSLError:
            raise PicyclerError(f"{self.url} does not speak TLS.\nTry `http://` in its place.") from None
        except OSError as error:
            raise UnreachableError(
                f"Cannot reach a lab at {self.url}: {_reason(error)}.\n"
                "Start one with `picycler lab serve FILE`, or give its address with --url or PICYCLER_URL."
            ) from None
        return connection

    def _checked(self, status: int, body: bytes) -> bytes:
        if 200 <= status < 300:
            return body
        try:
            message = str(json.loads(body)["error"])
        except (ValueError, LookupError, TypeError):
            kind = UnreachableError if status >= 500 else PicyclerError  # a proxy whose lab is down
            raise kind(
                f"{self.url} answered `{status} {http.client.responses.get(status, '')}`, and not as a lab does.\n"
                "Check the address, and any proxy in between."
            ) from None
        if status == 401:
            message += "\nSet PICYCLER_TOKEN, or give --token-file."
        if status == 422:
            raise ProtectionError(message)
        raise (InputError if 400 <= status < 429 else PicyclerError)(message)

    def _decoded(self, kind: type[Answer], body: bytes) -> Answer:
        with suppress(ValueError):
            if isinstance(answer := json.loads(body), dict):
                return cast(Answer, answer)
        raise PicyclerError(f"What answers at {self.url} is not a lab.\nCheck the address.")


def encode(fields: Mapping[str, object]) -> bytes:
    """A byte of an argument that was not UTF-8 becomes `?`."""
    return json.dumps(fields, ensure_ascii=False).encode(errors="replace")


def in_path(name: str) -> str:
    return quote(name, safe="", errors="replace")


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)[:80].strip() or type(error).__name__
