"""Text files as people save them: the one place that decides the encoding."""

from __future__ import annotations

import codecs
from pathlib import Path
from typing import TextIO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_text(path: Path) -> TextIO:
    """Any line ending; UTF-8, UTF-16 or UTF-32, marked or not; else Windows-1252.

    Guessing a code page is harmless here: digits and the names that are looked for are the same in
    all of them.
    """
    with path.open("rb") as file:
        head = file.read(1 << 16)
    return path.open(encoding=_encoding(head), errors="replace")


def decoded(head: bytes) -> str:
    """The start of a file, as `open_text` gives it."""
    return head.decode(_encoding(head), "replace").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:200]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else "cp1252"
    return "utf-8-sig"
