"""A mute must name a key, and not the name under which a rule shows it."""

import time

from crowdshift.streams.engine.statistics import ProcessStatistics
from tests.streams.feeds import BOMBED, new_engine, ratings
from tests.streams.web.test_access import client


def test_a_display_name_is_refused_with_its_key_unless_it_is_a_key_too():
    stats = ProcessStatistics()
    names = {"steam:570": "Dota 2", "shop:*": "Our {key}", "7": "kettle"}
    stats.engines[0] = new_engine(rules=[{"keys": key, "name": names[key]} for key in names])
    stats.engines[0].apply(ratings("kettle", BOMBED[:5]), time.time())
    with client(stats) as ask:
        for name, key in ("Dota 2", "steam:570"), ("Our shop:1", "shop:1"):
            status, body, _ = ask("POST", "/api/mutes", {"key": name, "seconds": 60})
            assert status == 400
            assert key in body["error"].partition("by the key")[2]
        keys = ["Our own", "kettle", "shop:1", "steam:570"]
        for key in keys:
            assert ask("POST", "/api/mutes", {"key": key, "seconds": 60})[0] == 200
        assert [each["key"] for each in ask("GET", "/api/mutes")[1]] == keys


def test_a_misspelt_key_gets_a_warning_and_each_change_is_logged(caplog):
    caplog.set_level("INFO", "crowdshift")
    stats = ProcessStatistics()
    stats.engines[0] = new_engine()
    stats.engines[0].apply(ratings("kettle", BOMBED), time.time())
    incident = stats.incidents()[0].id
    with client(stats) as ask:
        assert "warning" in ask("POST", "/api/mutes", {"key": "Kettle", "seconds": 60})[1]
        assert "warning" not in ask("POST", "/api/mutes", {"key": "kettle", "seconds": 60})[1]
        ask("DELETE", "/api/mutes?key=Kettle")
        ask("PUT", f"/api/incidents/{incident}/acknowledgement")
    for line in "muted 'kettle' until", "unmuted 'Kettle'", f"acknowledged incident {incident}":
        assert line in caplog.text
