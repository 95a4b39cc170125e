"""What the tests of the page share."""

from contextlib import contextmanager

from playwright.sync_api import expect

from tests.browser.chromium import DESKTOP

expect.set_options(timeout=60_000)

AWKWARD = [
    '</script><img src=x onerror="window.ran=1">',
    "<!--<script> $head ${tail} &amp; 'a' \\",
    "\u202egnp.exe \u200fשלום 🫖",
    "W" * 512,
    "..",
    "a/b?c=d&e#f+g %2F",
]
COUNT_PIXELS = """(canvas, name) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const wanted = getComputedStyle(canvas).getPropertyValue(name);
    let count = 0;
    for (let at = 0; at < data.length; at += 4) {
        const code = (1 << 24) + (data[at] << 16) + (data[at + 1] << 8) + data[at + 2];
        count += `#${code.toString(16).slice(1)}` === wanted;
    }
    return count;
}"""


@contextmanager
def visit(browser, address, fragment="", *, failing_requests=False, **options):
    """A visit in which nothing may go wrong, and no request may leave `address`."""
    faults, requests = [], []

    def log(message):
        expected = failing_requests and message.text.startswith("Failed to load resource")
        if message.type == "error" and not expected:
            faults.append(message.text)

    with browser.new_context(**{"viewport": DESKTOP, "timezone_id": "UTC", **options}) as context:
        page = context.new_page()
        page.on("console", log)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address + fragment)
        yield page
    assert faults == []
    assert [url for url in requests if not url.startswith(address)] == []


def names(page, section):
    return page.locator(f"#{section} .name")
