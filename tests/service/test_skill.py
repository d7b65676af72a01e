"""Scores and offsets on their way to the operator: the store, InfluxDB, the API and `replay`."""

import csv
import json

from tests.cli.test_recompute import log, recompute
from tests.service import rig
from tests.service.rig import at, running, traffic, zenith
from tests.service.stepping.test_revising import Site, sounding, write_directly
from tests.service.web.site import MARKUP, judged, result, serving
from tropostream.cli.main import main
from tropostream.records.estimates import as_row
from tropostream.records.scores import SCORE_COLUMNS


def changed(message, **keys):
    return message[0], json.dumps(json.loads(message[1]) | keys).encode()


def assert_as_replay(site, influxdb, suffix=""):
    expected = site.replayed()
    for each in expected:
        stored = site.store.result(each.time)
        assert stored.offsets == each.offsets
        assert [as_row(s, SCORE_COLUMNS) for s in stored.scores] == [
            as_row(s, SCORE_COLUMNS) for s in each.scores
        ]
    influxdb.query("DROP DATABASE replay")
    write_directly(influxdb, site, expected)
    for name in ("sounding_scores", "station_offsets"):
        until = f"WHERE time <= {at(3).timestamp():.0f}s"
        found = influxdb.query(f"SELECT * FROM {name}{suffix} {until}")
        assert found
        assert found == influxdb.query(f"SELECT * FROM replay..{name} {until}")


async def test_they_end_as_replay_after_revisions_and_recomputing(tmp_path, mosquitto, influxdb):
    site = Site(tmp_path, mosquitto, influxdb, epochs="revise_s = 1500")
    site.config.write_text(site.config.read_text() + "settled_series = true\n")
    site.settings = rig.load_settings(site.config)
    marked = [changed(sounding(epoch, 4), score_only=True) for epoch in (1, 2)]
    async with running(site.config):
        await site.send([*marked, *traffic(range(5))], until=4)
        assert len(influxdb.query("SELECT * FROM sounding_scores")) == 2
        # One sounding moves off the grid, another comes late, and screening throws out a revised delay.
        await site.send([changed(marked[0], latitude=10.0), sounding(3, 6), zenith("BBBB", 3, 0.6)], until=4)
        assert [s.status for s in site.store.scores(at(0), at(4))] == ["outside_grid", "scored", "scored"]
        assert [each.station for each in site.store.result(at(3)).offsets] == ["AAAA", "C, =é"]
        assert_as_replay(site, influxdb)
        await site.send(traffic(range(5, 14)), until=13)
        await rig.eventually(lambda: len(influxdb.query("SELECT * FROM filter_health_settled")) > 4)
        await rig.converged(site.settings)
        assert_as_replay(site, influxdb, "_settled")
    site.sent.append(changed(marked[1], latitude=10.0))
    assert await recompute(site, log(tmp_path, site.sent[-1:])) == 0
    assert len(influxdb.query("SELECT * FROM sounding_scores")) == 1
    for suffix in ("", "_settled"):
        assert_as_replay(site, influxdb, suffix)


def test_the_api_pools_scores_and_ranks_offsets(tmp_path):
    with serving(tmp_path) as site:
        assert site.api("scores")["pooled"] is None
        site.api("offsets", 404)
        site.add(judged(1), result(2), result(600))
        scores = site.api("scores", limit=1)
        # Six layers at 1 ppm and three at 4 ppm: √((6 + 48) / 9). Of ten points, five and three are inside.
        assert list(scores["pooled"].values()) == [2, 2.449, 3, 2, 0.8]
        assert [(row["site"], row["field_rms_ppm"]) for row in scores["sites"]] == [("12843", 1), (MARKUP, 4)]
        assert (scores["unscored"], scores["truncated"]) == ({"too_short": 1}, True)
        assert [row["status"] for row in scores["soundings"]] == ["too_short"]
        assert site.api("scores", start=at(2).isoformat())["sites"] == []
        rows = site.api("offsets")["offsets"]
        assert [(row["station"], row["slant_mm"]) for row in rows] == [(MARKUP, 29.6), ("WEST", 11.32)]
        assert rows[0]["time"] == "2024-02-09T12:05:00Z"
        assert site.api("offsets", station="WEST")["offsets"] == rows[1:]
        assert site.api("offsets", station="EAST")["offsets"] == []
        site.add(result(0))
        assert site.api("offsets", time=at(0).isoformat())["offsets"] == []


def test_replay_prints_and_writes_them(tmp_path, capsys):
    config, out = rig.configure(tmp_path, "mqtt://127.0.0.1"), tmp_path / "out"
    sent = [sounding(1, 4), changed(sounding(2, 4), latitude=10.0), *traffic(range(4))]
    assert main(["replay", "--config", str(config), "--out", str(out), str(log(tmp_path, sent))]) == 0
    scores, offsets = (
        list(csv.DictReader((out / name).read_text(encoding="utf-8").splitlines()))
        for name in ("sounding_scores.csv", "station_offsets.csv")
    )
    said = " ".join(capsys.readouterr().out.split())
    assert [row["status"] for row in scores] == ["scored", "outside_grid"]
    assert f"all sites 1 {float(scores[0]['field_rms_ppm']):.1f}"[:-2] in said
    assert "not scored: 1 outside grid" in said
    assert {row["station"] for row in offsets} == set(rig.STATIONS)
    assert offsets == sorted(offsets, key=lambda row: -float(row["slant_mm"]))
    assert f"sigmas {offsets[0]['station']}: north" in said

    main(["replay", "--config", str(config), "--out", str(out), str(log(tmp_path, sent[2:]))])
    assert not (out / "sounding_scores.csv").exists()
