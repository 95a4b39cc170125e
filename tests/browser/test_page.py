"""The page of a real `watch`, and the report of a real `scan`, in Chromium."""

import json
import re
import time
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from crowdshift.streams.web.page import render_report
from tests.browser.chromium import DESKTOP, PHONE, chromium
from tests.browser.visiting import AWKWARD, COUNT_PIXELS, names, visit
from tests.servers.processes import crowdshift
from tests.servers.service import service
from tests.streams.feeds import BOMBED
from tests.streams.silent import DAY, QUICKLY, lines_of, steady

pytestmark = pytest.mark.integration

START = 1_772_355_600  # 1 March 2026, 09:00 UTC
STEADY = BOMBED[:200]
KETTLE = "#monitor=ratings&key=kettle"


def ratings(key, values, start=START):
    events = (
        {"kind": "rating", "key": key, "time": start + 60 * minute, "value": value}
        for minute, value in enumerate(values)
    )
    return "".join(f"{json.dumps(event)}\n" for event in events).encode()


FEED = b"".join(
    [
        *(ratings(key, BOMBED, START - 86_400) for key in AWKWARD),
        *(ratings(f"toaster-{number}", STEADY[:20]) for number in range(60)),
        ratings("kettle", BOMBED),
    ]
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def watch(browser, tmp_path_factory):
    with service(tmp_path_factory.mktemp("watch"), "watch") as watch:
        watch.wait_until_ready()
        assert watch.post(FEED)[1]["alarms"] == len(AWKWARD) + 1
        yield watch


@pytest.fixture(scope="module")
def live(watch):
    return f"http://127.0.0.1:{watch.port}/"


@pytest.fixture(scope="module")
def report(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "<b>feed.jsonl").write_bytes(FEED)
    scan = crowdshift("scan", folder / "<b>feed.jsonl", "--report", folder / "report.html")
    assert scan.returncode == 0, scan.stderr
    return (folder / "report.html").as_uri()


@pytest.fixture(params=["live", "report"])
def address(request):
    return request.getfixturevalue(request.param)


def show_keys(page):
    page.get_by_role("button", name="Alarms and keys").click()


def test_the_page_opens_on_an_incident_that_leads_to_its_alarm(browser, address):
    with visit(browser, address) as page:
        expect(page.locator("#incident-summary")).to_contain_text("Mean rating fell")
        for mark in ("--line", "--before", "--worse"):
            assert page.locator("#course-chart canvas").evaluate(COUNT_PIXELS, mark) > 30, mark
        key = page.locator("#incident-key").text_content()
        page.get_by_text("Its 1 alarm").click()
        page.locator("#incident-alarms a").click()
        expect(page.locator("#key")).to_have_js_property("textContent", key)
        expect(page.locator("#distributions")).to_be_visible()


def test_a_keys_latest_alarm_is_drawn_at_once(browser, address):
    scheme = "dark" if address.startswith("file:") else "light"
    with visit(browser, address, KETTLE, color_scheme=scheme) as page:
        expect(page.locator("#key")).to_have_text("kettle")
        expect(page.locator("#summary")).to_contain_text("Mean rating fell")
        expect(page.locator("#before")).to_have_text(re.compile(r"^4\.[56]"))
        expect(page.locator("#began")).to_have_text(re.compile(r"1 Mar 2026, 12:\d\d:00 UTC"))
        for mark in ("--line", "--before", "--after", "--alarm"):
            assert page.locator("#chart canvas").evaluate(COUNT_PIXELS, mark) > 30, mark

        def heights(side):
            bars = page.locator(f"#distributions .bar.{side}").all()
            return [bar.bounding_box()["height"] for bar in bars]

        before, after = heights("before"), heights("after")
        assert (before.index(max(before)), after.index(max(after))) == (4, 0)
        assert before[3] / before[4] == pytest.approx(2 / 3, abs=0.05)


def test_search_filter_and_keyboard(browser, address):
    with visit(browser, address, KETTLE) as page:
        page.get_by_label("Monitor", exact=True).select_option("ratings")
        expect(page.locator("#keys .count")).to_have_text("67")
        page.locator("#keys").get_by_text("Show more").click()
        expect(names(page, "keys")).to_have_count(67)
        page.get_by_label("Search keys").fill("TOASTER-5")
        expect(names(page, "keys")).to_have_count(11)
        expect(page.locator("#alarms")).to_contain_text("No alarm matches")
        second = names(page, "keys").nth(1).text_content()
        for key in ("Tab", "Tab", "ArrowDown", "Enter"):
            page.keyboard.press(key)
        expect(page.locator("#key")).to_have_text(second)
        expect(page.locator("#summary")).to_have_text("No change noticed.")
        page.go_back()
        expect(page.locator("#key")).to_have_text("kettle")


def test_any_key_stays_text_has_an_address_and_fits_a_phone(browser, address):
    linked = f"#{urlencode({'monitor': 'ratings', 'key': AWKWARD[-1]})}"
    with visit(browser, address, linked, viewport=PHONE) as page:
        expect(page.locator("#key")).to_have_text(AWKWARD[-1])
        listed = names(page, "alarms").all_text_contents()
        for key in AWKWARD:
            names(page, "alarms").nth(listed.index(key)).click()
            expect(page.locator("#key")).to_have_js_property("textContent", key)
            expect(page.locator("#key")).to_be_in_viewport()
            expect(page.locator("#chart canvas")).to_be_visible()
            assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        assert page.locator("img, b").count() == 0
        assert page.evaluate("window.ran") is None


def test_times_carry_their_zone_and_the_chart_zooms(browser, live):
    with visit(browser, live, KETTLE, timezone_id="Asia/Tokyo") as page:
        expect(page.locator("#began")).to_have_text(re.compile(r"21:\d\d:00 GMT\+9"))
        page.get_by_label("Time zone").select_option("UTC")
        expect(page.locator("#began")).to_have_text(re.compile(r"12:\d\d:00 UTC"))
        for button, hour in (("Zoom to the change", " 1[0-2]:"), ("Show all", " 09:")):
            page.get_by_text(button).click()
            page.locator(".u-over").hover(position={"x": 40, "y": 40})
            expect(page.locator("#reading")).to_have_text(re.compile(hour))


def test_rates_agree_with_the_summary_and_effects_keep_their_sign(browser, tmp_path):
    def history(monitor, headline, summary, distributions=None):
        times = {"change_time": "2026-03-01T09:01:00Z", "time": "2026-03-01T09:02:00Z"}
        line = {"monitor": monitor, "key": "shop", "id": monitor, "event": 3, **times}
        alarm = {**line, "before": 240, "after": 4800, "summary": summary}
        points = {"time": [START, START + 60, START + 120], "value": [240, None, 4800]}
        state = {"events": 3, "alarms": 1, "last_time": times["time"]}
        alarms = [{**alarm, "distributions": distributions}]
        return {**line, "headline": headline, "points": points, "state": state, "alarms": alarms}

    effects = {"title": "Effect", "labels": ["input 1"], "before": [-2], "after": [1]}
    histories = [
        history("sensors", "Size", "It moved", effects),
        history("volume", "Activity a day", "Activity rose from 10 to 200 an hour"),
    ]
    data = {
        "overview": {"events": 6, "keys": 1, "alarms": 2, "monitors": []},
        "alarms": [history["alarms"][0] for history in histories],
        "keys": {"total": 0, "keys": []},
        "histories": histories,
    }
    (tmp_path / "report.html").write_text(render_report(data), encoding="utf-8")
    with visit(browser, (tmp_path / "report.html").as_uri()) as page:
        expect(page.locator("#facts")).to_contain_text("After200 an hour")
        expect(page.locator("#headline")).to_have_text("Activity an hour")
        show_keys(page)
        page.locator("#alarms").get_by_text("It moved").click()
        expect(page.locator(".amount")).to_have_text(["−2", "1"])
        down, up = (bar.bounding_box() for bar in page.locator(".bar").all())
        assert down["y"] == pytest.approx(up["y"] + up["height"], abs=2)
        assert down["height"] == pytest.approx(2 * up["height"], abs=2)


def test_a_new_alarm_arrives_without_disturbing_the_reader(browser, watch, live):
    with visit(browser, live, KETTLE, viewport={**DESKTOP, "height": 600}) as page:
        row = page.locator("#alarms a").nth(4)
        row.focus()
        focused = row.element_handle()
        page.locator("#alarms .scroller").evaluate("list => list.scrollTop = 250")
        page.locator("#summary").evaluate("text => getSelection().selectAllChildren(text)")
        place = focused.bounding_box()

        watch.post(ratings("grill", BOMBED, START + 86_400))
        expect(names(page, "alarms").first).to_have_text("grill")
        expect(page.locator("#announcer")).to_contain_text("1 new alarm. grill")
        expect(page.locator("#key")).to_have_text("kettle")
        assert focused.evaluate("link => link === document.activeElement")
        assert focused.bounding_box() == pytest.approx(place, abs=1)
        assert page.evaluate("getSelection().toString()").startswith("Mean rating fell")


def test_from_an_empty_service_to_a_lost_one(browser, tmp_path):
    with service(tmp_path, "watch") as watch:
        watch.wait_until_ready()
        address = f"http://127.0.0.1:{watch.port}/"
        with visit(browser, address, failing_requests=True) as page:
            expect(page.locator("#example")).to_contain_text(f"curl {address}events")
            example = page.locator("#example").text_content().split("'")[1]
            assert watch.post(example.encode())[1]["events"] == 1
            expect(page.locator("#key")).to_have_text("kettle")

            page.goto(f"{address}#monitor=ratings&key=absent")
            expect(page.locator("#note")).to_contain_text("no such key")
            watch.stop()
            expect(page.get_by_role("alert")).to_contain_text("does not answer")
            expect(names(page, "keys").first).to_have_text("kettle")


def test_behind_a_path_prefix_and_after_an_outage(browser, live):
    reachable = False

    def proxy(route):
        if "/api/" in route.request.url and not reachable:
            return route.fulfill(status=502)
        return route.continue_(url=route.request.url.replace("/crowds/", "/"))

    with visit(browser, live, "healthz", failing_requests=True) as page:
        page.route(f"{live}**", lambda route: route.abort())
        page.route(f"{live}crowds/**", proxy)
        page.goto(f"{live}crowds/")
        expect(page.locator("#status")).to_have_text("Disconnected")
        reachable = True
        expect(page.locator("#course-chart canvas")).to_be_visible()
        expect(page.locator("#trouble")).to_be_hidden()


def test_a_silent_key_is_not_called_calm_and_its_chart_runs_to_the_present(browser, tmp_path):
    with service(tmp_path, "watch", *QUICKLY) as watch:
        watch.wait_until_ready()
        watch.post(lines_of(steady("kettle", (now := time.time()) - 2 * DAY)))
        with visit(browser, f"http://127.0.0.1:{watch.port}/") as page:
            expect(page.locator("#incident-key")).to_have_text("kettle")
            show_keys(page)
            expect(names(page, "alarms")).to_have_text(["kettle"])
            page.locator("#keys").get_by_text("Ratings").last.click()
            expect(page.locator("#summary")).to_contain_text("Silent since")
        points = json.loads(watch.get("/api/history?monitor=volume&key=kettle")[1])["points"]
    assert points["value"][0] == pytest.approx(720, rel=0.05)
    assert points["value"][-1] == 0
    assert points["time"][-1] > now - DAY / 4
