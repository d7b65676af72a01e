"""Takes the README's picture from the demo, as its front crosses: `python -m tests.picture [FILE]`."""

import re
import subprocess
import sys

from playwright.sync_api import sync_playwright

from tests.servers import program
from tests.service.web.test_page import FLAGS

EPOCHS = 68
"""By then the front is near the middle of the network."""


def main(path="docs/dashboard.png"):
    command = [sys.executable, "-m", "tropostream", "demo", "--port=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo, sync_playwright() as driver:
        try:
            url = next(found[1] for line in demo.stdout if (found := re.match(r"Dashboard: (\S+)", line)))
            epochs = (line for line in demo.stdout if "field error" in line)
            for _ in range(EPOCHS):
                next(epochs)
            browser = driver.chromium.launch(executable_path=program("chromium"), args=FLAGS.split())
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            page.goto(f"{url}#view=map")
            page.wait_for_selector('main[data-drawn="#view=map"]')
            page.screenshot(path=path)
        finally:
            demo.terminate()
            demo.communicate()


if __name__ == "__main__":
    main(*sys.argv[1:])
