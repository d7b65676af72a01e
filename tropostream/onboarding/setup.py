"""Writing a configuration and its station list. What exists is only added to."""

import os
import shutil
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tropostream.formats.atomic import replacing
from tropostream.formats.station_list import (
    is_among,
    is_station_table,
    read_stations,
    table_ids,
    table_layout,
    withheld_ids,
)
from tropostream.formats.text.source import Source
from tropostream.onboarding import drafts
from tropostream.onboarding.roster import roster
from tropostream.onboarding.survey import survey
from tropostream.records.errors import ConfigError
from tropostream.settings import load_settings, own_paths
from tropostream.settings.input import InputSettings


@dataclass(slots=True)
class Done:
    """What `Setup.write` did. `added` is for the operator to read."""

    interval_s: int
    listed: int = 0
    written: list[Path] = field(default_factory=list)
    kept: list[Path] = field(default_factory=list)
    added: list[str] = field(default_factory=list)


class Setup:
    """Reads the files at once, and changes nothing until `write`. `given` are keys of `[input]`."""

    def __init__(self, config: Path, inputs: Sequence[Path], given: Mapping[str, Any]) -> None:
        self.config = config
        self._settings = settings = load_settings(config) if os.path.lexists(config) else None
        self.station_list = settings.stations if settings else config.with_name("stations.csv")
        self._given = _dotted({"input": given})
        options = settings.input.model_dump() if settings else {}
        for key, value in given.items():
            options[key] = (options.get(key) or {}) | value if isinstance(value, dict) else value
        self._options = InputSettings.model_validate(options)
        self._listed = self._listed_ids() if os.path.lexists(self.station_list) else None
        own = [config.resolve(), *(own_paths(settings) if settings else ())]
        if self._listed is not None and table_layout(Source(self.station_list)):
            own.append(self.station_list.resolve())
        self.found = survey(inputs, self._options, own)
        if settings and settings.geoid:
            self.found.geoid = settings.geoid
        self.network = roster(self.found)

    @property
    def can_estimate(self) -> bool:
        """Whether some station has both delays and coordinates."""
        placed = [*(self._listed or ()), *(station.id for station in self.network.stations)]
        return any(is_among(station, placed) for station in self.network.with_delays)

    def write(self, follow: Sequence[Path] = ()) -> Done:
        """A new configuration names the paths to `follow`."""
        self.config.parent.mkdir(parents=True, exist_ok=True)
        done = Done(drafts.interval_s(self.found))
        if self._listed is None:
            _create(self.station_list, drafts.stations_text(self.network), done)
            done.listed = len(self.network.stations)
        else:
            self._add_stations(self._listed, done)
        if self._settings:
            self._add_keys(done)
        else:
            keys = drafts.derived_keys(self.found, done.interval_s, self.config.parent) | self._given
            if follow:
                keys["follow.paths"] = [drafts.relative(path, self.config.parent) for path in follow]
            _create(self.config, drafts.config_text(keys, self.network), done)
        return done

    def _listed_ids(self) -> list[str]:
        source = Source(self.station_list, options=self._options).quietly()
        if source.path.is_file() and is_station_table(source):
            return table_ids(source)
        return [station.id for station in read_stations(source.path, None, self._options)]

    def _add_stations(self, listed: list[str], done: Done) -> None:
        path, network = self.station_list, self.network
        taken = [*listed, *withheld_ids(path)]
        new = [station for station in network.stations if not is_among(station.id, taken)]
        network.stations = new
        network.unplaced = [station for station in network.unplaced if not is_among(station, taken)]
        done.listed = len(listed)
        layout, text = table_layout(Source(path)), _plain_text(path)
        if self._settings and self._settings.follow.fixed_stations:
            why = "follow.fixed_stations is set"
        elif not layout or text is None or not {"height_m", "x_m"} & set(layout[1]):
            why = f"{path} is not a CSV list in UTF-8 with ellipsoidal heights"
        else:
            unplaced = [id_ for id_ in network.unplaced if f"#{id_}{layout[0]}" not in text]
            rows = [drafts.row(station, network, layout) for station in new]
            if lines := rows + drafts.placeholders(unplaced, network, layout):
                end = "\r\n" if "\r\n" in text else "\n"
                _replace(path, end.join([text.rstrip("\r\n"), "", *lines, ""]))
                done.listed += len(new)
                done.added.append(f"{drafts.some([*(s.id for s in new), *unplaced])} to {path}")
                return
            why = ""
        done.kept.append(path)
        if new:
            network.doubts.append(f"{drafts.some([station.id for station in new])} not added, as {why}")

    def _add_keys(self, done: Done) -> None:
        assert self._settings
        settings, wanted_s = self._settings, done.interval_s
        # Stored epochs have the length that was in force, whether or not the file names it.
        is_fixed = "interval_s" in settings.epochs.model_fields_set or settings.storage.directory.exists()
        if is_fixed or not self.found.step_s:
            done.interval_s = settings.epochs.interval_s
        if self.found.step_s and done.interval_s != wanted_s:
            self.network.doubts.append(
                f"epochs.interval_s stays {done.interval_s}; the files suggest {wanted_s}"
            )
        text = _plain_text(self.config)
        present = _dotted(tomllib.loads((text or "").removeprefix("\ufeff")))
        derived = drafts.derived_keys(self.found, done.interval_s, self.config.parent)
        keys = {key: value for key, value in derived.items() if key not in present}
        keys |= {key: value for key, value in self._given.items() if present.get(key) != value}
        if keys and text is not None:
            _replace(self.config, drafts.with_keys(text.removeprefix("\ufeff"), keys))
            done.added += [f"{key} = {value} to {self.config}" for key, value in keys.items()]
        else:
            done.kept.append(self.config)
            if text is None:
                self.network.doubts.append(f"{self.config} can be added to only if it is saved as UTF-8")


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for name, value in table.items():
        keys |= _dotted(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return keys


def _plain_text(path: Path) -> str | None:
    try:
        text = path.read_bytes().decode()
    except UnicodeError:
        return None
    return None if "\0" in text else text


def _create(path: Path, text: str, done: Done) -> None:
    with path.open("x", encoding="utf-8") as stream:
        stream.write(text)
    done.written.append(path)


def _replace(path: Path, text: str) -> None:
    """Through a link, and with the file's owner and mode, since a configuration may hold secrets."""
    path, status = path.resolve(), path.stat()
    if not os.access(path, os.W_OK):
        raise ConfigError(f"{path}: not writable, so nothing can be added to it")
    with replacing(path) as draft:
        draft.touch(0o600)
        draft.write_bytes(text.encode())
        shutil.copymode(path, draft)
        with suppress(PermissionError):
            os.chown(draft, status.st_uid, status.st_gid)
