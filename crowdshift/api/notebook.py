"""The report inside another page, such as a notebook's."""

from collections.abc import Iterable, Sequence
from html import escape

from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.web.page import render_report
from crowdshift.streams.web.report import HtmlReport


def framed_report(stats: ProcessStatistics, alarms: Iterable[Alarm], sources: Sequence[str]) -> str:
    """An iframe that holds the report. Its scripts run, but cannot reach the page around it."""
    report = HtmlReport(None, sources)
    report.add(alarms)
    # With no base of its own, a link within the report would load the outer page into the frame.
    page = render_report(report.data(stats)).replace(
        "<head>", '<head><base href="about:srcdoc">', 1
    )
    return (
        '<iframe title="Crowdshift report" sandbox="allow-scripts allow-downloads" '
        f'style="width:100%;height:720px;border:0" srcdoc="{escape(page)}"></iframe>'
    )
