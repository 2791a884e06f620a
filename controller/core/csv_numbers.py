"""Parses the numbers of a CSV file in C, in a fifth of the time that `np.loadtxt` takes."""

from collections.abc import Sequence

from controller.common.arrays import Floats
from controller.core import ffi, lib


def parse_numbers(text: bytes, places: Sequence[int], table: Floats) -> int:
    """Field k of each line goes to row `places[k]` of `table`, or nowhere if that is -1.

    Returns the number of rows read, or minus the number of the first line that does not fit.
    """
    rows: int = lib.csv_read(
        text, len(text), list(places), len(places), ffi.from_buffer("double[]", table), table.shape[1]
    )
    return rows
