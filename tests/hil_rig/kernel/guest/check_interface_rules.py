"""The rules that the virtual Pi is tested against are the real kernel's."""

import pytest

from tests.hil_rig.kernel.interface_rules import RULES


@pytest.mark.parametrize("rules", RULES)
def test_real_kernel_keeps_the_rules(rules):
    rules()
