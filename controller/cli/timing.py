"""The loop's timing as tables and a histogram."""

import math
from pathlib import Path

from controller.cli.output import Output
from controller.cli.table import print_figures
from controller.latency.measure import MOST_CPU_PERCENT, MOST_MISSED, Measurement, RateSweep
from controller.latency.peers import Comparison
from controller.latency.sheet import (
    FIGURES,
    microseconds,
    percentile_texts,
    punctuality,
    span_table,
    timing_section,
)
from controller.parsing.units import format_duration, format_quantity
from controller.plots import Section, write_page
from controller.records.wording import counted

_BAR_WIDTH = 40


def print_timing(output: Output, timing: Measurement) -> None:
    _print_stamp(output, timing, _rate(timing))
    spans = span_table(timing)
    print_figures(output, spans.titles, spans.rows)
    output.line()
    output.line("Wake-up latency (bars on a log scale)")
    bins = timing["wake_histogram_us"]
    scale = _BAR_WIDTH / math.log(2 + max((bucket["count"] for bucket in bins), default=0))
    for bucket in bins:
        bar = "#" * math.ceil(scale * math.log1p(bucket["count"]))
        output.line(f"< {microseconds(bucket['below']):>8} µs {bucket['count']:>11,}  {bar}".rstrip())
    output.line()
    output.sentence(punctuality(timing))


def plot_timing(path: Path, timing: Measurement) -> None:
    stamp = [f"{name}: {text}" for name, text in _stamp(timing, _rate(timing)).items()]
    sections = [Section("", [*stamp, *timing["warnings"]]), timing_section(timing)]
    write_page(path, "Timing of the loop", sections)


def print_comparison(output: Output, result: Comparison) -> None:
    _print_stamp(output, result, _rate(result))
    output.line(f"Wake-up latency, medians of {counted(result['rounds'], 'alternating round')}")
    rows = [
        [
            name,
            *percentile_texts(figures),
            f"{figures['cpu_percent']:.0f} %" if "cpu_percent" in figures else "",
        ]
        for name, figures in result["comparison"].items()
    ]
    print_figures(output, ["µs", *FIGURES.values(), "CPU"], rows)


def print_sweep(output: Output, result: RateSweep) -> None:

    _print_stamp(output, result, "each rate")
    rows = [
        [
            _rate(measurement),
            *(microseconds(measurement[span]["p99"]) for span in ("wake_us", "work_us")),
            f"{measurement['missed']:,}",
            f"{measurement['cpu_percent']:.0f} %",
            "yes" if measurement["held"] else "no",
        ]
        for measurement in result["sweep"]
    ]
    print_figures(output, ["Rate", "Wake p99 µs", "Work p99 µs", "Missed", "CPU", "Held"], rows)
    output.line()
    rule = f"at most {MOST_MISSED:.1%} of periods missed and {MOST_CPU_PERCENT:g}% of a core"
    found = f"The highest rate held is {_rate(result)}" if result["highest_rate_Hz"] else "No rate was held"
    output.sentence(f"{found} ({rule}).")
    highest_Hz = result["highest_rate_Hz"] or 0
    if any(not lower["held"] and lower["rate_Hz"] < highest_Hz for lower in result["sweep"]):
        output.sentence("A lower rate was not held, so do not rely on this. Repeat with a longer --duration.")


def _stamp(timing: Measurement, rate: str) -> dict[str, str]:
    machine, settings = timing["machine"], timing["settings"]
    virtual = ", a virtual machine" if machine["virtual_machine"] else ""
    preempt = "PREEMPT_RT" if machine["preempt_rt"] else "not PREEMPT_RT"
    is_fifo = settings["priority"] and "priority" not in settings["refused"]
    core = f"core {settings['cpu']}{' (isolated)' if settings['cpu'] in machine['isolated_cpus'] else ''}"
    spin = f"spin {settings['spin_us']:.0f} µs{' (auto)' if settings['spin_is_auto'] else ''}"
    thread = [f"SCHED_FIFO {settings['priority']}" if is_fifo else "ordinary priority", core, spin]
    return {
        "Board": f"{machine['board']}, {counted(machine['cores'] or 1, 'core')}{virtual}",
        "Kernel": f"{machine['kernel']}, {preempt}",
        "Loop": f"{timing['bench']} ({timing['port']}), {format_duration(timing['duration_s'])} at {rate}",
        "Law": timing["law"],
        "Thread": ", ".join(thread + ([f"governor {settings['governor']}"] if settings["governor"] else [])),
        "Load": ", ".join(timing["load"]) or "none",
    }


def _print_stamp(output: Output, timing: Measurement, rate: str) -> None:
    for name, text in _stamp(timing, rate).items():
        output.line(f"{name:<8}{text}")
    output.line()
    for warning in timing["warnings"]:
        output.sentence(warning)
        output.line()


def _rate(timing: Measurement) -> str:
    return format_quantity(timing["rate_Hz"], "Hz")
