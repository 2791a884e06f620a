"""Makes jobs' reports, one at a time and in a process of its own, since a long run's takes much time and memory.

A report is kept beside its run folder, without its scripts. Its time of modification is when its making began.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from controller.common.files import replacing
from controller.errors import PicyclerError
from controller.parsing.units import format_duration
from controller.records.layout import SUMMARY_FILE

_LIVE_AGE_S = 30.0  # for so long, the report of a job that is under way is not made again
_TIMEOUT_S = 600.0
_NICENESS = 15


class Reports:
    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._problems: dict[Path, str] = {}

    def get(self, run: Path, *, has_ended: bool, mass_g: float | None = None) -> bytes | None:
        """None while it is being made, or waits for its turn: ask again. A failure is raised once."""
        with suppress(OSError):
            kept = _kept_path(run, mass_g).stat()
            is_whole = kept.st_mtime_ns >= (run / SUMMARY_FILE).stat().st_mtime_ns
            if is_whole if has_ended else time.time() - kept.st_ctime < _LIVE_AGE_S:
                return _kept_path(run, mass_g).read_bytes()
        if problem := self._problems.pop(run, None):
            raise PicyclerError(f"The report could not be made.\n{problem}")
        if self._turn.acquire(blocking=False):
            threading.Thread(target=self._make, args=[run, mass_g], name="report", daemon=True).start()
        return None

    def _make(self, run: Path, mass_g: float | None) -> None:
        command = [sys.executable, "-P", "-m", __name__, str(run), str(mass_g or 0)]
        try:
            done = subprocess.run(command, capture_output=True, timeout=_TIMEOUT_S, check=False)
            if done.returncode:
                said = done.stderr.decode(errors="replace").strip()
                self._problems[run] = said or f"Its process ended with status {done.returncode}."
        except subprocess.TimeoutExpired:
            self._problems[run] = f"It took over {format_duration(_TIMEOUT_S)}. Use `picycler report`."
        except OSError as error:
            self._problems[run] = f"Its process could not be started: {error.strerror}."
        finally:
            self._turn.release()


def _kept_path(run: Path, mass_g: float | None) -> Path:
    """The name holds the sample's mass, so that the report is made again when the mass is corrected."""
    return run.with_name(f"report-body-{mass_g!r}g.html" if mass_g else "report-body.html")


def _write_report(run: Path, mass_g: float) -> None:
    os.nice(_NICENESS)
    from controller.plots.page import render_without_scripts
    from controller.report import build_report

    # A folder that was copied from a computer whose clock is ahead must not look newer than its report.
    began_ns = max(time.time_ns(), (run / SUMMARY_FILE).stat().st_mtime_ns)
    report, path = build_report([run], masses_g=[mass_g] if mass_g else []), _kept_path(run, mass_g)
    with replacing(path, f".{path.name}.{os.getpid()}") as file:
        file.write(render_without_scripts(report.title, report.sections).encode(errors="replace"))
    os.utime(path, ns=(began_ns, began_ns))


if __name__ == "__main__":
    try:
        _write_report(Path(sys.argv[1]), float(sys.argv[2]))
    except (PicyclerError, OSError) as error:
        sys.exit(str(error))
