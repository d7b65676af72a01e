"""The Prometheus metrics. Each daemon has its own registry, and no label takes text from outside."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info, ProcessCollector

from tropostream import __version__

_STEP_BUCKETS_S = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        Info("tropostream_build", "The release", registry=self.registry).info({"version": __version__})

        self.connected = self._gauge("broker_connected", "1 while subscribed to the broker")
        self.session_lost = self._gauge("session_lost_timestamp_seconds", "When a session was found lost")
        self.messages = self._counter("messages", "Messages journalled", "kind")
        self.duplicates = self._counter("duplicates", "Messages that the journal had already")
        self.dead_letters = self._counter("dead_letters", "Messages set aside", "cause")
        self.late_messages = self._counter("late_messages", "Messages that revise a closed epoch")
        self.too_old_stations = self._gauge("too_old_stations", "Stations with data too old to revise")
        self.open_epochs = self._gauge("open_epochs", "Epochs that are waiting for stations")

        self.reload_failed = self._gauge("reload_failed", "1 while the last reload stands refused")

        self.waiting_epochs = self._gauge("waiting_epochs", "Closed epochs that are waiting for the engine")
        self.epochs = self._counter("epochs", "Epochs whose results were stored")
        self.revised_epochs = self._counter("revised_epochs", "Results stored again, or after later ones")
        self.revising_s = self._counter("revising_seconds", "Time spent on revisions")
        self.failed_epochs = self._counter("failed_epochs", "Epochs skipped after an error in the engine")
        self.last_epoch = self._gauge("last_epoch_timestamp_seconds", "The end of the newest stepped epoch")
        self.stations = self._gauge("stations_observed", "Stations in the newest stepped epoch")
        self.health = self._gauge("filter_health", "The filters' figures for the newest epoch", "figure")
        self.step_s = Histogram(
            "tropostream_step_seconds", "Time for one epoch", buckets=_STEP_BUCKETS_S, registry=self.registry
        )
        self.last_checkpoint = self._gauge("last_checkpoint_timestamp_seconds", "When it was last saved")

        self.outbox_depth = self._gauge("outbox_depth", "Parcels not yet delivered", "sink")
        self.delivered = self._counter("delivered_records", "Points or messages delivered", "sink")
        self.refused = self._counter("refused_records", "Records that the sink will never take", "sink")
        self.delivery_failures = self._counter("delivery_failures", "Attempts that will be repeated", "sink")
        self.export_failed = self._gauge("export_failed", "Export formats that cannot be written")

        self.fetch_failed = self._gauge("fetch_failed", "1 while a weather-model time cannot be fetched")
        self.fetched_until = self._gauge("fetched_until_timestamp_seconds", "The last model time fetched")

        self.pruned = self._counter("pruned_rows", "Rows that retention removed", "table")
        self.database_bytes = self._gauge("database_bytes", "The size of the database, without its log")

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"tropostream_{name}", meaning, labels, registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"tropostream_{name}", meaning, labels, registry=self.registry)
