"""The loop's timing as a table and a histogram, for a terminal or a page."""

from controller.plots import Figure, Panel, Section, Series, Table
from controller.records.wording import Record, counted

FIGURES = {"p50": "p50", "p99": "p99", "p999": "p99.9", "max": "max"}
_SPANS = {
    "wake_us": "Wake-up",
    "work_us": "Work",
    "sample_us": "- sample",
    "law_us": "- law",
    "actuate_us": "- actuate",
}


def timing_section(timing: Record) -> Section:
    bins = timing["wake_histogram_us"]
    bars = Series(
        "Ticks", [f"< {microseconds(one['below'])}" for one in bins], [one["count"] for one in bins], "bars"
    )
    histogram = Figure("Wake-up latency / µs", [Panel("Ticks", [bars], log_y=True)])
    return Section("Latency", [punctuality(timing), histogram, span_table(timing)])


def span_table(timing: Record) -> Table:
    return Table(
        ["µs", *FIGURES.values()], [[name, *percentile_texts(timing[key])] for key, name in _SPANS.items()]
    )


def punctuality(timing: Record) -> str:
    share = timing["missed"] / max(timing["ticks"] + timing["missed"], 1)
    return (
        f"{counted(timing['ticks'], 'tick')}, {counted(timing['missed'], 'missed period')} ({share:.3%}), "
        f"{timing['cpu_percent']:g} % of a core."
    )


def percentile_texts(figures: Record) -> list[str]:
    return [microseconds(figures[key]) for key in FIGURES]


def microseconds(value: float) -> str:
    return f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f}"
