"""The block of present values that a terminal shows while a run goes on."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Protocol, cast

from rich.columns import Columns
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from controller.cli.cells import cells_now
from controller.cli.output import Output
from controller.records.health import health_facts
from controller.records.status import Status
from controller.records.wording import (
    clock,
    estimated_soc,
    loop_pass,
    on_standby,
    predicted_left,
    readings,
    signed,
    sine_now,
    waiting_for,
)

_BAR_WIDTH = 30


class Show(Protocol):
    def __call__(self, lines: list[str], status: Status | None) -> None:
        """Print the lines permanently, and update the present values below them."""


def can_redraw(output: Output) -> bool:
    return output.isatty() and _console(output).is_interactive


@contextmanager
def live_view(output: Output, mode: str) -> Iterator[Show]:
    """Keep the block below whatever is printed, and clear it away at the end."""
    console = _console(output)
    with Live(
        console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
    ) as live:
        console.show_cursor()  # a hidden one would stay hidden after Ctrl-Z or a kill

        def show(lines: list[str], status: Status | None) -> None:
            if lines:
                console.print(Text(output.printable("\n".join(lines))), soft_wrap=True)
            if status is not None:
                live.update(render(status, output, mode), refresh=True)

        yield show


def render(status: Status, output: Output, mode: str = "simulated") -> RenderableType:
    def text(words: str, style: str = "") -> Text:
        return Text(output.printable(words), style)

    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)
    grid.add_column(overflow="fold")
    cycle = f", cycle {status.cycle:,}" if status.cycle else ""
    grid.add_row("Hardware" if mode == "hardware" else "Simulated", text(clock(status.time_s) + cycle))
    grid.add_row("Now", Columns([text(reading, "bold") for reading in readings(status)], padding=(0, 2)))
    if status.soc:
        grid.add_row("SOC", text(estimated_soc(status.soc, status.soc_std)))
    for heading, words in health_facts(status.health).items():
        grid.add_row(heading, text(words))
    if status.balancing_note:
        grid.add_row("Balancing", text(status.balancing_note))
    for heading, words in on_standby(status).items():
        grid.add_row(heading, text(words, "bold"))
    if status.variables:
        grid.add_row("Variables", text(", ".join(f"{name} = {value}" for name, value in status.variables)))
    if status.step is not None:
        holding = ", at constant voltage" if status.regulating_voltage else ""
        holding = ", paused" if status.paused else holding
        so_far = f"{clock(status.step_time_s)}, {signed(status.step_charge_Ah, 4)} Ah{holding}"
        grid.add_row(f"Step {status.step_count:,}", text(f"{status.step.text} ({status.step.place})", "cyan"))
        for loop in status.passes:
            grid.add_row("Loop", text(loop_pass(loop)))
        grid.add_row("So far", text(so_far))
        if sine := sine_now(status):
            grid.add_row("Sine", text(sine))
        grid.add_row("Waiting for", text(waiting_for(status.step)))
        if left := predicted_left(status):
            grid.add_row("Time left", text(left))
        if status.step_progress is not None:
            grid.add_row("Progress", _progress(status.step_progress))
    cells = [text(line) for line in cells_now(status, output.columns)]
    return Group(Text(), grid, *cells, Text("Ctrl-C turns the output off and ends the run.", "dim"))


def _progress(fraction: float) -> RenderableType:
    row = Table.grid(padding=(0, 1))
    row.add_column(no_wrap=True)
    row.add_column(max_width=_BAR_WIDTH)
    row.add_row(f"{int(fraction * 100):3} %", ProgressBar(total=1, completed=fraction))
    return row


def _console(output: Output) -> Console:
    return Console(file=cast(IO[str], output), markup=False, emoji=False, highlight=False)
