"""The ADC and its four inputs.

- The shunt is in the return, so it stays within 60 mV of ground. At a gain of 8, the ADC allows only 1.5 V.
- Each voltage has a divider on both wires, because the cell's negative end is not ground.
- The upper resistors allow for the ADC's 330 kΩ input. Each ratio is within 0.5 % of the preset's.
- A broken SENSE_N wire is hard to notice, because it adds only the drop across the shunt and the negative lead.
- Do not add clamp diodes. A reversed cell stays inside the ADC's range, but would make them conduct.
"""

from design.sheet import Sheet, capacitor, resistor
from design.values import (
    DIVIDER_BOTTOM_OHM,
    DIVIDER_BYPASS_F,
    DIVIDER_FILTER_F,
    SHUNT_FILTER_F,
    Design,
    divider_top,
    quantity,
)

# The nets that each divider measures.
DIVIDERS = {"voltage": ("SENSE_P", "SENSE_N"), "terminal": ("TERM_P", "TERM_N"), "bus": ("BUS", "GND")}


def draw(buck: Design, pack: Design) -> Sheet:
    sheet = Sheet("Sensing")
    _shunt_filter(sheet, buck)
    for row, signal in enumerate(DIVIDERS):
        _divider(sheet, row, signal, buck, pack)
    _adc(sheet, buck)
    return sheet


def _shunt_filter(sheet: Sheet, design: Design) -> None:
    channel = design.channel("current")
    sheet.heading((0, 1.2), f"current: {design.scale('current'):g} A/V")
    for y, ref, leg in ((0, "R20", "P"), (-2, "R21", "N")):
        sheet.name((2, y), f"SHUNT_{leg}", "left")
        sheet.place(resistor(ref, design.shunt_filter_Ohm), (2, y), (6, y))
        sheet.wire((6, y), (12, y), (14.5, y))
        sheet.dots((12, y))
        sheet.name((14.5, y), f"AIN{channel}{leg}", "right")
    sheet.place(capacitor("C20", SHUNT_FILTER_F, stable=True), (12, 0), (12, -2))


def _divider(sheet: Sheet, row: int, signal: str, buck: Design, pack: Design) -> None:
    top = -5 - 6.4 * row
    middle, bottom = top - 1.8, top - 3.6
    sheet.heading((0, top + 1.3), f"{signal}: {buck.scale(signal):g}:1, or {pack.scale(signal):g}:1 on pack")
    for index, (y, leg, net) in enumerate(zip((top, bottom), "PN", DIVIDERS[signal], strict=True)):
        number = 22 + 4 * row + 2 * index
        sheet.name((2, y), net, "left")
        sheet.place(resistor(f"R{number}", divider_top(buck.scale(signal)), precise=True), (2, y), (6, y))
        sheet.text((4, y - 0.6), f"pack: {quantity(divider_top(pack.scale(signal)), 'Ω')}", "below")
        sheet.place(resistor(f"R{number + 1}", DIVIDER_BOTTOM_OHM, precise=True), (6, y), (6, middle))
        sheet.place(capacitor(f"C{21 + 3 * row + index}", DIVIDER_BYPASS_F, stable=True), (9, y), (9, middle))
        sheet.wire((6, y), (9, y), (12, y), (14.5, y))
        sheet.dots((6, y), (9, y), (12, y))
        sheet.name((14.5, y), f"AIN{buck.channel(signal)}{leg}", "right")
    sheet.wire((5.4, middle), (6, middle), (9, middle))
    sheet.dots((6, middle), (9, middle))
    sheet.name((5.4, middle), "GND", "left")
    sheet.place(capacitor(f"C{23 + 3 * row}", DIVIDER_FILTER_F, stable=True), (12, top), (12, bottom))


def _adc(sheet: Sheet, design: Design) -> None:
    sheet.heading((18, 1.2), "ADC and its clock")
    sheet.chip(
        (20.5, 0),
        "U3",
        "ADS131M04, TSSOP",
        "1 AVDD AVDD; 3 AIN0P AIN0P; 4 AIN0N AIN0N; 6 AIN1P AIN1P; 5 AIN1N AIN1N; 7 AIN2P AIN2P;"
        "8 AIN2N AIN2N; 10 AIN3P AIN3P; 9 AIN3N AIN3N; 2 AGND GND",
        "20 DVDD 3V3; 12 CS ADC_CS; 14 SCLK ADC_SCLK; 16 DIN ADC_MOSI; 15 DOUT DOUT; 13 DRDY -;"
        "11 SYNC/RESET RESET; 17 CLKIN CLKIN; 18 CAP LDO; 19 DGND GND",
        width=4.4,
    )
    clock = quantity(design.hardware.adc.clock_Hz, "Hz", digits=4)
    sheet.chip(
        (20.5, -7.5), "X1", f"{clock} oscillator", "4 VDD 3V3; 1 EN 3V3", "3 OUT CLOCK; 2 GND GND", 4.4
    )
    sheet.between(
        (19.5, -10.8),
        ("CLOCK", resistor("R34", 33), "CLKIN"),
        ("DOUT", resistor("R35", 33), "ADC_MISO"),
        ("3V3", resistor("R36", 10e3), "RESET"),
        ("3V3", resistor("R37", 10e3), "ADC_CS"),
        ("3V3", resistor("R38", 4.7), "AVDD"),
    )
    sheet.between(
        (25.3, -10.8),
        ("AVDD", capacitor("C30", 10e-6), "GND"),
        ("AVDD", capacitor("C31", 1e-6), "GND"),
        ("3V3", capacitor("C32", 1e-6), "GND"),
        ("LDO", capacitor("C33", 220e-9), "GND"),
        ("3V3", capacitor("C34", 100e-9), "GND"),
        ("RESET", capacitor("C35", 100e-9), "GND"),
    )
