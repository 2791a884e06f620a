"""Quantities as people type them. General unit libraries will not do: they read `1 C` as a coulomb."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal

from controller.parsing.refusal import CURLY_QUOTES, CURLY_QUOTES_HINT, Refusal, quote

MAX_TEXT_CHARS = 80
MAX_MAGNITUDE = 1e15
S_PER_HOUR = 3600.0

# Canonical symbol: what it measures, an example, and its other spellings in lower case.
_UNITS: dict[str, tuple[str, str, str]] = {
    "s": ("a time", "10 min", "sec secs second seconds"),
    "V": ("a voltage", "4.2 V", "volt volts"),
    "V/cell": ("a voltage for each cell", "4.2 V/cell", "vpercell"),
    "V/pack": ("a voltage of the pack", "8.4 V/pack", "vperpack"),
    "A": ("a current", "500 mA", "amp amps ampere amperes"),
    "C": ("a C-rate", "C/20", ""),
    "W": ("a power", "6 W", "watt watts"),
    "Ohm": ("a resistance", "2 Ohm", "ohms ω"),
    "Hz": ("a frequency", "5 kHz", "hertz"),
    "H": ("an inductance", "220 uH", "henry"),
    "F": ("a capacitance", "470 uF", "farad farads"),
    "Ah": ("a charge", "2.5 Ah", "a.h a·h"),
    "Wh": ("an energy", "9 Wh", "w.h w·h"),
    "degC": ("a temperature", "25 degC", "°c c celsius degreesc"),
    "%": ("a percentage", "20 %", "percent"),
    "K": ("a temperature difference", "3 K", "kelvin °c degc"),
    "K/min": ("a rate of heating", "30 K/min", "°c/min degc/min"),
    "A/V": ("amperes for each volt", "250 A/V", ""),
    "V/V": ("a ratio of voltages", "10 V/V", ""),
    "V/K": ("volts for each kelvin", "-18 mV/K", "v/°c v/degc"),
    "J/K": ("a heat capacity", "45 J/K", "j/°c j/degc"),
    "J/mol": ("an activation energy", "25 kJ/mol", ""),
    "K/W": ("a thermal resistance", "15 K/W", "°c/w degc/w"),
}
_SPELLINGS = {unit: {unit.lower(), *others.split()} for unit, (_, _, others) in _UNITS.items()}
_PREFIXES = {"n": "1e-9", "u": "1e-6", "m": "1e-3", "milli": "1e-3", "k": "1e3", "K": "1e3"}
_UNPREFIXED = ("degC", "K", "K/min", "%", "C")
_SECONDS = {
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
    **dict.fromkeys(("week", "weeks"), 604800),
}
# What word processors and other keyboards put in place of the plain character.
_LOOKALIKES = str.maketrans("\u2212\u2013\u00b5\u03bc\u00ba\u02da", "--uu°°") | {0x2103: "°C"}

_NUMBER = r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_TERM = re.compile(rf"({_NUMBER}) ?([^0-9+,-]*)")
_FRACTION_OF_C = re.compile(
    rf"({_NUMBER})? ?C ?/ ?({_NUMBER})|({_NUMBER}) ?/ ?({_NUMBER}) ?C", re.IGNORECASE | re.ASCII
)
_CLOCK = re.compile(r"([0-9]+):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")


def parse_quantity(text: object, unit: str) -> float:
    """The value of `text` in `unit`, a canonical symbol. "%" gives a fraction."""
    return parse_any(text, (unit,))[0]


def parse_any(text: object, units: Sequence[str]) -> tuple[float, str]:
    """The value of `text`, and which of `units` it is in."""
    value, unit = _parse(text, units)
    if value and not 1 / MAX_MAGNITUDE <= abs(value) <= MAX_MAGNITUDE:
        raise Refusal(f"{quote(text)} is too {'large' if abs(value) > 1 else 'small'}", _examples(units))
    return float(value) + 0.0, unit


def parse_number(value: object) -> float:
    """A plain number, with a decimal point or comma."""
    text = _tidy(value)
    if not re.fullmatch(_NUMBER, text) or abs(number := _decimal(text)) > MAX_MAGNITUDE:
        raise Refusal(f"{quote(value)} is not a usable number", "Write a plain number, such as `0.5`.")
    return float(number)


def parse_soc(text: str) -> tuple[float, ...]:
    """States of charge from 0 to 1, from `20%`, `20%,30%` or `0.2`."""
    if split := re.search(r"(?<![0-9.])([0-9]+),([0-9]+)(?![0-9.])", text):
        whole, rest = split.groups()
        single = f"0.{rest}" if whole == "0" and "%" not in text else f"{whole}.{rest}%"
        raise Refusal(
            f"--soc {quote(text)} could be one value or two",
            f"Write `{single}` for one cell, or `{whole}%,{rest}%` for two.",
        )
    return tuple(_one_soc(_tidy(part)) for part in re.split("[,;]", text))


def format_quantity(value: float, unit: str) -> str:
    """Four significant digits and a fitting prefix: "500 mA"."""
    if unit == "%":
        return f"{value * 100:.4g} %"
    if unit == "s":
        return format_duration(value)
    value = float(f"{value:.4g}") + 0.0
    if value and unit not in _UNPREFIXED:
        for prefix, size in (("k", 1e3), ("", 1.0), ("m", 1e-3), ("u", 1e-6)):
            if abs(value) >= size:
                return f"{value / size:g} {prefix}{unit}"
    return f"{value:g} {unit}"


def format_duration(seconds: float) -> str:
    """The two largest units: "1 h 30 min", "40 min 21 s", "5 ms"."""
    if seconds < 0:
        return f"-{format_duration(-seconds)}"
    short_s = float(f"{seconds:.4g}")
    if 0 < short_s < 1:
        return f"{short_s * 1e3:g} ms" if short_s >= 1e-3 else f"{short_s * 1e6:g} us"
    if not 60 <= short_s < float("inf"):
        return f"{short_s:g} s"
    for large, small, small_s, ratio, most in (("min", "s", 1, 60, 60), ("h", "min", 60, 60, 24)):
        whole, part = divmod(round(seconds / small_s), ratio)
        if whole < most:
            return f"{whole} {large} {part} {small}" if part else f"{whole} {large}"
    days, hours = divmod(round(seconds / 3600), 24)
    return f"{days} d {hours} h" if hours else f"{days} d"


def exact_text(value: float, unit: str) -> str:
    """Text that `parse_quantity` reads back as exactly `value`."""
    number = Decimal(repr(value)) * (100 if unit == "%" else 1)
    return f"{number.normalize():f} {unit}"


def short_text(value: float, unit: str) -> str:
    """As `exact_text`, but with a prefix where that loses nothing."""
    text = f"{value / 1e6:g} MHz" if unit == "Hz" and value >= 1e6 else format_quantity(value, unit)
    return text if parse_quantity(text, unit) == value else exact_text(value, unit)


def _one_soc(text: str) -> float:
    bare = re.fullmatch(_NUMBER, text)
    try:
        soc = parse_number(text) if bare else parse_quantity(text, "%")
    except Refusal as refusal:
        raise Refusal(f"--soc: {refusal.cause}", refusal.hint) from None
    if bare and (soc > 1 or text == "1"):
        raise Refusal(f"--soc {text} has no unit", f"Write `{text}%`, or a fraction such as `0.2` or `1.0`.")
    if not 0 <= soc <= 1:
        raise Refusal(f"--soc {text} is outside 0 % to 100 %", "Write a percentage, such as `20%`.")
    return soc


def _tidy(value: object) -> str:
    text = " ".join(str(value).translate(_LOOKALIKES).split())
    return text if len(text) <= MAX_TEXT_CHARS else "?"


def _parse(given: object, units: Sequence[str]) -> tuple[Decimal, str]:
    text = _tidy(given)
    if CURLY_QUOTES.search(text):
        raise Refusal(f"{quote(given)} has curly quotes", CURLY_QUOTES_HINT)
    if "C" in units and (fraction := _FRACTION_OF_C.fullmatch(text)):
        below = _decimal(fraction[2] or fraction[4])
        if not below:
            raise Refusal(f"{quote(given)} divides by zero", _examples(["C"]))
        return _decimal(fraction[1] or fraction[3] or "1") / below, "C"
    if "s" in units and (seconds := _compound_time(text)) is not None:
        return seconds, "s"
    if term := _TERM.fullmatch(text):
        number = _decimal(term[1])
        for unit in units:
            if factor := _factor(term[2], unit):
                return number * factor, unit
        raise _wrong_unit(given, term[1], term[2], units)
    if re.match(r"[+-]?\.?(nan|inf)", text, re.IGNORECASE):
        raise Refusal(f"{quote(given)} is not a finite number", _examples(units))
    raise Refusal(f"{quote(given)} is not {_names(units)}", _examples(units))


def _decimal(number: str) -> Decimal:
    if re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", number):
        raise Refusal(
            f"the comma in `{number}` could mark decimals or thousands",
            f"Write `{number.replace(',', '')}` or `{number.replace(',', '.')}`.",
        )
    return Decimal(number.replace(",", "."))


def _factor(spelling: str, unit: str) -> Decimal | None:
    """How many of `unit` one `spelling` is. Case matters only in the prefix, where M is not m."""
    spelling = spelling.replace(" ", "")
    if spelling.lower() in _SPELLINGS[unit]:
        return Decimal("0.01" if unit == "%" else 1)
    if unit == "s" and spelling.lower() in _SECONDS:
        return Decimal(_SECONDS[spelling.lower()])
    if (spelling, unit) in (("MHz", "Hz"), ("mC", "C")):
        return Decimal("1e6" if unit == "Hz" else "1e-3")
    if unit not in _UNPREFIXED:
        for prefix, factor in _PREFIXES.items():
            if spelling.startswith(prefix) and spelling[len(prefix) :].lower() in _SPELLINGS[unit]:
                return Decimal(factor)
    return None


def _compound_time(text: str) -> Decimal | None:
    """`1 h 30 min` or `1:30:00` in seconds."""
    if clock := _CLOCK.fullmatch(text):
        first, second, third = clock.groups()
        if third is None:
            raise Refusal(
                f"`{text}` could be hours or minutes",
                f"Write `{first} h {second} min` or `{first} min {second} s`.",
            )
        return int(first) * 3600 + int(second) * 60 + Decimal(third)
    parts = re.split(r"(?<=[a-zA-Z]),? ?(?:and )?(?=[0-9])", text)
    total, previous = Decimal(0), Decimal("inf")
    for part in parts:
        term = _TERM.fullmatch(part)
        factor = _factor(term[2], "s") if term and not part.startswith("-") else None
        if not term or not factor or factor >= previous:
            return None
        total, previous = total + _decimal(term[1]) * factor, factor
    return total


def _wrong_unit(given: object, number: str, spelling: str, units: Sequence[str]) -> Refusal:
    shown = _shown(units)
    if not spelling:
        if shown == ["%"] and 0 < (fraction := _decimal(number)) <= 1:
            percent = f"{(100 * fraction).normalize():f}"
            return Refusal(
                f"{quote(given)} has no unit", f"Write it as a percentage: that fraction is `{percent} %`."
            )
        symbols = {"s": ["s", "min", "h"], "J/mol": ["kJ/mol"]}.get(" ".join(shown), shown)
        return Refusal(
            f"{quote(given)} has no unit", f"Write {_either([f'`{number} {u}`' for u in symbols])}."
        )
    for unit in shown:
        if _factor(spelling.lower(), unit):
            return Refusal(
                f"the prefix in {quote(given)} is unclear",
                f"Did you mean `{number} {spelling[0].lower()}{unit}`?",
            )
    for unit, (name, _, _) in _UNITS.items():
        if _factor(spelling, unit):
            return Refusal(f"{quote(given)} is {name}, but this needs {_names(units)}", _examples(units))
    return Refusal(f"{quote(spelling)} is not a unit of {_names(units)}", _examples(units))


def _shown(units: Sequence[str]) -> list[str]:
    return [unit for unit in units if not unit.startswith("V/")]


def _either(words: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _names(units: Sequence[str]) -> str:
    return _either([_UNITS[unit][0] for unit in _shown(units)])


def _examples(units: Sequence[str]) -> str:
    return f"Write it like {_either([f'`{_UNITS[unit][1]}`' for unit in _shown(units)])}."
