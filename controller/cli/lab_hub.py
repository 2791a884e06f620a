"""`picycler lab hub`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.lab_serve import Listen, announce
from controller.errors import InputError

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8766  # beside a lab's, so that one computer can have both


def _file(option: str, help_text: str) -> object:
    return typer.Option(option, metavar="FILE", help=help_text)


def hub(
    broker: Annotated[str, typer.Option("--broker", metavar="HOST:PORT", help="The labs' MQTT broker.")],
    username: Annotated[
        str, typer.Option("--username", metavar="NAME", help="The user name for the broker.")
    ] = "",
    password_file: Annotated[
        str,
        _file(
            "--password-file",
            "A file that holds the broker's password. Without it, PICYCLER_MQTT_PASSWORD is used.",
        ),
    ] = "",
    tls: Annotated[bool, typer.Option("--tls", help="Encrypt the connection to the broker.")] = False,
    ca_file: Annotated[str, _file("--ca-file", "Trust this certificate for the broker; implies --tls.")] = "",
    listen: Listen = None,
    host: Annotated[
        str | None,
        typer.Option("--host", metavar="HOST", help=f"Where to listen; by default {DEFAULT_HOST}."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            "--port", metavar="N", min=0, max=65535, help=f"The port to listen on; by default {DEFAULT_PORT}."
        ),
    ] = None,
    token_file: Annotated[
        str,
        _file(
            "--token-file",
            "A file that holds the hub's full-access token. Without it, PICYCLER_TOKEN is used.",
        ),
    ] = "",
    read_token_file: Annotated[
        str,
        _file(
            "--read-token-file",
            "A file that holds the hub's read-only token. Without it, PICYCLER_READ_TOKEN is used.",
        ),
    ] = "",
    as_json: options.Json = False,
) -> None:
    """Serve one page and API for every lab on a broker.

    The hub stores nothing, and ending it does not affect any lab. A command that it passes on expires after
    10 s. With --json it prints one line, which has the hub's `url`.
    """
    from controller.lab import serving
    from controller.lab.access import AccessSettings, take_tokens
    from controller.lab.mqtt.settings import MqttSettings, find_broker
    from controller.parsing.document import Document
    from controller.parsing.schema import validate

    if listen and (host or port is not None):
        raise InputError("--listen names both the host and the port.\nGive it, or --host and --port.")
    keys = {"broker": broker, "username": username, "password_file": password_file, "ca_file": ca_file}
    settings = validate(MqttSettings, Document("lab hub", keys | {"tls": tls or bool(ca_file)}))
    tokens = take_tokens(AccessSettings(token_file=token_file, read_token_file=read_token_file), Path())
    serving.serve_hub(
        find_broker(settings, Path()),
        listen or f"{host or DEFAULT_HOST}:{DEFAULT_PORT if port is None else port}",
        tokens,
        lambda url, notes: announce("the hub", url, notes, as_json),
    )
