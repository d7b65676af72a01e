"""Text that others chose stays text. The page's part is in service/web/test_page.py."""

import asyncio
import csv
import logging
import sys

import pytest

from tests.servers import DEADLINE_S, eventually
from tests.service import rig
from tropostream.cli.main import main
from tropostream.formats.results.result_csv import csv_writer
from tropostream.records.errors import MessageError
from tropostream.records.messages import decode
from tropostream.service.connections.mqtt import connect
from tropostream.service.monitoring.logs import TextFormatter
from tropostream.settings import load_settings

IDS = ["a b,c=d", "q\"uo'te", "=1-1", "<b>&amp;", "$SYS", "%s{0}", "'); DROP--", "Győr 東京"]
ESCAPES = "\x1b[2J\x9b1m\r\u202e\u2028"


@pytest.mark.parametrize("letter", [*"/+#\\\x00\n\t", *"\x1b\x9b\r\u202e\u2028"])
def test_an_id_cannot_hold_what_a_topic_or_a_terminal_would_act_on(letter):
    with pytest.raises(MessageError, match="station id"):
        decode(*rig.zenith(f"A{letter}B", 0))


async def test_odd_ids_come_back_unchanged_from_influxdb_and_the_broker(tmp_path, mosquitto, influxdb):
    config = rig.configure(tmp_path, mosquitto.url, influxdb=influxdb)
    with (tmp_path / "stations.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [[name, 47 + number / 10, 19, 150, 110] for number, name in enumerate(IDS)]
        csv.writer(file).writerows([["id", "latitude", "longitude", "height_m", "height_msl_m"], *rows])
    settings = load_settings(config)
    async with rig.running(config), connect(settings.mqtt, client_id="listener") as client:
        await client.subscribe("tropostream/v1/estimates/+", qos=1)
        await rig.publish(settings.mqtt, [rig.zenith(name, 0, 0.1) for name in IDS])
        topics = [str((await asyncio.wait_for(anext(client.messages), DEADLINE_S)).topic) for _ in IDS]
        await eventually(lambda: rig.is_drained(settings))
    stored = influxdb.query("SELECT * FROM troposphere")
    assert sorted(topics) == sorted(f"tropostream/v1/estimates/{name}" for name in IDS)
    assert sorted(row["station"] for row in stored) == sorted(IDS)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1+1", " =1+1"])
def test_a_spreadsheet_is_given_no_formula_and_numbers_keep_their_sign(tmp_path, text):
    with csv_writer(tmp_path / "table.csv", ["text", "number"]) as write:
        write({"text": text, "number": -1.5})
    assert (tmp_path / "table.csv").read_text() == f"text,number\n'{text},-1.5\n"


def test_neither_an_event_nor_a_traceback_can_forge_a_line_of_the_log():
    try:
        raise ValueError(f"{ESCAPES}\n2024-02-09T12:00:00Z info forged")
    except ValueError:
        record = logging.makeLogRecord({"msg": f"{ESCAPES}\nforged", "exc_info": sys.exc_info()})
    first, *rest = TextFormatter().format(record).split("\n")
    assert first.isprintable()
    assert first.endswith("forged")
    assert all(line.isprintable() and line.startswith(" ") for line in rest)


@pytest.mark.parametrize("command", ["convert", "replay"])
def test_file_names_and_contents_cannot_steer_the_terminal(tmp_path, capsys, command):
    config, folder = rig.configure(tmp_path, "mqtt://127.0.0.1"), tmp_path / "in"
    folder.mkdir()
    (folder / f"unknown{ESCAPES}").write_text(ESCAPES)
    sound = '{"topic":"tropostream/v1/zenith/AAAA","payload":{"time":"2024-02-09T12:00:00Z","zwd_m":0.1}}\n'
    (folder / f"log{ESCAPES}").write_text(sound + sound.replace("AAAA", "A\\u001b[2J") + ESCAPES)
    call = [command, "--config", str(config), *["--out", str(tmp_path / "out")] * (command == "replay")]
    assert main([*call, str(folder)]) == 0
    assert main([*call, str(folder / f"unknown{ESCAPES}")]) == 1
    shown = "".join(capsys.readouterr())
    assert "unknown\\x1b[2J" in shown
    assert shown.replace("\n", "").isprintable()
