"""Write a simulation as a folder that `replay` and `feed` take as it is."""

import csv
import gzip
import io
from collections.abc import Iterable
from pathlib import Path

from tropostream.estimation.epochs.grouping import Epoch
from tropostream.formats.observations.message_log import to_line
from tropostream.formats.station_list import write_stations
from tropostream.physics.timescales import rfc3339
from tropostream.records.errors import ConfigError
from tropostream.studies.simulation.simulator import Simulation

MESSAGES, STATIONS, CONFIG, TRUTH = "messages.jsonl.gz", "stations.csv", "tropostream.toml", "truth.csv"
_HEADING = "# A simulated network, written by `tropostream simulate`.\n"


def export(folder: Path, simulation: Simulation, epochs: Iterable[Epoch], tables: str) -> int:
    """Write the four files, with `tables` as the configuration's TOML tables. Returns the message count."""
    _protect(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / CONFIG).write_text(f'{_HEADING}stations = "{STATIONS}"\n{tables}', encoding="utf-8")
    write_stations(folder / STATIONS, simulation.stations)
    count = 0
    # Without a time in the gzip header, the same seed gives the same bytes.
    with (
        io.TextIOWrapper(gzip.GzipFile(folder / MESSAGES, "wb", 4, mtime=0), encoding="utf-8") as log,
        (folder / TRUTH).open("w", newline="", encoding="utf-8") as truth,
    ):
        table = csv.writer(truth, lineterminator="\n")
        table.writerow(["time", "station", "ztd_mm", "zhd_mm", "zwd_mm", "pwv_mm"])
        for epoch in epochs:
            log.writelines(to_line(message).rstrip("\n") + "\n" for message in epoch.messages)
            count += len(epoch.messages)
            zhd_mm, zwd_mm = (
                1000 * simulation.true_zhd_m(epoch.time),
                1000 * simulation.true_zwd_m(epoch.time),
            )
            columns = zhd_mm + zwd_mm, zhd_mm, zwd_mm, simulation.true_pwv_mm(epoch.time)
            for station, *values in zip(simulation.stations, *columns, strict=True):
                table.writerow([rfc3339(epoch.time), station.id, *(f"{value:.3f}" for value in values)])
    return count


def _protect(folder: Path) -> None:
    """A real network's files have the same names, so only an earlier simulation is overwritten."""
    config = folder / CONFIG
    if config.is_file() and config.read_bytes().startswith(_HEADING.strip().encode()):
        return
    for name in (CONFIG, STATIONS, MESSAGES, TRUTH):
        if (folder / name).exists():
            raise ConfigError(f"{folder / name} is not from an earlier simulation; choose another --out")
