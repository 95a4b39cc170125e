"""The system's Chromium, driven by Playwright, which is never asked to download a browser."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.servers.processes import need

DESKTOP = {"width": 1280, "height": 860}
PHONE = {"width": 360, "height": 740}


@contextmanager
def chromium():
    """Playwright runs an event loop in this thread, so `asyncio.run` fails inside the block."""
    program = need("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--no-proxy-server"])
        try:
            yield browser
        finally:
            browser.close()
