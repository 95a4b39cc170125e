import pytest

from crowdshift.api import watcher as module
from crowdshift.api.watcher import Watcher
from tests.streams.feeds import BOMBED, ratings


def refuse(rejection):
    raise ValueError(str(rejection))


@pytest.mark.parametrize("fault", [{"value": 99}, {"time": "soon"}], ids=["monitor", "parser"])
def test_alarms_outlive_a_callback_that_raises(monkeypatch, fault):
    events = list(ratings("k", BOMBED).events())
    expected = Watcher(scale="1:5").update(events)
    if "time" in fault:
        monkeypatch.setattr(module, "EVENTS_A_BATCH", len(events))
    watcher = Watcher(scale="1:5", on_rejection=refuse)
    with pytest.raises(ValueError, match="event 241"):
        watcher.update([*events, events[-1] | fault])
    assert watcher.update([]) == expected != []
    assert watcher.update([]) == []
