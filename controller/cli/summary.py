"""What is printed when a run or a rehearsal is over."""

import shlex
from pathlib import Path

from controller.cli.cells import cells_after
from controller.cli.output import Output
from controller.cli.steps import step_table
from controller.parsing.units import format_duration
from controller.records.health import health_facts
from controller.records.layout import IMPEDANCE_FILE
from controller.records.summary import Results, Summary
from controller.records.wording import counted, estimated_soc, output_state, signed, variable_list


def print_run(output: Output, summary: Summary, folder: Path) -> None:
    output.line()
    if summary["steps"]:
        for line in step_table(summary["steps"], summary["step_count"], output.columns):
            output.line(line)
        output.line()
    if cells := cells_after(summary, output.columns):
        for line in (*cells, ""):
            output.line(line)
    print_figures(output, summary)
    if summary["timing"]["clock"] == "wall":
        from controller.latency.sheet import punctuality  # it loads the plotting code

        output.line(f"{'Loop':<12} {punctuality(summary['timing'])}")
    output.line()
    output.sentence(
        f"{summary['status'].capitalize()} ({summary.get('board', 'simulated')}). {output_state(summary)}"
    )
    if summary["fault"]:
        output.sentence(summary["fault"]["message"])
    output.line(f"Run folder: {folder}")
    if (folder / IMPEDANCE_FILE).exists():
        output.line(f"Impedance: {folder / IMPEDANCE_FILE}")
    quoted = shlex.quote(str(folder))
    output.line(f"To see it: picycler report {quoted}")
    if summary["status"] == "tripped":
        output.line(f"Once the cause is dealt with: picycler resume --acknowledge {quoted}")
    elif summary["status"] == "stopped" and not summary["fault"]:
        output.line(f"To go on: picycler resume {quoted}")


def print_figures(output: Output, summary: Results) -> None:
    totals, extremes = summary["totals"], summary["extremes"]
    figures = {
        "Duration": format_duration(summary["duration_s"]),
        "Executed": f"{counted(summary['step_count'], 'step')}, {counted(summary['cycles'], 'cycle')}",
        "Charged": f"{totals['charged_Ah']:.4f} Ah, {totals['charged_Wh']:.3f} Wh",
        "Discharged": f"{totals['discharged_Ah']:.4f} Ah, {totals['discharged_Wh']:.3f} Wh",
    }
    lowest_A, highest_A = (extremes["min_current_A"], extremes["max_current_A"]) if extremes else (None, None)
    # A run can end before its first sample.
    if lowest_A is not None and highest_A is not None:
        figures |= {
            "Voltage": f"{extremes['min_voltage_V']:.3f} to {extremes['max_voltage_V']:.3f} V",
            "Current": f"{signed(lowest_A, 3)} to {signed(highest_A, 3)} A",
        }
        if extremes["max_temperature_degC"] is not None:
            figures["Temperature"] = f"up to {extremes['max_temperature_degC']:.1f} °C"
    if "estimate" in summary and summary["duration_s"]:
        figures["SOC"] = estimated_soc(summary["estimate"]["soc"], summary["estimate"].get("soc_std", ()))
        if statuses := {str(cell["status"]) for cell in summary["estimate"]["findings"] if "status" in cell}:
            figures["Estimator"] = "; ".join(sorted(statuses))
    if summary["duration_s"]:
        figures |= health_facts(summary.get("health", ()))
    if variables := summary.get("variables"):
        figures["Variables"] = variable_list(variables)
    for name, value in figures.items():
        output.line(f"{name:<12} {value}")
