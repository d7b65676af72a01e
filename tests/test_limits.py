"""The documented limits, tried on the command under a cap on its memory and processor time."""

import bz2
import gzip
import json
import lzma
import resource
import subprocess
import sys

from tests.conftest import ROOT
from tests.service.rig import ENVIRONMENT
from tropostream.formats.text import expansion, source
from tropostream.records import messages, payloads

CAP_BYTES, CAP_S = 10**9, 60
TIME = '"time":"2024-02-09T12:00:00Z"'
RAY = '{"satellite":"G01","azimuth_deg":10,"elevation_deg":30,"wet_m":0.2}'
LEVEL = '{"height_msl_m":100,"pressure_hpa":1000,"temperature_c":10,"dewpoint_c":5}'
CONTINENT = "id,latitude,longitude,height_m,height_msl_m\nA,36,-9,150,100\nB,70,30,150,100\nC,50,10,150,100\n"


def capped(folder, command, *arguments, grid="enabled = false"):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
        resource.setrlimit(resource.RLIMIT_CPU, (CAP_S, CAP_S))

    (folder / "stations.csv").write_text(CONTINENT)
    (folder / "c.toml").write_text(f'stations = "stations.csv"\n[grid]\n{grid}\n')
    call = [sys.executable, "-m", "tropostream", command, "--config", "c.toml", *arguments]
    return subprocess.run(call, cwd=folder, env=ENVIRONMENT, preexec_fn=cap, capture_output=True, text=True)


def record(kind, fields, *, as_text=True):
    """A line of a message log. A payload as text goes the way of one from the broker."""
    payload = f"{{{TIME},{fields}}}"
    return f'{{"topic":"tropostream/v1/{kind}/A","payload":{json.dumps(payload) if as_text else payload}}}\n'


def many(item, count):
    return f"[{','.join([item] * count)}]"


def sounding(level, count):
    return record("profile", f'"latitude":47,"longitude":19,"levels":{many(level, count)}')


def test_messages_at_the_limits_pass_and_those_past_them_are_refused(tmp_path):
    def nested(depth):
        return f'"zwd_m":0.1,"note":{"[" * depth}{"]" * depth}'

    refused = {
        record("zenith", f'"zwd_m":0.1,"note":"{"x" * 2_000_000}"'): "the limit is 2000000",
        record("zenith", f'"zwd_m":0.1,"note":"{"x" * 9_000_000}"'): "exceeds 4000000 characters",
        record("zenith", nested(210)): "recursion limit",
        record("zenith", nested(900_000)): "recursion limit",
        record("zenith", nested(900_000), as_text=False): "nesting too deep",
        record("slants", f'"slants":{many(RAY, 501)}'): "at most 500",
        record("slants", f'"slants":{many("{}", 600_000)}'): "slants[0].satellite",
        record("slants", f'"slants":{many("{}", 1_300_000)}', as_text=False): "slants[0].satellite",
        sounding(LEVEL, 20_001): "at most 20000",
        sounding("{}", 600_000): "levels[0].height_msl_m",
    }
    taken = [
        record("slants", f'"slants":{many(RAY, 500)}'),
        sounding(LEVEL, 20_000),
        record("zenith", nested(190)),
    ]
    (tmp_path / "log").write_text("".join([taken[0], *refused, *taken[1:]]))
    done = capped(tmp_path, "convert", "log")
    assert len(done.stdout.splitlines()) == len(taken), done.stderr
    for number, (warning, cause) in enumerate(
        zip(done.stderr.splitlines(), refused.values(), strict=True), 2
    ):
        assert warning.startswith(f"log:{number}: ")
        assert cause in warning


def test_a_small_file_that_unpacks_to_many_gigabytes_is_given_up(tmp_path):
    for pack in (gzip.compress, bz2.compress, lzma.compress):
        start = pack(record("zenith", '"zwd_m":0.1').encode())
        (tmp_path / pack.__module__).write_bytes(start + pack(b"x" * 2_000_000) * 5000)
    done = capped(tmp_path, "convert", "gzip", "bz2", "lzma")
    assert done.stderr.count("unpacks to over 300 times its size") == 3, done.stderr
    assert json.loads(done.stdout)["payload"]["zwd_m"] == 0.1


def test_replay_refuses_a_grid_that_does_not_fit_before_it_writes(tmp_path):
    (tmp_path / "log").write_text(record("zenith", '"zwd_m":0.1'))
    done = capped(tmp_path, "replay", "--out", "out", "log", grid="spacing_km = 0.5")
    assert done.returncode == 2, done.stderr
    assert "this process may use 1.0 GB; grid.spacing_km = " in done.stderr
    assert not (tmp_path / "out").exists()


def test_the_manual_states_the_limits_in_force():
    manual = (ROOT / "docs/reference/limits.md").read_text()
    for limit in (
        f"{messages.MAX_MESSAGE_BYTES:,} bytes",
        f"| {payloads.MAX_SLANTS} |",
        f"| {payloads.MAX_LEVELS:,} |",
        f"{source.MAX_LINE_CHARACTERS:,} characters",
        f"{expansion.MAX_DECOMPRESSED_BYTES / 1e9:g} GB",
        f"{expansion.MAX_RATIO} times",
    ):
        assert limit in manual
