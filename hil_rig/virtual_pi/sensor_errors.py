"""The errors of real dividers and amplifiers, which `--sensor-error` puts in front of the emulated ADC."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from controller.parsing.refusal import Refusal, quote, suggest
from controller.parsing.schema import Unit

_UNITS = {"current": "A", "voltage": "V", "terminal": "V", "bus": "V"}


@dataclass(frozen=True)
class SensorError:
    """read = gain x true + offset, in amperes or volts"""

    gain: float = 1.0
    offset: float = 0.0


def parse_errors(texts: Sequence[str]) -> dict[str, SensorError]:
    errors: dict[str, SensorError] = {}
    for text in texts:
        name, _, amount = (part.strip() for part in text.partition("="))
        if name not in _UNITS:
            raise Refusal(f"--sensor-error: {quote(name)} is not a signal", suggest(name, _UNITS))
        error = errors.get(name, SensorError())
        try:
            if amount.endswith("%"):
                errors[name] = replace(error, gain=1 + Unit("%", -0.5, 0.5).parse(amount))
            else:
                errors[name] = replace(error, offset=Unit(_UNITS[name], -100, 100).parse(amount))
        except Refusal as refusal:
            hint = f"Write it as `{name}=1%` or `{name}=5m{_UNITS[name]}`."
            raise Refusal(f"--sensor-error {name}: {refusal.cause}", hint) from None
    return errors
