"""A run folder or a log, or several, as the sections of a page."""

from controller.report.build import Report, build_report

__all__ = ["Report", "build_report"]
