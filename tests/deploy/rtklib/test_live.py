"""The unit's command and Debian's rtkrcv, on a real receiver's recording from a caster on loopback."""

import os
import re
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.deploy.rtklib.caster import Caster, corrections, field, last_of_its_epoch, recorded
from tests.servers import program, wait_until
from tests.service.folder_rig import journalled, started

DEPLOY = Path(__file__).parents[3] / "deploy"
UNIT = (DEPLOY / "systemd/rtkrcv@.service").read_text().replace("/opt/tropostream", str(DEPLOY))


def instance(root, station, antennas, caster=None, more=""):
    """The command and the folder that systemd makes of the template, but under `root`."""
    own = (DEPLOY / "rtklib/station.conf").read_text().replace("/etc/rtkrcv/antennas.atx", str(antennas))
    for number, mountpoint in enumerate([station, "EPHEMERIDES", f"{station}-SSR"], 1):
        path = caster.path(mountpoint) if caster else "file:///dev/null"
        own, count = re.subn(rf"(inpstr{number}-path *=).*", rf"\g<1>{path}", own)
        assert count == 1
    (credentials := root / "credentials" / station).mkdir(parents=True)
    (credentials / "station.conf").write_text(own + more)
    keys = dict(re.findall(r"^(\w+)=(.*)", UNIT.replace("%i", station).replace("%d", str(credentials)), re.M))
    (folder := root / keys["WorkingDirectory"].lstrip("/")).mkdir(parents=True)
    return keys["ExecStart"].split(), folder


@contextmanager
def running(command, folder, clock):
    """RTCM has no week, so rtkrcv's clock is set to the recording's time, which the file `clock` holds."""
    program("rtkrcv")
    library = subprocess.check_output([program("faketime"), "-m", "now", "printenv", "LD_PRELOAD"], text=True)
    variables = os.environ | {
        "LD_PRELOAD": library.strip(),
        "FAKETIME_TIMESTAMP_FILE": str(clock),
        "TZ": "UTC",
    }
    variables |= {"FAKETIME_NO_CACHE": "1", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    with subprocess.Popen(command, cwd=folder, env=variables, stdin=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGTERM)


def set_clock(clock, utc):
    clock.with_suffix(".new").write_text(f"{utc}\n")
    clock.with_suffix(".new").replace(clock)


def delays(folder):
    """The seconds of the epochs that have a PPP delay, for each status file."""
    return [
        re.findall(r"^\$TROP,\d+,([\d.]+),6,", path.read_text(), re.M)
        for path in sorted(folder.glob("*.stat"))
    ]


def test_each_instances_files_reach_the_daemon_under_its_station_across_midnight(data, antennas, tmp_path):
    recording = data / "receivers/GMSD7_20121014.rtcm3"
    ephemerides = list(recorded(recording, 1019))
    # The recording has no corrections. These are nought, so the delays are only as good as broadcast orbits.
    nought = [(field(each, 12, 6), field(each, 48, 8), 0, 0, 0, 0) for each in ephemerides]
    stations, root = ["GMSD", "TWIN", "BARE"], tmp_path / "var/lib/rtkrcv"
    root.mkdir(parents=True)
    set_clock(clock := tmp_path / "clock", "2012-10-13 23:59:30")
    with started(tmp_path, "--follow", root) as daemon:
        with Caster() as caster, ExitStack() as receivers:
            for station in stations:
                call = instance(tmp_path, station, antennas, caster)
                receivers.enter_context(running(*call, clock))
            caster.admit(3 * len(stations))
            wait_until(lambda: len(list(root.glob("*/*.stat"))) == len(stations))
            caster.send("EPHEMERIDES", *ephemerides)
            for count, observations in enumerate(list(recorded(recording, 1077))[:160]):
                if count == 80:
                    wait_until(lambda: any(delays(root / "GMSD")) and any(delays(root / "TWIN")))
                    set_clock(clock, "2012-10-14 00:00:30")
                for station in stations[:2]:
                    caster.send(f"{station}-SSR", corrections(field(observations, 24, 30) // 1000, nought))
                time.sleep(0.025)
                for station in stations:
                    caster.send(station, last_of_its_epoch(observations))
            wait_until(lambda: all(any(delays(root / name)[1:]) for name in stations[:2]))
        files = {station: delays(root / station) for station in stations}
        assert not any(files.pop("BARE")), "without corrections there must be no delay"
        assert all(len(each) == 2 and all(each) for each in files.values()), files

        daemon.url()
        expected = {f"tropostream/v1/slants/{name}": sum(map(len, each)) for name, each in files.items()}
        wait_until(lambda: journalled(tmp_path / "state") == expected)
        assert "rtkrcv.nav" not in daemon.said()


@pytest.mark.parametrize(
    ("station", "more", "cause"),
    [
        ("roof", "", "needs capitals"),
        ("ROOF", "ant1-anttype=TRM598 NONE\n", "no calibration"),
        ("ROOF", "ant1-anttype=*\n", "no calibration"),
        ("ROOF", "file-rcvantfile=absent.atx\n", "absent.atx: cannot read"),
        ("ROOF", "inpstr3-path=\n", "inpstr3-path is not set"),
    ],
)
def test_a_wrong_configuration_stops_the_instance_for_good(antennas, tmp_path, station, more, cause):
    command, folder = instance(tmp_path, station, antennas, more=more)
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=20)
    assert cause in done.stderr
    assert f"RestartPreventExitStatus={done.returncode}\n" in UNIT


def test_systemd_accepts_the_template_and_finds_it_hardened(tmp_path):
    (unit := tmp_path / "rtkrcv@ROOF.service").write_text(UNIT)
    for call in (["verify"], ["security", "--offline=true", "--threshold=20"]):
        done = subprocess.run([program("systemd-analyze"), *call, unit], capture_output=True, text=True)
        assert done.returncode == 0 and unit.name not in done.stderr, done.stderr


def test_streams_and_files_are_solved_with_the_same_models():
    live, files = (
        dict(re.findall(r"^(pos\S+) *=(.*)", (DEPLOY / "rtklib" / name).read_text(), re.M))
        for name in ("rtkrcv.conf", "ppp.conf")
    )
    assert live == files | {"pos1-sateph": "brdc+ssrapc"}
