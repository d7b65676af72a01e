"""A SINEX file's lines, by the block that they are in."""

import re
from collections.abc import Iterator

from tropostream.formats.source import Source

HEADER = "%=TRO"
"""Stands for a block's name at the first line of each file, as files may be joined."""

_MARK = re.compile(r"([+-])([A-Z]+/[A-Z_/]+)")


def block_lines(source: Source) -> Iterator[tuple[str, int, str]]:
    """Each line's block, number and text. Comments are kept, as some name the columns."""
    block, number = "", 0
    for number, line in source.lines():
        text = line.strip(" \t\n\x1a").upper()
        if text.startswith(HEADER):
            block = ""
            yield HEADER, number, line
        elif text.startswith("%"):
            block = ""
        elif mark := _MARK.match(text):
            block = mark[2] if mark[1] == "+" else ""
        elif block and text:
            yield block, number, line
    if block:
        source.warn(number, f"the file is cut off, or still being written: {block} does not end")
