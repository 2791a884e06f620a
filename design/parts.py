"""Each part's ratings, the stress on it, and what was checked against a source.

The stress is the worst case at the preset's trip limits, in the rating's unit. It takes the bus 20 % high, air
at 40 °C, 10 µs for the comparator to act, and a constant inductance. L1 partly saturates when the bus is
shorted, so the real peak in Q1 and D2 is higher. The chips' supply currents are allowances.

"Checked" names what was read in an excerpt of the maker's document, or second-hand in KiCad 6's symbols.
**Everything else is unchecked**, including the ordering codes and whether a part is still sold.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from design.stress import AMBIENT_DEGC, AUXILIARY_MAX_V, HOT_RESISTANCE, Stress
from design.values import AUXILIARY_V, LOGIC_V, MONITOR_V, divider_top

# What the chosen parts are. The tests compare these with the presets.
INDUCTOR_H = 220e-6
WINDING_OHM = 15e-3
OUTPUT_CAPACITOR_F = 470e-6
SHUNT_OHM = 4e-3
PRECHARGE_OHM = 10.0
BLEED_OHM = 15.0
BRIDGE_SWITCH_OHM = 7.6e-3
OUTPUT_SWITCH_OHM = 1.3e-3

_BUS_CLAMP_V = 48.4  # SMCJ30A
_SWITCH_CLAMP_V = 53.3  # SMCJ33CA
_COIL_CLAMP_V = 24.4  # SMAJ15CA
_COIL_A = AUXILIARY_MAX_V / (0.9 * 144)
_FAN_A = 0.1
_GATE_CHARGE_C = 19e-9
_GATE_SUPPLY_A = 5e-3  # allowed for a driver's own current and its pull-down resistor
_MONITOR_A = 30e-3  # allowed for U10, U11 and U12 together
_CONVERTER_INPUT_A = 1 / (0.77 * AUXILIARY_V)  # of a TMR 1 at its full 1 W


class Rating(NamedTuple):
    what: str
    limit: float
    unit: str
    stress: Callable[[Stress], float]


class Part(NamedTuple):
    refs: str
    name: str
    ratings: tuple[Rating, ...] = ()
    checked: str = ""  # what was read, and where; the rest is unchecked
    pack_only: bool = False


def _fixed(what: str, limit: float, unit: str, stress: float) -> Rating:
    return Rating(what, limit, unit, lambda _: stress)


def _logic_supply(limit_V: float) -> tuple[Rating, ...]:
    return (_fixed("supply", limit_V, "V", LOGIC_V),)


def _bleed_A(stress: Stress) -> float:
    return stress.cell_V / BLEED_OHM


_POWER = (
    Part("BT1", "A 12 V lead-acid battery on a charger; two in series for `pack`"),
    Part(
        "F1 F2",
        "Littelfuse 0287015.PXCN, 15 A blade fuse",
        (
            Rating("voltage", 32, "V", lambda stress: stress.bus_V),
            Rating("current, derated to 75 %", 11.25, "A", lambda stress: stress.steady_A),
        ),
    ),
    Part("D1", "Littelfuse SMCJ30A", (Rating("stand-off", 30, "V", lambda stress: stress.bus_V),)),
    Part(
        "C1",
        "Three Panasonic EEU-FR1H102, 1000 µF",
        (
            _fixed("voltage, at D1's clamp", 50, "V", _BUS_CLAMP_V),
            Rating("ripple, each", 3, "A", lambda stress: stress.steady_A / 2 / 3),
        ),
    ),
    Part("C2", "Two Murata GRM32ER71H106KA12L, 10 µF", (_fixed("voltage", 50, "V", _BUS_CLAMP_V),)),
    Part(
        "Q1 Q2",
        "TI CSD18534KCS, each on a heat sink of 25 K/W",
        (
            _fixed("voltage, at D1's clamp", 60, "V", _BUS_CLAMP_V),
            Rating("current", 52, "A", lambda stress: stress.surge_A),
            Rating("junction", 175, "°C", lambda stress: AMBIENT_DEGC + 27 * stress.bridge_W),
        ),
        "Pins and ratings (SLPS383B)",
    ),
    Part(
        "L1",
        "Magnetics 0077617A7 core, with 36 turns of two 1.6 mm wires",
        (Rating("current, estimated for 75 % of 220 µH", 15, "A", lambda stress: stress.peak_A),),
    ),
    Part(
        "C3",
        "Panasonic EEH-ZS1V471P, 470 µF",
        (
            Rating("voltage", 35, "V", lambda stress: stress.capacitor_V),
            Rating("ripple", 3, "A", lambda stress: stress.ripple_A / math.sqrt(12)),
        ),
    ),
    Part(
        "D2",
        "Diodes B560C-13-F",
        (
            Rating("voltage", 60, "V", lambda stress: stress.capacitor_V),
            Rating("surge", 100, "A", lambda stress: stress.surge_A),
        ),
    ),
    Part(
        "R1",
        "Vishay WSL36374L000FEA, 4 mΩ, four terminals",
        (Rating("power", 3, "W", lambda stress: stress.steady_A**2 * SHUNT_OHM),),
    ),
    Part(
        "Q3 Q4",
        "TI CSD18536KCS",
        (
            _fixed("voltage, at D3's clamp", 60, "V", _SWITCH_CLAMP_V),
            Rating(
                "junction, at 62 K/W",
                175,
                "°C",
                lambda stress: AMBIENT_DEGC + 62 * stress.steady_A**2 * OUTPUT_SWITCH_OHM * HOT_RESISTANCE,
            ),
        ),
    ),
    Part(
        "R2",
        "Arcol HS50 10R J, bolted to the chassis",
        (Rating("power", 50, "W", lambda stress: stress.precharge_W),),
    ),
    Part(
        "D3",
        "Littelfuse SMCJ33CA",
        (
            Rating("stand-off", 33, "V", lambda stress: max(stress.bus_V, stress.capacitor_V)),
            Rating("pulse", 28, "A", lambda stress: stress.peak_A),
        ),
    ),
    Part(
        "K1",
        "TE T9AS1D12-12 relay",
        (
            Rating("breaks", 20, "A", lambda stress: stress.peak_A),
            Rating("voltage, DC", 28, "V", lambda stress: stress.terminal_V),
        ),
        "Ratings and coil (T9A series); not the pins",
    ),
    Part(
        "F3 F4",
        "Littelfuse 0251001.NRT1L, 1 A",
        (Rating("voltage", 125, "V", lambda stress: stress.terminal_V),),
    ),
)

_CONTROL = (
    Part(
        "U1",
        "TI LM5106MM/NOPB",
        (_fixed("supply", 14, "V", AUXILIARY_MAX_V), _fixed("switch node", 100, "V", _BUS_CLAMP_V)),
        "Dead time, TTL input, 100 V and pins 1 to 3 (SNVS424D); not pins 4 to 10",
    ),
    Part(
        "U2",
        "TI UCC5350SBD. The UCC5350MC would lock out at 12 V",
        (_fixed("supply", 33, "V", AUXILIARY_V),),
        "Pins 1 to 7 and logic (SLLSER8I); 8 V lockout (SLUSE29E, of the -Q1); not the 33 V",
    ),
    Part(
        "PS1",
        "Mean Well GST25E12-P1J, 12 V adapter",
        (_fixed("current", 2, "A", _COIL_A + _FAN_A + 3 * _CONVERTER_INPUT_A + _GATE_SUPPLY_A),),
    ),
    Part(
        "PS2 PS3",
        "Traco TMR 1-1212",
        (
            Rating(
                "current",
                0.083,
                "A",
                lambda stress: _GATE_SUPPLY_A + _GATE_CHARGE_C * stress.stage.pwm.frequency_Hz,
            ),
        ),
        "Ratings (TMR 1 series); not the pins",
    ),
    Part(
        "Q5 Q6",
        "Nexperia BC817-40",
        (
            _fixed("voltage, at D4's clamp", 45, "V", AUXILIARY_MAX_V + _COIL_CLAMP_V),
            _fixed("current", 0.5, "A", max(_COIL_A, _FAN_A)),
        ),
        "Pins (KiCad)",
    ),
    Part("D4", "Littelfuse SMAJ15CA", (_fixed("stand-off", 15, "V", AUXILIARY_MAX_V),)),
    Part("S1", "Schneider XB5AS8444, latching stop button with two closed contacts"),
    Part("M1", "Any 12 V fan of up to 0.1 A"),
    Part(
        "U3",
        "TI ADS131M04IPWR",
        (
            Rating("divided input, either sign", 1.2, "V", lambda stress: stress.adc_pin_V),
            Rating("shunt input", 0.15, "V", lambda stress: stress.peak_A * SHUNT_OHM),
        ),
        "Pins, input ranges and clock (SBASA13A, of the -Q1); not the 330 kΩ",
    ),
    Part("X1", "SiTime SIT8008BI-23-33E-8.192000", _logic_supply(3.63)),
    Part("U4", "Nexperia 74HC4538D", _logic_supply(6), "T = 0.7 RC (rev. 4); pins (KiCad)"),
    Part("U5", "TI SN74LVC1G32DBVR", _logic_supply(5.5), "Supply pins (KiCad)"),
    Part("U6", "TI INA240A1D", _logic_supply(5.5), "Pins and supply (SBOS808E, of the -Q1)"),
    Part("U7", "TI TLV9022DR", _logic_supply(5.5), "Pins (SNOSDA9E, of the -Q1)"),
    Part("U8", "TI SN74HC11DR", _logic_supply(6), "Pins (SDFS040A, of the 74F11)"),
    Part("U9", "TI SN74HC74DR", _logic_supply(6), "Pins (KiCad)"),
    Part("JP1", "Any two-pin header, with a jumper"),
    Part("U13", "Analog Devices DS18B20+", _logic_supply(5.5), "Pins (KiCad)"),
)

_MONITOR = (
    Part(
        "U10",
        "Analog Devices LTC6811IG-1#PBF",
        (_fixed("supply", 55, "V", MONITOR_V),),
        "Pins (KiCad, of the pin-compatible LTC6804-1); not the circuit around it",
    ),
    Part(
        "PS4",
        "Traco TMR 1-1215",
        (_fixed("current", 0.042, "A", _MONITOR_A),),
        "Ratings (TMR 1 series); not the pins",
    ),
    Part(
        "U11",
        "ST L7805CV",
        (
            _fixed("input", 35, "V", MONITOR_V),
            _fixed("junction, at 50 K/W", 125, "°C", AMBIENT_DEGC + 50 * (MONITOR_V - 5) * _MONITOR_A),
        ),
        "Pins (KiCad)",
    ),
    Part("U12", "TI ISO6741DWR", (_fixed("supply", 5.5, "V", 5.25),), "Pins (JAJSJ89E, of the -Q1)"),
    Part("D5 D6", "Diodes BAV21W-7-F", (_fixed("voltage", 200, "V", MONITOR_V),)),
    Part(
        "Q7 Q8 Q9 Q10",
        "AOS AO3401A",
        (Rating("gate", 12, "V", lambda stress: stress.cell_V), Rating("current", 4, "A", _bleed_A)),
        "Pins (KiCad)",
    ),
    Part(
        "R71 R72 R73 R74",
        "Vishay AC03000001509JAC00, 15 Ω",
        (Rating("power", 3, "W", lambda stress: _bleed_A(stress) * stress.cell_V),),
    ),
    Part("F5 F6 F7 F8 F9", "Littelfuse 0251001.NRT1L", (Rating("current", 1, "A", _bleed_A),)),
)

PARTS = (*_POWER, *_CONTROL, *(part._replace(pack_only=True) for part in _MONITOR))

# The small parts, by `Component.family`. The sheets give their values.
FAMILIES = {
    "resistor": Part(
        "Other R",
        "Yageo RC0805FR-07 series, 1 %",
        (_fixed("power, in a gate's 10 kΩ", 0.125, "W", AUXILIARY_MAX_V**2 / 10e3),),
    ),
    "precise": Part(
        "R marked 0.1 %",
        "Yageo RT0805BRD07 series, 25 ppm/K",
        (
            Rating(
                "power",
                0.125,
                "W",
                lambda stress: stress.terminal_V**2 / divider_top(stress.design.scale("voltage")),
            ),
        ),
    ),
    "x7r": Part("Other C", "Murata GRM series, X7R, 50 V", (_fixed("voltage", 50, "V", MONITOR_V),)),
    "c0g": Part("C marked C0G", "Murata GRM series, C0G, 5 %, 50 V", (_fixed("voltage", 50, "V", LOGIC_V),)),
}
