"""The loop's timing as a table and a histogram, for a terminal or a page."""

from collections.abc import Mapping

from controller.core.timing import WallTiming
from controller.plots import Figure, Panel, Section, Series, Table
from controller.records.wording import counted

FIGURES = {"p50": "p50", "p99": "p99", "p999": "p99.9", "max": "max"}


def timing_section(timing: WallTiming) -> Section:
    bins = timing["wake_histogram_us"]
    bars = Series(
        "Ticks",
        [f"< {microseconds(bucket['below'])}" for bucket in bins],
        [bucket["count"] for bucket in bins],
        "bars",
    )
    histogram = Figure("Wake-up latency / µs", [Panel("Ticks", [bars], log_y=True)])
    return Section("Latency", [punctuality(timing), histogram, span_table(timing)])


def span_table(timing: WallTiming) -> Table:
    spans = {
        "Wake-up": timing["wake_us"],
        "Work": timing["work_us"],
        "- sample": timing["sample_us"],
        "- law": timing["law_us"],
        "- actuate": timing["actuate_us"],
    }
    return Table(["µs", *FIGURES.values()], [[name, *percentile_texts(span)] for name, span in spans.items()])


def punctuality(timing: WallTiming) -> str:
    share = timing["missed"] / max(timing["ticks"] + timing["missed"], 1)
    return (
        f"{counted(timing['ticks'], 'tick')}, {counted(timing['missed'], 'missed period')} ({share:.3%}), "
        f"{timing['cpu_percent']:g} % of a core."
    )


def percentile_texts(figures: Mapping[str, float]) -> list[str]:
    return [microseconds(figures[key]) for key in FIGURES]


def microseconds(value: float) -> str:
    return f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f}"
