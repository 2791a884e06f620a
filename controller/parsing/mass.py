"""The option `--mass`."""

import re

from controller.errors import InputError

_GRAMS = {"": 1.0, "mg": 1e-3, "g": 1.0, "kg": 1e3}


def read_mass_g(text: str) -> float:
    """A number alone is in grams."""
    found = re.fullmatch(r"\s*(\d{1,9}\.?\d*|\.\d+)\s*(mg|g|kg|)\s*", text)
    if not found or not (mass_g := round(float(found[1]) * _GRAMS[found[2]], 9)):
        raise InputError(f"--mass: `{text[:60]}` is not a mass.\nWrite it like `46.5g`, in mg, g or kg.")
    return mass_g
