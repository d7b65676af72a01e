"""What a SINEX_TRO header says of the solutions: their columns, units and time system.

The description and the heading both name the columns, and either may be wrong, as may the units.
The layout in which a row's values agree is the right one.
"""

import calendar
import math
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from tropostream.formats.observations.exchange_values import Stated, disagreement
from tropostream.formats.text.quantities import QUANTITIES, is_blank, is_code
from tropostream.formats.text.table import parse_number
from tropostream.physics.refractivity import water_per_delay
from tropostream.physics.timescales import gps_to_utc
from tropostream.records.errors import MessageError
from tropostream.records.missing_codes import looks_like_code

_DECLARATION = re.compile(r"(TROPO?|SLANT) PARAMETERS? (NAMES|UNITS|WIDTH)S?:? (.*)")
_OLD_NAMES = re.compile(r"SOLUTION_FIELDS_(\d):? (.*)")
_EPOCH = re.compile(r"(\d\d|\d{4}):(\d{1,3}):(\d{1,5}(?:\.\d*)?)")
_SIGMAS = {"STDDEV", "STDEV", "SIG", "SIGMA"}
_SYNONYMS = {
    "TRWET": "TROWET", "TROHYD": "TRODRY", "WVAPOR": "IWV", "PWV": "IWV", "MTEMP": "WMTEMP",
    "GRTOTN": "TGNTOT", "GRTOTE": "TGETOT", "TEMP": "TEMDRY", "SLTHYD": "SLTDRY",
}  # fmt: skip
_LENGTHS = ("TRO", "TGN", "TGE", "SLT", "SATRES", "SATMPT")
_QUANTITIES = {
    "TROTOT": "ztd", "TRODRY": "zhd", "TROWET": "zwd", "TROTOT_SIGMA": "sigma", "TROWET_SIGMA": "sigma",
    "TGNTOT": "gradient_north", "TGETOT": "gradient_east", "TGNWET": "gradient_north",
    "TGEWET": "gradient_east", "SLTTOT": "slant_total", "SLTDRY": "slant_total", "SLTWET": "slant_wet",
    "PRESS": "pressure", "SATELE": "elevation",
}  # fmt: skip
_MET = {"PRESS", "TEMDRY", "HUMREL"}
_KNOWN = {*_QUANTITIES, *_MET, "IWV", "WMTEMP", "SAT", "SATAZI"}
_DELAYS = {"TROTOT", "TROWET", "SLTTOT", "SLTWET"}
_BEHIND_GPS_S = {"G": 0, "GPS": 0, "GPST": 0, "E": 0, "GAL": 0, "J": 0, "C": 14, "BDT": 14, "TAI": -19}
_UTC = {"UTC", "U", "R", "GLO"}
_CLOSE_MM = 0.5
"""Of water. Layouts that fit this nearly alike cannot be told apart."""
_USUAL_MEAN_TEMPERATURE_K = 275.0


class _Layout(NamedTuple):
    names: tuple[str, ...]
    factors: tuple[float, ...]
    notice: str
    """What is overruled, if anything is."""

    def values(self, cells: list[str]) -> dict[str, float]:
        values = {}
        for name, factor, cell in zip(self.names, self.factors, cells, strict=True):
            if name != "SAT" and not is_blank(cell):
                try:
                    number = parse_number(cell)
                except ValueError:
                    raise MessageError(f"{name}: must be a number, not {cell[:20]!r}") from None
                if not _is_missing(name, number, factor):
                    values[name] = number / factor
        return values


class Cells(NamedTuple):
    """A row's numbers, lengths in metres. A standard deviation is like `TROTOT_SIGMA`."""

    values: dict[str, float]
    satellite: str | None
    doubt: str | None


