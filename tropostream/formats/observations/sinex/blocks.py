"""A SINEX file's lines, by the block that they are in."""

import re
from collections.abc import Iterator

from tropostream.formats.text.source import Source

HEADER = "%=TRO"
"""Stands for a block's name at the first line of each file, as files may be joined."""

_MARK = re.compile(r"([+-])([A-Z]+/[A-Z_/]+)")


def block_lines(source: Source) -> Iterator[tuple[str, int, str]]:
    """Each line's block, number and text. Comments are kept, as some name the columns."""
    block, number, first_stray = "", 0, 0
    for number, line in source.lines():
        text = line.strip(" \t\n\x1a").upper()
        if text.startswith(HEADER):
            block = ""
            yield HEADER, number, line
        elif text.startswith("%"):
            block = ""
        elif mark := _MARK.match(text):
            if mark[1] == "-" and first_stray:
                source.warn(first_stray, f"skipped up to line {number}, as no line opens {mark[2]}")
            block, first_stray = mark[2] if mark[1] == "+" else "", 0
        elif block and text:
            yield block, number, line
        elif text and not text.startswith("*"):
            first_stray = first_stray or number
    if block:
        source.warn(number, f"the file is cut off, or still being written: {block} does not end")
