"""Short simulated runs, and a report's figures and tables as plain data."""

from controller.plots import Alert, Facts, Figure, Table
from controller.report import build_report

NAME = "=1+1 </script><img src=x onerror=alert(1)> & <b>co</b>"

CYCLES = """
steps:
  - repeat: 3
    steps: [{charge: 1 A, for: 4 s}, rest: 1 s, {discharge: 2 A, for: 2 s}]
log: {every: 100 ms}
"""


class Sheet:
    def __init__(self, *folders):
        report = build_report(folders)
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
