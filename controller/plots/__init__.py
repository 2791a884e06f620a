"""Self-contained HTML pages of plots and tables. Every string given to them is shown as text."""

from controller.plots.figures import Figure, Mark, Panel, Series
from controller.plots.page import Alert, Code, Facts, Section, Table, check_writable, render_page, write_page

__all__ = [
    "Alert",
    "Code",
    "Facts",
    "Figure",
    "Mark",
    "Panel",
    "Section",
    "Series",
    "Table",
    "check_writable",
    "render_page",
    "write_page",
]
