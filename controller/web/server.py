"""Checks where a page may listen, takes the port, and serves."""

from __future__ import annotations

import errno
import ipaddress
import logging
import os
import re
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from controller.errors import InputError

if TYPE_CHECKING:
    from flask import Flask

_NICENESS = 5  # so that a run's supervisor has priority over the server
_ADVISED_TOKEN_LENGTH = 16
MAKE_A_TOKEN = "`export PICYCLER_TOKEN=$(python3 -c 'import secrets; print(secrets.token_urlsafe(12))')`"


@dataclass(frozen=True)
class Hints:
    """How the user of a command gives these, in the words of its error messages."""

    host: str = "--host"
    port: str = "--port"
    token: str = "--token"


class Listener:
    """The constructor binds the port, so that `url` can be shown before the web framework has loaded."""

    def __init__(self, host: str, port: int, token: str | None, hints: Hints) -> None:
        if token is not None:
            check_token(token)
        family, address = _resolve(host, hints)
        if token is None and not address.is_loopback:
            raise InputError(
                f"Other machines can reach {host}, so the page needs a token.\n"
                f"Give {hints.token}, or make one with {MAKE_A_TOKEN}."
            )
        self.host, self._socket = host, _listen(family, str(address), port, hints)
        name = socket.gethostname() if address.is_unspecified else host.strip("[]")
        self.url = f"http://{f'[{name}]' if ':' in name else name}:{self._socket.getsockname()[1]}/"
        self.notes = ["The page asks for the token."] if token else []
        if token and len(token) < _ADVISED_TOKEN_LENGTH:
            self.notes.append(f"A token of under {_ADVISED_TOKEN_LENGTH} characters is easier to guess.")
        if not address.is_loopback:
            self.notes.append("The connection is not encrypted: use it only on a network that you trust.")

    def serve(self, app: Flask, *, threads: int, most_body_bytes: int) -> None:
        """Returns on Ctrl-C, or when a signal's handler raises SystemExit."""
        from waitress.server import create_server

        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # queued requests are normal
        create_server(
            app,
            sockets=[self._socket],
            threads=threads,
            channel_timeout=20,  # a client that hangs gives its connection back
            cleanup_interval=5,
            max_request_body_size=most_body_bytes,
            clear_untrusted_proxy_headers=False,  # nothing trusts them, but they show that there is a proxy
            asyncore_use_poll=True,  # select() cannot watch a descriptor above 1023
            log_socket_errors=False,
            ident="picycler",
        ).run()

    def close(self) -> None:
        self._socket.close()


class Server(Listener):
    """The live page of a folder of runs."""

    def __init__(self, folder: Path, host: str, port: int, token: str | None) -> None:
        try:
            os.scandir(folder).close()
        except OSError as error:
            raise InputError(
                f"Cannot serve {folder}: {error.strerror}.\n"
                "Name a run folder, or a folder that holds runs or is going to."
            ) from None
        super().__init__(host, port, token, Hints())
        self._folder, self._token = folder, token

    def run(self) -> None:
        """Returns on Ctrl-C."""
        os.nice(_NICENESS)
        from controller.web.app import create_app

        self.serve(create_app(self._folder, self.host, self._token), threads=8, most_body_bytes=1024)


def check_token(token: str) -> str:
    if not re.fullmatch(r"[!-~]{1,512}", token):
        raise InputError("A token is 1 to 512 ASCII letters, digits or punctuation marks, without spaces.")
    return token


def read_token_file(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return check_token(file.read(1024).strip())
    except OSError as error:
        raise InputError(f"Cannot read the token's file {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"{path} does not hold a token.\n{error}") from None


def _resolve(
    host: str, hints: Hints
) -> tuple[socket.AddressFamily, ipaddress.IPv4Address | ipaddress.IPv6Address]:
    """IPv4 first, where a name has both."""
    try:
        family, _, _, _, address = min(socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM))
    except (OSError, UnicodeError):
        raise InputError(
            f"{hints.host}: cannot find the address of `{host}`.\nGive one of this machine's, or 0.0.0.0 for all."
        ) from None
    return family, ipaddress.ip_address(address[0])


def _listen(family: socket.AddressFamily, address: str, port: int, hints: Hints) -> socket.socket:
    try:
        return socket.create_server((address, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} of {address} is in use.\nChoose another with {hints.port}; 0 takes any free one."
            ) from None
        raise InputError(
            f"Cannot listen on port {port} of {address}: {os.strerror(error.errno or 0)}.\n"
            f"Give an address of this machine with {hints.host}, and a port above 1023 with {hints.port}."
        ) from None
