"""Made-up incidents on the live page and in a report, which must show them alike."""

import csv
import io
import re
from datetime import timedelta
from urllib.parse import urlencode

import numpy as np
import pytest
from playwright.sync_api import expect

from crowdshift.streams.incidents.incident import CoursePoint, SegmentChange, Term
from crowdshift.streams.web.report import HtmlReport
from tests.browser.chromium import PHONE, chromium
from tests.browser.visiting import AWKWARD, COUNT_PIXELS, names, visit
from tests.servers.processes import crowdshift
from tests.streams.feeds import BOMBED
from tests.streams.incidents.made_up import SILENCE, START, incident
from tests.streams.web.held import Holding, served

pytestmark = pytest.mark.integration

FORMULAS = ["=1+1", "+1", "-1", "@A1", "\t1", "\r1", "＝1", "－1", "  =1", "\u3000\u200b＠A1"]
PLAIN = ['夜间模式, "没了"', "a-b = c\nd"]
DAYS = [(START + timedelta(days=day)).timestamp() for day in range(-3, 5)]
LEVELS, RATES = [4.0, 4.1, 3.9, 2.6, 2.0, 3.1, 3.9], [20, 22, 19, 130, 90, 50, 21]
KETTLE = incident(
    "kettle",
    score=9,
    status="recovered",
    ended=START + timedelta(days=3),
    now=3.9,
    course=tuple(map(CoursePoint, DAYS, DAYS[1:], LEVELS, RATES)),
    terms=(Term("lid", 45, 0.45, 0.01), *(Term(text, 9, 0.09, 0.0) for text in AWKWARD)),
    segments=(SegmentChange("version", AWKWARD[0], 0.8, 4.0, 1.5, "own", 0.3, 0.4),),
    examples=tuple(AWKWARD[1:4]),
)
ENDED = {"status": "settled", "ended": START.replace(year=2027)}
INCIDENTS = [
    KETTLE,
    incident("lamp", 5, delay=0.9, direction="better", peak=4.8, **ENDED),
    *(incident(f"key-{n}", 9, **SILENCE, **ENDED) for n in range(60)),
    *(
        incident(key, 20 + 5 * n, id=f"m{n}", severity="minor", score=0.5, peak=-0.25)
        for n, key in enumerate([*FORMULAS, *PLAIN, "a;=1"])
    ),
]
MAJOR = ["kettle", "60 keys fell silent together", "lamp"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module", params=["live", "report"])
def address(request, tmp_path_factory):
    if request.param == "live":
        with served(Holding(INCIDENTS)) as address:
            yield f"{address}/"
    else:
        path = tmp_path_factory.mktemp("report") / "report.html"
        HtmlReport(path, ["feed.csv"]).write(Holding(INCIDENTS))
        yield path.as_uri()


def test_major_entries_lead_minor_ones_are_folded_and_a_group_opens(browser, address):
    with visit(browser, address) as page:
        expect(names(page, "incidents")).to_have_text(MAJOR)
        expect(page.locator("#incidents .badge")).to_have_text(["▼ Worse", "▼ Fall", "▲ Better"])
        expect(page.locator("#incident-facts .figure")).to_have_text(["4.0", "2.0", "3.9", "100"])
        expect(page.locator("#incident-badges")).to_contain_text("Recovered after 3 days")
        expect(page.locator("#terms li").first).to_have_text("lid1% → 45%")
        assert page.locator("#activity-chart canvas").evaluate(COUNT_PIXELS, "--line") > 30
        page.get_by_text("Show 13 minor incidents").click()
        expect(names(page, "incidents")).to_have_count(16)

        names(page, "incidents").nth(1).click()
        page.locator("#members").get_by_text("Show more").click()
        expect(names(page, "members")).to_have_count(60)
        page.locator("#members").get_by_text("key-59").click()
        expect(page.locator("#incident-key")).to_have_text("key-59")
        expect(page.locator("#incidents [aria-current=true]")).to_contain_text(MAJOR[1])
        page.goto(f"{address}#incident=m3")
        expect(page.locator("#incident-key")).to_have_text("@A1")


def test_filters_and_dates_in_the_readers_zone(browser, address):
    with visit(browser, address, timezone_id="Asia/Tokyo") as page:
        page.get_by_text("Filters", exact=True).click()
        for name, value, found in [
            ("direction", "better", ["lamp"]),
            ("status", "recovered", ["kettle"]),
            ("severity", "major", MAJOR),
        ]:
            page.locator(f"[name={name}]").select_option(value)
            expect(page.locator("#incidents .count")).not_to_contain_text("13 minor")
            expect(names(page, "incidents")).to_have_text(found)
            page.get_by_text("Clear the filters").click()
            expect(page.locator("#incidents .count")).to_have_text("3 major, 13 minor")
        page.get_by_label("Time zone").select_option("UTC")
        for name in ("since", "until"):
            page.locator(f"[name={name}]").fill("2026-03-06")
        expect(names(page, "incidents")).to_have_text(["lamp"])
        expect(page.locator("#incident-key")).to_have_text("lamp")
        page.get_by_label("Time zone").select_option("Asia/Tokyo")
        expect(page.locator("#incidents")).to_contain_text("No incident matches")


def test_an_export_follows_the_filters_and_holds_no_formula(browser, address):
    with visit(browser, address) as page:
        page.get_by_text("Filters", exact=True).click()
        page.locator("[name=severity]").select_option("minor")
        with page.expect_download() as download:
            page.get_by_text("Export CSV").click()
        content = download.value.path().read_bytes().decode()
    assert content.startswith("\ufeffkey,")
    rows = {row["id"]: row for row in csv.DictReader(io.StringIO(content[1:], newline=""))}
    expected = [*(f"'{text}" for text in FORMULAS), *PLAIN, "a;'=1"]
    assert {name: row["key"] for name, row in rows.items()} == {
        f"m{n}": key for n, key in enumerate(expected)
    }
    assert (rows["m0"]["began_utc"], ",-0.25," in content) == ("2026-03-21 00:00:00", True)


def test_a_link_opens_on_a_phone_and_users_text_stays_text(browser, address):
    link = f"#{urlencode({'incident': KETTLE.id})}"
    with visit(browser, address, link, viewport=PHONE, failing_requests=True) as page:
        expect(page.locator("#incident-key")).to_be_in_viewport()
        assert page.locator("#terms .term").all_text_contents() == ["lid", *AWKWARD]
        assert page.locator("#examples li").all_text_contents() == AWKWARD[1:4]
        expect(page.locator("#segments")).to_contain_text(f"{AWKWARD[0]}80% of the change")
        assert (page.locator("img, b").count(), page.evaluate("window.ran")) == (0, None)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        page.locator("#incident .back").click()
        expect(names(page, "incidents").first).to_be_in_viewport()
        page.goto(f"{address}#incident=absent")
        expect(page.locator("#welcome-title")).to_have_text("No such incident")


def test_thin_steps_are_joined_without_losing_a_dip(browser, address):
    random = np.random.default_rng(0)
    values = np.repeat([4.5, 1.5, 4.5], [100, 25, 100]) + random.uniform(-0.5, 0.5, 225)
    thin = [{"start": n, "end": n + 1, "value": v, "weight": 1} for n, v in enumerate(values)]
    with visit(browser, address) as page:
        steps = page.evaluate("(steps) => joinSteps(steps, 10, [60])", thin)
    for step in steps:
        assert step["value"] == pytest.approx(values[step["start"] : step["end"]].mean())
        assert 5 <= step["weight"] <= 30
    assert {60, 100, 125} <= {step["start"] for step in steps}


def test_a_keyless_file_is_shown_under_its_name(browser, tmp_path):
    rows = [f"{1_772_355_600 + 3_600 * hour},{stars}" for hour, stars in enumerate(BOMBED)]
    (tmp_path / "kettle.csv").write_text("\n".join(["time,rating", *rows]))
    scan = crowdshift("scan", tmp_path / "kettle.csv", "--report", tmp_path / "report.html")
    assert scan.returncode == 0, scan.stderr
    with visit(browser, (tmp_path / "report.html").as_uri()) as page:
        expect(page.locator("#incident-key")).to_have_text("kettle.csv")
        page.get_by_text("whole history").click()
        expect(page).to_have_url(re.compile("key=all$"))
        expect(page.locator("#key")).to_have_text("kettle.csv")
