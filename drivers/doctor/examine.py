"""The order of the checks."""

from collections.abc import Iterator

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.config.stall_limits import with_hardware_defaults
from controller.errors import InputError
from drivers.doctor import Finding
from drivers.doctor.chips import check_calibration, check_chips, check_overlays
from drivers.doctor.instruments import examine_instruments
from drivers.doctor.interrupts import check_spi_interrupt
from drivers.doctor.monitor import examine_monitor
from drivers.doctor.off_path import check_off_path, require_resistor
from drivers.doctor.system import check_persistence, check_stall_limits, check_system
from drivers.pi.board import HardwareError, find_board
from drivers.port import wiring_of


def examine(bench: Bench, resistor: Cell | None = None) -> Iterator[Finding]:
    """Run every check. If a resistor is given, end by testing each way to turn the power off."""
    if bench.instruments:
        yield from examine_instruments(bench, resistor)
        return
    if bench.monitor:
        if resistor:
            raise InputError(f"The bench {bench.name} drives no current.\nLeave out --test-off and --cell.")
        yield from examine_monitor(bench)
        return
    bench = with_hardware_defaults(bench)
    wiring, board = wiring_of(bench), None
    if resistor:
        require_resistor(bench, resistor)
    try:
        board = find_board()
        yield Finding("board", "ok", f"{board.model}.")
    except HardwareError as error:
        fix = "Use a Pi 3, 4 or 5, or the virtual one: `picycler rig -- picycler doctor`."
        yield Finding("board", "fail", error.cause, fix)
    yield from check_system(bench.loop)
    yield check_stall_limits(bench)
    yield check_calibration(bench)
    if board is None:
        yield Finding("chips", "skip", "The chips cannot be tested without a Pi.")
        return
    yield check_persistence(board)
    yield check_spi_interrupt(bench, board)
    all_passed = True
    for findings in (check_overlays(wiring, board), check_chips(bench, board)):
        for finding in findings:
            all_passed &= finding.status != "fail"
            yield finding
    if resistor and all_passed:
        yield from check_off_path(bench, resistor, board)
    elif resistor:
        yield Finding("off", "skip", "No power is applied until the chips pass.")
