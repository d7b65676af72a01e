"""Tables as people save them: any common separator, a title above the header, decimal commas."""

import csv
import re
from collections.abc import Collection, Iterator
from itertools import zip_longest

from tropostream.formats.text.source import Source

_SEPARATORS = ",;\t|"
_HEADER_LINES = 100
_THOUSANDS = re.compile(r"-?\d{1,3}([,. '\u202f])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def read_table(
    source: Source, required: Collection[str], *, may_be_cut: bool = False, may_repeat: Collection[str] = ()
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line number and cells, by lower-case column name. Faults go to `source.warn`.

    The header is the first line that names all `required` columns. Blank rows and comments are left out.
    With `may_be_cut`, so is a last row that has no line end and is shorter than those above.
    Of the columns that `may_repeat`, the last counts.
    """
    lines = source.lines()
    header = _find_header(source, lines, required, may_repeat)
    if header is None:
        return
    separator, columns = header
    shortest: tuple[int, int, int] | None = None
    for number, line in lines:
        cells = _split(line, separator)
        if not any(cells) or cells[0].startswith("#") or list(map(column_name, cells)) == columns:
            continue
        if may_be_cut:
            length = len(cells), len(re.split(r"[.,]", cells[-1] + ".")[1]), len(cells[-1])
            if not line.endswith("\n") and length < (shortest or (len(columns), 0, 0)):
                source.warn(number, "the file seems cut off in this row; if not, end the line", line)
                return
            # Where decimals are fixed they show a cut, and a shorter number is only a smaller one.
            shortest = min(shortest or length, (*length[:2], 0) if length[1] else length)
        if any(cells[len(columns) :]):
            hint = "; a decimal comma needs quotes or semicolons" if separator == "," else ""
            source.warn(number, f"{len(cells)} cells under {len(columns)} columns{hint}", line)
        else:
            yield number, dict(zip_longest(columns, cells[: len(columns)], fillvalue=""))


def headings(source: Source) -> Iterator[list[str]]:
    """Each way to read one of the first lines as a header."""
    for line in source.head_text.splitlines()[:_HEADER_LINES]:
        for separator in _SEPARATORS:
            if separator in line:
                yield list(map(column_name, _split(line, separator)))


def parse_number(text: str) -> float:
    """A number with a decimal point or comma. Raises `ValueError`, also for `nan` and `inf`."""
    # Beside a decimal mark of another kind, a mark between thousands is no riddle.
    grouped = _THOUSANDS.fullmatch(text)
    plain = (
        (text.replace(grouped[1], "") if grouped else text).replace(",", ".").replace("\N{MINUS SIGN}", "-")
    )
    if len(plain) > 64 or not _NUMBER.fullmatch(plain):
        raise ValueError(f"{text[:64]!r} is not a number" if text else "the cell is empty")
    return float(plain)


def _find_header(
    source: Source, lines: Iterator[tuple[int, str]], required: Collection[str], may_repeat: Collection[str]
) -> tuple[str, list[str]] | None:
    nearest_line, nearest_missing = None, list(required)
    for number, line in lines:
        for separator in _SEPARATORS:
            columns = list(map(column_name, _split(line, separator)))
            missing = [name for name in required if name not in columns]
            if not missing:
                if twice := [
                    name for name in columns if name not in ("", *may_repeat) and columns.count(name) > 1
                ]:
                    source.warn(number, f"the header has the column {twice[0]} twice")
                    return None
                return separator, columns
            if len(missing) < len(nearest_missing):
                nearest_line, nearest_missing = number, missing
    lack = f"the header lacks {', '.join(nearest_missing)}" if nearest_line else "there is no header"
    source.warn(nearest_line, f"{lack}; it must name {', '.join(required)}")
    return None


def _split(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line.strip()]


def column_name(cell: str) -> str:
    """`Height (m)` is `height_m`."""
    return "_".join(re.findall(r"[^\W_]+", cell.lower()))
