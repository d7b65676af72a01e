"""Trials of all that the daemon needs. None of them costs a running daemon any data.

Each returns what it found, or raises `TropostreamError` with the fault and how to mend it.
"""

import errno
import os
import shutil
import socket
import sqlite3
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

import aiohttp
import aiomqtt

from tropostream.estimation.engine import Engine
from tropostream.formats.grids.backgrounds import Backgrounds
from tropostream.formats.merge import slant_expansion
from tropostream.formats.observations.finding import recognise_or_skip
from tropostream.formats.results.exchange.writers import require_writers
from tropostream.formats.text.source import Source
from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.errors import TropostreamError
from tropostream.records.stations import Station, height_doubts
from tropostream.service.connections.mqtt import subscribe
from tropostream.service.connections.visiting import visit, visitor_id
from tropostream.service.fetching import download, schedule
from tropostream.service.fetching.fetcher import fetched_region
from tropostream.service.ingest.inputs import Inputs, unreadable
from tropostream.service.ingest.subscriber import TOPICS
from tropostream.service.sinks import target_sink
from tropostream.service.sinks.influxdb import InfluxSink
from tropostream.service.sinks.sink import SinkUnavailable
from tropostream.service.stepping.memory import require_room
from tropostream.service.storage import outbox
from tropostream.service.storage.database import DATABASE_NAME, open_read_only
from tropostream.service.storage.export_ledger import ledger_path, read_ledger
from tropostream.service.storage.schema import stored_version
from tropostream.service.web.outline import read_outline
from tropostream.settings import Settings
from tropostream.settings.notify import TargetSettings
from tropostream.settings.service import HttpSettings, InfluxSettings, MqttSettings, StorageSettings


def describe_stations(stations: Sequence[Station]) -> str:
    return "; ".join([f"{len(stations)} listed", *height_doubts(stations)])


def check_grid(settings: Settings, stations: Sequence[Station]) -> str:
    needed_bytes = require_room(settings, stations)
    if grid := Engine(settings, stations).grid:
        memory = (
            "on the cluster" if settings.cluster.scheduler else f"needs up to {needed_bytes / 1e9:.1f} GB"
        )
        return f"{grid.describe()}; {memory}"
    return "disabled: station estimates only"


def check_backgrounds(settings: Settings, stations: Sequence[Station]) -> str:
    """Reads the newest model time in full. Old files are no fault, since they may be for a replay."""
    backgrounds = Backgrounds(settings, stations, watch=False)
    found = f"GPT3 from {settings.background.gpt3}" if settings.background.gpt3 else "built-in climatology"
    if settings.background.profile:
        found = f"fitted humidity profile over {found}"
    if not (folder := backgrounds.folder):
        return found
    times_s = folder.times_s
    if settings.background.fetch and not times_s and not folder.faults:
        return f"{found}, until the daemon has fetched a weather model into {folder.path}"
    if notice := backgrounds.at(utc(times_s[-1] if times_s else 0)).notice:
        raise TropostreamError(f"{notice}; see the files in background.models")
    found = f"weather model from {rfc3339(utc(times_s[0]))} to {rfc3339(utc(times_s[-1]))}, then {found}"
    is_stale = time.time() - times_s[-1] > settings.background.max_age_s
    return f"{found}; the model is too old for live data" if is_stale else found


async def check_fetching(settings: Settings, stations: Sequence[Station]) -> str:
    """Fetches and reads the present model time, in a temporary folder."""
    url, folder, now_s = settings.background.fetch_url, settings.background.fetched_folder, time.time()
    if folder is None:
        return "off"
    download.require_libraries()
    room = _writable(folder, "background.models")
    valid_s, region = int(now_s - now_s % schedule.STEP_S), fetched_region(settings, stations)
    try:
        with tempfile.TemporaryDirectory() as trial:
            target = Path(trial, "trial.nc")
            run_s = await download.download(url, valid_s, region, target, now_s=now_s, limit_s=180)
    except (download.FetchError, OSError) as error:
        raise TropostreamError(
            f"{url}: {error}; check background.fetch_url, and that this machine can reach it"
        ) from None
    return f"{url} has {rfc3339(utc(valid_s))} from the run of {rfc3339(utc(run_s))}; into {room}"


def check_storage(settings: StorageSettings) -> str:
    directory = settings.directory
    found = _writable(directory, "storage.directory")
    path = directory / DATABASE_NAME
    if not path.exists():
        return found
    if not os.access(path, os.W_OK):
        raise TropostreamError(f"{path}: not writable; give it to the user that runs the daemon")
    try:
        with closing(open_read_only(directory)) as db:
            if stored_version(db, path) == 0:
                return found
            (dead_letters,) = db.execute("SELECT count(*) FROM dead_letters").fetchone()
            return f"{found}; dead letters: {dead_letters}; outbox: {sum(outbox.depths(db).values())}"
    except sqlite3.Error as error:
        raise TropostreamError(f"{path}: {error}; restore it from a backup, or move it away") from None