@dataclass(slots=True)
class Columns:
    """The columns that follow the station and the epoch. `notice` is the latest word on their layout."""

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    width: list[str] = field(default_factory=list)
    heading: list[str] = field(default_factory=list)
    notice: str | None = None
    _layouts: dict[int, list[_Layout]] = field(default_factory=dict)

    def declare(self, what: str, words: list[str]) -> None:
        setattr(self, what, words)
        self._layouts.clear()

    @property
    def counts(self) -> set[int]:
        """How many values a whole row may have."""
        return {len(self.names), len(self.heading)} - {0}

    def read(self, cells: list[str]) -> Cells:
        if not self.counts:
            raise MessageError("the header does not name the columns")
        if len(cells) not in self.counts:
            raise MessageError(f"{len(cells)} values under {max(self.counts)} columns; is the row cut off?")
        if len(cells) not in self._layouts:
            self._layouts[len(cells)] = self._candidates(len(cells))
        layouts = self._layouts[len(cells)]
        if len(layouts) == 1:
            return Cells(layouts[0].values(cells), _satellite(layouts[0], cells), None)
        return self._choose(layouts, cells)

    def _choose(self, layouts: list[_Layout], cells: list[str]) -> Cells:
        """The first row that fits one layout alone settles it for the rest."""
        read, refusals = [], []
        for layout in layouts:
            try:
                values = layout.values(cells)
                read.append((_faults(values), _misfit_mm(values), layout, values))
            except MessageError as error:
                refusals.append(error)
        if not read:
            raise refusals[0]
        faults, misfit_mm = min(each[:2] for each in read)
        fitting = [each[2:] for each in read if each[0] == faults and each[1] <= misfit_mm + _CLOSE_MM]
        # Where a wet delay and a sigma may have changed places, the smaller is more likely the sigma.
        (layout, values), *rivals = sorted(fitting, key=lambda each: _sigma_m(each[1]))
        named = (other for rival, other in rivals if rival.names != layout.names)
        disputed = {
            name for other in named for name in values if other.get(name, values[name]) != values[name]
        }
        doubt, self.notice = None, layout.notice
        if disputed:
            dispute = (
                f"the description and the heading put {', '.join(sorted(disputed)[:4])} in other columns"
            )
            self.notice = (
                f"{dispute}, and the values fit both; such delays are marked, and other values left out"
            )
            doubt = dispute if disputed & {*_DELAYS, "TRODRY"} else None
            values = {name: value for name, value in values.items() if name not in disputed - _DELAYS}
        elif not faults and all(rival.names == layout.names for rival, _ in rivals):
            layouts[:] = [layout]
        return Cells(values, _satellite(layout, cells), doubt)

    def _candidates(self, count: int) -> list[_Layout]:
        described, headed = (
            _spelt(names) if len(names) == count else () for names in (self.names, self.heading)
        )
        if described and headed:
            # A heading's own word for a column is no second opinion.
            words = zip(self.heading, self.names, strict=True)
            headed = _spelt([own if _is_known(own) else other for own, other in words])
        layouts: dict[tuple[object, ...], _Layout] = {}
        for names in filter(None, (described, headed)):
            is_overruled = described and names != described
            notice = "the values fit the column heading and not the description, so the heading is used"
            usual = tuple(1e3 if name.startswith(_LENGTHS) else 1.0 for name in names)
            stated = self._factors(names) if self.units and (described or len(self.units) == count) else None
            for factors, unit in ((stated or usual, ""), (usual, "millimetres"), ((1.0,) * count, "metres")):
                units = unit and f"the delays can only be in {unit}, so they are read as such"
                notices = filter(None, (notice if is_overruled else "", units))
                layouts.setdefault((names, factors), _Layout(names, factors, "; ".join(notices)))
        return list(layouts.values())

    def _factors(self, names: tuple[str, ...]) -> tuple[float, ...] | None:
        try:
            factors = list(map(parse_number, self.units))
        except ValueError as error:
            raise MessageError(f"PARAMETER UNITS: {error}") from None
        if len(factors) != len(names) or min(factors) <= 0:
            raise MessageError("PARAMETER UNITS must give a positive factor for each column")
        columns = list(zip(names, factors, strict=True))
        # EUREF's line gives millimetres as tens of metres, and is as wrong for the columns after that.
        if any(factor < 1 and name.startswith(_LENGTHS) for name, factor in columns):
            return None
        # Water in metres times 1000 is in kg/m² too.
        return tuple(1.0 if name.startswith("IWV") and factor == 1e3 else factor for name, factor in columns)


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
            columns.declare(found[2].lower(), found[3].split())
        elif found := _OLD_NAMES.match(text):
            self.zenith.declare("names", (self.zenith.names if found[1] != "1" else []) + found[2].split())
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


def stated(values: dict[str, float]) -> Stated:
    return Stated(*map(values.get, ("TROTOT", "TRODRY", "TROWET", "IWV", "PRESS", "WMTEMP")))


def _spelt(words: list[str]) -> tuple[str, ...]:
    names: list[str] = []
    for name in (word.strip("_") for word in words):
        names.append(f"{names[-1]}_SIGMA" if name in _SIGMAS and names else _SYNONYMS.get(name, name))
    return tuple(names)


def _is_known(word: str) -> bool:
    return _spelt([word])[0] in _KNOWN | _SIGMAS


def _satellite(layout: _Layout, cells: list[str]) -> str | None:
    return cells[layout.names.index("SAT")] if "SAT" in layout.names else None


def _faults(values: dict[str, float]) -> int:
    """How much speaks against the layout that gave these values. A delay outweighs all the rest."""
    count = bool(disagreement(stated(values))) + 100 * (not values.keys() & _DELAYS)
    for name in values.keys() & _QUANTITIES.keys():
        quantity = QUANTITIES[_QUANTITIES[name]]
        # A filter starts with large sigmas, and a dry site's wet delay may be below zero.
        high = 0.5 if name.endswith("SIGMA") else quantity.high
        low = -0.1 if name.endswith("WET") else quantity.low
        if values[name] and not low <= values[name] <= high:
            count += 10 if name in _DELAYS else 1
    return count


def _sigma_m(values: dict[str, float]) -> float:
    return values.get("TROTOT_SIGMA") or values.get("TROWET_SIGMA") or math.inf


def _misfit_mm(values: dict[str, float]) -> float:
    """How far the water is from the wet delay's. In dry air only this tells layouts apart."""
    row = stated(values)
    if row.zwd_m is None or row.pwv_mm is None:
        return 2 * _CLOSE_MM
    mean_k = row.mean_temperature_k if (row.mean_temperature_k or 0) > 200 else None
    return abs(1e3 * row.zwd_m * float(water_per_delay(mean_k or _USUAL_MEAN_TEMPERATURE_K)) - row.pwv_mm)


def _is_missing(name: str, number: float, factor: float) -> bool:
    """Met codes are judged later, by their row. A slant of 9999.0 mm or a residual of −9.9 mm can be real."""
    if name in _MET:
        return factor != 1 and number < 0 and looks_like_code(number)
    if name in _QUANTITIES and name.startswith(_LENGTHS):
        is_slant_code = name == "SLTWET" and number > 9000 and looks_like_code(number)
        return is_slant_code or is_code(_QUANTITIES[name], number / factor, "m")
    is_signed = name.startswith(("SLTGRD", "SLTTGW", "SATRES", "SATMPT", "SATAZI"))
    return not (-99.5 if is_signed else 0) <= number < 999 and looks_like_code(number)
