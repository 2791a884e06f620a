"""The path of the current, from the bus to the cell.

- Before a run, K1 is open. The `terminal` input still reads the cell, so a reversed cell is refused.
- When K1 closes, the cell charges C3 through R2. If the bus is off, it also charges C1 through Q1's body diode.
- Q3 and Q4 turn on and off with the bridge. D3 clamps the leads' inductance when they open.
- After a turn-off in a charge, the inductor empties through Q2's body diode into C3, and R2 returns that charge
  to the cell. In a discharge it empties through Q1's body diode into the bus.
- If the bus or Q1 is shorted, the comparator opens Q3 and Q4, and R2 limits the current until K1 opens.
- D2 keeps C3 from reversing. It returns to GND, so that the current of a reversed cell would pass the shunt.
- L1's 220 µH at 10 A and its 15 mΩ are estimates.
- K1's maker recommends at least 1 A at 5 V. One cell gives less, so watch for a rising contact resistance.
"""

from schemdraw import elements

from design.sheet import POLARISED, Component, Pin, Sheet
from design.values import Design, quantity

_RETURN = -7.0  # the height of the lower rail


def draw(buck: Design, pack: Design) -> Sheet:
    sheet = Sheet("Power stage")
    _bus(sheet, buck, pack)
    _bridge(sheet, buck)
    _output(sheet, buck)
    return sheet


def _bus(sheet: Sheet, buck: Design, pack: Design) -> None:
    sheet.heading(
        (0, 1.4), f"Bus: {buck.bench.stage.bus_V:g} V on buck, {pack.bench.stage.bus_V:g} V on pack"
    )
    sheet.place(Component("BT1", "bus", elements.Battery), (0, 0), (0, _RETURN))
    sheet.name((0, 0), "SUPPLY", "left")
    sheet.place(Component("F1", "15 A", elements.Fuse), (0, 0), (2.2, 0))
    sheet.place(Component("D1", "SMCJ30A", elements.Zener), (2.2, _RETURN), (2.2, 0))
    sheet.place(Component("C1", "3 × 1000 µF", POLARISED), (4.8, 0), (4.8, _RETURN))
    sheet.place(Component("C2", "2 × 10 µF", elements.Capacitor), (7.6, 0), (7.6, _RETURN))
    for y, net in ((0, "BUS"), (_RETURN, "GND")):
        taps = [(x, y) for x in (2.2, 4.8, 7.6)]
        sheet.wire(*taps, (12, y))
        sheet.dots(*taps)
        sheet.name(taps[1], net, "above" if y == 0 else "below")
    sheet.wire((0, _RETURN), (2.2, _RETURN))


def _bridge(sheet: Sheet, design: Design) -> None:
    stage = design.bench.stage
    for ref, top, gate_net, end in (("Q1", 0, "GATE_HI", -3), ("Q2", -3, "GATE_LO", _RETURN)):
        sheet.wire((12, top), (12, top - 0.7))
        gate, source = sheet.transistor((12, top - 0.7), ref, "CSD18534KCS", "nmos", "213")
        sheet.wire(gate, (10.8, gate[1]))
        sheet.name((10.8, gate[1]), gate_net, "left")
        sheet.wire(source, (12, end))
    sheet.name((12, -3), "SW", "left")
    sheet.wire((12, -3), (14.5, -3))
    sheet.place(Component("L1", quantity(stage.inductance_H, "H"), elements.Inductor2), (14.5, -3), (17, -3))
    capacitor = Component("C3", quantity(stage.capacitance_F, "F"), POLARISED)
    sheet.place(capacitor, (17, -3), (17, _RETURN))
    sheet.place(Component("D2", "B560C", elements.Schottky), (19, -5.6), (19, -3))
    sheet.name((19, -5.6), "GND", "below")
    sheet.name((17, -3), "CAP")

    shunt = Component("R1", quantity(design.shunt_Ohm, "Ω"), elements.ResistorIEC, design.shunt_Ohm)
    sheet.place(shunt, (12, _RETURN), (17, _RETURN))
    for x, number, net in ((13.7, "E1", "SHUNT_N"), (15.3, "E2", "SHUNT_P")):
        sheet.line((14 if number == "E1" else 15, _RETURN), (x, _RETURN - 0.4), (x, _RETURN - 1.2))
        sheet.pin((x, _RETURN - 1.2), Pin("R1", number))
        sheet.name((x, _RETURN - 1.2), net, "left" if number == "E1" else "right")
    sheet.text((14.5, _RETURN - 1.5), "Kelvin terminals. Charging makes SHUNT_P positive.", "below")
    sheet.dots((12, -3), (17, -3), (19, -3), (12, _RETURN), (17, _RETURN))


def _output(sheet: Sheet, design: Design) -> None:
    sheet.heading((23, 1.4), "Output switch and pre-charge")
    sheet.wire((17, -3), (19, -3), (23.2, -3))
    sources = []
    for ref, x, gate_net in (("Q3", 23.2, "GATE_A"), ("Q4", 28.4, "GATE_B")):
        sheet.wire((x, 0), (x, -1.6), (x, -3), (x, -3.6))
        gate, source = sheet.transistor((x, -3.6), ref, "CSD18536KCS", "nmos", "213")
        sheet.wire(source, (x, -5.8))
        sheet.name(gate, gate_net, "left")
        sheet.dots((x, -1.6), (x, -3))
        sources.append((x, -5.8))
    sheet.wire(sources[0], (25.8, -5.8), sources[1])
    sheet.name((25.8, -5.8), "SOURCE", "below")
    precharge = Component(
        "R2", f"{design.precharge_Ohm:g} Ω 50 W", elements.ResistorIEC, design.precharge_Ohm
    )
    sheet.place(precharge, (23.2, 0), (28.4, 0))
    sheet.place(Component("D3", "SMCJ33CA", elements.DiodeTVS), (23.2, -1.6), (28.4, -1.6))

    sheet.wire((28.4, -3), (29.3, -3), (29.8, -3))
    sheet.name((29.3, -3), "SWITCHED")
    sheet.place(Component("K1", "contact", elements.Switch), (29.8, -3), (32, -3))
    sheet.name((32, -3), "RELAY")
    sheet.place(Component("F2", "15 A", elements.Fuse), (32, -3), (34.5, -3))
    sheet.wire((34.5, -3), (36.5, -3))
    sheet.wire((17, _RETURN), (34.5, _RETURN), (36.5, _RETURN))
    sheet.name((34.5, -3), "TERM_P")
    sheet.name((34.5, _RETURN), "TERM_N", "below")
    sheet.place(Component("CELL", "or pack", elements.BatteryCell), (36.5, -3), (36.5, _RETURN))
    sheet.place(Component("F3", "1 A", elements.Fuse), (36.5, -3), (39, -3))
    sheet.place(Component("F4", "1 A", elements.Fuse), (36.5, _RETURN), (39, _RETURN))
    sheet.name((39, -3), "SENSE_P", "right")
    sheet.name((39, _RETURN), "SENSE_N", "right")
    sheet.dots((34.5, -3), (34.5, _RETURN), (36.5, -3), (36.5, _RETURN))
    sheet.text((29, _RETURN - 1.3), "Tap TERM_P and TERM_N at the bench's terminals,")
    sheet.text((29, _RETURN - 1.7), "and SENSE_P and SENSE_N at the cell itself.")
