import numpy as np
import pytest

from crowdshift.streams.engine.source_marks import SourceMarks
from crowdshift.streams.kafka.bookmarks import Bookmark, marked_places, resume


@pytest.mark.parametrize(
    ("known", "marked", "expected", "cause"),
    [
        (None, None, (0, 10), None),
        ((0, 15), (0, 18), (0, 15), None),
        ((0, 20), None, (0, 20), None),
        ((0, 5), (0, 10), (0, 10), None),
        ((0, 9), None, (0, 10), "deleted"),
        (None, (0, 9), (0, 10), "deleted"),
        (None, (1, 15), (1, 10), None),
        ((0, 21), None, (1, 20), "truncated"),
        ((0, 15), (0, 21), (1, 20), "truncated"),
        ((1, 15), (0, 99), (1, 15), None),
    ],
)
def test_where_to_resume_a_partition_that_holds_10_to_19(known, marked, expected, cause):
    place, gap = resume(known and Bookmark(*known), marked and Bookmark(*marked), 10, 20)
    assert ((place.generation, place.offset), gap and gap.cause) == (expected, cause)


def test_marks_show_the_furthest_place_of_the_latest_generation():
    first, second = SourceMarks(), SourceMarks()
    for marks, source, number in (
        (first, "reviews/id/0", 90),
        (second, "reviews/id/0+1", 4),
        (first, "reviews/id/1", 8),
        (second, "reviews/id/1", 6),
        (first, "reviews-eu/id/1", 70),
        (first, "reviews", 70),
    ):
        marks.admit(source, np.array([number]), now=2)
    expected = {0: Bookmark(1, 5, 2_000), 1: Bookmark(0, 9, 2_000)}
    assert marked_places("reviews", [first, second]) == {"id": expected}
