"""Logging in, acknowledging and muting on the live page."""

import pytest
from playwright.sync_api import expect

from tests.browser.chromium import DESKTOP, PHONE, chromium
from tests.browser.visiting import AWKWARD, visit
from tests.streams.incidents.made_up import SILENCE, incident
from tests.streams.web.held import Holding, served

pytestmark = pytest.mark.integration

INCIDENTS = [
    incident(AWKWARD[0], id="k", examples=("It leaks",)),
    *(incident(f"key-{n}", 9, id=f"s{n}", **SILENCE) for n in range(12)),
]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def log_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_a_user_logs_in_acknowledges_mutes_and_takes_it_back(browser, viewport):
    with (
        served(Holding(INCIDENTS), {"token": "sesame"}) as address,
        visit(browser, address, "#incident=k", failing_requests=True, viewport=viewport) as page,
    ):
        expect(page.locator("#withheld")).to_be_visible()
        press(page, "Acknowledge")
        log_in(page, "barley")
        expect(page.locator("#login-fault")).to_have_text("That is not the token.")
        log_in(page, "sesame")
        expect(page.locator("#examples")).to_contain_text("It leaks")
        press(page, "Acknowledge")
        # Each change moves the buttons, so the next click waits for it to show.
        expect(page.locator("#incident-badges")).to_contain_text("Acknowledged")
        press(page, "Mute this key")
        expect(page.locator("#incident-badges")).to_contain_text("AcknowledgedMuted")
        page.locator("#mutes summary").click()
        assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
        press(page, f"Unmute {AWKWARD[0]}")
        expect(page.locator("#incident-badges")).not_to_contain_text("Muted")
        press(page, "Unacknowledge")
        expect(page.locator("#incident-badges")).to_have_text("▼ WorseMajorOngoing")
        page.goto(f"{address}#group=s1")
        press(page, "Acknowledge all 12")
        expect(page.locator("#incidents")).to_contain_text("12 acknowledged")
        press(page, "Log out")
        expect(page.locator("#log-in")).to_be_visible()


def test_the_service_and_not_the_page_says_when_a_change_needs_the_login(browser):
    with (
        served(Holding(INCIDENTS), {"token": "sesame"}) as address,
        visit(browser, address, "#incident=k", failing_requests=True) as page,
    ):
        expect(page.locator("#withheld")).to_be_visible()
        # From here on, what the page believes of its login is out of date.
        stale = {"has_login": True, "trusted": False, "private": False}
        page.route("**/login", lambda route: route.fulfill(json=stale))
        assert page.request.post(f"{address}/login", data={"token": "sesame"}).ok
        press(page, "Acknowledge")
        expect(page.locator("#incident-badges")).to_contain_text("Acknowledged")
        stale["trusted"] = True
        expect(page.locator("#log-out")).to_be_visible()
        page.context.clear_cookies()
        press(page, "Mute this key")
        expect(page.locator("#login")).to_be_visible()


def test_a_private_page_asks_first_and_then_opens_the_link(browser):
    with (
        served(Holding(INCIDENTS), {"token": "sesame", "private": True}) as address,
        visit(browser, address, "#incident=k") as page,
    ):
        expect(page.locator("main")).to_be_hidden()
        log_in(page, "sesame")
        expect(page.locator("#examples")).to_contain_text("It leaks")
