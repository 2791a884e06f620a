"""What the port leaves out of a tick."""

import math

import pytest

from controller.recipe.loading import load_bench
from drivers.port import heartbeat_gap_s, tolerates_older_sample


@pytest.mark.parametrize("rate_Hz", [1000, 1200, 2000, 2700, 5000, 7300, 10000])
def test_heartbeat_has_an_edge_in_every_millisecond(rate_Hz):
    gap_s = heartbeat_gap_s(load_bench("buck", [f"loop.rate={rate_Hz} Hz"]))
    ticks_between_edges = max(math.ceil(gap_s * rate_Hz), 1)
    assert 0.3e-3 < ticks_between_edges / rate_Hz <= 1e-3


@pytest.mark.parametrize("setting", ["control.law=deadbeat", "control.law=lqg", "control.crossover=400 Hz"])
def test_faster_laws_get_the_newest_sample(setting):
    assert tolerates_older_sample(load_bench("buck"))
    assert not tolerates_older_sample(load_bench("buck", [setting]))
