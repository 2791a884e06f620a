"""The one reader of measured logs: run folders, Battery Data Format, cyclers' exports and users' own CSV."""

from controller.logs.hints import Hints
from controller.logs.log import Log
from controller.logs.reading import read_log

__all__ = ["Hints", "Log", "read_log"]
