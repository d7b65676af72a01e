"""Revisions that meet a new epoch, retention or a restored backup."""

import shutil
import sqlite3
from contextlib import closing

from tests.faults.stand_ins import Relay
from tests.servers import eventually
from tests.service import rig
from tests.service.rig import at, running, traffic, zenith
from tests.service.stepping.test_revising import HUMID, Site, told
from tropostream.formats.results.checkpoint import Checkpoint, write_checkpoint
from tropostream.records.estimates import Snapshot
from tropostream.service.stepping.stepper import Stepper
from tropostream.service.storage import checkpoints, journal, progress
from tropostream.service.storage.backup import back_up
from tropostream.service.storage.database import DATABASE_NAME, checkpoint_path
from tropostream.service.storage.schema import migrate


def all_at(zwd_m, *epochs):
    return [zenith(station, epoch, zwd_m) for epoch in epochs for station in rig.STATIONS]


def opened(site):
    return closing(sqlite3.connect(site.settings.storage.directory / DATABASE_NAME, isolation_level=None))


async def test_an_epoch_that_closes_in_the_last_step_of_a_pass_withdraws_nothing(
    tmp_path, mosquitto, monkeypatch
):
    step = Stepper._step

    async def step_while_the_next_closes(self, cursor, epoch):
        if epoch.is_stored and epoch.epoch_s == at(2).timestamp():
            await site.send([zenith(station, 3, 0.130) for station in others])
            await eventually(lambda: site.store.read(journal.closed_until_s) == at(3).timestamp())
        return await step(self, cursor, epoch)

    others = list(rig.STATIONS)[1:]
    with Relay() as webhook:
        more = f'[notify.desk]\nurl = "http://127.0.0.1:{webhook.port}"\n{HUMID}'
        site = Site(tmp_path, mosquitto, more=more)
        async with running(site.config):
            await site.send(all_at(0.130, 0, 1, 2), until=2)
            monkeypatch.setattr(Stepper, "_step", step_while_the_next_closes)
            await site.send([zenith("AAAA", epoch, 0.150) for epoch in (1, 2)], until=3)
    replayed = [alert.state for result in site.replayed() for alert in result.alerts if alert.rule == "humid"]
    assert [row["state"] for row in told(webhook) if row["rule"] == "humid"] == replayed == ["firing"]


def test_the_journal_is_pruned_though_revisions_outdate_every_recent_checkpoint(tmp_path, mosquitto):
    site = Site(tmp_path, mosquitto, epochs="revise_s = 600")
    settings = site.settings
    settings.storage.directory.mkdir()
    for epoch_s in (3000, 3300, 3600, 4200):
        aside = checkpoints.anchor_path(settings, epoch_s)
        write_checkpoint(checkpoint_path(settings), Checkpoint(epoch_s, Snapshot({}, {}), 1), aside=aside)
    with opened(site) as db:
        migrate(db, tmp_path)
        progress.close(db, [3900, 4200], 4200, 4200, 600)
        journal.take_late(db, 2, 3900)
        progress.close(db, [4500], 4500, 4500, 600)
        for path in checkpoints.needless(db, settings):
            path.unlink()
        assert checkpoints.journal_needed_from_s(db, settings) == 3300 - 600


async def test_a_restored_backup_revises_as_the_original_would(tmp_path, mosquitto):
    site = Site(tmp_path, mosquitto, epochs="revise_s = 900", more="[storage]\ncheckpoint_interval_s = 0.01")
    directory = site.settings.storage.directory
    async with running(site.config):
        for epoch in range(16):
            await site.send(traffic([epoch]), until=epoch)
        with opened(site) as db:
            assert journal.prune(db, site.store.read(checkpoints.journal_needed_from_s, site.settings), 99)
        site.sent, pruned = site.sent[-len(rig.select(site.settings, "SELECT 1 FROM journal")) :], site.sent
        await site.send([zenith("AAAA", 14, 0.13)])
        back_up(site.settings, tmp_path / "backup", print)
    shutil.rmtree(directory)
    shutil.copytree(tmp_path / "backup", directory)
    async with running(site.config):
        await site.send([zenith("BBBB", 12, 0.13)], until=15)
        await site.send(traffic([16]), until=16)
    site.sent += pruned
    site.assert_store_is_replay()


async def test_checkpoints_ahead_of_a_restored_database_swallow_no_late_data(tmp_path, mosquitto):
    site = Site(tmp_path, mosquitto)
    async with running(site.config):
        await site.send(traffic(range(3)), until=2)
        back_up(site.settings, tmp_path / "backup", print)
        await site.send(traffic(range(3, 6)), until=5)
    shutil.copy(tmp_path / "backup" / DATABASE_NAME, site.settings.storage.directory)
    site.sent = traffic(range(3))
    async with running(site.config):
        await site.send([zenith("AAAA", 1, 0.13), zenith("AAAA", 4, 0.13)])
        assert site.store.dead_letter_counts() == {"late": 2}
        await site.send(traffic([6]), until=6)


async def test_a_pruned_journal_without_anchors_refuses_only_what_it_cannot_revise(tmp_path, mosquitto):
    """So a release left its directory."""
    site = Site(tmp_path, mosquitto, epochs="revise_s = 0")
    async with running(site.config):
        await site.send(traffic(range(4)), until=3)
    with opened(site) as db:
        journal.prune(db, at(1).timestamp(), 99)
        db.execute("DELETE FROM marks WHERE name != 'complete'")
    site.config.write_text(site.config.read_text().replace("revise_s = 0", ""))
    site.sent = traffic(range(1, 4))
    async with running(site.config):
        await site.send([too_old := zenith("AAAA", 2, 0.13), *traffic([4, 5])], until=5)
        await site.send([zenith("AAAA", 4, 0.13)], until=5)
    assert site.store.dead_letter_counts() == {"late": 1}
    site.sent = [message for message in site.sent if message != too_old] + traffic([0])
    site.assert_store_is_replay()
