"""The soak and the backlog benchmarks, cut short."""

from contextlib import closing

from benchmarks import backlog, soak
from tropostream.service.storage.database import open_read_only
from tropostream.service.storage.retention import database_bytes

SHORT = """journal_days = 2
results_days = 3
fields_days = 1
dead_letter_days = 2
[epochs]
interval_s = 7200
"""


async def test_the_covariance_stays_sound_and_the_database_levels_off(tmp_path):
    days, sizes = [], []
    settings = soak.configure(tmp_path, SHORT + soak.PROMPT)

    def report(day):
        days.append(day)
        with closing(open_read_only(settings.storage.directory)) as db:
            sizes.append(database_bytes(db))

    assert await soak.soak(settings, 12, report) > 12 * 12 * 3
    assert (days[-1].epochs, days[-1].failed_epochs) == (12 * 12, 0)
    assert all(day.asymmetry < 1e-12 and day.least_eigenvalue > 0 for day in days)
    assert sizes[-1] < 1.15 * sizes[5]


def test_the_daemon_drains_a_backlog_within_its_memory(tmp_path, mosquitto):
    found = backlog.drain(tmp_path, mosquitto.url, 1200)
    assert (found.journalled, found.dead_letters, found.epochs) == (1200, 0, 6)
    assert found.peak_memory_mb < backlog.LIMIT_MB
