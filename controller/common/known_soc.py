"""The one definition of a state of charge (SOC) that is known."""

from collections.abc import Iterable

# Three standard deviations are then 9 points either way.
MAX_KNOWN_SOC_STD = 0.03


def is_soc_known(soc_std: float | None) -> bool:
    """A method that gives no standard deviation, such as a count of charge, is taken at its word."""
    return soc_std is None or soc_std <= MAX_KNOWN_SOC_STD


def largest_std(soc_stds: Iterable[float | None]) -> float | None:
    """What stands for a pack, whose SOC is known only if every cell's is."""
    return max((soc_std for soc_std in soc_stds if soc_std is not None), default=None)
