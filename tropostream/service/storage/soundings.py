"""The soundings that the epochs took, kept to be drawn beside the field."""

from collections.abc import Iterable
from datetime import datetime
from sqlite3 import Connection

import numpy as np

from tropostream.physics.coordinates import cartesian_km
from tropostream.records.messages import Message
from tropostream.records.payloads import Profile


def sounding_rows(messages: Iterable[Message]) -> list[tuple[str, float, float, float, str]]:
    """The table's columns, less the epoch."""
    return [
        (message.station, profile.time.timestamp(), profile.latitude, profile.longitude, message.to_json())
        for message in messages
        if isinstance(profile := message.payload, Profile)
    ]


def nearest_sounding(
    db: Connection, latitude: float, longitude: float, start: datetime, end: datetime
) -> tuple[str, float, Profile] | None:
    """Of each site's newest sounding in a span, the nearest: its site, its distance in km, and itself."""
    launches = db.execute(
        "SELECT site, latitude, longitude, rowid FROM soundings WHERE time_s BETWEEN ? AND ?"
        " ORDER BY time_s, epoch_s, rowid",
        (start.timestamp(), end.timestamp()),
    )
    here_km = cartesian_km(latitude, longitude)
    newest = {
        site: (float(np.linalg.norm(cartesian_km(north, east) - here_km)), rowid)
        for site, north, east, rowid in launches
    }
    if not newest:
        return None
    site = min(newest, key=newest.__getitem__)
    distance_km, rowid = newest[site]
    # A revision may have replaced the row since.
    found = db.execute("SELECT profile FROM soundings WHERE rowid = ? AND site = ?", (rowid, site)).fetchone()
    return (site, distance_km, Profile.model_validate_json(found[0])) if found else None
