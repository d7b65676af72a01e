"""The rig's network, with its delays in a folder."""

import json
import re
import sqlite3
import subprocess
from contextlib import closing, contextmanager

from tests.servers import wait_until
from tests.service import rig
from tropostream.service.storage.results import Store

PLACE = "id,latitude,longitude,height_m\nNEWS,47.2,19.2,180\n"


def configure(folder, *, paths=("in",), follow="", more=""):
    """A configuration that follows `paths`, and says nothing of MQTT."""
    path = rig.configure(folder, "", more=f"{more}\n[follow]\npaths = {json.dumps(paths)}\n{follow}")
    path.write_text(path.read_text().replace('[mqtt]\nurl = ""\n', ""))
    (folder / "in").mkdir(exist_ok=True)
    return path


def drop(path, messages):
    """Write a message log."""
    lines = (json.dumps({"topic": topic, "payload": json.loads(payload)}) for topic, payload in messages)
    path.write_text("".join(f"{line}\n" for line in lines))


def stored(settings, epoch):
    return rig.at(epoch) in Store(settings.storage.directory).times(rig.at(epoch), rig.at(epoch), limit=1)


def journalled(directory):
    """How many messages of each topic the journal holds."""
    with closing(sqlite3.connect(directory / "tropostream.sqlite")) as db:
        return dict(db.execute("SELECT topic, count(*) FROM journal GROUP BY topic"))


@contextmanager
def started(folder, *arguments, program=None):
    """`tropostream run` in a folder, on any free port. The process gains `said()` and `url()`."""
    output = folder / "output.txt"
    variables = rig.ENVIRONMENT | {"TROPOSTREAM_HTTP__LISTEN": "127.0.0.1:0"}
    variables["PYTHONPATH"] = "" if program else str(rig.__file__).removesuffix("tests/service/rig.py")
    with output.open("wb") as stream:
        call = [*(program or rig.command()), "run", *arguments]
        daemon = subprocess.Popen(call, cwd=folder, stdout=stream, stderr=stream, env=variables)

    def url():
        wait_until(lambda: "Page " in daemon.said() or daemon.poll() is not None)
        assert daemon.poll() is None, daemon.said()
        return re.search(r"Page +(\S+)", daemon.said())[1]

    daemon.said, daemon.url = output.read_text, url
    try:
        wait_until(lambda: daemon.said() or daemon.poll() is not None)
        yield daemon
    finally:
        daemon.kill()
        daemon.wait()
