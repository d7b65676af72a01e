"""Where results go. A new sink is one module here and one entry in `configured_sinks`."""

from collections.abc import Sequence

from tropostream.model.settings import Settings
from tropostream.model.stations import Station
from tropostream.service.sinks.influxdb import InfluxSink
from tropostream.service.sinks.mqtt import MqttSink
from tropostream.service.sinks.sink import Sink


def configured_sinks(settings: Settings, stations: Sequence[Station]) -> list[Sink]:
    """The sinks that the settings ask for. Call it on the event loop that will use them."""
    sinks: list[Sink] = []
    if settings.influxdb:
        sinks.append(InfluxSink(settings.influxdb, stations))
    if settings.mqtt.publish_estimates:
        sinks.append(MqttSink(settings.mqtt))
    return sinks
