import pytest
from pytest import approx

from drivers.chips.ltc6811 import Ltc6811, pec
from drivers.pi.board import HardwareError
from tests.drivers.fakes import FakeChain


def chain_of(cells):
    fake = FakeChain([3.0 + 0.05 * n for n in range(cells)])
    return fake, Ltc6811(fake, cells)


@pytest.mark.parametrize(
    "vector", ["0001 3D6E", "0360 F46C", "3267F21E5F24 379E", "889010A4A861 64C0", "FFFFFFFFFFFF 664C"]
)
def test_pec_matches_published_vectors(vector):
    data, expected = map(bytes.fromhex, vector.split())
    assert pec(data) == expected


def test_configuration_follows_a_wake_up_and_leaves_the_watchdog_armed():
    fake, chain = chain_of(12)
    chain.configure(0b101 | 0xF000)
    assert fake.frames[:2] == [b"\xff", bytes.fromhex("00013D6E FC5217A40500 338A")]


def test_farthest_chip_is_written_first():
    fake, chain = chain_of(14)
    chain.configure(0b101 << 12 | 0b101)
    assert fake.frames[:2] == [b"\xff", b"\xff"]
    assert (fake.frames[2][8], fake.frames[2][16]) == (0b01, 0b101)


@pytest.mark.parametrize("cells", [1, 4, 12, 14, 24])
def test_cells_come_in_order(cells):
    fake, chain = chain_of(cells)
    assert chain.cells_V() == approx(fake.cell_V)


def test_corrupt_answer_is_retried():
    fake, chain = chain_of(14)
    fake.corrupt = 2
    assert chain.cells_V() == approx(fake.cell_V)


def test_retries_end_and_name_the_chip():
    fake, chain = chain_of(14)
    fake.corrupt = 3
    with pytest.raises(HardwareError, match="2 of 2 answers with a wrong PEC"):
        chain.cells_V()


@pytest.mark.parametrize("lost", [{"0360f46c"}, {"0360f46c", "0711c9c0"}])
def test_lost_commands_never_yield_old_values(lost):
    fake, chain = chain_of(4)
    chain.cells_V()
    fake.ignored = lost
    with pytest.raises(HardwareError, match="did not"):
        chain.cells_V()


def test_configuration_that_does_not_stick_is_an_error():
    fake, chain = chain_of(4)
    fake.ignored = {"00013d6e"}
    with pytest.raises(HardwareError, match="did not take"):
        chain.configure(0)


@pytest.mark.parametrize("tap", [None, 0, 1, 11, 13, 16])
def test_open_tap_is_found(tap):
    fake, chain = chain_of(16)
    fake.open_tap = tap
    assert chain.find_open_taps() == ([] if tap is None else [tap])
