"""TU Wien's GPT3 grids, gpt3_5.grd and gpt3_1.grd: a line of 64 numbers for each cell."""

from pathlib import Path

import numpy as np

from tropostream.estimation.background.gpt3 import Gpt3Grid
from tropostream.records.errors import ConfigError

_COLUMNS, _GROUND = 64, 23
# The first of each quantity's five columns, and the factor to its unit.
_QUANTITIES = (2, 0.01), (7, 1.0), (12, 0.001), (17, 0.001), (34, 1.0), (39, 1.0)


def read_gpt3(path: Path) -> Gpt3Grid:
    """A GPT3 grid. Raises `ConfigError`."""
    fault = ConfigError(f"background.gpt3: {path}: not a whole GPT3 grid, such as gpt3_5.grd")
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        lines = [line for line in text.splitlines() if line.strip()[:1] not in ("", "%")]
        table = np.loadtxt(lines, ndmin=2) if lines else np.empty((0, 0))
    except OSError as error:
        raise ConfigError(f"background.gpt3: {path}: {error.strerror}") from None
    except ValueError:
        raise fault from None
    rows = round((len(table) / 2) ** 0.5)
    if rows < 2 or table.shape != (2 * rows**2, _COLUMNS) or not np.isfinite(table).all():
        raise fault
    cells = table[np.lexsort((table[:, 1] % 360, table[:, 0]))].reshape(rows, 2 * rows, _COLUMNS)
    centres = (np.arange(2 * rows) + 0.5) * 180 / rows
    if not (np.allclose(cells[..., 0].T, centres[:rows] - 90) and np.allclose(cells[..., 1] % 360, centres)):
        raise fault
    terms = [factor * cells[..., first : first + 5] for first, factor in _QUANTITIES]
    return Gpt3Grid(cells[..., _GROUND].copy(), np.stack(terms, axis=2))
