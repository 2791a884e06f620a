"""The fast reader of a run's CSV files, against Python's own `float`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.errors import InputError
from controller.records import columns
from controller.records.columns import read_columns


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("columns") / "data.csv"

    def read_(content, *wanted):
        path.write_bytes(content.encode())
        return {name: values.tolist() for name, values in read_columns(path, *wanted).items()}

    return read_


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats() | st.floats(-1e7, 1e7), max_size=20))
def test_every_spelling_reads_to_the_last_bit(read, values):
    texts = [format(one, spec) for one in values for spec in ("", ".0f", ".6f", ".8f", ".14f", ".6g", "+.3e")]
    np.testing.assert_array_equal(read("\n".join(["x", *texts, ""]))["x"], [float(one) for one in texts])


def test_rows_stay_whole_across_blocks_and_a_torn_last_one_is_left_out(read, monkeypatch):
    monkeypatch.setattr(columns, "_BLOCK_BYTES", 7)
    content = "\ufeffa,Step Type,b\r\n1,REST,-2.5\r\n\r\n3,CC_CHG,4\r\n\n5,REST,6"
    assert read(content) == {"a": [1, 3], "Step Type": ["REST", "CC_CHG"], "b": [-2.5, 4]}
    assert read(content, "b".__eq__) == {"b": [-2.5, 4]}


@pytest.mark.parametrize(("content", "found"), [("", {}), ("a,", {}), ("a,b\n\0\0", {"a": [], "b": []})])
def test_a_file_without_rows(read, content, found):
    assert read(content) == found


@pytest.mark.parametrize(
    "line", ["1", "1,2,3", "1,", ",2", "1,-", "1,.", "1,2x", "1,2.3.4", "1, ", "1,\0", "1\r,2"]
)
def test_a_damaged_line_is_named(read, monkeypatch, line):
    monkeypatch.setattr(columns, "_BLOCK_BYTES", 5)
    with pytest.raises(InputError, match="damaged: line 4 "):
        read(f"a,b\n1,2\n1,2\n{line}\n1,2\n")
