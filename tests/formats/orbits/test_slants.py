import csv
from datetime import timedelta
from itertools import islice

import pytest

from tropostream.cli.main import main
from tropostream.formats.observations.message_log import from_line
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.orbits.slants import SlantExpansion
from tropostream.formats.station_list import read_stations
from tropostream.records.messages import Message
from tropostream.records.payloads import Zenith

WINDOW = "hungary/hourly_windows/CO24040K.TRP"
ORBITS = "hungary/orbits/CDU23005_00.EPH.gz"


def test_real_zenith_delays_give_the_slants_that_were_derived_from_them(data):
    expand = SlantExpansion([data / ORBITS], read_stations(data / "hungary/stations.csv"), pytest.fail)
    derived = list(islice(read_messages(data / "hungary/slants_2024-02-09_to_11.jsonl.gz"), 20))
    zeniths = {
        (message.station, message.time + timedelta(seconds=18)): message.payload
        for message in read_messages(sorted((data / "hungary/delays").glob("CO24040L*")))
    }
    for message in derived:
        zenith = zeniths[message.station, message.time]
        wet = zenith.model_copy(update={"zwd_m": zenith.ztd_m - zenith.zhd_m})
        found = {
            slant.satellite: slant.wet_m for slant in expand(Message(message.station, wet)).payload.slants
        }
        assert found == pytest.approx({s.satellite: s.wet_m for s in message.payload.slants}, abs=5e-4)


def test_slants_of_a_doubted_delay_stay_doubted(data):
    expand = SlantExpansion([data / ORBITS], read_stations(data / "hungary/stations.csv"), pytest.fail)
    found = expand(Message("BUTE", Zenith(time="2024-02-09T10:00:00Z", ztd_m=2.4, doubt="why"))).payload
    assert (found.kind, found.doubt) == ("slants", "why")


def test_what_cannot_be_expanded_stays_with_one_warning_for_each_cause(data):
    faults = []
    expand = SlantExpansion([data / ORBITS], read_stations(data / "hungary/stations.csv"), faults.append)
    messages = [
        Message(name, Zenith(time="2024-03-01T00:00:00Z", ztd_m=2.4)) for name in ("BUTE", "NONE") * 2
    ]
    assert list(map(expand, messages)) == messages
    assert ["do not cover" in fault.cause for fault in faults] == [True, False]


def test_convert_expands_on_request_and_needs_coordinates(data, capfd):
    call = ["convert", str(data / WINDOW), "--orbits", str(data / ORBITS)]
    assert main(call) == 2
    assert "station list" in capfd.readouterr().err
    assert main([*call, "--config", str(data / "hungary/tropostream.toml")]) == 0
    kinds = [from_line(line).payload.kind for line in capfd.readouterr().out.splitlines()]
    assert kinds.count("slants") > 0.9 * len(kinds) > 500


def test_replay_finds_the_same_delays_in_the_expanded_slants(data, tmp_path):
    config = tmp_path / "c.toml"
    config.write_text(
        f'stations = "{data}/hungary/stations.csv"\ngrid.enabled = false\nepochs.interval_s = 3600'
    )
    tables = []
    for flags in ([], ["--orbits", str(data / ORBITS)]):
        assert (
            main(["replay", "--config", str(config), "--out", str(tmp_path), str(data / WINDOW), *flags]) == 0
        )
        with (tmp_path / "stations.csv").open() as stream:
            tables.append(
                [float(row["ztd_mm"]) for row in csv.DictReader(stream) if row["station"] == "BUTE"]
            )
    assert tables[1] != tables[0]
    assert tables[1] == pytest.approx(tables[0], abs=2)
