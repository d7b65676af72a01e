"""The broker, InfluxDB or a webhook fails."""

from tests.faults.trial import weather
from tests.servers import open_url

EPOCHS = range(16)


def test_the_broker_restarts_in_mid_epoch(trial, undisturbed):
    trial.start()
    messages = weather(EPOCHS)
    for part in (messages[:13], messages[13:29]):
        trial.publish(part)
        trial.broker.restart()
    trial.publish(messages[29:])
    trial.wait_for(EPOCHS[-1])
    assert trial.outcome() == undisturbed(EPOCHS)


def test_the_brokers_connection_goes_silent_for_longer_than_an_epoch_waits(trial, undisturbed):
    trial.edit("[epochs]", "[epochs]\ntimeout_s = 6")
    trial.start()
    messages = weather(EPOCHS)
    trial.publish(messages[:14])
    trial.wait(lambda: trial.count("journal") == 14)
    trial.link.silence()
    trial.publish(messages[14:])
    trial.wait_for(EPOCHS[-1])
    assert trial.outcome() == undisturbed(EPOCHS)
    assert len(trial.events("subscribed")) > 1


def test_a_hanging_influxdb_holds_up_no_other_sink(trial, undisturbed):
    trial.influx_relay.objection = lambda _: "hang"
    trial.start()
    trial.feed(EPOCHS)
    trial.wait(lambda: trial.count("outbox WHERE sink != 'influxdb'") == 0 and "influxdb" in trial.faults())
    assert trial.points() == []
    trial.influx_relay.objection = lambda _: None
    assert trial.outcome() == undisturbed(EPOCHS)


def test_a_hanging_webhook_holds_up_no_other_sink(trial, undisturbed):
    trial.edit("[notify.desk]", "[notify.desk]\ntimeout_s = 2")
    trial.webhook.objection = lambda _: "hang"
    trial.start()
    trial.feed(EPOCHS)
    trial.wait(lambda: trial.count("outbox WHERE sink != 'notify.desk'") == 0 and trial.webhook.objected)
    assert trial.points() == undisturbed(EPOCHS).points
    trial.webhook.objection = lambda _: None
    assert trial.outcome() == undisturbed(EPOCHS)


def test_influxdb_is_overloaded_or_finds_requests_too_large(trial, undisturbed):
    replies = [429, None, 500, None, 503, None, 400, None, None, 422]
    trial.influx_relay.objection = lambda body: replies.pop(0) if replies else body.count(b"\n") > 15 and 413
    trial.start()
    trial.feed(EPOCHS)
    assert trial.outcome() == undisturbed(EPOCHS)
    assert set(trial.influx_relay.objected) == {400, 413, 422, 429, 500, 503}


def test_lines_that_influxdb_refuses_are_kept_and_can_be_written_later(trial, undisturbed):
    trial.influx_relay.objection = lambda body: b"filter_health" in body and 400
    trial.start()
    trial.feed(EPOCHS)
    assert len(trial.outcome().points) == len(undisturbed(EPOCHS).points) - len(EPOCHS)
    kept = "\n".join(record for (record,) in trial.select("SELECT record FROM refused_records"))
    open_url(f"{trial.influxdb.url}/write?db={trial.database}", kept.encode()).close()
    assert trial.outcome() == undisturbed(EPOCHS)
