"""Installed outside the checkout, the package runs its demo, and makes a live page from a folder."""

import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import program
from tests.service.folder_rig import started
from tests.service.rig import get
from tests.service.web.test_page import FLAGS

ROOT = Path(__file__).parent.parent


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=source)
    return next((source / "dist").glob("*.whl"))


def git_url(source):
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
    run("git", *identity, "commit", "--message=Test", cwd=source)
    return f"git+{source.as_uri()}"


def install(tmp_path, package):
    """Returns the installed command."""
    source, home = tmp_path / "source", tmp_path / "venv"
    shutil.copytree(ROOT / "tropostream", source / "tropostream")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)

    # The new environment borrows this one's libraries. A folder named in a .pth file does not have its
    # own .pth files read, so the editable checkout stays out of sight.
    venv.create(home, symlinks=True)
    libraries = next(home.glob("lib/python*/site-packages"))
    (libraries / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = home / "bin" / "python"
    offline = "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"
    run(python, "-m", "pip", "install", *offline, package(source), cwd=tmp_path)
    shutil.rmtree(source)

    location = run(python, "-c", "import tropostream; print(tropostream.__file__)", cwd=tmp_path)
    assert Path(location.strip()).is_relative_to(libraries)
    return home / "bin" / "tropostream"


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    return install(tmp_path_factory.mktemp("wheel"), wheel)


@pytest.mark.parametrize("package", [wheel, git_url])
def test_the_installed_package_runs_the_demo(tmp_path, package, from_wheel):
    command = from_wheel if package is wheel else install(tmp_path, package)
    assert run(command, "demo", "--port=0", "--epochs=2", cwd=tmp_path).count("field error") == 2


def test_one_command_makes_the_live_page_from_hourly_files(tmp_path, from_wheel, data):
    hours = sorted((data / "hungary/hourly_windows").iterdir())
    (tmp_path / "delays").mkdir()
    for path in (*hours[:2], data / "hungary/METEONET.CRD"):
        shutil.copy(path, tmp_path / "delays")

    def newest_delay(path):
        stamp = max(re.findall(r"2024 \d\d \d\d \d\d", path.read_text()))
        return "{}-{}-{} {}:00".format(*stamp.split())

    with (
        started(tmp_path, "--follow", "delays", program=[from_wheel]) as daemon,
        sync_playwright() as playwright,
    ):
        assert "there is no tropostream.toml" in daemon.said()
        url = daemon.url()
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=FLAGS.split())
        page = browser.new_page()
        page.goto(url)
        expect(page.locator("body")).to_contain_text(newest_delay(hours[1]), timeout=60_000)
        shutil.copy(hours[2], tmp_path / "delays")
        expect(page.locator("body")).to_contain_text(newest_delay(hours[2]), timeout=60_000)
        expect(page.locator("main .js-plotly-plot").first).to_be_visible()
        assert get(f"{url}readyz")[0] == 200
