"""The pack's cell monitor and bleed resistors. All of it floats on the pack's negative end, TAP0.

- The LTC6811 needs 11 V, and four empty LFP cells give 10 V, so PS4 supplies it. D6 keeps V+ near the top
  cell's voltage while PS4 is off.
- U12 isolates the SPI bus, because a ground wire from the Pi to the pack would bypass the shunt.
"""

from schemdraw import elements

from design.sheet import OPEN, Component, Pin, Sheet, capacitor, resistor
from design.values import Design

_INPUTS = 12


def draw(design: Design) -> Sheet:
    sheet = Sheet("Cell monitor, for pack only")
    _cells(sheet, design)
    _monitor(sheet, design.bench.cells)
    _supply_and_isolator(sheet)
    return sheet


def _cells(sheet: Sheet, design: Design) -> None:
    cells = design.bench.cells
    assert design.bench.balancing is not None
    bleed_Ohm = design.bench.balancing.bleed_Ohm
    sheet.heading((0, 1.2), "Taps and bleeds. Put each fuse at the pack.")
    for tap in range(cells + 1):
        y = -5.2 * (cells - tap)
        sheet.name((1.5, y), f"PACK{tap}", "left")
        sheet.pin((1.5, y), Pin("CELL", f"tap {tap}"))
        sheet.place(Component(f"F{5 + tap}", "1 A", elements.Fuse), (1.5, y), (4, y))
        sheet.wire((4, y), (6, y), (8, y))
        sheet.name((4, y), f"TAP{tap}")
        sheet.dots((6, y))
        sheet.place(resistor(f"R{60 + tap}", 100), (8, y), (10.5, y))
        sheet.name((10.5, y), f"VC{tap}")
        sheet.place(capacitor(f"C{60 + tap}", 10e-9), (10.5, y), (13, y))
        sheet.name((13, y), "TAP0", "right")
        if tap == 0:
            continue
        sheet.wire((6, y), (6, y - 1.2))
        gate, drain = sheet.transistor((6, y - 1.2), f"Q{6 + tap}", "AO3401A", "pmos", "213")
        sheet.place(resistor(f"R{64 + tap}", 3.3e3), (1.5, gate[1]), (4, gate[1]))
        sheet.name((1.5, gate[1]), f"BAL{tap}", "left")
        sheet.wire((4, gate[1]), gate)
        sheet.name((4, gate[1]), f"G{tap}", "below")
        sheet.wire(drain, (6, y - 3.1))
        sheet.name((6, y - 3.1), f"BLEED{tap}", "right")
        bleed = Component(f"R{70 + tap}", f"{bleed_Ohm:g} Ω 3 W", elements.ResistorIEC, bleed_Ohm)
        sheet.place(bleed, (6, y - 3.1), (6, y - 5.2))


def _monitor(sheet: Sheet, cells: int) -> None:
    sheet.heading((15.5, 1.2), "Unused inputs join the top cell's")
    left = ["1 V+ VPLUS"]
    for cell in range(_INPUTS, 0, -1):
        left.append(f"{26 - 2 * cell} C{cell} VC{min(cell, cells)}")
        left.append(f"{27 - 2 * cell} S{cell} {f'BAL{cell}' if cell <= cells else OPEN}")
    left.append("26 C0 VC0")
    sheet.chip(
        (17.5, 0),
        "U10",
        "LTC6811-1",
        ";".join(left),
        "48 IPB IPB; 47 IMB IMB; 46 ICMP ICMP; 45 IBIAS IBIAS; 44 SDO SDO; 43 SDI SDI; 42 SCK SCK; 41 CSB CSB;"
        "40 ISOMD TAP0; 39 WDT -; 38 DRIVE -; 37 VREG 5V_MON; 36 DTEN TAP0; 35 VREF1 VREF1; 34 VREF2 VREF2;"
        "33 GPIO5 -; 32 GPIO4 -; 31 V− TAP0; 30 V− TAP0; 29 GPIO3 -; 28 GPIO2 -; 27 GPIO1 -",
    )
    sheet.between(
        (16.3, -17.3),
        ("IPB", resistor("R75", 100), "IMB"),
        ("IBIAS", resistor("R76", 1e3), "ICMP"),
        ("ICMP", resistor("R77", 1e3), "TAP0"),
    )
    sheet.between(
        (21.3, -17.3),
        ("VREF1", capacitor("C65", 1e-6), "TAP0"),
        ("VREF2", capacitor("C66", 1e-6), "TAP0"),
        ("5V_MON", capacitor("C67", 1e-6), "TAP0"),
    )
    sheet.between(
        (27, -11.3),
        ("24V_MON", Component("D5", "BAV21W", elements.Diode), "FEED"),
        (f"TAP{cells}", Component("D6", "BAV21W", elements.Diode), "FEED"),
        ("FEED", resistor("R78", 100), "VPLUS"),
        ("VPLUS", capacitor("C68", 100e-9), "TAP0"),
        ("5V_MON", resistor("R79", 4.7e3), "SDO"),
        ("3V3", resistor("R80", 10e3), "MON_CS"),
    )


def _supply_and_isolator(sheet: Sheet) -> None:
    sheet.heading((25.5, 1.2), "Isolated supply and SPI")
    sheet.chip((28.5, 0), "PS4", "TMR 1-1215", "2 +Vin 12V; 1 −Vin GND", "4 +Vout 24V_MON; 6 −Vout TAP0")
    sheet.chip((28.5, -2.4), "U11", "L7805", "1 IN 24V_MON", "3 OUT 5V_MON; 2 GND TAP0")
    sheet.chip(
        (28.5, -4.8),
        "U12",
        "ISO6741",
        "1 VCC1 3V3; 3 INA MON_CS; 4 INB MON_SCLK; 5 INC MON_MOSI; 6 OUTD MON_MISO; 7 EN1 3V3; 2 GND1 GND;"
        "8 GND1 GND",
        "16 VCC2 5V_MON; 14 OUTA CSB; 13 OUTB SCK; 12 OUTC SDI; 11 IND SDO; 10 EN2 5V_MON; 15 GND2 TAP0;"
        "9 GND2 TAP0",
    )
    sheet.between(
        (32.8, -11.3),
        ("12V", capacitor("C69", 10e-6), "GND"),
        ("24V_MON", capacitor("C70", 1e-6), "TAP0"),
        ("3V3", capacitor("C71", 100e-9), "GND"),
        ("5V_MON", capacitor("C72", 100e-9), "TAP0"),
    )
