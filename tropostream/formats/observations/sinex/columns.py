"""What a SINEX_TRO header says of the solutions: their columns, units and time system."""

import calendar
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from tropostream.formats.text.table import parse_number
from tropostream.physics.timescales import gps_to_utc
from tropostream.records.errors import MessageError

_DECLARATION = re.compile(r"(TROPO?|SLANT) PARAMETERS? (NAMES|UNITS):? (.*)")
_OLD_NAMES = re.compile(r"SOLUTION_FIELDS_(\d):? (.*)")
_EPOCH = re.compile(r"(\d\d|\d{4}):(\d{1,3}):(\d{1,5}(?:\.\d*)?)")
_SIGMAS = {"STDDEV", "STDEV", "_SIG", "SIG", "SIGMA"}
_SYNONYMS = {
    "TRWET": "TROWET", "TROHYD": "TRODRY", "WVAPOR": "IWV", "PWV": "IWV",
    "GRTOTN": "TGNTOT", "GRTOTE": "TGETOT", "TEMP": "TEMDRY", "SLTHYD": "SLTDRY",
}  # fmt: skip
_LENGTHS = ("TRO", "TGN", "TGE", "SLT", "SATRES", "SATMPT")
_MISSING = re.compile(r"-9{3,}([.,][09]*)?|9{4}[.,]9+|-99[.,]9+|NAN|-NAN|\*+|-+|N/?A")
_BEHIND_GPS_S = {"G": 0, "GPS": 0, "GPST": 0, "E": 0, "GAL": 0, "J": 0, "C": 14, "BDT": 14, "TAI": -19}
_UTC = {"UTC", "U", "R", "GLO"}


@dataclass(slots=True)
class Columns:
    """The columns that follow the station and the epoch."""

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    _layout: list[tuple[str, float]] | None = None

    def declare(self, *, names: list[str] | None = None, units: list[str] | None = None) -> None:
        self.names, self.units, self._layout = names or self.names, units or self.units, None

    def values(self, cells: list[str]) -> dict[str, float]:
        """The numbers that are present, lengths in metres. A standard deviation is like `TROTOT_SIGMA`."""
        if not self.names:
            raise MessageError("the header does not name the columns")
        if len(cells) != len(self.names):
            raise MessageError(f"{len(cells)} values under {len(self.names)} columns; is the row cut off?")
        self._layout = self._layout or self._resolve()
        values = {}
        for (name, factor), cell in zip(self._layout, cells, strict=True):
            if name != "SAT" and not _is_missing(name, cell.upper()):
                try:
                    values[name] = parse_number(cell) / factor
                except ValueError:
                    raise MessageError(f"{name}: must be a number, not {cell[:20]!r}") from None
        return values

    def _resolve(self) -> list[tuple[str, float]]:
        names: list[str] = []
        for name in self.names:
            names.append(f"{names[-1]}_SIGMA" if name in _SIGMAS and names else _SYNONYMS.get(name, name))
        usual = [1e3 if name.startswith(_LENGTHS) else 1.0 for name in names]
        if not self.units:
            return list(zip(names, usual, strict=True))
        try:
            factors = list(map(parse_number, self.units))
        except ValueError as error:
            raise MessageError(f"PARAMETER UNITS: {error}") from None
        if len(factors) != len(names) or min(factors) <= 0:
            raise MessageError("PARAMETER UNITS must give a positive factor for each column")
        # EUREF's line gives millimetres as tens of metres, and is as wrong for the columns after that.
        if any(factor < 1 and name.startswith(_LENGTHS) for name, factor in zip(names, factors, strict=True)):
            factors = usual
        # Water in metres times 1000 is in kg/m² too.
        return [
            (name, 1.0 if name.startswith("IWV") and factor == 1e3 else factor)
            for name, factor in zip(names, factors, strict=True)
        ]


@dataclass(slots=True)
class Description:
    """`TROP/DESCRIPTION`. Files that name no time system are in GPS time, as their processors are."""

    zenith: Columns = field(default_factory=Columns)
    slant: Columns = field(default_factory=Columns)
    time_system: str = "G"

    def take(self, line: str) -> None:
        text = " ".join(line.upper().split())
        if found := _DECLARATION.match(text):
            columns = self.slant if found[1] == "SLANT" else self.zenith
            columns.declare(**{found[2].lower(): found[3].split()})
        elif found := _OLD_NAMES.match(text):
            self.zenith.declare(names=(self.zenith.names if found[1] != "1" else []) + found[2].split())
        elif found := re.match(r"TIME SYSTEM:? (\S+)", text):
            self.time_system = found[1]

    def time(self, epoch: str) -> datetime:
        """The UTC instant of `YY:DDD:SSSSS` or `YYYY:DDD:SSSSS`."""
        found = _EPOCH.fullmatch(epoch)
        if found is None:
            raise MessageError(f"the epoch must be like 2024:040:43200, not {epoch[:20]!r}")
        year, day, second = int(found[1]), int(found[2]), float(found[3])
        if len(found[1]) == 2:
            year += 2000 if year <= 50 else 1900
        if not (1950 < year < 2200 and 1 <= day <= 365 + calendar.isleap(year) and second <= 86_400):
            raise MessageError(f"the epoch {epoch} is no date")
        reading = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1, seconds=second)
        if self.time_system in _UTC:
            return reading
        if self.time_system not in _BEHIND_GPS_S:
            raise MessageError(f"TIME SYSTEM must be G or UTC, not {self.time_system[:20]!r}")
        return gps_to_utc(reading + timedelta(seconds=_BEHIND_GPS_S[self.time_system]))


def _is_missing(name: str, cell: str) -> bool:
    """-9.9 is a code only where it cannot be a value. 999.9 can be a pressure or a slant's wet delay."""
    if re.fullmatch(r"999[.,][09]*", cell):
        return not name.startswith(("PRESS", "SLT"))
    if name == "SLTTOT" and cell.startswith("9999"):
        return False
    if re.fullmatch(r"-9[.,]9+0*", cell):
        return not name.startswith(("TG", "SLTGRD", "SATRES", "SATMPT"))
    return bool(_MISSING.fullmatch(cell))
