"""Reads a user's text file, however it was saved."""

from __future__ import annotations

import codecs
import difflib
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from controller.parsing.refusal import Refusal, printable

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(0x80, 0x100)}
_STRAY = re.compile("[\udc80-\udcff]+")
_GZIP_MAGIC = b"\x1f\x8b"
_SPREADSHEET_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BLOCK_BYTES = 4 << 20


def read_text(path: Path, max_bytes: int) -> str:
    return "".join(read_blocks(path, max_bytes))


def read_blocks(path: Path, max_bytes: int) -> Iterator[str]:
    """The text in blocks of whole lines that end in `\\n`, unpacked if it is gzip. `max_bytes` bounds that size."""
    name, rest = printable(str(path)), ""
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MAGIC) else file
            raw = stream.read(_BLOCK_BYTES)
            if raw.startswith(_SPREADSHEET_MAGIC):
                raise Refusal(
                    f"{name}: this is a spreadsheet or an archive, not a text file", "Save the data as CSV."
                )
            lines = io.IncrementalNewlineDecoder(_decoder(raw), translate=True)
            size, is_first = 0, True
            while raw:
                if (size := size + len(raw)) > max_bytes:
                    raise Refusal(
                        f"{name}: larger than the limit of {max_bytes >> 20} MiB", "Is it the right file?"
                    )
                following = stream.read(_BLOCK_BYTES)
                text, raw = rest + lines.decode(raw, final=not following), following
                # A wrong guess at the code page can garble a name or make a unit unknown, but changes no number.
                text = (
                    text if text.isascii() else _STRAY.sub(lambda byte: byte[0].translate(_STRAY_BYTES), text)
                )
                # Ctrl-Z is the end-of-file mark of DOS tools, and a power cut can leave zeros after the last line.
                text = text if raw else text.rstrip("\x1a\0")
                if "\0" in text:
                    raise Refusal(f"{name}: this is not a text file", "Save it as plain text, in UTF-8.")
                end = text.rfind("\n") + 1 if raw else len(text)
                if end:
                    yield text[:end].lstrip("\ufeff") if is_first else text[:end]
                rest, is_first = text[end:], is_first and not end
    except Refusal:
        raise
    except FileNotFoundError:
        raise Refusal(f"{name}: no such file", _neighbour(path)) from None
    except IsADirectoryError:
        raise Refusal(f"{name}: this is a folder", "Name a file inside it.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise Refusal(f"{name}: the gzip data is damaged or cut short", "Copy or pack it again.") from None
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise Refusal(f"{name}: cannot be read: {reason}", "Check the name and its permissions.") from None


def _decoder(start: bytes) -> codecs.IncrementalDecoder:
    head = start[:200]
    encodings = [encoding for mark, encoding in _BYTE_ORDER_MARKS if start.startswith(mark)]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        encodings += [encoding] if high_bytes.count(0) > 0.8 * len(high_bytes) else []
    if encodings:
        return codecs.getincrementaldecoder(encodings[0])("replace")
    return codecs.getincrementaldecoder("utf-8")("surrogateescape")


def _neighbour(path: Path) -> str:
    try:
        near = difflib.get_close_matches(path.name, [other.name for other in path.parent.iterdir()], n=1)
    except (OSError, ValueError):
        near = []
    return f"Did you mean `{printable(str(path.parent / near[0]))}`?" if near else "Check the path."
