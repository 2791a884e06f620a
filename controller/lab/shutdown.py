"""Stops a lab's jobs in order, as the computer shuts down. It needs neither the service nor its database."""

import time
from contextlib import suppress
from pathlib import Path

from controller.errors import InputError, PicyclerError
from controller.lab.job_folder import JobFolder

STOP_WITHIN_S = 60.0


def stop_jobs(lab_folder: Path) -> list[int]:
    """Returns the IDs of the jobs that it stopped, once their processes have ended. Each can be resumed."""
    if not (lab_folder / "jobs").is_dir():
        raise InputError(f"{lab_folder} is not a lab's folder.\nName the `folder` of the lab file.")
    running = []
    for path in (lab_folder / "jobs").iterdir():
        with suppress(OSError, ValueError):
            folder = JobFolder.latest(path)
            # Claiming an attempt that is just being launched keeps it from starting.
            if not (folder.attempt and not folder.is_claimed() and folder.claim()) and folder.has_process():
                running.append(folder)
    stopped, deadline_s = (
        sorted(int(folder.path.name) for folder in running),
        time.monotonic() + STOP_WITHIN_S,
    )
    while running := [folder for folder in running if folder.has_process()]:
        if time.monotonic() > deadline_s:
            names = ", ".join(folder.path.name for folder in running)
            raise PicyclerError(
                f"These jobs have not stopped: {names}. Do not assume that their outputs are off."
            )
        for folder in running:
            folder.terminate()
        time.sleep(0.25)
    return stopped
