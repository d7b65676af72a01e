"""The process that `download` starts: it takes the newest forecast of one time, and cuts out a region."""

import json
import os
import signal
import sys
from functools import partial
from pathlib import Path
from typing import Any

from tropostream.formats.grids.weather import grib
from tropostream.formats.grids.weather.contents import Levels, Slot, pressure_columns
from tropostream.formats.grids.weather.pressure_levels import write
from tropostream.formats.grids.weather.region import Region
from tropostream.physics.timescales import utc

LEVELS_HPA = 1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100
_ESSENTIAL_HPA = {1000, 925, 850, 700, 500, 300}
_CREDIT = {
    "source": "ECMWF open data (IFS), cut to a region and converted to NetCDF by tropostream",
    "attribution": "Copyright European Centre for Medium-Range Weather Forecasts (ECMWF), www.ecmwf.int",
    "license": "CC BY 4.0, https://creativecommons.org/licenses/by/4.0/",
}


def _fetch(order: dict[str, Any]) -> int | None:
    """Returns the start of the forecast that was used, if there is one."""
    from ecmwf.opendata import Client

    # Given a URL and a date, the client contacts nothing else. The cloud mirrors take one range at a time.
    client = Client(
        source=order["url"], maximum_retries=1, source_accept_ranges=True, source_accept_multiple_ranges=False
    )
    for method in ("get", "head"):
        setattr(
            client.session, method, partial(_limited, getattr(client.session, method), order["silence_s"])
        )
    cut = Path(order["cut"])
    for run_s in order["runs_s"]:
        slot = Slot(order["valid_s"], run_s, 0)
        if levels := _levels(client, slot, Region(*order["region"]), cut.with_suffix(".grib2")):
            pressure_columns(*levels)  # Refuses what is not air.
            write(cut, slot, levels, _CREDIT)
            with cut.open("rb") as file:
                os.fsync(file.fileno())
            return int(run_s)
    return None


def _limited(request: Any, silence_s: float, url: str, **options: Any) -> Any:
    return request(url, **options | {"timeout": silence_s})


def _levels(client: Any, slot: Slot, region: Region, path: Path) -> Levels | None:
    """None if this forecast is not published, or only in part."""
    run = utc(slot.run_s)
    try:
        client.retrieve(
            date=f"{run:%Y%m%d}",
            time=run.hour,
            step=round((slot.valid_s - slot.run_s) / 3600),
            levtype="pl",
            param=["gh", "t", "q"],
            levelist=list(LEVELS_HPA),
            target=str(path),
        )
    except OSError as error:
        if getattr(getattr(error, "response", None), "status_code", None) == 404:
            return None
        raise
    except AssertionError as error:
        raise ValueError(f"the server does not send the byte ranges that are asked for ({error})") from None
    except json.JSONDecodeError:
        raise ValueError("its index is not JSON Lines; is this the address of ECMWF's open data?") from None
    except ValueError as error:
        if "Cannot find index entries" in str(error):
            return None
        raise
    if grib.slots(path) != [slot]:
        raise ValueError("its file holds another time than its name says")
    levels = grib.read_levels(path, slot, region)
    return levels if levels and set(levels.hpa) >= _ESSENTIAL_HPA else None


def _cause(error: BaseException) -> str:
    """The innermost error of a failed connection says in a few words what the outer ones bury."""
    while isinstance(error, OSError) and error.__context__:
        error = error.__context__
        while not isinstance(error, OSError) and error.__context__:
            error = error.__context__
    if isinstance(error, TimeoutError):
        return "the server does not answer"
    return (getattr(error, "strerror", None) or str(error) or type(error).__name__)[:300]


def main(order: dict[str, Any]) -> None:
    # In case the daemon is killed, and cannot end this process.
    signal.alarm(round(order["limit_s"]) + 10)
    outcome: dict[str, object]
    try:
        outcome = {"run_s": _fetch(order)}
    # The libraries raise errors of many kinds, assertions among them.
    except Exception as error:
        outcome = {"fault": _cause(error)}
    Path(order["report"]).write_text(json.dumps(outcome))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
