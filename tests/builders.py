"""Small networks, messages and engines for tests."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.records.messages import decode
from tropostream.records.stations import Station
from tropostream.settings import Settings

START = datetime(2024, 6, 1, tzinfo=UTC)


def at(minutes):
    return START + timedelta(minutes=minutes)


def settings(**tables):
    return Settings(stations=Path("stations.csv"), **tables)


def lattice(rows=3, columns=3, latitude=47.0, longitude=19.0, step_deg=0.4):
    """Stations S0, S1, ... from the south-west corner, 100 m above the sea."""
    return [
        Station(
            f"S{row * columns + column}",
            latitude + row * step_deg,
            (longitude + column * step_deg + 180) % 360 - 180,
            140.0,
            100.0,
        )
        for row, column in np.ndindex(rows, columns)
    ]


def message(kind, station, minutes, **payload):
    return decode(f"tropostream/v1/{kind}/{station}", {"time": at(minutes), **payload})


def step(engine, minutes, messages):
    return engine.step(Epoch(at(minutes), tuple(messages)))


def station_engine(stations, **tables):
    return Engine(settings(grid={"enabled": False}, **tables), stations)


def small_engine(stations, grid=None, **tables):
    levels = (0, 500, 1000, 2000, 3500, 6000, 11_000)
    return Engine(
        settings(grid={"levels_msl_m": levels, "spacing_km": 45, **(grid or {})}, **tables), stations
    )
