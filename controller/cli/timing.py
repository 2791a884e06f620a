"""The loop's timing as tables and a histogram."""

import math
from collections.abc import Sequence

from controller.cli.output import Output
from controller.cli.table import Column, Row, lay_out
from controller.cli.wording import Record, counted
from controller.config.units import format_duration, format_quantity

_FIGURES = {"p50": "p50", "p99": "p99", "p999": "p99.9", "max": "max"}
_SPANS = {
    "wake_us": "Wake-up",
    "work_us": "Work",
    "sample_us": "- sample",
    "law_us": "- law",
    "actuate_us": "- actuate",
}
_BAR_WIDTH = 40


def print_timing(output: Output, timing: Record) -> None:
    _print_stamp(output, timing, _rate(timing))
    _print_table(output, ["µs", *_FIGURES.values()], [[name, *_us(timing[k])] for k, name in _SPANS.items()])
    output.line()
    output.line("Wake-up latency (bars on a log scale)")
    bins = timing["wake_histogram_us"]
    scale = _BAR_WIDTH / math.log(2 + max((one["count"] for one in bins), default=0))
    for one in bins:
        bar = "#" * math.ceil(scale * math.log1p(one["count"]))
        output.line(f"< {_number(one['below']):>8} µs {one['count']:>11,}  {bar}".rstrip())
    output.line()
    output.sentence(punctuality(timing))


def punctuality(timing: Record) -> str:
    share = timing["missed"] / max(timing["ticks"] + timing["missed"], 1)
    return (
        f"{counted(timing['ticks'], 'tick')}, {counted(timing['missed'], 'missed period')} ({share:.3%}), "
        f"{timing['cpu_percent']:g} % of a core."
    )


def print_comparison(output: Output, result: Record) -> None:
    _print_stamp(output, result, _rate(result))
    output.line(f"Wake-up latency, medians of {counted(result['rounds'], 'alternating round')}")
    rows = [
        [name, *_us(figures), f"{figures['cpu_percent']:.0f} %" if "cpu_percent" in figures else ""]
        for name, figures in result["comparison"].items()
    ]
    _print_table(output, ["µs", *_FIGURES.values(), "CPU"], rows)


def print_sweep(output: Output, result: Record) -> None:
    from controller.latency.measure import MOST_CPU_PERCENT, MOST_MISSED

    _print_stamp(output, result, "each rate")
    rows = [
        [
            _rate(one),
            *(_number(one[span]["p99"]) for span in ("wake_us", "work_us")),
            f"{one['missed']:,}",
            f"{one['cpu_percent']:.0f} %",
            "yes" if one["held"] else "no",
        ]
        for one in result["sweep"]
    ]
    _print_table(output, ["Rate", "Wake p99 µs", "Work p99 µs", "Missed", "CPU", "Held"], rows)
    output.line()
    rule = f"at most {MOST_MISSED:.1%} of periods missed and {MOST_CPU_PERCENT:g}% of a core"
    found = f"The highest rate held is {_rate(result)}" if result["highest_rate_Hz"] else "No rate was held"
    output.sentence(f"{found} ({rule}).")


def _print_stamp(output: Output, timing: Record, rate: str) -> None:
    machine, settings = timing["machine"], timing["settings"]
    virtual = ", a virtual machine" if machine["virtual_machine"] else ""
    preempt = "PREEMPT_RT" if machine["preempt_rt"] else "not PREEMPT_RT"
    is_fifo = settings["priority"] and "priority" not in settings["refused"]
    core = f"core {settings['cpu']}{' (isolated)' if settings['cpu'] in machine['isolated_cpus'] else ''}"
    spin = f"spin {settings['spin_us']:.0f} µs{' (auto)' if settings['spin_is_auto'] else ''}"
    thread = [f"SCHED_FIFO {settings['priority']}" if is_fifo else "ordinary priority", core, spin]
    for name, text in {
        "Board": f"{machine['board']}, {counted(machine['cores'], 'core')}{virtual}",
        "Kernel": f"{machine['kernel']}, {preempt}",
        "Loop": f"{timing['bench']} ({timing['port']}), {format_duration(timing['duration_s'])} at {rate}",
        "Thread": ", ".join(thread + ([f"governor {settings['governor']}"] if settings["governor"] else [])),
        "Load": ", ".join(timing["load"]) or "none",
    }.items():
        output.line(f"{name:<8}{text}")
    output.line()
    for warning in timing["warnings"]:
        output.sentence(warning)
        output.line()


def _print_table(output: Output, titles: Sequence[str], rows: Sequence[Row]) -> None:
    columns = [Column(output.printable(title), right=index > 0) for index, title in enumerate(titles)]
    for line in lay_out(columns, rows, output.columns):
        output.line(line)


def _rate(timing: Record) -> str:
    return format_quantity(timing["rate_Hz"], "Hz")


def _us(figures: Record) -> list[str]:
    return [_number(figures[key]) for key in _FIGURES]


def _number(value: float) -> str:
    return f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f}"
