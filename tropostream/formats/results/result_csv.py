"""Tables of results, such as `stations.csv`."""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tropostream.formats.atomic import replacing
from tropostream.records.estimates import Row


@contextmanager
def csv_writer(path: Path, columns: Sequence[str]) -> Iterator[Callable[[Row], None]]:
    """A function that appends a row. The file appears when the block ends well."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)

        def write(row: Row) -> None:
            writer.writerow(inert(row[column]) for column in columns)

        yield write


def inert(value: str | float | None) -> str | float | None:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
