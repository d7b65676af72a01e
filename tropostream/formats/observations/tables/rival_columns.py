"""Two columns with the same claim to a quantity, such as °C and °F: either will do only while they agree."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime

from tropostream.formats.observations.tables.csv_columns import Column, units_of
from tropostream.formats.text.dates import UnsettledError
from tropostream.formats.text.quantities import QUANTITIES, readings
from tropostream.settings.input import InputSettings

Cells = Mapping[str, str]


class Rivals:
    """Raises `UnsettledError` if the rows of the `sample` leave a choice to make."""

    def __init__(
        self,
        columns: Mapping[str, Column],
        sample: Sequence[Cells],
        options: InputSettings,
        instant: Callable[[str], datetime],
    ) -> None:
        self._pairs = [(name, column, rival) for name, column in columns.items() for rival in column.rivals]
        self._missing, self._instant = options.missing, instant
        self._units: dict[str, str] = {}
        for name, *pair in self._pairs:
            try:
                if name in QUANTITIES:
                    self._units |= {one.heading: units_of({name: one}, sample, options)[name] for one in pair}
            except UnsettledError:
                raise UnsettledError(_question(name, *pair)) from None
        if question := next(filter(None, map(self.question, sample)), None):
            raise UnsettledError(question)

    def question(self, cells: Cells) -> str | None:
        """What to ask about a row in which rivals differ."""
        return next((_question(*pair) for pair in self._pairs if not self._agree(cells, *pair)), None)

    def _agree(self, cells: Cells, name: str, *pair: Column) -> bool:
        texts = [cells[column.heading] for column in pair]
        try:
            if name not in QUANTITIES:
                return texts[0] == texts[1] or (name == "time" and len(set(map(self._instant, texts))) == 1)
            quantity, values, rounding = QUANTITIES[name], [], 0.0
            for text, column in zip(texts, pair, strict=True):
                unit = self._units[column.heading]
                if found := readings({name: text}, {name: unit}, self._missing):
                    values.append(found[quantity.field])
                    decimals = re.search(r"[.,](\d+)$", text)
                    rounding += 0.51 * quantity.units[unit][0] * 0.1 ** (len(decimals[1]) if decimals else 0)
        except ValueError:
            return texts[0] == texts[1]
        return not values or (len(values) == 2 and abs(values[0] - values[1]) <= rounding)


def _question(name: str, first: Column, second: Column) -> str:
    return (
        f"the columns {first.heading} and {second.heading} may both be the {name.replace('_', ' ')}; "
        f"set input.columns.{name} to the one that is meant"
    )
