"""Tables of results, such as `stations.csv`: writing them, and reading them back."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from tropostream.formats.atomic import replacing
from tropostream.records.errors import TropostreamError
from tropostream.records.estimates import Row

Cells = dict[str, str]
_T = TypeVar("_T")


@contextmanager
def csv_writer(path: Path, columns: Sequence[str]) -> Iterator[Callable[[Row], None]]:
    """A function that appends a row. The file appears when the block ends well."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)

        def write(row: Row) -> None:
            writer.writerow([inert(row[column]) for column in columns])

        yield write


def inert(value: str | float | None) -> str | float | None:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def read_table(path: Path, make: Callable[[Cells], _T]) -> Iterator[_T]:
    """What `make` makes of each row; nothing if there is no such file. Raises `TropostreamError`."""
    if path.exists():
        with path.open("rb") as stream:
            header = read_header(path, stream.readline())
            yield from parse_rows(path, header, enumerate(stream, start=2), make)


def read_header(path: Path, line: bytes) -> list[str]:
    header = line.decode("utf-8-sig", errors="replace").strip().replace('"', "").split(",")
    if not {"time", "station"} & set(header):
        raise TropostreamError(f"{path}: no column 'time'; not as `replay` writes it")
    return header


def parse_rows(
    path: Path, header: Sequence[str], lines: Iterable[tuple[int, bytes]], make: Callable[[Cells], _T]
) -> Iterator[_T]:
    """As `read_table`, for some of a file's lines, each with its number."""
    number = 0

    def texts() -> Iterator[str]:
        nonlocal number
        for number, line in lines:  # noqa: B007
            yield line.decode()

    try:
        for cells in filter(None, csv.reader(texts())):
            if len(cells) != len(header):
                cause = "cut short" if len(cells) < len(header) else "too long"
                raise ValueError(f"the row is {cause}: {len(cells)} cells under {len(header)} headings")
            yield make({name: _as_written(cell) for name, cell in zip(header, cells, strict=True)})
    except KeyError as error:
        raise TropostreamError(f"{path}: no column {error}; not as `replay` writes it") from None
    except (ValueError, csv.Error) as error:
        raise TropostreamError(f"{path}:{number}: {error}") from None


def _as_written(cell: str) -> str:
    """Undoes `inert`."""
    return cell[1:] if cell[:1] == "'" and inert(cell[1:]) == cell else cell
