"""The page at `/`: totals and the latest alarms."""

from html import escape

from streams.alarms import Alarm
from streams.board import Board

ALARMS_SHOWN = 100
PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="refresh" content="2">
<title>Crowdshift</title>
<style>
  :root {{ color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }}
  body {{ max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }}
  ol {{ list-style: none; padding: 0 }}
  li {{ border-top: 1px solid #8884; padding: .6rem 0 }}
  small {{ opacity: .7 }}
</style>
<h1>Crowdshift</h1>
<p>{notice}</p>
<p>{events:,} events, {alarms:,} alarms, {rejected:,} rejected. <a href="metrics">Metrics</a></p>
<ol>{items}</ol>
</html>
"""


def render_page(board: Board, notice: str) -> str:
    latest = reversed(board.recent_alarms()[-ALARMS_SHOWN:])
    return PAGE.format(
        notice=escape(notice),
        events=board.events.total(),
        alarms=board.alarms.total(),
        rejected=board.rejected.total(),
        items="".join(map(_item, latest)) or "<li>No alarm yet.</li>",
    )


def _item(alarm: Alarm) -> str:
    return (
        f"<li><b><bdi>{escape(alarm.key)}</bdi></b>: {escape(alarm.summary)}<br>"
        f"<small>{alarm.monitor}; began {alarm.change_time:%Y-%m-%d %H:%M:%S}, "
        f"noticed {alarm.time:%Y-%m-%d %H:%M:%S} UTC</small></li>"
    )
