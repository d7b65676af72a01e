import csv
import json

import pytest

from tests.service import rig
from tropostream.cli.main import main
from tropostream.formats.observations.reader import read_messages


def test_replay_writes_its_estimates_in_each_format(tmp_path, capsys):
    config, log, out = rig.configure(tmp_path, "mqtt://127.0.0.1"), tmp_path / "log.jsonl", tmp_path / "out"
    records = ({"topic": topic, "payload": json.loads(payload)} for topic, payload in rig.traffic(range(3)))
    log.write_text("".join(f"{json.dumps(record)}\n" for record in records))
    options = ["--config", str(config), "--out", str(out), "--write", "SINEX,cost716,bufr,netcdf"]
    assert main(["replay", *options, str(log)]) == 0
    assert "stations.nc" in capsys.readouterr().out
    with (out / "stations.csv").open(encoding="utf-8") as file:
        expected = sorted(float(row["ztd_mm"]) / 1000 for row in csv.DictReader(file))
    for suffix in ("tro", "cost", "bufr"):
        delays = sorted(m.payload.ztd_m for m in read_messages(out / f"stations.{suffix}", pytest.fail))
        assert delays == pytest.approx(expected, abs=6e-5)
