"""The sheets of the `buck` and `pack` presets.

Blue words are net names. Points with the same name are joined, also between sheets.
"""

from design.sheet import Sheet
from design.sheets import drivers, interlock, monitor, power, sensing, wiring
from design.values import Design

NAMES = ("wiring", "power", "drivers", "sensing", "interlock", "monitor")  # each is a module here


def draw_sheets(buck: Design, pack: Design) -> dict[str, Sheet]:
    return {
        "wiring": wiring.draw(pack),
        "power": power.draw(buck, pack),
        "drivers": drivers.draw(buck),
        "sensing": sensing.draw(buck, pack),
        "interlock": interlock.draw(buck),
        "monitor": monitor.draw(pack),
    }
