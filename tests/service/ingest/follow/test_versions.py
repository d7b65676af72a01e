import random
import shutil
import sqlite3
from contextlib import closing, suppress

import pytest

from tests.builders import at, lattice, message, settings
from tests.service.ingest.follow.test_rounds import follower, log  # noqa: F401
from tropostream import read_epochs
from tropostream.estimation.epochs.grouping import group_epochs
from tropostream.estimation.epochs.intake import sort_epoch
from tropostream.estimation.network import Network
from tropostream.formats.merge import merge_messages
from tropostream.formats.observations.message_log import to_line
from tropostream.formats.station_list import read_stations
from tropostream.records.payloads import Zenith
from tropostream.service.ingest.follow.state import KEPT_TIMES

# ruff: noqa: F811
NETWORK = Network(lattice(1, 2))


def counted(epochs, centres=(), network=NETWORK):
    """What the engine takes from each epoch, without the stamps."""
    return [
        (epoch.time, number, payload.model_dump(exclude={"issued", "centre"}))
        for epoch in epochs
        for intake in [sort_epoch(epoch, network, centres)]
        for number, payload in [*((n, p) for n, some in intake.delays.items() for p in some), *intake.met]
    ]


def journalled(messages, interval_s=300):
    """The daemon's epochs: in order of arrival, without exact repeats."""
    return group_epochs(sorted(dict.fromkeys(messages), key=lambda each: each.time), interval_s)


def table(*rows):
    lines = [f"{at(minutes).isoformat()},{station},{ztd_m},{hpa}\n" for minutes, station, ztd_m, hpa in rows]
    return "time,station,ztd_m,pressure_hpa\n" + "".join(lines)


def random_file(chance):
    """So few values that repeats and returns are common."""
    pick, count = chance.choice, chance.randint(1, 6)
    places = [(pick([2, 5, 10]), pick(["S0", "S0", "S1"])) for _ in range(count)]
    if chance.random() < 0.5:
        return table(*((*place, pick([2.3, 2.4]), pick([990, 991, ""])) for place in places))
    lines = []
    for minutes, station in places:
        rays = [
            {"satellite": name, "azimuth_deg": 0, "elevation_deg": 50, "wet_m": pick([0.1, 0.2])}
            for name in chance.sample(["G1", "G2", "G3"], chance.randint(1, 3))
        ]
        kind, values = pick(
            [
                ("zenith", {"ztd_m": pick([2.3, 2.4])}),
                (
                    "met",
                    dict.fromkeys(chance.sample(["pressure_hpa", "rain_mm"], pick([1, 2])), pick([990, 991])),
                ),
                ("slants", {"slants": rays, "zhd_m": pick([2.2, 2.25])}),
            ]
        )
        stamps = pick([{}, {}, {}, {"centre": "X"}, {"issued": at(pick([20, 30, 9e7]))}])
        lines.append(to_line(message(kind, station, minutes, **values, **stamps)) + "\n")
    return "".join(lines)


@pytest.mark.parametrize("seed", range(60))
async def test_files_in_any_order_end_as_their_replay_does(follower, seed):
    chance = random.Random(seed)
    paths = [follower.inbox / "z", follower.inbox / "a"]
    options = {"centres": chance.choice([[], ["*/z/*"], ["X", "[12]*"]])}
    names = [f"{folder}/{name}" for folder in "za" for name in ("1", "1.b", "2", "3/1", "3-1", "4")]
    for path in paths:
        (path / "3").mkdir(parents=True)
    follower.restart(*paths, input=options)
    for name in chance.sample(names, len(names)):
        lines = random_file(chance).splitlines(keepends=True)
        cut = chance.randint(2, 9)
        for piece in filter(None, (lines[:cut], lines[cut:])):
            follower.append(name, "".join(piece))
            follower.is_down = chance.random() < 0.2
            with suppress(ConnectionError):
                await follower.run(chance.choice([0, 4, 4]))
            if follower.is_down or chance.random() < 0.2:
                # The broker may have got what it did not acknowledge.
                follower.acknowledged += follower._in_flight[: chance.randint(0, 9)]
                follower.restart(*paths, input=options)
    follower.is_down = False
    await follower.run(8)
    expected = counted(read_epochs(paths, settings(input=options)), options["centres"])
    assert expected
    assert counted(journalled(follower.acknowledged), options["centres"]) == expected


