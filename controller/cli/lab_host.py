"""`picycler lab check`, `unit` and `stop-jobs`, which work on the lab's own computer and need no service."""

import getpass
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.lab_serve import File
from controller.cli.output import Output
from controller.errors import InputError

User = Annotated[
    str | None,
    typer.Option(
        "--user",
        metavar="NAME",
        help="The user account that runs the lab. The default is yours, also under sudo.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="FOLDER",
        help="Write the units to this folder, such as /etc/systemd/system, and do not print them.",
    ),
]
LabFolder = Annotated[Path, typer.Argument(metavar="FOLDER", help="The lab's folder, or its lab file.")]


def check(file: File, as_json: options.Json = False) -> None:
    """Check that the channels fit on this computer together.

    It compares their pins, buses, cores and instruments, as `lab serve` does. It opens no device.

    Hardware channels cannot share a GPIO pin, a PWM channel, pigpio, a control loop's SPI bus, an instrument
    (even one with several outputs) or a calibration file, so give each converter's bench its own `name`. They
    may share a slow SPI bus and its MCP, with one input for each NTC. They may share the one-wire bus, if
    each DS18B20 has its `id`.

    With `loop.cpu` at `auto`, each hardware converter gets a core of its own, the isolated cores first. Each
    `realtime` simulation above 200 Hz then gets one while any are left. The other loops share the rest.
    """
    from controller.lab.lab_file import load_lab
    from controller.lab.placement import place

    placement, output = place(setup := load_lab(file)), Output(sys.stdout)
    if as_json:
        output.json({key: vars(placement)[key] for key in ("most_converters", "own_cores", "notes")})
        return
    for note in (f"The channels of {setup.file.name} have no conflict.", *placement.notes):
        output.sentence(note)


def unit(file: File, user: User = None, out: Out = None, as_json: options.Json = False) -> None:
    """Print or write the systemd units that run this lab."""
    from controller.common.files import replace_file
    from controller.lab.lab_file import load_lab
    from controller.lab.systemd import unit_texts

    texts = unit_texts(load_lab(file), file, user or os.environ.get("SUDO_USER") or getpass.getuser())
    output = Output(sys.stdout)
    if out:
        try:
            for name, text in texts.items():
                replace_file(out / name, text)
        except OSError as error:
            raise InputError(
                f"Cannot write to {out}: {error.strerror}.\nName another folder, or use sudo."
            ) from None
    if as_json:
        output.json({"units": texts})
    elif out:
        output.sentence(f"Wrote {' and '.join(texts)} to {out}. To start the lab, now and at each boot:")
        output.line("  sudo systemctl daemon-reload && sudo systemctl enable --now picycler-lab")
    else:
        output.verbatim("\n".join(f"# {name}\n{text}" for name, text in texts.items()))


def stop_jobs(folder: LabFolder, as_json: options.Json = False) -> None:
    """Stop every job of a lab safely, even without the service.

    The jobs become `interrupted`, and `lab resume` continues each.
    """
    from controller.lab import shutdown
    from controller.lab.lab_file import load_lab

    stopped, output = (
        shutdown.stop_jobs(load_lab(folder).folder if folder.is_file() else folder),
        Output(sys.stdout),
    )
    if as_json:
        output.json({"stopped": stopped})
    else:
        output.sentence(
            f"Stopped these jobs: {', '.join(map(str, stopped))}." if stopped else "No job was running."
        )
