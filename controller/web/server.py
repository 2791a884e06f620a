"""Checks where the page may listen, takes the port, and serves."""

import errno
import ipaddress
import logging
import os
import re
import socket
from pathlib import Path

from controller.errors import InputError

_NICENESS = 5  # so that a run's supervisor has priority over the server
_ADVISED_TOKEN_LENGTH = 16
_MAKE_A_TOKEN = "`export PICYCLER_TOKEN=$(python3 -c 'import secrets; print(secrets.token_urlsafe(12))')`"


class Server:
    """The constructor binds the port, so that `url` can be shown before the web framework has loaded."""

    def __init__(self, folder: Path, host: str, port: int, token: str | None) -> None:
        try:
            os.scandir(folder).close()
        except OSError as error:
            raise InputError(
                f"Cannot serve {folder}: {error.strerror}.\n"
                "Name a run folder, or a folder that holds runs or is going to."
            ) from None
        if token is not None and not re.fullmatch(r"[!-~]{1,512}", token):
            raise InputError("A token is 1 to 512 ASCII letters, digits or marks, without spaces.")
        family, address = _resolve(host)
        if token is None and not address.is_loopback:
            raise InputError(
                f"Other machines can reach {host}, so the page needs a token.\n"
                f"Give --token, or make one with {_MAKE_A_TOKEN}."
            )
        self._folder, self._host, self._token = folder, host, token
        self._socket = _listen(family, str(address), port)
        name = socket.gethostname() if address.is_unspecified else host.strip("[]")
        self.url = f"http://{f'[{name}]' if ':' in name else name}:{self._socket.getsockname()[1]}/"
        self.notes = ["The page asks for the token."] if token else []
        if token and len(token) < _ADVISED_TOKEN_LENGTH:
            self.notes.append(f"A token of under {_ADVISED_TOKEN_LENGTH} characters is easier to guess.")
        if not address.is_loopback:
            self.notes.append("The connection is not encrypted: use it only on a network that you trust.")

    def run(self) -> None:
        """Returns on Ctrl-C."""
        os.nice(_NICENESS)
        from waitress.server import create_server

        from controller.web.app import create_app

        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # queued requests are normal
        create_server(
            create_app(self._folder, self._host, self._token),
            sockets=[self._socket],
            threads=8,
            channel_timeout=20,  # a client that hangs gives its connection back
            cleanup_interval=5,
            max_request_body_size=1024,
            log_socket_errors=False,
            ident="picycler",
        ).run()


def _resolve(host: str) -> tuple[socket.AddressFamily, ipaddress.IPv4Address | ipaddress.IPv6Address]:
    """IPv4 first, where a name has both."""
    try:
        family, _, _, _, address = min(socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM))
    except (OSError, UnicodeError):
        raise InputError(
            f"--host: cannot find the address of `{host}`.\nGive one of this machine's, or 0.0.0.0 for all."
        ) from None
    return family, ipaddress.ip_address(address[0])


def _listen(family: socket.AddressFamily, address: str, port: int) -> socket.socket:
    try:
        return socket.create_server((address, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} of {address} is in use.\nChoose another with --port; 0 takes any free one."
            ) from None
        raise InputError(
            f"Cannot listen on port {port} of {address}: {os.strerror(error.errno or 0)}.\n"
            "Give an address of this machine with --host, and a port above 1023 with --port."
        ) from None
