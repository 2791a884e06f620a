"""Bleeding through the real drivers, scored by the plant."""

import pytest
from pytest import approx

from tests.drivers.on_virtual_pi.virtual import RUN, on_rig, write_files

pytestmark = pytest.mark.wall_clock


@pytest.mark.long
@pytest.mark.parametrize("bench", ["switches", "relays"])
def test_fuller_cell_is_bled_level_and_the_account_is_true(tmp_path, bench):
    write_files(tmp_path, "{balance: 0.5 %}", bench)
    result = on_rig(tmp_path, RUN, "--soc", "50%,54%")

    assert result.status == 0, result.text
    truth = result.rig["truth"]
    assert truth["soc"] == approx([0.5, 0.5], abs=0.01)
    assert result.run.summary["balancing"]["bled_Ah"] == approx(truth["bled_Ah"], rel=0.15)
