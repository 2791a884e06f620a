"""The table of a pack's cells, while it runs and afterwards."""

from collections.abc import Sequence

from controller.cli.table import Column, lay_out
from controller.records.health import CellHealth, health_columns
from controller.records.status import Status
from controller.records.summary import PackResults
from controller.records.wording import soc_of_each_cell


def cells_now(status: Status, width: int | None) -> list[str]:
    bleeds = ["on" if is_on else "off" for is_on in status.bleeding]
    more = {"Bleed": bleeds} | _health(status.health) | _bled(status.bled_Wh, status.switchings)
    return _table(status.cell_V, soc_of_each_cell(status.soc, status.soc_std), more, width)


def cells_after(summary: PackResults, width: int | None) -> list[str]:
    bled = summary.get("balancing")
    estimate = summary.get("estimate")
    soc = soc_of_each_cell(estimate["soc"], estimate.get("soc_std", ())) if estimate else []
    more = _bled(bled["bleed_energy_Wh"], bled["switchings"]) if bled else {}
    return _table(summary.get("cell_voltage_V", ()), soc, _health(summary.get("health", ())) | more, width)


def _health(cells: Sequence[CellHealth]) -> dict[str, list[str]]:
    return {f"{title}/%": figures for title, figures in health_columns(cells).items()}


def _bled(energy_Wh: Sequence[float], switchings: Sequence[int]) -> dict[str, list[str]]:
    return {
        "Bled/Wh": [f"{cell_Wh:.3f}" for cell_Wh in energy_Wh],
        "Switchings": [f"{count:,}" for count in switchings],
    }


def _table(
    cell_V: Sequence[float], soc: list[str], more: dict[str, list[str]], width: int | None
) -> list[str]:
    if not cell_V:
        return []
    every = {
        "Cell": [str(k + 1) for k in range(len(cell_V))],
        "Voltage/V": [f"{voltage_V:.4f}" for voltage_V in cell_V],
        "SOC/%": soc,
    }
    shown = {title: values for title, values in (every | more).items() if values}
    columns = [Column(title, right=True, expendable=max(k - 2, 0)) for k, title in enumerate(shown)]
    return lay_out(columns, list(zip(*shown.values(), strict=True)), width)
