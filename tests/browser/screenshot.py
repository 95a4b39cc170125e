"""Retakes the manual's picture of the demo: `python -m tests.browser.screenshot`."""

import io
import tempfile
import time
from pathlib import Path

from PIL import Image

from tests.browser.chromium import DESKTOP, chromium
from tests.servers.processes import wait_until
from tests.servers.service import service

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "page.png"
MONITORS_HEARD = 5
AFTERMATH_SECONDS = 5


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        service(Path(folder), "demo") as demo,
        chromium() as browser,
    ):
        demo.wait_until_ready()

        def enough_alarms():
            monitors = {alarm["monitor"] for alarm in demo.alarms()}
            return "ratings" in monitors and len(monitors) >= MONITORS_HEARD

        wait_until(enough_alarms, "the demo's alarms", seconds=300)
        time.sleep(AFTERMATH_SECONDS)
        page = browser.new_page(viewport=DESKTOP, device_scale_factor=1.5, timezone_id="UTC")
        page.goto(f"http://127.0.0.1:{demo.port}/")
        page.locator("#alarms a[href*='monitor=ratings']").first.click()
        page.locator("#headline", has_text="rating").wait_for()
        picture = Image.open(io.BytesIO(page.screenshot()))
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size // 1000} KB")


if __name__ == "__main__":
    main()
