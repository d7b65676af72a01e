"""Rows with blank fields, which only their place on the line can tell apart."""

import re
from collections.abc import Collection, Iterator
from itertools import accumulate, pairwise

from tropostream.formats.observations.sinex.blocks import block_lines
from tropostream.formats.observations.sinex.columns import Columns
from tropostream.formats.text.source import Source


class Ruler:
    """Where the columns of one block end. Values are set to the right of their columns."""

    def __init__(self, source: Source, block: str) -> None:
        self._source, self._block = source, block
        self.heading = ""
        self._whole = ""
        self._ahead: dict[int, str] | None = None

    def cells(self, text: str, columns: Columns) -> list[str]:
        """The values after the station and the epoch, with "" for a blank one if the row is in columns."""
        words = text.split()[2:]
        if len(words) in columns.counts:
            self._whole = text
            return words
        for ends in self._ends(text, columns):
            if len(ends) - 1 in columns.counts and (cells := _cut(text.rstrip(), ends)):
                return cells
        return words

    def _ends(self, text: str, columns: Columns) -> Iterator[list[int]]:
        """By the last whole row, the heading, the stated widths, and then a whole row further on."""
        yield from _padded(text, [self._whole, self.heading])
        if columns.width and all(width.isdecimal() and len(width) < 4 for width in columns.width):
            yield list(accumulate((int(width) + 1 for width in columns.width), initial=_word_ends(text)[0]))
        if self._ahead is None:
            self._ahead = {}
            for block, _, line in block_lines(self._source.quietly()):
                if block == self._block and not line.lstrip().startswith("*"):
                    self._ahead.setdefault(len(line.split()) - 2, line)
        yield from _padded(text, [self._ahead.get(count, "") for count in sorted(columns.counts)])


def _padded(text: str, models: Collection[str]) -> Iterator[list[int]]:
    """With single spaces throughout, a short row may have lost any of its values, so no model serves."""
    for model in models:
        if (ends := _word_ends(model)) and "  " in f"{model[ends[0] :].rstrip()}|{text[ends[0] :].rstrip()}":
            yield [_word_ends(text)[0], *ends[1:]]


def _word_ends(text: str) -> list[int]:
    return [word.end() for word in re.finditer(r"\S+", text)][1:]


def _cut(text: str, ends: list[int]) -> list[str] | None:
    """None unless every value ends where a column does. A negative value may touch the one before."""
    cells = [text.ljust(ends[-1])[start:end] for start, end in pairwise(ends)]
    is_aligned = len(text) <= ends[-1] and all(re.fullmatch(r" *| +\S+|[-*]\S+", cell) for cell in cells)
    return [cell.strip() for cell in cells] if is_aligned else None
