"""What a test says of a cell: pure functions of a `Log`."""

from controller.analysis.cycles import Cycle, cycles
from controller.analysis.differential import DqDvCurve, dq_dv
from controller.analysis.resistance import Edge, resistances

__all__ = ["Cycle", "DqDvCurve", "Edge", "cycles", "dq_dv", "resistances"]
