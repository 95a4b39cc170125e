"""The built-in page, served live or written as one file. Both are the view in `static/`."""

import base64
import hashlib
import json
from collections.abc import Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from aiohttp import web

STATIC = Path(__file__).with_name("static")
CHART_LIBRARY = "uplot-1.6.32"
STYLES = (
    f"{CHART_LIBRARY}/uPlot.min.css",
    "page.css",
    "detail.css",
    "incidents.css",
    "attention.css",
)
# Plain scripts, in the order of their use: modules cannot import each other inside one file.
SCRIPTS = (
    f"{CHART_LIBRARY}/uPlot.iife.min.js",
    "format.js",
    "dom.js",
    "sources.js",
    "header.js",
    "filters.js",
    "csv.js",
    "lists.js",
    "incident-list.js",
    "marks.js",
    "chart.js",
    "history.js",
    "steps.js",
    "course.js",
    "distributions.js",
    "detail.js",
    "reasons.js",
    "incident.js",
    "group.js",
    "login.js",
    "attention.js",
    "app.js",
)
NOTHING_ELSE = "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:"
HEADERS = {
    "Content-Security-Policy": (
        f"{NOTHING_ELSE}; script-src 'self'; style-src 'self'; connect-src 'self'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def page_routes(notice: str = "") -> list[web.RouteDef]:
    """`/` and its assets. The page reads `/api/` by relative URLs, so a path prefix is fine."""
    head = [
        *(f'<link rel="stylesheet" href="static/{name}">' for name in STYLES),
        *(f'<script defer src="static/{name}"></script>' for name in SCRIPTS),
    ]
    return [
        _route("/", _document(notice, head, []), "text/html"),
        *(_route(f"/static/{name}", _read(name), "text/css") for name in STYLES),
        *(_route(f"/static/{name}", _read(name), "text/javascript") for name in SCRIPTS),
    ]


def render_report(data: Mapping[str, Any]) -> str:
    """The page with its data and assets inside, under a policy that allows no request."""
    style, script = "\n".join(map(_read, STYLES)), "\n".join(map(_read, SCRIPTS))
    script = f'"use strict";\n/* uPlot\n{_read(f"{CHART_LIBRARY}/LICENSE")}*/\n{script}'
    policy = f"{NOTHING_ELSE}; script-src {_fingerprint(script)}; style-src {_fingerprint(style)}"
    head = [
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"<style>{style}</style>",
    ]
    tail = [
        f'<script id="report" type="application/json">{_inline_json(data)}</script>',
        f"<script>{script}</script>",
    ]
    return _document(data["overview"].get("notice") or "", head, tail)


def _read(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


def _document(notice: str, head: list[str], tail: list[str]) -> str:
    return Template(_read("page.html")).substitute(
        notice=escape(notice), head="\n".join(head), tail="\n".join(tail)
    )


def _route(path: str, text: str, content_type: str) -> web.RouteDef:
    async def answer(_: web.Request) -> web.Response:
        return web.Response(text=text, content_type=content_type, headers=HEADERS)

    return web.get(path, answer)


def _fingerprint(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _inline_json(data: Mapping[str, Any]) -> str:
    """JSON that a browser can parse, and in which no text can end the element around it.

    >>> print(_inline_json({"key": "</script>", "value": float("nan")}))
    {"key":"\\u003c/script>","value":null}
    """
    finite = json.loads(json.dumps(data), parse_constant=lambda _: None)
    return json.dumps(finite, separators=(",", ":")).replace("<", "\\u003c")
