import gzip
import json
import os
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from itertools import permutations

import pytest

from tests.formats.observations.processors import test_pride
from tests.formats.observations.processors.test_rtklib_status import EPOCH, RAYS, REAL
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.text.growing import ABANDONED_S
from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.errors import ConfigError
from tropostream.service.ingest.follow.rounds import Rounds
from tropostream.service.ingest.follow.state import KEPT_TIMES, FollowState
from tropostream.settings import Settings


class Follower:
    """Rounds on a clock of the test's own, with a broker that acknowledges unless `is_down`."""

    def __init__(self, folder):
        self.inbox = folder / "inbox"
        self.inbox.mkdir()
        self.acknowledged, self.faults, self.counts = [], [], Counter()
        self.now_s, self.is_down, self.state = 0, False, None
        self._folder = folder
        self.restart()

    def restart(self, *paths, orbits=(), stations=None, **tables):
        if self.state:
            self.state.close()
        self.state, self._in_flight = FollowState(self._folder / "state"), []
        settings = Settings(stations=stations or self._folder / "none", **tables)
        self._rounds = Rounds(
            settings, paths or [self.inbox], self.state, self.faults.append, orbits, lambda: self.now_s
        )

    async def send(self, message):
        self._in_flight.append(message)

    async def settle(self, *, leave):
        if self.is_down:
            raise ConnectionError
        self.acknowledged += self._in_flight
        self._in_flight = []

    async def run(self, seconds=4):
        for _ in range(seconds):
            self.counts += await self._rounds.run_once(self)
            self.now_s += 1

    def append(self, name, content):
        with (self.inbox / name).open("ab") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)

    @property
    def seconds(self):
        return [message.time.timestamp() for message in self.acknowledged]


@pytest.fixture
def follower(tmp_path):
    follower = Follower(tmp_path)
    yield follower
    follower.state.close()


def log(*seconds, station="A", kind="zenith", **values):
    payloads = ({"time": rfc3339(utc(second)), **(values or {"ztd_m": 2.4})} for second in seconds)
    return "".join(
        json.dumps({"topic": f"tropostream/v1/{kind}/{station}", "payload": p}) + "\n" for p in payloads
    )


async def test_a_status_file_written_in_blocks_gives_each_epoch_once_and_whole(follower, data):
    content = b"$POS".join(gzip.decompress((data / REAL).read_bytes()).split(b"$POS")[:101])
    for count, start in enumerate(range(0, len(content), 4096)):
        follower.append("esbc.stat", content[start : start + 4096])
        await follower.run(1)
        if count == 14:
            follower.restart()
    await follower.run(8)
    assert follower.acknowledged == list(read_messages(follower.inbox))
    assert (len(follower.acknowledged), follower.faults) == (100, [])


async def test_only_the_end_of_a_long_status_file_is_read_again(follower, monkeypatch):
    epochs = [EPOCH.replace("475218", str(475218 + second)) for second in range(1001)]
    follower.append("roof.stat", "".join(epochs[:-1]))
    await follower.run()
    follower.restart()
    sizes, pread = [], os.pread
    monkeypatch.setattr(os, "pread", lambda file, size, at: sizes.append(size) or pread(file, size, at))
    follower.append("roof.stat", epochs[-1] + "$SAT,bad\n")
    await follower.run()
    assert len(follower.acknowledged) == 1001
    assert sum(sizes) < 20 * len(EPOCH)
    assert [fault.line for fault in follower.faults] == [4005]


async def test_satellites_written_after_a_pause_follow_their_epoch(follower):
    rays = RAYS.splitlines(keepends=True)
    for part in (EPOCH + rays[0], "".join(rays[1:])):
        follower.append("roof.stat", part)
        await follower.run()
    assert [len(message.payload.slants) for message in follower.acknowledged] == [1, 2]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
