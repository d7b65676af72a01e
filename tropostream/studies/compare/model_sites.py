"""A weather model's columns above the other source's sites."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tropostream.estimation.background.climatology import Climatology
from tropostream.estimation.background.model_frame import Frame
from tropostream.estimation.background.weather_model import ModelBackground
from tropostream.formats.grids.weather.contents import Slot
from tropostream.formats.grids.weather.files import ModelFileError, list_slots, read_columns
from tropostream.formats.grids.weather.region import Region
from tropostream.formats.observations.finding import files_in
from tropostream.physics.arrays import as_array
from tropostream.physics.timescales import utc
from tropostream.settings.estimation import GridSettings
from tropostream.studies.compare.sites import Site, column_values

_RISES_M = 2000 * np.expm1(np.linspace(0, 2.3, 70))


def model_times(path: Path) -> list[tuple[Path, Slot]]:
    """Each time in a model's file or folder. There are none if it is something else."""
    found = []
    for file in files_in([path]):
        try:
            found += [(file, slot) for slot in list_slots(file)]
        except ModelFileError:
            continue
    return found


def model_sites(times: Sequence[tuple[Path, Slot]], others: Sequence[Site]) -> list[Site]:
    """Each column starts at the site's own height, so it needs no tie."""
    sites = [Site(other.name, other.place, other.is_sonde) for other in others if other.place]
    places = [site.place for site in sites if site.place]
    region = Region.around(places, GridSettings()) if places else None
    for file, slot in times:
        if region is None or (columns := read_columns(file, slot, region)) is None:
            continue
        fallback = Climatology(utc(slot.valid_s))
        frame = Frame(columns, fallback)
        model = ModelBackground([(1.0, frame)], fallback, fallback.skill, None)
        for site, place in zip(sites, places, strict=True):
            latitude, longitude = as_array([[place.latitude], [place.longitude]])
            if frame.coverage(latitude, longitude) == 1:
                heights_m = place.altitude_m + _RISES_M
                air = model.air(heights_m, latitude, longitude)
                site.add(fallback.time, column_values(heights_m, air, place.latitude))
    return [site for site in sites if site.values]
