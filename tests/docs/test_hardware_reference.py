"""The generated pages of the instruments and the rig."""

from hil_rig.virtual_pi.wiring import RIG_FAULTS
from tests.docs.hardware_reference import board_faults, pages


def test_the_pages_are_current():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, "Run `./dev reference`."


def test_every_fault_of_the_compiled_rig_is_described():
    assert board_faults().keys() == {f"`{name}`" for name in RIG_FAULTS}
