"""Tells a file's format by its content, and says how to export the formats that we cannot read."""

import re
from pathlib import Path
from typing import Literal

from controller.logs.formats.archive import member_names
from controller.parsing.refusal import Refusal, printable

Format = Literal["text", "nda", "ndax", "xlsx", "xlsb", "xls", "ods"]

_AS_CSV = "Save the data as CSV."
_ZIP_MEMBERS: dict[str, Format] = {
    "data.ndc": "ndax",
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "xlsb",
    "content.xml": "ods",
}
# A pattern for the first bytes, what the file is, and what to do.
_UNREADABLE = (
    (
        rb"BIO-LOGIC MODULAR FILE",
        "a BioLogic binary file (.mpr)",
        "In EC-Lab or BT-Lab, choose Experiment > Export as Text, and give the .mpt or .txt file.",
    ),
    (
        rb"(EC|BT)-LAB SETTING FILE",
        "a BioLogic settings file (.mps) with no measurements",
        "In EC-Lab or BT-Lab, export the .mpr file with Experiment > Export as Text, and give the result.",
    ),
    (
        rb"....Standard (Jet|ACE) DB",
        "an Access database, such as an Arbin result file (.res)",
        "Export it as Excel or CSV with Arbin's MITS Pro or Data Watcher, and give that file.",
    ),
    (rb"SQLite format 3\x00", "an SQLite database", "Export the test as text with the tester's software."),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "Write the data as CSV with MATLAB's `writetable`."),
    (rb"\x89HDF", "an HDF5 file", _AS_CSV),
    (rb"PAR1\x15", "a Parquet file", _AS_CSV),
    (rb"TDSm", "a LabVIEW TDMS file", _AS_CSV),
    (rb"%PDF-", "a PDF document", "Export the test's records as text with the tester's software."),
    (rb"7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY", "an archive", "Unpack it, and give the log inside it."),
    (
        rb".*urn:schemas-microsoft-com:office:(spreadsheet|excel)",
        "a spreadsheet saved as XML or as a web page",
        "Open it in a spreadsheet program, and save it as .xlsx or CSV.",
    ),
)
# Binary files with no published signature are known by their suffix.
_TESTER_SUFFIXES = (
    (r"\.res", "Arbin", "MITS Pro or Data Watcher"),
    (r"\.mpr", "BioLogic", "EC-Lab or BT-Lab"),
    (r"\.\d{3}", "Maccor", "MIMS Client"),
    (r"\.(cex|ccs)", "Landt", "LANDdt"),
    (r"\.nox", "Metrohm Autolab", "NOVA"),
    (r"\.nd[ac]x?", "Neware", "BTSDA"),
)


def detect_format(path: Path) -> Format:
    name = printable(str(path))
    try:
        if not path.is_file():  # a pipe can be read only once
            return "text"
        with path.open("rb") as file:
            start = file.read(1024)
    except (OSError, ValueError):  # the reader of text explains these
        return "text"
    if start.startswith(b"NEWARE") and b"\0" in start:
        return "nda"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if start.startswith(b"PK\x03\x04"):
        members = member_names(path)
        if found := [kind for member, kind in _ZIP_MEMBERS.items() if member in members]:
            return found[0]
        raise Refusal(
            f"{name}: this is an archive, but neither a spreadsheet nor a Neware file",
            "Unpack it, and give the log inside it.",
        )
    for pattern, what, hint in _UNREADABLE:
        if re.match(pattern, start, re.DOTALL):
            raise Refusal(f"{name}: this is {what}, which picycler cannot read", hint)
    # Text in UTF-16 has single zero bytes, and text in UTF-32 starts with a byte order mark.
    if b"\0\0\0" in start.rstrip(b"\0") and not start.startswith((b"\xff\xfe", b"\0\0\xfe\xff", b"\x1f\x8b")):
        for suffix, tester, program in _TESTER_SUFFIXES:
            if re.fullmatch(suffix, path.suffix.lower()):
                raise Refusal(
                    f"{name}: by its name this is a binary file from {tester}, but picycler cannot read it",
                    f"Export it as text with {program}, and give that file.",
                )
    return "text"
