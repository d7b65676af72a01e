"""GRIB 1 and 2 on pressure levels, on a regular, rotated or projected grid, through ecCodes."""

from collections import defaultdict
from collections.abc import Generator
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from tropostream.estimation.background.model_frame import Columns
from tropostream.formats.grids.weather.contents import ON_MODEL_LEVELS, Levels, Slot, pressure_columns
from tropostream.formats.grids.weather.region import Region
from tropostream.physics.arrays import Array, as_array

_FIELDS = ("z", "gh"), ("t",), ("q", "r")
_REGULAR = "regular_ll", "regular_gg"
_ROTATED = "rotated_ll", "rotated_gg"
_PROJECTED = "lambert", "polar_stereographic", "mercator", "lambert_azimuthal_equal_area"
_MODEL_LEVELS = "hybrid", "generalVertical", "generalVerticalLayer"


def slots(path: Path) -> list[Slot]:
    if found := sorted({slot for slot, _, _ in _messages(path)}):
        return found
    raise ValueError("it has no height, temperature or humidity on pressure levels")


def read(path: Path, slot: Slot, region: Region) -> Columns | None:
    levels = read_levels(path, slot, region)
    return pressure_columns(*levels) if levels else None


def read_levels(path: Path, slot: Slot, region: Region) -> Levels | None:
    codes = _eccodes()
    found: dict[str, dict[float, Array]] = defaultdict(dict)
    kept = grid = None
    with closing(_messages(path)) as messages:
        for its_slot, name, message in messages:
            if its_slot != slot:
                continue
            if grid is None:
                grid, (latitude, longitude) = codes.codes_get(message, "md5GridSection"), _places(message)
                kept = (region.on_axes if latitude.ndim == 1 else region.on_mesh)(latitude, longitude)
            if kept is None:
                return None
            if codes.codes_get(message, "md5GridSection") != grid:
                raise ValueError("its fields are on different grids")
            codes.codes_set(message, "missingValue", 1e30)
            values = codes.codes_get_values(message).reshape(len(latitude), -1)[np.ix_(*kept)]
            level_hpa = codes.codes_get(message, "level", float)
            found[name].setdefault(level_hpa, np.where(values < 1e29, values, np.nan))
    names = [max(choices, key=lambda name: len(found[name])) for choices in _FIELDS]
    levels = sorted(set.intersection(*(set(found[name]) for name in names)))
    if kept is None or not levels:
        raise ValueError("it needs z or gh, t, and q or r on the same pressure levels")
    fields = {name: as_array([found[name][level] for level in levels]) for name in names}
    rows, columns = kept if latitude.ndim == 1 else (np.ix_(*kept),) * 2
    return Levels(latitude[rows], longitude[columns], as_array(levels), fields)


def _messages(path: Path) -> Generator[tuple[Slot, str, Any], None, None]:
    """The slot, the name and the handle of each message that is of use."""
    codes, kinds = _eccodes(), set[str]()
    try:
        with path.open("rb") as file:
            while (message := codes.codes_grib_new_from_file(file)) is not None:
                try:
                    name, kind = (codes.codes_get(message, key) for key in ("shortName", "typeOfLevel"))
                    if not any(name in choices for choices in _FIELDS):
                        continue
                    kinds.add(kind)
                    if kind == "isobaricInhPa":
                        yield Slot(_time_s(message, "validity"), _time_s(message, "data"), 0), name, message
                finally:
                    codes.codes_release(message)
    except codes.PrematureEndOfFileError:
        raise ValueError("it is cut short") from None
    if "isobaricInhPa" not in kinds and kinds.intersection(_MODEL_LEVELS):
        raise ValueError(ON_MODEL_LEVELS)


def _places(message: Any) -> tuple[Array, Array]:
    """Latitudes and longitudes: the axes of a regular grid, and otherwise over (row, column)."""
    codes = _eccodes()

    def is_set(key: str) -> bool:
        return bool(codes.codes_is_defined(message, key) and codes.codes_get(message, key, int))

    kind, advice = (
        codes.codes_get(message, "gridType"),
        "regrid it to rows of latitude, as `cdo remapbil` does",
    )
    if kind not in (*_REGULAR, *_ROTATED, *_PROJECTED):
        raise ValueError(f"its grid is {kind}; {advice}")
    # ecCodes lists a projection's places from the south-west, whatever the order of the values.
    is_turned = kind in _PROJECTED and (is_set("iScansNegatively") or not is_set("jScansPositively"))
    if is_turned or is_set("jPointsAreConsecutive") or is_set("alternativeRowScanning"):
        raise ValueError(f"its {kind} grid has its points in an unusual order; {advice}")
    width = codes.codes_get(message, "Ni")
    latitude, longitude = (
        as_array(codes.codes_get_array(message, key)).reshape(-1, width)
        for key in ("latitudes", "longitudes")
    )
    return (latitude[:, 0], longitude[0]) if kind in _REGULAR else (latitude, longitude)


def _time_s(message: Any, prefix: str) -> float:
    date, clock = (_eccodes().codes_get(message, prefix + part, int) for part in ("Date", "Time"))
    return datetime.strptime(f"{date:08}{clock:04}", "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp()


def _eccodes() -> Any:
    try:
        import eccodes
    except (ImportError, RuntimeError):
        raise ValueError("GRIB needs ecCodes: pip install '.[grib]' in the clone") from None
    return eccodes
