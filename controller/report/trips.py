"""Why a run tripped, and every tick around that moment."""

from collections.abc import Sequence

import numpy as np

from controller.common.arrays import Floats
from controller.plots import Figure, Mark, Panel, Section, Series
from controller.plots.page import Part
from controller.plots.thinning import thin
from controller.records.columns import read_columns
from controller.records.events import Notice
from controller.records.headings import LAW_SIGNAL_PREFIX, TIME
from controller.records.layout import BLACK_BOX_STEM
from controller.records.summary import FaultRecord
from controller.records.wording import clock
from controller.report.run import ReportedRun
from controller.report.source import Source

_AFTER_S = 0.02  # how long a black box goes on recording after its trip
_MOST_SIGNALS = 4  # that a user's law can publish
_MOST_LAG_S = 1.0  # from the end of a black box to its event
_PANELS = (
    ("Voltage / V", 0.02, {"Voltage / V": "Sensed", "Terminal Voltage / V": "Terminals"}),
    ("Current / A", 0.05, {"Current / A": "Current", "Reference Current / A": "Reference"}),
    ("Bus / V", 0.5, {"Bus Voltage / V": "Bus"}),
    ("Duty", 1.1, {"Duty / 1": "Duty", "Enabled / 1": "Enabled"}),
)


def trips(run: ReportedRun, most: int) -> list[Part]:
    """Describes and plots the last `most` trips, the latest first."""
    events: list[Notice | FaultRecord] = [*run.trips]
    fault = run.summary["fault"]
    if fault and not events and run.status == "tripped":
        events = [fault]
    boxes = _last_black_boxes(run, most)
    parts: list[Part] = []
    for event in events[: -most - 1 : -1]:
        parts.append(f"{event['name']} at {clock(event['time_s'])}: {event['message']}")
        lags_s = [abs(box[TIME][-1] - event["time_s"]) for box in boxes]
        if min(lags_s, default=np.inf) <= _MOST_LAG_S:
            parts.append(_trace(boxes.pop(int(np.argmin(lags_s))), event, fault))
        else:
            parts.append("It has no black box.")
    if len(events) > most:
        parts.append(
            f"Of {len(events):,} trips, the last {most} are shown. Each has its black box in the folder."
        )
    return parts


def trip_section(sources: Sequence[Source]) -> Section:
    runs = [source for source in sources if isinstance(source, ReportedRun)]
    if runs and len(sources) == 1:
        return Section("Trip", trips(runs[0], 3))
    found = [(run.label, trips(run, 1)) for run in runs if run.status == "tripped"][:6]
    return Section("Trips", [part for label, parts in found for part in (f"{label}: {parts[0]}", parts[1])])


def _last_black_boxes(run: ReportedRun, most: int) -> list[dict[str, Floats]]:
    paths = sorted(run.folder.glob(f"{BLACK_BOX_STEM}*.csv"), key=lambda path: (len(path.name), path.name))
    boxes = []
    for path in paths[: -most - 2 : -1]:  # one extra, since a live run may not yet have logged its last trip
        with run.skipping_damage():
            boxes.append(read_columns(path))
    return [box for box in boxes if len(box.get(TIME, ()))]


def _trace(box: dict[str, Floats], event: Notice | FaultRecord, fault: FaultRecord | None) -> Figure:
    time_s = box[TIME]
    is_latched = fault and time_s[0] <= fault["time_s"] <= time_s[-1]
    since_ms = np.round(
        1000 * (time_s - (fault["time_s"] if fault and is_latched else time_s[-1] - _AFTER_S)), 3
    )
    names_of_law = [
        column.removeprefix(LAW_SIGNAL_PREFIX) for column in box if column.startswith(LAW_SIGNAL_PREFIX)
    ]
    of_law = [(name, 0.0, {LAW_SIGNAL_PREFIX + name: name}) for name in names_of_law[:_MOST_SIGNALS]]
    panels = [
        Panel(
            title,
            [
                Series(name, *thin(since_ms, box[column], 1500), "dashed" if k else "line")
                for k, (column, name) in enumerate(names.items())
                if column in box
            ],
            least_span=least_span,
        )
        for title, least_span, names in (*_PANELS, *of_law)
    ]
    return Figure("Time from the trip / ms", panels, marks=[Mark(0, "Trip", event["name"])], panel_px=130)
