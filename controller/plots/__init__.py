"""Self-contained HTML pages of plots and tables. Every string given to them is shown as text."""

from controller.plots.figures import Figure, Panel, Series
from controller.plots.page import Code, Section, Table, check_writable, render_page, write_page

__all__ = [
    "Code",
    "Figure",
    "Panel",
    "Section",
    "Series",
    "Table",
    "check_writable",
    "render_page",
    "write_page",
]
