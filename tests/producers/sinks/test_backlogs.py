import math
import time

from crowdshift.producers.delivery import Feed
from crowdshift.producers.sinks.backlogs import Backlogs
from crowdshift.streams.local.listening import Hearing


def store(name):
    """It is heard at the cursor "end"."""
    return Feed(name, None, hearing=Hearing(lambda at: time.time() if at == "end" else None))


def test_a_history_is_waited_for_and_a_source_that_never_answers_is_not():
    backlogs, began = Backlogs([store("game"), store("failing")], is_asked=True), time.monotonic()
    with backlogs.delivering("game", 2_000):
        assert backlogs.progress({}).caught_up_at == -math.inf
    assert backlogs.progress({"game": "middle"}).caught_up_at == -math.inf
    progress = backlogs.progress({"game": "end"})
    assert progress.caught_up_at >= began and progress.is_vouched and not progress.is_resuming


def test_a_source_with_a_saved_cursor_is_resuming_until_it_is_heard():
    backlogs = Backlogs([store("game")], is_asked=True)
    assert [backlogs.progress({"game": at}).is_resuming for at in ("middle", "end")] == [
        True,
        False,
    ]


def test_a_file_is_asked_by_the_silence_check_alone():
    asked = []
    hearing = Hearing(lambda cursor: asked.append(cursor) or time.time(), keeps_events=True)
    backlogs = Backlogs([Feed("file", None, True, hearing)], is_asked=True)
    with backlogs.delivering("file", 10):
        pass
    assert backlogs.progress({"file": 1}).caught_up_at == -math.inf
    backlogs.hearings()["file"].heard_until(2)
    progress = backlogs.progress({"file": 3})
    assert asked == [2] and progress.caught_up_at > -math.inf and not progress.is_vouched
