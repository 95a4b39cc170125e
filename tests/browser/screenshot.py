"""Retakes the manual's picture of the demo: `python -m tests.browser.screenshot`."""

import io
import json
import tempfile
from pathlib import Path

from PIL import Image

from tests.browser.chromium import chromium
from tests.servers.processes import wait_until
from tests.servers.service import service

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "page.png"
WINDOW = {"width": 1280, "height": 1010}
RATINGS, ROWS = "/api/incidents?monitor=ratings", 3


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        service(Path(folder), "demo") as demo,
        chromium() as browser,
    ):
        demo.wait_until_ready()

        def explained():
            ended = json.loads(demo.get("/api/incidents?status=recovered&direction=worse")[1])
            return [one for one in ended if one["terms"] and one["segments"] and not one["segment"]]

        def enough():
            return explained() and len(json.loads(demo.get(RATINGS)[1])) >= ROWS

        wait_until(enough, "the demo's faults", seconds=300)
        page = browser.new_page(viewport=WINDOW, device_scale_factor=1.5, timezone_id="UTC")
        page.goto(f"http://127.0.0.1:{demo.port}/#incident={explained()[-1]['id']}")
        page.locator("#incident-key").wait_for()
        page.get_by_label("Monitor", exact=True).select_option("ratings")
        page.locator("#incidents a", has_text="sentiment").last.wait_for(state="detached")
        page.locator("#course-chart canvas").wait_for()
        picture = Image.open(io.BytesIO(page.screenshot()))
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size // 1000} KB")


if __name__ == "__main__":
    main()
