"""Our commands against the shipped broker: none harms the daemon's session, or hides a missing right."""

import asyncio
import re

import pytest

from tests.deploy.shipped import PASSWORD, SHIPPED, received
from tests.servers import DEADLINE_S, eventually
from tests.service import rig
from tropostream import load_settings, load_stations
from tropostream.cli.main import main
from tropostream.formats.observations.message_log import to_line
from tropostream.records.errors import ConfigError
from tropostream.records.messages import decode
from tropostream.service.daemon import Daemon
from tropostream.service.ingest.subscriber import TOPICS

SESSION = {"identifier": "tropostream", "clean_session": False}
QUEUED = [rig.zenith("AAAA", epoch) for epoch in range(5)]


def configure(folder, port, user="tropostream", more=""):
    folder.mkdir(exist_ok=True)
    (folder / "log").write_text("".join(f"{to_line(decode(*each))}\n" for each in rig.traffic([9])))
    login = f'username = "{user}"\npassword = "{PASSWORD}"'
    return rig.configure(folder, f"mqtt://127.0.0.1:{port}", mqtt=login, more=more)


async def command(words, config):
    inputs = [str(config.with_name("log"))] if "feed" in words else []
    return await asyncio.to_thread(main, [*words.split(), "--config", str(config), *inputs])


async def send(broker, messages):
    async with broker.client("tropostream-feed") as feed:
        for topic, payload in messages:
            await feed.publish(topic, payload, qos=1)


async def queue(broker, messages=QUEUED):
    async with broker.client("tropostream", **SESSION) as daemon:
        await daemon.subscribe([(topic, 1) for topic in TOPICS])
    await send(broker, messages)


async def assert_queued(broker):
    """The session has its messages, and its subscriptions too."""
    last = rig.zenith("AAAA", 99)
    await send(broker, [last])
    async with broker.client("tropostream", **SESSION) as daemon, asyncio.timeout(10):
        assert [(each.topic.value, each.payload) for each in await received(daemon, 6)] == [*QUEUED, last]


def journalled(config):
    return rig.select(load_settings(config), "SELECT count(*) FROM journal")[0][0]


@pytest.mark.parametrize("user", ["tropostream", "tropostream-daemon"])
@pytest.mark.parametrize("listener", ["port", "stations_port"])
async def test_check_and_feed_leave_the_queue_alone(broker, tmp_path, capsys, listener, user):
    await queue(broker)
    config = configure(tmp_path, getattr(broker, listener), user)
    statuses = [await command(words, config) for words in ("check", "feed")]
    broker.restart()
    await assert_queued(broker)
    output = capsys.readouterr()
    if (listener, user) == ("stations_port", "tropostream"):
        assert statuses == [1, 1]
        assert "one session" in output.out and "one session" in output.err
    else:
        assert statuses == [0, 1]
        assert "Not authorized" in output.err
    assert "acknowledged" not in output.out


async def test_the_daemon_keeps_its_queue_under_its_other_login(broker, tmp_path):
    await queue(broker)
    config = configure(tmp_path, broker.port, "tropostream-daemon")
    async with rig.running(config):
        await eventually(lambda: journalled(config) == len(QUEUED))
        await command("check", configure(tmp_path / "other", broker.stations_port, "tropostream-daemon"))
    assert "already connected" not in (broker.folder / "log").read_text()


async def test_on_the_stations_listener_the_daemon_publishes_without_erasing_its_session(broker, tmp_path):
    config = configure(tmp_path, broker.stations_port)
    async with rig.running(config) as daemon, broker.client("tropostream-reader") as reader:
        await reader.subscribe("tropostream/v1/estimates/AAAA", 1)
        for epoch in range(10, 13):
            await send(broker, rig.traffic([epoch]))
            await received(reader, 1)
        await rig.converged(load_settings(config))
        assert await asyncio.to_thread(rig.metric, daemon.http_url, "session_lost_timestamp_seconds") == 0
    log = (broker.folder / "log").read_text()
    assert "as tropostream (p2, c1" not in log and "as tropostream (p5, c1" not in log
    await send(broker, QUEUED)
    await assert_queued(broker)


