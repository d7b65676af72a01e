"""One pass over the files: the soundings are traced, and the stations' series kept as daily means."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

import numpy as np

from tropostream.formats.observations.reader import Paths, Reader
from tropostream.physics.refractivity import Constants
from tropostream.records.payloads import Profile, Zenith
from tropostream.studies.calibrate.ascents import Ascent, reduce_sounding

_HIGHEST_START_M = 100.0  # above the site's usual first level


@dataclass(slots=True)
class Inputs:
    """`series` has the last time in each file of station data. `skipped` counts soundings by reason."""

    ascents: list[Ascent] = field(default_factory=list)
    daily_ztd_m: dict[str, dict[date, float]] = field(default_factory=dict)
    series: dict[Path, datetime] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)


def read_inputs(paths: Paths, reader: Reader, constants: Constants) -> Inputs:
    """A sounding that comes twice counts once."""
    inputs = Inputs()
    sites: defaultdict[str, dict[datetime, Ascent]] = defaultdict(dict)
    sums_m: defaultdict[tuple[str, date], float] = defaultdict(float)
    counts: Counter[tuple[str, date]] = Counter()
    for source in reader.sources(paths):
        for message in reader.read(source):
            name, payload, time = message.station, message.payload, message.time
            if not isinstance(payload, Profile):
                inputs.series[source.path] = max(time, inputs.series.get(source.path, time))
                if isinstance(payload, Zenith) and payload.ztd_m:
                    sums_m[name, time.date()] += payload.ztd_m
                    counts[name, time.date()] += 1
            elif time not in sites[name]:
                try:
                    sites[name][time] = reduce_sounding(name, payload, constants)
                except ValueError as error:
                    inputs.skipped[str(error)] += 1
    for (name, day), sum_m in sums_m.items():
        inputs.daily_ztd_m.setdefault(name, {})[day] = sum_m / counts[name, day]
    for site in filter(None, sites.values()):
        ground_m = np.median([ascent.height_msl_m[0] for ascent in site.values()])
        for ascent in site.values():
            if ascent.height_msl_m[0] > ground_m + _HIGHEST_START_M:
                inputs.skipped["they start above the ground"] += 1
            else:
                inputs.ascents.append(ascent)
    inputs.ascents.sort(key=lambda ascent: (ascent.time, ascent.site))
    return inputs
