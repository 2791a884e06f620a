"""The wires from the Pi's header to the modules.

The Pi supplies the 3.3 V, so the logic is off whenever the Pi is. Only the ADC may use its SPI bus.
`buck-mcp3208` has the same pins, but these sheets do not cover its front end.
"""

from design.sheet import CLOSED_BUTTON, Component, Pin, Sheet, resistor
from design.values import Design

# The 40-pin header: the pin of each GPIO, from GPIO 0 on.
HEADER_PINS = (
    *(27, 28, 3, 5, 7, 29, 31, 26, 24, 21, 19, 23, 32, 33),
    *(8, 10, 36, 11, 12, 35, 38, 40, 15, 16, 18, 22, 37, 13),
)
_SPI_NETS = ("CS", "MISO", "MOSI", "SCLK")  # on four GPIOs in a row, for the buses at 8 and 18

Wire = tuple[int, str, str, str]  # the header's pin, its name, the net, and where the wire ends


def draw(design: Design) -> Sheet:
    sheet = Sheet("Wiring")
    draw_header(sheet, _modules(design))
    sheet.heading((18.5, 0.3), "At the modules: a released pin floats")
    outputs = ("PWM", "ENABLE", "HEARTBEAT", "CONTACTOR", "FAN")
    sheet.between((21, -1), *((net, resistor(f"R{3 + row}", 10e3), "GND") for row, net in enumerate(outputs)))
    sheet.heading((18.5, -9), "Stop button and thermometer")
    sheet.between(
        (21, -10.2),
        ("3V3", resistor("R8", 4.7e3), "STOP"),
        ("STOP", Component("S1a", "normally closed", CLOSED_BUTTON), "GND"),
        ("3V3", resistor("R9", 4.7e3), "ONE_WIRE"),
    )
    sheet.chip((20.5, -15), "U13", "DS18B20, on the cell", "3 VDD 3V3; 1 GND GND", "2 DQ ONE_WIRE", width=3)
    return sheet


def draw_header(sheet: Sheet, modules: dict[str, list[Wire]]) -> None:
    """The Pi on the left, and a box for each module, with the wires between them."""
    y = 0.0
    for title, wires in modules.items():
        bottom = y - 0.6 * len(wires) - 0.2
        sheet.line((10, y), (17, y), (17, bottom), (10, bottom), (10, y))
        sheet.text((13.5, y), title, "above", size=11)
        for row, (number, name, net, end) in enumerate(wires):
            height = y - 0.4 - 0.6 * row
            sheet.text((4, height), f"{name}, pin {number}", "left")
            sheet.pin((4, height), Pin("Pi", str(number), name))
            sheet.wire((4, height), (7, height), (10, height))
            sheet.name((7, height), net)
            sheet.text((10, height), end)
        y = bottom - 1
    sheet.line((0, 0), (4, 0), (4, y + 1), (0, y + 1), (0, 0))
    sheet.text((2, 0), "Raspberry Pi 4 or 5", "above", size=11)


def _modules(design: Design) -> dict[str, list[Wire]]:
    hardware = design.hardware
    assert hardware.monitor is not None

    def gpio(number: int | None, net: str, end: str) -> Wire:
        assert number is not None
        return HEADER_PINS[number], f"GPIO {number}", net, end

    def spi(select: int, prefix: str, *ends: str) -> list[Wire]:
        return [gpio(select + row, f"{prefix}_{_SPI_NETS[row]}", end) for row, end in enumerate(ends)]

    return {
        "Sensing": [
            (17, "3.3 V", "3V3", "U3, X1"),
            *spi(hardware.adc.select, "ADC", "U3 pin 12", "R35, from U3 pin 15", "U3 pin 16", "U3 pin 14"),
            (20, "ground", "GND", "U3 pin 19"),
        ],
        "Interlock": [
            (1, "3.3 V", "3V3", "U4 to U9, and U2, U12, U13"),
            gpio(hardware.enables[0], "ENABLE", "U8 pin 3, U9 pin 4"),
            gpio(hardware.heartbeat, "HEARTBEAT", "U4 pins 4 and 11"),
            gpio(hardware.contactor, "CONTACTOR", "U8 pin 9"),
            (14, "ground", "GND", "U4 pin 8"),
        ],
        "Drivers": [gpio(hardware.outputs[0].pin, "PWM", "U1 pin 8"), gpio(hardware.fan, "FAN", "R19")],
        "Stop button and thermometer": [
            gpio(hardware.stop_button, "STOP", "S1a"),
            gpio(hardware.temperature[0].pin, "ONE_WIRE", "U13 pin 2"),
            (9, "ground", "GND", "S1a, U13 pin 1"),
        ],
        "Cell monitor, for pack only": [
            *spi(hardware.monitor.select, "MON", "U12 pin 3", "U12 pin 6", "U12 pin 5", "U12 pin 4"),
            (39, "ground", "GND", "U12 pins 2 and 8"),
        ],
    }
