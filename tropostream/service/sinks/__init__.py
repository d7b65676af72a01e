"""Where results go. A new sink is one module here and one entry in `configured_sinks`."""

from collections.abc import Sequence

from tropostream.records.stations import Station
from tropostream.service.sinks.alertmanager import AlertmanagerSink
from tropostream.service.sinks.apprise import AppriseSink
from tropostream.service.sinks.influxdb import InfluxSink
from tropostream.service.sinks.mqtt import MqttSink
from tropostream.service.sinks.sink import Sink
from tropostream.service.sinks.webhook import WebhookSink
from tropostream.settings import Settings, uses_broker
from tropostream.settings.notify import TargetSettings

_TARGETS: dict[str, type[WebhookSink | AppriseSink]] = {
    "webhook": WebhookSink,
    "alertmanager": AlertmanagerSink,
    "apprise": AppriseSink,
}


def configured_sinks(settings: Settings, stations: Sequence[Station]) -> list[Sink]:
    """The sinks that the settings ask for. Call it on the event loop that will use them."""
    sinks: list[Sink] = [target_sink(name, target) for name, target in settings.notify.items()]
    if settings.influxdb:
        sinks.append(InfluxSink(settings.influxdb, stations))
    if uses_broker(settings):
        sinks.append(MqttSink(settings.mqtt))
    return sinks


def target_sink(name: str, settings: TargetSettings) -> WebhookSink | AppriseSink:
    """The sink of one `[notify.NAME]` table. Raises `ConfigError`."""
    return _TARGETS[settings.kind](name, settings)
