"""Short simulated runs, and a report's figures and tables as plain data."""

import numpy as np

from controller.plots import Alert, Facts, Figure, Table
from controller.report import build_report

NAME = "=1+1 </script><img src=x onerror=alert(1)> & <b>co</b>"

CYCLES = """
steps:
  - repeat: 3
    steps: [{charge: 1 A, for: 4 s}, rest: 1 s, {discharge: 2 A, for: 2 s}]
log: {every: 100 ms}
"""


def write_log(path, levels, resistance_Ohm=lambda soc, current_A: 0.03, soc=0.0):
    """Levels of (A, s) on a cell of 2 Ah, whose open-circuit voltage goes straight from 3 to 4 V."""
    lines, clock_s = ["Time (s),Voltage (V),Current (A)"], 0.0
    for current_A, duration_s in levels:
        for since_s in np.linspace(0, duration_s, 41):
            now = soc + current_A * since_s / 7200
            lines.append(
                f"{clock_s + since_s},{3 + now + current_A * resistance_Ohm(now, current_A)},{current_A}"
            )
        clock_s, soc = clock_s + duration_s, now
    path.write_text("\n".join(lines) + "\n")
    return path


class Sheet:
    def __init__(self, *folders, **options):
        report = build_report(folders, **options)
        self.title, self.sections = report.title, {one.title: one.parts for one in report.sections}
        self.alerts = [one.text for one in self.of("", Alert)]
        self.facts = {name: text for one in self.of("", Facts) for name, text in one.values.items()}

    def of(self, section, kind):
        return [one for one in self.sections[section] if isinstance(one, kind)]

    def series(self, section, y_title):
        panels = [panel for figure in self.of(section, Figure) for panel in figure.panels]
        return next(panel.series for panel in panels if panel.y_title == y_title)

    def column(self, section, title):
        table = self.of(section, Table)[0]
        return [row[table.titles.index(title)] for row in table.rows]