async def test_a_slow_copy_gives_what_the_whole_file_does(follower, data, pack):
    original = data / "hungary/hourly_windows/CO24040A.TRP"
    content = pack(original.read_bytes())
    for start in range(0, len(content), step := len(content) // 5):
        follower.append("copy", content[start : start + step])
        await follower.run()
    assert Counter(follower.acknowledged) == Counter(read_messages(original))


async def test_a_number_without_its_line_feed_waits_until_the_file_is_abandoned(follower):
    follower.append(
        "met.csv", "time,station,pressure_hpa\n2024-02-09T12:00:00Z,A,1001.5\n2024-02-09T12:01:00Z,A,1002"
    )
    await follower.run()
    follower.append("met.csv", ".5")
    await follower.run()
    assert len(follower.acknowledged) == 1
    follower.now_s += ABANDONED_S
    await follower.run()
    assert [message.payload.pressure_hpa for message in follower.acknowledged] == [1001.5, 1002.5]


@pytest.mark.parametrize("is_running", [True, False])
@pytest.mark.parametrize("rotation", ["rename", "copy and truncate", "compress"])
async def test_rotation_loses_and_repeats_nothing(follower, rotation, is_running):
    path = follower.inbox / "a.log"
    follower.append("a.log", log(1, 2))
    follower.restart(path)
    await follower.run()
    follower.append("a.log", log(3))
    if rotation == "rename":
        path.rename(f"{path}.1")
    elif rotation == "compress":
        follower.append("a.log.1.gz", gzip.compress(path.read_bytes()))
        path.unlink()
    else:
        shutil.copy(path, f"{path}.1")
    path.write_text(log(4, 5, 6, 7))
    if not is_running:
        follower.restart(path)
    await follower.run()
    assert follower.seconds == [1, 2, 3, 4, 5, 6, 7]


async def test_what_the_broker_never_acknowledged_is_sent_after_a_restart(follower):
    follower.append("a", log(1))
    await follower.run()
    follower.append("a", log(2, 3))
    follower.is_down = True
    with pytest.raises(ConnectionError):
        await follower.run()
    follower.is_down = False
    follower.restart()
    await follower.run()
    assert follower.seconds == [1, 2, 3]


async def test_backlogs_are_merged_by_time_even_while_one_file_keeps_growing(follower):
    follower.append("b", log(2, 4, station="B"))
    for second in range(1, 15, 2):
        follower.append("a", log(second))
        await follower.run(1)
    assert follower.seconds[:5] == [1, 2, 3, 4, 5]


async def test_without_revising_each_epochs_first_value_is_sent(follower, data):
    first = {}
    follower.restart(epochs={"revise_s": 0})
    for path in sorted((data / "hungary/hourly_windows").iterdir())[:5]:
        for message in read_messages(path, lambda fault: None):
            first.setdefault((message.station, message.time), message)
        shutil.copy(path, follower.inbox)
        await follower.run()
        follower.restart(epochs={"revise_s": 0})
    assert Counter(follower.acknowledged) == Counter(first.values())
    assert follower.counts["repeated"] > 2 * follower.counts["sent"]


async def test_a_gap_is_filled_and_readings_of_one_time_add_up(follower):
    follower.append("a", log(1, 3, kind="met", pressure_hpa=1000))
    await follower.run()
    follower.append("b", log(2, 3, kind="met", pressure_hpa=999) + log(3, kind="met", temperature_c=5))
    await follower.run()
    assert follower.seconds == [1, 3, 2, 3, 3]
    assert follower.acknowledged[-2].payload.pressure_hpa == 999
    assert follower.acknowledged[-1].payload.temperature_c == 5


async def test_the_state_stays_small_and_what_it_forgot_is_not_sent_again(follower, tmp_path):
    follower.restart(epochs={"revise_s": 0})
    for name in "ab":
        follower.append(name, log(*range(KEPT_TIMES + 100)))
        await follower.run()
    (follower.inbox / "a").rename(tmp_path / "away")
    follower.append("b", log(9999))
    await follower.run()
    assert follower.counts == {"sent": KEPT_TIMES + 101, "repeated": KEPT_TIMES, "too old": 100}
    assert len(follower.state.files) == 1


async def test_a_stray_file_is_reported_once_and_drafts_are_left_alone(follower):
    follower.append("a.part", log(1))
    for _ in range(3):
        follower.append("notes", "nothing of use\n")
        await follower.run()
    assert (len(follower.faults), follower.acknowledged) == (1, [])


async def test_new_orbits_are_taken_up(follower, data, tmp_path):
    (orbits := tmp_path / "orbits").mkdir()
    shutil.copy(data / "formats/orbits/20160331.alm", orbits)
    follower.restart(orbits=[orbits], stations=data / "hungary/stations.csv")
    for second in (1_693_137_600, 1_693_137_900):
        follower.append("a", log(second, station="BUTE"))
        await follower.run()
        shutil.copy(data / "formats/orbits/ESA0OPSRAP_20232390000_01D_15M_ORB.SP3.gz", orbits)
    assert [message.payload.kind for message in follower.acknowledged] == ["zenith", "slants"]


def test_a_state_file_that_cannot_serve_is_refused(tmp_path):
    path = tmp_path / "state"
    with closing(FollowState(path)), pytest.raises(ConfigError, match="another follower"):
        FollowState(path)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 3")
    with pytest.raises(ConfigError, match="its format is 3"):
        FollowState(path)
    path.write_text("something else" * 100)
    with pytest.raises(ConfigError, match="not a database"):
        FollowState(path)


@pytest.mark.parametrize("order", list(permutations(test_pride.RUN))[::5])
async def test_a_runs_files_give_the_same_in_any_order(follower, order):
    for kind in order:
        follower.append(f"{kind}_2024040_abcd.gz", gzip.compress(test_pride.RUN[kind].encode()))
        await follower.run(8)
    assert len(follower.acknowledged) == 4
    assert set(follower.acknowledged) == set(read_messages(follower.inbox))


async def test_a_file_whose_companion_never_comes_gives_what_it_can(follower):
    follower.append("ztd_2024040_abcd", test_pride.RUN["ztd"])
    await follower.run(10)
    assert not follower.acknowledged and "waiting for htg_2024040_abcd" in follower.faults[0].cause
    await follower.run(60)
    assert len(follower.acknowledged) == 2 and "without their gradients" in follower.faults[1].cause
