"""What a test says of a cell: pure functions of a `Log`."""

from controller.analysis.cycles import Cycle, cycles
from controller.analysis.differential import DqDvCurve, dq_dv
from controller.analysis.resistance import Edge, resistances
from controller.analysis.results import Analysis, analyse, read_capacity_Ah
from controller.analysis.run_steps import ReferenceTest, reference_tests, with_run_steps

__all__ = [
    "Analysis",
    "Cycle",
    "DqDvCurve",
    "Edge",
    "ReferenceTest",
    "analyse",
    "cycles",
    "dq_dv",
    "read_capacity_Ah",
    "reference_tests",
    "resistances",
    "with_run_steps",
]