async def test_a_return_to_the_first_value_counts_in_every_way_in(follower):
    for name, ztd_m in zip("abc", (2.3, 2.4, 2.3), strict=True):
        follower.append(name, table((5, "S0", ztd_m, "")))
        await follower.run()
    sent = [each.payload for each in follower.acknowledged]
    assert [(each.ztd_m, bool(each.issued)) for each in sent] == [(2.3, False), (2.4, True), (2.3, True)]
    for messages in (follower.acknowledged, merge_messages(follower.inbox)):
        assert [values["ztd_m"] for *_, values in counted(journalled(messages))] == [2.3]


async def test_a_round_sends_only_the_winner_and_an_earlier_name_sends_nothing(follower):
    for files in ({"c": 2.3, "b": 2.4}, {"a": 2.5}, {"d": 2.3}):
        for name, ztd_m in files.items():
            follower.append(name, table((5, "S0", ztd_m, "")))
        await follower.run()
    assert [each.payload for each in follower.acknowledged] == [Zenith(time=at(5), ztd_m=2.3)]


async def test_a_file_that_is_rewritten_or_renamed_counts_as_it_is_now(follower):
    for ztd_m in (2.3, 2.4, 2.3):
        (follower.inbox / "z").write_text(table((5, "S0", ztd_m, "")))
        await follower.run()
    (follower.inbox / "z").rename(follower.inbox / "a")
    await follower.run()
    follower.append("b", table((5, "S0", 2.5, "")))
    await follower.run()
    assert [each.payload.ztd_m for each in follower.acknowledged] == [2.3, 2.4, 2.3, 2.5]


async def test_real_hourly_files_in_any_order_end_as_their_replay_does(follower, data):
    files = sorted((data / "hungary/hourly_windows").iterdir())
    for number in (1, 3, 0, 2):
        shutil.copy(files[number], follower.inbox)
        await follower.run()
    network = Network(read_stations(data / "hungary/stations.csv"))
    expected = counted(read_epochs(follower.inbox, settings()), network=network)
    assert len(expected) > 900
    assert counted(journalled(follower.acknowledged), network=network) == expected


async def test_the_memory_covers_the_horizon_and_what_is_older_is_passed_on_or_named(follower):
    newest_s, horizon_s = 30 * (KEPT_TIMES + 900), 6 * 3600
    follower.restart(epochs={"revise_s": horizon_s})
    follower.append("a", log(*range(0, newest_s + 1, 30)))
    await follower.run()
    follower.acknowledged.clear()
    follower.append("b", log(-30, 60, newest_s - horizon_s, ztd_m=2.5))
    await follower.run()
    assert follower.seconds == [-30, newest_s - horizon_s]
    (fault,) = follower.faults
    assert (fault.path.name, follower.counts["too old"]) == ("b", 1)
    assert "of A from 1970-01-01T00:01:00Z on are too old" in fault.cause
    assert "`tropostream recompute`" in fault.cause


async def test_a_state_of_format_1_sends_the_revisions_that_can_still_count(follower, tmp_path):
    follower.restart(epochs={"revise_s": 0})
    for name, ztd_m in (("a", 2.3), ("b", 2.4)):
        follower.append(name, table((0, "S0", ztd_m, ""), (600, "S0", ztd_m, "")))
        await follower.run()
    follower.state.close()
    with closing(sqlite3.connect(tmp_path / "state")) as db:
        db.executescript(
            "ALTER TABLE sent DROP versions; ALTER TABLE forgotten DROP from_s; DROP TABLE outbox;"
            "PRAGMA user_version = 1"
        )
    follower.restart()
    await follower.run()
    assert [values["ztd_m"] for *_, values in counted(journalled(follower.acknowledged))] == [2.3, 2.4]
    assert len(follower.acknowledged) == 3
