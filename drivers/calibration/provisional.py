"""What a bench runs on while it drives the points of a calibration, under the protection of any run."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.config.setup import Setup
from drivers.calibration import points
from drivers.calibration.lines import Line, Signal, lines_that_fit, save, zeroing_line

_DIVIDER_ERROR = 0.02  # of one that is made of 1 % resistors
_WIDEST_MISMATCH_V = 2.0  # that a bench file may allow


@contextmanager
def provisional_overrides(
    uncalibrated: Setup, saved: dict[Signal, Line], signal: Signal
) -> Iterator[tuple[list[str], float]]:
    """Gives the overrides for the bench, and the offset that they add to `signal`.

    The other signals keep their lines. A current without one is zeroed with the output off.
    """
    bench, cell = uncalibrated.bench, uncalibrated.cell
    lines = {name: line for name, line in lines_that_fit(bench, saved).items() if name != signal}
    if "current" not in lines:
        with points.applied(bench) as read:
            lines["current"] = zeroing_line(bench, read("current"))
    overrides = []
    if cell.load:  # a real cell keeps the whole check of its sense leads
        raw_dividers = len({"voltage", "terminal"} - set(lines))
        error_V = raw_dividers * _DIVIDER_ERROR * bench.cells * cell.charge_voltage_V
        mismatch_V = min(bench.protection.sense_mismatch_V + error_V, _WIDEST_MISMATCH_V)
        overrides.append(f"protection.sense_mismatch={mismatch_V:.4f} V")
    with tempfile.TemporaryDirectory(prefix="picycler-") as folder:
        path = Path(folder, "provisional.yaml")
        save(path, bench.name, lines)
        yield [*overrides, f"hardware.calibration={path}"], lines[signal].offset if signal in lines else 0.0
