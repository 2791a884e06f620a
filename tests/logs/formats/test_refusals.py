"""Files that we cannot read, and damaged or oversized archives."""

import struct
import sys
import zipfile
import zlib

import pytest

from controller.errors import InputError
from controller.logs import read_log
from tests.logs import made
from tests.logs.formats.books import write_book, write_ods_tables

SHEETS = {"Data": [["Time (s)", "Voltage (V)", "Current (A)"], [0, 3.7, 1], [1, 3.8, 1]]}


@pytest.mark.parametrize(
    ("start", "name", "words"),
    [
        (b"BIO-LOGIC MODULAR FILE\x1a", "a.csv", "BioLogic.*Export as Text"),
        (b"\0\1\0\0Standard Jet DB\0", "a.dat", "Arbin.*MITS Pro"),
        (b"\x01\x02\0\0\0\0\x07", "a.034", "Maccor.*MIMS"),
        (b"\x01\x02\0\0\0\0\x07", "a.cex", "Landt"),
        (b"MATLAB 5.0 MAT-file", "a.mat", "MATLAB"),
        (b"NEWARE20240304\x1d\0", "a.nda", "damaged"),
    ],
)
def test_a_binary_file_is_named(tmp_path, start, name, words):
    (tmp_path / name).write_bytes(start + bytes(100))
    with pytest.raises(InputError, match=f"(?s){words}"):
        read_log(tmp_path / name)


@pytest.mark.parametrize("name", ["a.xls", "a.034", "a.nda"])
def test_text_is_read_whatever_its_suffix(tmp_path, name):
    (tmp_path / name).write_text(f"NEWARE export\n{made.text()}", "utf-16" if name == "a.034" else "utf-8")
    made.assert_is_the_test(read_log(tmp_path / name))


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_book_that_is_cut_short(tmp_path, kind):
    path = write_book(tmp_path / f"a.{kind}", SHEETS)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="damaged, cut short"):
        read_log(path)


@pytest.mark.parametrize(
    ("declared", "words"), [(3 << 30, "would expand to 3,072 MiB"), (100 << 20, "100 MiB"), (10, "damaged")]
)
def test_declared_and_real_sizes_are_checked_before_the_library_is_needed(
    tmp_path, monkeypatch, declared, words
):
    monkeypatch.setitem(sys.modules, "fastnda", None)
    with zipfile.ZipFile(path := tmp_path / "a.ndax", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.ndc", bytes(100_000))
    raw = bytearray(path.read_bytes())
    entry = raw.rindex(b"PK\1\2")
    struct.pack_into("<I", raw, entry + 16, zlib.crc32(bytes(10)))
    struct.pack_into("<I", raw, entry + 24, declared)
    path.write_bytes(raw)
    with pytest.raises(InputError, match=words):
        read_log(path)


@pytest.mark.long
def test_a_small_book_whose_values_spread_too_far(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ60000"] = 1
    book.save(tmp_path / "a.xlsx")
    write_ods_tables(
        tmp_path / "a.ods",
        '<table:table table:name="A"><table:table-row table:number-rows-repeated="60000"><table:table-cell '
        'table:number-columns-repeated="700" office:value-type="float" office:value="1"/></table:table-row>'
        "</table:table>",
    )
    for name in ("a.xlsx", "a.ods"):
        with pytest.raises(InputError, match="spread too far to load within the limit of 256 MiB"):
            read_log(tmp_path / name)


def test_a_missing_extra_is_one_line(tmp_path, monkeypatch):
    for package in ("fastnda", "python_calamine"):
        monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / "a.nda").write_bytes(b"NEWARE\0")
    for path in (tmp_path / "a.nda", write_book(tmp_path / "a.ods", SHEETS)):
        with pytest.raises(InputError, match=r"^.* need an extra. .* pip install 'picycler\[formats\]'$"):
            read_log(path)
