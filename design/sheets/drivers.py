"""The auxiliary supply, and the drivers of the bridge, the output switch, the contactor and the fan.

- R14 sets `stage.dead_time`. Its value is interpolated between two typical figures, so measure the result.
- A bootstrap capacitor cannot charge while a cell holds the switch node high, so PS2 supplies the high side.
- The 12 V adapter is separate from the bus, so the gates stay under control when the bus fails.
- D4 lets K1 open faster than a plain flyback diode would.
"""

from schemdraw import elements

from design.sheet import CLOSED_BUTTON, Component, Point, Sheet, capacitor, resistor
from design.values import Design


def draw(design: Design) -> Sheet:
    sheet = Sheet("Drivers and supplies")
    _bridge(sheet, design)
    _output_switch(sheet)
    _contactor_and_fan(sheet)
    return sheet


def _bridge(sheet: Sheet, design: Design) -> None:
    sheet.heading((0, 1.2), "Half bridge. PS2 replaces the bootstrap diode.")
    sheet.chip(
        (2.5, 0),
        "U1",
        "LM5106",
        "1 VDD 12V; 8 IN PWM; 7 EN GATES; 6 RDT RDT; 9 VSS GND",
        "2 HB 12V_HI; 3 HO HO; 4 HS SW; 10 LO LO; 5 NC -",
    )
    sheet.chip((2.5, -4.3), "PS2", "TMR 1-1212", "2 +Vin 12V; 1 −Vin GND", "4 +Vout 12V_HI; 6 −Vout SW")
    sheet.between(
        (11, 0),
        ("HO", resistor("R10", 10), "GATE_HI"),
        ("GATE_HI", resistor("R11", 10e3), "SW"),
        ("LO", resistor("R12", 10), "GATE_LO"),
        ("GATE_LO", resistor("R13", 10e3), "GND"),
    )
    sheet.between(
        (17.5, 0),
        ("RDT", resistor("R14", design.dead_time_Ohm), "GND"),
        ("12V", capacitor("C10", 1e-6), "GND"),
        ("12V_HI", capacitor("C11", 1e-6), "SW"),
        ("12V", capacitor("C12", 10e-6), "GND"),
    )


def _output_switch(sheet: Sheet) -> None:
    sheet.heading((0, -6.8), "Output switch")
    sheet.chip(
        (2.5, -8),
        "U2",
        "UCC5350SB",
        "1 VCC1 3V3; 2 IN+ GATES; 3 IN− GND; 4 GND1 GND",
        "5 VCC2 12V_OUT; 6 OUTH DRIVE; 7 OUTL DRIVE; 8 VEE2 SOURCE",
    )
    sheet.chip((2.5, -11.7), "PS3", "TMR 1-1212", "2 +Vin 12V; 1 −Vin GND", "4 +Vout 12V_OUT; 6 −Vout SOURCE")
    sheet.between(
        (11, -8.3),
        ("DRIVE", resistor("R15", 22), "GATE_A"),
        ("DRIVE", resistor("R16", 22), "GATE_B"),
        ("DRIVE", resistor("R17", 10e3), "SOURCE"),
    )
    sheet.between(
        (17.5, -8.3),
        ("3V3", capacitor("C13", 100e-9), "GND"),
        ("12V_OUT", capacitor("C14", 10e-6), "SOURCE"),
        ("12V", capacitor("C15", 10e-6), "GND"),
    )


def _contactor_and_fan(sheet: Sheet) -> None:
    sheet.heading((0, -14.2), "Auxiliary supply, stop button and contactor")
    sheet.place(Component("PS1", "12 V adapter", elements.SourceV), (0.5, -20), (0.5, -15.5))
    sheet.name((0.5, -15.5), "12V")
    sheet.name((0.5, -20), "GND", "below")
    sheet.place(Component("S1b", "stop, normally closed", CLOSED_BUTTON), (0.5, -15.5), (6, -15.5))
    sheet.wire((6, -15.5), (8, -15.5), (11, -15.5))
    sheet.name((8, -15.5), "12V_RUN")
    sheet.place(Component("K1c", "T9A coil", elements.Inductor2), (8, -15.5), (8, -18))
    sheet.place(Component("D4", "SMAJ15CA", elements.DiodeTVS), (11, -15.5), (11, -18))
    sheet.wire((8, -18), (11, -18))
    sheet.name((8, -18), "COIL_LOW", "left")
    sheet.dots((8, -15.5), (8, -18))
    _low_side_switch(sheet, (8, -18), "Q5", "R18", "COIL")

    sheet.heading((16, -14.2), "Fan")
    sheet.name((19, -15.5), "12V")
    sheet.place(Component("M1", "fan", elements.Motor), (19, -15.5), (19, -18))
    sheet.name((19, -18), "FAN_LOW", "left")
    _low_side_switch(sheet, (19, -18), "Q6", "R19", "FAN")


def _low_side_switch(sheet: Sheet, at: Point, ref: str, resistor_ref: str, net: str) -> None:
    x, y = at
    sheet.wire(at, (x, y - 0.5))
    base, emitter = sheet.transistor((x, y - 0.5), ref, "BC817-40", "npn", "312")
    start, end = (base[0] - 3.6, base[1]), (base[0] - 0.8, base[1])
    sheet.place(resistor(resistor_ref, 1e3), start, end)
    sheet.wire(end, base)
    sheet.name(start, net, "left")
    sheet.name(end, f"BASE{ref[1:]}")
    sheet.name(emitter, "GND", "below")