@pytest.mark.parametrize("listener", ["port", "stations_port"])
async def test_a_second_daemon_gives_way_and_takes_no_message(broker, tmp_path, listener):
    first, second = configure(tmp_path, broker.port), configure(tmp_path / "b", getattr(broker, listener))
    settings = load_settings(second)
    async with rig.running(first):
        run = asyncio.create_task(Daemon(settings, load_stations(settings)).run())
        count = 0
        async with asyncio.timeout(DEADLINE_S / 6):
            while not run.done():
                await send(broker, [rig.zenith("AAAA", count)])
                count += 1
                await asyncio.sleep(0.05)
        with pytest.raises(ConfigError, match="another daemon"):
            await run
        await eventually(lambda: journalled(first) == count)
    assert journalled(second) == 0


async def test_feed_works_with_its_own_login_again_and_again(broker, tmp_path, capsys):
    config = configure(tmp_path, broker.stations_port, "tropostream-feed")
    assert await command("feed", config) == 0
    assert "nobody subscribes" in capsys.readouterr().err
    await queue(broker, [])
    assert await command("feed", config) == 0
    output = capsys.readouterr()
    assert "acknowledged 3 messages" in output.out and not output.err


async def test_the_manuals_login_for_feed_replaces_the_daemons(broker, tmp_path, monkeypatch):
    await queue(broker, [])
    config = configure(tmp_path, broker.stations_port)
    config.write_text(config.read_text().replace(f'password = "{PASSWORD}"', 'password_file = "absent"'))
    (tmp_path / "feed.password").write_text(PASSWORD)
    manual = (SHIPPED.parents[1] / "docs/how-to/feeding.md").read_text()
    for name, value in re.findall(r"(TROPOSTREAM_MQTT__\w+)=(\S+)", manual):
        monkeypatch.setenv(name, value.replace("$PWD", str(tmp_path)))
    assert await command("feed", config) == 0
    async with broker.client("tropostream", **SESSION) as daemon:
        assert {each.topic.value for each in await received(daemon, 3)} == dict(rig.traffic([9])).keys()


async def test_a_follower_stops_at_a_refusal_and_sends_all_once_it_may(broker, tmp_path):
    await queue(broker, [])

    async def follower(user):
        config = configure(tmp_path, broker.stations_port, user)
        arguments = rig.command("feed", "--follow", "--config", config, tmp_path / "log")
        return await asyncio.create_subprocess_exec(*arguments, stderr=asyncio.subprocess.PIPE)

    async def run(user, until):
        process = await follower(user)
        try:
            return await asyncio.wait_for(until(process), DEADLINE_S / 3)
        finally:
            if process.returncode is None:
                process.kill()
            await process.wait()

    _, error = await run("tropostream-reader", lambda process: process.communicate())
    assert b"Not authorized" in error
    async with broker.client("tropostream", **SESSION) as daemon:
        await run("tropostream-feed", lambda _: received(daemon, 3))


async def test_check_claims_no_right_that_it_has_not_seen(broker, tmp_path, capsys):
    await command("check", configure(tmp_path, broker.port, "AAAA"))
    report = capsys.readouterr().out
    assert "subscribed" not in report
    assert "\n?     rights     not known" in report


async def test_forbidden_estimates_are_kept_and_reported_and_hold_up_no_alert(broker, tmp_path):
    acl = broker.folder / "acl"
    acl.write_text(acl.read_text().replace("topic write tropostream/v1/estimates/+\n", ""))
    broker.restart()
    config = configure(tmp_path, broker.port, more="[alerts.rules.above]\nthreshold = 5")
    async with rig.running(config) as daemon, broker.client("tropostream-reader") as reader:
        await reader.subscribe("tropostream/v1/alerts/AAAA", 1)
        await send(broker, rig.traffic([0]))
        await received(reader, 1)
        await rig.converged(load_settings(config))
        refused = rig.select(load_settings(config), "SELECT record FROM refused_records")
        assert len(refused) == 3 and all("/estimates/" in record for (record,) in refused)
        assert "Not authorized" in (await asyncio.to_thread(rig.get, f"{daemon.http_url}/readyz"))[1]


async def test_a_long_queue_outlasts_check_and_so_does_a_running_daemon(broker, tmp_path):
    messages = [rig.zenith("AAAA", number / 100) for number in range(2500)]
    await queue(broker, messages)
    config, other = configure(tmp_path, broker.port), configure(tmp_path / "other", broker.stations_port)
    assert await command("check", other) == 1
    async with rig.running(config) as daemon:
        assert await command("check", other) == 1
        await send(broker, [rig.zenith("BBBB", 25)])
        await eventually(lambda: journalled(config) == len(messages) + 1)
        assert await asyncio.to_thread(rig.metric, daemon.http_url, "session_lost_timestamp_seconds") == 0
