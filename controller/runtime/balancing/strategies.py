"""Each strategy says by how much each cell stands above where it should be."""

import math
from collections.abc import Callable, Sequence

Strategy = Callable[[Sequence[float], Sequence[float]], list[float]]


def above_emptiest(soc: Sequence[float], cell_V: Sequence[float]) -> list[float]:
    lowest = min(soc)
    return [cell - lowest for cell in soc]


def above_mean(soc: Sequence[float], cell_V: Sequence[float]) -> list[float]:
    mean = sum(soc) / len(soc)
    return [cell - mean for cell in soc]


def above_lowest_voltage(soc: Sequence[float], cell_V: Sequence[float]) -> list[float]:
    return above_emptiest(cell_V, cell_V)


def nothing(soc: Sequence[float], cell_V: Sequence[float]) -> list[float]:
    return [0.0] * len(cell_V)


STRATEGIES: dict[str, Strategy] = {
    "min-soc": above_emptiest,
    "mean-soc": above_mean,
    "voltage": above_lowest_voltage,
    "none": nothing,
}


def surely_above_emptiest(soc: Sequence[float], soc_std: Sequence[float]) -> list[float]:
    """What is left of each cell's excess, after three standard deviations of the difference are taken off."""
    cells = list(zip(soc, soc_std, strict=True))
    return [
        max(own - other - 3 * math.hypot(own_std, other_std) for other, other_std in cells)
        for own, own_std in cells
    ]


def wanted_bleeds(
    excess: Sequence[float], bleeding: Sequence[bool], band: float, hysteresis: float
) -> list[bool]:
    """Bleed a cell once it is `band` above, until that has shrunk by the share `hysteresis`."""
    release = band * (1 - hysteresis)
    return [above > (release if is_on else band) for above, is_on in zip(excess, bleeding, strict=True)]
