"""One daemon between a real broker and a real InfluxDB, and the yardstick that its output is held to."""

import asyncio
import json
import math
import os
import signal
from contextlib import ExitStack
from dataclasses import dataclass

from tests.faults import child
from tests.faults.stand_ins import Link, Relay
from tests.servers import DEADLINE_S, Mosquitto, wait_until
from tests.service import rig
from tropostream.settings import load_settings
from tropostream.settings.service import MqttSettings

IS_CAMPAIGN = os.environ.get("TROPOSTREAM_FAULTS") == "all"

RULES = '[alerts.rules.humid]\nkind = "above"\nthreshold = 22\nsigmas = 0\n'


def weather(epochs, stations=rig.STATIONS):
    """Delays that swing through the rule's threshold every 12 epochs, so that alerts come and go."""
    return [
        rig.zenith(station, epoch, 0.14 + 0.012 * math.sin(epoch * math.pi / 6) + 0.001 * len(station))
        for epoch in epochs
        for station in stations
    ]


@dataclass
class Outcome:
    """Every point in InfluxDB, and the alerts that a webhook was given, without repeats."""

    points: list[dict]
    alerts: list[dict]
    was_revised: bool

    def __eq__(self, other):
        """After a revision the series are the same. Alerts depend on timing, but none repeats."""
        if not (self.was_revised or other.was_revised):
            return (self.points, self.alerts) == (other.points, other.alerts)
        ours, theirs = (
            [rig.without_empty(p) for p in each.points if not p.get("rule")] for each in (self, other)
        )
        stories = {}
        for alert in self.alerts:
            stories.setdefault(alert["id"], []).append(alert["state"])
        is_told_once = all(story in (["firing"], ["firing", "resolved"]) for story in stories.values())
        return ours == theirs and is_told_once and self.firing() == other.firing()

    def firing(self):
        newest = {alert["id"]: alert for alert in self.alerts}
        return sorted(
            (alert["rule"], alert["station"]) for alert in newest.values() if alert["state"] == "firing"
        )


class Trial(ExitStack):
    """The stations reach the broker directly. The daemon's connections pass through what can fail."""

    def __init__(self, folder, influxdb):
        super().__init__()
        self.folder, self.influxdb = folder, influxdb
        self.database = f"trial_{folder.parent.name}_{folder.name}"
        self.log, self.state = folder / "daemon.log", folder / "state"
        self.daemon = None

    def open(self, *, revises=True):
        self.broker = self.enter_context(Mosquitto(self.folder / "mosquitto"))
        self.link = self.enter_context(Link(self.broker.port))
        self.influx_relay = self.enter_context(Relay(self.influxdb.url))
        self.webhook = self.enter_context(Relay())
        self.callback(self.kill)
        self.influxdb.query(f'CREATE DATABASE "{self.database}"')
        self.config = rig.configure(
            self.folder,
            f"mqtt://127.0.0.1:{self.link.port}",
            more=f'[influxdb]\nurl = "http://127.0.0.1:{self.influx_relay.port}"\n'
            f'database = "{self.database}"\ntimeout_s = 2\n'
            f'[notify.desk]\nurl = "http://127.0.0.1:{self.webhook.port}"\n'
            f"[storage]\ncheckpoint_interval_s = 0\n{RULES}",
        )
        if not revises:
            self.edit("[epochs]", "[epochs]\nrevise_s = 0")
        self.settings = load_settings(self.config)
        self.log.touch()
        return self

    def edit(self, old, new):
        text = self.config.read_text()
        assert old in text
        self.config.write_text(text.replace(old, new))

    def launch(self, **faults):
        self.daemon = child.start(self.config, self.log, **faults)

    def start(self, **faults):
        with_event = len(self.events("subscribed"))
        self.launch(**faults)
        self.wait(lambda: len(self.events("subscribed")) > with_event)
        self.url = self.events("started")[-1]["http"]

    def kill(self):
        if self.daemon:
            self.daemon.kill()
            self.daemon.join()

    def stop(self):
        self.daemon.terminate()
        assert self.exit_code() == 0, self.log.read_text()

    def exit_code(self):
        self.daemon.join(DEADLINE_S)
        return self.daemon.exitcode

    def reload(self, event="subscribed"):
        """Send SIGHUP, and wait until the daemon logs `event`."""
        before = len(self.events(event))
        os.kill(self.daemon.pid, signal.SIGHUP)
        self.wait(lambda: len(self.events(event)) > before)

    def wait(self, condition):
        wait_until(lambda: condition() or not self.daemon.is_alive())
        assert self.daemon.is_alive(), self.log.read_text()[-3000:]

    def events(self, name):
        lines = self.log.read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if f'"event": "{name}"' in line and line.startswith("{")]

    def faults(self):
        return json.loads(rig.get(f"{self.url}/readyz")[1])["faults"]

    def select(self, query):
        return rig.select(self.settings, query)

    def count(self, rows):
        return self.select(f"SELECT count(*) FROM {rows}")[0][0]

    def publish(self, messages):
        asyncio.run(rig.publish(MqttSettings(url=self.broker.url), messages))

    def feed(self, epochs, stations=rig.STATIONS):
        """Publish, and wait until the last epoch is stored."""
        self.publish(weather(epochs, stations))
        self.wait_for(epochs[-1])

    def wait_for(self, epoch):
        self.wait(lambda: self.count(f"health WHERE epoch_s = {rig.at(epoch).timestamp()}"))

    def points(self, measurements="/.*/"):
        return self.influxdb.query(f'SELECT * FROM "{self.database}"..{measurements}')

    def outcome(self):
        self.wait(lambda: rig.has_converged(self.settings))
        rows = [row for body in self.webhook.taken for row in json.loads(body)["alerts"]]
        alerts = list({json.dumps(row): row for row in rows}.values())
        return Outcome(self.points(), alerts, self.count("epochs WHERE revised_by") > 0)
