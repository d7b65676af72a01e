import asyncio

import pytest

from tests.servers import DEADLINE_S, Mosquitto, free_port
from tropostream.cli.main import main
from tropostream.formats.observations.message_log import to_line
from tropostream.physics.timescales import utc
from tropostream.records.errors import TropostreamError
from tropostream.records.messages import Message, decode
from tropostream.records.payloads import Zenith
from tropostream.service.connections.embedded_broker import embedded_broker
from tropostream.service.connections.feeder import WINDOW, publish
from tropostream.service.connections.mqtt import connect
from tropostream.service.connections.visiting import visit
from tropostream.settings.service import MqttSettings

MESSAGES = [Message("A", Zenith(time=utc(second), ztd_m=2.4)) for second in range(3 * WINDOW)]


@pytest.fixture
async def settings(mosquitto):
    """A broker that keeps all messages for `received`."""
    settings = MqttSettings(url=mosquitto.url)
    async with connect(settings, client_id="listener", persistent=True) as client:
        await client.subscribe("tropostream/v1/#", qos=1)
    return settings


async def received(settings):
    messages = []
    async with (
        asyncio.timeout(DEADLINE_S),
        connect(settings, client_id="listener", persistent=True) as client,
    ):
        async for delivery in client.messages:
            messages.append(decode(str(delivery.topic), delivery.payload))
            if messages[-1] == MESSAGES[-1]:
                break
    return messages


async def test_messages_arrive_once_and_in_order(settings):
    assert await publish(settings, MESSAGES) == len(MESSAGES)
    assert await received(settings) == MESSAGES


async def test_a_restart_of_the_broker_loses_nothing(settings, mosquitto, caplog):
    async def interrupted():
        for number, message in enumerate(MESSAGES):
            if number == WINDOW + 50:
                mosquitto.restart()
            yield message

    assert await publish(settings, interrupted()) == len(MESSAGES)
    assert "reconnecting" in caplog.text
    assert list(dict.fromkeys(await received(settings))) == MESSAGES


async def test_a_broker_that_stays_away_is_an_error(settings, mosquitto):
    def abandoned():
        mosquitto.stop()
        yield from MESSAGES

    with pytest.raises(TropostreamError, match="acknowledged the first 0 messages"):
        await publish(settings, abandoned(), patience_s=1)


async def test_an_absent_broker_is_named():
    url = f"mqtt://127.0.0.1:{free_port()}"
    with pytest.raises(TropostreamError, match=f"cannot connect to the broker at {url}"):
        await publish(MqttSettings(url=url), MESSAGES)


async def test_a_refusal_gives_the_brokers_reason(tmp_path):
    with (
        Mosquitto(tmp_path, "allow_anonymous false") as broker,
        pytest.raises(TropostreamError, match="Not authorized"),
    ):
        await publish(MqttSettings(url=broker.url), MESSAGES)


async def test_the_command_feeds_files_in_order_of_time(settings, tmp_path, capsys):
    (tmp_path / "log").write_text("\n".join(map(to_line, MESSAGES[::-1] + MESSAGES)))
    (tmp_path / "c.toml").write_text(f'stations = "s.csv"\n[mqtt]\nurl = "{settings.url}"\n')
    assert await asyncio.to_thread(main, ["feed", "--config", f"{tmp_path}/c.toml", f"{tmp_path}/log"]) == 0
    assert f"acknowledged {len(MESSAGES)} messages" in capsys.readouterr().out
    assert await received(settings) == MESSAGES


async def test_a_broker_without_mqtt_5_is_fed_with_a_warning():
    doubts = []
    async with embedded_broker() as url, connect(MqttSettings(url=url), client_id="listener") as client:
        await client.subscribe("#", qos=1)
        assert await publish(MqttSettings(url=url), MESSAGES[:3], warn=doubts.append) == 3
        delivery = await asyncio.wait_for(anext(client.messages), DEADLINE_S)
    assert decode(str(delivery.topic), delivery.payload) == MESSAGES[0]
    assert len(doubts) == 1 and "lacks MQTT 5" in doubts[0]


async def test_a_brokers_small_window_is_respected(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_inflight_messages 2") as broker:
        client = await visit(MqttSettings(url=broker.url), "visitor")
        await client.leave()
    assert client._client.max_inflight_messages == 2
