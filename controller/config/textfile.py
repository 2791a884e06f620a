"""Reads a user's text file, however it was saved."""

from __future__ import annotations

import codecs
import difflib
import gzip
import zlib
from pathlib import Path

from controller.config.refusal import Refusal, printable

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(0x80, 0x100)}
_GZIP_MAGIC = b"\x1f\x8b"


def read_text(path: Path, max_bytes: int) -> str:
    """The text with `\\n` line ends, unpacked if it is gzip. `max_bytes` bounds the unpacked size."""
    name = printable(str(path))
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(_GZIP_MAGIC)
            raw = (gzip.GzipFile(fileobj=file) if packed else file).read(max_bytes + 1)
    except FileNotFoundError:
        raise Refusal(f"{name}: no such file", _neighbour(path)) from None
    except IsADirectoryError:
        raise Refusal(f"{name}: this is a folder", "Name a file inside it.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise Refusal(f"{name}: the gzip data is damaged or cut short", "Copy or pack it again.") from None
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise Refusal(f"{name}: cannot be read: {reason}", "Check the name and its permissions.") from None
    if len(raw) > max_bytes:
        raise Refusal(f"{name}: larger than the limit of {max_bytes >> 20} MiB", "Is it the right file?")
    text = _decode(raw)
    if "\0" in text:
        raise Refusal(f"{name}: this is not a text file", "Save it as plain text, in UTF-8.")
    # Ctrl-Z is the end-of-file mark of DOS tools.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    head = raw[:200]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return raw.decode(encoding, errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # A wrong guess at the code page can garble a name or make a unit unknown, but changes no number.
        return raw.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)


def _neighbour(path: Path) -> str:
    try:
        near = difflib.get_close_matches(path.name, [other.name for other in path.parent.iterdir()], n=1)
    except (OSError, ValueError):
        near = []
    return f"Did you mean `{printable(str(path.parent / near[0]))}`?" if near else "Check the path."
