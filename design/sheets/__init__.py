"""One module for each sheet of the schematics."""

from design.sheet import Sheet
from design.sheets import drivers, interlock, monitor, power, sensing, wiring
from design.values import Design


def draw_sheets(buck: Design, pack: Design) -> dict[str, Sheet]:
    return {
        "wiring": wiring.draw(pack),
        "power": power.draw(buck, pack),
        "drivers": drivers.draw(buck),
        "sensing": sensing.draw(buck, pack),
        "interlock": interlock.draw(buck),
        "monitor": monitor.draw(pack),
    }
