"""How grave an open episode is: the highest score of any of its measures."""

from crowdshift.estimators.incidents.level import CLEAR_ERRORS, Level
from crowdshift.estimators.incidents.severity import (
    SMALLEST,
    activity_score,
    complaint_score,
    opinion_score,
    quantity_score,
    shape_score,
)
from crowdshift.streams.incidents.episode import Episode
from crowdshift.streams.times import DAY

_BAD_UP_TO = 0.35
"""A surge of opinions in this lowest part of the scale is one of complaints."""


def raise_score(episode: Episode) -> None:
    """Raise an episode's score to what has been measured so far."""
    whole, activity, scores = episode.whole, episode.activity, [episode.score]
    if whole and not whole.sign:
        _look_for_departure(episode, whole)
    if whole and whole.sign:
        surge = activity.surge(*whole.peak_steps)
        scores.append(opinion_score(whole, surge, episode.precedents.get("whole", ())))
        if whole.sign < 0 < activity.sign and _is_bad(whole.peak, whole):
            scores.append(complaint_score(whole, surge, activity.excess))
    if episode.focused and episode.focus and episode.focus.is_opinion:
        scores.append(opinion_score(episode.focused, 1.0, (), bool(episode.focus.segment)))
    elif episode.focused:
        scores.append(quantity_score(episode.focused))
    if episode.shape:
        score = shape_score(episode.shape.size, episode.events)
        # Opinions whose mean holds are neither better nor worse.
        scores.append(min(score, 0.5) if episode.shape.monitor == episode.whole_of[0] else score)
    if activity.sign:
        scores.append(activity_score(activity, episode.precedents.get("activity", ())))
    episode.score = max(scores)


def _look_for_departure(episode: Episode, whole: Level) -> None:
    """Opinions may have moved with no alarm of their own. Complaints need less proof."""
    departure = whole.departure(CLEAR_ERRORS, SMALLEST * whole.span / 2)
    if not departure and episode.activity.sign > 0:
        # Each further look would be one more chance of finding it in noise.
        early = episode.clock - episode.noticed <= DAY
        departure = whole.departure(1.0, SMALLEST * whole.span / 2) if early else None
        if departure and (departure[0] > 0 or not _is_bad(departure[1], whole)):
            return
    # A move back is only the end of the earlier incident.
    if departure and departure[0] != -episode.displaced:
        whole.leave(departure[0], whole.before, departure[1])
        episode.note([], [episode.whole_of[0]])


def _is_bad(mean: float, level: Level) -> bool:
    return mean < level.lowest + _BAD_UP_TO * level.span
