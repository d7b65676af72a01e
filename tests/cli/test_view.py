import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace
from urllib.error import HTTPError

import pytest
from playwright.sync_api import expect

from tests.servers import DEADLINE_S, open_url
from tests.service.web.site import MARKUP
from tests.service.web.test_page import VIEWS, browser, page, show  # noqa: F401
from tests.service.web.test_replayed import RELEASED, eventful, write
from tropostream.cli.main import main


@contextmanager
def viewing(folder, **environment):
    command = [sys.executable, "-m", "tropostream", "view", str(folder), "--port=0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | environment, **pipes) as process:
        try:
            urls = (found[1] for line in process.stdout if (found := re.match(r"Dashboard: (\S+)/$", line)))
            yield SimpleNamespace(url=next(urls), process=process)
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_serves_until_a_signal_writes_nothing_and_ignores_the_environment(tmp_path, number):
    folder = shutil.copytree(RELEASED, tmp_path / "out")
    before = {path: path.stat().st_mtime_ns for path in (tmp_path, *tmp_path.rglob("*"))}
    with viewing(folder, TMPDIR=str(folder), TROPOSTREAM_HTTP__TOKEN="of-a-daemon") as site:
        assert site.url.startswith("http://127.0.0.1:")
        assert json.load(open_url(f"{site.url}/api/v1/map"))["time"] == "2025-06-21T01:00:00Z"
        site.process.send_signal(number)
        assert (site.process.wait(DEADLINE_S), site.process.stderr.read()) == (0, "")
    assert {path: path.stat().st_mtime_ns for path in (tmp_path, *tmp_path.rglob("*"))} == before


def test_a_wrong_folder_and_a_taken_port_are_explained(tmp_path, capsys):
    assert main(["view", str(tmp_path / "missing")]) == 2
    assert "missing: no such folder" in capsys.readouterr().err
    assert main(["view", str(tmp_path)]) == 2
    assert "no stations.csv; name the folder that was `replay --out`" in capsys.readouterr().err
    assert main(["view", str(RELEASED.parent)]) == 2
    assert "stations.csv is not a table of estimates; name the folder" in capsys.readouterr().err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["view", str(RELEASED), f"--port={taken.getsockname()[1]}"]) == 1
    assert "choose another with --port" in capsys.readouterr().err


def test_a_damaged_folder_is_explained(tmp_path, capsys):
    path = shutil.copytree(RELEASED, tmp_path / "out") / "stations.csv"
    path.write_bytes(path.read_bytes()[:-30])
    assert main(["view", str(path.parent)]) == 1
    assert capsys.readouterr().err.startswith(f"tropostream: {path}:37: the row is cut short")


def test_the_page_shows_the_released_output_which_has_no_forecast_or_humidity(page):  # noqa: F811
    with viewing(RELEASED) as site:
        for view in VIEWS:
            show(page, site, f"view={view}&station=S002")
            expect(page.locator("#warning")).to_be_hidden()
            expect(page.locator("#clock")).to_have_text("2025-06-21 01:00 UTC")
        show(page, site, "view=alerts")
        expect(page.locator("main")).to_contain_text("PWV is 15.5 mm; the rule is for above 5 mm")
        show(page, site, "view=station&station=S002")
        expect(page.locator("main")).to_contain_text("14.9")


def test_the_page_shows_every_view_of_a_replay_and_nothing_of_a_daemon(page, tmp_path):  # noqa: F811
    with viewing(write(tmp_path, eventful())) as site:
        for view in VIEWS:
            show(page, site, f"view={view}&station=WEST")
            expect(page.locator("#warning")).to_be_hidden()
        expect(page.locator("main h1")).to_have_text("2 of 3 stations in good order")
        expect(page.locator("main")).to_contain_text("12843")
        expect(page.locator("main")).not_to_contain_text(re.compile("latency|outbox|dead letter", re.I))
        show(page, site, "view=alerts")
        expect(page.locator("main")).to_contain_text(MARKUP)
        page.locator("#slider").fill("0")
        expect(page.locator("#clock")).to_have_text("2024-02-09 12:00 UTC")

        write(tmp_path, eventful()[3:])
        with pytest.raises(HTTPError) as refusal, open_url(f"{site.url}/api/v1/estimates"):
            pass
        with refusal.value as reply:
            assert (reply.status, "has changed" in json.load(reply)["error"]) == (503, True)