def check_folders(settings: Settings, config_path: Path) -> str:
    """An empty folder is no fault. Formats are tried from the newest file back, until one is known."""
    if fault := unreadable(settings.follow.paths):
        raise TropostreamError(fault)
    slant_expansion(settings.follow.orbits, settings, lambda _: None)
    files = list(Inputs(settings, settings.follow.paths, config_path).look(0).values())
    names = ", ".join(map(str, settings.follow.paths))
    if not files:
        return f"{names}: no files yet"
    for file in reversed(files):
        if found := recognise_or_skip(Source(file.path, options=settings.input).quietly()):
            count = f"{len(files)} file{'s' * (len(files) != 1)}"
            return f"{names}: {count}, such as {file.path.name} ({found.name})"
    raise TropostreamError(
        f"{names}: no file is readable and of a known format; `tropostream convert FILE` says why"
    )


def check_export(settings: Settings) -> str:
    export = settings.export
    require_writers(export.station_formats)
    try:
        read_ledger(ledger_path(settings))
    except OSError as error:
        raise TropostreamError(f"{error.filename}: {error.strerror}") from None
    return f"{', '.join(export.formats)} into {_writable(export.directory, 'export.directory')}"


def _writable(directory: Path, key: str) -> str:
    """A folder that does not exist yet is judged by its nearest parent."""
    try:
        existing = next(folder for folder in (directory, *directory.parents) if folder.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise TropostreamError(
            f"{directory}: {error.strerror}; set {key} to a folder that this user can write"
        ) from None
    return f"{directory}, {shutil.disk_usage(existing).free / 1e9:.1f} GB free"


async def check_broker(settings: MqttSettings, topics: Sequence[str] = TOPICS) -> str:
    """Publishes nothing, since a trial message would reach the daemon or the readers of its results."""
    try:
        client = await visit(settings, visitor_id(settings, "check"))
        try:
            await subscribe(client, topics)
        finally:
            await client.leave()
    except aiomqtt.MqttError as error:
        raise TropostreamError(f"{settings.url}: {error}; {_broker_remedy(str(error).lower())}") from None
    version = "5" if client.tells_refusals else "3.1.1, which hides a refusal to publish"
    return f"{settings.url}, connected with MQTT {version}"


async def check_influxdb(settings: InfluxSettings | None) -> str:
    if settings is None:
        return "not configured: results stay in the embedded store"
    sink = InfluxSink(settings, ())
    try:
        await sink.probe()
    except SinkUnavailable as error:
        raise TropostreamError(f"{settings.url}: {error}") from None
    finally:
        await sink.close()
    name = settings.database or settings.bucket
    return f"{settings.url}, may write to {name}; no point was sent, so its storage is untried"


async def check_target(name: str, settings: TargetSettings) -> str:
    """Goes as far as it can without sending an alert."""
    sink = target_sink(name, settings)
    try:
        return f"{name}: {await sink.probe()}"
    except SinkUnavailable as error:
        raise TropostreamError(f"{name}: {error}") from None
    finally:
        await sink.close()


async def check_listen(settings: HttpSettings) -> str:
    settings.read_token()
    if settings.outline:
        read_outline(settings.outline)
    family = socket.AF_INET6 if ":" in settings.address[0] else socket.AF_INET
    try:
        socket.create_server(settings.address, family=family).close()
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise TropostreamError(
                f"{settings.listen}: {error.strerror}; "
                "set http.listen to an address of this machine and a port above 1023"
            ) from None
        if await _is_daemon(f"http://{settings.listen}"):
            return f"{settings.listen}, where a tropostream daemon is running"
        raise TropostreamError(
            f"{settings.listen}: another program has this port; stop it, or change http.listen"
        ) from None
    return f"{settings.listen} is free"


async def _is_daemon(url: str) -> bool:
    """Asks the one route that needs no token, which must not go to an unknown program."""
    with suppress(aiohttp.ClientError, OSError):
        timeout = aiohttp.ClientTimeout(total=3)
        async with aiohttp.request("GET", f"{url}/healthz", timeout=timeout, allow_redirects=False) as reply:
            return await reply.read() == b'{"alive": true}'
    return False


def _broker_remedy(fault: str) -> str:
    if "authorized" in fault or "password" in fault:
        return "check mqtt.username and mqtt.password"
    if "certificate" in fault:
        return "set mqtt.ca_file to the broker's authority, and use the host name that its certificate gives"
    if "subscription" in fault:
        return "let this user read those topics in the broker's access list"
    if "connection refused" in fault or "name" in fault:
        return "start the broker, or correct mqtt.url; to read only folders, set mqtt.enabled = false"
    return "check mqtt.url: a TLS port needs mqtts://, a plain one mqtt://, and some brokers a mqtt.cert_file"
