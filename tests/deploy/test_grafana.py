"""Each query of the dashboards, on real InfluxDB that holds the engine's output."""

import asyncio
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.servers import InfluxDB
from tests.service import rig
from tests.service.sinks.test_alerts import FIRING, send
from tests.service.stepping.test_revising import sounding
from tropostream.formats.station_list import load_stations
from tropostream.service.sinks.influxdb import InfluxSink
from tropostream.settings import load_settings
from tropostream.settings.service import InfluxSettings

FOLDER = Path(__file__).parents[2] / "deploy" / "grafana" / "dashboards"
DASHBOARDS = [json.loads(path.read_text(encoding="utf-8")) for path in sorted(FOLDER.glob("*.json"))]
QUERIES = {
    f"{board['title']}: {panel['title']}: {target['refId']}": target["query"]
    for board in DASHBOARDS
    for panel in board["panels"]
    for target in panel["targets"]
} | {variable["name"]: variable["query"] for board in DASHBOARDS for variable in board["templating"]["list"]}
VARIABLES = {
    "$timeFilter": f"time >= {rig.at(0).timestamp():.0f}000ms and time <= {rig.at(13).timestamp():.0f}000ms",
    "$__interval": "1m",
    "${station:regex}": "C, =é",
}


def met(station, epoch):
    readings = {
        "pressure_hpa": 1000 + epoch / 10,
        "temperature_c": 15 + epoch / 10,
        "humidity_pct": 60 + epoch,
    }
    return f"tropostream/v1/met/{station}", json.dumps(
        {"time": rig.at(epoch).isoformat(), **readings}
    ).encode()


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grafana")
    with InfluxDB(folder / "influxdb") as server:
        rule = "[alerts.rules.above]\nthreshold = 5"
        settings = load_settings(rig.configure(folder, "mqtt://127.0.0.1", influxdb=server, more=rule))
        messages = [
            make(name, epoch)
            for epoch in (0, 1, 2, 3, 12)
            for name in rig.STATIONS
            for make in (rig.zenith, met)
        ] + [sounding(12, 4)]

        async def write():
            sink = InfluxSink(settings.influxdb, load_stations(settings))
            for result in rig.undisturbed(settings, messages):
                assert await sink.deliver(sink.encode(result)) == []
            await sink.close()

        asyncio.run(write())
        yield server


@pytest.mark.parametrize("name", QUERIES)
def test_a_query_fills_every_column(filled, name):
    query = QUERIES[name]
    for variable, value in VARIABLES.items():
        query = query.replace(variable, value)
    # InfluxDB answers a misspelt field with nulls, and a misspelt tag with empty text.
    assert any(all(value not in (None, "") for value in row.values()) for row in filled.query(query))


@pytest.mark.parametrize("board", DASHBOARDS, ids=lambda board: board["title"])
async def test_a_board_opens_on_an_epoch_that_has_closed_before_its_end(filled, board):
    end = datetime.now(UTC) + timedelta(minutes=5)
    sink = InfluxSink(InfluxSettings(url=filled.url, database=filled.database), ())
    await send(sink, replace(FIRING, time=end, summary=board["title"]))
    # Grafana's `now+1h` is InfluxQL's `now()+1h`.
    span = "time >= {from} and time <= {to}".format(**board["time"]).replace("now", "now()")
    (query,) = (
        query for name, query in QUERIES.items() if name.startswith(board["title"]) and "FROM alerts" in query
    )
    query = query.replace("$timeFilter", span).replace("${station:regex}", FIRING.station)
    assert board["title"] in [row["summary"] for row in filled.query(query)]
