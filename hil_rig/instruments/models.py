"""Which instrument stands in each role: the one that `--model` names, or else one that fits the bench file."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from controller.config.instruments import Instruments, Role
from controller.parsing.refusal import Refusal, quote, suggest
from hil_rig.instruments import dp800, riden
from hil_rig.instruments.instrument import Instrument
from hil_rig.instruments.keithley import Keithley2400, Keithley2450
from hil_rig.instruments.loads import DL3000_MODELS, SDL1000X_MODELS, Dl3000, Sdl1000x
from hil_rig.instruments.scpi import ScpiInstrument

UNKNOWN = "UNKNOWN"
_DEFAULTS = {
    "DP800": "DP811A",
    "RD60XX": "RD6006",
    "DL3000": "DL3021",
    "SDL1000X": "SDL1020X-E",
    "KEITHLEY": "2400",
}


def _dp800(model: str, channel: int) -> Instrument:
    ratings = dp800.MODELS[model]
    if channel > len(ratings):
        raise Refusal(
            f"the emulated {model} has no channel {channel}", "Choose another, as with `--model DP821A`."
        )
    return dp800.Dp800(model, ratings, channel)


def catalogue_for(channel: int) -> dict[Role, dict[str, Callable[[], Instrument]]]:
    return {
        "supply": {
            **{name: partial(_dp800, name, channel) for name in dp800.MODELS},
            **{name: partial(riden.Riden, rating) for name, rating in riden.MODELS.items()},
        },
        "load": {
            **{name: partial(Dl3000, name, rating) for name, rating in DL3000_MODELS.items()},
            **{name: partial(Sdl1000x, name, rating) for name, rating in SDL1000X_MODELS.items()},
        },
        "smu": {"2400": Keithley2400, "2450": Keithley2450, "2450-TSP": partial(Keithley2450, "TSP")},
    }


def _disguise(instrument: Instrument) -> Instrument:
    """The same instrument, but it identifies itself as a model that does not exist."""
    if isinstance(instrument, ScpiInstrument):
        instrument.identity = f"{instrument.identity.partition(',')[0]},XY9000,00000001,1.0"
        return instrument
    return riden.Riden(replace(riden.MODELS["RD6012"], identity=60991))


def build_instruments(wanted: Instruments, models: Sequence[str]) -> dict[Role, Instrument]:
    """Each of `models` is `MODEL` or `ROLE=MODEL`."""
    catalogue = catalogue_for(wanted.supply.channel if wanted.supply else 1)
    names = {role: _DEFAULTS.get(one.model.upper()) for role, one in wanted.by_role.items()}
    disguised: set[Role] = set()
    for text in models:
        role_text, _, written = (part.strip() for part in text.rpartition("="))
        name = _DEFAULTS.get(written.upper(), written.upper())
        roles = [role for role in names if role_text.lower() in ("", role)]
        if not roles:
            raise Refusal(f"--model: the bench has no {quote(role_text)}", f"It has: {', '.join(names)}.")
        if name == UNKNOWN:
            disguised.update(roles)
        elif fitting := [role for role in roles if name in catalogue[role]]:
            names[fitting[0]] = name
        else:
            known = [*(model for role in roles for model in catalogue[role]), UNKNOWN.lower()]
            raise Refusal(
                f"--model: {quote(written)} is not an emulated {' or '.join(roles)}", suggest(name, known)
            )
    instruments = {}
    for role, chosen in names.items():
        if chosen not in catalogue[role]:
            raise Refusal(
                f"the rig has no emulator for the {role} {quote(wanted.by_role[role].model)}",
                f"Choose one with --model: {', '.join(catalogue[role])}.",
            )
        instrument = catalogue[role][chosen]()
        instruments[role] = _disguise(instrument) if role in disguised else instrument
    return instruments
