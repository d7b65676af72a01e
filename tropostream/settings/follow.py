"""Settings of the folders and files that the daemon reads by itself."""

from pathlib import Path

from tropostream.settings.section import Section


class FollowSettings(Section):
    """`paths` are read as they grow. Unless `fixed_stations`, a station whose place they give joins."""

    paths: tuple[Path, ...] = ()
    orbits: tuple[Path, ...] = ()
    fixed_stations: bool = False
