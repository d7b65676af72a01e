"""Data stamped at the present, whose newest epoch closes before its end. No archive has that."""

import asyncio
import json
import time

from tests.servers import DEADLINE_S, eventually
from tests.service import rig
from tests.service.sinks.test_alertmanager import delays, live_epoch
from tests.service.stepping.test_revising import Site
from tropostream.physics.timescales import rfc3339
from tropostream.service.connections.mqtt import connect


async def test_every_output_has_the_epoch_before_its_end(tmp_path, mosquitto, influxdb):
    live = live_epoch()
    more = '[export]\nformats = ["sinex"]\nperiod_s = 300\n[storage]\nresults_days = 1\nfields_days = 1'
    site, end = Site(tmp_path, mosquitto, influxdb, more=more), rig.at(live)
    async with rig.running(site.config):
        await site.send(delays([live - 1, live]), until=live)
    # A start prunes at once, and resumes from a checkpoint that is ahead of the clock.
    async with rig.running(site.config) as daemon, connect(site.settings.mqtt, client_id="reader") as reader:
        await eventually(lambda: rig.metric(daemon.http_url, "database_bytes"))
        await reader.subscribe("tropostream/v1/estimates/AAAA")
        retained = await asyncio.wait_for(anext(reader.messages), DEADLINE_S)
        await eventually(lambda: list(tmp_path.glob(f"export/*_{end:%Y%m%dT%H%M%SZ}_stations*")))
        assert (await asyncio.to_thread(rig.get, f"{daemon.http_url}/readyz"))[0] == 200
    assert json.loads(retained.payload)["time"] == rfc3339(end)
    rows = influxdb.query("SELECT pwv_mm FROM troposphere WHERE station = 'AAAA' AND time > now() - 1d")
    assert rows[-1]["time"] == rfc3339(end)
    assert site.store.field(end) and site.store.field(rig.at(live - 1))
    assert end.timestamp() > time.time()
