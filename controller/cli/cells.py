"""The table of a pack's cells, while it runs and afterwards."""

from collections.abc import Sequence

from controller.cli.table import Column, lay_out
from controller.records.status import Status
from controller.records.wording import Record


def cells_now(status: Status, width: int | None) -> list[str]:
    bleeds = ["on" if is_on else "off" for is_on in status.bleeding]
    return _table(
        status.cell_V, status.soc, {"Bleed": bleeds} | _bled(status.bled_Wh, status.switchings), width
    )


def cells_after(summary: Record, width: int | None) -> list[str]:
    bled, soc = summary.get("balancing", {}), summary.get("estimate", {}).get("soc", ())
    more = _bled(bled.get("bleed_energy_Wh", ()), bled.get("switchings", ()))
    return _table(summary.get("cell_voltage_V", ()), soc, more, width)


def _bled(energy_Wh: Sequence[float], switchings: Sequence[int]) -> dict[str, list[str]]:
    return {"Bled/Wh": [f"{one:.3f}" for one in energy_Wh], "Switchings": [f"{one:,}" for one in switchings]}


def _table(
    cell_V: Sequence[float], soc: Sequence[float], more: dict[str, list[str]], width: int | None
) -> list[str]:
    if not cell_V:
        return []
    every = {
        "Cell": [str(k + 1) for k in range(len(cell_V))],
        "Voltage/V": [f"{one:.4f}" for one in cell_V],
        "SOC/%": [f"{100 * one:.1f}" for one in soc],
    }
    shown = {title: values for title, values in (every | more).items() if values}
    columns = [Column(title, right=True, expendable=max(k - 2, 0)) for k, title in enumerate(shown)]
    return lay_out(columns, list(zip(*shown.values(), strict=True)), width)
