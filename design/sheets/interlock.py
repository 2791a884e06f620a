"""The circuit that turns the power off without the Pi.

- Rising edges retrigger one half of U4, and falling edges retrigger the other.
- With the parts' tolerances, the time-out is 4.2 to 5.9 ms. Adjust R40 and R41 for 5 ms, because a shorter
  time-out can open during a stall that the software still allows.
- The heartbeat must be running before ENABLE rises. Otherwise the latch trips at once.
- The stop button's second contact turns the gates and K1's coil off, without the Pi.
- The ADC and the comparator share the shunt. If it is bypassed, only the fuses limit the current.
"""

from schemdraw import elements

from design.sheet import Component, Sheet, capacitor, resistor
from design.values import LADDER_END_OHM, LADDER_TEST_OHM, TIMING_F, Design, quantity


def draw(design: Design) -> Sheet:
    sheet = Sheet("Interlock")
    _heartbeat(sheet, design)
    _window(sheet, design)
    _latch(sheet)
    return sheet


def _heartbeat(sheet: Sheet, design: Design) -> None:
    timeout = quantity(design.bench.interlock.timeout_s, "s")
    sheet.heading((0, 1.2), f"Heartbeat: ALIVE is high until {timeout} after the last edge")
    sheet.chip(
        (3, 0),
        "U4",
        "74HC4538",
        "16 VCC 3V3; 4 1A HEARTBEAT; 5 /1B 3V3; 3 /1CD 3V3; 12 2A GND; 11 /2B HEARTBEAT; 13 /2CD 3V3; 8 GND GND",
        "6 1Q ROSE; 7 /1Q -; 2 1REXT RC1; 1 1CEXT GND; 10 2Q FELL; 9 /2Q -; 14 2REXT RC2; 15 2CEXT GND",
    )
    for x, index in ((11, 1), (16, 2)):
        sheet.between(
            (x, -0.3),
            ("3V3", resistor(f"R{39 + index}", design.timing_Ohm), f"RC{index}"),
            (f"RC{index}", capacitor(f"C{39 + index}", TIMING_F, stable=True), "GND"),
        )
    sheet.gate((22.5, -1), "U5", "or", "1 ROSE; 2 FELL", "4 ALIVE")
    sheet.chip((22.3, -3.4), "U5", "74LVC1G32", "5 VCC 3V3", "3 GND GND")
    sheet.between((11, -4), ("3V3", Component("C42", "6 × 100 nF", elements.Capacitor, family="x7r"), "GND"))
    sheet.text((14.2, -4), "one at each of U4 to U9")


def _window(sheet: Sheet, design: Design) -> None:
    sheet.heading((0, -6.2), f"Over-current: IN_RANGE is high inside ±{design.trip_A:g} A")
    sheet.chip(
        (3, -7.4),
        "U6",
        "INA240A1, SOIC",
        "6 VS 3V3; 8 IN+ SHUNT_P; 1 IN− SHUNT_N; 2 GND GND",
        "5 OUT AMP; 7 REF1 3V3; 3 REF2 GND; 4 NC GND",
    )
    sheet.between(
        (2, -11.3), ("AMP", resistor("R42", 1e3), "LEVEL"), ("LEVEL", capacitor("C43", 1e-9), "GND")
    )
    sheet.name((11.5, -7.2), "3V3")
    ladder = (("R43", LADDER_END_OHM), ("R44", design.ladder_middle_Ohm), ("R45", LADDER_END_OHM))
    for row, (ref, value_Ohm) in enumerate(ladder):
        sheet.place(resistor(ref, value_Ohm, precise=True), (11.5, -7.2 - 2 * row), (11.5, -9.2 - 2 * row))
    sheet.name((11.5, -9.2), "UPPER", "left")
    sheet.name((11.5, -11.2), "LOWER", "left")
    sheet.name((11.5, -13.2), "GND", "below")
    sheet.dots((11.5, -9.2), (11.5, -11.2))
    sheet.wire((11.5, -9.2), (14.5, -9.2))
    sheet.wire((11.5, -11.2), (14.5, -11.2))
    sheet.place(resistor("R46", LADDER_TEST_OHM), (14.5, -9.2), (17.5, -9.2))
    sheet.place(Component("JP1", "close only to test", elements.Switch), (14.5, -11.2), (17.5, -11.2))
    sheet.wire((17.5, -9.2), (17.5, -11.2))
    sheet.name((17.5, -9.2), "TEST", "right")
    sheet.chip(
        (22.3, -7.4),
        "U7",
        "TLV9022",
        "3 IN1+ UPPER; 2 IN1− LEVEL; 5 IN2+ LEVEL; 6 IN2− LOWER",
        "8 V+ 3V3; 1 OUT1 IN_RANGE; 7 OUT2 IN_RANGE; 4 V− GND",
    )
    sheet.between((23, -11.3), ("3V3", resistor("R47", 4.7e3), "IN_RANGE"))


def _latch(sheet: Sheet) -> None:
    sheet.heading((0, -14.6), "Latch: a fault clears ARMED, and only a low ENABLE sets it again")
    sheet.gate((2.8, -16.6), "U8", "and", "1 ALIVE; 2 IN_RANGE; 13 RUN", "12 HEALTHY")
    sheet.chip(
        (12.3, -15.8),
        "U9",
        "74HC74",
        "4 /1PRE ENABLE; 1 /1CLR HEALTHY; 2 1D GND; 3 1CLK GND; 10 /2PRE 3V3; 13 /2CLR GND; 12 2D GND; 11 2CLK GND",
        "14 VCC 3V3; 5 1Q ARMED; 6 /1Q -; 9 2Q -; 8 /2Q -; 7 GND GND",
    )
    sheet.gate((22.5, -16.6), "U8", "and", "3 ENABLE; 4 ARMED; 5 HEALTHY", "6 GATES")
    sheet.gate((22.5, -19.4), "U8", "and", "9 CONTACTOR; 10 ALIVE; 11 RUN", "8 COIL")
    sheet.chip((22.3, -21.6), "U8", "74HC11", "14 VCC 3V3", "7 GND GND")
    sheet.between(
        (3, -19),
        ("12V_RUN", resistor("R48", 100e3), "RUN"),
        ("RUN", resistor("R49", 33e3), "GND"),
        ("RUN", capacitor("C44", 1e-9), "GND"),
    )
    sheet.between((10.5, -22.2), ("GATES", resistor("R50", 10e3), "GND"))
    sheet.between((16, -22.2), ("COIL", resistor("R51", 10e3), "GND"))
