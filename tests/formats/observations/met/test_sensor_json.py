import asyncio
import json
from contextlib import suppress

import pytest
from hypothesis import given
from pydantic import ValidationError

from tests.damage import damaged
from tests.servers import wait_until
from tests.service import rig
from tropostream.formats.observations.met.sensor_json import decode_mapped
from tropostream.records.errors import MessageError
from tropostream.settings import load_settings
from tropostream.settings.sensors import SensorSettings

NOON_S = 1_707_480_000
TABLE = {
    "topic": "weather/{station}/#",
    "fields": {"time": "Time", "pressure": "BME280.p", "temperature": "probes.1.t", "humidity": "rh.avg"},
    "units": {"pressure": "Pa", "temperature": "F", "humidity": "fraction"},
}
READING = {"Time": "2024-02-09T12:00:00Z", "BME280": {"p": 99990}, "probes": [{}, {"t": "41"}], "rh.avg": 0.8}


def mapped(changes=None, payload=None, **table):
    payload = payload or json.dumps(READING | (changes or {})).encode()
    return decode_mapped({"roof": SensorSettings(**TABLE | table)}, "weather/A/state", payload, NOON_S + 7)


def test_paths_and_units_lead_to_a_met_message():
    message = mapped()
    assert message.topic == "tropostream/v1/met/A"
    assert json.loads(message.to_json()) == {
        "time": "2024-02-09T12:00:00Z", "pressure_hpa": 999.9, "temperature_c": 5, "humidity_pct": 80,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("time", "table"),
    [
        (NOON_S, {"time": "unix_s"}),
        (str(NOON_S * 1000), {"time": "unix_ms"}),
        ("2024-02-09 13:00:00", {"time_zone": "Europe/Budapest"}),
        ("09/02/2024 12:00", {"time_zone": "UTC", "date_order": "day_first"}),
    ],
)
def test_each_spelling_of_the_time_gives_the_same(time, table):
    assert mapped({"Time": time}, **table) == mapped()


def test_the_station_may_be_in_the_payload_and_the_time_that_of_arrival():
    fields = {"station": "id", "pressure": "BME280.p"}
    message = mapped({"id": 17}, topic="weather/#", fields=fields, units={"pressure": "Pa"}, time="arrival")
    assert (message.station, message.time.timestamp()) == ("17", NOON_S + 7)


@pytest.mark.parametrize("code", [None, -9999, "NaN", -127])
def test_a_missing_value_never_becomes_a_number(code):
    assert mapped({"probes": [0, {"t": code}]}, missing=[-127]).payload.temperature_c is None


def test_a_degree_sign_in_latin_1_does_no_harm():
    assert (
        mapped(payload=json.dumps(READING | {"unit": "°F"}, ensure_ascii=False).encode("latin-1")) == mapped()
    )


@pytest.mark.parametrize(
    ("changes", "table", "cause"),
    [
        ({"Time": "2024-02-09 13:00"}, {}, "set sensors.roof.time_zone"),
        ({"Time": NOON_S}, {}, "unix_s"),
        ({"Time": NOON_S * 1000}, {"time": "unix_s"}, "unix_ms"),
        ({"Time": None}, {}, "no time at Time"),
        ({"BME280": None, "probes": [], "rh.avg": None}, {}, "no reading at BME280.p"),
        ({"rh.avg": "wet"}, {}, "humidity"),
    ],
)
def test_a_refusal_names_the_cause(changes, table, cause):
    with pytest.raises(MessageError, match=cause):
        mapped(changes, **table)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"topic": "{station}/#"}, "must not match"),
        ({"topic": "weather/s-{station}"}, "whole level"),
        ({"station": "A"}, "once"),
        ({"time": "arrival"}, "either"),
        ({"time_zone": "Mars"}, "Europe/Rome"),
        ({"units": {"pressure": "Pa"}}, "same readings"),
        ({"units": TABLE["units"] | {"pressure": "C"}}, "units.pressure"),
    ],
)
def test_a_table_that_cannot_work_is_refused(table, cause):
    with pytest.raises(ValidationError, match=cause):
        SensorSettings(**TABLE | table)


@given(damaged(json.dumps(READING).encode()))
def test_damage_gives_a_message_or_a_refusal(payload):
    with suppress(MessageError):
        assert mapped(payload=payload).station == "A"


async def test_the_daemon_journals_mapped_readings_and_uses_them(tmp_path, mosquitto):
    table = (
        '[sensors.roof]\ntopic = "weather/{station}"\ntime = "unix_s"\n'
        'fields = { time = "t", pressure = "p" }\nunits = { pressure = "kPa" }'
    )
    config, results = rig.configure(tmp_path, mosquitto.url, more=table), []
    settings = load_settings(config)
    reading = "weather/aaaa", json.dumps({"t": NOON_S, "p": 100.12})
    async with rig.running(config, results):
        await rig.publish(settings.mqtt, [reading, reading, ("weather/aaaa", "on"), *rig.traffic(range(3))])
        await asyncio.to_thread(wait_until, lambda: results)
    assert {row.station: row.pressure_hpa for row in results[0].stations}["AAAA"] == 1001.2
    assert rig.select(settings, "SELECT topic FROM journal WHERE NOT is_delay") == [
        ("tropostream/v1/met/AAAA",)
    ]
    assert rig.select(settings, "SELECT topic, payload FROM dead_letters") == [("weather/aaaa", b"on")]
