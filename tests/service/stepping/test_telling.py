"""What people are told, given what they were told before."""

import sqlite3
from contextlib import closing
from dataclasses import replace

from tests.service.web.site import alert, result
from tropostream.service.stepping.telling import news
from tropostream.service.storage.results import StoredResult
from tropostream.service.storage.schema import migrate
from tropostream.settings import Settings


def test_an_alert_ends_with_the_severity_that_it_began_with(tmp_path):
    """A revision steps again under today's rules. With another label, Alertmanager would see two alerts."""
    told, end = alert(11, severity="critical"), alert(12, "resolved", severity="info")
    with closing(sqlite3.connect(":memory:")) as db:
        migrate(db, tmp_path)
        StoredResult.pack(result(11, alerts=(told,))).insert(db)
        found = news(db, Settings(stations=tmp_path), result(12, alerts=(end,)), [], {}, "")
    assert found == (replace(end, severity="critical"),)
