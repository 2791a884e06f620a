"""The figures by which times are compared."""

from collections.abc import Sequence

SHARES = {"p50": 0.5, "p99": 0.99, "p999": 0.999}

Bins = Sequence[tuple[float, float, int]]  # from, to and count, in rising order


def percentiles(bins: Bins, largest: float) -> dict[str, float]:
    """Linear inside a bin, and never beyond the `largest` value seen."""
    total = sum(count for _, _, count in bins)
    figures = dict.fromkeys(SHARES, 0.0)
    for name, share in SHARES.items():
        rank = share * total
        for low, high, count in bins:
            if count and rank <= count:
                figures[name] = round(min(low + (high - low) * rank / count, largest), 3)
                break
            rank -= count
    return figures | {"max": largest}
