"""Neware's binary files, against their own counters and against NewareNDA, a second library."""

import struct
import zlib
from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from controller.logs import read_log
from tests.logs import made

pytestmark = pytest.mark.filterwarnings("ignore:::NewareNDA")
COUNTERS_MAH = {"neware_cycle.ndax": (0.59304, 0.62545), "neware_old.nda": (0.000697, 0.007075)}


def write_nda(path):
    """The known test in version 29: records of 86 bytes, in units of 0.1 mV, and 0.1 mA in the 6 A range."""
    records = b""
    for n, (t, v, i) in enumerate(zip(made.TIME_S, made.VOLTAGE_V, made.CURRENT_A, strict=True)):
        step, counter = made.STEP[n], round(made.STEP_AH[n] * 3.6e7)
        date = (datetime(2024, 3, 4) + timedelta(seconds=t)).timetuple()[:6]
        records += struct.pack(
            "<BxIIHBxQii8xqq16xHBBBBBxi4x",
            *(0x55, n + 1, 0, step + 1, (4, 2, 4, 1, 4)[step], round(1000 * made.STEP_S[n])),
            *(round(1e4 * v), round(1e4 * i), counter * int(i > 0), counter * int(i < 0), *date, 6000),
        )
    head = b"NEWARE20240304\x1d".ljust(64, b"\0") + struct.pack(
        "<III", 4096, len(records), 4096 + len(records)
    )
    path.write_bytes(head.ljust(4096, b"\0") + records)
    return path


def assert_agrees_with_the_second_library(path):
    import NewareNDA

    log, theirs = read_log(path), NewareNDA.read(str(path), software_cycle_number=False, log_level="ERROR")
    assert log.voltage_V == approx(theirs["Voltage"].to_numpy(), rel=1e-6)
    assert 1000 * log.current_A == approx(theirs["Current(mA)"].to_numpy(), rel=1e-6)
    assert log.cycle.tolist() == theirs["Cycle"].tolist()
    is_within_step = np.diff(theirs["Step"]) == 0
    counter_mAh = theirs["Charge_Capacity(mAh)"] - theirs["Discharge_Capacity(mAh)"]
    for ours, other in ((log.time_s, theirs["Time"]), (1000 * log.net_Ah, counter_mAh)):
        slack = 1e-6 * float(other.abs().max())
        assert np.diff(ours)[is_within_step] == approx(np.diff(other)[is_within_step], abs=slack)


def test_made_file_is_known_by_its_content(tmp_path):
    made.assert_is_the_test(read_log(write_nda(tmp_path / "renamed.txt")))

    with pytest.raises(zlib.error):  # which the readers of gzip and ZIP files rely on
        zlib.decompressobj().decompress(b"not packed")


@pytest.mark.parametrize("name", COUNTERS_MAH)
@pytest.mark.long
def test_measured_file_agrees_with_its_counters_and_the_second_library(shared, name):
    path = shared / "data/cycler_exports" / name
    moved_mAh = 1000 * np.diff(read_log(path).net_Ah)
    assert (moved_mAh.clip(0).sum(), -moved_mAh.clip(None, 0).sum()) == approx(COUNTERS_MAH[name], rel=0.005)
    assert_agrees_with_the_second_library(path)


def test_lost_records_are_not_passed_over(tmp_path):
    whole = write_nda(path := tmp_path / "made.nda").read_bytes()
    path.write_bytes(whole[:-860])
    with pytest.raises(InputError, match="cut short"):
        read_log(path)
    path.write_bytes(whole[:-860] + bytes(3 * 86) + whole[-7 * 86 :])
    assert "By their numbers, 3 records are missing. Is the file damaged?" in read_log(path).notes


def test_unknown_version_says_how_to_export(tmp_path):
    (path := tmp_path / "new.nda").write_bytes(b"NEWARE20240304\xf0" + bytes(5000))
    with pytest.raises(InputError, match=r"(?s)unknown version.*BTSDA"):
        read_log(path)


@pytest.mark.long
def test_made_file_agrees_with_the_second_library(tmp_path):
    assert_agrees_with_the_second_library(write_nda(tmp_path / "made.nda"))
