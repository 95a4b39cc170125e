"""What can be said of the page and the report without a browser."""

import asyncio
import json
import re

from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from crowdshift.streams.web.page import SCRIPTS, STATIC, STYLES, page_routes, render_report

AWKWARD = "</script><!--<script>\"'$head\u2028\udcff🫖"


def test_the_page_has_its_notice_as_text_and_only_its_own_assets():
    async def load():
        app = web.Application()
        app.add_routes(page_routes("<b>Simulated</b>"))
        async with TestClient(TestServer(app)) as client:
            page = await client.get("/")
            html = await page.text()
            assert "&lt;b&gt;Simulated&lt;/b&gt;" in html
            policy = page.headers["Content-Security-Policy"]
            assert set(re.findall(r"'.*?'|\*|https?:", policy)) == {"'none'", "'self'"}
            assets = re.findall(r'(?:src|href)="(static/.*?)"', html)
            assert len(assets) == len(SCRIPTS + STYLES)
            for asset in assets:
                served = await (await client.get(f"/{asset}")).read()
                assert served == (STATIC.parent / asset).read_bytes()

    asyncio.run(load())


def test_no_script_or_style_is_left_unused():
    files = (path for path in STATIC.rglob("*") if path.suffix in (".js", ".css"))
    assert {path.relative_to(STATIC).as_posix() for path in files} == {*SCRIPTS, *STYLES}


def test_no_text_can_leave_the_data_of_a_report():
    data = {"overview": {"source": [AWKWARD]}, "alarms": [{"key": AWKWARD}]}
    html = render_report(data).encode().decode()
    assert (html.count("<script"), html.count("</script"), html.count("<!--")) == (2, 2, 0)
    assert json.loads(re.search(r'application/json">(.*?)</script>', html)[1]) == data
    assert "Permission is hereby granted" in html
