"""Tables that sum ratings up, with a mean and a count in each row in place of one opinion."""

from collections.abc import Iterator, Sequence

from crowdshift.producers.files.base.plan import Plan
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.chooser import ColumnChooser
from crowdshift.producers.files.columns.kinds.count import are_counts
from crowdshift.producers.files.columns.kinds.rating import suits_ratings
from crowdshift.producers.files.columns.names import words_of
from crowdshift.producers.files.columns.roles import are_regular

MEANS, RATINGS = {"average", "avg", "mean"}, {"rating", "ratings", "stars", "score"}


def is_mean_rating(column: Column) -> bool:
    """Whether the name is that of a mean of ratings."""
    words = words_of(column.name)
    return not (MEANS.isdisjoint(words) or RATINGS.isdisjoint(words))


def without_tallies(chooser: ColumnChooser, columns: Sequence[Column]) -> list[Column]:
    """The columns, less one called `ratings` that says how many a mean beside it is of.

    A review's own stars may have that name too, but they are small and come at no regular times.
    """

    def is_tally(column: Column) -> bool:
        texts = chooser.sample(column)
        if words_of(column.name) != ("ratings",) or not are_counts(texts):
            return False
        return not suits_ratings(texts) or any(are_regular(chooser.sample(one)) for one in columns)

    summed = any(map(is_mean_rating, columns))
    return [column for column in columns if not (summed and is_tally(column))]


def summary_notes(plan: Plan) -> Iterator[str]:
    """A note if the ratings are means, since no alarm then says little."""
    if plan.kind == "rating" and (value := plan.columns.get("value")) and is_mean_rating(value):
        yield (
            f"{value} looks like a mean, but each row counts as one rating, so a change is found "
            "late or looks minor; a file with a row for each review shows far more"
        )
